"""Foundations that are stronger than their columns (Zheng et al. 2025, section 5.7.2)."""

from typing import Any

import numpy as np

from uqbridge.applications.bridge_classes.draws import Draws
from uqbridge.applications.bridge_classes.taxonomy import published
from uqbridge.simulation.bridges.box_girder.components import PILES, foundation_strength

OVERSTRENGTH = 1.2
_CANDIDATES, _EMBEDMENTS_TRIED = 200, 5


def pile_types(draws: Draws, light_share: Any, place: int) -> Any:
    """Return pile types counted from 1; `place` is 1 under a column and 2 under an abutment."""
    types, is_light = np.array(published("inputs")["piles"]["types"]), draws.uniform() < light_share
    return 1 + draws.choice(types[:, place] * (types[:, 0] == is_light[:, None]))


def draw_cap(case: list[Any], rng: np.random.Generator) -> dict[str, float]:
    """Redraw a cap until its area, aspect and number of piles lie in their ranges."""
    draws, (smallest, largest, squarest, longest) = Draws(_CANDIDATES, rng), case[4]
    while True:
        length, breadth, thickness, embedment = (draws.normal(distribution) for distribution in case[:4])
        breadth = length if squarest == longest else breadth
        rows = np.round([draws.normal(distribution) for distribution in case[5:7]] or np.zeros((2, _CANDIDATES)))
        fewest, most = case[7] if len(case) > 7 else (0, 0)
        fits = (smallest <= length * breadth / 1000) & (length * breadth / 1000 <= largest)
        fits &= (
            (squarest <= length / breadth)
            & (length / breadth <= longest)
            & (fewest <= rows.prod(0))
            & (rows.prod(0) <= most)
        )
        if fits.any():
            names = ("cap_length", "cap_breadth", "cap_thickness", "embedment", "rows_long", "rows_trans")
            return dict(
                zip(
                    names,
                    np.array([length, breadth, thickness, embedment, *rows])[:, fits.argmax()].tolist(),
                    strict=True,
                )
            )


def strengthen(p: dict[str, Any], case: list[Any], shears: list[float], rng: np.random.Generator) -> float:
    """Change the embedment, then the rows, then the pile type, as far as needed. Return foundation over column."""

    def margins() -> list[float]:
        return [foundation_strength(p, direction) / shear for direction, shear in enumerate(shears, start=1)]

    def redraw_embedment(times: int) -> None:
        for depth in Draws(times, rng).normal(case[3]).tolist() if min(margins()) < OVERSTRENGTH else ():
            if depth > p["embedment"] and min(margins()) < OVERSTRENGTH:
                p["embedment"] = depth

    redraw_embedment(_EMBEDMENTS_TRIED)
    while p["pile"] and min(margins()) < OVERSTRENGTH:
        weak = int(np.argmin(margins()))
        # In a cap of fixed size a row behind the others may shade them more than it adds.
        for index in (weak, 1 - weak):
            name, before = ("rows_long", "rows_trans")[index], min(margins())
            p[name] += 1
            if (
                p[name] <= case[5 + index][3]
                and p["rows_long"] * p["rows_trans"] <= case[7][1]
                and min(margins()) > before
            ):
                break
            p[name] -= 1
        else:
            if p["pile"] == len(PILES):
                break
            p["pile"] += 1
    # The source repeats its steps for as long as they help.
    redraw_embedment(_CANDIDATES)
    return min(margins())
