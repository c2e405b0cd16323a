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
        ops.node(self.new(), *map(float, position))
        return self._last

    def fixed_node(self, ops: Any, *position: float) -> int:
        ops.fix(self.node(ops, *position), *[1] * 6)
        return self._last

    def linked_node(self, ops: Any, master: int, *position: float) -> int:
        ops.rigidLink("beam", master, self.node(ops, *position))
        return self._last
