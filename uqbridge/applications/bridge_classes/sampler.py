"""Drawing the bridges of a class (Zheng et al. 2025, chapter 5)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from uqbridge.applications.bridge_classes import foundations
from uqbridge.applications.bridge_classes.draws import Draws
from uqbridge.applications.bridge_classes.taxonomy import BridgeClass, published
from uqbridge.base import limits
from uqbridge.base.errors import InputError, warn
from uqbridge.simulation.bridges.box_girder.column import Column
from uqbridge.simulation.bridges.box_girder.deck import Deck

_OVERSAMPLING, _MOST_BRIDGES, _LEAST_DESIGN_SA = 20, 5000, 0.5
# Assumed, as the report only draws it: the design Sa(1.0 s) of California's bridges, in g.
_DESIGN_SA = (0.7, 0.35, 0.0, 2.0)
# Assumed: the report says only that few bridges of era 1 have pads.
_ROCKER_SHARE = 0.9
_SPLICED_SHARE, _FOOTING_SHARE, _ABUTMENT_FOOTING_SHARES = 0.8, 0.4, (0.0, 0.6, 0.4, 0.0, 0.0)
_NO_BENT = (
    "diameter", "breadth", "group", "pile", "cap_length", "cap_breadth", "cap_thickness", "embedment",
    "rows_long", "rows_trans",
)  # fmt: skip


def sample_bridges(
    bridge_class: BridgeClass, count: int, rng: np.random.Generator, *, design_sa: ArrayLike | None = None
) -> pd.DataFrame:
    """Draw bridges whose columns suit their decks, and whose foundations are stronger than their columns.

    Parameters
    ----------
    bridge_class : BridgeClass
    count : int
    rng : numpy.random.Generator
    design_sa : array_like, optional
        Design values of Sa(1.0 s) in g at the inventory's sites, to draw from. By default they are lognormal about
        0.7 g. Those below 0.5 g count as 0.5 g, as in the source.

    Returns
    -------
    pandas.DataFrame
        One row a bridge, in kip and inch, to edit and to pass to `run_class`. docs/classes.md lists the columns.
        `deck_area` in ft², `axial_ratio` and `foundation_margin` show the constraints.
    """
    if count < 1:
        raise InputError(f"the number of bridges is {count}. Ask for at least 1.")
    limits.check_size(count, _MOST_BRIDGES, "bridges", "Draw fewer.")
    if bridge_class.era < 3:
        warn(f"Era 3's spans, widths, sections, keys and foundations stand in for those of era {bridge_class.era}.")
    draws = Draws(count, rng)
    table = _geometry(bridge_class, draws)
    table = table.assign(
        **_materials(bridge_class.era, table["prestressed"].to_numpy(), draws), **_abutments(bridge_class, table, draws)
    )
    sites = draws.lognormal(_DESIGN_SA) if design_sa is None else np.asarray(design_sa, dtype=float)
    if sites.ndim != 1 or not len(sites) or not ((sites > 0) & (sites < 10)).all():
        raise InputError("design_sa is a list of spectral accelerations in g.")
    table["design_sa"] = np.maximum(np.quantile(sites, draws.uniform(), method="inverted_cdf"), _LEAST_DESIGN_SA)
    if bridge_class.bent == "none":
        table = table.assign(**dict.fromkeys(_NO_BENT, 0.0))
    else:
        table = _with_bents(bridge_class, _with_sections_by_moment(table, rng), draws)
    footing = draws.uniform() < np.take(_ABUTMENT_FOOTING_SHARES, table["group"].astype(int) - 1) * (
        bridge_class.bent == "multi"
    )
    table.loc[footing, "abutment_pile"] = 0
    return table.astype(float).set_axis(pd.RangeIndex(1, count + 1, name="sample"))


def _decks(bridge_class: BridgeClass, draws: Draws) -> pd.DataFrame:
    inputs = published("inputs")
    spans, widths = inputs["spans"][bridge_class.spans], np.array(inputs["widths"][bridge_class.bent])
    prestressed, mode = (draws.uniform() < spans["prestressed"]).astype(int), widths[draws.choice(widths[:, 0])]
    count, length = (
        int(bridge_class.spans[0]) + draws.choice(spans["shares"]),
        12 * draws.normal(np.array(spans["length"])[prestressed]),
    )
    end, depth = (draws.normal(np.array(inputs["deck"][name])[prestressed]) for name in ("end_ratio", "depth_ratio"))
    width, mean_span = 12 * draws.normal(mode[:, 2:6]), length * np.where(count > 2, 1 - 2 * (1 - end) / count, 1)
    return pd.DataFrame(
        {"era": bridge_class.era, "spans": count, "prestressed": prestressed, "span": length, "end_ratio": end}
        | {"depth": depth * length, "width": width, "cells": 3 + 2 * draws.choice(mode[:, 6:]), "columns": mode[:, 1]}
        | {"deck_area": width / np.maximum(mode[:, 1], 1) * mean_span / 144}
    )


def _suits(areas: Any, groups: Any) -> Any:
    bounds = np.array(published("inputs")["columns"]["deck_areas"])[np.asarray(groups, dtype=int) - 1]
    return (bounds[..., 0] <= areas) & (areas <= bounds[..., 1])


def _geometry(bridge_class: BridgeClass, draws: Draws) -> pd.DataFrame:
    """Keep the sections' published shares, and give each the next deck that suits it."""
    if bridge_class.bent == "none":
        return _decks(bridge_class, draws)
    sections = np.array(published("inputs")["columns"]["sections"])
    is_round = sections[:, 0] == sections[:, 1]
    wanted = {"any": True, "circular": is_round, "oblong": ~is_round}[bridge_class.shape]
    chosen = sections[draws.choice(sections[:, 3 + (bridge_class.bent == "multi")] * wanted)]
    decks, taken = _decks(bridge_class, Draws(_OVERSAMPLING * max(draws.count, 50), draws.rng)), []
    areas = decks["deck_area"].to_numpy(copy=True)
    for group in chosen[:, 2]:
        taken.append(np.flatnonzero(_suits(areas, group))[0])
        areas[taken[-1]] = np.nan
    return (
        decks.iloc[taken].reset_index(drop=True).assign(diameter=chosen[:, 0], breadth=chosen[:, 1], group=chosen[:, 2])
    )


def _materials(era: int, prestressed: Any, draws: Draws) -> dict[str, Any]:
    inputs = published("inputs")
    found = {
        "fc": draws.about(np.take(inputs["column_concrete"][era - 1], prestressed), 0.1),
        "deck_fc": draws.about(np.take(inputs["deck_concrete"][era - 1], prestressed), 0.1),
        "fy": draws.about(inputs["bar_steel"][era - 1], 4.5 / 69),
        "hoop_fy": draws.about(inputs["hoop_steel"][era - 1], 4.5 / 69),
        "steel_ratio": draws.uniform(0.01, 0.03),
        "hoop_ratio": draws.uniform(*inputs["hoop_percent"][era - 1]) / 100,
        "bar": np.take([1.41, 1.693], draws.choice([1, 1])),
        "spliced": draws.uniform() < _SPLICED_SHARE * (era == 1),
        # Nielson (2005).
        "damping": draws.normal([0.045, 0.0125, 0.0, np.inf]),
        "mass_factor": draws.uniform(0.9, 1.1),
    }
    found |= {name: unit * draws.lognormal(eras[era - 1]) for name, (unit, *eras) in inputs["by_era"].items()}
    return found | {
        name: unit * draws.lognormal(distribution) for name, (unit, distribution) in inputs["all_eras"].items()
    }


def _abutments(bridge_class: BridgeClass, table: pd.DataFrame, draws: Draws) -> dict[str, Any]:
    inputs, era = published("inputs"), bridge_class.era
    found: dict[str, Any] = draws.correlated(inputs["correlated"]["sand" if era == 3 else "mixed"]) | draws.correlated(
        inputs["correlated"]["key"]
    )
    piles = np.exp(-1.2) * table["width"] / 12 * draws.lognormal([1, 0.35, 0, np.inf])
    return found | {
        "key_strength": found["key_strength"] * (era > 1),
        "rocker": draws.uniform() < _ROCKER_SHARE * (era == 1),
        "pad_friction": draws.normal([0.3, 0.1, 0.1, 0.5]),
        "abutment_pile": foundations.pile_types(draws, inputs["piles"]["light"]["abutment"], 2),
        "abutment_piles": np.maximum(2 * np.round(piles / 2), 4),
    }


def _with_sections_by_moment(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Give the largest groups of sections to the largest design moments, as far as they suit the decks."""
    weights = (
        np.array([Deck(row).line_weight for row in table.to_dict("records")]) * table["deck_area"] / table["width"]
    )
    ranks, order = (weights * table["height"] * table["design_sa"]).rank().to_numpy(), rng.permutation(len(table))
    sections = table[["diameter", "breadth", "group"]].to_numpy()[order]
    costs = np.where(
        _suits(table["deck_area"].to_numpy()[:, None], sections[:, 2]), -np.outer(ranks, sections[:, 2]), np.inf
    )
    diameter, breadth, group = sections[optimize.linear_sum_assignment(costs)[1]].T
    return table.assign(diameter=diameter, breadth=breadth, group=group)


def _with_bents(bridge_class: BridgeClass, table: pd.DataFrame, draws: Draws) -> pd.DataFrame:
    inputs, is_multi, groups = published("inputs"), bridge_class.bent == "multi", table["group"].to_numpy(dtype=int)
    kinds = np.where(table["breadth"] > table["diameter"], 2, groups > 2)
    table = table.assign(
        **draws.correlated(inputs["correlated"]["pinned" if is_multi else "fixed"]),
        pin_area=draws.lognormal(np.array(inputs["columns"]["pin_area"])[kinds]),
        pin_steel=draws.lognormal(np.array(inputs["columns"]["pin_percent"])[kinds]) / 100,
        pin_bar=np.take([1.0, 1.128, 1.27, 1.41], draws.choice([20, 20, 20, 40])),
        pile=foundations.pile_types(draws, np.take(inputs["piles"]["light"][bridge_class.bent], groups - 1), 1),
    )
    table["rotation_stiffness"] *= 12e6
    table.loc[(draws.uniform() < _FOOTING_SHARE) & (groups <= 3) & is_multi, "pile"] = 0
    rows = table.to_dict("records")
    for p, kind, group in zip(rows, kinds, groups, strict=True):
        case = inputs["caps"][f"{bridge_class.bent}_{'w' if kind == 2 else 'r'}{group}{'' if p['pile'] else 'f'}"]
        p |= foundations.draw_cap(case, draws.rng)
        deck = Deck(p)
        column = Column(p, deck.column_load(int(deck.reactions.argmax())))
        shears = [column.lateral_strength(direction) for direction in (1, 2)]
        p["foundation_margin"] = foundations.strengthen(p, case, shears, draws.rng)
        p["axial_ratio"] = column.top.load / (p["fc"] * column.top.area)
    return pd.DataFrame(rows)
