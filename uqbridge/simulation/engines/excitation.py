"""Fitting a ground motion to a structure: the time step, and the quiet ends that can be left out."""

import hashlib
import math
from collections.abc import Sequence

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
_STEPS_IN_FUNDAMENTAL_PERIOD, _STEPS_IN_HIGHER_PERIOD = 80, 10
_LONGEST_STEP, _RIGID_PERIOD, _MASS_TO_RESOLVE = 0.01, 0.03, 0.9
_ELASTIC_DAMPING, _YIELDED_DAMPING = 0.02, 0.10
_PEAK_TOLERANCE, _END_ENERGY, _END_RESPONSE = 0.003, 0.97, 0.7


def longest_step(realisation: Realisation) -> float:
    """Return the step, in s, that resolves the modes holding 90% of the mass."""
    if realisation.structure.time_step is not None:
        return realisation.structure.time_step
    return min(
        _LONGEST_STEP,
        realisation.fundamental_period / _STEPS_IN_FUNDAMENTAL_PERIOD,
        max(min(_leading_periods(realisation)), _RIGID_PERIOD) / _STEPS_IN_HIGHER_PERIOD,
    )


def prepare_excitation(
    records: Sequence[Record | None], base: Realisation, *, trim: bool = True, step: float | None = None
) -> Excitation:
    """Resample records, one a direction, at the solver's step. None stands for a component that was not recorded.

    A script's own step is kept as it is. Any other is made a whole fraction or multiple of the records' step.
    """
    present = [record for record in records if record is not None]
    own_step = base.script.time_step if base.script and not step and not base.structure.time_step else None
    if not (own_step or step or base.structure.time_step or base.solver.is_stable_at_any_step):
        raise InputError(
            f"{base.solver.integrator.located} is unstable above a certain time step, which would look like collapse. "
            "Give time_step."
        )
    solver_step = own_step or _fitted_step(step or longest_step(base), min(record.dt for record in present))
    duration = max(record.dt * len(record.acceleration) for record in present)
    limits.check_size(int(duration / solver_step), limits.STEPS, "time steps in one analysis", "Raise time_step.")
    # A script reads its record between the samples, without a filter.
    resample = _interpolated if own_step else _resampled
    series = [np.zeros(1) if record is None else resample(record, solver_step) for record in records]
    length = max(len(values) for values in series)
    ground = np.array([np.pad(values, (0, length - len(values))) for values in series])
    periods = _leading_periods(base)
    if trim:
        probes = _probes(min(periods), max(periods))
        windows = [_strong_window(values, solver_step, probes) for values in ground if values.any()]
        starts, ends = zip(*windows, strict=True)
        # A script's peaks are to match its author's, and a yielding model can magnify any change to the start.
        ground = ground[:, 0 if base.script else min(starts) : max(ends)]
    # Time 0 is a step before the record, or for a script at the record's first sample, as its author has it.
    ground = np.pad(ground, ((0, 0), (0 if base.script else 1, math.ceil(max(periods) / solver_step))))
    # Rounding keeps the last bits of another machine's arithmetic out of the journal's keys.
    rounded = np.round(ground, 9) + 0.0
    digest = hashlib.sha256(f"{solver_step:.9g}".encode() + rounded.astype("<f8").tobytes())
    return Excitation(solver_step, rounded, digest.hexdigest())


def _fitted_step(longest: float, dt: float) -> float:
    longest *= 1 + 1e-9
    return dt / math.ceil(dt / longest) if dt > longest else dt * math.floor(longest / dt)


def _leading_periods(realisation: Realisation) -> list[float]:
    """Return the periods of the modes that hold the mass horizontally, and vertically if the ground moves so."""
    leading = []
    for shares in filter(any, (realisation.mass_shares, realisation.vertical_shares)):
        mass = 0.0
        for share, period in sorted(zip(shares, realisation.periods, strict=True), reverse=True):
            if not mass or (mass < _MASS_TO_RESOLVE and share > 0.02):
                leading.append(period)
                mass += share
    return leading


def _resampled(record: Record, step: float) -> Floats:
    ratio = step / record.dt
    if ratio > 1.5 and math.isclose(ratio, round(ratio)):
        return np.asarray(signal.resample_poly(record.acceleration, 1, round(ratio)))
    if math.isclose(1 / ratio, round(1 / ratio)):
        return subdivide(record.acceleration, round(1 / ratio))
    return _interpolated(record, step)


def _interpolated(record: Record, step: float) -> Floats:
    times = record.dt * np.arange(len(record.acceleration))
    return np.asarray(np.interp(np.arange(0, times[-1], step), times, record.acceleration))


def _probes(shortest: float, longest: float) -> list[tuple[float, float]]:
    """Return periods and damping ratios that stand for the elastic modes, and for the softened structure."""
    elastic = np.geomspace(min(shortest, longest / 2), 1.3 * longest, 8)
    yielded = np.geomspace(1.5 * longest, 3 * longest, 4)
    return [(period, _ELASTIC_DAMPING) for period in elastic] + [(period, _YIELDED_DAMPING) for period in yielded]


def _strong_window(ground: Floats, step: float, probes: list[tuple[float, float]]) -> tuple[int, int]:
    """Return the stretch outside which neither the ground nor any probing oscillator does much.

    It ends after 97% of the Arias intensity, and after every probe has for the last time reached 70% of its
    peak. It must leave every probe's peak within 0.3%, or the record is kept whole.
    """

    def responses(values: Floats) -> list[Floats]:
        return [np.abs(oscillator_response(values, step, *probe)) for probe in probes]

    whole = responses(ground)
    peaks = np.array([response.max() for response in whole])
    energy = np.cumsum(ground**2) / (ground**2).sum()
    last_strong = max(int(np.flatnonzero(r >= _END_RESPONSE * r.max())[-1]) for r in whole)
    end = max(int(np.searchsorted(energy, _END_ENERGY)), last_strong) + 1
    for share in (3e-3, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 0.0):
        start = int(np.searchsorted(energy, share))
        if np.allclose([r.max() for r in responses(ground[start:end])], peaks, rtol=_PEAK_TOLERANCE, atol=0):
            return start, end
    return 0, len(ground)
