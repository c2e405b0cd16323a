"""The one interface of all demand models."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.logistic import Logistic
from uqbridge.statistics.demand.regression import PowerLaws, Regression
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.estimators import fit_lognormal
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.stripes import StripeCounts
from uqbridge.statistics.fragility.tabulated import from_probits, log_grid, to_probits

# The names of a model's probabilities; see `DemandModel.chances`.
COLLAPSE = "collapse"
ENGAGED = "engaged"
SECOND = "second"


@dataclass(frozen=True, eq=False)
class _Lognormal:
    """One branch at given intensities: its probability, and the mean and dispersion of ln(edp) in it."""

    weight: Floats
    mean: Floats
    dispersion: Floats


@dataclass(frozen=True, eq=False)
class DemandModel:
    """The distribution of a demand at any intensity. Results have one row a draw, so one for a point estimate.

    An analysis collapses; or else its demand is nil, as before a gap closes; or else it is lognormal.

    Attributes
    ----------
    kind : str
    cloud : Cloud
        What it was fitted to.
    branches : tuple
        The lognormal part, with its `coefficients`. M-PARS has two.
    members : tuple of Cloud
        The analyses of each branch.
    chances : mapping of str to a curve
        As far as they apply: of "collapse"; given none, of a demand that is "engaged" and not nil; given that,
        of the "second" branch.
    evidence : mapping of str to StripeCounts or FailureIntensities
        What each chance was fitted to.
    notes : tuple of str
    collapse_above : float or None
        See `fit_demand`.
    """

    kind: str
    cloud: Cloud = field(repr=False)
    branches: tuple[Regression | PowerLaws, ...]
    members: tuple[Cloud, ...] = field(repr=False)
    chances: Mapping[str, Logistic | Fragility] = field(default_factory=dict)
    evidence: Mapping[str, StripeCounts | FailureIntensities] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = ()
    collapse_above: float | None = None

    @property
    def draws(self) -> int:
        return len(self.branches[0].coefficients)

    def chance(self, name: str, im: ArrayLike) -> Floats:
        """Return the probability of "collapse", "engaged" or "second"."""
        levels = _levels(im)
        if name in self.chances:
            return self.chances[name].curves(levels)
        # Without a curve, no analysis collapses, every demand is engaged, and there is no second branch.
        probability = 1.0 if name == ENGAGED else 0.0
        return np.full((self.draws, len(levels)), probability)

    def median(self, im: ArrayLike) -> Floats:
        """Return the geometric mean of the demands that are neither nil nor collapses."""
        mean = sum(branch.weight * branch.mean for branch in self._branches_at(_levels(im)))
        return np.asarray(np.exp(mean))

    def dispersion(self, im: ArrayLike) -> Floats:
        """Return the standard deviation of the logarithm of those demands."""
        mean = np.log(self.median(im))
        variance = np.zeros_like(mean)
        for branch in self._branches_at(_levels(im)):
            variance += branch.weight * (branch.dispersion**2 + (branch.mean - mean) ** 2)
        return np.asarray(np.sqrt(variance))

    def exceedance(self, im: ArrayLike, capacity: float = 1.0, capacity_dispersion: float = 0.0) -> Floats:
        """Return the probability that the demand reaches a lognormal capacity, or that the analysis collapses."""
        probits = self._probits(_levels(im), capacity, capacity_dispersion)
        return np.asarray(special.ndtr(probits))

    def fragility(self, capacity: float = 1.0, capacity_dispersion: float = 0.0) -> Fragility:
        """Return `exceedance` as a curve, whose median and β follow the median-first rule."""
        unfitted = self.evidence.keys() - self.chances.keys()
        if unfitted:
            raise NotIdentifiedError("the collapse intensities have no maximum-likelihood fit. Use sample_demand.")
        analysed_range = (float(self.cloud.im.min()), float(self.cloud.im.max()))
        log_im = log_grid(*analysed_range)
        probits = self._probits(np.exp(log_im), capacity, capacity_dispersion)
        curve = from_probits(log_im, probits, self.cloud.intensity, analysed_range)
        return replace(curve, notes=self.notes + curve.notes)

    def log_density(self, im: ArrayLike, edp: ArrayLike) -> Floats:
        """Return the log density of ln(edp) among the demands that are neither nil nor collapses."""
        branches = self._branches_at(_levels(im))
        log_edp = np.log(edp)
        log_densities = []
        for branch in branches:
            scores = (log_edp - branch.mean) / branch.dispersion
            log_normaliser = np.log(branch.dispersion * np.sqrt(2 * np.pi))
            log_densities.append(-(scores**2) / 2 - log_normaliser)
        weights = np.array([branch.weight for branch in branches])
        return np.asarray(special.logsumexp(log_densities, axis=0, b=weights))

    def with_collapse(self, intensities: FailureIntensities) -> "DemandModel":
        """Return the model with a lognormal curve of collapse: by moments, or if censored by maximum likelihood."""
        chances = {name: chance for name, chance in self.chances.items() if name != COLLAPSE}
        evidence = {name: outcomes for name, outcomes in self.evidence.items() if name != COLLAPSE}
        if np.isfinite(intensities.upper).any():
            evidence[COLLAPSE] = intensities
            all_observed = intensities.observed[~intensities.missing].all()
            # Where there is no point estimate, `sample_demand` can still use the evidence.
            with suppress(NotIdentifiedError):
                chances[COLLAPSE] = fit_lognormal(intensities, "moments" if all_observed else "likelihood")
        return replace(self, chances=chances, evidence=evidence)

    def take(self, draws: Integers) -> "DemandModel":
        """Return the model of some of the draws."""
        branches = tuple(branch.take(draws) for branch in self.branches)
        chances = {name: chance.take(draws) for name, chance in self.chances.items()}
        return replace(self, branches=branches, chances=chances)

    def _branches_at(self, im: Floats) -> list[_Lognormal]:
        log_im = np.log(im)
        second = self.chance(SECOND, im)
        # A model with one branch uses only the first weight, which is then 1.
        weights = (1 - second, second)
        return [
            _Lognormal(weight=weight, mean=branch.mean(log_im), dispersion=branch.dispersion(log_im))
            for weight, branch in zip(weights, self.branches, strict=False)
        ]

    def _probits(self, im: Floats, capacity: float, capacity_dispersion: float) -> Floats:
        """Return the normal scores of `exceedance`."""
        if not (0 < capacity < np.inf and 0 <= capacity_dispersion < np.inf):
            raise InputError("the capacity must be positive, and its dispersion not negative.")
        branches = self._branches_at(im)
        scores = []
        for branch in branches:
            scores.append((branch.mean - np.log(capacity)) / np.hypot(branch.dispersion, capacity_dispersion))
        if not self.chances:
            # One lognormal branch gives the scores directly, which keeps their precision far out in the tails.
            return np.asarray(scores[0])
        given_engaged = sum(branch.weight * special.ndtr(score) for branch, score in zip(branches, scores, strict=True))
        collapse = self.chance(COLLAPSE, im)
        engaged = self.chance(ENGAGED, im)
        return to_probits(collapse + (1 - collapse) * engaged * given_engaged)


def _levels(im: ArrayLike) -> Floats:
    levels = np.atleast_1d(np.asarray(im, dtype=float))
    if not (levels > 0).all():
        raise InputError("intensities must be positive.")
    return levels
