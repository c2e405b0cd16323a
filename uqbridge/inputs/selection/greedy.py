"""Choosing and scaling records so that their spectra have a target's mean and spread."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError, warn
from uqbridge.base.schema import Table
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.suite import Motion, as_motions, with_component
from uqbridge.inputs.selection.targets import TargetSpectrum

_Range = Annotated[list[NonNegativeFloat], Field(min_length=2, max_length=2)]
_SPREAD_WEIGHT, _STARTS, _MOST_PASSES, _SCALE_STEPS = 2.0, 4, 20, 25


class SelectionLimits(Table):
    """Which records may be chosen. Each range is the least and the most; `tolerance` is in ln Sa."""

    scale: _Range = Field(default=[1 / 3, 4.0])
    magnitude: _Range | None = None
    distance: _Range | None = None
    vs30: _Range | None = None
    tolerance: PositiveFloat = 0.1

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name in ("scale", "magnitude", "distance", "vs30"):
            if (ends := getattr(self, name)) and (ends[0] > ends[1] or (name == "scale" and not ends[0])):
                raise InputError(f"{name} is {ends}. Give the least and then the most, and no scale of 0.")
        return self


@dataclass(frozen=True, eq=False)
class Selection:
    """The chosen motions, their scale factors, and their scaled ln Sa at the target's periods.

    `eligible` counts the motions that the limits allowed. The errors are the largest at any period, in ln Sa.
    """

    target: TargetSpectrum = field(repr=False)
    motions: list[Motion] = field(repr=False)
    scales: Floats = field(repr=False)
    log_spectra: Floats = field(repr=False)
    eligible: int

    @property
    def mean_error(self) -> float:
        return float(np.abs(self.log_spectra.mean(axis=0) - self.target.mean).max())

    @property
    def dispersion_error(self) -> float:
        return float(np.abs(self.log_spectra.std(axis=0, ddof=1) - self.target.dispersion).max())

    @property
    def table(self) -> pd.DataFrame:
        keys = ("name", "event", "magnitude", "distance", "vs30")
        rows = [{key: getattr(motion.record, key) for key in keys} for motion in self.motions]
        return pd.DataFrame(rows).rename(columns={"name": "record"}).assign(scale=self.scales)


def select_records(
    pool: Sequence[Record] | Sequence[Motion],
    target: TargetSpectrum,
    count: int,
    *,
    rng: np.random.Generator,
    **limits: Any,
) -> Selection:
    """Match simulated spectra, then swap records greedily (Jayaram et al. 2011).

    The squared errors of the mean and of the standard deviation have the weights 1 and 2. The best of four starts
    is kept. Spectra are those of the target's component, or else as `IntensityMeasure` settles it.

    Parameters
    ----------
    pool : sequence of Record, or the result of `select_motions`
    target : TargetSpectrum
        A conditional one fixes each record's scale factor. Otherwise the factors are chosen too.
    count : int
    rng : numpy.random.Generator
    **limits
        `scale` (1/3 to 4 by default), `magnitude`, `distance` in km and `vs30` in m/s, each as the least and the most.
        A match worse than `tolerance` (0.1) warns that the pool is too small for the target.

    Returns
    -------
    Selection
    """
    chosen = SelectionLimits.parse({key: list(v) if isinstance(v, tuple) else v for key, v in limits.items()})
    return RecordPool(pool, target, chosen).select(target, count, rng)


class RecordPool:
    """The motions that pass the filters, and their spectra, for targets that share their periods and measure."""

    def __init__(self, items: Sequence[Record] | Sequence[Motion], like: TargetSpectrum, limits: SelectionLimits):
        self.limits, self.motions = limits, _filtered(as_motions(items), limits)
        measure = with_component(like.intensity or IntensityMeasure("PGA"), self.motions)
        if measure.component != "as-recorded":
            # Both components of a recording then have one spectrum, which must not be chosen twice.
            recordings = {frozenset(motion.components): motion for motion in reversed(self.motions)}
            self.motions = list(recordings.values())[::-1]
        self.log_spectra = np.log([motion.spectrum(like.periods, measure.component) for motion in self.motions])
        self.intensities = np.array([motion.intensity(measure) for motion in self.motions])
        self.measure = like.intensity and measure

    def select(self, target: TargetSpectrum, count: int, rng: np.random.Generator) -> Selection:
        (least, most), where = self.limits.scale, f" at {target.level:.3g} g" if target.level else ""
        if target.level:
            scales = target.level / self.intensities
            owners = np.flatnonzero((least <= scales) & (scales <= most))
            scales = scales[owners]
        else:
            owners = np.repeat(np.arange(len(self.motions)), _SCALE_STEPS)
            scales = np.tile(np.geomspace(least, most, _SCALE_STEPS), len(self.motions))
        if not 2 <= operator.index(count) <= (eligible := len(set(owners))):
            raise InputError(
                f"{count} records are wanted{where}, and {eligible} of the pool pass the filters with a scale factor "
                f"from {least:.3g} to {most:.3g}. Ask for two or more, add records, or widen the limits."
            )
        spectra = self.log_spectra[owners] + np.log(scales)[:, None]
        starts = [
            _swapped(spectra, owners, _nearest(spectra, owners, target, count, rng), target) for _ in range(_STARTS)
        ]
        best = np.sort(min(starts, key=lambda start: start[1])[0])
        motions = [self.motions[index] for index in owners[best]]
        found = Selection(replace(target, intensity=self.measure), motions, scales[best], spectra[best], eligible)
        if max(found.mean_error, found.dispersion_error) > self.limits.tolerance:
            warn(
                f"The pool is too small for the target{where}: the best {count} of {eligible} records miss its mean by "
                f"up to {found.mean_error:.2f} in ln Sa, and its spread by {found.dispersion_error:.2f}."
            )
        return found


def _filtered(motions: Sequence[Motion], limits: SelectionLimits) -> list[Motion]:
    kept = list(motions)
    for name in ("magnitude", "distance", "vs30"):
        if ends := getattr(limits, name):
            known = [motion for motion in kept if getattr(motion.record, name) is not None]
            if len(known) < len(kept):
                warn(
                    f"{len(kept) - len(known)} records have no {name}, so its filter leaves them out. Give a flatfile."
                )
            kept = [motion for motion in known if ends[0] <= getattr(motion.record, name) <= ends[1]]
            if not kept:
                raise InputError(f"no record is left with a {name} from {ends[0]:g} to {ends[1]:g}. Widen the filters.")
    return kept


def _nearest(
    spectra: Floats, owners: Integers, target: TargetSpectrum, count: int, rng: np.random.Generator
) -> Integers:
    # A conditional covariance is singular, and the root of this decomposition varies smoothly with the target.
    values, vectors = np.linalg.eigh(target.covariance)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    chosen: list[int] = []
    for simulated in target.mean + rng.standard_normal((count, len(values))) @ root:
        distances = ((spectra - simulated) ** 2).sum(axis=1)
        chosen.append(int(np.where(np.isin(owners, owners[chosen]), np.inf, distances).argmin()))
    return np.array(chosen)


def _swapped(spectra: Floats, owners: Integers, chosen: Integers, target: TargetSpectrum) -> tuple[Integers, float]:
    offsets, count, least = spectra - target.mean, len(chosen), np.inf
    for _ in range(_MOST_PASSES):
        before = least
        for slot in range(count):
            others = np.delete(chosen, slot)
            mean = (offsets[others].sum(axis=0) + offsets) / count
            variance = ((offsets[others] ** 2).sum(axis=0) + offsets**2 - count * mean**2) / (count - 1)
            errors = (mean**2 + _SPREAD_WEIGHT * (np.sqrt(np.maximum(variance, 0)) - target.dispersion) ** 2).sum(
                axis=1
            )
            errors[np.isin(owners, owners[others])] = np.inf
            chosen[slot], least = errors.argmin(), float(errors.min())
        if least > before - 1e-12:
            break
    return chosen, least
