"""Summing the fibres of one material into their section's forces and tangents."""

from collections.abc import Callable, Sequence
from typing import Any

from uqbridge.arrays import Integers
from uqbridge.compilation import inlined, kernel
from uqbridge.engines.compiled.lanes import Memory, filled
from uqbridge.engines.compiled.layout import TANGENT_ROW, Slots
from uqbridge.engines.compiled.materials import LAWS

_Summer = Callable[[Memory, Slots, Integers, Memory, Memory], None]


def _summer(respond: Callable[..., Any]) -> _Summer:
    @kernel
    def add_bundle(memory: Memory, slots: Slots, bundle: Integers, committed: Memory, trial: Memory) -> None:
        port, order, count, constants, geometry = (
            bundle[1],
            bundle[2],
            bundle[3],
            memory + bundle[4],
            memory + bundle[5],
        )
        deformation, zero = memory + slots.deformation + port, filled(0.0)
        axial, about_z, about_y = (
            deformation[0],
            deformation[1] if order > 1 else zero,
            deformation[2] if order > 2 else zero,
        )
        n = mz = my = k = ky = kyy = kz = kyz = kzz = zero
        for fibre in range(count):
            # Levers are stored so that strain rises with both.
            area, y, z = geometry[3 * fibre], geometry[3 * fibre + 1], geometry[3 * fibre + 2] if order > 2 else zero
            state = bundle[6] + fibre * bundle[7]
            stress, modulus = respond(axial + y * about_z + z * about_y, constants, committed + state, trial + state)
            force, stiffness = area * stress, area * modulus
            n, mz, k, ky, kyy = n + force, mz + force * y, k + stiffness, ky + stiffness * y, kyy + stiffness * y * y
            if order > 2:
                my, kz, kyz, kzz = my + force * z, kz + stiffness * z, kyz + stiffness * z * y, kzz + stiffness * z * z
        forces, tangents = (n, mz, my), (k, ky, kz, ky, kyy, kyz, kz, kyz, kzz)
        for row in range(order):
            memory[slots.force + port + row] += forces[row]
            for column in range(order):
                memory[slots.tangent + (port + row) * TANGENT_ROW + column] += tangents[3 * row + column]

    return add_bundle


def _by_law(summers: Sequence[_Summer], index: int = 0) -> _Summer:
    """Chain the laws into one function that picks by a bundle's first column."""
    if index == len(summers) - 1:
        return summers[index]
    this, later = summers[index], _by_law(summers, index + 1)

    @inlined
    def choose(memory: Memory, slots: Slots, bundle: Integers, committed: Memory, trial: Memory) -> None:
        if bundle[0] == index:
            this(memory, slots, bundle, committed, trial)
        else:
            later(memory, slots, bundle, committed, trial)

    return choose


add_bundle = _by_law([_summer(law.respond) for law in LAWS.values()])
