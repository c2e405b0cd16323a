"""pelicun's table of component fragilities."""

from dataclasses import replace

import numpy as np
import pandas as pd

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure, kind_of
from uqbridge.inputs.intensity.definition import PelicunName
from uqbridge.outputs.exports.functions import DamageFunction

# pelicun refuses a smaller step in probability, because it takes the curve there to be flat.
_SMALLEST_STEP = 1e-6


def pelicun_table(functions: list[DamageFunction], measure: IntensityMeasure) -> pd.DataFrame:
    demand = _pelicun_name(measure)
    rows = []
    for function in functions:
        row: dict[str, object] = {
            "ID": function.name,
            "Incomplete": 0,
            "Demand-Type": demand.demand_type,
            "Demand-Unit": demand.unit,
            "Demand-Offset": 0,
            # With 0, pelicun would multiply the demand by 1.2.
            "Demand-Directional": 1,
        }
        for index in range(len(function.states)):
            for key, value in _distribution(function, index).items():
                row[f"LS{index + 1}-{key}"] = value
        rows.append(row)
    return pd.DataFrame(rows)


def _pelicun_name(measure: IntensityMeasure) -> PelicunName:
    """Return the name of the measure's kind, with the measure's period filled in."""
    name = kind_of(measure).pelicun
    if name is None:
        raise InputError(f"pelicun has no measure {measure}. Use `with_intensity` to change it, or export as csv.")
    if measure.period is None:
        return name
    # The period is matched as text, and usually has two decimals.
    period = f"{measure.period:.3f}".removesuffix("0")
    return replace(name, demand_type=name.demand_type.format(period=period))


def _distribution(function: DamageFunction, state_index: int) -> dict[str, object]:
    if function.lognormal is None:
        points = _multilinear_points(function.im, function.probabilities[state_index])
        return {"Family": "multilinear_CDF", "Theta_0": points, "Theta_1": None}
    median, beta = function.lognormal[state_index].tolist()
    return {"Family": "lognormal", "Theta_0": median, "Theta_1": beta}


def _multilinear_points(im: Floats, probabilities: Floats) -> str:
    """Return points that rise strictly, from exactly 0 to exactly 1, as "levels|probabilities"."""
    # After rounding to twice the smallest step, every step is either zero or large enough.
    rounded = np.round(probabilities / (2 * _SMALLEST_STEP)) * 2 * _SMALLEST_STEP
    never_falling = np.maximum.accumulate(rounded)
    levels = np.concatenate([[im[0] / 2], im, [2 * im[-1]]])
    values = np.concatenate([[0.0], never_falling, [1.0]])

    # Keep the last point that is still 0, and then each point that is higher than the one before it.
    is_written = np.diff(values, prepend=0) > _SMALLEST_STEP
    last_zero = int((values > 0).argmax()) - 1
    is_written[last_zero] = True
    return f"{_numbers(levels[is_written])}|{_numbers(values[is_written])}"


def _numbers(values: Floats) -> str:
    return ",".join(f"{value:.8g}" for value in values)
