"""One analysis in OpenSeesPy that keeps its histories."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.analysis import Excitation, Outcome
from uqbridge.simulation.engines.opensees import analyse
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.contract import ElementForce, ElementResponse, FibreStrain, Gauge, NodeDisplacement
from uqbridge.simulation.model.physics.gauges import DEFORMATIONS, SectionGauge, components, named_gauges, positions
from uqbridge.simulation.model.physics.nodes import dof_count
from uqbridge.simulation.model.physics.ties import followed_dofs
from uqbridge.simulation.model.realisation import Realisation

# Histories are kept no finer than this, in s. Peaks are read at every step.
_SHORTEST_INTERVAL = 0.002
# The force that belongs to each of OpenSees's section deformations.
_SECTION_FORCES = {"eps": "axial force", "kappaZ": "moment about z", "kappaY": "moment about y", "theta": "torque"}
# OpenSees's names for an element's responses: a deformation, and its force.
_RESPONSE_PAIRS = (
    ("strain", "stress"),
    ("deformation", "force"),
    ("deformations", "forces"),
    ("basicDeformation", "basicForce"),
)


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


def analyse_with_histories(realisation: Realisation, excitation: Excitation, scale: float) -> Histories:
    """Shake one sample. The CPU time of the outcome leaves out that of keeping the histories."""
    steps_between_samples = max(round(_SHORTEST_INTERVAL / excitation.step), 1)
    recorder = _HistoryRecorder(realisation, steps_between_samples)
    outcome = analyse(realisation, excitation, scale, recorder.observe)
    cpu_seconds = max(outcome.cpu_seconds - recorder.cpu_seconds, 0.0)
    return recorder.finish(replace(outcome, cpu_seconds=cpu_seconds))


class _LoopRecorder:
    """Collects the points of one loop. `read` returns the present deformation and force."""

    def __init__(self, *, deformation_name: str, force_name: str, read: Callable[[], tuple[float, float]]) -> None:
        self._deformation_name = deformation_name
        self._force_name = force_name
        self._read = read
        self._points: list[tuple[float, float]] = []

    def sample(self) -> None:
        self._points.append(self._read())

    def loop(self, demand: str) -> Loop:
        deformation, force = np.array(self._points).T
        return Loop(
            demand=demand,
            deformation_name=self._deformation_name,
            force_name=self._force_name,
            deformation=deformation,
            force=force,
        )


class _HistoryRecorder:
    """Samples the gauges and their loops while an analysis runs, and counts the CPU time that this takes."""

    def __init__(self, realisation: Realisation, steps_between_samples: int) -> None:
        self.cpu_seconds = 0.0
        self._realisation = realisation
        self._gauges = named_gauges(realisation.structure)
        self._steps_between_samples = steps_between_samples
        # The first observation is of the model at rest, which is step 0.
        self._step = -1
        self._latest_readings: list[float] = []
        self._times: list[float] = []
        # One row a time, and one column a gauge.
        self._readings: list[list[float]] = []
        # The loops of each gauge.
        self._loops: list[list[_LoopRecorder]] = []
        # The nodes whose reactions add up to the base shear, by direction.
        self._supports: dict[int, set[int]] = {}

    def observe(self, readings: list[float]) -> None:
        self._latest_readings = readings
        self._step += 1
        if self._is_sampled_step():
            started = time.process_time()
            self._sample()
            self.cpu_seconds += time.process_time() - started

    def finish(self, outcome: Outcome) -> Histories:
        """Return the histories, which always include the last state. A demand has those of its governing gauge."""
        if not self._is_sampled_step():
            self._sample()
        scales = [gauge.scale for _, gauge in self._gauges]
        scaled = np.array(self._readings) * scales

        demands = {}
        loops = []
        for name in self._realisation.structure.demands:
            columns = [column for column, (demand, _) in enumerate(self._gauges) if demand == name]
            peaks = np.abs(scaled[:, columns]).max(axis=0)
            governing = columns[int(peaks.argmax())]
            demands[name] = scaled[:, governing]
            loops += [recorder.loop(name) for recorder in self._loops[governing]]
        return Histories(outcome=outcome, times=np.array(self._times), demands=demands, loops=loops)

    def _is_sampled_step(self) -> bool:
        return self._step % self._steps_between_samples == 0

    def _sample(self) -> None:
        ops = opensees()
        if not self._times:
            # This needs the model, which is not built before the first observation.
            self._loops = [self._loops_of(gauge) for _, gauge in self._gauges]
        if self._supports:
            ops.reactions()
        self._times.append(ops.getTime())
        self._readings.append(list(self._latest_readings))
        for recorders in self._loops:
            for recorder in recorders:
                recorder.sample()

    def _loops_of(self, gauge: Gauge) -> list[_LoopRecorder]:
        realisation = self._realisation
        dofs = positions(gauge, realisation.section_orders)
        if isinstance(gauge, NodeDisplacement):
            shaken_dofs = [dof for dof in dofs if dof in realisation.structure.shaken]
            return [_base_shear_loop(gauge, dof, self._supports_along(dof)) for dof in shaken_dofs]
        if isinstance(gauge, ElementForce):
            return [_end_force_loop(gauge, dof) for dof in dofs]
        if isinstance(gauge, ElementResponse):
            return _response_loops(gauge, dofs)
        if isinstance(gauge, FibreStrain):
            # Its first component is the axial strain. Only the curvatures get loops.
            dofs = dofs[1:]
        order = realisation.section_orders[gauge.element, gauge.section]
        return [_section_loop(gauge, dof, order) for dof in dofs]

    def _supports_along(self, direction: int) -> set[int]:
        if direction not in self._supports:
            ops = opensees()
            # The reaction of a node that is tied to a support stays on that node.
            tied = []
            for (node, dof), relation in followed_dofs(self._realisation.commands).items():
                if dof == direction and not relation:
                    tied.append(node)
            fixed = [node for node in ops.getFixedNodes() if direction in ops.getFixedDOFs(node)]
            self._supports[direction] = set(fixed + tied)
        return self._supports[direction]


def _base_shear_loop(gauge: NodeDisplacement, dof: int, supports: set[int]) -> _LoopRecorder:
    ops = opensees()

    def read() -> tuple[float, float]:
        displacement = components(gauge)[dof - 1]
        base_shear = -sum(ops.nodeReaction(node, dof) for node in supports)
        return displacement, base_shear

    return _LoopRecorder(
        deformation_name=f"displacement of node {gauge.node} along {dof}",
        force_name=f"base shear along {dof}",
        read=read,
    )


def _end_force_loop(gauge: ElementForce, dof: int) -> _LoopRecorder:
    """Pair an end force with the displacement of its end, relative to the other end."""
    ops = opensees()
    nodes = ops.eleNodes(gauge.element)
    # The gauge's dof counts through both ends.
    end, index_at_node = divmod(dof - 1, dof_count(nodes[0]))
    node_dof = index_at_node + 1
    near = nodes[end]
    far = nodes[-1] if end == 0 else nodes[0]

    def read() -> tuple[float, float]:
        displacement = ops.nodeDisp(near, node_dof) - ops.nodeDisp(far, node_dof)
        return displacement, ops.eleForce(gauge.element, dof)

    return _LoopRecorder(
        deformation_name=f"node {near} less node {far}, dof {node_dof}",
        force_name=f"end force {dof} of element {gauge.element}",
        read=read,
    )


def _section_loop(gauge: SectionGauge, position: int, order: tuple[str, ...]) -> _LoopRecorder:
    ops = opensees()
    name = order[position - 1] if order else ""
    description = DEFORMATIONS.get(name, "deformation")

    def read() -> tuple[float, float]:
        deformation = ops.sectionDeformation(gauge.element, gauge.section, position)
        force = ops.sectionForce(gauge.element, gauge.section, position)
        return deformation, force

    return _LoopRecorder(
        deformation_name=f"{description}, element {gauge.element}, section {gauge.section}",
        force_name=_SECTION_FORCES.get(name, "section force"),
        read=read,
    )


def _response_loops(gauge: ElementResponse, dofs: tuple[int, ...]) -> list[_LoopRecorder]:
    """Return loops only if the gauge asks for a deformation or a force whose partner has a known name."""
    *place, response = gauge.query
    for deformation_name, force_name in _RESPONSE_PAIRS:
        if response in (deformation_name, force_name):
            deformation = replace(gauge, query=(*place, deformation_name))
            force = replace(gauge, query=(*place, force_name))
            available = min(len(components(deformation)), len(components(force)))
            return [_response_loop(deformation, force, dof) for dof in dofs if dof <= available]
    return []


def _response_loop(deformation: ElementResponse, force: ElementResponse, dof: int) -> _LoopRecorder:
    def read() -> tuple[float, float]:
        return components(deformation)[dof - 1], components(force)[dof - 1]

    return _LoopRecorder(
        deformation_name=f"{deformation.query[-1]} {dof} of element {deformation.element}",
        force_name=f"{force.query[-1]} {dof}",
        read=read,
    )
