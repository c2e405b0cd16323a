"""Lognormal demands whose mean and dispersion follow the logarithm of intensity."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import optimize, special

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import NotIdentifiedError
from uqbridge.statistics.demand.cloud import Cloud

SMALLEST_DISPERSION = 1e-6
# Analyses whose ln(im) spans less than this lie on one stripe.
_LEAST_LOG_IM_RANGE = 1e-2
# A curve has a line of its own if the squares of its ln(im) about their mean add up to more than this.
_LEAST_SQUARES_OF_LINE = 1e-6
# The logarithm of a fitted dispersion stays this close to that of the pooled one.
_LOG_SPREAD_REACH = 3


@dataclass(frozen=True)
class Basis:
    """The functions of log intensity whose weighted sums are a regression's mean and dispersion.

    The mean is a polynomial with a change of slope at each of `knots`. The dispersion is linear between
    `spread_knots` and level outside them, or with `stepped` has one value on each side of each.
    """

    degree: int = 1
    knots: tuple[float, ...] = ()
    spread_knots: tuple[float, ...] = ()
    stepped: bool = False

    def of_mean(self, log_im: Floats) -> Floats:
        """Return the design matrix of the mean, one row an intensity."""
        powers = [log_im**power for power in range(self.degree + 1)]
        hinges = [np.maximum(log_im - knot, 0) for knot in self.knots]
        return np.column_stack([*powers, *hinges])

    def of_spread(self, log_im: Floats) -> Floats:
        """Return the weights of the spreads in the dispersion, one row an intensity. Each row adds up to 1."""
        knot_count = len(self.spread_knots)
        if self.stepped or knot_count == 0:
            segments = np.searchsorted(self.spread_knots, log_im)
            return np.asarray(np.eye(knot_count + 1)[segments])
        # Each function is 1 at its own knot, and 0 at all the others.
        functions = [np.interp(log_im, self.spread_knots, at_knots) for at_knots in np.eye(knot_count)]
        return np.column_stack(functions)


@dataclass(frozen=True, eq=False)
class Regression:
    """The weights of a basis, one row a posterior draw or a single row for a point estimate.

    `coefficients` are ln a, b, any quadratic term, and the change of slope at each knot. `inverse_gram` is
    the inverse of XᵀX, for the design matrix X of the fit. With it the dispersion is that of a prediction, which
    includes the error of the fitted mean.
    """

    basis: Basis
    coefficients: Floats
    spreads: Floats
    inverse_gram: Floats | None = field(default=None, repr=False)

    def mean(self, log_im: Floats) -> Floats:
        return self.coefficients @ self.basis.of_mean(log_im).T

    def dispersion(self, log_im: Floats) -> Floats:
        dispersion = self.spreads @ self.basis.of_spread(log_im).T
        if self.inverse_gram is None:
            return dispersion
        leverage = _leverage(self.basis.of_mean(log_im), self.inverse_gram)
        return np.asarray(dispersion * np.sqrt(1 + leverage))

    def take(self, draws: Integers) -> "Regression":
        return replace(self, coefficients=self.coefficients[draws], spreads=self.spreads[draws])


@dataclass(frozen=True, eq=False)
class PowerLaws:
    """The mean and covariance of each record's own (ln a, b), one a draw (Ghalami Sfahani, equations 3.6, 3.7)."""

    coefficients: Floats
    covariance: Floats

    @classmethod
    def of(cls, lines: Floats) -> "PowerLaws":
        """Return the point estimate from lines, one row (ln a, b) each."""
        if len(lines) < 3:
            raise NotIdentifiedError("power laws need three records that each survived two intensities. Add some.")
        return cls(coefficients=lines.mean(axis=0)[None], covariance=np.cov(lines.T)[None])

    def mean(self, log_im: Floats) -> Floats:
        return self.coefficients @ Basis().of_mean(log_im).T

    def dispersion(self, log_im: Floats) -> Floats:
        design = Basis().of_mean(log_im)
        # The variance of ln a + b·ln(im), for each draw d and intensity x.
        variance = np.einsum("xi,dij,xj->dx", design, self.covariance, design)
        return np.asarray(np.sqrt(np.maximum(variance, SMALLEST_DISPERSION**2)))

    def take(self, draws: Integers) -> "PowerLaws":
        return PowerLaws(coefficients=self.coefficients[draws], covariance=self.covariance[draws])


def least_squares(basis: Basis, log_im: Floats, log_edp: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients and the residuals."""
    design = basis.of_mean(log_im)
    unknowns = design.shape[1]
    if len(log_im) <= unknowns:
        raise NotIdentifiedError(f"{len(log_im)} usable analyses are too few for this demand model. Add some.")
    coefficients, _, rank, _ = np.linalg.lstsq(design, log_edp, rcond=1e-7)
    if rank < unknowns or np.ptp(log_im) < _LEAST_LOG_IM_RANGE:
        raise NotIdentifiedError("the analyses lie on one stripe, or too few, for this demand model. Add intensities.")
    residuals = log_edp - design @ coefficients
    return coefficients.astype(float), residuals


def fit_line(cloud: Cloud) -> tuple[float, float]:
    """Return ln a and b of the least-squares line through the logarithms of all of a cloud's analyses."""
    coefficients, _ = least_squares(Basis(), np.log(cloud.im), np.log(cloud.edp))
    log_a, slope = coefficients
    return log_a, slope


def fit_regression(basis: Basis, cloud: Cloud) -> Regression:
    """Fit by least squares, or where demands are censored by maximum likelihood."""
    log_im = np.log(cloud.im)
    log_edp = np.log(cloud.edp)
    exact = ~cloud.censored
    design = basis.of_mean(log_im)
    spread_weights = basis.of_spread(log_im)
    spread_count = spread_weights.shape[1]

    coefficients, residuals = least_squares(basis, log_im[exact], log_edp[exact])
    pooled_variance = float(residuals @ residuals / (len(residuals) - len(coefficients)))
    log_pooled = np.log(max(pooled_variance**0.5, SMALLEST_DISPERSION))
    start = np.full(spread_count, log_pooled)
    # Without a lower bound, a dispersion could shrink to zero around one analysis.
    spread_bounds = [(log_pooled - _LOG_SPREAD_REACH, log_pooled + _LOG_SPREAD_REACH)] * spread_count

    def cost(trial_coefficients: Floats, log_spreads: Floats) -> float:
        """Return the negative log likelihood, up to a constant."""
        dispersion = spread_weights @ np.exp(log_spreads)
        scores = (log_edp - design @ trial_coefficients) / dispersion
        if_exact = -(scores**2) / 2 - np.log(dispersion)
        if_censored = special.log_ndtr(-scores)
        return -float(np.where(exact, if_exact, if_censored).sum())

    if cloud.censored.any():
        size = len(coefficients)
        best = _minimise(
            lambda point: cost(point[:size], point[size:]),
            start=np.append(coefficients, start),
            bounds=[(None, None)] * size + spread_bounds,
        )
        return Regression(basis=basis, coefficients=best[None, :size], spreads=np.exp(best[None, size:]))

    inverse_gram = np.linalg.inv(design.T @ design).astype(float)
    one_spread_each = np.allclose(spread_weights.max(axis=1), 1, atol=0.02)
    if one_spread_each:
        # Each analysis belongs to one stripe or segment. That has the degrees of freedom that the mean leaves it.
        freedom = (1 - _leverage(design, inverse_gram)) @ spread_weights
        spreads = np.sqrt(residuals**2 @ spread_weights / np.maximum(freedom, 1e-9))
    else:
        log_spreads = _minimise(lambda point: cost(coefficients, point), start=start, bounds=spread_bounds)
        spreads = np.exp(log_spreads)
    return Regression(
        basis=basis,
        coefficients=coefficients[None],
        spreads=np.maximum(spreads, SMALLEST_DISPERSION)[None],
        inverse_gram=inverse_gram,
    )


def record_lines(cloud: Cloud) -> tuple[Floats, Cloud]:
    """Return (ln a, b) of each curve that has two intensities, and one analysis of each such curve, for its labels."""
    cloud = cloud[~cloud.censored]
    labels = [cloud.sample, cloud.record]
    _, first_of_curve, curve_of = np.unique(labels, axis=1, return_index=True, return_inverse=True)
    curve_of = curve_of.ravel()

    def sum_by_curve(values: Floats) -> Floats:
        return np.asarray(np.bincount(curve_of, values))

    log_im = np.log(cloud.im)
    log_edp = np.log(cloud.edp)
    analyses = np.bincount(curve_of)
    mean_log_im = sum_by_curve(log_im) / analyses
    mean_log_edp = sum_by_curve(log_edp) / analyses
    centred_log_im = log_im - mean_log_im[curve_of]
    squares = sum_by_curve(centred_log_im**2)
    products = sum_by_curve(centred_log_im * log_edp)

    has_line = squares > _LEAST_SQUARES_OF_LINE
    slope = products[has_line] / squares[has_line]
    log_a = mean_log_edp[has_line] - slope * mean_log_im[has_line]
    return np.column_stack([log_a, slope]), cloud[first_of_curve[has_line]]


def _leverage(design: Floats, inverse_gram: Floats) -> Floats:
    """Return the variance of the fitted mean at each row of `design`, as a share of the residual variance."""
    return np.asarray(((design @ inverse_gram) * design).sum(axis=1))


def _minimise(cost: Callable[[Floats], float], *, start: Floats, bounds: Sequence[object]) -> Floats:
    options = {"ftol": 1e-14, "gtol": 1e-8}
    result = optimize.minimize(cost, start, jac="3-point", bounds=bounds, options=options)
    return np.asarray(result.x)
