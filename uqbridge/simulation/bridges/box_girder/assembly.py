"""What the parts of a box girder share while it is built."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from uqbridge.simulation.bridges.box_girder.constants import ACROSS, ALONG, GRAVITY, UNIT_WEIGHT
from uqbridge.simulation.bridges.box_girder.deck import Deck
from uqbridge.simulation.bridges.tags import Tags
from uqbridge.simulation.model.contract import Gauge

Position = tuple[float, float, float]

ALL_DOFS = (1, 2, 3, 4, 5, 6)


@dataclass(frozen=True, kw_only=True)
class Assembly:
    """A bridge while it is built. Each part adds to its `weights`, by node, and to its `gauges`, by demand."""

    ops: Any
    p: Mapping[str, Any]
    deck: Deck
    tags: Tags = field(default_factory=Tags)
    weights: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    gauges: dict[str, list[Gauge]] = field(default_factory=lambda: defaultdict(list))

    def add_guided_node(self, position: Position, free_dofs: tuple[int, ...]) -> int:
        """Add a node without mass that can move only in some degrees of freedom."""
        node = self.tags.node(self.ops, *position)
        fixity = [0 if dof in free_dofs else 1 for dof in ALL_DOFS]
        self.ops.fix(node, *fixity)
        return node

    def add_block(self, position: Position, free_dofs: tuple[int, ...], volume: float) -> int:
        """Add such a node with the mass of a volume of concrete, in the directions in which it can slide."""
        node = self.add_guided_node(position, free_dofs)
        mass = UNIT_WEIGHT * volume / GRAVITY
        mass_along = mass if ALONG in free_dofs else 0.0
        mass_across = mass if ACROSS in free_dofs else 0.0
        self.ops.mass(node, mass_along, mass_across, 0.0, 0.0, 0.0, 0.0)
        return node
