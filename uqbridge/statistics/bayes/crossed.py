"""The crossed, censored model of failure intensities.

With y the logarithm of the failure intensity of sample i under record j,

    y_ij = μ + a_j + z_i·γ + u_i + e_ij

where a_j adds effects of the event, the recording and the component, z_i holds the normal scores of the
sample's parameters, and all effects are normal. Once censored values are filled in as latent variables the
table is complete, and its likelihood splits into column means, centred row means and residuals. Each part
has a closed form with the effects integrated out, so NUTS meets no funnels and few dimensions. The effects
are drawn afterwards from their exact conditional distributions.

A cloud is the same model of log demands, less a trend in intensity and over a spread that may follow it.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.statistics.bayes.crossed_data import Trend, model_data
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.fragility.failures import FailureIntensities


@dataclass(frozen=True, eq=False)
class CrossedDraws:
    """Posterior draws of the crossed model, one row a draw.

    The population's median is `exp(design_mean - design_offset)`: `design_mean` belongs to the analysed
    samples and is uncertain because records are few, and `design_offset` is how far those samples lie from
    their population. `record_variances` has the columns component, recording and event. `row_means` holds each
    sample's mean over records, less the grand mean, with censored values filled in; it has no draws. A trend has
    `coefficients`, which take the place of `design_mean`, and `spreads`, which are factors on everything else.
    """

    design_mean: Floats
    design_offset: Floats
    beta_record: Floats
    beta_interaction: Floats
    slopes: Floats
    beta_residual: Floats
    row_means: Floats
    record_variances: Floats
    statistics: xr.Dataset
    coefficients: Floats
    spreads: Floats


def sample_crossed(
    failures: FailureIntensities,
    scores: Floats,
    priors: Priors,
    rng: np.random.Generator,
    *,
    draws: int,
    target_accept: float,
    trend: Trend | None = None,
) -> CrossedDraws:
    """Sample the posterior. `scores` has one column a variable, and may have none."""
    # PyMC, PyTensor, nutpie and numba take seconds to import, which bad input should not have to wait for.
    from uqbridge.statistics.bayes.crossed_model import compiled_model

    data = model_data(failures, scores, priors, trend)
    found, statistics = compiled_model(trend is not None).sample(
        data, rng, draws=draws, tune=400, target_accept=target_accept
    )
    samples, records = failures.lower.shape
    centred, count = data["scores"], len(found["row_means"])
    noise, residual = found["variances"][:, 3:4] / records, found["variances"][:, 4:]

    scale = np.sqrt(found["slope_variances"])
    precision = (
        np.eye(scale.shape[1]) + data["gram"] * (scale[:, :, None] * scale[:, None, :]) / (noise + residual)[..., None]
    )
    pull = scale * (found["row_means"] @ centred) / (noise + residual)
    jitter = np.linalg.cholesky(precision) @ rng.standard_normal((*scale.shape, 1))
    slopes = scale * np.linalg.solve(precision, pull[..., None] + jitter)[..., 0]
    slopes = slopes[:, : scores.shape[1]]
    mean_residual = np.sqrt(residual[:, 0] / samples) * rng.standard_normal(count)
    return CrossedDraws(
        design_mean=rng.normal(found["mean"][:, 0], np.sqrt(found["mean"][:, 1])),
        design_offset=slopes @ scores.mean(axis=0) + mean_residual,
        beta_record=found["betas"][:, 0],
        beta_interaction=found["betas"][:, 2] * (not failures.base_only),
        slopes=slopes,
        beta_residual=np.sqrt(residual[:, 0]),
        row_means=found["row_means"].mean(axis=0),
        record_variances=found["variances"][:, :3],
        statistics=statistics,
        coefficients=found.get("coefficients", np.empty((count, 0))),
        spreads=found.get("spreads", np.empty((count, 0))),
    )
