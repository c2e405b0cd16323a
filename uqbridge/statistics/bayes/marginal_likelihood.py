"""The likelihood of a complete crossed table with every effect integrated out, and its gradient.

The table splits into three independent parts: column means, centred row means and residuals. The gradient is
written out because differentiating this in PyTensor takes over a minute to compile.
"""

import math

import numpy as np

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.compilation import cached


@cached
def crossed_likelihood(
    table: Floats,
    variances: Floats,
    slope_variances: Floats,
    scores: Floats,
    gram: Floats,
    recording_of: Integers,
    event_of: Integers,
    mean_prior: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]:
    """Return the log likelihood, its gradients in the first three arguments, and two summaries.

    `variances` are those of the component, recording, event, interaction and sample residual. `scores` are
    centred, and `gram` is their cross product. `mean_prior` is the grand mean's prior mean and variance. The
    summaries are the centred row means, and the grand mean's conditional mean and variance.
    """
    samples, records = table.shape
    rows, columns = np.zeros(samples), np.zeros(records)
    for i in range(samples):
        for j in range(records):
            rows[i] += table[i, j] / records
            columns[j] += table[i, j] / samples
    grand = columns.sum() / records
    for i in range(samples):
        rows[i] -= grand
    noise, by_variance = variances[3], np.zeros(5)
    of_columns, by_column, mean = _column_part(
        columns, variances, noise / samples, recording_of, event_of, mean_prior, by_variance
    )
    of_rows, by_row, by_slope_variance, by_variance[4] = _row_part(
        rows, variances[4] + noise / records, slope_variances, scores, gram
    )
    squares, by_table = 0.0, np.empty((samples, records))
    for i in range(samples):
        for j in range(records):
            residual = table[i, j] - rows[i] - columns[j]
            squares += residual**2
            by_table[i, j] = by_row[i] / records + by_column[j] / samples - residual / noise
    freedom = (samples - 1) * (records - 1)
    by_variance[3] = by_variance[0] / samples + by_variance[4] / records - 0.5 * (freedom - squares / noise) / noise
    total = of_columns + of_rows - 0.5 * (freedom * math.log(noise) + squares / noise)
    return np.full(1, total), by_table, by_variance, by_slope_variance, rows, mean


@cached
def _column_part(
    means: Floats,
    variances: Floats,
    noise: float,
    recording_of: Integers,
    event_of: Integers,
    prior: Floats,
    by_variance: Floats,
) -> tuple[float, Floats, Floats]:
    """Pool components into recordings, those into events and those into the grand mean; then go back."""
    groups = (recording_of, event_of, np.zeros(event_of.max() + 1, np.int64))
    values, spreads, total = [means], [np.full(len(means), noise)], 0.0
    for level, group in enumerate(groups):
        centre, spread = np.zeros(group.max() + 1), np.zeros(group.max() + 1)
        for k in range(len(group)):
            weight = 1 / (spreads[level][k] + variances[level])
            centre[group[k]] += weight * values[level][k]
            spread[group[k]] += weight
        for g in range(len(centre)):
            spread[g] = 1 / spread[g]
            centre[g] *= spread[g]
            total += 0.5 * math.log(spread[g])
        values.append(centre)
        spreads.append(spread)

    gap, width = values[3][0] - prior[0], spreads[3][0] + prior[1]
    total -= 0.5 * (math.log(width) + gap**2 / width)
    by_centre, by_spread = np.full(1, -gap / width), np.full(1, -0.5 * (1 - gap**2 / width) / width)
    for level in (2, 1, 0):
        by_value, by_own = np.empty(len(groups[level])), np.empty(len(groups[level]))
        for k, g in enumerate(groups[level]):
            own, pooled = spreads[level][k] + variances[level], spreads[level + 1][g]
            offset = values[level][k] - values[level + 1][g]
            total -= 0.5 * (math.log(own) + offset**2 / own)
            by_value[k] = (by_centre[g] * pooled - offset) / own
            through_pool = pooled * (by_spread[g] * pooled - by_centre[g] * offset)
            by_own[k] = (0.5 * (offset**2 + pooled - own) + through_pool) / own**2
            by_variance[level] += by_own[k]
        by_centre, by_spread = by_value, by_own
    mean = np.empty(2)
    mean[0], mean[1] = prior[0] + gap * prior[1] / width, spreads[3][0] * prior[1] / width
    return total, by_centre, mean


@cached
def _row_part(
    means: Floats, variance: float, slope_variances: Floats, scores: Floats, gram: Floats
) -> tuple[float, Floats, Floats, float]:
    """Integrate out the slopes by the Woodbury identity, so that the cost is linear in the samples."""
    samples, count = scores.shape
    inverse, ridge, pull, slopes = gram.copy(), np.empty(count), np.zeros(count), np.zeros(count)
    for k in range(count):
        ridge[k] = variance / (slope_variances[k] + 1e-12)
        inverse[k, k] += ridge[k]
    total = -0.5 * _invert_in_place(inverse)
    for i in range(samples):
        for k in range(count):
            pull[k] += scores[i, k] * means[i]
    for k in range(count):
        for other in range(count):
            slopes[k] += inverse[k, other] * pull[other]
    squares, by_mean = 0.0, np.empty(samples)
    for i in range(samples):
        residual = means[i]
        for k in range(count):
            residual -= scores[i, k] * slopes[k]
        squares += residual * means[i]
        by_mean[i] = -residual / variance
    total -= 0.5 * ((samples - 1) * math.log(variance) + squares / variance)
    by_variance, by_slope_variance = -0.5 * (samples - 1 - squares / variance) / variance, np.empty(count)
    for k in range(count):
        total += 0.5 * math.log(ridge[k])
        by_log_ridge = 0.5 * (1 - ridge[k] * (slopes[k] ** 2 / variance + inverse[k, k]))
        by_variance += by_log_ridge / variance
        by_slope_variance[k] = -by_log_ridge * ridge[k] / variance
    return total, by_mean, by_slope_variance, by_variance


@cached
def _invert_in_place(matrix: Floats) -> float:
    """Invert a positive definite matrix and return its log determinant.

    Where rounding defeats it this gives NaN, which NUTS rejects. LAPACK would raise and end the fit.
    """
    log_determinant = 0.0
    for k in range(len(matrix)):
        pivot = matrix[k, k]
        log_determinant += math.log(pivot)
        matrix[k, k] = 1.0
        for column in range(len(matrix)):
            matrix[k, column] /= pivot
        for row in range(len(matrix)):
            if row != k:
                factor, matrix[row, k] = matrix[row, k], 0.0
                for column in range(len(matrix)):
                    matrix[row, column] -= factor * matrix[k, column]
    return log_determinant
