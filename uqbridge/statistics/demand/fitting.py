"""Point estimates of the demand models."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from uqbridge.base.arrays import Booleans
from uqbridge.base.errors import InputError, NotIdentifiedError, suggest
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.logistic import fit_logistic
from uqbridge.statistics.demand.model import COLLAPSE, ENGAGED, SECOND, DemandModel
from uqbridge.statistics.demand.regression import (
    Basis,
    PowerLaws,
    Regression,
    fit_regression,
    least_squares,
    record_lines,
)
from uqbridge.statistics.demand.splines import bilinear_basis, mars_basis, noise_level, phase_knots
from uqbridge.statistics.fragility.stripes import stripe_numbers

Kind = Literal["linear", "quadratic", "bilinear", "m-pars", "m-mars", "far+", "stripes", "power-law"]

_FEWEST_ON_STRIPE = 3
# In median absolute deviations: about six standard deviations.
_OUTLYING = 9.0
# A demand this many times the typical one is a solver's debris.
DIVERGED = 1e8
_SUBJECTS = {COLLAPSE: "Collapse", ENGAGED: "Whether the demand is nil", SECOND: "The later phase"}


def fit_demand(
    cloud: Cloud,
    kind: Kind = "linear",
    *,
    knots: Sequence[float] | None = None,
    collapse_above: float | None = None,
    logistic: Literal["log", "linear"] = "log",
    predictive: bool = False,
) -> DemandModel:
    """Fit a demand model by the least squares or likelihood of its source; docs/demand.md has the equations.

    Parameters
    ----------
    cloud : Cloud
    kind : str
        "linear" (Cornell et al. 2002), "quadratic" or "bilinear" in the logarithms; "m-pars" (Zareian et al. 2015),
        "m-mars" or "far+" (Zheng et al. 2025), which need phases; "stripes" (Deb), interpolated between stripes; or
        "power-law" (Ghalami Sfahani), one line a record.
    knots : sequence of float, optional
        Intensities, for "m-mars" and "far+", in place of those between phases.
    collapse_above : float, optional
        Demands from here up count as collapses.
    logistic : {"log", "linear"}
        Whether the probability of collapse is logistic in ln(im) or, as in Ghalami Sfahani, in im.
    predictive : bool
        Widen the dispersion by the error of the fitted mean (Zheng et al. 2025, equation 6.3). A band holds that
        error anyway.

    Returns
    -------
    DemandModel

    Raises
    ------
    NotIdentifiedError
        If the analyses are too few, lie on one stripe, or show a falling trend.
    """
    if kind not in get_args(Kind):
        raise InputError(f"unknown demand model '{kind}'. {suggest(kind, get_args(Kind))}")
    if knots is not None and (kind not in ("m-mars", "far+") or not all(0 < knot < np.inf for knot in knots)):
        raise InputError("knots are positive intensities, and belong to m-mars and far+.")
    high = cloud.collapsed | (cloud.edp >= (collapse_above or np.inf))
    regular, notes = cloud.regular & ~high, []
    _refuse_unusable(cloud, high, regular)
    if kind == "far+":
        regular[regular] = ~noise_level(cloud[regular])
    if nil := int((~high & ~regular).sum()):
        notes.append(f"{nil} demands are nil or noise. Their share is logistic in intensity, and exceeds no capacity.")
    members, branches = _branches(cloud[regular], kind, cloud[~high], knots, notes)
    _refuse_falling(cloud[regular], branches[0])
    notes += _outlier_notes(members[0], branches[0])
    if not predictive:
        branches = tuple(replace(b, inverse_gram=None) if isinstance(b, Regression) else b for b in branches)

    evidence = {ENGAGED: cloud[~high].counts(regular[~high])}
    if kind != "power-law":
        evidence[COLLAPSE] = cloud.counts(high)
    if len(branches) == 2:
        evidence[SECOND] = cloud[regular].counts(_is_later(cloud[regular]))
    evidence = {name: counts for name, counts in evidence.items() if 0 < counts.failures.mean() < 1}
    chances = {name: fit_logistic(c, linear=logistic == "linear" and name == COLLAPSE) for name, c in evidence.items()}
    notes += [f"{_SUBJECTS[name]} {c.flaw}, so its curve leans on a prior." for name, c in chances.items() if c.flaw]
    model = DemandModel(kind, cloud, branches, members, chances, evidence, tuple(notes), collapse_above)
    # A curve is mostly stopped at its first collapse, which a logistic would take for the only one.
    return model.with_collapse(cloud.collapse_intensities(high)) if kind == "power-law" else model


def _refuse_unusable(cloud: Cloud, high: Booleans, regular: Booleans) -> None:
    if not len(cloud):
        raise NotIdentifiedError("no analysis finished, so nothing is known. See the logs.")
    if high.all():
        raise NotIdentifiedError("every analysis collapsed. Analyse lower intensities.")
    if not regular.any():
        raise NotIdentifiedError("every demand is nil. Analyse higher intensities.")
    if (largest := cloud.edp[regular].max()) > DIVERGED * np.quantile(cloud.edp[regular], 0.75, method="lower"):
        raise InputError(
            f"a demand of {largest:.3g} times the capacity looks like a diverged solution, and would rule the "
            "regression. Mark its status, or give the edp that means collapse with --collapse."
        )


def _outlier_notes(cloud: Cloud, branch: Regression | PowerLaws) -> list[str]:
    residuals = np.log(cloud.edp) - branch.mean(np.log(cloud.im))[0]
    distances = np.abs(residuals - np.median(residuals))
    if far := int((distances > max(_OUTLYING * np.median(distances), np.log(20))).sum()):
        return [
            f"{far} demands lie up to {np.exp(distances.max()):.2g} times off the trend, and widen beta. Check them."
        ]
    return []


def _refuse_falling(cloud: Cloud, branch: Regression | PowerLaws) -> None:
    pooled = least_squares(Basis(), np.log(cloud.im), np.log(cloud.edp))[0]
    slope = (branch.coefficients[0] if isinstance(branch, PowerLaws) else pooled)[1]
    if slope <= 1e-9:
        raise NotIdentifiedError(f"the demand falls, or stays level, as intensity rises (slope {slope:.2f}).")


def _is_later(cloud: Cloud) -> Booleans:
    return np.asarray(cloud.phase == cloud.phase.max())


def _branches(
    cloud: Cloud, kind: Kind, standing: Cloud, knots: Sequence[float] | None, notes: list[str]
) -> tuple[tuple[Cloud, ...], tuple[Regression | PowerLaws, ...]]:
    if kind in ("m-pars", "m-mars", "far+") and knots is None and not np.ptp(standing.phase):
        raise NotIdentifiedError(f"{kind} needs analyses in two or more phases. Give their phases, or knots.")
    if kind == "power-law":
        return (cloud,), (PowerLaws.of(record_lines(cloud)[0]),)
    if kind == "m-pars":
        members = (cloud[~_is_later(cloud)], cloud[_is_later(cloud)])
        return members, tuple(fit_regression(Basis(), member) for member in members)
    if kind == "stripes":
        cloud, basis = _on_stripes(cloud, notes)
    elif kind == "bilinear":
        basis = bilinear_basis(cloud)
    elif kind in ("m-mars", "far+"):
        basis = mars_basis(cloud, phase_knots(cloud) if knots is None else np.log(knots).tolist())
    else:
        basis = Basis(degree=2 if kind == "quadratic" else 1)
    return (cloud,), (fit_regression(basis, cloud),)


def _on_stripes(cloud: Cloud, notes: list[str]) -> tuple[Cloud, Basis]:
    stripe, levels = stripe_numbers(cloud.im)
    pairs = np.unique([stripe[~cloud.censored], cloud.record[~cloud.censored]], axis=1)
    enough = np.bincount(pairs[0], minlength=len(levels)) >= _FEWEST_ON_STRIPE
    if enough.sum() < 2 or enough[stripe].mean() < 0.5:
        raise NotIdentifiedError(
            f"interpolation needs most analyses on two stripes or more, each of {_FEWEST_ON_STRIPE} standing records."
        )
    if not enough.all():
        listed = ", ".join(f"{level:.3g}" for level in levels[~enough][:5])
        notes.append(f"Too few records survived at {listed} to fit their demands. They count for collapse only.")
    logs = tuple(np.log(levels[enough]).tolist())
    return cloud[enough[stripe]], Basis(knots=logs[1:-1], spread_knots=logs)
