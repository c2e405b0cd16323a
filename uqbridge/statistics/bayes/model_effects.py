"""The fitted effects of the variables on the log failure intensity, and what they add up to in a population."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from uqbridge.base.arrays import Floats, normal_weights
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.statistics.bayes.bends import curve_at
from uqbridge.statistics.bayes.parameters import Populations, estimated_population

_NODES = np.linspace(-5, 5, 41)
_WEIGHTS = normal_weights(_NODES)
# A rate is about the mean of exp(-k·y), where k is the slope of the hazard curve. This is a usual slope.
_HAZARD_SLOPE = 2.0
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class ModelEffects:
    """Posterior draws of the effects, one row a draw.

    Attributes
    ----------
    joint : JointDistribution
    scores : ndarray
        Those of the samples that were fitted.
    slopes : ndarray
        One column a variable.
    bends : mapping of int to ndarray
        Of the variables with a curved effect, by their column.
    beta_residual : ndarray
        The scatter of the samples about those effects.
    """

    joint: JointDistribution
    scores: Floats
    slopes: Floats
    bends: Mapping[int, Floats]
    beta_residual: Floats

    def moments(self, populations: Populations, *, match_tail: bool = False) -> tuple[Floats, Floats]:
        """Return the mean effect in each population, and the variance between its models.

        A curved effect is skewed. With `match_tail`, its variance is that of the normal effect with the same mean
        that gives the same rate under a usual hazard curve.
        """
        mean = (self.slopes * populations.means).sum(axis=1)
        # The part of each effect that is linear in the population's own standard scores, and the rest's variance.
        linear = self.slopes * populations.spreads
        curved_variance = np.zeros(len(mean))
        estimated = estimated_population(self.joint)
        for column, bends in self.bends.items():
            scores = populations.means[:, column, None] + populations.spreads[:, column, None] * _NODES
            standardised = (scores - estimated.means[0, column]) / estimated.spreads[0, column]
            curve = curve_at(bends, np.broadcast_to(standardised, (len(mean), len(_NODES))))
            curve_mean = curve @ _WEIGHTS
            mean += curve_mean

            deviations = linear[:, column, None] * _NODES + curve - curve_mean[:, None]
            if match_tail:
                deviations *= _tail_factor(deviations)[:, None]
            linear[:, column] = deviations @ (_WEIGHTS * _NODES)
            curved_variance += np.maximum(deviations**2 @ _WEIGHTS - linear[:, column] ** 2, 0)
        return mean, populations.variance_of(linear) + curved_variance + self.beta_residual**2


def _tail_factor(deviations: Floats) -> Floats:
    """Return the factor on each row's standard deviation that gives a normal effect the row's mean of exp(-k·y)."""
    spreads = np.sqrt(deviations**2 @ _WEIGHTS)
    # Both means use the same nodes, so the factor of a straight effect is 1 however steep it is.
    of_effect = special.logsumexp(-_HAZARD_SLOPE * deviations, b=_WEIGHTS, axis=1)
    of_normal = special.logsumexp(-_HAZARD_SLOPE * spreads[:, None] * _NODES, b=_WEIGHTS, axis=1)
    return np.asarray(np.sqrt((np.maximum(of_effect, 0) + _NEGLIGIBLE) / (np.maximum(of_normal, 0) + _NEGLIGIBLE)))
