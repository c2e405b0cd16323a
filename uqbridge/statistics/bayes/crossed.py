"""Posterior draws of the crossed, censored model of failure intensities.

With y the logarithm of the failure intensity of sample i under record j,

    y_ij = μ + κ·s_j + a_j + z_i·γ + u_i + e_ij

where s_j holds the record's spectral shapes, if they are given, and a_j adds effects of the event, the recording and
the component. z_i holds the normal scores of the sample's parameters, and any curves in them. All effects are normal.
The sampler sees the model with the effects integrated out. Those that a fragility needs are drawn here afterwards,
from their exact conditional distributions. See docs/sampler.md.

For a cloud, y is the log demand less a trend in intensity, divided by a spread that may follow the intensity.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.statistics.bayes.crossed_data import Trend, model_data
from uqbridge.statistics.bayes.design_weights import scatter_factors, spread_ratio
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.bayes.regressors import Regressors, ShapeCovariate
from uqbridge.statistics.bayes.sampling import Attempt
from uqbridge.statistics.fragility.failures import FailureIntensities

# Up to this share of empty cells, it is quicker to sample them as unknowns and use the likelihood of a full table.
_MOST_EMPTY_CELLS_SAMPLED = 0.2


@dataclass(frozen=True, eq=False)
class CrossedDraws:
    """Posterior draws of the crossed model, one row a draw.

    The median of the population of models is `exp(design_mean - design_offset)`.

    Attributes
    ----------
    design_mean : ndarray
        The mean of y over the analysed samples. It is uncertain because records are few.
    design_offset : ndarray
        How far the mean of those samples lies from that of their population.
    beta_record, beta_interaction, beta_residual : ndarray
        The standard deviations of a, e and u.
    slopes : ndarray
        γ, one column a variable.
    bends : mapping of int to ndarray
        Of the variables with a curved effect, by their column. See `bends.py`.
    shape_slope : ndarray or None
        κ, one column a shape, if the records' shapes were given.
    row_means : ndarray
        Each sample's mean over its records, less their effects and the grand mean, with censored values filled in.
        It has no draws.
    record_variances : ndarray
        The variances of the component, the recording and the event, as three columns.
    statistics : xarray.Dataset
        The sampler's own, by chain and draw.
    coefficients, spreads : ndarray
        Those of a trend; without one they have no columns. The coefficients take the place of `design_mean`, and
        the spreads are factors on everything else.
    """

    design_mean: Floats
    design_offset: Floats
    beta_record: Floats
    beta_interaction: Floats
    slopes: Floats
    bends: Mapping[int, Floats]
    shape_slope: Floats | None
    beta_residual: Floats
    row_means: Floats
    record_variances: Floats
    statistics: xr.Dataset
    coefficients: Floats
    spreads: Floats


def sample_crossed(
    failures: FailureIntensities,
    regressors: Regressors,
    priors: Priors,
    rng: np.random.Generator,
    attempt: Attempt,
    trend: Trend | None = None,
    shapes: ShapeCovariate | None = None,
) -> CrossedDraws:
    """Sample the posterior. Every sample and every record must have a known cell."""
    if trend is None and failures.missing.mean() > _MOST_EMPTY_CELLS_SAMPLED:
        crossed, coefficients = _sample_known_cells(failures, regressors, priors, rng, attempt, shapes)
    else:
        crossed, coefficients = _sample_whole_table(failures, regressors, priors, rng, attempt, trend, shapes)
    if regressors.weights is None:
        return crossed
    residuals = crossed.row_means - regressors.columns @ coefficients.mean(axis=0)
    return _weighted_back(crossed, failures, residuals - residuals.mean(), regressors.weights)


def _weighted_back(
    crossed: CrossedDraws, failures: FailureIntensities, sample_residuals: Floats, weights: Floats
) -> CrossedDraws:
    """Give the dispersions of a predictive design the sizes that they have under the stated distribution."""
    factors = scatter_factors(failures, weights)
    weighted_variance = float(np.average(sample_residuals**2, weights=weights))
    return replace(
        crossed,
        beta_record=factors.record * crossed.beta_record,
        beta_interaction=factors.interaction * crossed.beta_interaction,
        beta_residual=spread_ratio(weighted_variance, float(sample_residuals.var())) * crossed.beta_residual,
    )


def _sample_known_cells(
    failures: FailureIntensities,
    regressors: Regressors,
    priors: Priors,
    rng: np.random.Generator,
    attempt: Attempt,
    shapes: ShapeCovariate | None,
) -> tuple[CrossedDraws, Floats]:
    """Return the draws, and those of the coefficient of each of the regressors' columns."""
    # As in `_sample_whole_table`, these imports are slow.
    from uqbridge.statistics.bayes.crossed_model import compiled_sparse_model
    from uqbridge.statistics.bayes.sparse_data import sparse_model_data

    outputs, statistics = compiled_sparse_model().sample(
        sparse_model_data(failures, regressors, priors, shapes),
        rng,
        draws=attempt.draws,
        tune=attempt.tune,
        target_accept=attempt.target_accept,
    )
    beta_record, _, beta_interaction = outputs["betas"].T
    count = len(beta_record)

    deviations = np.linalg.cholesky(outputs["covariance"]) @ rng.standard_normal((*outputs["mean"].shape, 1))
    drawn = outputs["mean"] + deviations[..., 0]
    grand_mean = drawn[:, 0]
    # Without variables, this drops the column of zeros that stood in for them.
    columns = regressors.columns
    coefficients = drawn[:, 1 : 1 + columns.shape[1]]
    mean_residual = drawn[:, -1]

    sample_of_cell, _ = np.nonzero(~failures.missing)
    row_sums = np.bincount(sample_of_cell, weights=outputs["without_records"].mean(axis=0))
    row_means = row_sums / np.bincount(sample_of_cell)
    no_columns = np.empty((count, 0))
    crossed = CrossedDraws(
        # The slopes act on centred scores, so they add nothing to the mean of the analysed samples.
        design_mean=grand_mean + mean_residual,
        design_offset=coefficients @ columns.mean(axis=0) + mean_residual,
        beta_record=beta_record,
        beta_interaction=beta_interaction.copy(),
        slopes=coefficients[:, : regressors.variables],
        bends=regressors.bends(coefficients, outputs["slope_variances"], rng),
        shape_slope=None if shapes is None else outputs["shape_slope"],
        beta_residual=np.sqrt(outputs["variances"][:, -1]),
        row_means=row_means - row_means.mean(),
        record_variances=outputs["variances"][:, :3],
        statistics=statistics,
        coefficients=no_columns,
        spreads=no_columns,
    )
    return crossed, coefficients


def _sample_whole_table(
    failures: FailureIntensities,
    regressors: Regressors,
    priors: Priors,
    rng: np.random.Generator,
    attempt: Attempt,
    trend: Trend | None,
    shapes: ShapeCovariate | None,
) -> tuple[CrossedDraws, Floats]:
    # PyMC, PyTensor, nutpie and numba take seconds to import, which bad input should not have to wait for.
    from uqbridge.statistics.bayes.crossed_model import compiled_model

    data = model_data(failures, regressors, priors, trend, shapes)
    model = compiled_model(has_trend=trend is not None)
    outputs, statistics = model.sample(
        data, rng, draws=attempt.draws, tune=attempt.tune, target_accept=attempt.target_accept
    )

    samples, records = failures.lower.shape
    count = len(outputs["betas"])
    beta_record, _, beta_interaction = outputs["betas"].T
    # The columns are those of the component, recording, event, interaction and sample residual.
    record_variances = outputs["variances"][:, :3]
    interaction_variance, residual_variance = outputs["variances"][:, 3:].T

    columns = regressors.columns
    coefficients = _draw_slopes(outputs, data, interaction_variance / records + residual_variance, rng)
    # Without variables, this drops the column of zeros that stood in for them.
    coefficients = coefficients[:, : columns.shape[1]]
    mean_residual = np.sqrt(residual_variance / samples) * rng.standard_normal(count)
    grand_mean, grand_mean_variance = outputs["grand_mean"].T
    design_mean = rng.normal(grand_mean, np.sqrt(grand_mean_variance))

    no_columns = np.empty((count, 0))
    crossed = CrossedDraws(
        design_mean=design_mean,
        design_offset=coefficients @ columns.mean(axis=0) + mean_residual,
        beta_record=beta_record,
        beta_interaction=np.zeros(count) if failures.base_only else beta_interaction.copy(),
        slopes=coefficients[:, : regressors.variables],
        bends=regressors.bends(coefficients, outputs["slope_variances"], rng),
        shape_slope=None if shapes is None else outputs["shape_slope"],
        beta_residual=np.sqrt(residual_variance),
        row_means=outputs["row_means"].mean(axis=0),
        record_variances=record_variances,
        statistics=statistics,
        coefficients=outputs.get("coefficients", no_columns),
        spreads=outputs.get("spreads", no_columns),
    )
    return crossed, coefficients


def _draw_slopes(
    outputs: Mapping[str, Floats], data: Mapping[str, Floats], row_variance: Floats, rng: np.random.Generator
) -> Floats:
    """Draw the slopes from their normal distribution, given each draw's row means and variances.

    `row_variance` is the scatter of a row mean about the regression. The slopes are found in units of their prior
    standard deviations, which may be zero.
    """
    prior_spreads = np.sqrt(outputs["slope_variances"])
    count, variables = prior_spreads.shape
    scaled_gram = data["gram"] * (prior_spreads[:, :, None] * prior_spreads[:, None, :])
    precision = np.eye(variables) + scaled_gram / row_variance[:, None, None]
    projection = prior_spreads * (outputs["row_means"] @ data["scores"]) / row_variance[:, None]
    # This has the covariance `precision`, so after the solution it has the inverse of that.
    deviation = np.linalg.cholesky(precision) @ rng.standard_normal((count, variables, 1))
    standardised = np.linalg.solve(precision, projection[..., None] + deviation)[..., 0]
    return np.asarray(prior_spreads * standardised)
