"""Point estimates of the demand models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
    fit_line,
    fit_regression,
    record_lines,
)
from uqbridge.statistics.demand.splines import bilinear_basis, is_noise, mars_basis, phase_knots
from uqbridge.statistics.fragility.stripes import StripeCounts, stripe_numbers

Kind = Literal["linear", "quadratic", "bilinear", "m-pars", "m-mars", "far+", "stripes", "power-law"]

# A demand this many times the typical one comes from a solution that diverged.
DIVERGED = 1e8
_FEWEST_ON_STRIPE = 3
_MOST_STRIPES_LISTED = 5
# An outlier is this many median absolute deviations (about six standard deviations), and this factor, off the trend.
_OUTLIER_DEVIATIONS = 9.0
_OUTLIER_FACTOR = 20
# A slope up to this is level, apart from rounding.
_LEVEL_SLOPE = 1e-9
# How a note names each probability of the model.
_SUBJECTS = {COLLAPSE: "Collapse", ENGAGED: "Whether the demand is nil", SECOND: "The later phase"}


@dataclass(frozen=True, eq=False)
class _Branches:
    """The lognormal part of a demand model: its one or two fits, and the analyses of each."""

    fits: tuple[Regression | PowerLaws, ...]
    members: tuple[Cloud, ...]
    notes: tuple[str, ...] = ()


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
    _check_arguments(kind, knots)
    collapsed = cloud.collapsed | (cloud.edp >= (collapse_above or np.inf))
    regular = cloud.regular & ~collapsed
    _refuse_unusable(cloud, collapsed, regular)
    if kind == "far+":
        regular[regular] = ~is_noise(cloud[regular])
    needs_phases = kind in ("m-pars", "m-mars", "far+") and knots is None
    if needs_phases and np.ptp(cloud.phase[~collapsed]) == 0:
        raise NotIdentifiedError(f"{kind} needs analyses in two or more phases. Give their phases, or knots.")

    branches = _fit_branches(cloud[regular], kind, knots)
    _refuse_falling(cloud[regular], branches.fits[0])
    fits = branches.fits
    if not predictive:
        fits = tuple(_without_error_of_mean(fit) for fit in fits)

    evidence = _evidence(cloud, kind, collapsed, regular)
    chances = {}
    for name, counts in evidence.items():
        chances[name] = fit_logistic(counts, linear=name == COLLAPSE and logistic == "linear")

    notes = []
    nil = int((~collapsed & ~regular).sum())
    if nil:
        notes.append(f"{nil} demands are nil or noise. Their share is logistic in intensity, and exceeds no capacity.")
    notes += branches.notes
    notes += _outlier_notes(branches.members[0], fits[0])
    for name, chance in chances.items():
        if chance.flaw:
            notes.append(f"{_SUBJECTS[name]} {chance.flaw}, so its curve leans on a prior.")

    model = DemandModel(
        kind=kind,
        cloud=cloud,
        branches=fits,
        members=branches.members,
        chances=chances,
        evidence=evidence,
        notes=tuple(notes),
        collapse_above=collapse_above,
    )
    if kind == "power-law":
        # An IDA curve usually stops at its first collapse. A logistic fit would miss the collapses above that one.
        return model.with_collapse(cloud.collapse_intensities(collapsed))
    return model


def _check_arguments(kind: Kind, knots: Sequence[float] | None) -> None:
    if kind not in get_args(Kind):
        raise InputError(f"unknown demand model '{kind}'. {suggest(kind, get_args(Kind))}")
    if knots is None:
        return
    if kind not in ("m-mars", "far+") or not all(0 < knot < np.inf for knot in knots):
        raise InputError("knots are positive intensities, and belong to m-mars and far+.")


def _refuse_unusable(cloud: Cloud, collapsed: Booleans, regular: Booleans) -> None:
    if not len(cloud):
        raise NotIdentifiedError("no analysis finished, so nothing is known. See the logs.")
    if collapsed.all():
        raise NotIdentifiedError("every analysis collapsed. Analyse lower intensities.")
    if not regular.any():
        raise NotIdentifiedError("every demand is nil. Analyse higher intensities.")
    largest = cloud.edp[regular].max()
    typical = np.quantile(cloud.edp[regular], 0.75, method="lower")
    if largest > DIVERGED * typical:
        raise InputError(
            f"a demand of {largest:.3g} times the capacity looks like a diverged solution, and would rule the "
            "regression. Mark its status, or give the edp that means collapse with --collapse."
        )


def _refuse_falling(cloud: Cloud, fit: Regression | PowerLaws) -> None:
    _, slope = fit_line(cloud)
    if isinstance(fit, PowerLaws):
        # The records' own lines can all fall though the cloud as a whole rises.
        _, slope = fit.coefficients[0]
    if slope <= _LEVEL_SLOPE:
        raise NotIdentifiedError(f"the demand falls, or stays level, as intensity rises (slope {slope:.2f}).")


def _fit_branches(cloud: Cloud, kind: Kind, knots: Sequence[float] | None) -> _Branches:
    """Fit the lognormal part to a cloud whose demands are neither nil nor collapses."""
    if kind == "power-law":
        lines, _ = record_lines(cloud)
        return _Branches(fits=(PowerLaws.of(lines),), members=(cloud,))
    if kind == "m-pars":
        in_last_phase = _in_last_phase(cloud)
        members = (cloud[~in_last_phase], cloud[in_last_phase])
        return _Branches(fits=tuple(fit_regression(Basis(), part) for part in members), members=members)
    if kind == "stripes":
        return _fit_stripes(cloud)

    if kind == "bilinear":
        basis = bilinear_basis(cloud)
    elif kind in ("m-mars", "far+"):
        log_knots = phase_knots(cloud) if knots is None else np.log(knots).tolist()
        basis = mars_basis(cloud, log_knots)
    elif kind == "quadratic":
        basis = Basis(degree=2)
    else:
        basis = Basis()
    return _Branches(fits=(fit_regression(basis, cloud),), members=(cloud,))


def _fit_stripes(cloud: Cloud) -> _Branches:
    """Give each stripe that has enough records a mean and a dispersion, and interpolate between the stripes."""
    stripe_of, levels = stripe_numbers(cloud.im)
    exact = ~cloud.censored
    # A record counts once on a stripe, however many samples it was run with.
    stripes, _ = np.unique([stripe_of[exact], cloud.record[exact]], axis=1)
    has_enough = np.bincount(stripes, minlength=len(levels)) >= _FEWEST_ON_STRIPE
    used = has_enough[stripe_of]
    if has_enough.sum() < 2 or used.mean() < 0.5:
        raise NotIdentifiedError(
            f"interpolation needs most analyses on two stripes or more, each of {_FEWEST_ON_STRIPE} standing records."
        )

    notes = []
    if not has_enough.all():
        listed = ", ".join(f"{level:.3g}" for level in levels[~has_enough][:_MOST_STRIPES_LISTED])
        notes.append(f"Too few records survived at {listed} to fit their demands. They count for collapse only.")
    log_levels = tuple(np.log(levels[has_enough]).tolist())
    basis = Basis(knots=log_levels[1:-1], spread_knots=log_levels)
    members = cloud[used]
    return _Branches(fits=(fit_regression(basis, members),), members=(members,), notes=tuple(notes))


def _in_last_phase(cloud: Cloud) -> Booleans:
    return np.asarray(cloud.phase == cloud.phase.max())


def _without_error_of_mean(fit: Regression | PowerLaws) -> Regression | PowerLaws:
    if isinstance(fit, Regression):
        return replace(fit, inverse_gram=None)
    return fit


def _evidence(cloud: Cloud, kind: Kind, collapsed: Booleans, regular: Booleans) -> dict[str, StripeCounts]:
    """Return the outcomes behind each logistic probability. Leave out what happened always or never."""
    standing = ~collapsed
    evidence = {ENGAGED: cloud[standing].counts(regular[standing])}
    if kind != "power-law":
        evidence[COLLAPSE] = cloud.counts(collapsed)
    if kind == "m-pars":
        regular_cloud = cloud[regular]
        evidence[SECOND] = regular_cloud.counts(_in_last_phase(regular_cloud))
    return {name: counts for name, counts in evidence.items() if 0 < counts.failures.mean() < 1}


def _outlier_notes(cloud: Cloud, fit: Regression | PowerLaws) -> list[str]:
    residuals = np.log(cloud.edp) - fit.mean(np.log(cloud.im))[0]
    distances = np.abs(residuals - np.median(residuals))
    limit = max(_OUTLIER_DEVIATIONS * np.median(distances), np.log(_OUTLIER_FACTOR))
    outliers = int((distances > limit).sum())
    if not outliers:
        return []
    largest_factor = np.exp(distances.max())
    return [f"{outliers} demands lie up to {largest_factor:.2g} times off the trend, and widen beta. Check them."]
