"""One dynamic analysis in OpenSeesPy."""

import math
import time
from collections.abc import Callable

from uqbridge.responses import Status
from uqbridge.simulation.engines.analysis import Excitation, Outcome
from uqbridge.simulation.model.bindings import Command, execute, issue, opensees
from uqbridge.simulation.model.physics.gauges import reader
from uqbridge.simulation.model.physics.solver import silenced, tolerance
from uqbridge.simulation.model.realisation import Realisation

# Far above any tag that a model is likely to use.
_EXCITATION_TAG = 1_900_000_000
# It forms the tangent once a step, which makes it the quickest.
_FIRST_ALGORITHM, _FIRST_ITERATIONS = "KrylovNewton", 20
_OTHER_ALGORITHMS = ((("Newton",), 30), (("NewtonLineSearch",), 50), (("ModifiedNewton", "-initial"), 500))
# Other solvers need a symmetric, positive definite tangent, which a softening model lacks.
_GENERAL_SYSTEMS = {"bandgeneral", "bandgen", "fullgeneral", "umfpack", "sparsegeneral", "sparsegen", "superlu"}
_UNBALANCE_OVER_WEIGHT = 0.01
_SUBSTEPS, _MOST_SUBDIVISIONS = 4, 3

# Is given each gauge's unscaled reading, at rest and after every converged step.
Observer = Callable[[list[float]], None]


def analyse(realisation: Realisation, excitation: Excitation, scale: float, observe: Observer | None = None) -> Outcome:
    """Shake one sample with one scaled motion."""
    started = time.process_time()
    issue([Command("wipe"), *realisation.commands, Command("wipeAnalysis"), *realisation.damping])
    _apply_ground_motion(realisation, excitation, scale)
    stepper = _Stepper(realisation, observe)
    status = stepper.advance(excitation.step, excitation.acceleration.shape[1] - 1)
    message = "" if status is Status.OK else f"stopped at {opensees().getTime():.3f} s"
    return Outcome(status, stepper.peaks(), time.process_time() - started, message)


def _apply_ground_motion(realisation: Realisation, excitation: Excitation, scale: float) -> None:
    ops, structure = opensees(), realisation.structure
    for direction, ground in zip(structure.shaken, excitation.acceleration, strict=True):
        tag, factor = _EXCITATION_TAG + direction, scale * structure.gravity
        ops.timeSeries("Path", tag, "-dt", excitation.step, "-values", *ground.tolist(), "-factor", factor)
        ops.pattern("UniformExcitation", tag, direction, "-accel", tag)


def _step(step: float) -> bool:
    if opensees().analyze(1, step) == 0:
        return True
    # Going back from a failed step leaves constrained nodes offset from their masters, for good, unless this is done.
    opensees().domainChange()
    return False


class _Stepper:
    """Steps the model and keeps the peaks of converged states. No remedy loosens the tolerance."""

    def __init__(self, realisation: Realisation, observe: Observer | None) -> None:
        ops, structure, solver = opensees(), realisation.structure, realisation.solver
        self._tolerance = tolerance(structure.gravity)
        our_test = Command("test", ("NormDispIncr", self._tolerance, _FIRST_ITERATIONS))
        test = silenced(solver.test) if solver.test else our_test
        our_algorithm = Command("algorithm", (_FIRST_ALGORITHM,))
        algorithm = solver.algorithm or our_algorithm
        # A stale tangent that has failed once will fail again, and one diverging step can cost more than all others.
        after_failure = our_algorithm if algorithm.kind == "ModifiedNewton" else algorithm
        self._after_remedies = [test, after_failure]
        issue([solver.constraints, solver.numberer, solver.system, test, algorithm, solver.integrator])
        ops.analysis("Transient")
        self._has_general_system = solver.system.kind.lower() in _GENERAL_SYSTEMS
        if not self._has_general_system:
            self._after_remedies.append(solver.system)

        masses = (ops.nodeMass(node)[structure.directions[0] - 1 :][:1] for node in ops.getNodeTags())
        self._largest_unbalance = _UNBALANCE_OVER_WEIGHT * sum(map(sum, masses)) * structure.gravity or 1e300
        self._gauges = [(name, gauge) for name, gauges in structure.gauges.items() for gauge in gauges]
        self._readers = [reader(gauge, realisation.section_orders) for _, gauge in self._gauges]
        self._observe = observe
        self._values = [read() for read in self._readers]
        if observe:
            observe(self._values)
        self._peaks = [abs(value) for value in self._values]
        collapse = structure.collapse
        self._collapse = [
            collapse.capacity / abs(gauge.scale) if collapse and name == collapse.demand else math.inf
            for name, gauge in self._gauges
        ]

    def peaks(self) -> dict[str, float]:
        peaks: dict[str, float] = {}
        for (name, gauge), peak in zip(self._gauges, self._peaks, strict=True):
            peaks[name] = max(peaks.get(name, 0.0), peak * abs(gauge.scale))
        return peaks

    def advance(self, step: float, count: int, subdivisions: int = 0) -> Status:
        peaks, values, readers = self._peaks, self._values, list(enumerate(self._readers))
        for _ in range(count):
            if not _step(step) and not self._try_other_algorithms(step):
                if subdivisions == _MOST_SUBDIVISIONS:
                    return Status.NONCONVERGED
                status = self.advance(step / _SUBSTEPS, _SUBSTEPS, subdivisions + 1)
                if status is not Status.OK:
                    return status
            collapsed = False
            for index, read in readers:
                values[index] = value = read()
                value = abs(value)
                if not value <= peaks[index]:
                    if not math.isfinite(value):
                        return Status.NONCONVERGED
                    peaks[index] = value
                    collapsed |= value >= self._collapse[index]
            if self._observe:
                self._observe(values)
            if collapsed:
                return Status.COLLAPSED
        return Status.OK

    def _try_other_algorithms(self, step: float) -> bool:
        ops = opensees()
        if not self._has_general_system:
            ops.system("UmfPack")
        for algorithm, iterations in _OTHER_ALGORITHMS:
            # After wild iterations a line search can stall far from equilibrium, with increments that pass.
            ops.test("NormDispAndUnbalance", self._tolerance, self._largest_unbalance, iterations, 0)
            ops.algorithm(*algorithm)
            if converged := _step(step):
                break
        for command in self._after_remedies:
            execute(command)
        return bool(converged)
