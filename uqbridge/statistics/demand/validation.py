"""Judging demand models: against each other, and whether a plain cloud is enough."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.fitting import Kind, fit_demand
from uqbridge.statistics.demand.logistic import fit_logistic
from uqbridge.statistics.demand.splines import is_noise

# The share of an adequate cloud's standing analyses that exceed the capacity.
_LEAST_EXCEEDING = 0.25


@dataclass(frozen=True)
class Adequacy:
    """Whether an unscaled cloud is enough, the share of standing analyses past the capacity, and why not."""

    adequate: bool
    share_exceeding: float
    reason: str


def cloud_adequacy(cloud: Cloud, capacity: float = 1.0) -> Adequacy:
    """Apply the rule of Ghalami Sfahani, section 6.3.3.3.

    Parameters
    ----------
    cloud : Cloud
    capacity : float

    Returns
    -------
    Adequacy
        A cloud is enough if a quarter of its standing analyses exceed the capacity, and any collapses give a
        stable logistic curve. Unlike the source, we pass one with no collapse: the limit state is reached first.
    """
    standing = ~cloud.collapsed
    share = 0.0
    if standing.any():
        share = float((cloud.edp[standing] >= capacity).mean())

    reasons = []
    if share < _LEAST_EXCEEDING:
        reasons.append(f"{share:.0%} of its standing analyses exceed the limit state, short of {_LEAST_EXCEEDING:.0%}")
    if standing.any() and cloud.collapsed.any():
        collapse = fit_logistic(cloud.counts(cloud.collapsed))
        if collapse.flaw:
            reasons.append(f"collapse {collapse.flaw}")
    return Adequacy(adequate=not reasons, share_exceeding=share, reason=", and ".join(reasons))


def cross_validate(
    cloud: Cloud,
    kinds: Sequence[Kind] = ("linear", "quadratic", "bilinear"),
    *,
    rng: np.random.Generator,
    folds: int = 10,
) -> pd.DataFrame:
    """Compare demand models on analyses that they were not fitted to. An earthquake is held out whole.

    Parameters
    ----------
    cloud : Cloud
    kinds : sequence of str
        See `fit_demand`. Knots and breaks are chosen anew in every fold.
    rng : numpy.random.Generator
    folds : int

    Returns
    -------
    pandas.DataFrame
        One row a model, best first, over the demands that are exact and neither noise nor collapses: the `rmse` of
        ln(edp); the mean `log_density`; how far that is `behind` the best, and the `standard_error` of that gap
        over earthquakes; and the `problem` of a model that some fold could not fit.
    """
    events, event_of = np.unique(cloud.event, return_inverse=True)
    if folds < 2 or len(events) < 3 or not kinds:
        raise InputError("cross-validation needs a model, two folds, and records from three earthquakes.")
    fold_of_event = rng.permutation(len(events)) % folds
    fold_of = fold_of_event[event_of]
    scored = cloud.regular & ~cloud.censored
    scored[scored] = ~is_noise(cloud[scored])

    errors = np.full((len(kinds), len(cloud)), np.nan)
    log_densities = np.full((len(kinds), len(cloud)), np.nan)
    problems = [""] * len(kinds)
    for row, kind in enumerate(kinds):
        try:
            errors[row], log_densities[row] = _held_out_scores(cloud, kind, fold_of, scored)
        except NotIdentifiedError as error:
            problems[row] = str(error)
    errors = errors[:, scored]
    log_densities = log_densities[:, scored]

    mean_log_densities = log_densities.mean(axis=1)
    best = np.nan_to_num(mean_log_densities, nan=-np.inf).argmax()
    gaps = log_densities[best] - log_densities
    # The analyses of one earthquake are not independent, so the error of a mean gap comes from their sums.
    by_event = np.array([np.bincount(event_of[scored], gap - gap.mean()) for gap in gaps])
    variances_of_sum = (by_event**2).sum(axis=1) * len(events) / (len(events) - 1)
    columns = {
        "rmse": np.sqrt((errors**2).mean(axis=1)),
        "log_density": mean_log_densities,
        "behind": gaps.mean(axis=1),
        "standard_error": np.sqrt(variances_of_sum) / scored.sum(),
        "problem": problems,
    }
    table = pd.DataFrame(columns, index=pd.Index(kinds, name="model"))
    return table.sort_values("behind")


def _held_out_scores(cloud: Cloud, kind: Kind, fold_of: Integers, scored: Booleans) -> tuple[Floats, Floats]:
    """Return each analysis's error in ln(edp) and its log density, under a fit to the other folds; NaN if unscored."""
    errors = np.full(len(cloud), np.nan)
    log_densities = np.full(len(cloud), np.nan)
    for fold in np.unique(fold_of[scored]):
        model = fit_demand(cloud[fold_of != fold], kind)
        held_out = scored & (fold_of == fold)
        im = cloud.im[held_out]
        edp = cloud.edp[held_out]
        errors[held_out] = np.log(edp / model.median(im)[0])
        log_densities[held_out] = model.log_density(im, edp)[0]
    return errors, log_densities
