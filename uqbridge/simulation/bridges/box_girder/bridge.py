"""One sampled box girder on seat abutments. The deck runs along x, and z is up."""

from collections.abc import Mapping
from typing import Any

from uqbridge.simulation.bridges.box_girder.abutment import add_abutment
from uqbridge.simulation.bridges.box_girder.assembly import Assembly
from uqbridge.simulation.bridges.box_girder.bent import add_bent
from uqbridge.simulation.bridges.box_girder.constants import ACROSS, ALONG, DIRECTIONS, GRAVITY, concrete_modulus
from uqbridge.simulation.bridges.box_girder.deck import Deck
from uqbridge.simulation.bridges.spans import add_spine
from uqbridge.simulation.model.contract import LimitState, NodeDisplacement, Rayleigh, Structure

MOST_BENTS = 5
_ELEMENTS_PER_SPAN = 4
_COLLAPSE_DRIFT = 0.15
_SHORTEST_SEAT = 30.0
_TIME_STEP = 0.005


def _demand_names() -> tuple[str, ...]:
    names = []
    for component in ("column", "pin", "bent_slide", "cap_rotation", "bearing", "abutment_slide"):
        names += [f"{component}_{suffix}" for suffix in DIRECTIONS.values()]
    for suffix in DIRECTIONS.values():
        names += [f"column_{suffix} bent{bent + 1}" for bent in range(MOST_BENTS)]
    names += ["inner_column_trans", "unseating", "closure", "backwall", "shear_key", "sway", "drift"]
    return tuple(names)


# Every bridge of a class reports all of these, whichever parts it has.
DEMANDS = _demand_names()


def build(ops: Any, p: Mapping[str, Any]) -> Structure:
    """Build the bridge of one row of `sample_bridges`."""
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    # A row also describes parts that this bridge lacks. Copying it reads them, so none is taken for a misspelling.
    p = dict(p)
    bridge = Assembly(ops=ops, p=p, deck=Deck(p))
    supports = _add_deck(bridge)
    for bent, deck_node in enumerate(supports[1:-1]):
        add_bent(bridge, bent, deck_node)
    add_abutment(bridge, supports[0], outward=-1)
    add_abutment(bridge, supports[-1], outward=1)
    _add_weights(bridge)

    # The demands of parts that this bridge lacks are read at a node that never moves.
    always_zero = NodeDisplacement(bridge.tags.fixed_node(ops, 0, 0, 0), ALONG)
    return Structure(
        directions=[ALONG, ACROSS],
        gravity=GRAVITY,
        damping=Rayleigh(p["damping"], modes=(1, 5)),
        demands={name: bridge.gauges.get(name, [always_zero]) for name in DEMANDS},
        limit_states={"unseating": LimitState("unseating", _SHORTEST_SEAT)},
        collapse=LimitState("drift", _COLLAPSE_DRIFT),
        time_step=_TIME_STEP,
        absent_demands=tuple(name for name in DEMANDS if name not in bridge.gauges),
    )


def _add_deck(bridge: Assembly) -> list[int]:
    """Add the deck, and return its nodes over the supports."""
    deck = bridge.deck
    spine = add_spine(
        bridge.ops,
        bridge.tags,
        deck.spans,
        elements_per_span=_ELEMENTS_PER_SPAN,
        area=deck.area,
        modulus=concrete_modulus(bridge.p["deck_fc"]),
        inertias=deck.inertias,
        line_weight=deck.line_weight,
    )
    bridge.weights.update(spine.weights)
    return spine.supports


def _add_weights(bridge: Assembly) -> None:
    """Give each node of the deck its mass and its gravity load."""
    ops = bridge.ops
    deck = bridge.deck
    pattern = bridge.tags.new()
    ops.timeSeries("Linear", pattern)
    ops.pattern("Plain", pattern, pattern)
    _, inertia_y, inertia_z = deck.inertias
    for node, weight in bridge.weights.items():
        mass = weight / GRAVITY
        about_x = mass * (inertia_y + inertia_z) / deck.area
        about_z = mass * inertia_z / deck.area
        ops.mass(node, mass, mass, mass, about_x, 0.0, about_z)
        ops.load(node, 0.0, 0.0, -weight, 0.0, 0.0, 0.0)
