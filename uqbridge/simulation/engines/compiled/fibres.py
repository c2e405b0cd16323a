"""Summing fibres into their sections' forces and tangents."""

from collections.abc import Callable, Sequence
from typing import Any

from uqbridge.base.compilation import inlined, kernel
from uqbridge.simulation.engines.compiled import bearings
from uqbridge.simulation.engines.compiled.lanes import Memory, filled
from uqbridge.simulation.engines.compiled.layout import (
    ABOUT_Y,
    ABOUT_Z,
    AXIAL,
    FIBRE_AREA,
    FIBRE_ARM_ABOUT_Y,
    FIBRE_ARM_ABOUT_Z,
    FIBRE_SLOTS,
    SECTION_TANGENT_WIDTH,
    FibreGroupRow,
    Layout,
    Slots,
)
from uqbridge.simulation.engines.compiled.materials import LAWS

# Adds a group of fibres to its section. The last two arguments are the committed and the trial states.
_GroupKernel = Callable[[Memory, Slots, FibreGroupRow, Memory, Memory], None]


def _kernel_for_law(respond: Callable[..., Any]) -> _GroupKernel:
    """Return a loop over fibres that has one material's law compiled into it."""

    @kernel
    def add_group(memory: Memory, slots: Slots, group: FibreGroupRow, committed: Memory, trial: Memory) -> None:
        bends_about_z = group.order > ABOUT_Z
        bends_about_y = group.order > ABOUT_Y
        zero = filled(0.0)
        strains = memory + slots.strain + group.first_strain
        axial_strain = strains[AXIAL]
        curvature_z = strains[ABOUT_Z] if bends_about_z else zero
        curvature_y = strains[ABOUT_Y] if bends_about_y else zero

        axial_force = moment_z = moment_y = zero
        # The entries of the symmetric tangent: a is axial, and z and y are bending about those axes.
        k_aa = k_az = k_zz = k_ay = k_zy = k_yy = zero
        constants = memory + group.constants
        geometry = memory + group.geometry
        state = group.first_state
        state_size = group.state_size
        for _ in range(group.fibre_count):
            area = geometry[FIBRE_AREA]
            arm_z = geometry[FIBRE_ARM_ABOUT_Z]
            arm_y = zero
            strain = axial_strain + arm_z * curvature_z
            if bends_about_y:
                arm_y = geometry[FIBRE_ARM_ABOUT_Y]
                strain += arm_y * curvature_y
            stress, modulus = respond(strain, constants, committed + state, trial + state)
            force = area * stress
            stiffness = area * modulus
            axial_force += force
            moment_z += force * arm_z
            k_aa += stiffness
            k_az += stiffness * arm_z
            k_zz += stiffness * arm_z * arm_z
            if bends_about_y:
                moment_y += force * arm_y
                k_ay += stiffness * arm_y
                k_zy += stiffness * arm_z * arm_y
                k_yy += stiffness * arm_y * arm_y
            geometry = geometry + FIBRE_SLOTS
            state += state_size

        forces = memory + slots.section_pseudo_force + group.first_strain
        tangent = memory + slots.section_tangent + group.first_strain * SECTION_TANGENT_WIDTH
        axial_row = tangent + AXIAL * SECTION_TANGENT_WIDTH
        z_row = tangent + ABOUT_Z * SECTION_TANGENT_WIDTH
        y_row = tangent + ABOUT_Y * SECTION_TANGENT_WIDTH
        forces[AXIAL] += axial_force
        axial_row[AXIAL] += k_aa
        if bends_about_z:
            forces[ABOUT_Z] += moment_z
            axial_row[ABOUT_Z] += k_az
            z_row[AXIAL] += k_az
            z_row[ABOUT_Z] += k_zz
        if bends_about_y:
            forces[ABOUT_Y] += moment_y
            axial_row[ABOUT_Y] += k_ay
            y_row[AXIAL] += k_ay
            z_row[ABOUT_Y] += k_zy
            y_row[ABOUT_Z] += k_zy
            y_row[ABOUT_Y] += k_yy

    return add_group


def _choose_by_law(kernels: Sequence[_GroupKernel], law: int = 0) -> _GroupKernel:
    """Return a function that calls `kernels[group.law]`.

    Compiled code cannot index a list of kernels, so this builds the equivalent chain of `if` and `else`.
    """
    if law == len(kernels) - 1:
        return kernels[law]
    for_this_law = kernels[law]
    for_later_laws = _choose_by_law(kernels, law + 1)

    @inlined
    def choose(memory: Memory, slots: Slots, group: FibreGroupRow, committed: Memory, trial: Memory) -> None:
        if group.law == law:
            for_this_law(memory, slots, group, committed, trial)
        else:
            for_later_laws(memory, slots, group, committed, trial)

    return choose


_KERNELS = {name: _kernel_for_law(law.respond) for name, law in LAWS.items()}
_KERNELS[bearings.NAME] = bearings.add_bearing
LAW_NAMES = list(_KERNELS)
_add_group = _choose_by_law(list(_KERNELS.values()))


@kernel
def evaluate_sections(memory: Memory, layout: Layout, committed: Memory, trial: Memory) -> None:
    """Find the sections' pseudo-forces and their tangents at the present strains, and write the trial states."""
    slots = layout.slots
    # A pseudo-force is the fibres' force less the linear one. Start with minus the linear one.
    for row in range(layout.strain_count):
        block = layout.section_blocks[row]
        strains = memory + slots.strain + block.first
        linear_stiffness = memory + slots.linear_section_stiffness + row * SECTION_TANGENT_WIDTH
        tangent = memory + slots.section_tangent + row * SECTION_TANGENT_WIDTH
        force = filled(0.0)
        for column in range(block.row_count):
            stiffness = linear_stiffness[column]
            tangent[column] = -stiffness
            force -= stiffness * strains[column]
        memory[slots.section_pseudo_force + row] = force
    for group in layout.fibre_groups:
        _add_group(memory, slots, group, committed, trial)
