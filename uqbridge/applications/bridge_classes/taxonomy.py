"""What names a class."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any, Literal

from uqbridge.base.errors import InputError

_SPAN_RANGES = {1: "1", 2: "2", 3: "3-4", 4: "3-4", 5: "5-6", 6: "5-6"}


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
        object.__setattr__(self, "spans", str(self.spans))
        choices = {
            "era": (1, 2, 3),
            "spans": tuple(dict.fromkeys(_SPAN_RANGES.values())),
            "shape": ("any", "circular", "oblong"),
        }
        for name, allowed in (choices | {"bent": ("none",) if self.spans == "1" else ("single", "multi")}).items():
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} is {getattr(self, name)!r}. Choose from: {', '.join(map(repr, allowed))}.")

    @classmethod
    def of(cls, year: int, spans: int, columns: int) -> "BridgeClass":
        """Return the class of a bridge from its year of design, its spans and the columns of a bent."""
        if spans not in _SPAN_RANGES or not 1850 < year < 2200 or (spans > 1 and columns < 1):
            raise InputError("a class holds bridges of a four-digit year and 1 to 6 spans, with columns between them.")
        bent: Any = "none" if spans == 1 else "single" if columns == 1 else "multi"
        return cls(1 + (year >= 1973) + (year > 1991), _SPAN_RANGES[spans], bent)

    def __str__(self) -> str:
        shape = "" if self.shape == "any" else f" {self.shape}"
        return f"era {self.era}, {self.spans}-span" + ("" if self.bent == "none" else f",{shape} {self.bent}-column")


@cache
def published(name: str) -> dict[str, Any]:
    return tomllib.loads((resources.files(__package__) / "data" / f"{name}.toml").read_text("utf-8"))
