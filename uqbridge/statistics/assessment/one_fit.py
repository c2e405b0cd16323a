"""The fit of one limit state: by its method, with the shape that was asked for, and corrected to the site."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from uqbridge.base.errors import InputError, NotIdentifiedError, suggest, warn
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.responses import has_counts, planned_own_records
from uqbridge.responses.shapes import shapes_of
from uqbridge.statistics.assessment.shape_correction import MeanShapeFit
from uqbridge.statistics.bayes.crossed_data import record_groups
from uqbridge.statistics.bayes.intensities import FitOptions
from uqbridge.statistics.bayes.sampling import with_posterior_of_draws
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy
from uqbridge.statistics.fragility.flexible import with_flexible_shape
from uqbridge.statistics.fragility.site_shape import SiteShapes
from uqbridge.statistics.methods.interface import Estimator
from uqbridge.statistics.methods.observations import Observations

CurveShape = Literal["lognormal", "flexible"]

# Even a dozen records of the site's own leave a sixth of its shapes outside their range.
_LARGEST_UNNOTED_SHARE_OUTSIDE = 1 / 3
_NOT_CORRECTED = "This curve is NOT corrected to the site's spectral shape, so its rate may be off by half or more"


def check_curve_shape(curve_shape: str) -> None:
    if curve_shape not in get_args(CurveShape):
        raise InputError(f"unknown curve_shape '{curve_shape}'. {suggest(curve_shape, get_args(CurveShape))}")


def shaped(
    fragility: Fragility, failures: FailureIntensities | None, curve_shape: CurveShape, rng: np.random.Generator
) -> Fragility:
    """Give a fitted curve the shape that was asked for. `failures` are those that it was fitted to, if any."""
    if curve_shape == "lognormal":
        return fragility
    if failures is None:
        note = 'curve_shape = "flexible" needs failure intensities, which this fit does not use. It is left out.'
        return replace(fragility, notes=(*fragility.notes, note))
    recording_of, event_of = record_groups(failures)
    return with_posterior_of_draws(with_flexible_shape(fragility, failures, event_of[recording_of], rng))


@dataclass(frozen=True, kw_only=True)
class LimitStateFit:
    """One limit state, ready to be fitted. With a `site`, its curves are corrected to that site's spectral shape."""

    estimator: Estimator
    observations: Observations
    options: FitOptions
    site: SiteHazard | None = None
    curve_shape: CurveShape = "lognormal"

    @cached_property
    def at_mean_shape(self) -> MeanShapeFit | None:
        """The fit with the records' shapes taken out, if they are known and are not the site's already."""
        shapes = shapes_of(self.observations.responses)
        if shapes is None or self.observations.own_records:
            return None
        return MeanShapeFit(self.estimator, self.observations, shapes.values - shapes.values.mean(axis=0))

    def point_estimate(self) -> Fragility:
        shapes, _ = self._site_shapes
        if shapes is None or self.at_mean_shape is None:
            return self.estimator.point_estimate(self.observations)
        return shapes.site_curve(self.at_mean_shape.point_estimate(), self.at_mean_shape.slopes[None])

    def posterior(self, *, with_uncorrected: bool = True) -> Fragility:
        """Return the band with all its notes, and with the point estimate where there is one."""
        fitted, finish = self.in_two_steps()
        fragility = self.with_shape_notes(self._with_notes_and_point(finish(fitted)))
        shapes, _ = self._site_shapes
        if shapes is None or not with_uncorrected:
            return fragility
        return replace(fragility, uncorrected=replace(self, site=None).posterior())

    def with_shape_notes(self, fragility: Fragility) -> Fragility:
        """Say where the correction to the site extrapolates, or why there is none."""
        shapes, why_not = self._site_shapes
        if shapes is not None:
            return replace(fragility, notes=(*fragility.notes, *_outside_notes(shapes, fragility)))
        if why_not:
            warn(why_not)
            fragility = replace(fragility, notes=(*fragility.notes, why_not))
        return replace(fragility, lacks_site_shape=self.at_mean_shape is not None)

    def in_two_steps(self) -> tuple[Fragility, Callable[[Fragility], Fragility]]:
        """Return the method's own posterior, and what turns it, or a part of its population, into the final curve."""
        shapes, _ = self._site_shapes
        failures = None
        if self.curve_shape != "lognormal":
            failures = self.estimator.fitted_data(self.observations).failures
        if shapes is None or self.at_mean_shape is None:
            fitted = self.estimator.posterior(self.observations, self.options)
            return fitted, lambda curve: shaped(curve, failures, self.curve_shape, self.options.rng)

        fitted, slopes = self.at_mean_shape.posterior(self.options)
        if failures is not None:
            failures = failures.times(np.exp(-shapes.centred @ np.median(slopes, axis=0)))

        def finish(curve: Fragility) -> Fragility:
            curve = shaped(curve, failures, self.curve_shape, self.options.rng)
            return with_posterior_of_draws(shapes.site_curve(curve, slopes))

        return fitted, finish

    def with_unfinished(self, policy: Policy) -> "LimitStateFit":
        return replace(
            self,
            observations=replace(self.observations, unfinished=policy),
            options=replace(self.options, unfinished=policy),
        )

    def _with_notes_and_point(self, fragility: Fragility) -> Fragility:
        method_notes = self.estimator.notes(self.observations, fragility, self.options)
        fragility = replace(fragility, notes=(*self.observations.notes, *fragility.notes, *method_notes))
        with suppress(NotIdentifiedError):
            return fragility.with_point(self.point_estimate())
        return fragility

    @cached_property
    def _site_shapes(self) -> tuple[SiteShapes | None, str]:
        """Return the shapes to correct by, or else why a correction that is due cannot be made."""
        responses = self.observations.responses
        if self.site is None or planned_own_records(responses):
            return None, ""
        if self.observations.own_records:
            return (
                None,
                "These stripes have their own records. Their rate is the site's only if they were selected for it.",
            )
        if has_counts(responses):
            return None, "Counts do not show their records. Their rate is the site's only if they were selected for it."
        records = shapes_of(responses)
        if records is None:
            remedy = "Run the study again in its folder, or use with_spectra."
            return None, f"{_NOT_CORRECTED}: the results lack the records' spectra. {remedy}"
        shapes = SiteShapes(records, self.site)
        try:
            shapes.at(np.zeros(1))
        except InputError as error:
            return (
                None,
                f"{_NOT_CORRECTED}. The correction needs spectra from 0.2 to 2.5 times the model's period, but {error}",
            )
        return shapes, ""


def _outside_notes(shapes: SiteShapes, fragility: Fragility) -> list[str]:
    share = shapes.share_outside(fragility)
    if share <= _LARGEST_UNNOTED_SHARE_OUTSIDE:
        return []
    warn("The site's spectral shapes lie outside the records', so the correction extrapolates. Select records for it.")
    return [f"{share:.0%} of the site's spectral shapes, where they matter to the rate, lie outside the records'."]
