"""Extended cloud analysis: two analyses a record, taken as a pair (Ghalami Sfahani, section 3.4.3)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.responses import NOT_RUN, SYSTEM, Status, collapse_demand_of, has_curves, require_whole_curves, sampled
from uqbridge.statistics.demand.cloud import (
    Cloud,
    counted_as_collapsed,
    labelled_cloud,
    largest_ratio,
    marked_as_censored,
)
from uqbridge.statistics.demand.fitting import Kind, fit_demand
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.scaling import SMALLEST_RATIO
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy, labelled_bounds

# By default no line is followed further than this factor beyond the analysed intensities.
_REACH = 3.0
# The logarithm of the largest factor that an extrapolation may give. It only prevents overflow.
_LARGEST_EXPONENT = 50
# A pair that was scaled by just the smallest ratio may fall short of it by rounding.
_RATIO_TOLERANCE = 1e-3
# A note is given when more than this share of the pairs has a collapse.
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
    models : xarray.Dataset
        The responses of the samples, or of the base model if there are none.
    ratio : ndarray
        Demand over capacity, by sample, record and run.
    standing, collapsed : ndarray of bool
        An analysis that is neither was not run, did not finish, or has a censored demand.
    max_intensity, bracket_collapse
        See `pair_analyses`.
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
        complete = (self.standing | self.collapsed).all(axis=-1)
        started = (self.models["status"].values != NOT_RUN).any(axis=-1)
        collapses = self.collapsed.sum(axis=-1)
        both_standing = self.standing.all(axis=-1)
        categories = {
            "one_collapsed": complete & (collapses == 1),
            "none_collapsed": both_standing,
            "both_collapsed": collapses == 2,
            "incomplete": started & ~complete,
            "too_close": both_standing & ~self._has_line,
            "not_rising": self._has_line & np.isnan(self._line_reaches_one(self.ratio)),
            "collapsed_lower": self.collapsed[..., 0] & self.standing[..., 1],
            "truncated": self._extrapolated_collapse > self.max_intensity,
        }
        return {name: int(in_category.sum()) for name, in_category in categories.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        counts = self.counts
        notes = [text.format(counts[name]) for name, text in _NOTES.items() if counts[name]]
        has_collapse = self.collapsed.any(axis=-1)
        if has_collapse.mean() > _FEW_COLLAPSES and not self.bracket_collapse:
            notes.append(
                f"{has_collapse.sum()} pairs are taken to collapse just where they were seen to, "
                "which understates the rate. See demand.bracket_collapse."
            )
        return tuple(notes)

    def collapse_intensities(self) -> FailureIntensities:
        """Return each pair's collapse intensity: observed, extrapolated to the collapse limit, or censored."""
        lower, upper = self._bracket(self.collapsed)
        if not self.bracket_collapse:
            # As in the source, a collapse is taken to happen just where it was observed.
            lower = np.where(np.isfinite(upper), upper, lower)
        return self._intensities(self._extrapolated_collapse, lower, upper)

    def failure_intensities(self) -> FailureIntensities:
        """Return where each pair's own line reaches the capacity, unless it collapses first (section 6.4)."""
        lower, upper = self._bracket(self.collapsed | (self.ratio >= 1))
        at_capacity = self._line_reaches_one(self.ratio)
        at_failure = np.fmin(at_capacity, self._extrapolated_collapse)
        # A falling line says nothing of the capacity, whatever the line of the collapse demand does.
        at_failure[np.isnan(at_capacity)] = np.nan
        return self._intensities(at_failure, lower, upper)

    def typical_slope(self) -> float:
        """Return the median slope of ln(demand) against ln(im), over the pairs in which the demand rises."""
        slopes = self._slopes(self.ratio)
        rising = slopes > 0
        if not rising.any():
            raise NotIdentifiedError("no pair shows a demand that rises with intensity. Add records.")
        return float(np.median(slopes[rising]))

    def demand_model(self) -> DemandModel:
        """Return the source's point estimate, from whichever of the categories I and II has more pairs."""
        one_collapsed = np.asarray(self.standing.any(axis=-1) & self.collapsed.any(axis=-1))
        kind: Kind
        if self._has_line.sum() >= one_collapsed.sum():
            kind = "power-law"
            used_pairs = self._has_line
        else:
            kind = "linear"
            used_pairs = one_collapsed
        used = self.standing & used_pairs[..., None]
        if not used.any():
            raise NotIdentifiedError("no pair stood at two distinct intensities, or at one. Change the scale factors.")
        model = fit_demand(self._cloud(used), kind)
        whole_cloud = self._cloud(self.standing | self.collapsed)
        model = replace(model, cloud=whole_cloud, notes=(*self.notes, *model.notes))
        return model.with_collapse(self.collapse_intensities())

    @property
    def _has_line(self) -> Booleans:
        """The pairs whose analyses both stand, and lie far enough apart to give a slope."""
        apart = self.im[..., 1] >= self.im[..., 0] * SMALLEST_RATIO * (1 - _RATIO_TOLERANCE)
        return np.asarray(self.standing.all(axis=-1) & apart)

    @property
    def _extrapolated_collapse(self) -> Floats:
        """Where each pair's line reaches the collapse limit, but not below its stronger analysis; else NaN."""
        if "collapse_capacity" not in self.models:
            return np.full(self.im.shape[:2], np.nan)
        peak = self.models["peak"].sel(demand=collapse_demand_of(self.models)).values
        limit = self.models["collapse_capacity"].values[:, None, None]
        return np.asarray(np.maximum(self._line_reaches_one(peak / limit), self.im[..., 1]))

    def _slopes(self, ratio: Floats) -> Floats:
        """Return the slope of ln(ratio) against ln(im) in each pair; NaN where it has no line."""
        usable = self._has_line[..., None] & (ratio > 0)
        log_ratio = np.log(np.where(usable, ratio, np.nan))
        rise = np.diff(log_ratio)[..., 0]
        run = np.diff(np.log(self.im))[..., 0]
        return np.asarray(rise / run)

    def _line_reaches_one(self, ratio: Floats) -> Floats:
        """Return the intensity at which each pair's line reaches a ratio of 1; NaN unless it has a rising line."""
        slopes = self._slopes(ratio)
        rising = slopes > 0
        stronger_ratio = np.where(rising, ratio[..., 1], np.nan)
        exponent = -np.log(stronger_ratio) / np.where(rising, slopes, np.nan)
        exponent = np.clip(exponent, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return np.asarray(self.im[..., 1] * np.exp(exponent))

    def _bracket(self, failed: Booleans) -> tuple[Floats, Floats]:
        """Return the highest intensity that each pair survived before it first failed, and that of the failure."""
        upper = np.where(failed, self.im, np.inf).min(axis=-1)
        survived = self.standing & (self.im < upper[..., None])
        lower = np.where(survived, self.im, 0.0).max(axis=-1)
        return lower, upper

    def _intensities(self, values: Floats, lower: Floats, upper: Floats) -> FailureIntensities:
        """Return `values`, censored at the limits of extrapolation. Where one is NaN, return its bracket."""
        least = np.nanmin(self.im) / _REACH
        most = np.maximum(self.max_intensity, np.nan_to_num(self.im[..., 1]))
        lower_of_value = np.where(values < least, 0.0, np.minimum(values, most))
        upper_of_value = np.where(values > most, np.inf, np.maximum(values, least))
        has_value = ~np.isnan(values)
        lower = np.where(has_value, lower_of_value, lower)
        upper = np.where(has_value, upper_of_value, upper)
        return labelled_bounds(self.models, lower, upper)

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
        runs = responses.sizes.get("run", 0)
        raise InputError(
            f"eca needs two analyses of each record, and here a record has up to {runs}. Use cloud or ida."
        )
    models = sampled(responses)
    require_whole_curves(models, "ECA")
    finished = models["status"].values == Status.OK
    has_collapse_limit = "collapse_capacity" in models
    return Pairs(
        models=models,
        ratio=largest_ratio(models, limit_state, capacity_factors or {}),
        standing=finished & ~marked_as_censored(models),
        collapsed=counted_as_collapsed(models, unfinished),
        max_intensity=max_intensity or _REACH * float(models["im"].max()),
        bracket_collapse=bracket_collapse or not has_collapse_limit,
    )
