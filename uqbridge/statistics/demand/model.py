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

COLLAPSE, ENGAGED, SECOND = "collapse", "engaged", "second"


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
        return np.full((self.draws, len(levels)), float(name == ENGAGED))

    def median(self, im: ArrayLike) -> Floats:
        """Return the geometric mean of the demands that are neither nil nor collapses."""
        return np.asarray(np.exp(sum(weight * mean for weight, mean, _ in self._parts(_levels(im)))))

    def dispersion(self, im: ArrayLike) -> Floats:
        """Return the standard deviation of the logarithm of those demands."""
        centre, parts = np.log(self.median(im)), self._parts(_levels(im))
        return np.asarray(np.sqrt(sum(w * (spread**2 + (mean - centre) ** 2) for w, mean, spread in parts)))

    def exceedance(self, im: ArrayLike, capacity: float = 1.0, capacity_dispersion: float = 0.0) -> Floats:
        """Return the probability that the demand reaches a lognormal capacity, or that the analysis collapses."""
        return np.asarray(special.ndtr(self._probits(_levels(im), capacity, capacity_dispersion)))

    def fragility(self, capacity: float = 1.0, capacity_dispersion: float = 0.0) -> Fragility:
        """Return `exceedance` as a curve, whose median and β follow the median-first rule."""
        if self.evidence.keys() - self.chances.keys():
            raise NotIdentifiedError("the collapse intensities have no maximum-likelihood fit. Use sample_demand.")
        analysed = float(self.cloud.im.min()), float(self.cloud.im.max())
        log_im = log_grid(*analysed)
        probits = self._probits(np.exp(log_im), capacity, capacity_dispersion)
        curve = from_probits(log_im, probits, self.cloud.intensity, analysed)
        return replace(curve, notes=self.notes + curve.notes)

    def log_density(self, im: ArrayLike, edp: ArrayLike) -> Floats:
        """Return the log density of ln(edp) among the demands that are neither nil nor collapses."""
        parts, values = self._parts(_levels(im)), np.log(edp)
        terms = [
            -(((values - mean) / spread) ** 2) / 2 - np.log(spread * np.sqrt(2 * np.pi)) for _, mean, spread in parts
        ]
        return np.asarray(special.logsumexp(terms, axis=0, b=np.array([weight for weight, *_ in parts])))

    def with_collapse(self, intensities: FailureIntensities) -> "DemandModel":
        """Return the model with a lognormal curve of collapse: by moments, or if censored by maximum likelihood."""
        chances, evidence = (
            {name: part for name, part in parts.items() if name != COLLAPSE} for parts in (self.chances, self.evidence)
        )
        if np.isfinite(intensities.upper).any():
            evidence[COLLAPSE] = intensities
            complete = intensities.observed[~intensities.missing].all()
            with suppress(NotIdentifiedError):
                chances[COLLAPSE] = fit_lognormal(intensities, "moments" if complete else "likelihood")
        return replace(self, chances=chances, evidence=evidence)  # type: ignore[arg-type]

    def take(self, draws: Integers) -> "DemandModel":
        """Return the model of some of the draws."""
        chances = {name: chance.take(draws) for name, chance in self.chances.items()}
        return replace(self, branches=tuple(branch.take(draws) for branch in self.branches), chances=chances)

    def _parts(self, im: Floats) -> list[tuple[Floats, Floats, Floats]]:
        second = self.chance(SECOND, im)
        weighted = zip((1 - second, second), self.branches, strict=False)
        return [(weight, branch.mean(np.log(im)), branch.dispersion(np.log(im))) for weight, branch in weighted]

    def _probits(self, im: Floats, capacity: float, capacity_dispersion: float) -> Floats:
        if not (0 < capacity < np.inf and 0 <= capacity_dispersion < np.inf):
            raise InputError("the capacity must be positive, and its dispersion not negative.")
        parts = self._parts(im)
        scores = [(mean - np.log(capacity)) / np.hypot(spread, capacity_dispersion) for _, mean, spread in parts]
        if not self.chances:
            return np.asarray(scores[0])
        standing = sum(part[0] * special.ndtr(score) for part, score in zip(parts, scores, strict=True))
        collapse = self.chance(COLLAPSE, im)
        return to_probits(collapse + (1 - collapse) * self.chance(ENGAGED, im) * standing)


def _levels(im: ArrayLike) -> Floats:
    levels = np.atleast_1d(np.asarray(im, dtype=float))
    if not (levels > 0).all():
        raise InputError("intensities must be positive.")
    return levels
