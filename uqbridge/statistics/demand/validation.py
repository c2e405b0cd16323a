"""Judging demand models: against each other, and whether a plain cloud is enough."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.fitting import Kind, fit_demand
from uqbridge.statistics.demand.logistic import fit_logistic
from uqbridge.statistics.demand.splines import noise_level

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
    share = float((cloud.edp[standing] >= capacity).mean()) if standing.any() else 0.0
    reasons = []
    if share < _LEAST_EXCEEDING:
        reasons.append(f"{share:.0%} of its standing analyses exceed the limit state, short of {_LEAST_EXCEEDING:.0%}")
    if 0 < standing.sum() < len(cloud) and (flaw := fit_logistic(cloud.counts(cloud.collapsed)).flaw):
        reasons.append(f"collapse {flaw}")
    return Adequacy(not reasons, share, ", and ".join(reasons))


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
    fold_of, scored = (rng.permutation(len(events)) % folds)[event_of], cloud.regular & ~cloud.censored
    scored[scored] = ~noise_level(cloud[scored])
    errors, densities = (np.full((len(kinds), len(cloud)), np.nan) for _ in range(2))
    problems = [""] * len(kinds)
    for row, kind in enumerate(kinds):
        try:
            for fold in np.unique(fold_of[scored]):
                model, held = fit_demand(cloud[fold_of != fold], kind), scored & (fold_of == fold)
                errors[row, held] = np.log(cloud.edp[held] / model.median(cloud.im[held])[0])
                densities[row, held] = model.log_density(cloud.im[held], cloud.edp[held])[0]
        except NotIdentifiedError as error:
            problems[row], errors[row], densities[row] = str(error), np.nan, np.nan
    errors, densities = errors[:, scored], densities[:, scored]
    gaps = densities[np.nan_to_num(densities.mean(axis=1), nan=-np.inf).argmax()] - densities
    by_event = np.array([np.bincount(event_of[scored], gap - gap.mean()) for gap in gaps])
    columns = {
        "rmse": np.sqrt((errors**2).mean(axis=1)),
        "log_density": densities.mean(axis=1),
        "behind": gaps.mean(axis=1),
        "standard_error": np.sqrt((by_event**2).sum(axis=1) * len(events) / (len(events) - 1)) / scored.sum(),
        "problem": problems,
    }
    return pd.DataFrame(columns, index=pd.Index(kinds, name="model")).sort_values("behind")
