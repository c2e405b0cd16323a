"""What defines a class of bridges, and the published tables that describe the classes."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any, Literal

from uqbridge.base.errors import InputError

_SPAN_RANGES = {1: "1", 2: "2", 3: "3-4", 4: "3-4", 5: "5-6", 6: "5-6"}
_FIRST_YEAR_OF_ERA_2 = 1973
_LAST_YEAR_OF_ERA_2 = 1991


@dataclass(frozen=True)
class BridgeClass:
    """California box girders on seat abutments (Zheng et al. 2025, section 5.1).

    Parameters
    ----------
    era : {1, 2, 3}
        Designed before 1973, up to 1991, or later.
    spans : {"1", "2", "3-4", "5-6"}
    bent : {"none", "single", "multi"}
        The columns of a bent; "none" goes with one span.
    shape : {"any", "circular", "oblong"}
        Of the columns.
    """

    era: int = 3
    spans: str = "2"
    bent: Literal["none", "single", "multi"] = "multi"
    shape: Literal["any", "circular", "oblong"] = "any"

    def __post_init__(self) -> None:
        # One or two spans may be given as a number.
        object.__setattr__(self, "spans", str(self.spans))
        choices = {
            "era": (1, 2, 3),
            "spans": tuple(dict.fromkeys(_SPAN_RANGES.values())),
            "shape": ("any", "circular", "oblong"),
            "bent": ("none",) if self.spans == "1" else ("single", "multi"),
        }
        for name, allowed in choices.items():
            value = getattr(self, name)
            if value not in allowed:
                listed = ", ".join(repr(choice) for choice in allowed)
                raise InputError(f"{name} is {value!r}. Choose from: {listed}.")

    @classmethod
    def of(cls, year: int, spans: int, columns: int) -> "BridgeClass":
        """Return the class of a bridge from its year of design, its spans and the columns of a bent."""
        if spans not in _SPAN_RANGES or not 1850 < year < 2200 or (spans > 1 and columns < 1):
            raise InputError("a class holds bridges of a four-digit year and 1 to 6 spans, with columns between them.")
        return cls(era=_era(year), spans=_SPAN_RANGES[spans], bent=_bent(spans, columns))

    def __str__(self) -> str:
        name = f"era {self.era}, {self.spans}-span"
        if self.bent == "none":
            return name
        if self.shape == "any":
            return f"{name}, {self.bent}-column"
        return f"{name}, {self.shape} {self.bent}-column"


def _era(year: int) -> int:
    if year < _FIRST_YEAR_OF_ERA_2:
        return 1
    if year <= _LAST_YEAR_OF_ERA_2:
        return 2
    return 3


def _bent(spans: int, columns: int) -> Literal["none", "single", "multi"]:
    if spans == 1:
        return "none"
    if columns == 1:
        return "single"
    return "multi"


@cache
def published(name: str) -> dict[str, Any]:
    """Return data/inputs.toml or data/capacities.toml. All callers share the result, and must not change it."""
    file = resources.files(__package__) / "data" / f"{name}.toml"
    return tomllib.loads(file.read_text("utf-8"))
