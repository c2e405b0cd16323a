"""How the equations are solved: the model's own choices, and ours where it makes none."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from uqbridge.base.units import STANDARD_GRAVITY
from uqbridge.simulation.model.bindings import Command

GRAVITY_STEPS = 10
SETTINGS = ("constraints", "numberer", "system", "test", "algorithm", "integrator", "analysis")
# These outlast wipeAnalysis: a model that needed the Penalty handler under gravity still does when it is shaken.
_OF_THE_MODEL = ("constraints", "numberer", "system")
# Without these, a model's commands only define it.
ANALYSING = (*SETTINGS, "analyze", "eigen", "initialize", "modalDamping", "modalDampingQ", "recorder")
TRANSFORMATION = Command("constraints", ("Transformation",))
_BANDED_NUMBERING = Command("numberer", ("RCM",))
_BANDED_SYSTEM = Command("system", ("BandGeneral",))
NEWMARK = Command("integrator", ("Newmark", 0.5, 0.25))
# These move the structure by a prescribed amount, as in a pushover.
PUSHING_INTEGRATORS = {"DisplacementControl", "ParallelDisplacementControl", "ArcLength", "ArcLength1", "HSConstraint"}
PUSHING_INTEGRATORS |= {"MinUnbalDispNorm", "EQPath"}
_STATIC_INTEGRATORS = PUSHING_INTEGRATORS | {"LoadControl", "StagedLoadControl", "LoadPath", "HarmonicSteadyState"}
# Its steps only form matrices, and move nothing.
_MATRIX_INTEGRATORS = {"GimmeMCK", "ZZTop"}
# Beyond this our own choice is a sparse solver, since a large model's band is mostly zeros.
_MOST_NODES_IN_A_BAND = 500
_TOLERANCE_METRES = 1e-8
_GRAVITY_ITERATIONS = 50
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
        return [command for command in vars(self).values() if command]

    @property
    def is_stable_at_any_step(self) -> bool:
        kind, factors = self.integrator.kind, self.integrator.arguments[1:3]
        if kind == "Newmark":
            gamma, beta = factors
            return bool(2 * beta >= gamma - 1e-9)
        is_explicit = "Explicit" in kind or "CentralDifference" in kind
        return not is_explicit or kind.startswith("KRAlpha")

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


class Settings:
    """Follows a model's commands, to know what analysis it has set up."""

    def __init__(self, commands: Iterable[Command] = ()) -> None:
        self._latest: dict[str, Command] = {}
        self._since_analysing: set[str] = set()
        self._nodes = 0
        for command in commands:
            self.follow(command)

    def follow(self, command: Command) -> None:
        if command.name in SETTINGS and not command.failed:
            self._latest[command.name] = command
            self._since_analysing.add(command.name)
        elif command.name == "node":
            self._nodes += 1
        elif command.name == "analyze":
            self._since_analysing.clear()
        elif command.name == "wipeAnalysis":
            self._latest = {name: kept for name, kept in self._latest.items() if name in _OF_THE_MODEL}

    def kind(self, name: str) -> str:
        return self._latest[name].kind if name in self._latest else ""

    @property
    def is_dynamic(self) -> bool:
        return "Transient" in self.kind("analysis") and not self.forms_matrices

    @property
    def forms_matrices(self) -> bool:
        return self.kind("integrator") in _MATRIX_INTEGRATORS

    def solver(self) -> Solver:
        """Return the choices that hold for a dynamic analysis. A static analysis's way of iterating is not one."""
        chosen = {name: command for name, command in self._latest.items() if name in _OF_THE_MODEL}
        if self._nodes > _MOST_NODES_IN_A_BAND:
            chosen.setdefault("system", Command("system", ("UmfPack",)))
        is_static = self.kind("integrator") in _STATIC_INTEGRATORS | _MATRIX_INTEGRATORS
        if self.kind("integrator") and not is_static:
            chosen["integrator"] = self._latest["integrator"]
        awaits_static_analysis = is_static and "integrator" in self._since_analysing
        for name in ("test", "algorithm"):
            given_for_dynamics = name in self._since_analysing and not awaits_static_analysis
            if name in self._latest and (self.is_dynamic or given_for_dynamics):
                chosen[name] = self._latest[name]
        return Solver(**chosen)


def print_flag_position(test: Command) -> int:
    """Return where a convergence test takes its print flag: after its tolerances and its number of iterations."""
    return {"FixedNumIter": 2, "NormDispAndUnbalance": 4, "NormDispOrUnbalance": 4}.get(test.kind, 3)


def accepts_anything(test: Command) -> bool:
    position = print_flag_position(test)
    return test.arguments[position : position + 1] == (_ACCEPT_ANYTHING,)


def silenced(test: Command) -> Command:
    """Return a test that prints nothing, and that fails when it has not converged."""
    arguments: list[Any] = list(test.arguments)
    if len(arguments) > (position := print_flag_position(test)):
        arguments[position] = 0
    return Command("test", tuple(arguments), test.place)
