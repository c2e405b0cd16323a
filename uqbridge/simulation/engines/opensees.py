"""One dynamic analysis in OpenSeesPy."""

import math
import time
from collections.abc import Callable

from uqbridge.responses import Status
from uqbridge.simulation.engines.analysis import Excitation, Outcome
from uqbridge.simulation.model.bindings import Command, execute, issue, opensees
from uqbridge.simulation.model.contract import Gauge, Structure
from uqbridge.simulation.model.physics.gauges import named_gauges, reader
from uqbridge.simulation.model.physics.solver import silenced, tolerance
from uqbridge.simulation.model.realisation import Realisation

# Far above any tag that a model is likely to use.
_EXCITATION_TAG = 1_900_000_000
# It forms the tangent once a step, which makes it the quickest.
_FIRST_ALGORITHM = Command("algorithm", ("KrylovNewton",))
_FIRST_ITERATIONS = 20
# A step that fails is tried with each of these in turn: the algorithm's arguments, and its most iterations.
_OTHER_ALGORITHMS = (
    (("Newton",), 30),
    (("NewtonLineSearch",), 50),
    (("ModifiedNewton", "-initial"), 500),
)
# Other systems need a symmetric, positive definite tangent, which a softening model lacks.
_GENERAL_SYSTEMS = {"bandgeneral", "bandgen", "fullgeneral", "umfpack", "sparsegeneral", "sparsegen", "superlu"}
# The other algorithms must also bring the unbalanced force below this share of the weight.
_UNBALANCE_OVER_WEIGHT = 0.01
_ANY_UNBALANCE = 1e300
# A step that every algorithm fails is divided into substeps, which may be divided again.
_SUBSTEPS = 4
_MOST_SUBDIVISIONS = 3

# Is given each gauge's unscaled reading, at rest and after every converged step. The same list is filled each time.
Observer = Callable[[list[float]], None]


def analyse(realisation: Realisation, excitation: Excitation, scale: float, observe: Observer | None = None) -> Outcome:
    """Shake one sample with one scaled motion."""
    started = time.process_time()
    issue([Command("wipe"), *realisation.commands, Command("wipeAnalysis"), *realisation.damping])
    _apply_ground_motion(realisation.structure, excitation, scale)
    stepper = _Stepper(realisation)
    monitor = _Monitor(realisation, observe)

    step_count = excitation.acceleration.shape[1] - 1
    status = _advance(stepper, monitor, step=excitation.step, count=step_count)
    message = ""
    if status is not Status.OK:
        message = f"stopped at {opensees().getTime():.3f} s"
    return Outcome(
        status=status,
        peaks=monitor.peaks(),
        cpu_seconds=time.process_time() - started,
        message=message,
    )


def _apply_ground_motion(structure: Structure, excitation: Excitation, scale: float) -> None:
    ops = opensees()
    factor = scale * structure.gravity
    for direction, ground in zip(structure.shaken, excitation.acceleration, strict=True):
        tag = _EXCITATION_TAG + direction
        ops.timeSeries("Path", tag, "-dt", excitation.step, "-values", *ground.tolist(), "-factor", factor)
        ops.pattern("UniformExcitation", tag, direction, "-accel", tag)


class _Stepper:
    """Sets up the dynamic analysis and takes its steps. No remedy for a failed step loosens the tolerance."""

    def __init__(self, realisation: Realisation) -> None:
        solver = realisation.solver
        self._ops = opensees()
        self._tolerance = tolerance(realisation.structure.gravity)
        if solver.test:
            test = silenced(solver.test)
        else:
            test = Command("test", ("NormDispIncr", self._tolerance, _FIRST_ITERATIONS))
        algorithm = solver.algorithm or _FIRST_ALGORITHM
        issue([solver.constraints, solver.numberer, solver.system, test, algorithm, solver.integrator])
        self._ops.analysis("Transient")

        # A stale tangent that has failed once will fail again, and one diverging step can cost more than all others.
        algorithm_after_failure = _FIRST_ALGORITHM if algorithm.kind == "ModifiedNewton" else algorithm
        self._settings_after_failure = [test, algorithm_after_failure]
        self._has_general_system = solver.system.kind.lower() in _GENERAL_SYSTEMS
        if not self._has_general_system:
            self._settings_after_failure.append(solver.system)
        self._largest_unbalance = _largest_unbalance(realisation.structure)

    def take(self, step: float) -> bool:
        """Take one step of this length in s, with other algorithms if the first fails. Return whether it converged."""
        if self._attempt(step):
            return True
        converged = self._attempt_other_algorithms(step)
        for command in self._settings_after_failure:
            execute(command)
        return converged

    def _attempt(self, step: float) -> bool:
        if self._ops.analyze(1, step) == 0:
            return True
        # Without this, going back from a failed step leaves constrained nodes offset for good.
        self._ops.domainChange()
        return False

    def _attempt_other_algorithms(self, step: float) -> bool:
        ops = self._ops
        if not self._has_general_system:
            ops.system("UmfPack")
        for algorithm, iterations in _OTHER_ALGORITHMS:
            # After wild iterations a line search can stall far from equilibrium, with increments small enough to pass.
            # So the unbalanced force is tested too.
            ops.test("NormDispAndUnbalance", self._tolerance, self._largest_unbalance, iterations, 0)
            ops.algorithm(*algorithm)
            if self._attempt(step):
                return True
        return False


def _largest_unbalance(structure: Structure) -> float:
    """Return the unbalanced force that the other algorithms may leave, from the nodes' mass in the first direction."""
    ops = opensees()
    index = structure.directions[0] - 1
    masses = []
    for node in ops.getNodeTags():
        mass_by_dof = ops.nodeMass(node)
        # A node may have fewer degrees of freedom than the model has dimensions.
        if index < len(mass_by_dof):
            masses.append(mass_by_dof[index])
    unbalance: float = _UNBALANCE_OVER_WEIGHT * sum(masses) * structure.gravity
    if unbalance == 0:
        # All the mass is on elements, so there is nothing to compare with.
        return _ANY_UNBALANCE
    return unbalance


class _Monitor:
    """Reads the gauges and keeps their peaks, beginning with the model at rest. The lists have one entry a gauge."""

    def __init__(self, realisation: Realisation, observe: Observer | None) -> None:
        structure = realisation.structure
        self._gauges = named_gauges(structure)
        self._readers = [reader(gauge, realisation.section_orders) for _, gauge in self._gauges]
        self._collapse_limits = [_collapse_limit(structure, demand, gauge) for demand, gauge in self._gauges]
        self._observe = observe
        self._readings = [read() for read in self._readers]
        self._peaks = [abs(reading) for reading in self._readings]
        if observe:
            observe(self._readings)

    def update(self) -> Status | None:
        """Read the gauges after a converged step. Return a status only if the analysis must end here."""
        readings = self._readings
        peaks = self._peaks
        has_collapsed = False
        for index, read in enumerate(self._readers):
            reading = read()
            readings[index] = reading
            size = abs(reading)
            # Most readings end here. One that is not a number does not.
            if size <= peaks[index]:
                continue
            if not math.isfinite(size):
                return Status.NONCONVERGED
            peaks[index] = size
            if size >= self._collapse_limits[index]:
                has_collapsed = True
        if self._observe:
            self._observe(readings)
        return Status.COLLAPSED if has_collapsed else None

    def peaks(self) -> dict[str, float]:
        """Return each demand's peak so far: the largest among its gauges, scaled."""
        peaks: dict[str, float] = {}
        for (demand, gauge), peak in zip(self._gauges, self._peaks, strict=True):
            scaled_peak = peak * abs(gauge.scale)
            peaks[demand] = max(peaks.get(demand, 0.0), scaled_peak)
        return peaks


def _collapse_limit(structure: Structure, demand: str, gauge: Gauge) -> float:
    """Return the unscaled reading of a gauge at which the structure collapses."""
    collapse = structure.collapse
    if collapse and demand == collapse.demand:
        return collapse.capacity / abs(gauge.scale)
    return math.inf


def _advance(stepper: _Stepper, monitor: _Monitor, *, step: float, count: int, subdivisions: int = 0) -> Status:
    """Take some steps, unless the analysis ends sooner. `subdivisions` says how often this step was already divided."""
    for _ in range(count):
        if not stepper.take(step):
            if subdivisions == _MOST_SUBDIVISIONS:
                return Status.NONCONVERGED
            status = _advance(stepper, monitor, step=step / _SUBSTEPS, count=_SUBSTEPS, subdivisions=subdivisions + 1)
            if status is not Status.OK:
                return status
        ending = monitor.update()
        if ending is not None:
            return ending
    return Status.OK
