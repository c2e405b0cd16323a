"""The one type that every estimator returns."""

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
# A steep hazard curve draws a rate's integral far into the lower tail.
SHAPE_SCORES = np.linspace(-10.0, 6.0, 129)


def within_model(beta: Floats, beta_model: Floats) -> Floats:
    """Return the dispersion that is left for one model."""
    return np.asarray(np.sqrt(np.maximum(beta**2 - beta_model**2, 1e-12)))


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level is {level}. Give a probability, such as 0.9 for 90%.")


@dataclass(frozen=True)
class Interval:
    """A posterior median with equal-tailed bounds, and the maximum-likelihood value where one exists."""

    estimate: float
    lower: float
    upper: float
    mle: float | None = None

    @classmethod
    def of(cls, draws: Floats, level: float, mle: float | None = None) -> "Interval":
        check_level(level)
        estimate, lower, upper = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2]).tolist()
        return cls(estimate, lower, upper, mle)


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
        return self.r_hat <= 1.01 and self.effective_samples >= 400 and self.divergences == 0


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

    @classmethod
    def lognormal(cls, median: ArrayLike, beta: ArrayLike, intensity: IntensityMeasure | None = None) -> "Fragility":
        """Return the curve with a given median and logarithmic standard deviation, or draws of both."""
        medians, betas = np.broadcast_arrays(np.atleast_1d(median), np.atleast_1d(beta))
        if not ((medians > 0) & (betas > 0) & np.isfinite(medians * betas)).all():
            raise InputError("median and beta must be positive numbers.")
        return cls({"median": medians.astype(float), "beta": betas.astype(float)}, intensity)

    @classmethod
    def joined(cls, curves: "Sequence[Fragility]") -> "Fragility":
        """Return the draws of several fragilities as those of one."""
        draws = {name: np.concatenate([curve.draws[name] for curve in curves]) for name in ("median", "beta")}
        if all(curve.shape is None for curve in curves):
            return cls(draws, curves[0].intensity)
        shapes = [np.tile(SHAPE_SCORES, (len(c.draws["beta"]), 1)) if c.shape is None else c.shape for c in curves]
        return cls(draws, curves[0].intensity, shape=np.concatenate(shapes))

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
        probits, tail = self.probits(im), (1 - level) / 2
        if simultaneous and len(probits) > 1:
            # Probits do not round to 0 or 1, so their ranks have no false ties.
            ranks = stats.rankdata(probits[:, np.isfinite(probits[0])], axis=0) - 1
            depth = np.minimum(ranks, len(probits) - 1 - ranks).min(axis=1, initial=len(probits) // 2)
            tail = min(tail, float(np.quantile(depth, 1 - level, method="lower")) / (len(probits) - 1))
        estimate, lower, upper = np.quantile(special.ndtr(probits), [0.5, tail, 1 - tail], axis=0)
        return Band(np.atleast_1d(np.asarray(im, dtype=float)), estimate, lower, upper)

    def realisations(self) -> "Fragility":
        """Return the curves that one bridge, with one unknown set of parameters, may have.

        Model variability moves from inside each curve to between the draws. Their quantiles describe that
        one bridge, and are not confidence bounds on the population's curve.
        """
        if "beta_model" not in self.draws:
            raise InputError("this fragility does not separate model variability. Run extended IDA.")
        repeats = -(-_REALISATIONS // len(self.draws["median"]))
        median, beta, between = (np.tile(self.draws[key], repeats) for key in ("median", "beta", "beta_model"))
        shift = between * even_scores(len(median), stream=0)
        draws = {"median": median * np.exp(shift), "beta": within_model(beta, between)}
        return Fragility(
            draws, self.intensity, shape=self.take(np.arange(len(median)) % (len(median) // repeats)).shape
        )

    def percentile(self, percent: float) -> "Fragility":
        """Return the curve, with its band, of the bridge that is more fragile than `percent` of those sampled."""
        if "beta_model" not in self.draws or not 0 < percent < 100:
            raise InputError("give a percentile between 0 and 100, of a fragility that separates model variability.")
        median, beta, between = (self.draws[key] for key in ("median", "beta", "beta_model"))
        draws = {
            "median": median * np.exp(-special.ndtri(percent / 100) * between),
            "beta": within_model(beta, between),
        }
        return Fragility(draws, self.intensity, shape=self.shape)

    def take(self, draws: Integers) -> "Fragility":
        """Return the curves of some of the draws."""
        chosen = {name: values[draws] for name, values in self.draws.items()}
        return Fragility(chosen, self.intensity, shape=None if self.shape is None else self.shape[draws])

    def with_point(self, point: "Fragility | None") -> "Fragility":
        if point is None:
            return self
        return replace(self, point=point, mle={name: float(point.draws[name][0]) for name in ("median", "beta")})

    def probits(self, im: ArrayLike) -> Floats:
        levels = np.atleast_1d(np.asarray(im, dtype=float))
        if not (levels >= 0).all():
            raise InputError("intensities cannot be negative or missing.")
        with np.errstate(divide="ignore"):
            scores = np.log(levels / self.draws["median"][:, None]) / self.draws["beta"][:, None]
        if self.shape is None:
            return np.asarray(scores)
        inside = [np.interp(row, shape, SHAPE_SCORES) for row, shape in zip(scores, self.shape, strict=True)]
        return np.asarray(
            inside + np.minimum(scores - self.shape[:, :1], 0) + np.maximum(scores - self.shape[:, -1:], 0)
        )
