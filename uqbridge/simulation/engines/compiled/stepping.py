"""Newmark's average acceleration method, for every lane at once."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.compilation import cached, inlined
from uqbridge.simulation.engines.compiled.algebra import add_product, substitute_back
from uqbridge.simulation.engines.compiled.lanes import WIDTH, Memory, as_memory, filled
from uqbridge.simulation.engines.compiled.layout import (
    FINISHED,
    LAST_POSITION,
    POSITION,
    RUNNING,
    SECOND_DIRECTION_OFFSET,
    STATUS,
    Layout,
    Slots,
)
from uqbridge.simulation.engines.compiled.newton import find_pseudo_forces
from uqbridge.simulation.engines.compiled.peaks import update_peaks_and_status


# A call would copy the whole layout, which for a small model is a large share of a step's time.
@inlined
def _step(memory: Memory, layout: Layout, committed: Memory, trial: Memory) -> None:
    """Take one time step. `committed` and `trial` are the two halves of the fibres' states."""
    slots = layout.slots
    displacement = memory + slots.displacement
    velocity = memory + slots.velocity
    acceleration = memory + slots.acceleration
    inertia_term = memory + slots.inertia_term
    damping_term = memory + slots.damping_term
    four_over_dt2 = memory[slots.four_over_dt2]
    four_over_dt = memory[slots.four_over_dt]
    two_over_dt = memory[slots.two_over_dt]
    first_ground = memory[slots.first_ground] * memory[slots.scale]
    second_ground = memory[slots.second_ground] * memory[slots.scale]

    # The effective load takes the place of the last step's displacements.
    load = displacement
    for dof in range(layout.dof_count):
        inertia_term[dof] = four_over_dt2 * displacement[dof] + four_over_dt * velocity[dof] + acceleration[dof]
        damping_term[dof] = two_over_dt * displacement[dof] + velocity[dof]
        load[dof] = (
            memory[slots.constant_load + dof]
            + first_ground * memory[slots.first_ground_load + dof]
            + second_ground * memory[slots.second_ground_load + dof]
        )
    add_product(memory, layout.mass, inertia_term, load)
    add_product(memory, layout.damping, damping_term, load)

    # Forward and back substitution turn it, in place, into the displacements of the linear part.
    add_product(memory, layout.lower_factor, load, load)
    substitute_back(memory, layout.upper_factor, memory + slots.inverse_pivots, load)

    linear_deformation = memory + slots.linear_deformation
    for row in range(layout.deformation_count):
        linear_deformation[row] = filled(0.0)
    add_product(memory, layout.compatibility, displacement, linear_deformation)

    running = memory[slots.status] == RUNNING
    unconverged = find_pseudo_forces(memory, layout, running, committed, trial)
    add_product(memory, layout.displacement_per_pseudo_force, memory + slots.final_pseudo_force, displacement)

    for dof in range(layout.dof_count):
        acceleration[dof] = four_over_dt2 * displacement[dof] - inertia_term[dof]
        velocity[dof] = two_over_dt * displacement[dof] - damping_term[dof]
    update_peaks_and_status(memory, layout, unconverged)


@inlined
def _set_ground(table: Floats, slots: Slots, control: Integers, motions: Floats) -> None:
    for lane in range(WIDTH):
        position = control[POSITION, lane]
        table[slots.first_ground, lane] = motions[position]
        table[slots.second_ground, lane] = motions[position + control[SECOND_DIRECTION_OFFSET, lane]]


@inlined
def _update_control(table: Floats, slots: Slots, control: Integers) -> bool:
    """End each running analysis or move it to its next step, and tell whether any has ended."""
    any_ended = False
    for lane in range(WIDTH):
        if control[STATUS, lane] != RUNNING:
            continue
        if table[slots.status, lane] != RUNNING:
            control[STATUS, lane] = int(table[slots.status, lane])
            any_ended = True
        elif control[POSITION, lane] == control[LAST_POSITION, lane]:
            control[STATUS, lane] = FINISHED
            any_ended = True
        else:
            control[POSITION, lane] += 1
    return any_ended


def _make_advance(source_digest: str) -> Callable[[Floats, Layout, Integers, Floats], None]:
    @cached
    def advance(table: Floats, layout: Layout, control: Integers, motions: Floats) -> None:
        """Step until the analysis of a running lane ends, and write its status into `control`.

        `table` is the memory, and `motions` holds all ground accelerations. At least one lane must be running.
        """
        # numba notices changes only to this file. A captured value is part of its cache key, so with the digest a
        # change to any file of the engine compiles it again.
        _ = source_digest
        memory = as_memory(table)
        slots = layout.slots
        committed = memory + slots.fibre_states
        trial = committed + layout.fibre_state_size
        for lane in range(WIDTH):
            table[slots.status, lane] = control[STATUS, lane]

        any_ended = False
        while not any_ended:
            _set_ground(table, slots, control, motions)
            _step(memory, layout, committed, trial)
            # Commit the trial states, by exchanging the roles of the two halves.
            outdated = committed
            committed = trial
            trial = outdated
            any_ended = _update_control(table, slots, control)

        # The next call expects the committed states in the first half.
        for offset in range(layout.fibre_state_size):
            memory[slots.fibre_states + offset] = committed[offset]

    return advance


def _source_digest() -> str:
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    source = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(source).hexdigest()


advance = _make_advance(_source_digest())
