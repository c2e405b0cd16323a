"""Tags for models that are put together from pieces."""

from typing import Any


class Tags:
    """Hands out numbers that no node, material, section or element has yet."""

    def __init__(self) -> None:
        self._last = 0

    def new(self) -> int:
        self._last += 1
        return self._last

    def node(self, ops: Any, *position: float) -> int:
        """Add a free node, and return its tag."""
        node = self.new()
        ops.node(node, *map(float, position))
        return node

    def fixed_node(self, ops: Any, *position: float) -> int:
        """Add a node with all six degrees of freedom fixed."""
        node = self.node(ops, *position)
        ops.fix(node, 1, 1, 1, 1, 1, 1)
        return node

    def linked_node(self, ops: Any, master: int, *position: float) -> int:
        """Add a node that moves with `master` as one rigid body."""
        node = self.node(ops, *position)
        ops.rigidLink("beam", master, node)
        return node
