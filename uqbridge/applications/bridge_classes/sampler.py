"""Drawing the bridges of a class (Zheng et al. 2025, chapter 5).

Seeded results depend on the order of the draws, here and in the modules that this one calls.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from uqbridge.applications.bridge_classes import foundations
from uqbridge.applications.bridge_classes.draws import Draws
from uqbridge.applications.bridge_classes.foundations import FOOTING, Bridge
from uqbridge.applications.bridge_classes.geometry import INCHES_PER_FOOT, draw_geometry, with_sections_by_moment
from uqbridge.applications.bridge_classes.taxonomy import BridgeClass, published
from uqbridge.base import limits
from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.base.errors import InputError, warn
from uqbridge.simulation.bridges.box_girder.column import Column
from uqbridge.simulation.bridges.box_girder.deck import Deck

_MOST_BRIDGES = 5000

# Assumed, as the source only plots it: the lognormal design Sa(1.0 s) of California's bridges, in g.
_DESIGN_SA = (0.7, 0.35, 0.0, 2.0)
_LEAST_DESIGN_SA = 0.5
# A user's value of this size or more cannot be in g.
_IMPOSSIBLE_SA = 10

# The coefficients of variation of the strengths.
_CONCRETE_COV = 0.1
_STEEL_COV = 4.5 / 69
# The diameters in inches of the bars #11 and #14 in columns, and #8 to #11 in pins, with their shares.
_COLUMN_BARS = (1.41, 1.693)
_COLUMN_BAR_SHARES = (1, 1)
_PIN_BARS = (1.0, 1.128, 1.27, 1.41)
_PIN_BAR_SHARES = (20, 20, 20, 40)
# Normal distributions. That of damping is from Nielson (2005).
_DAMPING = (0.045, 0.0125, 0.0, np.inf)
_PAD_FRICTION = (0.3, 0.1, 0.1, 0.5)

# Of the bridges of era 1, those with lap splices and those with rocker bearings.
_SPLICED_SHARE = 0.8
# Assumed: the source says only that few bridges of era 1 have pads.
_ROCKER_SHARE = 0.9

# Only bridges with multi-column bents have spread footings. These are their shares, for the groups of sections 1 to 5.
_COLUMN_FOOTING_SHARES = (0.4, 0.4, 0.4, 0.0, 0.0)
_ABUTMENT_FOOTING_SHARES = (0.0, 0.6, 0.4, 0.0, 0.0)

# The median number of an abutment's piles for each foot of its width, and the lognormal scatter about it.
_PILES_PER_FOOT = np.exp(-1.2)
_PILE_COUNT_SCATTER = (1, 0.35, 0, np.inf)
_FEWEST_ABUTMENT_PILES = 4

# The published stiffness against rotation is in 1e6 kip·ft. This turns it into kip·in.
_ROTATION_STIFFNESS_UNIT = 12e6

# What is zero in a bridge of one span.
_BENT_PARAMETERS = (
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
    bridges = draw_geometry(bridge_class, draws)
    bridges = bridges.assign(**_draw_materials(bridge_class.era, bridges["prestressed"].to_numpy(), draws))
    bridges = bridges.assign(**_draw_lognormal_parameters(bridge_class.era, draws))
    bridges = bridges.assign(**_draw_abutments(bridge_class.era, bridges["width"].to_numpy(), draws))
    bridges["design_sa"] = _draw_design_sa(design_sa, draws)

    if bridge_class.bent == "none":
        bridges = bridges.assign(**dict.fromkeys(_BENT_PARAMETERS, 0.0))
    else:
        bridges = with_sections_by_moment(bridges, rng)
        bridges = _with_bents(bridge_class, bridges, draws)

    on_footing = _draw_footings(bridge_class, bridges, _ABUTMENT_FOOTING_SHARES, draws)
    bridges.loc[on_footing, "abutment_pile"] = FOOTING
    return bridges.astype(float).set_axis(pd.RangeIndex(1, count + 1, name="sample"))


def _draw_design_sa(given: ArrayLike | None, draws: Draws) -> Floats:
    sites = draws.lognormal(_DESIGN_SA) if given is None else np.asarray(given, dtype=float)
    is_in_g = (sites > 0) & (sites < _IMPOSSIBLE_SA)
    if sites.ndim != 1 or len(sites) == 0 or not is_in_g.all():
        raise InputError("design_sa is a list of spectral accelerations in g.")
    drawn = np.quantile(sites, draws.uniform(), method="inverted_cdf")
    return np.asarray(np.maximum(drawn, _LEAST_DESIGN_SA))


def _draw_materials(era: int, prestressed: Integers, draws: Draws) -> dict[str, Any]:
    def of_era(name: str) -> Any:
        return published("inputs")[name][era - 1]

    # Concrete has two mean strengths: with a reinforced deck, and with a prestressed one.
    mean_column_fc = np.take(of_era("column_concrete"), prestressed)
    mean_deck_fc = np.take(of_era("deck_concrete"), prestressed)
    spliced_share = _SPLICED_SHARE if era == 1 else 0.0
    return {
        "fc": draws.normal_about(mean_column_fc, _CONCRETE_COV),
        "deck_fc": draws.normal_about(mean_deck_fc, _CONCRETE_COV),
        "fy": draws.normal_about(of_era("bar_steel"), _STEEL_COV),
        "hoop_fy": draws.normal_about(of_era("hoop_steel"), _STEEL_COV),
        "steel_ratio": draws.uniform(0.01, 0.03),
        "hoop_ratio": draws.uniform(*of_era("hoop_percent")) / 100,
        "bar": np.take(_COLUMN_BARS, draws.choice(_COLUMN_BAR_SHARES)),
        "spliced": draws.uniform() < spliced_share,
        "damping": draws.normal(_DAMPING),
        "mass_factor": draws.uniform(0.9, 1.1),
    }


def _draw_lognormal_parameters(era: int, draws: Draws) -> dict[str, Floats]:
    """Draw the parameters in `[by_era]` and `[all_eras]` of data/inputs.toml, in kip and inch."""
    inputs = published("inputs")
    parameters = {}
    for name, (unit, *distributions) in inputs["by_era"].items():
        parameters[name] = unit * draws.lognormal(distributions[era - 1])
    for name, (unit, distribution) in inputs["all_eras"].items():
        parameters[name] = unit * draws.lognormal(distribution)
    return parameters


def _draw_abutments(era: int, widths: Floats, draws: Draws) -> dict[str, Any]:
    inputs = published("inputs")
    soil = "sand" if era == 3 else "mixed"
    backfill = draws.correlated(inputs["correlated"][soil])
    shear_keys = draws.correlated(inputs["correlated"]["key"])
    if era == 1:
        shear_keys["key_strength"] = np.zeros(draws.count)

    piles = _PILES_PER_FOOT * widths / INCHES_PER_FOOT * draws.lognormal(_PILE_COUNT_SCATTER)
    piles_in_two_rows = 2 * np.round(piles / 2)
    rocker_share = _ROCKER_SHARE if era == 1 else 0.0
    light_share = inputs["piles"]["light"]["abutment"]
    return {
        **backfill,
        **shear_keys,
        "rocker": draws.uniform() < rocker_share,
        "pad_friction": draws.normal(_PAD_FRICTION),
        "abutment_pile": foundations.draw_pile_types(draws, light_share, under="abutment"),
        "abutment_piles": np.maximum(piles_in_two_rows, _FEWEST_ABUTMENT_PILES),
    }


def _draw_footings(
    bridge_class: BridgeClass, bridges: pd.DataFrame, shares_by_group: tuple[float, ...], draws: Draws
) -> Booleans:
    """Return which bridges have a spread footing in place of piles. Every class uses up one draw here."""
    probabilities = draws.uniform()
    if bridge_class.bent != "multi":
        return np.zeros(draws.count, dtype=bool)
    groups = bridges["group"].to_numpy(dtype=int)
    return np.asarray(probabilities < np.take(shares_by_group, groups - 1))


def _with_bents(bridge_class: BridgeClass, bridges: pd.DataFrame, draws: Draws) -> pd.DataFrame:
    """Add what lies under the columns: pins, caps, and piles or footings."""
    inputs = published("inputs")
    column_base = "pinned" if bridge_class.bent == "multi" else "fixed"
    bridges = bridges.assign(**draws.correlated(inputs["correlated"][column_base]))
    bridges["rotation_stiffness"] *= _ROTATION_STIFFNESS_UNIT
    bridges = bridges.assign(**_draw_pins(bridges, draws))

    groups = bridges["group"].to_numpy(dtype=int)
    light_shares = np.take(inputs["piles"]["light"][bridge_class.bent], groups - 1)
    bridges["pile"] = foundations.draw_pile_types(draws, light_shares, under="column")
    on_footing = _draw_footings(bridge_class, bridges, _COLUMN_FOOTING_SHARES, draws)
    bridges.loc[on_footing, "pile"] = FOOTING

    rows = [_with_foundation(bridge, bridge_class.bent, draws.rng) for bridge in bridges.to_dict("records")]
    return pd.DataFrame(rows)


def _draw_pins(bridges: pd.DataFrame, draws: Draws) -> dict[str, Floats]:
    is_oblong = (bridges["breadth"] > bridges["diameter"]).to_numpy()
    is_small = (bridges["group"] <= 2).to_numpy()

    def by_section(name: str) -> Floats:
        of_small_circular, of_other_circular, of_oblong = published("inputs")["columns"][name]
        of_circular = np.where(is_small[:, None], of_small_circular, of_other_circular)
        return np.asarray(np.where(is_oblong[:, None], of_oblong, of_circular))

    return {
        "pin_area": draws.lognormal(by_section("pin_area")),
        "pin_steel": draws.lognormal(by_section("pin_percent")) / 100,
        "pin_bar": np.take(_PIN_BARS, draws.choice(_PIN_BAR_SHARES)),
    }


def _with_foundation(bridge: Bridge, bent: str, rng: np.random.Generator) -> Bridge:
    """Draw one bridge's cap, and strengthen its foundation against the column with the largest load."""
    case = foundations.cap_case(
        bent,
        int(bridge["group"]),
        is_oblong=bridge["breadth"] > bridge["diameter"],
        has_piles=bridge["pile"] != FOOTING,
    )
    bridge = bridge | foundations.draw_cap(case, rng)

    deck = Deck(bridge)
    heaviest_bent = int(deck.reactions.argmax())
    column = Column(bridge, deck.column_load(heaviest_bent))
    column_strengths = [column.lateral_strength(direction) for direction in (1, 2)]
    bridge = foundations.strengthened(bridge, case, column_strengths, rng)
    return bridge | {
        "foundation_margin": foundations.margin(bridge, column_strengths),
        "axial_ratio": column.top.load / (bridge["fc"] * column.top.area),
    }
