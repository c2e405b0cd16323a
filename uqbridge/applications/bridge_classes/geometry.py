"""Drawing decks, and column sections that suit them (Zheng et al. 2025, chapter 5).

data/inputs.toml describes the columns of the published tables. A section's group says how large it is, from 1 to 5.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from uqbridge.applications.bridge_classes.draws import Draws
from uqbridge.applications.bridge_classes.taxonomy import BridgeClass, published
from uqbridge.base.arrays import Booleans, Floats
from uqbridge.simulation.bridges.box_girder.deck import Deck

INCHES_PER_FOOT = 12

# This many decks are drawn for each section to choose from, and at least the second number in all.
_DECKS_PER_SECTION = 20
_FEWEST_DECKS = 1000


def draw_geometry(bridge_class: BridgeClass, draws: Draws) -> pd.DataFrame:
    """Draw the sections in their published shares, and give each the next deck that suits it."""
    if bridge_class.bent == "none":
        return _draw_decks(bridge_class, draws)
    sections = _draw_sections(bridge_class, draws)
    deck_count = max(_DECKS_PER_SECTION * draws.count, _FEWEST_DECKS)
    decks = _draw_decks(bridge_class, Draws(deck_count, draws.rng))

    deck_areas = decks["deck_area"].to_numpy()
    is_free = np.ones(deck_count, dtype=bool)
    taken = []
    for group in sections["group"]:
        deck = np.flatnonzero(is_free & _suits(deck_areas, group))[0]
        is_free[deck] = False
        taken.append(deck)
    return decks.iloc[taken].reset_index(drop=True).assign(**sections)


def with_sections_by_moment(bridges: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Give the largest groups of sections to the largest design moments, as far as they suit the decks."""
    line_weights = np.array([Deck(bridge).line_weight for bridge in bridges.to_dict("records")])
    # Only the order of the moments matters, so their unit does not.
    column_loads = line_weights * bridges["deck_area"] / bridges["width"]
    moments = column_loads * bridges["height"] * bridges["design_sa"]
    moment_ranks = moments.rank().to_numpy()

    # The shuffle decides between the sections of one group.
    shuffled = rng.permutation(len(bridges))
    sections = bridges[["diameter", "breadth", "group"]].to_numpy()[shuffled]
    diameters, breadths, groups = sections.T

    # One row a bridge, and one column a section. The sum of rank times group is largest when both rise together.
    suits = _suits(bridges["deck_area"].to_numpy()[:, None], groups)
    costs = np.where(suits, -np.outer(moment_ranks, groups), np.inf)
    _, chosen = optimize.linear_sum_assignment(costs)
    return bridges.assign(diameter=diameters[chosen], breadth=breadths[chosen], group=groups[chosen])


def _suits(deck_areas: Floats, groups: ArrayLike) -> Booleans:
    """Whether a column of each group may carry each deck area."""
    ranges_by_group = np.array(published("inputs")["columns"]["deck_areas"])
    ranges = ranges_by_group[np.asarray(groups, dtype=int) - 1]
    return np.asarray((ranges[..., 0] <= deck_areas) & (deck_areas <= ranges[..., 1]))


def _draw_sections(bridge_class: BridgeClass, draws: Draws) -> dict[str, Floats]:
    sections = np.array(published("inputs")["columns"]["sections"])
    diameters, breadths, groups, single_shares, multi_shares = sections.T
    shares = multi_shares if bridge_class.bent == "multi" else single_shares
    is_circular = diameters == breadths
    if bridge_class.shape == "circular":
        shares = np.where(is_circular, shares, 0)
    elif bridge_class.shape == "oblong":
        shares = np.where(is_circular, 0, shares)
    chosen = draws.choice(shares)
    return {"diameter": diameters[chosen], "breadth": breadths[chosen], "group": groups[chosen]}


def _draw_decks(bridge_class: BridgeClass, draws: Draws) -> pd.DataFrame:
    inputs = published("inputs")
    span_table = inputs["spans"][bridge_class.spans]
    width_table = np.array(inputs["widths"][bridge_class.bent])

    prestressed = draws.uniform() < span_table["prestressed"]

    def by_deck_type(distributions: list[list[float]]) -> Floats:
        of_reinforced, of_prestressed = distributions
        return np.where(prestressed[:, None], of_prestressed, of_reinforced)

    width_rows = width_table[draws.choice(width_table[:, 0])]
    columns = width_rows[:, 1]
    width_distributions = width_rows[:, 2:6]
    cell_shares = width_rows[:, 6:]

    fewest_spans = int(bridge_class.spans[0])
    spans = fewest_spans + draws.choice(span_table["shares"])
    span = INCHES_PER_FOOT * draws.normal(by_deck_type(span_table["length"]))
    end_ratio = draws.normal(by_deck_type(inputs["deck"]["end_ratio"]))
    depth_ratio = draws.normal(by_deck_type(inputs["deck"]["depth_ratio"]))
    width = INCHES_PER_FOOT * draws.normal(width_distributions)
    # The shares are those of 3, 5, 7 and more cells.
    cells = 3 + 2 * draws.choice(cell_shares)

    # With three spans or more, the two end spans are shorter than the others.
    mean_span = np.where(spans > 2, span * (1 - 2 * (1 - end_ratio) / spans), span)
    width_per_column = width / np.maximum(columns, 1)
    return pd.DataFrame(
        {
            "era": bridge_class.era,
            "spans": spans,
            "prestressed": prestressed.astype(int),
            "span": span,
            "end_ratio": end_ratio,
            "depth": depth_ratio * span,
            "width": width,
            "cells": cells,
            "columns": columns,
            # What one column carries, in ft².
            "deck_area": width_per_column * mean_span / INCHES_PER_FOOT**2,
        }
    )
