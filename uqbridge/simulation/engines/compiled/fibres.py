"""Summing the fibres of one material into their section's forces and tangents."""

from collections.abc import Callable, Sequence
from typing import Any

from uqbridge.base.arrays import Integers
from uqbridge.base.compilation import inlined, kernel
from uqbridge.simulation.engines.compiled import bearings, layout
from uqbridge.simulation.engines.compiled.lanes import Memory, filled
from uqbridge.simulation.engines.compiled.layout import SECTION_ROW, Program, Slots
from uqbridge.simulation.engines.compiled.materials import LAWS

_Summer = Callable[[Memory, Slots, Integers, Memory, Memory], None]


def _summer(respond: Callable[..., Any]) -> _Summer:
    @kernel
    def add_bundle(memory: Memory, slots: Slots, bundle: Integers, committed: Memory, trial: Memory) -> None:
        first, order, state, state_size = (
            bundle[layout.FIRST_STRAIN],
            bundle[layout.ORDER],
            bundle[layout.HISTORY],
            bundle[layout.STATE_SIZE],
        )
        constants, geometry = memory + bundle[layout.CONSTANTS], memory + bundle[layout.GEOMETRY]
        strains, zero = memory + slots.strain + first, filled(0.0)
        axial, about_z, about_y = strains[0], strains[1] if order > 1 else zero, strains[2] if order > 2 else zero
        n = mz = my = k = ky = kyy = kz = kyz = kzz = zero
        for _ in range(bundle[layout.FIBRES]):
            # Levers are stored so that strain rises with both.
            area, y = geometry[0], geometry[1]
            strain, z = axial + y * about_z, zero
            if order > 2:
                z = geometry[2]
                strain += z * about_y
            stress, modulus = respond(strain, constants, committed + state, trial + state)
            force, stiffness = area * stress, area * modulus
            n, mz, k, ky, kyy = n + force, mz + force * y, k + stiffness, ky + stiffness * y, kyy + stiffness * y * y
            if order > 2:
                my, kz, kyz, kzz = my + force * z, kz + stiffness * z, kyz + stiffness * y * z, kzz + stiffness * z * z
            geometry, state = geometry + 3, state + state_size
        forces, tangents = memory + slots.section_force + first, memory + slots.section_tangent + first * SECTION_ROW
        forces[0] += n
        tangents[0] += k
        if order > 1:
            forces[1] += mz
            tangents[1] += ky
            tangents[SECTION_ROW] += ky
            tangents[SECTION_ROW + 1] += kyy
        if order > 2:
            forces[2] += my
            tangents[2] += kz
            tangents[2 * SECTION_ROW] += kz
            tangents[SECTION_ROW + 2] += kyz
            tangents[2 * SECTION_ROW + 1] += kyz
            tangents[2 * SECTION_ROW + 2] += kzz

    return add_bundle


def _by_law(summers: Sequence[_Summer], index: int = 0) -> _Summer:
    """Chain the laws into one function that picks by a bundle's own."""
    if index == len(summers) - 1:
        return summers[index]
    this, later = summers[index], _by_law(summers, index + 1)

    @inlined
    def choose(memory: Memory, slots: Slots, bundle: Integers, committed: Memory, trial: Memory) -> None:
        if bundle[layout.LAW] == index:
            this(memory, slots, bundle, committed, trial)
        else:
            later(memory, slots, bundle, committed, trial)

    return choose


LAW_NAMES = [*LAWS, bearings.NAME]
_add_bundle = _by_law([*(_summer(law.respond) for law in LAWS.values()), bearings.add_bearing])


@kernel
def evaluate_sections(memory: Memory, program: Program, committed: Memory, trial: Memory) -> None:
    """Find the sections' forces and tangents beyond those of their linear stiffness."""
    slots = program.slots
    for row in range(program.strains):
        force, first = filled(0.0), program.strain_blocks[row, 0]
        for column in range(program.strain_blocks[row, 1]):
            linear = memory[slots.linear_stiffness + row * SECTION_ROW + column]
            memory[slots.section_tangent + row * SECTION_ROW + column] = -linear
            force -= linear * memory[slots.strain + first + column]
        memory[slots.section_force + row] = force
    for index in range(len(program.bundles)):
        _add_bundle(memory, slots, program.bundles[index], committed, trial)
