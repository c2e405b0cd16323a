"""Reading a model's analysis and damping commands, and checking that the compiled engine can do the same."""

from dataclasses import dataclass

from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.physics.solver import NEWMARK, SETTINGS
from uqbridge.simulation.model.realisation import Realisation

# `commands.py` reads all other commands.
PROCEDURE_COMMANDS = (*SETTINGS, "analyze", "wipeAnalysis", "loadConst", "rayleigh", "eigen")
_HARMLESS_AFTER_GRAVITY = (*PROCEDURE_COMMANDS, "mass", "timeSeries")
_EXACT_HANDLERS = ("Transformation", "Plain", "Lagrange")
_MOST_DIRECTIONS = 2


@dataclass(frozen=True)
class RayleighFactors:
    """The factors on the mass and on two stiffnesses, of which a supported model uses at most one."""

    mass: float = 0.0
    initial_stiffness: float = 0.0
    committed_stiffness: float = 0.0


@dataclass(frozen=True)
class Procedure:
    """The time at which the gravity loads are held, the damping, and whatever the compiled engine cannot do."""

    load_time: float
    rayleigh: RayleighFactors
    unsupported: list[str]


def read_procedure(realisation: Realisation) -> Procedure:
    load_time, unsupported_gravity = _read_gravity(realisation)
    rayleigh, unsupported_damping = _read_damping([*realisation.commands, *realisation.damping])
    unsupported = unsupported_gravity + unsupported_damping + _unsupported_in_shaking(realisation)
    return Procedure(load_time=load_time, rayleigh=rayleigh, unsupported=unsupported)


def _read_gravity(realisation: Realisation) -> tuple[float, list[str]]:
    """Return the time that the gravity analysis reaches, and what is not supported in it."""
    load_time = 0.0
    unsupported = []
    integrator = Command("integrator", ("LoadControl", 1.0))
    algorithm = "Newton"
    is_analysed = False
    is_held = False
    for command in realisation.commands:
        if command.name == "integrator":
            integrator = command
        elif command.name == "algorithm":
            algorithm = command.kind
        elif command.name == "loadConst":
            if not is_analysed:
                unsupported.append("loads that are held before they are analysed")
            is_held = True
        elif command.name == "analyze":
            is_analysed = True
            if not _has_constant_load_steps(integrator):
                unsupported.append(f"a gravity analysis by `{integrator}`")
            elif not is_held:
                step_count = command.arguments[0]
                increment = integrator.arguments[1]
                load_time += step_count * increment
            if command.failed or algorithm == "Linear":
                unsupported.append("a gravity analysis with failed steps, or with the algorithm 'Linear'")
        elif is_analysed and command.name not in _HARMLESS_AFTER_GRAVITY:
            unsupported.append("a model that is built or loaded in stages")
    return load_time, unsupported


def _has_constant_load_steps(integrator: Command) -> bool:
    if integrator.kind != "LoadControl":
        return False
    # The arguments are the kind, the increment, a number of iterations, and the smallest and largest increments.
    increments = integrator.arguments[1:2] + integrator.arguments[3:]
    return len(set(increments)) <= 1


def _read_damping(commands: list[Command]) -> tuple[RayleighFactors, list[str]]:
    """Return the factors of the last `rayleigh` command, and what is not supported about it."""
    positions = [index for index, command in enumerate(commands) if command.name == "rayleigh" and not command.failed]
    if not positions:
        return RayleighFactors(), []
    rayleigh, *later_commands = commands[positions[-1] :]
    mass, current, initial, committed = rayleigh.arguments[:4]
    unsupported = []
    if current or (initial and committed):
        unsupported.append("damping that follows the current stiffness, or two stiffnesses")
    if any(command.name in ("node", "element") for command in later_commands):
        unsupported.append("nodes or elements that are defined after the damping, and so have none")
    return RayleighFactors(mass=mass, initial_stiffness=initial, committed_stiffness=committed), unsupported


def _unsupported_in_shaking(realisation: Realisation) -> list[str]:
    solver = realisation.solver
    unsupported = []
    if solver.constraints.kind not in _EXACT_HANDLERS:
        unsupported.append(f"the constraint handler '{solver.constraints.kind}'")
    if solver.integrator != NEWMARK:
        unsupported.append(f"`{solver.integrator}`")
    if solver.algorithm and solver.algorithm.kind == "Linear":
        unsupported.append("the algorithm 'Linear'")
    if len(realisation.structure.shaken) > _MOST_DIRECTIONS:
        unsupported.append("a vertical component beside two horizontal ones")
    return unsupported
