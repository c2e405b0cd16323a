"""Simulated motions with a given spectrum."""

import math

import numpy as np
from scipy import fft
from scipy.integrate import cumulative_trapezoid

from uqbridge.base import limits
from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.spectra import response_spectrum
from uqbridge.inputs.selection.targets import TargetSpectrum

_ITERATIONS, _PERIODS_A_DECADE, _LARGEST_UNNOTED_ERROR = 10, 25, 0.1
# Saragoni and Hart's (1974) envelope peaks at this share of the duration, and ends at this share of its peak.
_PEAK_AT, _END_LEVEL = 0.2, 0.05


def simulate_records(
    target: TargetSpectrum, count: int, *, rng: np.random.Generator, duration: float = 25.0, dt: float = 0.01
) -> list[Record]:
    """Shape windowed noise until it has a target's spectrum (Gasparini and Vanmarcke 1976).

    Each record follows its own draw from the target, so a target without dispersion gives a suite with almost no
    record-to-record scatter. Such motions have no pulses, and more strong cycles than real ones.

    Parameters
    ----------
    target : TargetSpectrum
        Such as `TargetSpectrum.of(periods, sa)`. It is interpolated in the logarithms.
    count : int
    rng : numpy.random.Generator
    duration, dt : float
        In s. The 5% to 95% significant duration is about half of `duration`.

    Returns
    -------
    list of Record
        Independent single components, whose velocity and displacement end at zero.
    """
    order = np.argsort(target.periods)
    order = order[target.periods[order] > 0]
    given = target.periods[order]
    if count < 1 or len(set(given)) < 2 or not (dt > 0 and 4 * dt <= given[0] and 4 * given[-1] <= duration):
        raise InputError("give a count of 1 or more, and two or more periods from 4 dt to a quarter of the duration.")
    limits.check_size(int(count * duration / dt), limits.RECORD_SAMPLES * 10, "samples", "Ask for fewer records.")
    periods = np.geomspace(given[0], given[-1], math.ceil(_PERIODS_A_DECADE * np.log10(given[-1] / given[0])) + 1)
    offsets = rng.multivariate_normal(0 * target.mean, target.covariance, count, method="eigh", check_valid="ignore")
    logs = [
        np.interp(np.log(periods), np.log(given), row[order]) for row in target.mean + offsets - offsets.mean(axis=0)
    ]
    records = [
        Record(f"simulated_{k}", dt, _shaped(periods, row, duration, dt, rng), event=f"simulated {k}")
        for k, row in enumerate(logs, 1)
    ]
    errors = np.mean(np.log([response_spectrum(record, periods) for record in records]) - logs, axis=0)
    if np.abs(errors).max() > _LARGEST_UNNOTED_ERROR:
        worst = np.abs(errors).argmax()
        warn(f"The suite's mean misses its target by {np.expm1(errors[worst]):+.0%} at {periods[worst]:.3g} s.")
    return records


def _shaped(periods: Floats, wanted: Floats, duration: float, dt: float, rng: np.random.Generator) -> Floats:
    time = np.linspace(0, 1, round(duration / dt) + 1)
    power = -_PEAK_AT * math.log(_END_LEVEL) / (1 + _PEAK_AT * (math.log(_PEAK_AT) - 1))
    envelope = (time / _PEAK_AT * np.exp(1 - time / _PEAK_AT)) ** power
    taper, size = np.minimum(np.minimum(time, 1 - time) / 0.05, 1), fft.next_fast_len(2 * len(time))
    frequencies = np.maximum(fft.rfftfreq(size, dt), 1e-9)
    band = (1 + (0.5 / periods[-1] / frequencies) ** 8) ** -0.5 * (1 + (frequencies * periods[0] / 1.5) ** 8) ** -0.5
    motion = envelope * fft.irfft(fft.rfft(rng.standard_normal(size)) * band / np.sqrt(frequencies), size)[: len(time)]
    best, least = motion, np.inf
    for _ in range(_ITERATIONS):
        motion = _without_drift(motion * taper, envelope * taper, time)
        misfit = wanted - np.log(response_spectrum(Record("", dt, motion), periods))
        if (error := misfit.std()) < least:
            best, least = motion * np.exp(misfit.mean()), error
        gains = np.exp(np.interp(-np.log(frequencies), np.log(periods), misfit))
        motion = fft.irfft(fft.rfft(motion, size) * gains, size)[: len(time)]
    return np.asarray(best)


def _without_drift(motion: Floats, window: Floats, time: Floats) -> Floats:
    """Take off the windowed parabola that leaves no final velocity, and no final or mean displacement."""

    def drift(values: Floats) -> Floats:
        velocity = cumulative_trapezoid(values, time, initial=0)
        displacement = cumulative_trapezoid(velocity, time, initial=0)
        return np.array([velocity[..., -1], displacement[..., -1], displacement.mean(axis=-1)])

    shapes = window * time ** np.arange(3)[:, None]
    return np.asarray(motion - np.linalg.solve(drift(shapes), drift(motion)) @ shapes)
