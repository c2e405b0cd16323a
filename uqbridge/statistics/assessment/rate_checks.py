"""What a fitted rate is set against: the rate counted without a fit, and that under other spectral shapes."""

from dataclasses import dataclass, replace

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.statistics.assessment.one_fit import LimitStateFit
from uqbridge.statistics.bayes.design_weights import design_weights
from uqbridge.statistics.fragility.curve import Fragility, Interval
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.risk.rates import annual_rates, counted_rate


@dataclass(frozen=True)
class CountedRate:
    """The least and the most that the analysed curves give for the rate, and the `fitted` rate of those same curves.

    None of them holds the tests, the capacity's scatter, the hazard's uncertainty or the site's spectral shape.
    """

    lower: float
    upper: float
    fitted: Interval

    @property
    def excess(self) -> float:
        """The fitted estimate over the nearest counted rate, less 1."""
        return self.fitted.estimate / float(np.clip(self.fitted.estimate, self.lower, self.upper)) - 1


def count_rate(
    fragility: Fragility,
    failures: FailureIntensities,
    hazard: HazardCurve,
    variables: JointDistribution | None,
    level: float,
) -> CountedRate:
    plain = fragility.uncorrected or fragility
    assert plain.sources is not None
    as_analysed = Fragility(plain.sources.design_only(), shape=plain.shape)
    weights = None
    if variables is not None and variables.names and not failures.base_only:
        weights = design_weights(variables, variables.scores(failures.parameters))
    lower, upper = counted_rate(failures, hazard, weights)
    return CountedRate(lower, upper, fitted=Interval.of(annual_rates(hazard, as_analysed, epistemic=False), level))


def shape_factors(fit: LimitStateFit, fragility: Fragility, hazard: HazardCurve) -> tuple[float, float] | None:
    """Return the factors on an uncorrected rate if the site's shapes lay one standard deviation off the records'."""
    at_mean_shape = fit.at_mean_shape
    if at_mean_shape is None or not fragility.lacks_site_shape:
        return None
    try:
        shift = at_mean_shape.effects.std()
    except InputError:
        return None

    def rate(factor: float) -> float:
        moved = replace(fragility, draws={**fragility.draws, "median": factor * fragility.draws["median"]})
        return float(np.median(annual_rates(hazard, moved, epistemic=False)))

    return rate(np.exp(shift)) / rate(1.0), rate(np.exp(-shift)) / rate(1.0)
