"""Extended cloud analysis: two analyses a record, taken as a pair (Ghalami Sfahani, section 3.4.3)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.responses import NOT_RUN, SYSTEM, Status, has_curves, sampled
from uqbridge.statistics.demand.cloud import Cloud, labelled_cloud, largest_ratio
from uqbridge.statistics.demand.fitting import fit_demand
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.scaling import SMALLEST_RATIO
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy, labelled_bounds

# By default no line is followed further than this factor beyond the analysed intensities.
_REACH = 3.0
_FEW_COLLAPSES = 0.1
_NOTES = {
    "incomplete": "{} pairs lack a finished analysis, and give only bounds.",
    "too_close": f"{{}} pairs lie within a factor of {SMALLEST_RATIO}, too close for a slope, and give only bounds.",
    "not_rising": "In {} pairs the demand does not rise with intensity, so they are not extrapolated.",
    "collapsed_lower": "In {} pairs the weaker analysis collapsed and the stronger did not.",
}


@dataclass(frozen=True, eq=False)
class Pairs:
    """The two analyses of each sample and record, the weaker first along the last axis.

    Attributes
    ----------
    counts : dict of str to int
        The pairs in the categories "one_collapsed" (I), "none_collapsed" (II) and "both_collapsed" (III), and those
        that are "incomplete", "too_close", "not_rising", "collapsed_lower" or "truncated".
    """

    models: xr.Dataset = field(repr=False)
    ratio: Floats = field(repr=False)
    standing: Booleans = field(repr=False)
    collapsed: Booleans = field(repr=False)
    max_intensity: float
    bracket_collapse: bool

    @property
    def im(self) -> Floats:
        return np.asarray(self.models["im"].values)

    @property
    def counts(self) -> dict[str, int]:
        complete, collapses = (self.standing | self.collapsed).all(axis=-1), self.collapsed.sum(axis=-1)
        both = self.standing.all(axis=-1)
        masks = {
            "one_collapsed": complete & (collapses == 1),
            "none_collapsed": both,
            "both_collapsed": collapses == 2,
            "incomplete": ~complete & (self.models["status"].values != NOT_RUN).any(axis=-1),
            "too_close": both & ~self._sloped,
            "not_rising": self._sloped & np.isnan(self._reaching(self.ratio)),
            "collapsed_lower": self.collapsed[..., 0] & self.standing[..., 1],
            "truncated": self._extrapolated_collapse > self.max_intensity,
        }
        return {name: int(mask.sum()) for name, mask in masks.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        counts = self.counts
        notes = [text.format(counts[name]) for name, text in _NOTES.items() if counts[name]]
        if (seen := self.collapsed.any(axis=-1)).mean() > _FEW_COLLAPSES and not self.bracket_collapse:
            notes.append(
                f"{seen.sum()} pairs are taken to collapse just where they were seen to, which understates the rate. "
                "See demand.bracket_collapse."
            )
        return tuple(notes)

    def collapse_intensities(self) -> FailureIntensities:
        """Return each pair's collapse intensity: seen, extrapolated to the collapse limit, or censored."""
        lower, upper = self._bracket(self.collapsed)
        if not self.bracket_collapse:
            lower = np.where(np.isfinite(upper), upper, lower)
        return labelled_bounds(self.models, *self._with_values(lower, upper, self._extrapolated_collapse))

    def failure_intensities(self) -> FailureIntensities:
        """Return where each pair's own line reaches the capacity, unless it collapses first (section 6.4)."""
        lower, upper = self._bracket(self.collapsed | (self.ratio >= 1))
        reached = np.fmin(self._reaching(self.ratio), self._extrapolated_collapse)
        # A falling line says nothing of the capacity, whatever the line of the collapse demand does.
        reached[np.isnan(self._reaching(self.ratio))] = np.nan
        return labelled_bounds(self.models, *self._with_values(lower, upper, reached))

    def typical_slope(self) -> float:
        slopes = self._slopes(self.ratio)
        if not (slopes > 0).any():
            raise NotIdentifiedError("no pair shows a demand that rises with intensity. Add records.")
        return float(np.median(slopes[slopes > 0]))

    def demand_model(self) -> DemandModel:
        """Return the source's point estimate, from whichever of the categories I and II has more pairs."""
        single = np.asarray(self.standing.any(axis=-1) & self.collapsed.any(axis=-1))
        lines = self._sloped.sum() >= single.sum()
        used = self.standing & (self._sloped if lines else single)[..., None]
        if not used.any():
            raise NotIdentifiedError("no pair stood at two distinct intensities, or at one. Change the scale factors.")
        model = fit_demand(self._cloud(used), "power-law" if lines else "linear")
        model = replace(model, cloud=self._cloud(self.standing | self.collapsed), notes=(*self.notes, *model.notes))
        return model.with_collapse(self.collapse_intensities())

    @property
    def _sloped(self) -> Booleans:
        apart = self.im[..., 1] >= self.im[..., 0] * SMALLEST_RATIO * (1 - 1e-3)
        return np.asarray(self.standing.all(axis=-1) & apart)

    @property
    def _extrapolated_collapse(self) -> Floats:
        if "collapse_capacity" not in self.models:
            return np.full(self.im.shape[:2], np.nan)
        peak = self.models["peak"].sel(demand=self.models.attrs["collapse_demand"]).values
        reached = self._reaching(peak / self.models["collapse_capacity"].values[:, None, None])
        return np.asarray(np.maximum(reached, self.im[..., 1]))

    def _slopes(self, ratio: Floats) -> Floats:
        logs = np.log(np.where(self._sloped[..., None] & (ratio > 0), ratio, np.nan))
        return np.asarray(np.diff(logs)[..., 0] / np.diff(np.log(self.im))[..., 0])

    def _reaching(self, ratio: Floats) -> Floats:
        """Return where the line through a pair reaches a ratio of 1; NaN unless it has a rising one."""
        slopes = self._slopes(ratio)
        rising = slopes > 0
        exponent = -np.log(np.where(rising, ratio[..., 1], np.nan)) / np.where(rising, slopes, np.nan)
        return np.asarray(self.im[..., 1] * np.exp(np.clip(exponent, -50, 50)))

    def _bracket(self, failed: Booleans) -> tuple[Floats, Floats]:
        upper = np.where(failed, self.im, np.inf).min(axis=-1)
        return np.where(self.standing & (self.im < upper[..., None]), self.im, 0.0).max(axis=-1), upper

    def _with_values(self, lower: Floats, upper: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Replace brackets by values where there are any, censored at the bounds of extrapolation."""
        known, least = ~np.isnan(values), np.nanmin(self.im) / _REACH
        most = np.maximum(self.max_intensity, np.nan_to_num(self.im[..., 1]))
        return (
            np.where(known, np.where(values < least, 0.0, np.minimum(values, most)), lower),
            np.where(known, np.where(values > most, np.inf, np.maximum(values, least)), upper),
        )

    def _cloud(self, used: Booleans) -> Cloud:
        return labelled_cloud(self.models, used, im=self.im, edp=self.ratio, collapsed=self.collapsed)


def pair_analyses(
    responses: xr.Dataset,
    limit_state: str = SYSTEM,
    *,
    unfinished: Policy = "censor",
    capacity_factors: Mapping[str, float | Floats] | None = None,
    max_intensity: float | None = None,
    bracket_collapse: bool = False,
) -> Pairs:
    """Pair each record's two analyses, and sort the pairs into the categories of extended cloud analysis.

    Parameters
    ----------
    responses : xarray.Dataset
        As from `run_eca`.
    limit_state, unfinished, capacity_factors
        See `demand_cloud`. Under "censor" an unfinished analysis is left out of its pair.
    max_intensity : float, optional
        An extrapolation beyond it is right-censored. By default three times the highest analysed intensity.
    bracket_collapse : bool
        Take a collapse that was seen as an upper bound on the collapse intensity. The source takes it as exact,
        which overstates it. Without a collapse limit to extrapolate the others to, it is always a bound.

    Returns
    -------
    Pairs
    """
    if not has_curves(responses) or responses.sizes["run"] != 2:
        found = responses.sizes.get("run", 0)
        raise InputError(
            f"eca needs two analyses of each record, and here a record has up to {found}. Use cloud or ida."
        )
    models = sampled(responses)
    status = models["status"].values
    collapsed = (status == Status.COLLAPSED) | ((status >= Status.NONCONVERGED) & (unfinished == "fail"))
    standing = (status == Status.OK) & ~(models["censored"].values if "censored" in models else np.False_)
    bound = max_intensity or _REACH * float(models["im"].max())
    ratio = largest_ratio(models, limit_state, capacity_factors or {})
    return Pairs(models, ratio, standing, collapsed, bound, bracket_collapse or "collapse_capacity" not in models)
