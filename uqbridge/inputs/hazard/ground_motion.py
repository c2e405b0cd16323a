"""The distribution of spectral accelerations in an earthquake, from pygmm's models."""

import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.inputs.intensity import Component, IntensityMeasure, kind_of

DEFAULT_MODEL = "BooreStewartSeyhanAtkinson2014"
# The models that give a standard deviation at each period, and the component that each predicts.
MODELS: dict[str, Component] = {
    DEFAULT_MODEL: "rotd50",
    "AbrahamsonSilvaKamai2014": "rotd50",
    "CampbellBozorgnia2014": "rotd50",
    "ChiouYoungs2014": "rotd50",
    "Idriss2014": "rotd50",
    "AkkarSandikkayaBommer2014": "geomean",
}
# The keys of pygmm that a table of scenarios may have as columns. Possible ranges are in km and degrees.
NUMERIC_COLUMNS = {
    "dist_jb": (0.0, 1000.0),
    "dist_rup": (0.0, 1000.0),
    "width": (0.0, 1000.0),
    "depth_tor": (0.0, 1000.0),
    "depth_hyp": (0.0, 1000.0),
    "depth_1_0": (0.0, 15.0),
    "depth_2_5": (0.0, 15.0),
    "dist_x": (-1000.0, 1000.0),
    "dip": (1.0, 90.0),
}
TEXT_COLUMNS = ("mechanism", "region")

_MODEL_DAMPING = 0.05
# In s. PGA and shorter periods take the correlations of this period.
_SHORTEST_CORRELATED_PERIOD = 0.01


def predict(model: str, scenario: Mapping[str, Any], vs30: float) -> Any:
    """Return pygmm's prediction. `distance` stands in for `dist_jb` or `dist_rup` where the scenario lacks it."""
    import pygmm

    if model not in MODELS:
        raise InputError(f"unknown ground-motion model '{model}'. {suggest(model, MODELS)}")
    inputs = {
        "mag": scenario["magnitude"],
        "v_s30": vs30,
        "dist_jb": scenario["distance"],
        "dist_rup": scenario["distance"],
    }
    for key in (*NUMERIC_COLUMNS, *TEXT_COLUMNS):
        if key in scenario:
            inputs[key] = scenario[key]
    if "dist_x" in inputs:
        # This is how the models define the hanging wall. pygmm does not derive it, and would leave the term out.
        inputs["on_hanging_wall"] = bool(inputs["dist_x"] >= 0)

    model_class = _class_for_region(model, inputs.get("region"))
    for parameter in model_class.PARAMS:
        _check_input(model, parameter, inputs.get(parameter.name))
    with warnings.catch_warnings():
        # pygmm would repeat the warnings of `_check_input` in its own words.
        warnings.simplefilter("ignore", UserWarning)
        return model_class(pygmm.Scenario(**inputs))


@cache
def _class_for_region(model: str, region: str | None) -> Any:
    """Return pygmm's class, or a subclass where pygmm 0.8 accepts a region and then ignores a term of it."""
    import pygmm

    model_class = getattr(pygmm, model)
    if (model, region) == ("CampbellBozorgnia2014", "china"):
        # pygmm takes California's anelastic attenuation for China, so that column is given China's values.
        coefficients = model_class.COEFF.copy()
        coefficients["dc_20ca"] = coefficients["dc_20ch"]
        return type(model, (model_class,), {"COEFF": coefficients})
    if (model, region) == (DEFAULT_MODEL, "japan"):
        # pygmm does not pass the region on, and measures the basin's depth from California's average.
        def site_term(pga_ref: float, v_s30: float, depth_1_0: float | None, _region: object = None) -> Any:
            return model_class.calc_site_term(pga_ref, v_s30, depth_1_0, "japan")

        return type(model, (model_class,), {"calc_site_term": staticmethod(site_term)})
    return model_class


def log_spectrum(prediction: Any, periods: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviation of ln Sa in g. A period of 0 gives those of PGA."""
    shortest = prediction.periods[0]
    longest = prediction.periods[-1]
    is_pga = periods == 0
    is_covered = (periods >= shortest) & (periods <= longest)
    if not (is_pga | is_covered).all():
        raise InputError(f"the ground-motion model covers {shortest:g} to {longest:g} s. Keep the periods inside.")

    means = np.empty(len(periods))
    sigmas = np.empty(len(periods))
    log_periods = np.log(periods[~is_pga])
    log_model_periods = np.log(prediction.periods)
    means[~is_pga] = np.interp(log_periods, log_model_periods, np.log(prediction.spec_accels))
    sigmas[~is_pga] = np.interp(log_periods, log_model_periods, prediction.ln_stds)
    if is_pga.any():
        means[is_pga] = np.log(prediction.pga)
        sigmas[is_pga] = prediction.ln_std_pga
    return means, sigmas


def correlations(periods: Floats) -> Floats:
    """Return the correlations of ln Sa between periods (Baker and Jayaram 2008)."""
    from pygmm.baker_jayaram_2008 import calc_correls

    periods = np.maximum(periods, _SHORTEST_CORRELATED_PERIOD)
    return np.array([calc_correls(periods, period) for period in periods])


def predicted_periods(measure: IntensityMeasure) -> Floats:
    """Return the periods over which a measure is the geometric mean of the predicted spectrum. 0 stands for PGA."""
    has_other_damping = measure.period is not None and not np.isclose(measure.damping, _MODEL_DAMPING)
    if has_other_damping or not kind_of(measure).predicted_by_models:
        raise InputError(f"scenarios give PGA and 5% damped spectra, not {measure}. Change the measure.")
    if measure.period is None:
        return np.zeros(1)
    return measure.periods


def _check_input(model: str, parameter: Any, value: Any) -> None:
    # pygmm would put a default in place of an unknown word, and has no usable message for a missing value.
    if value is None:
        if parameter.required:
            raise InputError(f"{model} needs '{parameter.name}'. Give it for each scenario, or use {DEFAULT_MODEL}.")
        return
    options = getattr(parameter, "options", None)
    if options:
        if value not in options:
            raise InputError(f"{model} has no {parameter.name} '{value}'. {suggest(str(value), options)}")
        return
    least = parameter.min or -np.inf
    most = parameter.max or np.inf
    if not least <= value <= most:
        warn(f"{model} is extrapolated: some {parameter.name} lies outside {max(least, 0):g} to {most:g}.")
