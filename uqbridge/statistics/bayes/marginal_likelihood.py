"""The likelihood of a complete crossed table with every effect integrated out, and its gradient.

The table has one row a sample and one column a record. It splits into three independent parts: the column means,
the centred row means and the residuals. docs/sampler.md explains each. Constant terms are left out.

The gradient is written by hand, because PyTensor's own derivative of this takes over a minute to compile.
A name `d_x` is the derivative of the log likelihood with respect to x.

The caches of compiled code watch only this file. Keep here every function and constant that the likelihood uses.
"""

import math

import numpy as np

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.compilation import cached

# Positions in `variances`. The first three are also the levels at which records are pooled.
_COMPONENT = 0
_RECORDING = 1
_EVENT = 2
_INTERACTION = 3
_SAMPLE_RESIDUAL = 4
# A slope's prior variance is zero where there are no variables.
_LEAST_SLOPE_VARIANCE = 1e-12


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

    Parameters
    ----------
    table : ndarray
        One row a sample and one column a record.
    variances : ndarray
        Of the component, the recording, the event, the interaction and the sample's residual.
    slope_variances : ndarray
        The prior variance of each variable's slope.
    scores, gram : ndarray
        The samples' centred normal scores, and `scores.T @ scores`.
    recording_of, event_of : ndarray
        The recording of each record, and the event of each recording.
    mean_prior : ndarray
        The prior mean and variance of the grand mean.

    Returns
    -------
    tuple of ndarray
        Plain arrays, as PyTensor needs them: the log likelihood, in an array of one value; the three gradients; the
        centred row means; and the mean and variance of the grand mean, given the table and the variances.
    """
    samples, records = table.shape
    interaction = variances[_INTERACTION]
    row_means, column_means = _table_means(table)

    of_columns, d_column_means, d_record_variances, grand_mean = _column_part(
        column_means, variances, interaction / samples, recording_of, event_of, mean_prior
    )
    row_variance = variances[_SAMPLE_RESIDUAL] + interaction / records
    of_rows, d_row_means, d_slope_variances, d_row_variance = _row_part(
        row_means, row_variance, slope_variances, scores, gram
    )

    squares = 0.0
    d_table = np.empty((samples, records))
    for i in range(samples):
        for j in range(records):
            residual = table[i, j] - row_means[i] - column_means[j]
            squares += residual**2
            d_table[i, j] = d_row_means[i] / records + d_column_means[j] / samples - residual / interaction
    freedom = (samples - 1) * (records - 1)
    of_residuals = -0.5 * (freedom * math.log(interaction) + squares / interaction)

    d_variances = np.empty(len(variances))
    for level in (_COMPONENT, _RECORDING, _EVENT):
        d_variances[level] = d_record_variances[level]
    d_variances[_SAMPLE_RESIDUAL] = d_row_variance
    # The interaction acts in all three parts. In a column mean it adds to the variance of the component.
    through_columns = d_record_variances[_COMPONENT] / samples
    through_rows = d_row_variance / records
    through_residuals = -0.5 * (freedom - squares / interaction) / interaction
    d_variances[_INTERACTION] = through_columns + through_rows + through_residuals

    log_likelihood = np.full(1, of_columns + of_rows + of_residuals)
    return log_likelihood, d_table, d_variances, d_slope_variances, row_means, grand_mean


@cached
def _table_means(table: Floats) -> tuple[Floats, Floats]:
    """Return the row means less the mean of the whole table, and the column means."""
    samples, records = table.shape
    row_means = np.zeros(samples)
    column_means = np.zeros(records)
    for i in range(samples):
        for j in range(records):
            row_means[i] += table[i, j] / records
            column_means[j] += table[i, j] / samples
    table_mean = column_means.sum() / records
    for i in range(samples):
        row_means[i] -= table_mean
    return row_means, column_means


@cached
def _column_part(
    column_means: Floats,
    variances: Floats,
    error_variance: float,
    recording_of: Integers,
    event_of: Integers,
    mean_prior: Floats,
) -> tuple[float, Floats, Floats, Floats]:
    """Integrate out the effects of the records and the grand mean.

    Returns the log likelihood of the column means, its gradients in them and in the three variances of a record, and
    the conditional mean and variance of the grand mean. `error_variance` is that of each column mean.
    """
    # Going up, components are pooled into recordings, those into events, and all events into one group.
    one_group = np.zeros(event_of.max() + 1, np.int64)
    group_of = (recording_of, event_of, one_group)
    means = [column_means]
    errors = [np.full(len(column_means), error_variance)]
    log_likelihood = 0.0
    for level in (_COMPONENT, _RECORDING, _EVENT):
        group_means, group_errors = _pool(means[level], errors[level], variances[level], group_of[level])
        means.append(group_means)
        errors.append(group_errors)
        for group in range(len(group_errors)):
            log_likelihood += 0.5 * math.log(group_errors[group])

    # At the top, the mean of all events meets the prior of the grand mean.
    prior_mean = mean_prior[0]
    prior_variance = mean_prior[1]
    top_error = errors[-1][0]
    gap = means[-1][0] - prior_mean
    gap_variance = top_error + prior_variance
    log_likelihood -= 0.5 * (math.log(gap_variance) + gap**2 / gap_variance)
    grand_mean = np.empty(2)
    grand_mean[0] = prior_mean + gap * prior_variance / gap_variance
    grand_mean[1] = top_error * prior_variance / gap_variance

    # Going down, each level adds its scatter about the means of its groups, and passes the derivatives on.
    d_group_means = np.full(1, -gap / gap_variance)
    d_group_errors = np.full(1, -0.5 * (1 - gap**2 / gap_variance) / gap_variance)
    d_variances = np.zeros(3)
    for level in (_EVENT, _RECORDING, _COMPONENT):
        d_means = np.empty(len(means[level]))
        d_errors = np.empty(len(means[level]))
        for k, group in enumerate(group_of[level]):
            variance = errors[level][k] + variances[level]
            group_error = errors[level + 1][group]
            offset = means[level][k] - means[level + 1][group]
            log_likelihood -= 0.5 * (math.log(variance) + offset**2 / variance)
            d_means[k] = (d_group_means[group] * group_error - offset) / variance
            at_this_level = 0.5 * (offset**2 + group_error - variance)
            through_group = group_error * (d_group_errors[group] * group_error - d_group_means[group] * offset)
            d_errors[k] = (at_this_level + through_group) / variance**2
            d_variances[level] += d_errors[k]
        d_group_means = d_means
        d_group_errors = d_errors
    return log_likelihood, d_group_means, d_variances, grand_mean


@cached
def _pool(means: Floats, errors: Floats, variance: float, group_of: Integers) -> tuple[Floats, Floats]:
    """Return the precision-weighted mean of each group, and the variance of its error.

    A member differs from its group by an effect with `variance`, and by an error whose variance is in `errors`.
    """
    groups = group_of.max() + 1
    group_means = np.zeros(groups)
    precisions = np.zeros(groups)
    for k in range(len(group_of)):
        weight = 1 / (errors[k] + variance)
        group_means[group_of[k]] += weight * means[k]
        precisions[group_of[k]] += weight
    group_errors = np.empty(groups)
    for group in range(groups):
        group_errors[group] = 1 / precisions[group]
        group_means[group] *= group_errors[group]
    return group_means, group_errors


@cached
def _row_part(
    row_means: Floats, variance: float, slope_variances: Floats, scores: Floats, gram: Floats
) -> tuple[float, Floats, Floats, float]:
    """Integrate out the slopes by the Woodbury identity, so that the cost is linear in the samples.

    That is a ridge regression of the row means on the scores, about which they scatter with `variance`. Returns
    the log likelihood of the row means, and its gradients in them, in `slope_variances` and in `variance`.
    """
    samples, variables = scores.shape
    ridge = np.empty(variables)
    inverse = gram.copy()
    for k in range(variables):
        ridge[k] = variance / (slope_variances[k] + _LEAST_SLOPE_VARIANCE)
        inverse[k, k] += ridge[k]
    log_determinant = invert_in_place(inverse)

    # slopes = inverse @ scores.T @ row_means
    projection = np.zeros(variables)
    for i in range(samples):
        for k in range(variables):
            projection[k] += scores[i, k] * row_means[i]
    slopes = np.zeros(variables)
    for k in range(variables):
        for other in range(variables):
            slopes[k] += inverse[k, other] * projection[other]

    squares = 0.0
    d_row_means = np.empty(samples)
    for i in range(samples):
        residual = row_means[i]
        for k in range(variables):
            residual -= scores[i, k] * slopes[k]
        # This product, and not the residual's square, includes the penalty on the slopes.
        squares += residual * row_means[i]
        d_row_means[i] = -residual / variance

    # The row means are centred, which takes one degree of freedom.
    freedom = samples - 1
    log_likelihood = -0.5 * log_determinant
    log_likelihood -= 0.5 * (freedom * math.log(variance) + squares / variance)
    d_variance = -0.5 * (freedom - squares / variance) / variance
    d_slope_variances = np.empty(variables)
    for k in range(variables):
        log_likelihood += 0.5 * math.log(ridge[k])
        d_log_ridge = 0.5 * (1 - ridge[k] * (slopes[k] ** 2 / variance + inverse[k, k]))
        d_variance += d_log_ridge / variance
        d_slope_variances[k] = -d_log_ridge * ridge[k] / variance
    return log_likelihood, d_row_means, d_slope_variances, d_variance


@cached
def invert_in_place(matrix: Floats) -> float:
    """Invert a positive definite matrix by Gauss-Jordan elimination, and return its log determinant.

    If rounding makes a pivot negative, this gives NaN, which the sampler rejects. LAPACK would raise and end the fit.
    """
    size = len(matrix)
    log_determinant = 0.0
    for k in range(size):
        pivot = matrix[k, k]
        log_determinant += math.log(pivot)
        matrix[k, k] = 1.0
        for column in range(size):
            matrix[k, column] /= pivot
        for row in range(size):
            if row != k:
                factor = matrix[row, k]
                matrix[row, k] = 0.0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[k, column]
    return log_determinant
