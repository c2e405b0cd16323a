"""Newmark's average acceleration method, for every lane at once."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.compilation import cached, kernel
from uqbridge.simulation.engines.compiled.algebra import add_product, substitute_back
from uqbridge.simulation.engines.compiled.lanes import WIDTH, Lanes, Mask, Memory, as_memory, filled, larger, where
from uqbridge.simulation.engines.compiled.layout import (
    COLLAPSED,
    END,
    EXCURSION,
    FINISHED,
    HIGHS,
    LEVERS,
    NEGATIVE,
    NONCONVERGED,
    PEAK,
    POSITION,
    POSITIVE,
    READINGS,
    RUNNING,
    SECOND_DIRECTION,
    STATE,
    Program,
)
from uqbridge.simulation.engines.compiled.ports import balance


@kernel
def _step(memory: Memory, program: Program, committed: Memory, trial: Memory) -> None:
    slots = program.slots
    displacement, velocity, acceleration = (
        memory + slots.displacement,
        memory + slots.velocity,
        memory + slots.acceleration,
    )
    inertial, viscous, loads = memory + slots.inertial, memory + slots.viscous, memory + slots.loads
    by_square, by_double, by_rate = memory[slots.newmark], memory[slots.newmark + 1], memory[slots.newmark + 2]
    first, second = memory[slots.ground] * memory[slots.scale], memory[slots.ground + 1] * memory[slots.scale]
    for dof in range(program.freedoms):
        inertial[dof] = by_square * displacement[dof] + by_double * velocity[dof] + acceleration[dof]
        viscous[dof] = by_rate * displacement[dof] + velocity[dof]
        displacement[dof] = loads[3 * dof] + first * loads[3 * dof + 1] + second * loads[3 * dof + 2]
    add_product(memory, program.mass, inertial, displacement)
    add_product(memory, program.damping, viscous, displacement)
    add_product(memory, program.lower, displacement, displacement)
    substitute_back(memory, program.upper, memory + slots.over_pivots, displacement)

    for port in range(program.ports):
        memory[slots.free_deformation + port] = filled(0.0)
    add_product(memory, program.reading, displacement, memory + slots.free_deformation)
    failed = balance(memory, program, memory[slots.state] == RUNNING, committed, trial)
    add_product(memory, program.yielding, memory + slots.balanced_force, displacement)
    for dof in range(program.freedoms):
        acceleration[dof] = by_square * displacement[dof] - inertial[dof]
        velocity[dof] = by_rate * displacement[dof] - viscous[dof]
    _read_gauges(memory, program, failed)


@kernel
def _largest_reading(memory: Memory, gauge: Integers, components: Memory, count: int) -> Lanes:
    largest, levers, highs = filled(0.0), memory + gauge[LEVERS], memory + gauge[HIGHS]
    for reading in range(gauge[READINGS]):
        value = filled(0.0)
        for row in range(count):
            value += levers[reading * count + row] * components[row]
        if gauge[PEAK] == EXCURSION:
            highs[reading] = larger(highs[reading], value)
            value = highs[reading] - value
        elif gauge[PEAK] != POSITIVE:
            value = -value if gauge[PEAK] == NEGATIVE else abs(value)
        largest = larger(value, largest)
    return largest


@kernel
def _read_gauges(memory: Memory, program: Program, failed: Mask) -> None:
    """Peaks and collapse limits are kept as squares."""
    slots, starts = program.slots, program.gauge_starts
    components, state = memory + slots.components, memory[slots.state]
    for row in range(starts[len(starts) - 1]):
        components[row] = filled(0.0)
    add_product(memory, program.gauge_by_displacement, memory + slots.displacement, components)
    add_product(memory, program.gauge_by_force, memory + slots.elastic_force, components)
    for gauge in range(len(starts) - 1):
        square = filled(0.0)
        for row in range(starts[gauge], starts[gauge + 1]):
            square += components[row] * components[row]
        if program.signed[gauge, READINGS]:
            size = _largest_reading(
                memory, program.signed[gauge], components + starts[gauge], starts[gauge + 1] - starts[gauge]
            )
            # The second term passes on a NaN.
            square = size * size + 0 * square
        memory[slots.peaks + gauge] = larger(square, memory[slots.peaks + gauge])
        state = where(square >= memory[slots.collapse + gauge], COLLAPSED, state)
        failed = failed | ~(square < 1e300)
    memory[slots.state] = where(failed, NONCONVERGED, state)


def _compile(source_digest: str) -> Callable[[Floats, Program, Integers, Floats], None]:
    @cached
    def advance(table: Floats, program: Program, control: Integers, grounds: Floats) -> None:
        """Step until a running lane ends, and mark how it did in `control`."""
        # numba watches only this file, but a captured value is part of its cache key.
        _ = source_digest
        memory, slots = as_memory(table), program.slots
        committed, trial = memory + slots.history, memory + slots.history + program.history_size
        for lane in range(WIDTH):
            table[slots.state, lane] = control[STATE, lane]
        ended = False
        while not ended:
            for lane in range(WIDTH):
                position = control[POSITION, lane]
                table[slots.ground, lane] = grounds[position]
                table[slots.ground + 1, lane] = grounds[position + control[SECOND_DIRECTION, lane]]
            _step(memory, program, committed, trial)
            committed, trial = trial, committed
            for lane in range(WIDTH):
                if control[STATE, lane] == RUNNING:
                    if table[slots.state, lane] != RUNNING:
                        control[STATE, lane], ended = int(table[slots.state, lane]), True
                    elif control[POSITION, lane] == control[END, lane]:
                        control[STATE, lane], ended = FINISHED, True
                    else:
                        control[POSITION, lane] += 1
        for slot in range(program.history_size):
            memory[slots.history + slot] = committed[slot]

    return advance


def _source_digest() -> str:
    return hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    ).hexdigest()


advance = _compile(_source_digest())
