"""Condensing a member's sections onto its ports. The sections' strains are Newton unknowns, so nothing is nested."""

from uqbridge.base.arrays import Integers
from uqbridge.base.compilation import kernel
from uqbridge.simulation.engines.compiled import layout
from uqbridge.simulation.engines.compiled.algebra import solve
from uqbridge.simulation.engines.compiled.lanes import Memory, filled
from uqbridge.simulation.engines.compiled.layout import PORT_ROW, SECTION_ROW, Program, Slots


@kernel
def condense(memory: Memory, program: Program, member: Integers) -> None:
    """Linearise the member's compatibility, and solve it for the change of strain.

    SOLVED gets that change for a unit change of each basic deformation, and in its last column for none. CONDENSED
    gets the basic forces beyond the linear ones, in the same columns.
    """
    slots, first, size, basics = program.slots, member[layout.STRAIN], member[layout.STRAINS], member[layout.BASICS]
    table, width, deformation = (
        memory + member[layout.SOLVED],
        size + basics + 1,
        memory + slots.deformation + member[layout.PORT],
    )
    force, tangents = memory + slots.section_force + first, memory + slots.section_tangent + first * SECTION_ROW
    for row in range(size):
        target, coupling = table + row * width, memory + member[layout.COUPLING] + row * size
        residual = -memory[slots.strain + first + row]
        for column in range(basics):
            reading = memory[member[layout.READING] + row * basics + column]
            target[size + column] = reading
            residual += reading * deformation[column]
        for column in range(size):
            residual += coupling[column] * force[column]
            total, start = filled(1.0 if row == column else 0.0), program.strain_blocks[first + column, 0] - first
            for other in range(program.strain_blocks[first + column, 1]):
                total -= coupling[start + other] * tangents[column * SECTION_ROW + other]
            target[column] = total
        target[width - 1] = residual
    solve(table, size, width)
    section_forces = memory + slots.scratch
    for column in range(basics + 1):
        for row in range(size):
            total, start = (
                force[row] if column == basics else filled(0.0),
                program.strain_blocks[first + row, 0] - first,
            )
            for other in range(program.strain_blocks[first + row, 1]):
                total += tangents[row * SECTION_ROW + other] * table[(start + other) * width + size + column]
            section_forces[row] = total
        for row in range(basics):
            total = filled(0.0)
            for other in range(size):
                total += memory[member[layout.RELIEF] + row * size + other] * section_forces[other]
            memory[member[layout.CONDENSED] + row * (basics + 1) + column] = total


@kernel
def set_port_forces(memory: Memory, slots: Slots, member: Integers) -> None:
    """Add damping on the committed stiffness, and P-delta. A port's rate follows Newmark's rule."""
    first, basics, by_rate = member[layout.PORT], member[layout.BASICS], memory[slots.newmark + 2]
    deformation, condensed, rates = (
        memory + slots.deformation + first,
        memory + member[layout.CONDENSED],
        memory + slots.scratch,
    )
    for port in range(basics + member[layout.SWAYS]):
        rates[port] = (
            by_rate * (deformation[port] - memory[slots.last_deformation + first + port])
            - memory[slots.last_rate + first + port]
        )
    for row in range(basics):
        force, tangent = condensed[row * (basics + 1) + basics], memory + slots.tangent + (first + row) * PORT_ROW
        for column in range(basics):
            viscosity = memory[member[layout.VISCOSITY] + row * basics + column]
            force += viscosity * rates[column]
            tangent[column] = condensed[row * (basics + 1) + column] + viscosity * by_rate
        memory[slots.force + first + row] = force
    for row in range(basics, basics + member[layout.SWAYS]):
        axial, tangent, over_length = (
            condensed[basics],
            memory + slots.tangent + (first + row) * PORT_ROW,
            memory[member[layout.OVER_LENGTH]],
        )
        for column in range(basics):
            axial += memory[member[layout.AXIAL] + column] * deformation[column]
            tangent[column] = (
                (memory[member[layout.AXIAL] + column] + condensed[column]) * deformation[row] * over_length
            )
        viscosity = memory[slots.committed_damping] * memory[member[layout.AXIAL_FORCE]] * over_length
        tangent[row] = axial * over_length + viscosity * by_rate
        memory[slots.force + first + row] = axial * over_length * deformation[row] + viscosity * rates[row]


@kernel
def correct_strains(memory: Memory, slots: Slots, member: Integers) -> None:
    size, basics = member[layout.STRAINS], member[layout.BASICS]
    for row in range(size):
        solved = memory + member[layout.SOLVED] + row * (size + basics + 1) + size
        total = solved[basics]
        for column in range(basics):
            total += solved[column] * memory[slots.correction + member[layout.PORT] + column]
        memory[slots.strain_correction + member[layout.STRAIN] + row] = total


@kernel
def commit_damping(memory: Memory, slots: Slots, member: Integers) -> None:
    basics, factor = member[layout.BASICS], memory[slots.committed_damping] * memory[member[layout.DAMPED]]
    for row in range(basics):
        for column in range(basics):
            stiffness = memory[member[layout.CONDENSED] + row * (basics + 1) + column]
            memory[member[layout.VISCOSITY] + row * basics + column] = factor * stiffness


@kernel
def accept_sways(memory: Memory, program: Program, member: Integers) -> None:
    """Keep the axial force, and the P-delta shears that gauges read."""
    slots, first, basics, condensed = (
        program.slots,
        member[layout.PORT],
        member[layout.BASICS],
        memory + member[layout.CONDENSED],
    )
    deformation, axial = memory + slots.last_deformation + first, condensed[basics]
    for column in range(basics):
        axial += (
            memory[member[layout.AXIAL] + column] * deformation[column]
            + condensed[column] * memory[slots.correction + first + column]
        )
    memory[member[layout.AXIAL_FORCE]] = axial
    for row in range(basics, basics + member[layout.SWAYS]):
        memory[slots.elastic_force + program.strains + first + row] = (
            axial * deformation[row] * memory[member[layout.OVER_LENGTH]]
        )
