"""What a model's analysis and damping commands come to, where the compiled engine can do the same."""

from dataclasses import dataclass, field

from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.physics.solver import NEWMARK, SETTINGS
from uqbridge.simulation.model.realisation import Realisation

# `commands.py` reads everything else.
PROCEDURAL = (*SETTINGS, "analyze", "wipeAnalysis", "loadConst", "rayleigh", "eigen")
_HARMLESS_AFTER_GRAVITY = (*PROCEDURAL, "mass", "timeSeries")
_EXACT_HANDLERS = ("Transformation", "Plain", "Lagrange")
_MOST_DIRECTIONS = 2


@dataclass
class Procedure:
    """The time at which the loads are held, the Rayleigh factors, and whatever the compiled engine cannot do."""

    load_time: float = 0.0
    mass_damping: float = 0.0
    initial_damping: float = 0.0
    committed_damping: float = 0.0
    unsupported: list[str] = field(default_factory=list)


def read_procedure(realisation: Realisation) -> Procedure:
    procedure, solver = Procedure(), realisation.solver
    _read_gravity(realisation, procedure)
    _read_damping([*realisation.commands, *realisation.damping], procedure)
    if solver.constraints.kind not in _EXACT_HANDLERS:
        procedure.unsupported.append(f"the constraint handler '{solver.constraints.kind}'")
    if solver.integrator != NEWMARK:
        procedure.unsupported.append(f"`{solver.integrator}`")
    if solver.algorithm and solver.algorithm.kind == "Linear":
        procedure.unsupported.append("the algorithm 'Linear'")
    if len(realisation.structure.shaken) > _MOST_DIRECTIONS:
        procedure.unsupported.append("a vertical component beside two horizontal ones")
    return procedure


def _read_gravity(realisation: Realisation, procedure: Procedure) -> None:
    integrator = Command("integrator", ("LoadControl", 1.0))
    algorithm = "Newton"
    is_analysed = is_held = False
    for command in realisation.commands:
        if command.name == "integrator":
            integrator = command
        elif command.name == "algorithm":
            algorithm = command.kind
        elif command.name == "loadConst":
            if not is_analysed:
                procedure.unsupported.append("loads that are held before they are analysed")
            is_held = True
        elif command.name == "analyze":
            is_analysed = True
            if integrator.kind != "LoadControl" or len(set(integrator.arguments[1:2] + integrator.arguments[3:])) > 1:
                procedure.unsupported.append(f"a gravity analysis by `{integrator}`")
            elif not is_held:
                procedure.load_time += command.arguments[0] * integrator.arguments[1]
            if command.failed or algorithm == "Linear":
                procedure.unsupported.append("a gravity analysis with failed steps, or with the algorithm 'Linear'")
        elif is_analysed and command.name not in _HARMLESS_AFTER_GRAVITY:
            procedure.unsupported.append("a model that is built or loaded in stages")


def _read_damping(commands: list[Command], procedure: Procedure) -> None:
    positions = [index for index, command in enumerate(commands) if command.name == "rayleigh" and not command.failed]
    if not positions:
        return
    mass, current, initial, committed = commands[positions[-1]].arguments[:4]
    procedure.mass_damping, procedure.initial_damping, procedure.committed_damping = mass, initial, committed
    if current or (initial and committed):
        procedure.unsupported.append("damping that follows the current stiffness, or two stiffnesses")
    if any(command.name in ("node", "element") for command in commands[positions[-1] :]):
        procedure.unsupported.append("nodes or elements that are defined after the damping, and so have none")
