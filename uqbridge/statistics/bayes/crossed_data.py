"""The arrays that the crossed model reads."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats, Integers
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.fragility.failures import FailureIntensities

# About the error of a failure intensity found to 2%. It keeps the density finite when nothing varies.
_RESOLUTION = 0.003
# Latent values move in units of this many natural logarithms, and rest against bounds this softly.
LATENT_SCALE = 0.1
_NO_BOUND = 1000.0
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


def model_data(failures: FailureIntensities, scores: Floats, priors: Priors, trend: Trend | None) -> dict[str, Any]:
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
        return np.clip((bound - values)[latent] / LATENT_SCALE, -_NO_BOUND, _NO_BOUND)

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
