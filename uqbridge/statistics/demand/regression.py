"""Lognormal demands whose mean and dispersion follow the logarithm of intensity."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import optimize, special

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import NotIdentifiedError
from uqbridge.statistics.demand.cloud import Cloud

SMALLEST_DISPERSION = 1e-6


@dataclass(frozen=True)
class Basis:
    """The functions of log intensity that a regression weighs.

    The mean is a polynomial with a change of slope at each of `knots`. The dispersion is linear between
    `spread_knots` and level outside them, or with `stepped` has one value on each side of each.
    """

    degree: int = 1
    knots: tuple[float, ...] = ()
    spread_knots: tuple[float, ...] = ()
    stepped: bool = False

    def of_mean(self, log_im: Floats) -> Floats:
        powers = [log_im**power for power in range(self.degree + 1)]
        return np.column_stack([*powers, *(np.maximum(log_im - knot, 0) for knot in self.knots)])

    def of_spread(self, log_im: Floats) -> Floats:
        if self.stepped or not self.spread_knots:
            return np.asarray(np.eye(len(self.spread_knots) + 1)[np.searchsorted(self.spread_knots, log_im)])
        return np.column_stack([np.interp(log_im, self.spread_knots, row) for row in np.eye(len(self.spread_knots))])


@dataclass(frozen=True, eq=False)
class Regression:
    """The weights of a basis, one row a posterior draw or a single row for a point estimate.

    `coefficients` are ln a, b, any quadratic term, and the change of slope at each knot. With `inverse_gram`,
    the inverse cross product of the basis, the dispersion is that of a prediction.
    """

    basis: Basis
    coefficients: Floats
    spreads: Floats
    inverse_gram: Floats | None = field(default=None, repr=False)

    def mean(self, log_im: Floats) -> Floats:
        return self.coefficients @ self.basis.of_mean(log_im).T

    def dispersion(self, log_im: Floats) -> Floats:
        design = self.basis.of_mean(log_im)
        leverage = 0.0 if self.inverse_gram is None else ((design @ self.inverse_gram) * design).sum(axis=1)
        return np.asarray(self.spreads @ self.basis.of_spread(log_im).T * np.sqrt(1 + leverage))

    def take(self, draws: Integers) -> "Regression":
        return replace(self, coefficients=self.coefficients[draws], spreads=self.spreads[draws])


@dataclass(frozen=True, eq=False)
class PowerLaws:
    """The mean and covariance of each record's own (ln a, b), one a draw (Ghalami Sfahani, equations 3.6, 3.7)."""

    coefficients: Floats
    covariance: Floats

    @classmethod
    def of(cls, lines: Floats) -> "PowerLaws":
        if len(lines) < 3:
            raise NotIdentifiedError("power laws need three records that each survived two intensities. Add some.")
        return cls(lines.mean(axis=0)[None], np.cov(lines.T)[None])

    def mean(self, log_im: Floats) -> Floats:
        return self.coefficients @ Basis().of_mean(log_im).T

    def dispersion(self, log_im: Floats) -> Floats:
        design = Basis().of_mean(log_im)
        variance = np.einsum("xi,dij,xj->dx", design, self.covariance, design)
        return np.asarray(np.sqrt(np.maximum(variance, SMALLEST_DISPERSION**2)))

    def take(self, draws: Integers) -> "PowerLaws":
        return PowerLaws(self.coefficients[draws], self.covariance[draws])


def least_squares(basis: Basis, log_im: Floats, log_edp: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients and the residuals."""
    design = basis.of_mean(log_im)
    if len(log_im) <= design.shape[1]:
        raise NotIdentifiedError(f"{len(log_im)} usable analyses are too few for this demand model. Add some.")
    coefficients, _, rank, _ = np.linalg.lstsq(design, log_edp, rcond=1e-7)
    if rank < design.shape[1] or np.ptp(log_im) < 1e-2:
        raise NotIdentifiedError("the analyses lie on one stripe, or too few, for this demand model. Add intensities.")
    return coefficients.astype(float), log_edp - design @ coefficients


def fit_regression(basis: Basis, cloud: Cloud) -> Regression:
    """Fit by least squares, or where demands are censored by maximum likelihood."""
    log_im, log_edp = np.log(cloud.im), np.log(cloud.edp)
    exact = ~cloud.censored
    coefficients, residuals = least_squares(basis, log_im[exact], log_edp[exact])
    design, weights = basis.of_mean(log_im), basis.of_spread(log_im)
    pooled = max(float(residuals @ residuals / (len(residuals) - len(coefficients))) ** 0.5, SMALLEST_DISPERSION)

    def cost(mean: Floats, log_spreads: Floats) -> float:
        spread = weights @ np.exp(log_spreads)
        scores = (log_edp - design @ mean) / spread
        return -float(np.where(exact, -(scores**2) / 2 - np.log(spread), special.log_ndtr(-scores)).sum())

    def minimise(function: object, start: Floats, free: int) -> Floats:
        # The floor keeps a dispersion from closing in on one analysis.
        bounds = [(None, None)] * free + [(np.log(pooled) - 3, np.log(pooled) + 3)] * weights.shape[1]
        options = {"ftol": 1e-14, "gtol": 1e-8}
        return np.asarray(optimize.minimize(function, start, jac="3-point", bounds=bounds, options=options).x)

    start, size = np.full(weights.shape[1], np.log(pooled)), len(coefficients)
    if not exact.all():
        found = minimise(lambda point: cost(point[:size], point[size:]), np.append(coefficients, start), size)
        return Regression(basis, found[None, :size], np.exp(found[None, size:]))
    inverse_gram = np.linalg.inv(design.T @ design).astype(float)
    if np.allclose(weights.max(axis=1), 1, atol=0.02):
        # Each analysis belongs to one stripe or segment, which has what freedom the mean leaves it.
        freedom = (1 - ((design @ inverse_gram) * design).sum(axis=1)) @ weights
        spreads = np.sqrt(residuals**2 @ weights / np.maximum(freedom, 1e-9))
    else:
        spreads = np.exp(minimise(lambda point: cost(coefficients, point), start, 0))
    return Regression(basis, coefficients[None], np.maximum(spreads, SMALLEST_DISPERSION)[None], inverse_gram)


def record_lines(cloud: Cloud) -> tuple[Floats, Cloud]:
    """Return (ln a, b) of each curve that has two intensities, and one of each such curve's analyses."""
    cloud = cloud[~cloud.censored]
    _, first, curve = np.unique([cloud.sample, cloud.record], axis=1, return_index=True, return_inverse=True)
    curve, x, y = curve.ravel(), np.log(cloud.im), np.log(cloud.edp)
    mean_x, mean_y = (np.bincount(curve, values) / np.bincount(curve) for values in (x, y))
    squares = np.bincount(curve, (x - mean_x[curve]) ** 2)
    spread = squares > 1e-6
    slope = np.bincount(curve, (x - mean_x[curve]) * y)[spread] / squares[spread]
    return np.column_stack([mean_y[spread] - slope * mean_x[spread], slope]), cloud[first[spread]]
