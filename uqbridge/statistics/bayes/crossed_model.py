"""The crossed model as a PyMC graph. Importing this module imports PyMC, which takes seconds.

The order in which the free variables are created is their order in the sampler's point. A change to that order, or
to the order of the arithmetic, changes every seeded fit.
"""

import warnings
from functools import cache
from typing import Any

import numpy as np

from uqbridge.statistics.bayes.crossed_data import LATENT_SCALE, Trend, model_data
from uqbridge.statistics.bayes.likelihood_op import CrossedLikelihood, SparseLikelihood
from uqbridge.statistics.bayes.nuts import CompiledModel
from uqbridge.statistics.bayes.priors import STUDENT_FREEDOM, Priors
from uqbridge.statistics.bayes.regressors import Regressors
from uqbridge.statistics.bayes.sparse_data import FIXED_INPUTS, sparse_model_data
from uqbridge.statistics.fragility.failures import FailureIntensities

with warnings.catch_warnings():
    # PyMC imports ArviZ, whose versions 0.x announce their successor on import.
    warnings.simplefilter("ignore", FutureWarning)
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

# The prior standard deviation of the logarithm of each variable's weight in the explained variance.
_SPARSITY = 2.0
# The prior standard deviation of the logarithm of a dispersion, from one stripe or end of a cloud to another.
_UNEVENNESS = 0.5
# A model is built on the data of this small study. Only the types of the arrays and their numbers of dimensions matter.
_EXAMPLE_FAILURES = FailureIntensities(lower=np.ones((2, 2)), upper=np.full((2, 2), 2.0))


@cache
def compiled_model(*, has_trend: bool) -> CompiledModel:
    """Build and compile the model, once in a process. Each fit then puts its own data into it."""
    with pm.Model(check_bounds=False) as model:
        # pm.Data would narrow the integers to 32 bits, and numba would compile the likelihood a second time.
        data = {name: pytensor.shared(value, name) for name, value in _example_data(has_trend).items()}
        betas = _dispersions(data)
        variances, slope_variances = _variances(betas, data)
        table, shape_slope = _at_mean_shape(_completed_table(data), data)
        outputs: dict[str, Any] = {}
        if has_trend:
            table, outputs = _detrended(table, data)
        # An Op takes its inputs by position, here in the order of `crossed_likelihood`.
        fixed_inputs = [data[name] for name in ("scores", "gram", "recording_of", "event_of", "mean_prior")]
        likelihood_outputs = CrossedLikelihood()(table, variances, slope_variances, *fixed_inputs)
        log_likelihood, *_gradients, row_means, grand_mean = likelihood_outputs
        pm.Potential("likelihood", log_likelihood)
    outputs |= {
        "betas": betas,
        "variances": variances,
        "slope_variances": slope_variances,
        "row_means": row_means,
        "grand_mean": grand_mean,
        "shape_slope": shape_slope,
    }
    return CompiledModel(model, data, outputs)


@cache
def compiled_sparse_model() -> CompiledModel:
    """Do the same for a table that is mostly empty. Only its likelihood differs, and it takes no trend."""
    example = sparse_model_data(_EXAMPLE_FAILURES, Regressors(np.eye(2)), Priors())
    with pm.Model(check_bounds=False) as model:
        data = {name: pytensor.shared(value, name) for name, value in example.items()}
        betas = _dispersions(data)
        variances, slope_variances = _variances(betas, data)
        table, shape_slope = _at_mean_shape(_completed_table(data), data)
        fixed_inputs = [data[name] for name in FIXED_INPUTS]
        likelihood_outputs = SparseLikelihood()(table, variances, slope_variances, *fixed_inputs)
        log_likelihood, *_gradients, without_records, mean, covariance = likelihood_outputs
        pm.Potential("likelihood", log_likelihood)
    outputs = {
        "betas": betas,
        "variances": variances,
        "slope_variances": slope_variances,
        "shape_slope": shape_slope,
        "without_records": without_records,
        "mean": mean,
        "covariance": covariance,
    }
    return CompiledModel(model, data, outputs)


def _example_data(has_trend: bool) -> dict[str, Any]:
    trend = None
    if has_trend:
        trend = Trend(of_mean=np.ones((4, 2)), of_spread=np.ones((4, 2)), start=np.zeros(2), root=np.eye(2), noise=0.1)
    return model_data(_EXAMPLE_FAILURES, Regressors(np.eye(2)), Priors(), trend)


def _dispersions(data: dict[str, Any]) -> Any:
    """Add β_record, β_model and β_interaction, each with a Student's t prior that is cut off at zero."""
    betas = pm.HalfFlat("betas", shape=3)
    distance = (betas - data["beta_centres"]) / data["beta_scales"]
    exponent = -(STUDENT_FREEDOM + 1) / 2
    pm.Potential("student_t_priors", exponent * pt.log1p(distance**2 / STUDENT_FREEDOM))
    return betas


def _variances(betas: Any, data: dict[str, Any]) -> tuple[Any, Any]:
    """Divide the squares of the betas into the `variances` and `slope_variances` of `crossed_likelihood`."""
    # The event's share of β_record², the recording's share of the rest, and the share of β_model² that the
    # variables explain. A uniform prior on the first two would shrink β_record where few events dominate.
    concentrations = np.array([0.5, 0.5, 1.0])
    free_shares = pm.Beta("shares", alpha=concentrations, beta=concentrations)
    # After the R2-D2 prior (Zhang et al. 2022), the effects of the variables divide their share unevenly.
    effect_count = data["effect_of_column"].shape[1]
    weights = pt.exp(_SPARSITY * pm.Normal("weights", shape=(effect_count,)))

    # One graph serves every design, so a part that this design lacks is multiplied by zero.
    totals = data["has_variance"] * betas**2
    shares = data["has_share"] * free_shares
    event = totals[0] * shares[0]
    explained = totals[1] * shares[2]
    recording = (totals[0] - event) * shares[1]
    component = totals[0] - event - recording
    interaction = totals[2] + data["noise"][0] ** 2
    sample_residual = totals[1] - explained

    variances = pt.stack([component, recording, event, interaction, sample_residual])
    slope_variances = _times_vector(data["effect_of_column"], weights * (explained / weights.sum()))
    return variances, slope_variances


def _completed_table(data: dict[str, Any]) -> Any:
    """Fill the censored cells with latent values, each kept between its bounds by a smooth function."""
    latent_count = data["latent_rows"].shape[0]
    unbounded = pm.Flat("latent", shape=(latent_count,))
    # Far inside the bounds both corrections vanish. Beyond a bound, one of them cancels the excess.
    lift = pt.softplus(data["room_below"] - unbounded)
    drop = pt.softplus(unbounded - data["room_above"])
    # Up to a constant, this is the logarithm of the derivative of `unbounded + lift - drop`.
    pm.Potential("latent_jacobian", -pt.sum(lift + drop))
    latent_cells = data["values"][data["latent_rows"], data["latent_columns"]]
    return pt.inc_subtensor(latent_cells, LATENT_SCALE * (unbounded + lift - drop))


def _at_mean_shape(table: Any, data: dict[str, Any]) -> tuple[Any, Any]:
    """Add the slopes in the records' spectral shapes, if there are any. Return the table less their effect too."""
    slope_count = data["shape_centre"].shape[0]
    slope = data["shape_centre"] + data["shape_spread"] * pm.Normal("shape_score", shape=(slope_count,))
    return table - _times_vector(data["shapes"], slope)[None, :], slope


def _detrended(table: Any, data: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Add a trend. Return the table less the trend's mean and over its spread, and the trend's outputs."""
    coefficient_count = data["start"].shape[0]
    moves = pm.Flat("moves", shape=(coefficient_count,))
    coefficients = data["start"] + _times_vector(data["root"], moves)

    spread_count = data["of_spread"].shape[1]
    log_spreads = _UNEVENNESS * pm.Normal("unevenness", shape=(spread_count,))
    # Their geometric mean is 1, which leaves the size of the scatter to the betas.
    spreads = pt.exp(log_spreads - log_spreads.mean())

    mean = _times_vector(data["of_mean"], coefficients)
    spread = _times_vector(data["of_spread"], spreads)
    pm.Potential("spread_jacobian", -pt.log(spread).sum())
    scaled = (table.flatten() - mean) / spread
    scaled_table = scaled.reshape((table.shape[0], table.shape[1]))
    return scaled_table, {"coefficients": coefficients, "spreads": spreads}


def _times_vector(matrix: Any, vector: Any) -> Any:
    return (matrix * vector).sum(axis=1)
