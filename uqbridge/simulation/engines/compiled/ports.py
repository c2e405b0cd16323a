"""Newton's method on the ports alone: deformation = free deformation + flexibility × force."""

from uqbridge.base.compilation import inlined, kernel
from uqbridge.simulation.engines.compiled import members
from uqbridge.simulation.engines.compiled.algebra import solve
from uqbridge.simulation.engines.compiled.fibres import evaluate_sections
from uqbridge.simulation.engines.compiled.lanes import Lanes, Mask, Memory, filled, in_any_lane, larger, where
from uqbridge.simulation.engines.compiled.layout import PORT_ROW, SECTION_ROW, SWAYS, Program

# Newton's method gets a few full steps and then half steps, which break the cycles that kinks cause. If that fails, a
# section is snapping through: each later round starts with stiffened steps, which creep to the next equilibrium.
_FULL_STEPS, _FIRST_ROUND, _LATER_ROUND, _CREEPING_STEPS, _LATER_ROUNDS = 8, 24, 40, 30, 4
_STIFFENING = 0.02
# A correction this small beside the largest deformation so far ends the iteration. It is still applied, and
# Newton's method leaves an error of about its square.
_RELATIVE_TOLERANCE = 1e-3


@kernel
def balance(memory: Memory, program: Program, active: Mask, committed: Memory, trial: Memory) -> Mask:
    """Find this step's port forces, and return the lanes that failed to converge.

    The first pass predicts from the last step's tangents and costs no fibre. A lane that has converged stops moving,
    so that the passes which other lanes need repeat its answer.
    """
    slots, ports, strains = program.slots, program.ports, program.strains
    for index in range(len(program.members)):
        members.commit_damping(memory, slots, program.members[index])
    unsettled, size = active, filled(0.0)
    for iteration in range(_FIRST_ROUND + _LATER_ROUNDS * _LATER_ROUND):
        creeping = iteration >= _FIRST_ROUND and (iteration - _FIRST_ROUND) % _LATER_ROUND < _CREEPING_STEPS
        if iteration == _FIRST_ROUND:
            _move(unsettled, memory + slots.deformation, False, memory + slots.last_deformation, 1.0, ports)
            _move(unsettled, memory + slots.strain, False, memory + slots.last_strain, 1.0, strains)
        if iteration:
            evaluate_sections(memory, program, committed, trial)
            if creeping:
                _stiffen(memory, program)
            for index in range(len(program.members)):
                members.condense(memory, program, program.members[index])
        _find_correction(memory, program)
        if iteration and not creeping:
            error = _size(memory, program, slots.correction, slots.strain_correction, slots.error_lengths)
            size = larger(
                _size(memory, program, slots.deformation, slots.strain, slots.strain_lengths), memory[slots.amplitude]
            )
            unsettled = unsettled & ~(error <= larger(size * _RELATIVE_TOLERANCE**2, memory[slots.tolerance]))
            if not in_any_lane(unsettled):
                break
        share = 0.5 if _FULL_STEPS <= iteration < _FIRST_ROUND else 1.0
        _move(unsettled, memory + slots.deformation, True, memory + slots.correction, share, ports)
        _move(unsettled, memory + slots.strain, True, memory + slots.strain_correction, share, strains)
    memory[slots.amplitude] = size
    _accept(memory, program)
    return unsettled


@inlined
def _move(lanes: Mask, values: Memory, kept: bool, other: Memory, share: float, count: int) -> None:
    for index in range(count):
        start = values[index] if kept else filled(0.0)
        values[index] = where(lanes, start + share * other[index], values[index])


@inlined
def _size(memory: Memory, program: Program, of_ports: int, of_strains: int, lengths: int) -> Lanes:
    """Return a sum of squared displacements."""
    total = filled(0.0)
    for port in range(program.ports):
        length = memory[of_ports + port] * memory[program.slots.port_lengths + port]
        total += length * length
    for strain in range(program.strains):
        length = memory[of_strains + strain] * memory[lengths + strain]
        total += length * length
    return total


@kernel
def _stiffen(memory: Memory, program: Program) -> None:
    """Replace each section's tangent by the size of its diagonal, plus a little of the linear stiffness."""
    for row in range(program.strains):
        tangent, linear = (
            memory + program.slots.section_tangent + row * SECTION_ROW,
            memory + program.slots.linear_stiffness + row * SECTION_ROW,
        )
        for column in range(program.strain_blocks[row, 1]):
            on_diagonal = 1.0 if program.strain_blocks[row, 0] + column == row else 0.0
            tangent[column] = on_diagonal * abs(tangent[column] + linear[column]) + (_STIFFENING - 1) * linear[column]


@kernel
def _find_correction(memory: Memory, program: Program) -> None:
    slots, ports = program.slots, program.ports
    for index in range(len(program.members)):
        members.set_port_forces(memory, slots, program.members[index])
    table = memory + slots.scratch
    for row in range(ports):
        target, flexibility = table + row * (ports + 1), memory + slots.flexibility + row * ports
        residual = memory[slots.free_deformation + row] - memory[slots.deformation + row]
        for column in range(ports):
            residual += flexibility[column] * memory[slots.force + column]
            first, total = program.port_blocks[column, 0], filled(1.0 if row == column else 0.0)
            for port in range(first, first + program.port_blocks[column, 1]):
                total -= flexibility[port] * memory[slots.tangent + port * PORT_ROW + column - first]
            target[column] = total
        target[ports] = residual
    solve(table, ports, ports + 1)
    for row in range(ports):
        memory[slots.correction + row] = table[row * (ports + 1) + ports]
    for index in range(len(program.members)):
        members.correct_strains(memory, slots, program.members[index])


@kernel
def _accept(memory: Memory, program: Program) -> None:
    """Apply the last correction along the tangents, so that the linear part is in exact equilibrium."""
    slots = program.slots
    for port in range(program.ports):
        force, correction = memory[slots.force + port], memory + slots.correction + program.port_blocks[port, 0]
        for column in range(program.port_blocks[port, 1]):
            force += memory[slots.tangent + port * PORT_ROW + column] * correction[column]
        memory[slots.balanced_force + port] = force
        deformation = memory[slots.deformation + port] + memory[slots.correction + port]
        change = deformation - memory[slots.last_deformation + port]
        memory[slots.last_rate + port] = memory[slots.newmark + 2] * change - memory[slots.last_rate + port]
        memory[slots.last_deformation + port] = deformation
    for row in range(program.strains):
        force, correction = (
            memory[slots.section_force + row],
            memory + slots.strain_correction + program.strain_blocks[row, 0],
        )
        for column in range(program.strain_blocks[row, 1]):
            force += memory[slots.section_tangent + row * SECTION_ROW + column] * correction[column]
        memory[slots.elastic_force + row], memory[slots.last_strain + row] = force, memory[slots.strain + row]
    for index in range(len(program.members)):
        if program.members[index, SWAYS]:
            members.accept_sways(memory, program, program.members[index])
