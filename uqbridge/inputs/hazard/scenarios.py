"""A site's hazard as a list of earthquakes, from which the curve of any spectral measure follows."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.inputs.hazard import ground_motion
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.intensity import IntensityMeasure, as_measure, spectral_ordinate

# What a disaggregation is conditional on: that a level is exceeded, or that it occurs.
Given = Literal["exceedance", "occurrence"]

STRIPE_RETURN_PERIODS = (72.0, 224.0, 475.0, 975.0, 2475.0, 4975.0)
REFERENCE_VS30 = 760.0
# The columns that every table of scenarios has, and their possible ranges.
REQUIRED_COLUMNS = {
    "magnitude": (3.0, 10.0),
    "distance": (0.0, 1000.0),
    "rate": (1e-300, 1000.0),
}

_LOWEST_VS30 = 100
_HIGHEST_VS30 = 3000
# A curve is tabulated over this range of standard deviations from the mean of every scenario.
_LOWEST_EPSILON = -4.0
_HIGHEST_EPSILON = 7.0
_LOG_LEVEL_SPACING = 0.02
# The scenarios' rates may differ from the reference curve's by this factor without a warning.
_TOLERATED_FACTOR = 1.25
_TOLERATED_FACTOR_IF_MATCHED = 3.0


@dataclass(frozen=True, eq=False)
class SiteHazard:
    """The earthquakes that shake a site (Deb, equations 4.3 to 4.6).

    Parameters
    ----------
    scenarios : pandas.DataFrame
        `magnitude`, `distance` in km and `rate` per year. Some models need more of pygmm's scenario keys as
        columns, such as `mechanism`, `dip` and `dist_x`.
    vs30 : float
        In m/s.
    model : str
        The name of a pygmm ground-motion model; Boore et al. (2014) by default.
    name : str
    disaggregated_at : float, optional
        The return period of the disaggregation that the rates were inferred from.
    reference : HazardCurve, optional
        The site's published curve of one measure, on ground of `reference_vs30`, to check the scenarios against.
    reference_vs30 : float
    matched : bool
        Correct every curve by `reference`: a rate that the scenarios give for the reference's measure at some
        intensity is replaced by the reference's own there.
    """

    scenarios: pd.DataFrame = field(repr=False)
    vs30: float
    model: str = ground_motion.DEFAULT_MODEL
    name: str = "scenarios"
    disaggregated_at: float | None = None
    reference: HazardCurve | None = field(default=None, repr=False)
    reference_vs30: float = REFERENCE_VS30
    matched: bool = False

    def __post_init__(self) -> None:
        table = pd.DataFrame(self.scenarios).reset_index(drop=True)
        object.__setattr__(self, "scenarios", table)
        _check_columns(table)
        _check_values(table)
        for vs30 in (self.vs30, self.reference_vs30):
            if not _LOWEST_VS30 <= vs30 <= _HIGHEST_VS30:
                raise InputError(f"vs30 must lie between {_LOWEST_VS30} and {_HIGHEST_VS30} m/s.")
        lacks_reference = self.matched and not self.reference
        reference_is_unnamed = self.reference and not self.reference.intensity
        if lacks_reference or reference_is_unnamed:
            raise InputError("checking or matching needs the site's own curve, with its intensity measure named.")

    @property
    def rates(self) -> Floats:
        return np.asarray(self.scenarios["rate"], dtype=float)

    def log_spectra(self, periods: ArrayLike) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of ln Sa in g, one row a scenario."""
        periods = np.atleast_1d(np.asarray(periods, dtype=float))
        spectra = [ground_motion.log_spectrum(prediction, periods) for prediction in self._predictions]
        means, sigmas = zip(*spectra, strict=True)
        return np.array(means), np.array(sigmas)

    def moments(self, measure: IntensityMeasure) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of a measure's logarithm in each scenario."""
        # The logarithm of the measure is the average of ln Sa over its periods.
        periods = ground_motion.predicted_periods(measure)
        means, sigmas = self.log_spectra(periods)
        variances_of_sum = np.einsum("sp,pq,sq->s", sigmas, ground_motion.correlations(periods), sigmas)
        return means.mean(axis=1), np.sqrt(variances_of_sum) / len(periods)

    def curve(self, measure: IntensityMeasure | str) -> HazardCurve:
        """Return the hazard curve of PGA, Sa, AvgSa or Sae, and warn of what the scenarios may lack."""
        curve = self._unmatched_curve(as_measure(measure))
        if self.matched:
            curve = self._matched_to_reference(curve)
        if self.reference:
            self._warn_if_far_from_reference()
        elif self.disaggregated_at:
            warn(
                f"A disaggregation at {self.disaggregated_at:,.0f} years lacks the earthquakes that rule shorter "
                "return periods, whose rates it may understate by half. Give the site's own curve, and match it."
            )
        return replace(curve, site=self)

    def recovered(self, return_periods: ArrayLike = STRIPE_RETURN_PERIODS) -> pd.Series:
        """Return the scenarios' rate over the reference curve's, before any matching, by return period."""
        if not self.reference:
            raise InputError("there is no curve to check against. Give the site's own as the reference.")
        years = np.atleast_1d(np.asarray(return_periods, dtype=float))
        from_scenarios = self._counterpart_of_reference()
        levels = self.reference.level_at(years)
        return pd.Series(from_scenarios.rate(levels) * years, index=years)

    def uniform_spectrum(self, periods: ArrayLike, return_period: float) -> Floats:
        """Return the Sa in g that each period exceeds once in `return_period` years."""
        measures = [spectral_ordinate(period) for period in np.atleast_1d(periods)]
        return np.array([self.curve(measure).level_at(return_period) for measure in measures])

    def disaggregate(self, measure: IntensityMeasure | str, level: float, given: Given = "exceedance") -> pd.DataFrame:
        """Return the scenarios with their `share` and `epsilon`, given that a level is exceeded or that it occurs."""
        if not 0 < level < np.inf or given not in get_args(Given):
            raise InputError("give a positive level, and 'exceedance' or 'occurrence'.")
        means, sigmas = self.moments(as_measure(measure))
        epsilons = (np.log(level) - means) / sigmas
        if given == "exceedance":
            log_likelihoods = special.log_ndtr(-epsilons)
        else:
            # The normal density's constant is left out, because it cancels in the shares.
            log_densities = -(epsilons**2) / 2
            log_likelihoods = log_densities - np.log(sigmas)
        shares = special.softmax(np.log(self.rates) + log_likelihoods)
        return self.scenarios.assign(share=shares, epsilon=epsilons)

    @cached_property
    def _predictions(self) -> list[Any]:
        scenarios = self.scenarios.to_dict("records")
        return [ground_motion.predict(self.model, scenario, self.vs30) for scenario in scenarios]

    @cached_property
    def _reference_site(self) -> "SiteHazard":
        return replace(self, vs30=self.reference_vs30)

    def _counterpart_of_reference(self) -> HazardCurve:
        """Return the scenarios' curve for the measure and the ground of the reference curve."""
        assert self.reference is not None
        assert self.reference.intensity is not None
        return self._reference_site._unmatched_curve(self.reference.intensity)

    def _unmatched_curve(self, measure: IntensityMeasure) -> HazardCurve:
        means, sigmas = self.moments(measure)
        lowest = (means + _LOWEST_EPSILON * sigmas).min()
        highest = (means + _HIGHEST_EPSILON * sigmas).max()
        log_levels = np.arange(lowest, highest, _LOG_LEVEL_SPACING)
        exceedance_probabilities = special.ndtr((means - log_levels[:, None]) / sigmas)
        rates = exceedance_probabilities @ self.rates
        return HazardCurve(
            levels=np.exp(log_levels),
            # Rounding must not make a rate rise.
            rates=np.minimum.accumulate(rates),
            intensity=replace(measure, component=ground_motion.MODELS[self.model]),
            name=f"{self.name}, Vs30 {self.vs30:g} m/s",
        )

    def _matched_to_reference(self, curve: HazardCurve) -> HazardCurve:
        assert self.reference is not None
        counterpart = self._counterpart_of_reference()
        return_periods = 1 / np.minimum(curve.rates, counterpart.rates[0])
        reference_levels = counterpart.level_at(return_periods)
        return replace(
            curve,
            rates=self.reference.rate(reference_levels),
            name=f"{curve.name}, matched to the site's curve",
        )

    def _warn_if_far_from_reference(self) -> None:
        if self.matched:
            tolerated_factor = _TOLERATED_FACTOR_IF_MATCHED
            remedy = "Matching mends the rates, but not the spectra's shapes. Add scenarios."
        else:
            tolerated_factor = _TOLERATED_FACTOR
            remedy = "Limit-state rates will be off likewise. Add scenarios, or match the curve."
        ratios = self.recovered()
        worst_years = np.log(ratios).abs().idxmax()
        worst_ratio = ratios[worst_years]
        if abs(np.log(worst_ratio)) > np.log(tolerated_factor):
            warn(
                f"The scenarios give {worst_ratio:.0%} of the rate of the site's own curve at {worst_years:,.0f} "
                f"years. {remedy}"
            )


def with_scenario(
    curve: HazardCurve, *, magnitude: float, distance: float, vs30: float, model: str = ground_motion.DEFAULT_MODEL
) -> HazardCurve:
    """Give a hazard curve the earthquake that dominates it, so that fits are corrected to the site's spectral shape.

    Parameters
    ----------
    curve : HazardCurve
        Its rates stay as they are.
    magnitude, distance : float
        As from a disaggregation near the intensities of failure. The distance is in km.
    vs30, model
        See `SiteHazard`.

    Returns
    -------
    HazardCurve
    """
    scenario = pd.DataFrame({"magnitude": [magnitude], "distance": [distance], "rate": [1.0]})
    site = SiteHazard(scenario, vs30, model, name=f"M {magnitude:g} at {distance:g} km")
    # This refuses a model that needs more inputs, and a measure that it does not predict.
    site.moments(curve.intensity or IntensityMeasure("PGA"))
    return replace(curve, site=site)


def _check_columns(table: pd.DataFrame) -> None:
    known = (*REQUIRED_COLUMNS, *ground_motion.NUMERIC_COLUMNS, *ground_motion.TEXT_COLUMNS)
    unknown = list(table.columns.difference(known))
    if unknown:
        raise InputError(f"scenarios have no '{unknown[0]}'. {suggest(str(unknown[0]), known)}")
    if table.empty:
        raise InputError("each scenario needs a magnitude.")
    absent = sorted(name for name in REQUIRED_COLUMNS if name not in table)
    if absent:
        raise InputError(f"each scenario needs a {absent[0]}.")


def _check_values(table: pd.DataFrame) -> None:
    possible_ranges = REQUIRED_COLUMNS | ground_motion.NUMERIC_COLUMNS
    for name, (least, most) in possible_ranges.items():
        for row, value in enumerate(table.get(name, ()), start=1):
            if isinstance(value, str) or not least <= value <= most:
                raise InputError(f"scenario {row}: the {name} {value!r} is impossible. Check it and its unit.")
    incomplete = list(table.columns[table.isna().any()])
    if incomplete:
        raise InputError(f"some scenarios lack '{incomplete[0]}'. Give it for all, or for none.")
