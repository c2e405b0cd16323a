"""One dynamic analysis in OpenSeesPy."""

import math
import time

from uqbridge.engines.analysis import Excitation, Outcome, Realisation
from uqbridge.engines.bindings import opensees
from uqbridge.engines.gauges import reader
from uqbridge.engines.preparation import apply_gravity, commands_digest, issue_commands, tolerance
from uqbridge.errors import ModelChangedError
from uqbridge.responses import Status
from uqbridge.structures.contract import Structure
from uqbridge.structures.files import Build

# Far above any tag that a model is likely to use.
_EXCITATION_TAG = 1_900_000_000
# It forms the tangent once a step, which makes it the quickest.
_FIRST_ALGORITHM, _FIRST_ITERATIONS = "KrylovNewton", 20
_OTHER_ALGORITHMS = ((("Newton",), 30), (("NewtonLineSearch",), 50), (("ModifiedNewton", "-initial"), 500))
_UNBALANCE_OVER_WEIGHT = 0.01
_SUBSTEPS, _MOST_SUBDIVISIONS = 4, 3


def analyse(build: Build, realisation: Realisation, excitation: Excitation, scale: float) -> Outcome:
    """Shake one sample with one scaled motion, by Newmark's average acceleration method."""
    started = time.process_time()
    structure, commands, _ = issue_commands(build, realisation.parameters)
    if commands_digest(commands) != realisation.commands_digest:
        raise ModelChangedError(
            "the model no longer issues the commands that it did when the run began. Run again if it was edited. "
            "If it draws random numbers or keeps state, make it depend on p alone."
        )
    apply_gravity(structure)
    _set_up_dynamics(realisation, excitation, scale)
    stepper = _Stepper(structure)
    status = stepper.advance(excitation.step, excitation.acceleration.shape[1] - 1)
    message = "" if status is Status.OK else f"stopped at {opensees().getTime():.3f} s"
    return Outcome(status, stepper.peaks(), time.process_time() - started, message)


def _set_up_dynamics(realisation: Realisation, excitation: Excitation, scale: float) -> None:
    ops, structure = opensees(), realisation.structure
    ops.wipeAnalysis()
    initial = realisation.stiffness_damping if structure.damping.stiffness == "initial" else 0.0
    ops.rayleigh(realisation.mass_damping, 0.0, initial, realisation.stiffness_damping - initial)
    for direction, ground in zip(structure.directions, excitation.acceleration, strict=True):
        tag, factor = _EXCITATION_TAG + direction, scale * structure.gravity
        ops.timeSeries("Path", tag, "-dt", excitation.step, "-values", *ground.tolist(), "-factor", factor)
        ops.pattern("UniformExcitation", tag, direction, "-accel", tag)
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", tolerance(structure), _FIRST_ITERATIONS)
    ops.algorithm(_FIRST_ALGORITHM)
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")


def _step(step: float) -> bool:
    if opensees().analyze(1, step) == 0:
        return True
    # Going back from a failed step leaves constrained nodes offset from their masters, for good, unless this is done.
    opensees().domainChange()
    return False


class _Stepper:
    """Steps the model and keeps the peaks of converged states. No remedy loosens the tolerance."""

    def __init__(self, structure: Structure) -> None:
        self._tolerance = tolerance(structure)
        ops = opensees()
        mass = sum(ops.nodeMass(node, structure.directions[0]) for node in ops.getNodeTags())
        self._largest_unbalance = _UNBALANCE_OVER_WEIGHT * mass * structure.gravity or 1e300
        self._gauges = [(name, gauge) for name, gauges in structure.gauges.items() for gauge in gauges]
        self._readers = [reader(gauge) for _, gauge in self._gauges]
        self._peaks = [abs(read()) for read in self._readers]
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
        peaks, readers = self._peaks, list(enumerate(self._readers))
        for _ in range(count):
            if not _step(step) and not self._try_other_algorithms(step):
                if subdivisions == _MOST_SUBDIVISIONS:
                    return Status.NONCONVERGED
                status = self.advance(step / _SUBSTEPS, _SUBSTEPS, subdivisions + 1)
                if status is not Status.OK:
                    return status
            collapsed = False
            for index, read in readers:
                value = abs(read())
                if not value <= peaks[index]:
                    if not math.isfinite(value):
                        return Status.NONCONVERGED
                    peaks[index] = value
                    collapsed |= value >= self._collapse[index]
            if collapsed:
                return Status.COLLAPSED
        return Status.OK

    def _try_other_algorithms(self, step: float) -> bool:
        ops = opensees()
        for algorithm, iterations in _OTHER_ALGORITHMS:
            # After wild iterations a line search can stall far from equilibrium, with increments that pass.
            ops.test("NormDispAndUnbalance", self._tolerance, self._largest_unbalance, iterations, 0)
            ops.algorithm(*algorithm)
            if converged := _step(step):
                break
        ops.test("NormDispIncr", self._tolerance, _FIRST_ITERATIONS)
        ops.algorithm(_FIRST_ALGORITHM)
        return bool(converged)
