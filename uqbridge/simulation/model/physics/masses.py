"""Measuring the model's mass and weight, and correcting elements whose mass OpenSees shakes wrongly.

A uniform ground acceleration should load an element with its own inertia: the force that it needs when all its nodes
accelerate alike. Some elements take twice that load, and some none. Both forces are measured here.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command, opensees

# Far above any tag that a model is likely to use.
_PROBE_TAG = 1_900_000_100
_MASS_FLAGS = ("-mass", "-rho")
_CONSISTENT_FLAGS = ("-cMass", "-consistentMass")
_AGREEMENT = 1e-4


@dataclass(frozen=True)
class ElementMass:
    """An element's end forces under a unit acceleration, one row a direction.

    `inertia` is with its nodes accelerating, and `load` with the ground accelerating.
    """

    nodes: list[int]
    inertia: Floats
    load: Floats

    @property
    def load_ratio(self) -> float:
        return float(np.abs(self.load).sum() / np.abs(self.inertia).sum())

    @property
    def is_loaded_correctly(self) -> bool:
        return bool(np.abs(self.load - self.inertia).max() <= _AGREEMENT * np.abs(self.inertia).max())

    def at_nodes(self) -> dict[int, Floats]:
        """Return the mass of each end in each direction."""
        starts = np.cumsum([0, *(len(opensees().nodeDisp(node)) for node in self.nodes[:-1])])
        return {node: np.diagonal(self.inertia, start) for node, start in zip(self.nodes, starts, strict=True)}


@dataclass(frozen=True)
class Mass:
    """The mass at each node, its elements' included, and whether it is fixed: one row a node, one column an axis."""

    by_node: Floats
    is_fixed: Booleans

    @property
    def total(self) -> Floats:
        return np.asarray(self.by_node.sum(axis=0))

    def shaken(self, directions: Sequence[int], free_along: int | None = None) -> float:
        """Return the largest mass in any of some directions; if asked, only that of nodes free along an axis."""
        rows = self.by_node if free_along is None else self.by_node[~self.is_fixed[:, free_along - 1]]
        return float(max(rows[:, direction - 1].sum() for direction in directions))


def applied_load() -> Floats:
    """Return the resultant of the loads that act now, along each axis."""
    ops = opensees()
    nodes = ops.getNodeTags()
    dimensions = len(ops.nodeCoord(nodes[0]))
    ops.reactions()
    # Over all nodes the elements' own forces cancel, whatever the constraints are.
    return np.asarray(-np.sum([_padded(ops.nodeReaction(node), dimensions) for node in nodes], axis=0))


def nodal_mass(elements: dict[int, ElementMass]) -> Mass:
    ops = opensees()
    nodes = ops.getNodeTags()
    dimensions = len(ops.nodeCoord(nodes[0]))
    by_node = {node: np.array(_padded(ops.nodeMass(node), dimensions)) for node in nodes}
    for element in elements.values():
        for node, mass in element.at_nodes().items():
            by_node[node] += mass
    supports = {node: ops.getFixedDOFs(node) for node in ops.getFixedNodes()}
    is_fixed = [[axis + 1 in supports.get(node, ()) for axis in range(dimensions)] for node in nodes]
    return Mass(np.array(list(by_node.values())), np.array(is_fixed))


@contextmanager
def ground_accelerating(direction: int, acceleration: float = 1.0) -> Iterator[None]:
    """Put the model back in its undeformed state, with the ground accelerating steadily."""
    ops = opensees()
    ops.timeSeries("Constant", _PROBE_TAG, "-factor", acceleration)
    ops.pattern("UniformExcitation", _PROBE_TAG, direction, "-accel", _PROBE_TAG)
    # This is also the only command that applies loads without solving.
    ops.reset()
    try:
        yield
    finally:
        ops.remove("loadPattern", _PROBE_TAG)
        ops.remove("timeSeries", _PROBE_TAG)
        ops.reset()


def measure_elements() -> dict[int, ElementMass]:
    """Return the elements that have mass. The model is left undeformed."""
    ops = opensees()
    nodes, elements = ops.getNodeTags(), ops.getEleTags()
    directions = range(1, len(ops.nodeCoord(nodes[0])) + 1)
    ops.reset()
    at_rest = {tag: np.array(ops.eleDynamicalForce(tag)) for tag in elements}
    inertias: dict[int, list[Floats]] = {tag: [] for tag in elements}
    for direction in directions:
        for node in nodes:
            if direction <= len(ops.nodeDisp(node)):
                ops.setNodeAccel(node, direction, 1.0)
        for tag in elements:
            inertias[tag].append(ops.eleDynamicalForce(tag) - at_rest[tag])
        ops.reset()
    loads: dict[int, list[Floats]] = {tag: [] for tag in elements if np.any(inertias[tag])}
    for direction in directions if loads else ():
        with ground_accelerating(direction):
            for tag in loads:
                loads[tag].append(ops.eleDynamicalForce(tag) - at_rest[tag])
    return {tag: ElementMass(ops.eleNodes(tag), np.array(inertias[tag]), np.array(loads[tag])) for tag in loads}


def correct_masses(commands: Sequence[Command], measured: dict[int, ElementMass]) -> tuple[list[Command], list[str]]:
    """Move the mass of wrongly loaded elements to their nodes. Return the commands, and a note if they changed."""
    defined = {c.arguments[1]: c for c in commands if c.name == "element" and not c.failed}
    present = set(opensees().getEleTags())
    for tag, definition in defined.items():
        if tag in present and tag not in measured and _stated_mass(definition):
            raise InputError(f"OpenSees ignores the mass of {definition.located}. Put it on the element's nodes.")
    faulty = {tag: element for tag, element in measured.items() if not element.is_loaded_correctly}
    if not faulty:
        return list(commands), []

    added: dict[int, Floats] = {}
    massless = {}
    for tag, element in faulty.items():
        command = defined.get(tag)
        if command is None or not _stated_mass(command) or _is_consistent(command, element):
            raise InputError(
                f"{_fault(command, tag, element)}. That mass cannot be moved to the nodes without changing the model. "
                "Give it with the mass command, or as a lumped '-mass'."
            )
        massless[id(command)] = _without_mass(command)
        for node, mass in element.at_nodes().items():
            added[node] = added.get(node, 0.0) + mass

    ops, nodal = opensees(), []
    for node, mass in added.items():
        total = np.array(ops.nodeMass(node))
        total[: len(mass)] += mass
        nodal.append(Command("mass", (node, *total.tolist())))
    corrected, nodes = [], set()
    for command in commands:
        if command.name == "node":
            nodes.add(command.arguments[0])
        # Modal damping takes the model's own modes, and gravity may act on the mass as an acceleration.
        if command.name in ("eigen", "analyze"):
            corrected += [mass for mass in nodal if mass.arguments[0] in nodes]
        corrected.append(massless.get(id(command), command))
    first = next(iter(faulty))
    others = f", and of {len(faulty) - 1} more" if len(faulty) > 1 else ""
    note = f"{_fault(defined[first], first, faulty[first])}{others}. That mass is moved to the nodes."
    return corrected + nodal, [note]


def _fault(command: Command | None, tag: int, element: ElementMass) -> str:
    which = command.located if command else f"element {tag}"
    return f"OpenSees applies {element.load_ratio:.3g} times the earthquake load to the mass of {which}"


def _stated_mass(command: Command) -> bool:
    pairs = zip(command.arguments, command.arguments[1:], strict=False)
    return any(flag in _MASS_FLAGS and value for flag, value in pairs)


def _is_consistent(command: Command, element: ElementMass) -> bool:
    """Whether the element's mass matrix couples its degrees of freedom, which a nodal mass cannot do."""
    ops = opensees()
    tag, first = command.arguments[1], element.nodes[0]
    at_rest = np.array(ops.eleDynamicalForce(tag))
    for direction in range(1, len(element.inertia) + 1):
        ops.setNodeAccel(first, direction, 1.0, "-commit")
    elsewhere = (ops.eleDynamicalForce(tag) - at_rest)[len(element.inertia) :]
    ops.reset()
    return bool(np.abs(elsewhere).max() > _AGREEMENT * np.abs(element.inertia).max())


def _without_mass(command: Command) -> Command:
    arguments = [value for value in command.arguments if value not in _CONSISTENT_FLAGS]
    for flag in _MASS_FLAGS:
        while flag in arguments:
            position = arguments.index(flag)
            del arguments[position : position + 2]
    return replace(command, arguments=tuple(arguments))


def _padded(values: list[float], length: int) -> list[float]:
    return [*values, *[0.0] * length][:length]
