"""The distribution of spectral accelerations in an earthquake, from pygmm's models."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.inputs.intensity import Component, IntensityMeasure

DEFAULT_MODEL = "BooreStewartSeyhanAtkinson2014"
# Those with a standard deviation at each period, and the component that each predicts.
MODELS: dict[str, Component] = {
    DEFAULT_MODEL: "rotd50",
    "AbrahamsonSilvaKamai2014": "rotd50",
    "CampbellBozorgnia2014": "rotd50",
    "ChiouYoungs2014": "rotd50",
    "Idriss2014": "rotd50",
    "AkkarSandikkayaBommer2014": "geomean",
}
# In km and degrees.
NUMERIC_COLUMNS = {
    **dict.fromkeys(("dist_jb", "dist_rup", "width", "depth_tor", "depth_hyp"), (0.0, 1000.0)),
    **dict.fromkeys(("depth_1_0", "depth_2_5"), (0.0, 15.0)),
    "dist_x": (-1000.0, 1000.0),
    "dip": (1.0, 90.0),
}
TEXT_COLUMNS = ("mechanism", "region")
_SHORTEST_CORRELATED = 0.01


def predict(model: str, scenario: Mapping[str, Any], vs30: float) -> Any:
    """Return pygmm's prediction. `distance` stands in for whichever of its distances the scenario leaves out."""
    import pygmm

    if model not in MODELS:
        raise InputError(f"unknown ground-motion model '{model}'. {suggest(model, MODELS)}")
    given = {key: scenario[key] for key in (*NUMERIC_COLUMNS, *TEXT_COLUMNS) if key in scenario}
    keys = {"mag": scenario["magnitude"], "v_s30": vs30} | dict.fromkeys(("dist_jb", "dist_rup"), scenario["distance"])
    keys, kind = keys | given, getattr(pygmm, model)
    # pygmm would put a default in place of an unknown word, and has no usable message for a missing value.
    for parameter in kind.PARAMS:
        value, options = keys.get(parameter.name), getattr(parameter, "options", None)
        if value is None and parameter.required:
            raise InputError(f"{model} needs '{parameter.name}'. Give it for each scenario, or use {DEFAULT_MODEL}.")
        if value is not None and options and value not in options:
            raise InputError(f"{model} has no {parameter.name} '{value}'. {suggest(str(value), options)}")
        if value is not None and not options:
            least, most = parameter.min or -np.inf, parameter.max or np.inf
            if not least <= value <= most:
                warn(f"{model} is extrapolated: some {parameter.name} lies outside {max(least, 0):g} to {most:g}.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return kind(pygmm.Scenario(**keys))


def log_spectrum(prediction: Any, periods: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation of ln Sa in g. A period of 0 gives those of PGA."""
    known, spectral = prediction.periods, periods > 0
    if ((periods < known[0]) & (periods != 0)).any() or not (periods <= known[-1]).all():
        raise InputError(f"the ground-motion model covers {known[0]:g} to {known[-1]:g} s. Keep the periods inside.")
    mean, spread = np.empty((2, len(periods)))
    mean[spectral] = np.interp(np.log(periods[spectral]), np.log(known), np.log(prediction.spec_accels))
    spread[spectral] = np.interp(np.log(periods[spectral]), np.log(known), prediction.ln_stds)
    if not spectral.all():
        mean[~spectral], spread[~spectral] = np.log(prediction.pga), prediction.ln_std_pga
    return mean, spread


def correlations(periods: Floats) -> Floats:
    """Return those of ln Sa between periods (Baker and Jayaram 2008)."""
    from pygmm.baker_jayaram_2008 import calc_correls

    usable = np.maximum(periods, _SHORTEST_CORRELATED)
    return np.array([calc_correls(usable, period) for period in usable])


def periods_of(measure: IntensityMeasure) -> Floats:
    if measure.kind == "PGV" or (measure.period and not np.isclose(measure.damping, 0.05)):
        raise InputError(f"scenarios give PGA and 5% damped spectra, not {measure}. Change the measure.")
    return measure.periods if measure.period else np.zeros(1)
