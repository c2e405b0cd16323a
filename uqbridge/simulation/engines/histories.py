"""One analysis in OpenSeesPy that keeps its histories."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.analysis import Excitation, Outcome
from uqbridge.simulation.engines.opensees import analyse
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.contract import (
    ElementForce,
    ElementResponse,
    FibreStrain,
    Gauge,
    NodeDisplacement,
    SectionDeformation,
)
from uqbridge.simulation.model.physics.gauges import DEFORMATIONS, components, positions
from uqbridge.simulation.model.physics.ties import followed_dofs
from uqbridge.simulation.model.realisation import Realisation

# Histories are kept no finer than this, in s. Peaks are read at every step.
_SHORTEST_INTERVAL = 0.002
_SECTION_FORCES = {"eps": "axial force", "kappaZ": "moment about z", "kappaY": "moment about y", "theta": "torque"}
# Responses that OpenSees names in pairs.
_PAIRS = {"strain": "stress", "deformation": "force", "deformations": "forces", "basicDeformation": "basicForce"}


@dataclass(frozen=True)
class Loop:
    """A force against its deformation, at the place of a demand, in the model's units."""

    demand: str
    deformation_name: str
    force_name: str
    deformation: Floats
    force: Floats


@dataclass(frozen=True)
class Histories:
    """Times in s, each demand with its sign where it has one, and the loops."""

    outcome: Outcome
    times: Floats
    demands: dict[str, Floats]
    loops: list[Loop]


@dataclass(frozen=True)
class _LoopReader:
    deformation_name: str
    force_name: str
    read: Callable[[], tuple[float, float]]


def analyse_with_histories(realisation: Realisation, excitation: Excitation, scale: float) -> Histories:
    """Shake one sample. The CPU time of the outcome leaves out that of keeping the histories."""
    keeper = _Keeper(realisation, max(round(_SHORTEST_INTERVAL / excitation.step), 1))
    outcome = analyse(realisation, excitation, scale, keeper.observe)
    return keeper.histories(replace(outcome, cpu_seconds=max(outcome.cpu_seconds - keeper.seconds, 0.0)))


class _Keeper:
    def __init__(self, realisation: Realisation, stride: int) -> None:
        self.seconds = 0.0
        self._realisation = realisation
        self._gauges = [(name, gauge) for name, group in realisation.structure.gauges.items() for gauge in group]
        self._stride = stride
        self._steps = 0
        self._latest: list[float] = []
        self._times: list[float] = []
        self._readings: list[list[float]] = []
        self._loop_readers: list[list[_LoopReader]] = []
        self._points: list[list[list[tuple[float, float]]]] = []
        self._supports: dict[int, list[int]] = {}

    def observe(self, readings: list[float]) -> None:
        self._latest = readings
        self._steps += 1
        if (self._steps - 1) % self._stride == 0:
            started = time.process_time()
            self._keep()
            self.seconds += time.process_time() - started

    def histories(self, outcome: Outcome) -> Histories:
        if (self._steps - 1) % self._stride:
            self._keep()
        scaled = np.array(self._readings) * [gauge.scale for _, gauge in self._gauges]
        demands, loops = {}, []
        for name in self._realisation.structure.demands:
            own = [index for index, (demand, _) in enumerate(self._gauges) if demand == name]
            governing = own[int(np.abs(scaled[:, own]).max(axis=0).argmax())]
            demands[name] = scaled[:, governing]
            for index, loop in enumerate(self._loop_readers[governing]):
                deformation, force = np.array([points[governing][index] for points in self._points]).T
                loops.append(Loop(name, loop.deformation_name, loop.force_name, deformation, force))
        return Histories(outcome, np.array(self._times), demands, loops)

    def _keep(self) -> None:
        ops = opensees()
        if not self._times:
            self._loop_readers = [self._readers_for(gauge) for _, gauge in self._gauges]
        if self._supports:
            ops.reactions()
        self._times.append(ops.getTime())
        self._readings.append(list(self._latest))
        self._points.append([[loop.read() for loop in loops] for loops in self._loop_readers])

    def _readers_for(self, gauge: Gauge) -> list[_LoopReader]:
        dofs = positions(gauge, self._realisation.section_orders)
        if isinstance(gauge, NodeDisplacement):
            return [self._base_shear(gauge, dof) for dof in dofs if dof in self._realisation.structure.shaken]
        if isinstance(gauge, ElementForce):
            return [_end_force(gauge, dof) for dof in dofs]
        if isinstance(gauge, ElementResponse):
            return _paired_response(gauge, dofs)
        order = self._realisation.section_orders[gauge.element, gauge.section]
        bending = dofs[1:] if isinstance(gauge, FibreStrain) else dofs
        return [_section_force(gauge, dof, order[dof - 1] if order else "") for dof in bending]

    def _base_shear(self, gauge: NodeDisplacement, dof: int) -> _LoopReader:
        ops = opensees()
        if dof not in self._supports:
            # The reaction of a node that is tied to a support stays on that node.
            followed = followed_dofs(self._realisation.commands)
            tied = [node for (node, own), relation in followed.items() if own == dof and not relation]
            self._supports[dof] = [node for node in ops.getFixedNodes() if dof in ops.getFixedDOFs(node)] + tied
        supports = set(self._supports[dof])

        def read() -> tuple[float, float]:
            return components(gauge)[dof - 1], -sum(ops.nodeReaction(node, dof) for node in supports)

        return _LoopReader(f"displacement of node {gauge.node} along {dof}", f"base shear along {dof}", read)


def _end_force(gauge: ElementForce, dof: int) -> _LoopReader:
    ops = opensees()
    nodes = ops.eleNodes(gauge.element)
    end, own = divmod(dof - 1, len(ops.nodeDisp(nodes[0])))
    near, far = nodes[end], nodes[0 if end else -1]

    def read() -> tuple[float, float]:
        return ops.nodeDisp(near, own + 1) - ops.nodeDisp(far, own + 1), ops.eleForce(gauge.element, dof)

    return _LoopReader(
        f"node {near} less node {far}, dof {own + 1}", f"end force {dof} of element {gauge.element}", read
    )


def _section_force(gauge: SectionDeformation | FibreStrain, dof: int, name: str) -> _LoopReader:
    ops, place = opensees(), (gauge.element, gauge.section, dof)
    return _LoopReader(
        f"{DEFORMATIONS.get(name, 'deformation')}, element {gauge.element}, section {gauge.section}",
        _SECTION_FORCES.get(name, "section force"),
        lambda: (ops.sectionDeformation(*place), ops.sectionForce(*place)),
    )


def _paired_response(gauge: ElementResponse, dofs: tuple[int, ...]) -> list[_LoopReader]:
    *place, asked = gauge.query
    pair = next((pair for pair in _PAIRS.items() if asked in pair), None)
    if pair is None:
        return []
    deformation, force = (replace(gauge, query=(*place, name)) for name in pair)
    available = min(len(components(deformation)), len(components(force)))

    def loop(dof: int) -> _LoopReader:
        return _LoopReader(
            f"{pair[0]} {dof} of element {gauge.element}",
            f"{pair[1]} {dof}",
            lambda: (components(deformation)[dof - 1], components(force)[dof - 1]),
        )

    return [loop(dof) for dof in dofs if dof <= available]
