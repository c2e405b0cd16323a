"""How the equations are solved: the model's own choices, and ours where it makes none."""

from collections.abc import Iterable
from dataclasses import dataclass

from uqbridge.base.units import STANDARD_GRAVITY
from uqbridge.simulation.model.bindings import Command

# The commands that set up an analysis.
SETTINGS = ("constraints", "numberer", "system", "test", "algorithm", "integrator", "analysis")
# Without these, a model's commands only define it.
ANALYSING = (*SETTINGS, "analyze", "eigen", "initialize", "modalDamping", "modalDampingQ", "recorder")
# We keep these after a wipeAnalysis. A model that needed the Penalty handler under gravity still does when shaken.
_LASTING_SETTINGS = ("constraints", "numberer", "system")

# Our choices where the model makes none.
TRANSFORMATION = Command("constraints", ("Transformation",))
NEWMARK = Command("integrator", ("Newmark", 0.5, 0.25))
_BANDED_NUMBERING = Command("numberer", ("RCM",))
_BANDED_SYSTEM = Command("system", ("BandGeneral",))
_SPARSE_SYSTEM = Command("system", ("UmfPack",))
# Beyond this we choose the sparse system, since a large model's band is mostly zeros.
_MOST_NODES_IN_A_BAND = 500
_TOLERANCE_METRES = 1e-8
GRAVITY_STEPS = 10
_GRAVITY_ITERATIONS = 50

# These move the structure by a prescribed amount, as in a pushover.
PUSHING_INTEGRATORS = {
    "DisplacementControl",
    "ParallelDisplacementControl",
    "ArcLength",
    "ArcLength1",
    "HSConstraint",
    "MinUnbalDispNorm",
    "EQPath",
}
_STATIC_INTEGRATORS = PUSHING_INTEGRATORS | {"LoadControl", "StagedLoadControl", "LoadPath", "HarmonicSteadyState"}
# Their steps only form matrices, and move nothing.
_MATRIX_INTEGRATORS = {"GimmeMCK", "ZZTop"}
# Rounding error that is allowed in the condition for the stability of Newmark's method.
_NEWMARK_ROUNDING = 1e-9

# A convergence test takes its print flag after its kind, its tolerances and its number of iterations.
_USUAL_PRINT_FLAG_POSITION = 3
_OTHER_PRINT_FLAG_POSITIONS = {"FixedNumIter": 2, "NormDispAndUnbalance": 4, "NormDispOrUnbalance": 4}
_PRINT_NOTHING = 0
# With this print flag a convergence test reports success after its last iteration, whatever the error.
_ACCEPT_ANYTHING = 5


def tolerance(gravity: float) -> float:
    """Return the displacement increment, in the model's units, at which our iterations have converged."""
    return _TOLERANCE_METRES * gravity / STANDARD_GRAVITY


@dataclass(frozen=True)
class Solver:
    """The commands that set up the dynamic analysis. Without `test` or `algorithm`, the engine uses its own."""

    constraints: Command = TRANSFORMATION
    numberer: Command = _BANDED_NUMBERING
    system: Command = _BANDED_SYSTEM
    integrator: Command = NEWMARK
    test: Command | None = None
    algorithm: Command | None = None

    @property
    def commands(self) -> list[Command]:
        return [command for command in vars(self).values() if command is not None]

    @property
    def is_stable_at_any_step(self) -> bool:
        kind = self.integrator.kind
        if kind == "Newmark":
            gamma, beta = self.integrator.arguments[1:3]
            return bool(2 * beta >= gamma - _NEWMARK_ROUNDING)
        if kind.startswith("KRAlpha"):
            # This family is explicit, but has no limit of stability.
            return True
        is_explicit = "Explicit" in kind or "CentralDifference" in kind
        return not is_explicit

    def gravity_analysis(self, gravity: float) -> list[Command]:
        """Return our analysis of the loads that a model has not analysed itself."""
        return [
            Command("wipeAnalysis"),
            self.constraints,
            self.numberer,
            self.system,
            Command("test", ("NormDispIncr", tolerance(gravity), _GRAVITY_ITERATIONS)),
            Command("algorithm", ("Newton",)),
            Command("integrator", ("LoadControl", 1 / GRAVITY_STEPS)),
            Command("analysis", ("Static",)),
            Command("analyze", (GRAVITY_STEPS,)),
        ]


class SettingsTracker:
    """Follows a model's commands, to know what analysis it has set up."""

    def __init__(self, commands: Iterable[Command] = ()) -> None:
        # The last command of each setting, by its name.
        self._latest: dict[str, Command] = {}
        self._given_since_analyze: set[str] = set()
        self._node_count = 0
        for command in commands:
            self.follow(command)

    def follow(self, command: Command) -> None:
        if command.name in SETTINGS and not command.failed:
            self._latest[command.name] = command
            self._given_since_analyze.add(command.name)
        elif command.name == "node":
            self._node_count += 1
        elif command.name == "analyze":
            self._given_since_analyze.clear()
        elif command.name == "wipeAnalysis":
            self._latest = self._lasting()

    def kind(self, name: str) -> str:
        """Return what a setting now is, such as "Newton" for "algorithm". It is empty if none was given."""
        if name not in self._latest:
            return ""
        return self._latest[name].kind

    @property
    def is_dynamic(self) -> bool:
        return "Transient" in self.kind("analysis") and not self.forms_matrices

    @property
    def forms_matrices(self) -> bool:
        return self.kind("integrator") in _MATRIX_INTEGRATORS

    def solver(self) -> Solver:
        """Return the choices that hold for a dynamic analysis. The test and algorithm of a static one do not."""
        chosen = self._lasting()
        if "system" not in chosen and self._node_count > _MOST_NODES_IN_A_BAND:
            chosen["system"] = _SPARSE_SYSTEM

        integrator = self.kind("integrator")
        is_static = integrator in _STATIC_INTEGRATORS or self.forms_matrices
        if integrator and not is_static:
            chosen["integrator"] = self._latest["integrator"]

        # A setting that follows the last analysis is meant for the earthquake, unless a static integrator follows too.
        awaits_static_analysis = is_static and "integrator" in self._given_since_analyze
        for name in ("test", "algorithm"):
            is_for_earthquake = name in self._given_since_analyze and not awaits_static_analysis
            if name in self._latest and (self.is_dynamic or is_for_earthquake):
                chosen[name] = self._latest[name]
        return Solver(**chosen)

    def _lasting(self) -> dict[str, Command]:
        return {name: command for name, command in self._latest.items() if name in _LASTING_SETTINGS}


def accepts_anything(test: Command) -> bool:
    """Whether a convergence test reports success even when it has not converged."""
    position = _print_flag_position(test)
    return position < len(test.arguments) and bool(test.arguments[position] == _ACCEPT_ANYTHING)


def silenced(test: Command) -> Command:
    """Return a test that prints nothing, and that fails when it has not converged."""
    arguments = list(test.arguments)
    position = _print_flag_position(test)
    if position < len(arguments):
        arguments[position] = _PRINT_NOTHING
    return Command("test", tuple(arguments), test.place)


def _print_flag_position(test: Command) -> int:
    return _OTHER_PRINT_FLAG_POSITIONS.get(test.kind, _USUAL_PRINT_FLAG_POSITION)
