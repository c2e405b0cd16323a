"""The arrays that the crossed model reads."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats, Integers
from uqbridge.statistics.bayes.priors import DISPERSIONS, Priors
from uqbridge.statistics.bayes.regressors import Regressors, ShapeCovariate
from uqbridge.statistics.fragility.failures import FailureIntensities

# The sampler moves a latent value in this unit of y. It is also the width of the soft edge at each bound.
LATENT_SCALE = 0.1
# In that unit, this distance stands for a bound at infinity.
_NO_BOUND = 1000.0
# About the error of a failure intensity found to 2%. It keeps the density finite when nothing varies.
_RESOLUTION = 0.003


@dataclass(frozen=True, eq=False)
class Trend:
    """How the mean and the spread of a demand follow the intensity.

    Attributes
    ----------
    of_mean, of_spread : ndarray
        The basis functions of each, one row a cell of the table.
    start, root : ndarray
        The coefficients of the mean are `start + root @ moves`, and the sampler draws the moves.
    noise : float
        The least scatter of single analyses. Elastic ones would otherwise fix the slopes too tightly.
    """

    of_mean: Floats
    of_spread: Floats
    start: Floats
    root: Floats
    noise: float


def record_groups(failures: FailureIntensities) -> tuple[Integers, Integers]:
    """Return each record's recording and each recording's event. A record without names stands alone."""
    unnamed = [""] * failures.lower.shape[1]
    names = zip(failures.events or unnamed, failures.stations or unnamed, strict=True)
    recording_numbers: dict[tuple[object, object], int] = {}
    recording_of = []
    for index, (event, station) in enumerate(names):
        recording = _recording_key(event, station, index)
        recording_of.append(recording_numbers.setdefault(recording, len(recording_numbers)))

    event_numbers: dict[object, int] = {}
    event_of = []
    for event_key, _ in recording_numbers:
        event_of.append(event_numbers.setdefault(event_key, len(event_numbers)))
    return np.array(recording_of), np.array(event_of)


def _recording_key(event: str, station: str, index: int) -> tuple[object, object]:
    """Return what identifies a record's event and its station. The record's index stands in for a missing name."""
    if event and station:
        return event, station
    if event:
        return event, index
    if station:
        # The station's records count as one event. The tuple keeps it apart from an event of the same name.
        return (station,), station
    return index, index


def model_data(
    failures: FailureIntensities,
    regressors: Regressors,
    priors: Priors,
    trend: Trend | None,
    shapes: ShapeCovariate | None = None,
) -> dict[str, Any]:
    """Return every array that the model reads, by name."""
    recording_of, event_of = record_groups(failures)
    has_samples = not failures.base_only
    has_variables = regressors.variables > 0
    if not has_variables:
        # A column of zeros stands in, since the graph needs one.
        regressors = Regressors(np.zeros((len(regressors.scores), 1)))
    columns = regressors.columns
    centred_scores = columns - columns.mean(axis=0)
    effects = regressors.effect_of_column

    if trend is None:
        trend_fields = {"noise": _RESOLUTION}
        mean_prior = [np.log(priors.median.median), priors.median.dispersion**2]
    else:
        trend_fields = vars(trend)
        # The trend has its own intercept, so the grand mean is fixed at zero.
        mean_prior = [0.0, 0.0]

    return {
        **{name: np.ascontiguousarray(value) for name, value in trend_fields.items()},
        **latent_data(failures, trend),
        "recording_of": recording_of,
        "event_of": event_of,
        "scores": np.ascontiguousarray(centred_scores),
        "gram": centred_scores.T @ centred_scores,
        "effect_of_column": np.eye(effects.max() + 1)[effects],
        **_shape_data(failures, shapes),
        # Factors of 1 or 0: on β_record², β_model² and β_interaction², and on the three shares of the model.
        "has_variance": np.array([True, has_samples, has_samples], dtype=float),
        "has_share": np.array([True, True, has_variables], dtype=float),
        "mean_prior": np.array(mean_prior),
        "beta_centres": np.array([getattr(priors, name).centre for name in DISPERSIONS]),
        "beta_scales": np.array([getattr(priors, name).scale for name in DISPERSIONS]),
    }


def _shape_data(failures: FailureIntensities, shapes: ShapeCovariate | None) -> dict[str, Floats]:
    """Return the shapes of each record as a row, and the priors of their slopes. There may be none."""
    if shapes is None:
        shapes = ShapeCovariate(np.empty((failures.lower.shape[1], 0)), np.empty(0), np.empty(0))
    return {
        "shapes": np.ascontiguousarray(shapes.values),
        "shape_centre": np.array(shapes.prior_centre),
        "shape_spread": np.array(shapes.prior_spread),
    }


def latent_data(failures: FailureIntensities, trend: Trend | None) -> dict[str, Any]:
    """Return the table of logarithms, its latent cells, and the signed distance from each of those to its bounds."""
    lower, upper = failures.log_bounds()
    if trend is None:
        finite_bounds = np.concatenate([lower[np.isfinite(lower)], upper[np.isfinite(upper)]])
        typical = finite_bounds.mean()
    else:
        typical = (trend.of_mean @ trend.start).reshape(lower.shape)
    # A latent cell is measured from its lower bound, or else from its upper bound, or else from a typical value.
    values = np.where(np.isfinite(upper), upper, typical)
    values = np.where(np.isfinite(lower), lower, values)
    rows, columns = np.nonzero(~failures.observed)

    def room_to(bound: Floats) -> Floats:
        distance = (bound - values)[rows, columns]
        return np.clip(distance / LATENT_SCALE, -_NO_BOUND, _NO_BOUND)

    return {
        "values": values,
        # The copies are contiguous, which the results of np.nonzero are not.
        "latent_rows": rows.copy(),
        "latent_columns": columns.copy(),
        "room_below": room_to(lower),
        "room_above": room_to(upper),
    }
