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
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats, Integers
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.bayes.sampling import CompiledModel, CrossedLikelihood, pm, pt, pytensor
from uqbridge.statistics.fragility.failures import FailureIntensities

# About the error of a failure intensity found to 2%. It keeps the density finite when nothing varies.
_RESOLUTION = 0.003
# Latent values move in units of this many natural logarithms, and rest against bounds this softly.
_LATENT_SCALE = 0.1
_NO_BOUND = 1000.0
# The spread of the logarithm of each variable's share of the explained variance.
_SPARSITY = 2.0
# The spread of the logarithm of a dispersion from one stripe, or end of a cloud, to another.
_UNEVENNESS = 0.5
_DISPERSIONS = ("beta_record", "beta_model", "beta_interaction")


@dataclass(frozen=True, eq=False)
class Trend:
    """The bases of the mean and of the spread, one row a cell. Coefficients move from `start` in units of `root`.

    `noise` is the least scatter of single analyses. Elastic ones would otherwise pin the slopes too tightly.
    """

    of_mean: Floats
    of_spread: Floats
    start: Floats
    root: Floats
    noise: float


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


def record_groups(failures: FailureIntensities) -> tuple[Integers, Integers]:
    """Return each record's recording and each recording's event. A record without names stands alone."""
    count = failures.lower.shape[1]
    recordings: dict[tuple[object, object], int] = {}
    events: dict[object, int] = {}
    recording_of = []
    names = zip(failures.events or [""] * count, failures.stations or [""] * count, strict=True)
    for index, (event, station) in enumerate(names):
        key = (event or (station,) if event or station else index, station or index)
        recording_of.append(recordings.setdefault(key, len(recordings)))
    return np.array(recording_of), np.array([events.setdefault(event, len(events)) for event, _ in recordings])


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
    data = _data(failures, scores, priors, trend)
    found, statistics = _compiled(trend is not None).sample(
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


def _data(failures: FailureIntensities, scores: Floats, priors: Priors, trend: Trend | None) -> dict[str, Any]:
    lower, upper = failures.log_bounds()
    latent = np.nonzero(~failures.observed)
    finite = np.concatenate([bound[np.isfinite(bound)] for bound in (lower, upper)])
    # Each latent value starts beside its bounds.
    middle = (trend.of_mean @ trend.start).reshape(lower.shape) if trend else finite.mean()
    values = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, middle))
    recording_of, event_of = record_groups(failures)
    # A column of zeros stands in where there are no variables, since the graph needs one.
    centred = scores - scores.mean(axis=0) if scores.shape[1] else np.zeros((len(scores), 1))

    def room(bound: Floats) -> Floats:
        return np.clip((bound - values)[latent] / _LATENT_SCALE, -_NO_BOUND, _NO_BOUND)

    return {
        name: np.ascontiguousarray(value) for name, value in (vars(trend) if trend else {"noise": _RESOLUTION}).items()
    } | {
        "values": values,
        "latent_rows": latent[0].copy(),
        "latent_columns": latent[1].copy(),
        "room_below": room(lower),
        "room_above": room(upper),
        "recording_of": recording_of,
        "event_of": event_of,
        "scores": np.ascontiguousarray(centred),
        "gram": centred.T @ centred,
        "has_variance": np.array([True, not failures.base_only, not failures.base_only], dtype=float),
        "has_share": np.array([True, True, scores.shape[1] > 0], dtype=float),
        "mean_prior": np.array([0.0, 0.0] if trend else [np.log(priors.median.median), priors.median.dispersion**2]),
        "beta_centres": np.array([getattr(priors, name).centre for name in _DISPERSIONS]),
        "beta_scales": np.array([getattr(priors, name).scale for name in _DISPERSIONS]),
    }


@cache
def _compiled(has_trend: bool) -> CompiledModel:
    trend = Trend(np.ones((4, 2)), np.ones((4, 2)), np.zeros(2), np.eye(2), 0.1) if has_trend else None
    example = _data(FailureIntensities(np.ones((2, 2)), np.full((2, 2), 2.0)), np.eye(2), Priors(), trend)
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
    return pt.inc_subtensor(cells, _LATENT_SCALE * (free + lift - drop))
