"""The likelihood of any pattern of cells with every effect integrated out, and its gradient.

These are Henderson's mixed-model equations. Their unknowns are of two sorts:

- The effects: one for each sample, record, recording and event. An effect scatters about its parent with the variance
  of its level. A record's parent is its recording, and a recording's its event. The others scatter about zero.
  The effects' part of the precision matrix is sparse.
- The coefficients: the grand mean, and then the slopes. Their part is small and dense.

docs/sampler.md gives the equations. Constant terms are left out. A name `d_x` is the derivative of the log likelihood
with respect to x. numba's cache watches only this file, so delete it after a change to `invert_in_place`.
"""

import numpy as np

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.compilation import cached
from uqbridge.statistics.bayes.marginal_likelihood import invert_in_place

# Positions in `variances`, as in `marginal_likelihood.py`. All but the interaction are levels of effects.
COMPONENT = 0
RECORDING = 1
EVENT = 2
INTERACTION = 3
SAMPLE_RESIDUAL = 4
NO_PARENT = -1
# Each variance is raised by this, since its inverse is needed. It adds 0.0001 to a dispersion of zero.
LEAST_VARIANCE = 1e-8


@cached
def sparse_likelihood(
    table: Floats,
    variances: Floats,
    slope_variances: Floats,
    mean_prior: Floats,
    design: Floats,
    design_gram: Floats,
    design_by_effect: Floats,
    cell_sample: Integers,
    cell_record: Integers,
    cell_entry: Integers,
    level: Integers,
    parent: Integers,
    parent_entry: Integers,
    column_start: Integers,
    entry_row: Integers,
    pair_entry: Integers,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats, Floats]:
    """Return the log likelihood, its gradients in the first three arguments, and the conditional posterior.

    Parameters
    ----------
    table : ndarray
        A single row, with the value of each cell.
    variances, slope_variances, mean_prior : ndarray
        As for `crossed_likelihood`.
    design, design_gram, design_by_effect : ndarray
        One row a cell and one column a coefficient; `design.T @ design`; and the sum of its rows for each effect.
    cell_sample, cell_record, cell_entry : ndarray
        The two effects of each cell, and the entry of the factor that joins them.
    level, parent, parent_entry : ndarray
        For each effect: the position of its variance, its parent, and the entry that joins the two.
    column_start, entry_row, pair_entry : ndarray
        See `Elimination`. The effects are numbered in its order.

    Returns
    -------
    tuple of ndarray
        The log likelihood, in an array of one value; the three gradients; each cell less the grand mean and its
        record's effect; and the mean and covariance, given the cells and the variances, of the coefficients followed
        by the mean residual of the samples.
    """
    values = table[0] - mean_prior[0]
    cells, coefficients = design.shape
    effects = len(level)
    precisions = 1 / (variances + LEAST_VARIANCE)
    cell_precision = precisions[INTERACTION]
    coefficient_precisions = np.empty(coefficients)
    coefficient_precisions[0] = 1 / mean_prior[1]
    coefficient_precisions[1:] = 1 / (slope_variances + LEAST_VARIANCE)

    pivots, factor = _effects_precision(
        precisions, cell_sample, cell_record, cell_entry, level, parent, parent_entry, len(entry_row)
    )
    _factorise(pivots, factor, column_start, entry_row, pair_entry)

    # One solution serves a column for each coefficient, one for the values, and one that averages the samples.
    of_values = coefficients
    of_average = coefficients + 1
    loads = _loads(values, cell_precision, design_by_effect, cell_sample, cell_record, level)
    solved = _solve(pivots, factor, column_start, entry_row, loads)
    products = loads.T @ solved

    # With the effects integrated out, the coefficients have this precision matrix, which is then inverted.
    covariance = cell_precision * design_gram - products[:coefficients, :coefficients]
    for k in range(coefficients):
        covariance[k, k] += coefficient_precisions[k]
    log_determinant = invert_in_place(covariance) + np.log(pivots).sum()
    mean = covariance @ (cell_precision * (values @ design) - products[:coefficients, of_values])
    # The first columns of `solved` say how far each effect falls for a unit of each coefficient.
    column_weights = np.zeros(coefficients + 2)
    column_weights[:coefficients] = -mean
    column_weights[of_values] = 1
    effect_mean = solved @ column_weights

    # For each variance: how many terms have it, their squares at the mean, and the sum of their posterior variances.
    inverse = _selected_inverse(pivots, factor, column_start, entry_row, pair_entry)
    counts, squares, spreads = _effect_terms(effect_mean, solved, covariance, level, parent, parent_entry, inverse)
    without_records = values - mean[0] - effect_mean[cell_record]
    residuals = values - design @ mean - effect_mean[cell_record] - effect_mean[cell_sample]
    counts[INTERACTION] = cells
    squares[INTERACTION] = residuals @ residuals
    coefficient_spreads = np.diag(covariance)
    # Over all terms, precision times posterior variance adds up to the number of unknowns. That gives the cells' sum.
    of_other_terms = precisions @ spreads + (coefficient_precisions * coefficient_spreads).sum()
    spreads[INTERACTION] = (effects + coefficients - of_other_terms) / cell_precision

    log_likelihood = 0.5 * (
        counts @ np.log(precisions)
        + np.log(coefficient_precisions).sum()
        - log_determinant
        - precisions @ squares
        - coefficient_precisions @ mean**2
    )
    d_table = (-cell_precision * residuals).reshape(1, cells)
    d_variances = 0.5 * precisions * (precisions * (squares + spreads) - counts)
    d_coefficient_variances = (
        0.5 * coefficient_precisions * (coefficient_precisions * (mean**2 + coefficient_spreads) - 1)
    )

    joint_mean, joint_covariance = _with_mean_residual(mean, covariance, products[of_average])
    joint_mean[0] += mean_prior[0]
    return (
        np.full(1, log_likelihood),
        d_table,
        d_variances,
        d_coefficient_variances[1:].copy(),
        without_records,
        joint_mean,
        joint_covariance,
    )


@cached
def _effects_precision(
    precisions: Floats,
    cell_sample: Integers,
    cell_record: Integers,
    cell_entry: Integers,
    level: Integers,
    parent: Integers,
    parent_entry: Integers,
    entries: int,
) -> tuple[Floats, Floats]:
    """Return the diagonal of the effects' precision matrix, and its entries below the diagonal."""
    diagonal = np.zeros(len(level))
    below = np.zeros(entries)
    # A cell holds the sum of two effects.
    for cell in range(len(cell_entry)):
        diagonal[cell_sample[cell]] += precisions[INTERACTION]
        diagonal[cell_record[cell]] += precisions[INTERACTION]
        below[cell_entry[cell]] += precisions[INTERACTION]
    # A prior holds the difference between an effect and its parent.
    for effect in range(len(level)):
        precision = precisions[level[effect]]
        diagonal[effect] += precision
        if parent[effect] != NO_PARENT:
            diagonal[parent[effect]] += precision
            below[parent_entry[effect]] -= precision
    return diagonal, below


@cached
def _factorise(
    diagonal: Floats, below: Floats, column_start: Integers, entry_row: Integers, pair_entry: Integers
) -> None:
    """Replace a matrix by D and L of L D Lᵀ. A negative pivot later gives NaN, which the sampler rejects."""
    pair = 0
    for column in range(len(diagonal)):
        end = column_start[column + 1]
        for entry in range(column_start[column], end):
            multiplier = below[entry] / diagonal[column]
            diagonal[entry_row[entry]] -= multiplier * below[entry]
            for later in range(entry + 1, end):
                below[pair_entry[pair]] -= multiplier * below[later]
                pair += 1
            below[entry] = multiplier


@cached
def _loads(
    values: Floats,
    cell_precision: float,
    design_by_effect: Floats,
    cell_sample: Integers,
    cell_record: Integers,
    level: Integers,
) -> Floats:
    """Return the right-hand sides, one row an effect."""
    effects, coefficients = design_by_effect.shape
    loads = np.zeros((effects, coefficients + 2))
    samples = (level == SAMPLE_RESIDUAL).sum()
    for effect in range(effects):
        for k in range(coefficients):
            loads[effect, k] = cell_precision * design_by_effect[effect, k]
        if level[effect] == SAMPLE_RESIDUAL:
            loads[effect, coefficients + 1] = 1 / samples
    for cell in range(len(values)):
        loads[cell_sample[cell], coefficients] += cell_precision * values[cell]
        loads[cell_record[cell], coefficients] += cell_precision * values[cell]
    return loads


@cached
def _solve(pivots: Floats, factor: Floats, column_start: Integers, entry_row: Integers, loads: Floats) -> Floats:
    solved = loads.copy()
    size, width = solved.shape
    # A row that is copied out cannot overlap the others, so the compiler can use vector instructions.
    row = np.empty(width)
    for column in range(size):
        for k in range(width):
            row[k] = solved[column, k]
        for entry in range(column_start[column], column_start[column + 1]):
            later = entry_row[entry]
            multiplier = factor[entry]
            for k in range(width):
                solved[later, k] -= multiplier * row[k]
    for column in range(size - 1, -1, -1):
        inverse_pivot = 1 / pivots[column]
        for k in range(width):
            row[k] = inverse_pivot * solved[column, k]
        for entry in range(column_start[column], column_start[column + 1]):
            later = entry_row[entry]
            multiplier = factor[entry]
            for k in range(width):
                row[k] -= multiplier * solved[later, k]
        for k in range(width):
            solved[column, k] = row[k]
    return solved


@cached
def _selected_inverse(
    pivots: Floats, factor: Floats, column_start: Integers, entry_row: Integers, pair_entry: Integers
) -> tuple[Floats, Floats]:
    """Return the inverse's diagonal, and its entries where the factor has some (Takahashi, Fagan and Chen 1973)."""
    diagonal = np.empty(len(pivots))
    below = np.zeros(len(factor))
    first_pair = len(pair_entry)
    for column in range(len(pivots) - 1, -1, -1):
        start = column_start[column]
        end = column_start[column + 1]
        first_pair -= (end - start) * (end - start - 1) // 2
        pair = first_pair
        diagonal[column] = 1 / pivots[column]
        # This column of the inverse is minus the inverse among its rows, which is known, times the factor's column.
        for entry in range(start, end):
            multiplier = factor[entry]
            total = below[entry] - multiplier * diagonal[entry_row[entry]]
            for later in range(entry + 1, end):
                between = below[pair_entry[pair]]
                total -= between * factor[later]
                below[later] -= between * multiplier
                pair += 1
            below[entry] = total
            diagonal[column] -= multiplier * total
    return diagonal, below


@cached
def _effect_terms(
    effect_mean: Floats,
    sensitivity: Floats,
    covariance: Floats,
    level: Integers,
    parent: Integers,
    parent_entry: Integers,
    inverse: tuple[Floats, Floats],
) -> tuple[Floats, Floats, Floats]:
    """Sum, by level, the differences between the effects and their parents: count, squares and posterior variances."""
    inverse_diagonal, inverse_below = inverse
    effects = len(level)
    coefficients = len(covariance)
    counts = np.zeros(SAMPLE_RESIDUAL + 1)
    squares = np.zeros(SAMPLE_RESIDUAL + 1)
    spreads = np.zeros(SAMPLE_RESIDUAL + 1)
    difference_sensitivity = np.empty((effects, coefficients))
    for effect in range(effects):
        difference = effect_mean[effect]
        spread = inverse_diagonal[effect]
        for k in range(coefficients):
            difference_sensitivity[effect, k] = sensitivity[effect, k]
        its_parent = parent[effect]
        if its_parent != NO_PARENT:
            difference -= effect_mean[its_parent]
            spread += inverse_diagonal[its_parent] - 2 * inverse_below[parent_entry[effect]]
            for k in range(coefficients):
                difference_sensitivity[effect, k] -= sensitivity[its_parent, k]
        counts[level[effect]] += 1
        squares[level[effect]] += difference**2
        spreads[level[effect]] += spread

    # So far the coefficients were taken as known. This adds their uncertainty.
    times_covariance = difference_sensitivity @ covariance
    by_coefficient = np.zeros((SAMPLE_RESIDUAL + 1, coefficients))
    for effect in range(effects):
        its_level = level[effect]
        for k in range(coefficients):
            by_coefficient[its_level, k] += times_covariance[effect, k] * difference_sensitivity[effect, k]
    return counts, squares, spreads + by_coefficient.sum(axis=1)


@cached
def _with_mean_residual(mean: Floats, covariance: Floats, of_average: Floats) -> tuple[Floats, Floats]:
    """Append the mean residual of the samples to the mean and covariance of the coefficients.

    `of_average` holds its fall for a unit of each coefficient, and then its mean and variance if they were all zero.
    """
    last = len(mean)
    sensitivity = of_average[:last]
    with_coefficients = -(covariance @ sensitivity)
    joint_mean = np.append(mean, of_average[last] - sensitivity @ mean)
    joint_covariance = np.empty((last + 1, last + 1))
    for row in range(last):
        for column in range(last):
            joint_covariance[row, column] = covariance[row, column]
        joint_covariance[row, last] = with_coefficients[row]
        joint_covariance[last, row] = with_coefficients[row]
    joint_covariance[last, last] = of_average[last + 1] - sensitivity @ with_coefficients
    return joint_mean, joint_covariance
