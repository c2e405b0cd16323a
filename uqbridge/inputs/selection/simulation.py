"""Simulated motions with a given spectrum."""

import math

import numpy as np
from scipy import fft
from scipy.integrate import cumulative_trapezoid

from uqbridge.base import limits
from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.spectra import response_spectrum
from uqbridge.inputs.selection.targets import TargetSpectrum

_ITERATIONS = 10
_PERIODS_A_DECADE = 25
# In ln Sa. A suite whose mean misses the target by more gets a warning.
_TOLERATED_ERROR = 0.1
_MOST_SAMPLES_IN_ALL = 10 * limits.RECORD_SAMPLES

# Saragoni and Hart's (1974) envelope peaks at this share of the duration, and ends at this share of its peak.
_PEAK_AT = 0.2
_END_LEVEL = 0.05
# The share of the duration, at each end, over which a motion is brought to zero.
_TAPER_LENGTH = 0.05

# The corners of the band-pass filter, as multiples of the target's lowest and highest frequency.
_LOW_CORNER = 0.5
_HIGH_CORNER = 1.5
_FILTER_ORDER = 4
# In Hz. It stands in for the frequency 0, which cannot be divided by.
_LOWEST_FREQUENCY = 1e-9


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
    order = _positive_periods_in_order(target)
    target_periods = target.periods[order]
    if count < 1 or not _can_be_matched(target_periods, duration=duration, dt=dt):
        raise InputError("give a count of 1 or more, and two or more periods from 4 dt to a quarter of the duration.")
    limits.check_size(int(count * duration / dt), _MOST_SAMPLES_IN_ALL, "samples", "Ask for fewer records.")

    periods = _matching_periods(shortest=target_periods[0], longest=target_periods[-1])
    draws = _draw_log_spectra(target, count, rng)
    log_spectra = [np.interp(np.log(periods), np.log(target_periods), draw[order]) for draw in draws]
    records = []
    for number, log_spectrum in enumerate(log_spectra, start=1):
        acceleration = _matched_motion(periods, log_spectrum, duration=duration, dt=dt, rng=rng)
        records.append(
            Record(name=f"simulated_{number}", dt=dt, acceleration=acceleration, event=f"simulated {number}")
        )

    achieved = np.log([response_spectrum(record, periods) for record in records])
    errors = np.mean(achieved - log_spectra, axis=0)
    worst = np.abs(errors).argmax()
    if abs(errors[worst]) > _TOLERATED_ERROR:
        warn(f"The suite's mean misses its target by {np.expm1(errors[worst]):+.0%} at {periods[worst]:.3g} s.")
    return records


def _positive_periods_in_order(target: TargetSpectrum) -> Integers:
    """Return the indices of the target's periods, rising, and without that of PGA."""
    order = np.argsort(target.periods)
    return order[target.periods[order] > 0]


def _can_be_matched(periods: Floats, *, duration: float, dt: float) -> bool:
    if len(set(periods)) < 2:
        return False
    return bool(dt > 0 and 4 * dt <= periods[0] and 4 * periods[-1] <= duration)


def _matching_periods(*, shortest: float, longest: float) -> Floats:
    decades = np.log10(longest / shortest)
    return np.geomspace(shortest, longest, math.ceil(_PERIODS_A_DECADE * decades) + 1)


def _draw_log_spectra(target: TargetSpectrum, count: int, rng: np.random.Generator) -> Floats:
    """Return draws of ln Sa, one a row, shifted so that their mean is exactly the target's."""
    zero_mean = 0 * target.mean
    offsets = rng.multivariate_normal(zero_mean, target.covariance, count, method="eigh", check_valid="ignore")
    return np.asarray(target.mean + offsets - offsets.mean(axis=0))


def _matched_motion(
    periods: Floats, log_spectrum: Floats, *, duration: float, dt: float, rng: np.random.Generator
) -> Floats:
    """Start from noise, and multiply its Fourier amplitudes again and again by the ratio of the two spectra."""
    sample_count = round(duration / dt) + 1
    # As a share of the duration.
    time = np.linspace(0, 1, sample_count)
    envelope = _envelope(time)
    time_to_nearer_end = np.minimum(time, 1 - time)
    taper = np.minimum(time_to_nearer_end / _TAPER_LENGTH, 1)
    # With twice the length, filtering does not wrap the end of a motion round to its start.
    fft_size = fft.next_fast_len(2 * sample_count)
    frequencies = np.maximum(fft.rfftfreq(fft_size, dt), _LOWEST_FREQUENCY)

    white_noise = fft.rfft(rng.standard_normal(fft_size))
    filtered_noise = white_noise * _band_pass(frequencies, periods) / np.sqrt(frequencies)
    motion = envelope * fft.irfft(filtered_noise, fft_size)[:sample_count]

    best_motion = motion
    least_error = np.inf
    for _ in range(_ITERATIONS):
        motion = _without_drift(motion * taper, window=envelope * taper, time=time)
        spectrum = response_spectrum(Record(name="", dt=dt, acceleration=motion), periods)
        misfit = log_spectrum - np.log(spectrum)
        # Scaling the motion removes the mean of the misfit, so only its scatter counts.
        error = misfit.std()
        if error < least_error:
            best_motion = motion * np.exp(misfit.mean())
            least_error = error
        gains = np.exp(np.interp(-np.log(frequencies), np.log(periods), misfit))
        motion = fft.irfft(fft.rfft(motion, fft_size) * gains, fft_size)[:sample_count]
    return np.asarray(best_motion)


def _envelope(time: Floats) -> Floats:
    exponent = -_PEAK_AT * math.log(_END_LEVEL) / (1 + _PEAK_AT * (math.log(_PEAK_AT) - 1))
    time_over_peak = time / _PEAK_AT
    return np.asarray((time_over_peak * np.exp(1 - time_over_peak)) ** exponent)


def _band_pass(frequencies: Floats, periods: Floats) -> Floats:
    """Return the gains of a Butterworth filter that passes the periods to be matched."""
    corner_over_frequency = _LOW_CORNER / periods[-1] / frequencies
    frequency_over_corner = frequencies * periods[0] / _HIGH_CORNER
    high_pass = (1 + corner_over_frequency ** (2 * _FILTER_ORDER)) ** -0.5
    low_pass = (1 + frequency_over_corner ** (2 * _FILTER_ORDER)) ** -0.5
    return np.asarray(high_pass * low_pass)


def _without_drift(motion: Floats, *, window: Floats, time: Floats) -> Floats:
    """Subtract the windowed parabola that leaves no final velocity, and no final or mean displacement."""
    powers = np.arange(3)[:, None]
    shapes = window * time**powers
    coefficients = np.linalg.solve(_drift(shapes, time), _drift(motion, time))
    return np.asarray(motion - coefficients @ shapes)


def _drift(acceleration: Floats, time: Floats) -> Floats:
    """Return the final velocity, the final displacement and the mean displacement, of one history or of each row."""
    velocity = cumulative_trapezoid(acceleration, time, initial=0)
    displacement = cumulative_trapezoid(velocity, time, initial=0)
    final_velocity = velocity[..., -1]
    final_displacement = displacement[..., -1]
    return np.array([final_velocity, final_displacement, displacement.mean(axis=-1)])
