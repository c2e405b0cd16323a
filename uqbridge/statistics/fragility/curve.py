"""The one type that every estimator returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from uqbridge.base.arrays import Floats, Integers, even_scores
from uqbridge.base.errors import InputError, suggest
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.statistics.fragility.sources import Sources

_REALISATIONS = 12_000
# The probits at which the shape of a curve is tabulated. They reach far into the lower tail, because under a steep
# hazard curve much of a rate comes from there.
SHAPE_SCORES = np.linspace(-10.0, 6.0, 129)
# A fit with a larger beta is in effect a level line, and counts as no estimate.
LARGEST_BETA = 20

_SMALLEST_VARIANCE = 1e-12
_LARGEST_R_HAT = 1.01
_FEWEST_EFFECTIVE_SAMPLES = 400


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level is {level}. Give a probability, such as 0.9 for 90%.")


@dataclass(frozen=True)
class Interval:
    """A posterior median with equal-tailed bounds, and the maximum-likelihood value where one exists.

    A rate and a lifetime probability also have their posterior `mean`. A return period's is one over the mean rate.
    """

    estimate: float
    lower: float
    upper: float
    mle: float | None = None
    mean: float | None = None

    @classmethod
    def of(cls, draws: Floats, level: float, mle: float | None = None) -> "Interval":
        check_level(level)
        probabilities = [0.5, (1 - level) / 2, (1 + level) / 2]
        estimate, lower, upper = np.quantile(draws, probabilities).tolist()
        return cls(estimate=estimate, lower=lower, upper=upper, mle=mle)


@dataclass(frozen=True, eq=False)
class Band:
    """Probabilities of failure against intensity: the posterior median and its bounds."""

    im: Floats
    estimate: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and effective sample size (bulk or tail) of a fit, and its divergences."""

    r_hat: float
    effective_samples: float
    divergences: int

    @property
    def passed(self) -> bool:
        return (
            self.r_hat <= _LARGEST_R_HAT
            and self.effective_samples >= _FEWEST_EFFECTIVE_SAMPLES
            and self.divergences == 0
        )


@dataclass(frozen=True, eq=False)
class Fragility:
    """A fragility curve and the uncertainty about it, as posterior draws.

    Parameters
    ----------
    draws : mapping of str to ndarray
        "median" and "beta". Where the design separates them, also "beta_record", "beta_model", "beta_interaction"
        and "beta_capacity", whose squares add up to that of "beta". A single draw is a curve taken as known.
    intensity : IntensityMeasure, optional
    mle : mapping of str to float
        The maximum-likelihood "median" and "beta", where they exist.
    diagnostics : Diagnostics, optional
    notes : tuple of str
        Limits of this result that its reader should know.
    posterior : optional
        The sampler's output, in ArviZ's container.
    sources : optional
        The draws taken apart by source of uncertainty, for `uncertainty_budget`.
    shape : ndarray, optional
        Only where the curve is not lognormal, and "median" and "beta" summarise it by the median-first rule. For
        each draw, ln(im / median) / beta at the probabilities of 129 normal scores from −10 to 6.
    point : Fragility, optional
        The one curve that the method's source would give, which `mle` summarises.
    uncorrected : Fragility, optional
        Where this curve is corrected to a site's spectral shape: the curve under the records as they are.
    """

    draws: Mapping[str, Floats] = field(repr=False)
    intensity: IntensityMeasure | None = None
    mle: Mapping[str, float] = field(default_factory=dict)
    _: KW_ONLY
    diagnostics: Diagnostics | None = None
    notes: tuple[str, ...] = ()
    posterior: Any = field(default=None, repr=False)
    sources: Sources | None = field(default=None, repr=False)
    shape: Floats | None = field(default=None, repr=False)
    point: "Fragility | None" = field(default=None, repr=False)
    uncorrected: "Fragility | None" = field(default=None, repr=False)
    # Whether this was fitted to one suite of records for all intensities, with no correction of their shape.
    lacks_site_shape: bool = field(default=False, repr=False)
    # The `ModelEffects` of the fit, from which the curve given a parameter follows.
    model_effects: Any = field(default=None, repr=False)

    @classmethod
    def lognormal(cls, median: ArrayLike, beta: ArrayLike, intensity: IntensityMeasure | None = None) -> "Fragility":
        """Return the curve with a given median and logarithmic standard deviation, or draws of both."""
        medians, betas = np.broadcast_arrays(np.atleast_1d(median), np.atleast_1d(beta))
        if not ((medians > 0) & (betas > 0) & np.isfinite(medians * betas)).all():
            raise InputError("median and beta must be positive numbers.")
        draws = {"median": medians.astype(float), "beta": betas.astype(float)}
        return cls(draws=draws, intensity=intensity)

    @classmethod
    def joined(cls, curves: "Sequence[Fragility]") -> "Fragility":
        """Return the draws of several fragilities as those of one."""
        draws = {
            "median": np.concatenate([curve.draws["median"] for curve in curves]),
            "beta": np.concatenate([curve.draws["beta"] for curve in curves]),
        }
        shape = None
        if any(curve.shape is not None for curve in curves):
            shape = np.concatenate([_shape_by_draw(curve) for curve in curves])
        return cls(draws=draws, intensity=curves[0].intensity, shape=shape)

    def interval(self, quantity: str, level: float = 0.9) -> Interval:
        """Return the estimate and bounds of "median", "beta" or another key of `draws`."""
        if quantity not in self.draws:
            raise InputError(f"this fragility has no '{quantity}'. {suggest(quantity, self.draws)}")
        return Interval.of(self.draws[quantity], level, self.mle.get(quantity))

    def curves(self, im: ArrayLike) -> Floats:
        """Return probabilities of failure, one row a draw and one column an intensity."""
        return np.asarray(special.ndtr(self.probits(im)))

    def probability(self, im: ArrayLike) -> Floats:
        """Return the posterior mean probability of failure at each intensity."""
        return np.asarray(self.curves(im).mean(axis=0))

    def band(self, im: ArrayLike, level: float = 0.9, *, simultaneous: bool = False) -> Band:
        """Return a credible band.

        Parameters
        ----------
        im : array_like
        level : float
        simultaneous : bool
            Hold the whole curve over `im` with probability `level` (Besag et al. 1995), and not just each
            point on its own.
        """
        check_level(level)
        probits = self.probits(im)
        tail = (1 - level) / 2
        if simultaneous and len(probits) > 1:
            tail = min(tail, _simultaneous_tail(probits, level))
        estimate, lower, upper = np.quantile(special.ndtr(probits), [0.5, tail, 1 - tail], axis=0)
        intensities = np.atleast_1d(np.asarray(im, dtype=float))
        return Band(im=intensities, estimate=estimate, lower=lower, upper=upper)

    def realisations(self) -> "Fragility":
        """Return the curves that one bridge, with one unknown set of parameters, may have.

        Model variability moves from inside each curve to between the draws. Their quantiles describe that
        one bridge, and are not confidence bounds on the population's curve.
        """
        if "beta_model" not in self.draws:
            raise InputError("this fragility does not separate model variability. Run extended IDA.")
        count = len(self.draws["median"])
        repeats = math.ceil(_REALISATIONS / count)
        repeated = self.take(np.tile(np.arange(count), repeats))
        return curves_of_one_model(repeated, even_scores(count * repeats, stream=0))

    def percentile(self, percent: float) -> "Fragility":
        """Return the curve, with its band, of the bridge that is more fragile than `percent` of those sampled."""
        if "beta_model" not in self.draws or not 0 < percent < 100:
            raise InputError("give a percentile between 0 and 100, of a fragility that separates model variability.")
        # A more fragile bridge has a lower median.
        return curves_of_one_model(self, -special.ndtri(percent / 100))

    def take(self, draws: Integers) -> "Fragility":
        """Return the curves of some of the draws."""
        chosen = {name: values[draws] for name, values in self.draws.items()}
        shape = None if self.shape is None else self.shape[draws]
        return Fragility(draws=chosen, intensity=self.intensity, shape=shape)

    def with_point(self, point: "Fragility | None") -> "Fragility":
        """Attach a point estimate, if there is one, and set `mle` from it."""
        if point is None:
            return self
        mle = {name: float(point.draws[name][0]) for name in ("median", "beta")}
        return replace(self, point=point, mle=mle)

    def log_quantiles(self) -> Floats:
        """Return the log intensities at which each draw reaches the probabilities of `SHAPE_SCORES`."""
        shape = SHAPE_SCORES if self.shape is None else self.shape
        return np.asarray(np.log(self.draws["median"])[:, None] + self.draws["beta"][:, None] * shape)

    def probits(self, im: ArrayLike) -> Floats:
        """Return the normal scores of the probabilities of failure, one row a draw and one column an intensity."""
        intensities = np.atleast_1d(np.asarray(im, dtype=float))
        if not (intensities >= 0).all():
            raise InputError("intensities cannot be negative or missing.")
        median = self.draws["median"][:, None]
        beta = self.draws["beta"][:, None]
        with np.errstate(divide="ignore"):
            scores = np.log(intensities / median) / beta
        return self.probits_of_scores(scores)

    def probits_of_scores(self, scores: Floats) -> Floats:
        """Return the probits at values of ln(im / median) / beta, one row a draw."""
        if self.shape is None:
            return np.asarray(scores)
        inside = [np.interp(row, shape, SHAPE_SCORES) for row, shape in zip(scores, self.shape, strict=True)]
        # Beyond the tabulated shape, a curve continues with the slope of its lognormal summary.
        below = np.minimum(scores - self.shape[:, :1], 0)
        above = np.maximum(scores - self.shape[:, -1:], 0)
        return np.asarray(inside + below + above)


def curves_of_one_model(fragility: Fragility, score: float | Floats) -> Fragility:
    """Return the curves of the model whose log median lies `score` times "beta_model" above the population's."""
    beta_model = fragility.draws["beta_model"]
    draws = {
        "median": fragility.draws["median"] * np.exp(score * beta_model),
        "beta": _within_model(fragility.draws["beta"], beta_model),
    }
    return Fragility(draws=draws, intensity=fragility.intensity, shape=fragility.shape)


def _within_model(beta: Floats, beta_model: Floats) -> Floats:
    """Return the dispersion of one model: the total dispersion without that between models."""
    variance = np.maximum(beta**2 - beta_model**2, _SMALLEST_VARIANCE)
    return np.asarray(np.sqrt(variance))


def _shape_by_draw(fragility: Fragility) -> Floats:
    """Return the shape of each draw. That of a lognormal curve is the scores themselves."""
    if fragility.shape is not None:
        return fragility.shape
    return np.tile(SHAPE_SCORES, (len(fragility.draws["beta"]), 1))


def _simultaneous_tail(probits: Floats, level: float) -> float:
    """Return the tail probability of the pointwise band that holds a share `level` of the curves whole."""
    count = len(probits)
    # At an intensity of 0, every probit is infinite.
    informative = np.isfinite(probits[0])
    # Probabilities would round to 0 or 1, and so tie. Probits do not.
    ranks = stats.rankdata(probits[:, informative], axis=0) - 1
    ranks_from_nearer_edge = np.minimum(ranks, count - 1 - ranks)
    most_extreme_rank = ranks_from_nearer_edge.min(axis=1, initial=count // 2)
    return float(np.quantile(most_extreme_rank, 1 - level, method="lower")) / (count - 1)
