"""Newton's method on the ports alone: e = free deformation + flexibility d(e)."""

from uqbridge.compilation import kernel
from uqbridge.engines.compiled.algebra import solve
from uqbridge.engines.compiled.fibres import add_bundle
from uqbridge.engines.compiled.lanes import Mask, Memory, filled, in_any_lane, larger, where
from uqbridge.engines.compiled.layout import TANGENT_ROW, Program

# Newton's method gets a few full steps and then half steps, which break the cycles that kinks cause. If that fails, a
# section is snapping through: each later round starts with stiffened steps, which creep across to the next equilibrium.
_FULL_STEPS, _FIRST_ROUND, _LATER_ROUND, _CREEPING_STEPS, _LATER_ROUNDS = 8, 24, 40, 30, 4
_STIFFENING = 0.02
# A correction this small beside the largest deformation so far ends the iteration. It is still applied.
_RELATIVE_TOLERANCE = 1e-5


@kernel
def balance(memory: Memory, program: Program, active: Mask, committed: Memory, trial: Memory) -> Mask:
    """Find this step's port forces, and return the lanes that failed to converge.

    The first pass predicts from the last step's tangents and costs no fibre. A lane that has converged stops moving,
    so that the passes which other lanes need repeat its answer.
    """
    slots, ports = program.slots, program.ports
    deformation, correction, lengths = memory + slots.deformation, memory + slots.correction, memory + slots.lengths
    _commit_dampers(memory, program)
    unsettled, size = active, filled(0.0)
    for iteration in range(_FIRST_ROUND + _LATER_ROUNDS * _LATER_ROUND):
        creeping = iteration >= _FIRST_ROUND and (iteration - _FIRST_ROUND) % _LATER_ROUND < _CREEPING_STEPS
        if iteration == _FIRST_ROUND:
            for port in range(ports):
                deformation[port] = where(unsettled, memory[slots.last_deformation + port], deformation[port])
        if iteration:
            _evaluate_sections(memory, program, committed, trial)
        if creeping:
            _stiffen(memory, program)
        _evaluate_sways_and_dampers(memory, program)
        _find_correction(memory, program)
        if iteration and not creeping:
            error = size = filled(0.0)
            for port in range(ports):
                error += correction[port] * lengths[port] * correction[port] * lengths[port]
                size += deformation[port] * lengths[port] * deformation[port] * lengths[port]
            size = larger(size, memory[slots.amplitude])
            unsettled = unsettled & ~(error <= larger(size * _RELATIVE_TOLERANCE**2, memory[slots.tolerance]))
            if not in_any_lane(unsettled):
                break
        share = 0.5 if _FULL_STEPS <= iteration < _FIRST_ROUND else 1.0
        for port in range(ports):
            deformation[port] = where(unsettled, deformation[port] + share * correction[port], deformation[port])
    memory[slots.amplitude] = size
    _accept(memory, program)
    return unsettled


@kernel
def _evaluate_sections(memory: Memory, program: Program, committed: Memory, trial: Memory) -> None:
    slots = program.slots
    for port in program.section_ports:
        force, first = filled(0.0), program.blocks[port, 0]
        for column in range(program.blocks[port, 1]):
            linear = memory[slots.linear_stiffness + 3 * port + column]
            memory[slots.tangent + port * TANGENT_ROW + column] = -linear
            force -= linear * memory[slots.deformation + first + column]
        memory[slots.force + port] = force
    for index in range(len(program.bundles)):
        add_bundle(memory, slots, program.bundles[index], committed, trial)


@kernel
def _stiffen(memory: Memory, program: Program) -> None:
    """Replace each section's tangent by the size of its diagonal, plus a little of the linear stiffness."""
    slots = program.slots
    for port in program.section_ports:
        for column in range(program.blocks[port, 1]):
            slot, linear = (
                slots.tangent + port * TANGENT_ROW + column,
                memory[slots.linear_stiffness + 3 * port + column],
            )
            on_diagonal = 1.0 if program.blocks[port, 0] + column == port else 0.0
            memory[slot] = on_diagonal * abs(memory[slot] + linear) + (_STIFFENING - 1) * linear


@kernel
def _evaluate_sways_and_dampers(memory: Memory, program: Program) -> None:
    """A port's rate follows Newmark's rule, as the displacements' does."""
    slots = program.slots
    deformation, last, last_rate = memory + slots.deformation, memory + slots.last_deformation, memory + slots.last_rate
    by_rate = memory[slots.newmark + 2]
    for index in range(len(program.sways)):
        axial, port, over_length = program.sways[index, 0], program.sways[index, 1], memory[program.sways[index, 2]]
        viscosity = memory[slots.sway_damping] * last[axial] * over_length
        viscous = viscosity * (by_rate * (deformation[port] - last[port]) - last_rate[port])
        memory[slots.viscous_force + port] = viscous
        memory[slots.force + port] = deformation[axial] * over_length * deformation[port] + viscous
        tangent = memory + slots.tangent + port * TANGENT_ROW
        tangent[0], tangent[port - axial] = (
            deformation[port] * over_length,
            deformation[axial] * over_length + viscosity * by_rate,
        )
    for index in range(len(program.dampers)):
        first, count, viscosities = (
            program.dampers[index, 0],
            program.dampers[index, 1],
            memory + program.dampers[index, 5],
        )
        for row in range(count):
            force = filled(0.0)
            for column in range(count):
                viscosity, port = viscosities[row * count + column], first + column
                force += viscosity * (by_rate * (deformation[port] - last[port]) - last_rate[port])
                memory[slots.tangent + (first + row) * TANGENT_ROW + column] = viscosity * by_rate
            memory[slots.force + first + row] = force


@kernel
def _commit_dampers(memory: Memory, program: Program) -> None:
    """Condense each element's committed section tangents; see `assembly.Damper`."""
    slots, table = program.slots, memory + program.slots.scratch
    for index in range(len(program.dampers)):
        damper = program.dampers[index]
        count, first, size, matrices, viscosities = damper[1], damper[2], damper[3], damper[4], damper[5]
        # The stored rows hold minus the coupling and then the reading. The action comes after them.
        width = size + count
        given, action = memory + matrices, memory + matrices + size * width
        for row in range(size):
            tangent, start = (
                memory + slots.tangent + (first + row) * TANGENT_ROW,
                program.blocks[first + row, 0] - first,
            )
            for column in range(width):
                total = filled(1.0 if row == column else 0.0)
                for other in range(program.blocks[first + row, 1]):
                    total += tangent[other] * given[(start + other) * width + column]
                table[row * width + column] = total
        solve(table, size, width)
        for row in range(count):
            for column in range(count):
                total = filled(0.0)
                for other in range(size):
                    total += action[row * size + other] * table[other * width + size + column]
                memory[viscosities + row * count + column] = total


@kernel
def _find_correction(memory: Memory, program: Program) -> None:
    slots, ports = program.slots, program.ports
    table, force = memory + slots.scratch, memory + slots.force
    for row in range(ports):
        target, flexibility = table + row * (ports + 1), memory + slots.flexibility + row * ports
        for column in range(ports):
            target[column] = filled(0.0)
        target[row] = filled(1.0)
        residual = memory[slots.free_deformation + row] - memory[slots.deformation + row]
        for port in range(ports):
            factor, block, tangent = (
                flexibility[port],
                target + program.blocks[port, 0],
                memory + slots.tangent + port * TANGENT_ROW,
            )
            residual += factor * force[port]
            for column in range(program.blocks[port, 1]):
                block[column] = block[column] - factor * tangent[column]
        target[ports] = residual
    solve(table, ports, ports + 1)
    for row in range(ports):
        memory[slots.correction + row] = table[row * (ports + 1) + ports]


@kernel
def _accept(memory: Memory, program: Program) -> None:
    """Apply the last correction along the tangents, so that the linear part is in exact equilibrium."""
    slots = program.slots
    for port in range(program.ports):
        force = memory[slots.force + port]
        for column in range(program.blocks[port, 1]):
            force += (
                memory[slots.tangent + port * TANGENT_ROW + column]
                * memory[slots.correction + program.blocks[port, 0] + column]
            )
        memory[slots.balanced_force + port] = force
        deformation = memory[slots.deformation + port] + memory[slots.correction + port]
        change = deformation - memory[slots.last_deformation + port]
        memory[slots.last_rate + port] = memory[slots.newmark + 2] * change - memory[slots.last_rate + port]
        memory[slots.last_deformation + port] = deformation
