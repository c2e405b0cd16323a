"""Reading the gauges after a step. Peaks and collapse limits are kept as squares, which saves a square root."""

from uqbridge.base.compilation import kernel
from uqbridge.simulation.engines.compiled.algebra import add_product
from uqbridge.simulation.engines.compiled.lanes import Lanes, Mask, Memory, filled, larger, where
from uqbridge.simulation.engines.compiled.layout import (
    ABSOLUTE,
    COLLAPSED,
    EXCURSION,
    NEGATIVE,
    NONCONVERGED,
    GaugeRow,
    Layout,
)

# A square that is not below this has overflowed or is NaN.
_LARGEST_VALID_SQUARE = 1e300


@kernel
def update_peaks_and_status(memory: Memory, layout: Layout, unconverged: Mask) -> None:
    """Raise the peaks, and mark the lanes that have collapsed or failed. Failure takes precedence."""
    slots = layout.slots
    all_components = memory + slots.components
    for row in range(layout.component_count):
        all_components[row] = filled(0.0)
    add_product(memory, layout.component_per_displacement, memory + slots.displacement, all_components)
    add_product(memory, layout.component_per_gauge_force, memory + slots.gauge_forces, all_components)

    squared_peaks = memory + slots.squared_peaks
    status = memory[slots.status]
    failed = unconverged
    for index in range(len(layout.gauges)):
        gauge = layout.gauges[index]
        components = all_components + gauge.first_component
        square = filled(0.0)
        for row in range(gauge.component_count):
            square += components[row] * components[row]
        if gauge.reading_count > 0:
            reading = _largest_reading(memory, gauge, components)
            # `larger` drops a NaN among the readings. The second term brings it back.
            square = reading * reading + 0 * square
        squared_peaks[index] = larger(square, squared_peaks[index])

        collapsed = square >= memory[slots.squared_collapse_limits + index]
        status = where(collapsed, COLLAPSED, status)
        is_valid = square < _LARGEST_VALID_SQUARE
        failed = failed | ~is_valid
    memory[slots.status] = where(failed, NONCONVERGED, status)


@kernel
def _largest_reading(memory: Memory, gauge: GaugeRow, components: Memory) -> Lanes:
    """Return the largest reading in the sense of the gauge's kind of peak, and at least zero."""
    highest_readings = memory + gauge.highest_readings
    largest = filled(0.0)
    for index in range(gauge.reading_count):
        factors = memory + gauge.factors + index * gauge.component_count
        reading = filled(0.0)
        for row in range(gauge.component_count):
            reading += factors[row] * components[row]
        # For a positive peak, the reading counts as it is.
        if gauge.peak_kind == EXCURSION:
            highest_readings[index] = larger(highest_readings[index], reading)
            reading = highest_readings[index] - reading
        elif gauge.peak_kind == NEGATIVE:
            reading = -reading
        elif gauge.peak_kind == ABSOLUTE:
            reading = abs(reading)
        largest = larger(reading, largest)
    return largest
