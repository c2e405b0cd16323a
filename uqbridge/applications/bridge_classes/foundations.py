"""Foundations that are stronger than their columns (Zheng et al. 2025, section 5.7.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from uqbridge.applications.bridge_classes.draws import Draws
from uqbridge.applications.bridge_classes.taxonomy import published
from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.simulation.bridges.box_girder.components import PILES, foundation_strength

# One row of the table of bridges.
Bridge = dict[str, Any]

# Pile types are counted from 1, the weakest first. This type stands for a spread footing.
FOOTING = 0

# A foundation is to resist this multiple of its column's lateral strength.
_OVERSTRENGTH = 1.2
_CAPS_DRAWN_AT_ONCE = 200
_EMBEDMENTS_TRIED_FIRST = 5
_EMBEDMENTS_TRIED_LAST = 200


@dataclass(frozen=True, kw_only=True)
class PileLayout:
    """The normal distributions of the rows of piles along and across the bridge, and the range of their product."""

    rows_long: Sequence[float]
    rows_trans: Sequence[float]
    count_range: Sequence[float]


@dataclass(frozen=True, kw_only=True)
class CapCase:
    """One row of `[caps]` in data/inputs.toml.

    The dimensions are normal distributions in inches. The area is in 1000 in², and the aspect is length over breadth.
    A spread footing has no `piles`.
    """

    length: Sequence[float]
    breadth: Sequence[float]
    thickness: Sequence[float]
    embedment: Sequence[float]
    area_range: Sequence[float]
    aspect_range: Sequence[float]
    piles: PileLayout | None


def cap_case(bent: str, group: int, *, is_oblong: bool, has_piles: bool) -> CapCase:
    """Return the distributions of the cap under a column of one group of sections."""
    shape_letter = "w" if is_oblong else "r"
    footing_letter = "" if has_piles else "f"
    row = published("inputs")["caps"][f"{bent}_{shape_letter}{group}{footing_letter}"]
    length, breadth, thickness, embedment, ranges, *of_piles = row
    piles = None
    if of_piles:
        rows_long, rows_trans, count_range = of_piles
        piles = PileLayout(rows_long=rows_long, rows_trans=rows_trans, count_range=count_range)
    return CapCase(
        length=length,
        breadth=breadth,
        thickness=thickness,
        embedment=embedment,
        area_range=ranges[:2],
        aspect_range=ranges[2:],
        piles=piles,
    )


def draw_pile_types(draws: Draws, light_share: Floats | float, under: Literal["column", "abutment"]) -> Integers:
    """Draw whether each pile is of the light class 140, and then its type within its class."""
    type_is_light, column_shares, abutment_shares = np.array(published("inputs")["piles"]["types"]).T
    shares = column_shares if under == "column" else abutment_shares
    is_light = draws.uniform() < light_share
    # One row a bridge, and one column a type.
    is_in_class = type_is_light == is_light[:, None]
    return 1 + draws.choice(np.where(is_in_class, shares, 0))


def draw_cap(case: CapCase, rng: np.random.Generator) -> dict[str, float]:
    """Redraw a cap until its area, aspect and number of piles lie in their ranges."""
    draws = Draws(_CAPS_DRAWN_AT_ONCE, rng)
    while True:
        caps = _candidate_caps(case, draws)
        area = caps["cap_length"] * caps["cap_breadth"] / 1000
        aspect = caps["cap_length"] / caps["cap_breadth"]
        fits = _within(area, case.area_range) & _within(aspect, case.aspect_range)
        if case.piles:
            fits &= _within(caps["rows_long"] * caps["rows_trans"], case.piles.count_range)
        if fits.any():
            first = fits.argmax()
            return {name: float(values[first]) for name, values in caps.items()}


def _candidate_caps(case: CapCase, draws: Draws) -> dict[str, Floats]:
    caps = {
        "cap_length": draws.normal(case.length),
        "cap_breadth": draws.normal(case.breadth),
        "cap_thickness": draws.normal(case.thickness),
        "embedment": draws.normal(case.embedment),
    }
    # A range of one aspect means a square cap, which two separate draws would never give.
    if case.aspect_range[0] == case.aspect_range[1]:
        caps["cap_breadth"] = caps["cap_length"]
    if case.piles:
        caps["rows_long"] = np.round(draws.normal(case.piles.rows_long))
        caps["rows_trans"] = np.round(draws.normal(case.piles.rows_trans))
    else:
        caps["rows_long"] = np.zeros(draws.count)
        caps["rows_trans"] = np.zeros(draws.count)
    return caps


def _within(values: Floats, bounds: Sequence[float]) -> Booleans:
    lowest, highest = bounds
    return np.asarray((lowest <= values) & (values <= highest))


def margin(bridge: Bridge, column_strengths: Sequence[float]) -> float:
    """Return the lateral strength of the foundation over that of the column, in the direction where that is least."""
    return min(_margins(bridge, column_strengths))


def _margins(bridge: Bridge, column_strengths: Sequence[float]) -> list[float]:
    """Return the margins along and across the bridge, which are the model's directions 1 and 2."""
    along, across = column_strengths
    return [foundation_strength(bridge, 1) / along, foundation_strength(bridge, 2) / across]


def _is_too_weak(bridge: Bridge, column_strengths: Sequence[float]) -> bool:
    return margin(bridge, column_strengths) < _OVERSTRENGTH


def strengthened(bridge: Bridge, case: CapCase, column_strengths: Sequence[float], rng: np.random.Generator) -> Bridge:
    """Change the embedment, then the rows, then the pile type, as far as needed. The result may still be too weak."""
    bridge = _with_deeper_cap(bridge, case, column_strengths, Draws(_EMBEDMENTS_TRIED_FIRST, rng))
    while case.piles and _is_too_weak(bridge, column_strengths):
        with_another_row = _with_another_row(bridge, case.piles, column_strengths)
        if with_another_row is not None:
            bridge = with_another_row
        elif bridge["pile"] < len(PILES):
            bridge = bridge | {"pile": bridge["pile"] + 1}
        else:
            break
    # The source repeats its steps for as long as they help.
    return _with_deeper_cap(bridge, case, column_strengths, Draws(_EMBEDMENTS_TRIED_LAST, rng))


def _with_deeper_cap(bridge: Bridge, case: CapCase, column_strengths: Sequence[float], draws: Draws) -> Bridge:
    """Redraw the embedment, and keep each deeper one until the foundation is strong enough."""
    if not _is_too_weak(bridge, column_strengths):
        return bridge
    for depth in draws.normal(case.embedment).tolist():
        if depth > bridge["embedment"] and _is_too_weak(bridge, column_strengths):
            bridge = bridge | {"embedment": depth}
    return bridge


def _with_another_row(bridge: Bridge, layout: PileLayout, column_strengths: Sequence[float]) -> Bridge | None:
    """Add a row of piles, in the weaker direction if possible. Return None if no row both fits and helps."""
    along, across = _margins(bridge, column_strengths)
    weaker_first = ("rows_long", "rows_trans") if along <= across else ("rows_trans", "rows_long")
    most_rows = {"rows_long": layout.rows_long[-1], "rows_trans": layout.rows_trans[-1]}
    most_piles = layout.count_range[-1]
    for rows in weaker_first:
        trial = bridge | {rows: bridge[rows] + 1}
        piles = trial["rows_long"] * trial["rows_trans"]
        fits = trial[rows] <= most_rows[rows] and piles <= most_piles
        # The cap keeps its size, so the rows come closer together. That may cost more strength than the new row adds.
        if fits and margin(trial, column_strengths) > min(along, across):
            return trial
    return None
