"""A site's hazard as a list of earthquakes, from which the curve of any spectral measure follows."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.inputs.hazard import ground_motion
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.intensity import IntensityMeasure

Given = Literal["exceedance", "occurrence"]

STRIPE_RETURN_PERIODS = (72.0, 224.0, 475.0, 975.0, 2475.0, 4975.0)
REFERENCE_VS30 = 760.0
_RANGES = {"magnitude": (3.0, 10.0), "distance": (0.0, 1000.0), "rate": (1e-300, 1000.0)}
_LOG_SPACING, _LOWEST_SCORE, _HIGHEST_SCORE = 0.02, -4.0, 7.0
_LARGEST_UNNOTED_GAP, _LARGEST_MATCHED_GAP = 1.25, 3.0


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
        known = (*_RANGES, *ground_motion.NUMERIC_COLUMNS, *ground_motion.TEXT_COLUMNS)
        for name in table.columns.difference(known):
            raise InputError(f"scenarios have no '{name}'. {suggest(str(name), known)}")
        if table.empty or (absent := _RANGES.keys() - set(table)):
            raise InputError(f"each scenario needs a {'magnitude' if table.empty else min(absent)}.")
        for name, (least, most) in (_RANGES | ground_motion.NUMERIC_COLUMNS).items():
            for row, value in enumerate(table.get(name, ()), start=1):
                if isinstance(value, str) or not least <= value <= most:
                    raise InputError(f"scenario {row}: the {name} {value!r} is impossible. Check it and its unit.")
        for name in table.columns[table.isna().any()]:
            raise InputError(f"some scenarios lack '{name}'. Give it for all, or for none.")
        if not all(100 <= vs30 <= 3000 for vs30 in (self.vs30, self.reference_vs30)):
            raise InputError("vs30 must lie between 100 and 3000 m/s.")
        if (self.matched and not self.reference) or (self.reference and not self.reference.intensity):
            raise InputError("checking or matching needs the site's own curve, with its intensity measure named.")

    @property
    def rates(self) -> Floats:
        return np.asarray(self.scenarios["rate"], dtype=float)

    def log_spectra(self, periods: ArrayLike) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of ln Sa in g, one row a scenario."""
        wanted = np.atleast_1d(np.asarray(periods, dtype=float))
        means, spreads = zip(*(ground_motion.log_spectrum(p, wanted) for p in self._predictions), strict=True)
        return np.array(means), np.array(spreads)

    def moments(self, measure: IntensityMeasure) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of a measure's logarithm in each scenario."""
        periods = ground_motion.periods_of(measure)
        means, spreads = self.log_spectra(periods)
        variances = np.einsum("sp,pq,sq->s", spreads, ground_motion.correlations(periods), spreads)
        return means.mean(axis=1), np.sqrt(variances) / len(periods)

    def curve(self, measure: IntensityMeasure | str) -> HazardCurve:
        """Return the hazard curve of PGA, Sa, AvgSa or Sae, and warn of what the scenarios may lack."""
        curve = self._own_curve(_parsed(measure))
        if self.matched and self.reference:
            own = self._on_reference_ground()
            levels = own.level_at(1 / np.minimum(curve.rates, own.rates[0]))
            curve = replace(curve, rates=self.reference.rate(levels), name=f"{curve.name}, matched to the site's curve")
        if self.reference:
            shares = self.recovered()
            worst = np.log(shares).abs().idxmax()
            if abs(np.log(shares[worst])) > np.log(_LARGEST_MATCHED_GAP if self.matched else _LARGEST_UNNOTED_GAP):
                warn(
                    f"The scenarios give {shares[worst]:.0%} of the rate of the site's own curve at {worst:,.0f} years"
                    + (
                        ". Matching mends the rates, but not the spectra's shapes. Add scenarios."
                        if self.matched
                        else ". Limit-state rates will be off likewise. Add scenarios, or match the curve."
                    )
                )
        elif self.disaggregated_at:
            warn(
                f"A disaggregation at {self.disaggregated_at:,.0f} years lacks the earthquakes that rule shorter "
                "return periods, whose rates it may understate by half. Give the site's own curve, and match it."
            )
        return curve

    def recovered(self, return_periods: ArrayLike = STRIPE_RETURN_PERIODS) -> pd.Series:
        """Return the scenarios' rate over the reference curve's, before any matching, by return period."""
        if not self.reference:
            raise InputError("there is no curve to check against. Give the site's own as the reference.")
        years = np.atleast_1d(np.asarray(return_periods, dtype=float))
        return pd.Series(self._on_reference_ground().rate(self.reference.level_at(years)) * years, index=years)

    def uniform_spectrum(self, periods: ArrayLike, return_period: float) -> Floats:
        """Return the Sa in g that each period exceeds once in `return_period` years."""
        measures = [IntensityMeasure("Sa", float(t)) if t else IntensityMeasure("PGA") for t in np.atleast_1d(periods)]
        return np.array([self.curve(measure).level_at(return_period) for measure in measures])

    def disaggregate(self, measure: IntensityMeasure | str, level: float, given: Given = "exceedance") -> pd.DataFrame:
        """Return the scenarios with their `share` and `epsilon`, given that a level is exceeded or that it occurs."""
        if not 0 < level < np.inf or given not in ("exceedance", "occurrence"):
            raise InputError("give a positive level, and 'exceedance' or 'occurrence'.")
        means, spreads = self.moments(_parsed(measure))
        scores = (np.log(level) - means) / spreads
        chances = special.log_ndtr(-scores) if given == "exceedance" else -(scores**2) / 2 - np.log(spreads)
        return self.scenarios.assign(share=special.softmax(np.log(self.rates) + chances), epsilon=scores)

    @cached_property
    def _predictions(self) -> list[Any]:
        return [ground_motion.predict(self.model, row, self.vs30) for row in self.scenarios.to_dict("records")]

    @cached_property
    def _reference_site(self) -> "SiteHazard":
        return replace(self, vs30=self.reference_vs30)

    def _on_reference_ground(self) -> HazardCurve:
        assert self.reference and self.reference.intensity  # noqa: PT018
        return self._reference_site._own_curve(self.reference.intensity)

    def _own_curve(self, measure: IntensityMeasure) -> HazardCurve:
        means, spreads = self.moments(measure)
        lowest, highest = (means + _LOWEST_SCORE * spreads).min(), (means + _HIGHEST_SCORE * spreads).max()
        logs = np.arange(lowest, highest, _LOG_SPACING)
        rates = np.minimum.accumulate(special.ndtr((means - logs[:, None]) / spreads) @ self.rates)
        named = replace(measure, component=ground_motion.MODELS[self.model])
        return HazardCurve(np.exp(logs), rates, named, f"{self.name}, Vs30 {self.vs30:g} m/s")


def _parsed(measure: IntensityMeasure | str) -> IntensityMeasure:
    return IntensityMeasure.parse(measure) if isinstance(measure, str) else measure
