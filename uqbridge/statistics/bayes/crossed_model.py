"""The crossed model as a PyMC graph. Importing this module imports PyMC, which takes seconds."""

import warnings
from functools import cache
from typing import Any

import numpy as np

from uqbridge.statistics.bayes.crossed_data import LATENT_SCALE, Trend, model_data
from uqbridge.statistics.bayes.likelihood_op import CrossedLikelihood
from uqbridge.statistics.bayes.nuts import CompiledModel
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.fragility.failures import FailureIntensities

with warnings.catch_warnings():
    # PyMC imports ArviZ, whose versions 0.x announce their successor on import.
    warnings.simplefilter("ignore", FutureWarning)
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

# The spread of the logarithm of each variable's share of the explained variance.
_SPARSITY = 2.0
# The spread of the logarithm of a dispersion from one stripe, or end of a cloud, to another.
_UNEVENNESS = 0.5


@cache
def compiled_model(has_trend: bool) -> CompiledModel:
    trend = Trend(np.ones((4, 2)), np.ones((4, 2)), np.zeros(2), np.eye(2), 0.1) if has_trend else None
    example = model_data(FailureIntensities(np.ones((2, 2)), np.full((2, 2), 2.0)), np.eye(2), Priors(), trend)
    with pm.Model(check_bounds=False) as model:
        # pm.Data would narrow the integers, and have the likelihood compiled a second time.
        data = {name: pytensor.shared(value, name) for name, value in example.items()}
        betas = pm.HalfFlat("betas", shape=3)
        distance = (betas - data["beta_centres"]) / data["beta_scales"]
        pm.Potential("student_t_priors", -2.5 * pt.log1p(distance**2 / 4))
        # The event's share of β_record², the recording's share of the rest, and the share of β_model² that the
        # variables explain. A uniform prior on the first two would shrink β_record where few events dominate.
        shares = pm.Beta("shares", np.array([0.5, 0.5, 1.0]), np.array([0.5, 0.5, 1.0]))
        # After the R2-D2 prior (Zhang et al. 2022), the variables divide that share unevenly.
        weights = pt.exp(_SPARSITY * pm.Normal("weights", shape=(data["gram"].shape[0],)))

        totals, parts = data["has_variance"] * betas**2, data["has_share"] * shares
        event, explained = totals[0] * parts[0], totals[1] * parts[2]
        recording = (totals[0] - event) * parts[1]
        variances = pt.stack(
            [totals[0] - event - recording, recording, event, totals[2] + data["noise"][0] ** 2, totals[1] - explained]
        )
        slope_variances = weights * (explained / weights.sum())
        given = (data[name] for name in ("scores", "gram", "recording_of", "event_of", "mean_prior"))
        table, outputs = _detrended(_completed_table(data), data) if has_trend else (_completed_table(data), {})
        likelihood, *_, row_means, mean = CrossedLikelihood()(table, variances, slope_variances, *given)
        pm.Potential("likelihood", likelihood)
    outputs |= {
        "betas": betas,
        "variances": variances,
        "slope_variances": slope_variances,
        "row_means": row_means,
        "mean": mean,
    }
    return CompiledModel(model, data, outputs)


def _detrended(table: Any, data: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    moves = pm.Flat("moves", shape=(data["start"].shape[0],))
    coefficients = data["start"] + (data["root"] * moves).sum(axis=1)
    logs = _UNEVENNESS * pm.Normal("unevenness", shape=(data["of_spread"].shape[1],))
    spreads = pt.exp(logs - logs.mean())
    mean, spread = (data["of_mean"] * coefficients).sum(axis=1), (data["of_spread"] * spreads).sum(axis=1)
    pm.Potential("spread_jacobian", -pt.log(spread).sum())
    scaled = ((table.flatten() - mean) / spread).reshape((table.shape[0], table.shape[1]))
    return scaled, {"coefficients": coefficients, "spreads": spreads}


def _completed_table(data: dict[str, Any]) -> Any:
    """Fill censored cells with latent values, squeezed smoothly between their bounds."""
    free = pm.Flat("latent", shape=(data["latent_rows"].shape[0],))
    lift, drop = pt.softplus(data["room_below"] - free), pt.softplus(free - data["room_above"])
    pm.Potential("latent_jacobian", -pt.sum(lift + drop))
    cells = data["values"][data["latent_rows"], data["latent_columns"]]
    return pt.inc_subtensor(cells, LATENT_SCALE * (free + lift - drop))
