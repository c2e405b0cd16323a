"""Newton's method on the member deformations v alone, within one time step.

With f(v) their pseudo-forces and F the matrix `deformation_per_pseudo_force`, it solves

    v = linear deformation + F f(v)
"""

from uqbridge.base.compilation import inlined, kernel
from uqbridge.simulation.engines.compiled import condensation
from uqbridge.simulation.engines.compiled.algebra import solve
from uqbridge.simulation.engines.compiled.fibres import evaluate_sections
from uqbridge.simulation.engines.compiled.lanes import Lanes, Mask, Memory, filled, in_any_lane, larger, where
from uqbridge.simulation.engines.compiled.layout import MEMBER_TANGENT_WIDTH, SECTION_TANGENT_WIDTH, Layout

# The first round of iterations starts with full corrections. It goes on with half corrections, which break the cycles
# that a kink in a material's curve can cause.
_FIRST_ROUND_ITERATIONS = 24
_FULL_ITERATIONS = 8
# If that fails, a section is taken to be snapping through, and the step starts again. Each later round begins with
# stiffened tangents, which move in small corrections to the next equilibrium, and ends with the true tangents.
_LATER_ROUNDS = 4
_LATER_ROUND_ITERATIONS = 40
_STIFFENED_ITERATIONS = 30
_MOST_ITERATIONS = _FIRST_ROUND_ITERATIONS + _LATER_ROUNDS * _LATER_ROUND_ITERATIONS
# The share of the linear stiffness that a stiffened tangent includes.
_STIFFENING = 0.02
# A correction that is this small, relative to the largest deformation so far, ends the iteration. It is still applied,
# and Newton's method leaves an error of about its square.
_RELATIVE_TOLERANCE = 1e-3


@kernel
def find_pseudo_forces(memory: Memory, layout: Layout, running: Mask, committed: Memory, trial: Memory) -> Mask:
    """Find this step's `final_pseudo_force`, and return the running lanes that did not converge.

    A lane that has converged is not corrected any more, so the iterations that other lanes need repeat its answer.
    """
    slots = layout.slots
    for member in layout.members:
        condensation.update_damping(memory, slots, member)

    unconverged = running
    largest_squared_norm = filled(0.0)
    for iteration in range(_MOST_ITERATIONS):
        # The predictor uses the forces and tangents that the last step left, and so evaluates no fibre.
        is_predictor = iteration == 0
        is_stiffened = _is_stiffened(iteration)
        if iteration == _FIRST_ROUND_ITERATIONS:
            _return_to_committed(memory, layout, unconverged)
        if not is_predictor:
            evaluate_sections(memory, layout, committed, trial)
            if is_stiffened:
                _stiffen_tangents(memory, layout)
            for member in layout.members:
                condensation.condense(memory, layout, member)
        _find_corrections(memory, layout)

        if not is_predictor and not is_stiffened:
            squared_correction = _squared_norm(
                memory, layout, slots.deformation_correction, slots.strain_correction, slots.strain_correction_lengths
            )
            squared_norm = _squared_norm(memory, layout, slots.deformation, slots.strain, slots.strain_lengths)
            largest_squared_norm = larger(squared_norm, memory[slots.largest_squared_norm])
            squared_tolerance = larger(largest_squared_norm * _RELATIVE_TOLERANCE**2, memory[slots.squared_tolerance])
            converged = squared_correction <= squared_tolerance
            unconverged = unconverged & ~converged
            if not in_any_lane(unconverged):
                break

        share = 0.5 if _FULL_ITERATIONS <= iteration < _FIRST_ROUND_ITERATIONS else 1.0
        _apply_corrections(memory, layout, unconverged, share)

    memory[slots.largest_squared_norm] = largest_squared_norm
    _commit(memory, layout)
    return unconverged


@inlined
def _is_stiffened(iteration: int) -> bool:
    if iteration < _FIRST_ROUND_ITERATIONS:
        return False
    within_round = (iteration - _FIRST_ROUND_ITERATIONS) % _LATER_ROUND_ITERATIONS
    return within_round < _STIFFENED_ITERATIONS


@inlined
def _return_to_committed(memory: Memory, layout: Layout, chosen: Mask) -> None:
    slots = layout.slots
    deformation = memory + slots.deformation
    for row in range(layout.deformation_count):
        deformation[row] = where(chosen, memory[slots.committed_deformation + row], deformation[row])
    strain = memory + slots.strain
    for row in range(layout.strain_count):
        strain[row] = where(chosen, memory[slots.committed_strain + row], strain[row])


@inlined
def _apply_corrections(memory: Memory, layout: Layout, chosen: Mask, share: float) -> None:
    slots = layout.slots
    deformation = memory + slots.deformation
    for row in range(layout.deformation_count):
        corrected = deformation[row] + share * memory[slots.deformation_correction + row]
        deformation[row] = where(chosen, corrected, deformation[row])
    strain = memory + slots.strain
    for row in range(layout.strain_count):
        corrected = strain[row] + share * memory[slots.strain_correction + row]
        strain[row] = where(chosen, corrected, strain[row])


@inlined
def _squared_norm(memory: Memory, layout: Layout, deformations: int, strains: int, strain_lengths: int) -> Lanes:
    """Return the sum of the squares of deformations and strains, each as a displacement. The integers are slots."""
    total = filled(0.0)
    for row in range(layout.deformation_count):
        displacement = memory[deformations + row] * memory[layout.slots.deformation_lengths + row]
        total += displacement * displacement
    for row in range(layout.strain_count):
        displacement = memory[strains + row] * memory[strain_lengths + row]
        total += displacement * displacement
    return total


@kernel
def _stiffen_tangents(memory: Memory, layout: Layout) -> None:
    """Replace each section's tangent stiffness by the absolute values of its diagonal, plus some linear stiffness."""
    slots = layout.slots
    for row in range(layout.strain_count):
        tangent = memory + slots.section_tangent + row * SECTION_TANGENT_WIDTH
        linear = memory + slots.linear_section_stiffness + row * SECTION_TANGENT_WIDTH
        block = layout.section_blocks[row]
        for column in range(block.row_count):
            identity = 1.0 if block.first + column == row else 0.0
            # Memory holds the tangent stiffness less the linear one, before and after.
            stiffness = tangent[column] + linear[column]
            tangent[column] = identity * abs(stiffness) + (_STIFFENING - 1) * linear[column]


@kernel
def _find_corrections(memory: Memory, layout: Layout) -> None:
    """Solve (I - F df/dv) Δv = residual for the deformations' correction, and find the strains' from it."""
    slots = layout.slots
    for member in layout.members:
        condensation.set_pseudo_forces(memory, slots, member)

    size = layout.deformation_count
    # The residual follows the coefficients in each row.
    residual_column = size
    width = size + 1
    equations = memory + slots.scratch
    for row in range(size):
        equation = equations + row * width
        per_pseudo_force = memory + slots.deformation_per_pseudo_force + row * size
        residual = memory[slots.linear_deformation + row] - memory[slots.deformation + row]
        for column in range(size):
            residual += per_pseudo_force[column] * memory[slots.pseudo_force + column]
            block = layout.member_blocks[column]
            tangent_column = memory + slots.member_tangent + (column - block.first)
            coefficient = filled(1.0 if row == column else 0.0)
            for inner in range(block.first, block.first + block.row_count):
                coefficient -= per_pseudo_force[inner] * tangent_column[inner * MEMBER_TANGENT_WIDTH]
            equation[column] = coefficient
        equation[residual_column] = residual
    solve(equations, size, width)

    for row in range(size):
        memory[slots.deformation_correction + row] = equations[row * width + residual_column]
    for member in layout.members:
        condensation.find_strain_corrections(memory, slots, member)


@kernel
def _commit(memory: Memory, layout: Layout) -> None:
    """Apply the last correction along the tangents, so that the linear part is in exact equilibrium.

    The fibres are not evaluated again. `deformation`, `strain` and `committed_strain` stay where they were last
    evaluated, and the next step's predictor starts from there.
    """
    slots = layout.slots
    committed_deformation = memory + slots.committed_deformation
    committed_rate = memory + slots.committed_rate
    for row in range(layout.deformation_count):
        block = layout.member_blocks[row]
        tangent = memory + slots.member_tangent + row * MEMBER_TANGENT_WIDTH
        correction = memory + slots.deformation_correction + block.first
        force = memory[slots.pseudo_force + row]
        for column in range(block.row_count):
            force += tangent[column] * correction[column]
        memory[slots.final_pseudo_force + row] = force

        deformation = memory[slots.deformation + row] + memory[slots.deformation_correction + row]
        change = deformation - committed_deformation[row]
        committed_rate[row] = memory[slots.two_over_dt] * change - committed_rate[row]
        committed_deformation[row] = deformation

    for row in range(layout.strain_count):
        block = layout.section_blocks[row]
        tangent = memory + slots.section_tangent + row * SECTION_TANGENT_WIDTH
        correction = memory + slots.strain_correction + block.first
        force = memory[slots.section_pseudo_force + row]
        for column in range(block.row_count):
            force += tangent[column] * correction[column]
        memory[slots.gauge_forces + row] = force
        memory[slots.committed_strain + row] = memory[slots.strain + row]

    for member in layout.members:
        if member.sway_count > 0:
            condensation.commit_p_delta(memory, layout, member)
