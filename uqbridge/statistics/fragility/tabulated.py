"""Curves of any shape as a `Fragility`.

They are summarised by the median-first rule: the median is where the curve crosses a half, and beta is then fitted
by least squares with that median held.
"""

import numpy as np
from scipy import special

from uqbridge.base.arrays import TINY, Floats
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.statistics.fragility.curve import SHAPE_SCORES, Fragility

# The grid's step, and how far it reaches below and above a range of intensities, all in the logarithm.
_GRID_STEP = 0.04
_GRID_REACH_BELOW = 3.0
_GRID_REACH_ABOVE = 5.0

_SMALLEST_SUMMARY_BETA = 1e-4
_LARGEST_SUMMARY_BETA = 5.0
_MOST_ITERATIONS = 50
_LARGEST_LOG_BETA_STEP = 0.5
_BETA_TOLERANCE = 1e-5
# Beyond this, a probability is 0 or 1 to within rounding.
_LARGEST_PROBIT = 8

_LARGEST_UNNOTED_FALL = 0.01
_LARGEST_UNNOTED_SHARE_WITHOUT_MEDIAN = 0.05


def log_grid(lowest: float, highest: float) -> Floats:
    """Return log intensities that pass through `lowest` and reach far beyond both ends."""
    steps_below = round(_GRID_REACH_BELOW / _GRID_STEP)
    steps_above = round((np.log(highest / lowest) + _GRID_REACH_ABOVE) / _GRID_STEP)
    return np.asarray(np.log(lowest) + _GRID_STEP * np.arange(-steps_below, steps_above))


def to_probits(probabilities: Floats) -> Floats:
    """Return normal scores, which stay finite at probabilities of 0 and 1."""
    return np.asarray(special.ndtri(np.clip(probabilities, TINY, 1 - 1e-16)))


def from_probits(
    log_im: Floats, probits: Floats, intensity: IntensityMeasure | None, analysed: tuple[float, float] | None = None
) -> Fragility:
    """Summarise curves, one a row, by the median-first rule, and keep their shapes.

    Below the `analysed` range of intensities a curve falls at least as fast as its lognormal summary. Otherwise,
    with a logistic tail or a dispersion that grows without bound, most of the rate would come from harmless shaking.
    """
    columns = _analysed_columns(log_im, analysed)
    first = columns.start
    rising = made_monotonic(probits, first)

    at_minus_one, log_median, at_plus_one = _log_im_at(log_im, rising, np.array([-1.0, 0.0, 1.0])).T
    rough_beta = _clipped_beta((at_plus_one - at_minus_one) / 2)
    beta = least_squares_beta(log_im, special.ndtr(rising), log_median, start=rough_beta)
    has_no_median = (rising[:, 0] > 0) | (rising[:, -1] < 0)
    if has_no_median.any():
        log_median[has_no_median], beta[has_no_median] = _fit_line(log_im[columns], rising[has_no_median, columns])

    lognormal_tail = rising[:, first, None] + (log_im[:first] - log_im[first]) / beta[:, None]
    rising[:, :first] = np.minimum(rising[:, :first], lognormal_tail)
    return Fragility(
        draws={"median": np.exp(log_median), "beta": beta},
        intensity=intensity,
        notes=_notes(probits[:, columns], share_without_median=has_no_median.mean()),
        shape=_shape(log_im, rising, log_median, beta),
    )


def least_squares_beta(log_im: Floats, probabilities: Floats, log_median: Floats, start: Floats) -> Floats:
    """Return, for each row, the β that fits its probabilities best with the median held."""
    beta = start
    # Gauss-Newton iterations on ln(beta).
    for _ in range(_MOST_ITERATIONS):
        scores = (log_im - log_median[:, None]) / beta[:, None]
        residuals = probabilities - special.ndtr(scores)
        slopes = -scores * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
        step = (slopes * residuals).sum(axis=1) / ((slopes**2).sum(axis=1) + 1e-12)
        step = np.clip(step, -_LARGEST_LOG_BETA_STEP, _LARGEST_LOG_BETA_STEP)
        previous = beta
        beta = _clipped_beta(previous * np.exp(step))
        # The slowest 1% of the rows do not hold up the others.
        if np.quantile(np.abs(beta / previous - 1), 0.99) < _BETA_TOLERANCE:
            break
    return beta


def _analysed_columns(log_im: Floats, analysed: tuple[float, float] | None) -> slice:
    if not analysed:
        return slice(0, len(log_im))
    # The margin lets a grid point that is an end of the range, to within rounding, count as that end.
    first, last = np.searchsorted(log_im, np.log(analysed) - 1e-9)
    return slice(first, last + 1)


def made_monotonic(probits: Floats, anchor: int) -> Floats:
    """Hold each curve level wherever it would fall, working outwards from the column `anchor`."""
    rising = np.empty_like(probits)
    rising[:, anchor:] = np.maximum.accumulate(probits[:, anchor:], axis=1)
    rising[:, anchor::-1] = np.minimum.accumulate(probits[:, anchor::-1], axis=1)
    return rising


def _fit_line(log_im: Floats, probits: Floats) -> tuple[Floats, Floats]:
    """Fit log median and β by a line through the probits, weighted as least squares on probability would."""
    scores = np.clip(probits, -_LARGEST_PROBIT, _LARGEST_PROBIT)
    weights = special.softmax(-(scores**2), axis=1)
    mean_log_im = weights @ log_im
    mean_score = (weights * scores).sum(axis=1)
    offsets = log_im - mean_log_im[:, None]
    covariance = (weights * offsets * scores).sum(axis=1)
    variance = (weights * offsets**2).sum(axis=1)
    beta = _clipped_beta(variance / np.maximum(covariance, TINY))
    return mean_log_im - mean_score * beta, beta


def _shape(log_im: Floats, probits: Floats, log_median: Floats, beta: Floats) -> Floats | None:
    """Return `Fragility.shape` of rising curves, or None if they are all lognormal."""
    inside = (_log_im_at(log_im, probits, SHAPE_SCORES) - log_median[:, None]) / beta[:, None]
    # Beyond the grid, a curve continues with the slope of its lognormal summary.
    below = np.minimum(SHAPE_SCORES - probits[:, :1], 0)
    above = np.maximum(SHAPE_SCORES - probits[:, -1:], 0)
    shape: Floats = inside + (below + above)
    if np.allclose(shape, SHAPE_SCORES, atol=1e-6):
        return None
    return shape


def _notes(analysed_probits: Floats, share_without_median: float) -> tuple[str, ...]:
    typical = special.ndtr(np.median(analysed_probits, axis=0))
    fall = float((np.maximum.accumulate(typical) - typical).max())
    notes = []
    if fall > _LARGEST_UNNOTED_FALL:
        notes.append(f"The fitted probability falls by {fall:.0%} as intensity rises. The curve is held level there.")
    if share_without_median > _LARGEST_UNNOTED_SHARE_WITHOUT_MEDIAN:
        notes.append("The curve may never cross a half. Its median and beta then only describe the analysed stretch.")
    return tuple(notes)


def _log_im_at(log_im: Floats, probits: Floats, scores: Floats) -> Floats:
    """Return where each rising curve reaches each of `scores`."""
    return np.array([np.interp(scores, row, log_im) for row in probits])


def _clipped_beta(beta: Floats) -> Floats:
    return np.clip(beta, _SMALLEST_SUMMARY_BETA, _LARGEST_SUMMARY_BETA)
