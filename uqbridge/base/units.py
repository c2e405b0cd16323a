"""Units of acceleration."""

import re

from uqbridge.base.errors import InputError

STANDARD_GRAVITY = 9.80665  # m/s²

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
_IN_G = {
    "g": 1.0,
    "%g": 0.01,
    "mg": 0.001,
    "gal": 0.01 / STANDARD_GRAVITY,
    **{f"{length}/s2": metres / STANDARD_GRAVITY for length, metres in _METRES.items()},
}


def acceleration_in_g(unit: str) -> float:
    """Return one `unit` of acceleration in g, however its square is spelled."""
    spelled = re.sub(r"[\s^*]", "", unit.lower())
    spelled = spelled.replace("²", "2").replace("sec", "s").replace("/s/s", "/s2")
    if spelled not in _IN_G:
        raise InputError(f"'{unit}' is not a unit of acceleration. Choose from: {', '.join(_IN_G)}.")
    return _IN_G[spelled]
