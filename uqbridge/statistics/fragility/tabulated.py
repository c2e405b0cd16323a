"""Curves of any shape as a `Fragility`."""

import numpy as np
from scipy import special

from uqbridge.base.arrays import Floats
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.statistics.fragility.curve import SHAPE_SCORES, Fragility

_SPACING, _BELOW, _ABOVE = 0.04, 3.0, 5.0
_BETA_RANGE = (1e-4, 5.0)
_LARGEST_UNNOTED_FALL, _LARGEST_UNNOTED_SHORT = 0.01, 0.05


def log_grid(lowest: float, highest: float) -> Floats:
    """Return log intensities that pass through `lowest` and reach far beyond both ends."""
    steps = np.arange(-round(_BELOW / _SPACING), round((np.log(highest / lowest) + _ABOVE) / _SPACING))
    return np.asarray(np.log(lowest) + _SPACING * steps)


def to_probits(probabilities: Floats) -> Floats:
    return np.asarray(special.ndtri(np.clip(probabilities, 1e-300, 1 - 1e-16)))


def from_probits(
    log_im: Floats, probits: Floats, intensity: IntensityMeasure | None, analysed: tuple[float, float] | None = None
) -> Fragility:
    """Summarise curves, one a row, by the median-first rule, and keep their shapes.

    Below the `analysed` range of intensities a curve falls at least as fast as its lognormal summary. A logistic
    tail, or a dispersion that grows without bound, would otherwise let shaking that harms nothing rule the rate.
    """
    first, last = np.searchsorted(log_im, np.log(analysed) - 1e-9) if analysed else (0, len(log_im))
    rising = np.empty_like(probits)
    rising[:, first:] = np.maximum.accumulate(probits[:, first:], axis=1)
    rising[:, first::-1] = np.minimum.accumulate(probits[:, first::-1], axis=1)
    low, log_median, high = _log_im_at(log_im, rising, np.array([-1.0, 0.0, 1.0])).T
    beta = least_squares_beta(log_im, special.ndtr(rising), log_median, np.clip((high - low) / 2, *_BETA_RANGE))
    if (short := (rising[:, 0] > 0) | (rising[:, -1] < 0)).any():
        log_median[short], beta[short] = _both(log_im[first : last + 1], rising[short, first : last + 1])
    continued = rising[:, first, None] + (log_im[:first] - log_im[first]) / beta[:, None]
    rising[:, :first] = np.minimum(rising[:, :first], continued)
    beyond = np.minimum(SHAPE_SCORES - rising[:, :1], 0) + np.maximum(SHAPE_SCORES - rising[:, -1:], 0)
    shape = (_log_im_at(log_im, rising, SHAPE_SCORES) - log_median[:, None]) / beta[:, None] + beyond

    typical = special.ndtr(np.median(probits[:, first : last + 1], axis=0))
    fall = float((np.maximum.accumulate(typical) - typical).max())
    notes = []
    if fall > _LARGEST_UNNOTED_FALL:
        notes.append(f"The fitted probability falls by {fall:.0%} as intensity rises. The curve is held level there.")
    if short.mean() > _LARGEST_UNNOTED_SHORT:
        notes.append("The curve may never cross a half. Its median and beta then only describe the analysed stretch.")
    return Fragility(
        {"median": np.exp(log_median), "beta": beta},
        intensity,
        notes=tuple(notes),
        shape=None if np.allclose(shape, SHAPE_SCORES, atol=1e-6) else shape,
    )


def least_squares_beta(log_im: Floats, probabilities: Floats, log_median: Floats, start: Floats) -> Floats:
    """Return, for each row, the β that fits its probabilities best with the median held."""
    beta = start
    for _ in range(50):
        scores = (log_im - log_median[:, None]) / beta[:, None]
        slope = -scores * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        step = (slope * (probabilities - special.ndtr(scores))).sum(axis=1) / ((slope**2).sum(axis=1) + 1e-12)
        beta, before = np.clip(beta * np.exp(np.clip(step, -0.5, 0.5)), *_BETA_RANGE), beta
        if np.quantile(np.abs(beta / before - 1), 0.99) < 1e-5:
            break
    return beta


def _both(log_im: Floats, probits: Floats) -> tuple[Floats, Floats]:
    """Fit log median and β by a line through the probits, weighted as least squares on probability would."""
    scores = np.clip(probits, -8, 8)
    weights = special.softmax(-(scores**2), axis=1)
    x, z = weights @ log_im, (weights * scores).sum(axis=1)
    offsets = log_im - x[:, None]
    rise = (weights * offsets * scores).sum(axis=1)
    beta = np.clip((weights * offsets**2).sum(axis=1) / np.maximum(rise, 1e-300), *_BETA_RANGE)
    return x - z * beta, beta


def _log_im_at(log_im: Floats, probits: Floats, scores: Floats) -> Floats:
    return np.array([np.interp(scores, row, log_im) for row in probits])
