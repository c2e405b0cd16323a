"""A shape that follows skewed or long-tailed failure intensities: the sinh-arcsinh family (Jones and Pewsey 2009).

The crossed model keeps giving the position and the width of each curve. The shape is measured against the lognormal
fit of the same data, again and again with random weights on the earthquakes and the samples (Rubin 1981; Owen and
Eckles 2012), so that its uncertainty is in the band too.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize

from uqbridge.base.arrays import Floats, Integers
from uqbridge.statistics.fragility.curve import SHAPE_SCORES, Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.likelihood import log_interval_probability, typical_values
from uqbridge.statistics.fragility.quantiles import made_rising, matching_draws, with_quantiles

_REPLICATES = 200
# The prior standard deviations of the skewness, and of the logarithm of the tails' weight. Both are 0 in a lognormal.
_PRIOR_SPREADS = np.array([0.5, 0.3])
_LOG_SCALE_RANGE = (-8.0, 4.0)
_SHAPE_RANGE = (-2.0, 2.0)


def with_flexible_shape(
    fragility: Fragility, failures: FailureIntensities, events: Integers, rng: np.random.Generator
) -> Fragility:
    """Give the draws of a lognormal fit the shape of its data. `events` numbers the earthquake of each record."""
    assert fragility.sources is not None
    rows, columns = np.nonzero(~failures.missing)
    lower, upper = (bound[rows, columns] for bound in failures.log_bounds())
    values = typical_values(lower, upper)
    # The values share their records, so they count only as so many against the prior.
    independent_values = len(np.unique(columns))

    lognormal_fits = []
    shapes = []
    for _ in range(_REPLICATES):
        weights = rng.exponential(size=events.max() + 1)[events[columns]]
        weights *= rng.exponential(size=rows.max() + 1)[rows]
        weights *= independent_values / weights.sum()
        centre, log_beta = _fit(lower, upper, weights, start=[values.mean(), np.log(values.std() + 1e-3)])
        flexible = _fit(lower, upper, weights, start=[centre, log_beta, 0.0, 0.0])
        lognormal_fits.append((centre, log_beta))
        shapes.append((_quantiles(flexible) - centre) / np.exp(log_beta))

    design = fragility.sources.design_only()
    replicates = Fragility.lognormal(*np.exp(lognormal_fits).T)
    departures = np.array(shapes)[matching_draws(Fragility(design), replicates)] - SHAPE_SCORES
    # A capacity's scatter is normal, and dilutes the departure as it would dilute a skewness.
    own_variance = design["beta"] ** 2
    own_share = own_variance / (own_variance + fragility.draws.get("beta_capacity", 0.0) ** 2)
    shaped = replace(fragility, shape=SHAPE_SCORES + own_share[:, None] ** 1.5 * departures)
    return with_quantiles(fragility, made_rising(shaped.log_quantiles()))


def _fit(lower: Floats, upper: Floats, weights: Floats, start: list[float]) -> Floats:
    """Return the likeliest centre and log scale, and with a start of four values the two parameters of the shape."""
    observed = lower == upper

    def negative_log_posterior(point: Floats) -> float:
        centre, log_scale, skewness, log_tails = np.append(point, [0.0, 0.0])[:4]

        def angles(log_im: Floats) -> Floats:
            return np.asarray(np.exp(log_tails) * np.arcsinh((log_im - centre) / np.exp(log_scale)) - skewness)

        values = lower[observed]
        angle = angles(values)
        log_slopes = log_tails + np.log(np.cosh(angle) / np.hypot(np.exp(log_scale), values - centre))
        of_observed = weights[observed] @ (log_slopes - np.sinh(angle) ** 2 / 2)
        of_censored = weights[~observed] @ log_interval_probability(
            np.sinh(angles(lower[~observed])), np.sinh(angles(upper[~observed]))
        )
        penalty = ((np.array([skewness, log_tails]) / _PRIOR_SPREADS) ** 2).sum() / 2
        return float(penalty - of_observed - of_censored)

    bounds = [(None, None), _LOG_SCALE_RANGE, _SHAPE_RANGE, _SHAPE_RANGE][: len(start)]
    return np.asarray(optimize.minimize(negative_log_posterior, start, method="L-BFGS-B", bounds=bounds).x)


def _quantiles(parameters: Floats) -> Floats:
    centre, log_scale, skewness, log_tails = parameters
    return np.asarray(centre + np.exp(log_scale) * np.sinh((np.arcsinh(SHAPE_SCORES) + skewness) / np.exp(log_tails)))
