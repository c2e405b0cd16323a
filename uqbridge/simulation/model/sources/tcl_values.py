"""Converting values between Tcl, in which everything is text, and Python."""

import re
from collections.abc import Mapping
from typing import Any

_INTEGER = re.compile(r"[-+]?\d+")
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# A whole number that does not fit into 32 bits is given to OpenSeesPy as a float.
_LARGEST_INTEGER = 2**31 - 1


def spells_integer(word: str) -> bool:
    return _INTEGER.fullmatch(word) is not None


def number_or_word(word: str) -> Any:
    """Return a word as an integer or a float if it spells one, and otherwise as it is."""
    if spells_integer(word) and abs(int(word)) <= _LARGEST_INTEGER:
        return int(word)
    if _FLOAT.fullmatch(word):
        return float(word)
    return word


def tcl_value(value: Any) -> Any:
    """Return what tkinter turns into the matching Tcl value."""
    if value is None:
        return ""
    if isinstance(value, Mapping):
        # A Tcl dict is a flat list: key, value, key, value.
        flat = []
        for key, item in value.items():
            flat += [tcl_value(key), tcl_value(item)]
        return tuple(flat)
    if isinstance(value, list | tuple):
        return tuple(tcl_value(item) for item in value)
    if isinstance(value, bool):
        return int(value)
    return value
