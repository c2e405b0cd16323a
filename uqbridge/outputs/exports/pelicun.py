"""pelicun's table of component fragilities."""

import numpy as np
import pandas as pd

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.outputs.exports.functions import DamageFunction

_PEAKS = {"PGA": "Peak Ground Acceleration", "PGV": "Peak Ground Velocity"}
# pelicun refuses steps in probability that it takes for flat.
_SMALLEST_STEP = 1e-6


def pelicun_table(functions: list[DamageFunction], measure: IntensityMeasure) -> pd.DataFrame:
    rows = []
    for function in functions:
        row: dict[str, object] = {
            "ID": function.name,
            "Incomplete": 0,
            "Demand-Type": _demand_type(measure),
            "Demand-Unit": "cmps" if measure.kind == "PGV" else "g",
            "Demand-Offset": 0,
            # With 0, pelicun would multiply the demand by 1.2.
            "Demand-Directional": 1,
        }
        for index, probabilities in enumerate(function.probabilities):
            if function.lognormal is None:
                cells = ["multilinear_CDF", _multilinear(function.im, probabilities), None]
            else:
                cells = ["lognormal", *function.lognormal[index].tolist()]
            row |= dict(zip((f"LS{index + 1}-{key}" for key in ("Family", "Theta_0", "Theta_1")), cells, strict=True))
        rows.append(row)
    return pd.DataFrame(rows)


def _demand_type(measure: IntensityMeasure) -> str:
    if measure.period is None:
        return _PEAKS[measure.kind]
    if measure.kind != "Sa":
        raise InputError(f"pelicun has no measure {measure}. Use `with_intensity` to change it, or export as csv.")
    # The period is matched as text, and usually has two decimals.
    return "Peak Spectral Acceleration|" + f"{measure.period:.3f}".removesuffix("0")


def _multilinear(im: Floats, probabilities: Floats) -> str:
    """Return points that rise strictly, from exactly 0 to exactly 1."""
    rounded = np.maximum.accumulate(np.round(probabilities / (2 * _SMALLEST_STEP)) * 2 * _SMALLEST_STEP)
    levels, values = np.concatenate([[im[0] / 2], im, [2 * im[-1]]]), np.concatenate([[0.0], rounded, [1.0]])
    kept = np.diff(values, prepend=-1) > _SMALLEST_STEP
    last_zero = int((values > 0).argmax()) - 1
    kept[0], kept[last_zero] = False, True
    return "|".join(",".join(f"{value:.8g}" for value in column[kept]) for column in (levels, values))
