"""Static condensation of a member's section strains onto its basic deformations, and its damping and P-delta.

The strains are unknowns of the same Newton iteration as the deformations, so a force-based element has no iteration
of its own. `members.Member` gives the equations and their symbols.
"""

from uqbridge.base.compilation import inlined, kernel
from uqbridge.simulation.engines.compiled.algebra import solve
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, filled
from uqbridge.simulation.engines.compiled.layout import (
    AXIAL,
    MEMBER_TANGENT_WIDTH,
    SECTION_TANGENT_WIDTH,
    Layout,
    MemberRow,
    Slots,
)


@kernel
def condense(memory: Memory, layout: Layout, member: MemberRow) -> None:
    """Express the strains' correction and the basic pseudo-forces as linear functions of the deformations' correction.

    A row of either result has one slope for each basic deformation, and then the value for no correction. The strains'
    rows are the solved right-hand sides of `strain_equations`. The pseudo-forces' rows are `condensed`.
    """
    _write_strain_equations(memory, layout, member)
    solve(memory + member.strain_equations, member.strain_count, _equation_width(member))
    _write_condensed(memory, layout, member)


@inlined
def _equation_width(member: MemberRow) -> int:
    return member.strain_count + member.basic_count + 1


@inlined
def _strain_solution(memory: Memory, member: MemberRow, row: int) -> Memory:
    """Return a strain's row of the result of `condense`."""
    return memory + member.strain_equations + row * _equation_width(member) + member.strain_count


@inlined
def _condensed_row(memory: Memory, member: MemberRow, row: int) -> Memory:
    """Return a basic pseudo-force's row of the result of `condense`."""
    return memory + member.condensed + row * (member.basic_count + 1)


@inlined
def _write_strain_equations(memory: Memory, layout: Layout, member: MemberRow) -> None:
    """Linearise e = E v + G d(e), which gives (I - G dd/de) Δe = E Δv + residual."""
    slots = layout.slots
    first_strain = member.first_strain
    strain_count = member.strain_count
    basic_count = member.basic_count
    width = _equation_width(member)
    deformation = memory + slots.deformation + member.first_deformation
    pseudo_force = memory + slots.section_pseudo_force + first_strain
    tangents = memory + slots.section_tangent + first_strain * SECTION_TANGENT_WIDTH

    for row in range(strain_count):
        equation = memory + member.strain_equations + row * width
        right_sides = equation + strain_count
        per_deformation = memory + member.strain_per_deformation + row * basic_count
        per_pseudo_force = memory + member.strain_per_pseudo_force + row * strain_count
        residual = -memory[slots.strain + first_strain + row]
        for column in range(basic_count):
            slope = per_deformation[column]
            right_sides[column] = slope
            residual += slope * deformation[column]
        for column in range(strain_count):
            residual += per_pseudo_force[column] * pseudo_force[column]
            block = layout.section_blocks[first_strain + column]
            section_start = block.first - first_strain
            # A section's tangent is symmetric, so its row serves as its column.
            tangent = tangents + column * SECTION_TANGENT_WIDTH
            coefficient = filled(1.0 if row == column else 0.0)
            for inner in range(block.row_count):
                coefficient -= per_pseudo_force[section_start + inner] * tangent[inner]
            equation[column] = coefficient
        right_sides[basic_count] = residual


@inlined
def _write_condensed(memory: Memory, layout: Layout, member: MemberRow) -> None:
    """Find the basic pseudo-forces H (d + dd/de Δe), for each column of the solution Δe."""
    slots = layout.slots
    first_strain = member.first_strain
    strain_count = member.strain_count
    basic_count = member.basic_count
    pseudo_force = memory + slots.section_pseudo_force + first_strain
    tangents = memory + slots.section_tangent + first_strain * SECTION_TANGENT_WIDTH
    section_forces = memory + slots.scratch

    for column in range(basic_count + 1):
        is_slope = column < basic_count
        for row in range(strain_count):
            block = layout.section_blocks[first_strain + row]
            section_start = block.first - first_strain
            tangent = tangents + row * SECTION_TANGENT_WIDTH
            total = filled(0.0) if is_slope else pseudo_force[row]
            for inner in range(block.row_count):
                solution = _strain_solution(memory, member, section_start + inner)
                total += tangent[inner] * solution[column]
            section_forces[row] = total
        for row in range(basic_count):
            per_pseudo_force = memory + member.basic_force_per_pseudo_force + row * strain_count
            total = filled(0.0)
            for inner in range(strain_count):
                total += per_pseudo_force[inner] * section_forces[inner]
            condensed = _condensed_row(memory, member, row)
            condensed[column] = total


@kernel
def set_pseudo_forces(memory: Memory, slots: Slots, member: MemberRow) -> None:
    """Write the member's pseudo-forces and their tangent: what was condensed, plus damping and P-delta."""
    first = member.first_deformation
    basic_count = member.basic_count
    two_over_dt = memory[slots.two_over_dt]

    # The deformations' rates follow Newmark's rule, as the velocities do.
    rates = memory + slots.scratch
    for row in range(basic_count + member.sway_count):
        change = memory[slots.deformation + first + row] - memory[slots.committed_deformation + first + row]
        rates[row] = two_over_dt * change - memory[slots.committed_rate + first + row]

    for row in range(basic_count):
        condensed = _condensed_row(memory, member, row)
        dampings = memory + member.damping + row * basic_count
        tangent = memory + slots.member_tangent + (first + row) * MEMBER_TANGENT_WIDTH
        force = condensed[basic_count]
        for column in range(basic_count):
            damping = dampings[column]
            force += damping * rates[column]
            tangent[column] = condensed[column] + damping * two_over_dt
        memory[slots.pseudo_force + first + row] = force

    for row in range(basic_count, basic_count + member.sway_count):
        _set_p_delta_shear(memory, slots, member, row, rates, two_over_dt)


@inlined
def _set_p_delta_shear(
    memory: Memory, slots: Slots, member: MemberRow, row: int, rates: Memory, two_over_dt: Lanes
) -> None:
    """Write the pseudo-force of one sway, which is N sway / L plus damping, and its row of the tangent."""
    first = member.first_deformation
    basic_count = member.basic_count
    deformation = memory + slots.deformation + first
    tangent = memory + slots.member_tangent + (first + row) * MEMBER_TANGENT_WIDTH
    linear_stiffness = memory + member.axial_stiffness
    condensed = _condensed_row(memory, member, AXIAL)

    axial_force = condensed[basic_count]
    inverse_length = memory[member.inverse_length]
    for column in range(basic_count):
        axial_force += linear_stiffness[column] * deformation[column]
        axial_tangent = linear_stiffness[column] + condensed[column]
        tangent[column] = axial_tangent * deformation[row] * inverse_length

    # The committed stiffness includes the geometric stiffness, so that is damped too.
    damping = memory[slots.committed_damping] * memory[member.committed_axial_force] * inverse_length
    geometric_stiffness = axial_force * inverse_length
    tangent[row] = geometric_stiffness + damping * two_over_dt
    memory[slots.pseudo_force + first + row] = geometric_stiffness * deformation[row] + damping * rates[row]


@kernel
def find_strain_corrections(memory: Memory, slots: Slots, member: MemberRow) -> None:
    """Recover the strains' correction from that of the basic deformations."""
    basic_count = member.basic_count
    deformation_correction = memory + slots.deformation_correction + member.first_deformation
    strain_correction = memory + slots.strain_correction + member.first_strain
    for row in range(member.strain_count):
        solution = _strain_solution(memory, member, row)
        total = solution[basic_count]
        for column in range(basic_count):
            total += solution[column] * deformation_correction[column]
        strain_correction[row] = total


@kernel
def update_damping(memory: Memory, slots: Slots, member: MemberRow) -> None:
    """Set the damping on the committed stiffness, from the tangent with which the last step ended."""
    basic_count = member.basic_count
    factor = memory[slots.committed_damping] * memory[member.is_damped]
    for row in range(basic_count):
        condensed = _condensed_row(memory, member, row)
        damping = memory + member.damping + row * basic_count
        for column in range(basic_count):
            damping[column] = factor * condensed[column]


@kernel
def commit_p_delta(memory: Memory, layout: Layout, member: MemberRow) -> None:
    """Keep the axial force after the last correction, and the P-delta shears that gauges read."""
    slots = layout.slots
    first = member.first_deformation
    basic_count = member.basic_count
    deformation = memory + slots.committed_deformation + first
    correction = memory + slots.deformation_correction + first
    linear_stiffness = memory + member.axial_stiffness
    condensed = _condensed_row(memory, member, AXIAL)

    axial_force = condensed[basic_count]
    for column in range(basic_count):
        axial_force += linear_stiffness[column] * deformation[column] + condensed[column] * correction[column]
    memory[member.committed_axial_force] = axial_force

    shears = memory + slots.gauge_forces + layout.strain_count + first
    for row in range(basic_count, basic_count + member.sway_count):
        shears[row] = axial_force * deformation[row] * memory[member.inverse_length]
