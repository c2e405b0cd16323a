"""Fitting a ground motion to a structure: the time step, and the quiet ends that can be left out.

The result is hashed into the journal's key, so any change to it makes users' stored analyses unreachable.
"""

import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from uqbridge.base import limits
from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.spectra import oscillator_response, subdivide
from uqbridge.simulation.engines.analysis import Excitation
from uqbridge.simulation.model.realisation import Realisation

# Newmark's average acceleration lengthens a period by (2π/steps)²/12: 0.05% and 3% here.
_STEPS_IN_FUNDAMENTAL_PERIOD = 80
_STEPS_IN_HIGHER_PERIOD = 10
# In s.
_LONGEST_STEP = 0.01
# In s. A mode with a shorter period does not shorten the step any further.
_RIGID_PERIOD = 0.03
# Keeps rounding error from adding a subdivision where one step is an exact multiple of the other.
_STEP_ROUNDING = 1e-9

# The leading modes hold this share of the mass together, and more than the least share each.
_MASS_TO_RESOLVE = 0.9
_LEAST_MODAL_SHARE = 0.02

# Oscillators probe which part of a record matters. Some stand for the elastic modes, and some for a yielded structure.
_ELASTIC_PROBES = 8
_ELASTIC_DAMPING = 0.02
_YIELDED_PROBES = 4
_YIELDED_DAMPING = 0.10
# A record ends after this share of its Arias intensity, and after each probe has last reached this share of its peak.
_ARIAS_SHARE_AT_END = 0.97
_RESPONSE_SHARE_AT_END = 0.7
# Its start is cut at the first of these shares that keeps the probes' peaks within the tolerance.
_ARIAS_SHARES_AT_START = (3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 0.0)
_PEAK_TOLERANCE = 0.003

# Of accelerations in g.
_DECIMALS = 9


class _Probe(NamedTuple):
    period: float
    damping: float


def prepare_excitation(
    records: Sequence[Record | None], base: Realisation, *, trim: bool = True, step: float | None = None
) -> Excitation:
    """Resample records, one a direction, at the solver's step. None stands for a component that was not recorded.

    A script's own step is kept as it is. Any other is made a whole fraction or multiple of the records' step.
    """
    recorded = [record for record in records if record is not None]
    asked_step = step or base.structure.time_step
    script_step = None
    if base.script and not asked_step:
        script_step = base.script.time_step
    if not (asked_step or script_step or base.solver.is_stable_at_any_step):
        raise InputError(
            f"{base.solver.integrator.located} is unstable above a certain time step, which would look like collapse. "
            "Give time_step."
        )

    if script_step:
        solver_step = script_step
        # A script reads its record between the samples, without a filter.
        resample = _interpolated
    else:
        longest_step = asked_step or _step_for_modes(base)
        solver_step = _fitted_step(longest_step, record_step=min(record.dt for record in recorded))
        resample = _resampled
    duration = max(record.dt * len(record.acceleration) for record in recorded)
    limits.check_size(int(duration / solver_step), limits.STEPS, "time steps in one analysis", "Raise time_step.")

    components = [np.zeros(1) if record is None else resample(record, solver_step) for record in records]
    ground = _padded_to_one_length(components)
    periods = _leading_periods(base)
    if trim:
        start, end = _common_window(ground, solver_step, _probes(min(periods), max(periods)))
        if base.script:
            # A script's peaks are to match its author's, and a yielding model can magnify any change to the start.
            start = 0
        ground = ground[:, start:end]

    # Time 0 is a step before the record, or for a script at the record's first sample, as its author has it.
    steps_at_rest = 0 if base.script else 1
    free_vibration_steps = math.ceil(max(periods) / solver_step)
    ground = np.pad(ground, ((0, 0), (steps_at_rest, free_vibration_steps)))
    return _fingerprinted(ground, solver_step)


def _fingerprinted(ground: Floats, step: float) -> Excitation:
    # Rounding keeps the last bits of another machine's arithmetic out of the journal's keys.
    # Adding zero turns -0.0 into 0.0, whose bytes differ.
    rounded = np.round(ground, _DECIMALS) + 0.0
    digest = hashlib.sha256(f"{step:.9g}".encode())
    digest.update(rounded.astype("<f8").tobytes())
    return Excitation(step=step, acceleration=rounded, fingerprint=digest.hexdigest())


def _step_for_modes(realisation: Realisation) -> float:
    """Return the longest step, in s, that resolves the modes that hold 90% of the mass."""
    shortest_period = min(_leading_periods(realisation))
    return min(
        _LONGEST_STEP,
        realisation.fundamental_period / _STEPS_IN_FUNDAMENTAL_PERIOD,
        max(shortest_period, _RIGID_PERIOD) / _STEPS_IN_HIGHER_PERIOD,
    )


def _fitted_step(longest: float, record_step: float) -> float:
    """Return the longest whole fraction or multiple of the record's step that does not exceed `longest`."""
    longest *= 1 + _STEP_ROUNDING
    if record_step > longest:
        return record_step / math.ceil(record_step / longest)
    return record_step * math.floor(longest / record_step)


def _leading_periods(realisation: Realisation) -> list[float]:
    """Return the periods of the modes that hold the mass horizontally, and vertically if the ground moves so."""
    periods = []
    for shares in (realisation.mass_shares, realisation.vertical_shares):
        if not any(shares):
            continue
        modes = sorted(zip(shares, realisation.periods, strict=True), reverse=True)
        # The mode with the most mass counts, however little that is.
        mass_held, main_period = modes[0]
        periods.append(main_period)
        for share, period in modes[1:]:
            if mass_held < _MASS_TO_RESOLVE and share > _LEAST_MODAL_SHARE:
                periods.append(period)
                mass_held += share
    return periods


def _resampled(record: Record, step: float) -> Floats:
    ratio = step / record.dt
    if round(ratio) >= 2 and math.isclose(ratio, round(ratio)):
        # This filters out the frequencies that the longer step cannot hold.
        return np.asarray(signal.resample_poly(record.acceleration, 1, round(ratio)))
    subdivisions = 1 / ratio
    if math.isclose(subdivisions, round(subdivisions)):
        return subdivide(record.acceleration, round(subdivisions))
    # This component has another step than the one to which the solver's was fitted.
    return _interpolated(record, step)


def _interpolated(record: Record, step: float) -> Floats:
    record_times = record.dt * np.arange(len(record.acceleration))
    times = np.arange(0, record_times[-1], step)
    return np.asarray(np.interp(times, record_times, record.acceleration))


def _padded_to_one_length(components: Sequence[Floats]) -> Floats:
    length = max(len(values) for values in components)
    rows = [np.pad(values, (0, length - len(values))) for values in components]
    return np.array(rows)


def _probes(shortest_period: float, longest_period: float) -> list[_Probe]:
    """Return oscillators that stand for the elastic modes, and for the structure after it has softened."""
    first_period = min(shortest_period, longest_period / 2)
    elastic_periods = np.geomspace(first_period, 1.3 * longest_period, _ELASTIC_PROBES)
    yielded_periods = np.geomspace(1.5 * longest_period, 3 * longest_period, _YIELDED_PROBES)
    elastic = [_Probe(period=period, damping=_ELASTIC_DAMPING) for period in elastic_periods]
    yielded = [_Probe(period=period, damping=_YIELDED_DAMPING) for period in yielded_periods]
    return elastic + yielded


def _common_window(ground: Floats, step: float, probes: Sequence[_Probe]) -> tuple[int, int]:
    """Return the start and end of the samples that cover the strong part of every component."""
    windows = [_strong_window(values, step, probes) for values in ground if values.any()]
    starts, ends = zip(*windows, strict=True)
    return min(starts), max(ends)


def _strong_window(ground: Floats, step: float, probes: Sequence[_Probe]) -> tuple[int, int]:
    """Return the start and end of the samples outside which neither the ground nor any probe does much.

    The window ends after 97% of the Arias intensity, and after every probe has for the last time reached 70% of its
    peak. It must leave every probe's peak within 0.3%, or the record is kept whole.
    """
    responses = _absolute_responses(ground, step, probes)
    peaks = [response.max() for response in responses]
    arias_share = np.cumsum(ground**2) / (ground**2).sum()

    last_sample = int(np.searchsorted(arias_share, _ARIAS_SHARE_AT_END))
    for response, peak in zip(responses, peaks, strict=True):
        strong_samples = np.flatnonzero(response >= _RESPONSE_SHARE_AT_END * peak)
        last_sample = max(last_sample, int(strong_samples[-1]))
    end = last_sample + 1

    for share in _ARIAS_SHARES_AT_START:
        start = int(np.searchsorted(arias_share, share))
        trimmed_responses = _absolute_responses(ground[start:end], step, probes)
        trimmed_peaks = [response.max() for response in trimmed_responses]
        if np.allclose(trimmed_peaks, peaks, rtol=_PEAK_TOLERANCE, atol=0):
            return start, end
    return 0, len(ground)


def _absolute_responses(ground: Floats, step: float, probes: Sequence[_Probe]) -> list[Floats]:
    return [np.abs(oscillator_response(ground, step, period, damping)) for period, damping in probes]
