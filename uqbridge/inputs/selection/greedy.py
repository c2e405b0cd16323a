"""Choosing and scaling records so that their spectra have a target's mean and spread."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.suite import Motion, both_ways
from uqbridge.inputs.selection.pool import RecordPool, SelectionLimits, eligible_pool
from uqbridge.inputs.selection.targets import TargetSpectrum

# The weight of the squared errors of the standard deviation. Those of the mean have the weight 1.
_DISPERSION_WEIGHT = 2.0
_STARTS = 4
_MOST_PASSES = 20
_SMALLEST_IMPROVEMENT = 1e-12
# How many scale factors each motion is offered at, where the target does not fix the factor.
_SCALE_STEPS = 25


@dataclass(frozen=True, eq=False)
class Selection:
    """The chosen motions, their scale factors, and their scaled ln Sa at the target's periods.

    `eligible` counts the motions that the limits allowed. The errors are the largest at any period, in ln Sa.
    With `by_recording`, the spectra are those of both components together, and each motion stands for its pair.
    """

    target: TargetSpectrum = field(repr=False)
    motions: list[Motion] = field(repr=False)
    scales: Floats = field(repr=False)
    log_spectra: Floats = field(repr=False)
    eligible: int
    by_recording: bool = False

    def applied(self, directions: int = 1) -> list[Motion]:
        """Return the motions to analyse. A model that is shaken in one direction meets each component of a pair."""
        if directions == 1 and self.by_recording:
            return [way for motion in self.motions for way in both_ways(motion)]
        return self.motions

    @property
    def mean_error(self) -> float:
        mean = self.log_spectra.mean(axis=0)
        return float(np.abs(mean - self.target.mean).max())

    @property
    def dispersion_error(self) -> float:
        dispersion = self.log_spectra.std(axis=0, ddof=1)
        return float(np.abs(dispersion - self.target.dispersion).max())

    @property
    def table(self) -> pd.DataFrame:
        records = [motion.record for motion in self.motions]
        rows = [
            {
                "record": record.name,
                "event": record.event,
                "magnitude": record.magnitude,
                "distance": record.distance,
                "vs30": record.vs30,
            }
            for record in records
        ]
        return pd.DataFrame(rows).assign(scale=self.scales)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Candidates:
    """Motions of the pool, each at one scale factor, one row a candidate. A motion may be in several rows."""

    motion_indices: Integers
    scales: Floats
    log_spectra: Floats

    def share_a_motion_with(self, chosen: Integers | list[int]) -> Booleans:
        return np.isin(self.motion_indices, self.motion_indices[chosen])


@dataclass(frozen=True, eq=False, kw_only=True)
class _Suite:
    """The indices of the chosen candidates, and the weighted sum of their squared errors."""

    chosen: Integers
    error: float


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
    # The validation takes a range only as a list.
    plain_values = {key: list(value) if isinstance(value, tuple) else value for key, value in limits.items()}
    record_pool = eligible_pool(pool, target, SelectionLimits.parse(plain_values))
    return select_from_pool(record_pool, target, count, rng)


def select_from_pool(pool: RecordPool, target: TargetSpectrum, count: int, rng: np.random.Generator) -> Selection:
    candidates = _candidates(pool, target)
    eligible = len(set(candidates.motion_indices))
    if not 2 <= operator.index(count) <= eligible:
        least, most = pool.limits.scale
        raise InputError(
            f"{count} records are wanted{_at_level(target)}, and {eligible} of the pool pass the filters with a scale "
            f"factor from {least:.3g} to {most:.3g}. Ask for two or more, add records, or widen the limits."
        )

    suites = []
    for _ in range(_STARTS):
        start = _nearest_to_simulated_spectra(candidates, target, count, rng)
        suites.append(_improved_by_swaps(candidates, target, start))
    best = min(suites, key=lambda suite: suite.error)
    chosen = np.sort(best.chosen)

    selection = Selection(
        target=replace(target, intensity=pool.measure),
        motions=[pool.motions[index] for index in candidates.motion_indices[chosen]],
        scales=candidates.scales[chosen],
        log_spectra=candidates.log_spectra[chosen],
        eligible=eligible,
        by_recording=pool.by_recording,
    )
    if max(selection.mean_error, selection.dispersion_error) > pool.limits.tolerance:
        warn(
            f"The pool is too small for the target{_at_level(target)}: the best {count} of {eligible} records miss its "
            f"mean by up to {selection.mean_error:.2f} in ln Sa, and its spread by {selection.dispersion_error:.2f}."
        )
    return selection


def _at_level(target: TargetSpectrum) -> str:
    if target.level and target.intensity:
        return f" at {target.level:.3g} {target.intensity.unit}"
    return ""


def _candidates(pool: RecordPool, target: TargetSpectrum) -> _Candidates:
    least, most = pool.limits.scale
    if target.level:
        needed_scales = target.level / pool.intensities
        motion_indices = np.flatnonzero((least <= needed_scales) & (needed_scales <= most))
        scales = needed_scales[motion_indices]
    else:
        motion_count = len(pool.motions)
        motion_indices = np.repeat(np.arange(motion_count), _SCALE_STEPS)
        scales = np.tile(np.geomspace(least, most, _SCALE_STEPS), motion_count)
    return _Candidates(
        motion_indices=motion_indices,
        scales=scales,
        log_spectra=pool.log_spectra[motion_indices] + np.log(scales)[:, None],
    )


def _nearest_to_simulated_spectra(
    candidates: _Candidates, target: TargetSpectrum, count: int, rng: np.random.Generator
) -> Integers:
    """Draw spectra from the target, and choose for each the nearest candidate whose motion is still free."""
    # A conditional covariance is singular, so it has no Cholesky factor. The symmetric square root always exists,
    # and it varies smoothly with the target.
    eigenvalues, eigenvectors = np.linalg.eigh(target.covariance)
    scaled_vectors = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
    square_root = scaled_vectors @ eigenvectors.T
    scores = rng.standard_normal((count, len(eigenvalues)))

    chosen: list[int] = []
    for simulated in target.mean + scores @ square_root:
        distances = ((candidates.log_spectra - simulated) ** 2).sum(axis=1)
        distances[candidates.share_a_motion_with(chosen)] = np.inf
        chosen.append(int(distances.argmin()))
    return np.array(chosen)


def _improved_by_swaps(candidates: _Candidates, target: TargetSpectrum, start: Integers) -> _Suite:
    """Replace each member in turn by the best candidate, until a whole pass brings no improvement."""
    offsets = candidates.log_spectra - target.mean
    chosen = start.copy()
    error = np.inf
    for _ in range(_MOST_PASSES):
        error_before = error
        for place in range(len(chosen)):
            others = np.delete(chosen, place)
            errors = _errors_on_joining(offsets, others, target.dispersion)
            errors[candidates.share_a_motion_with(others)] = np.inf
            chosen[place] = errors.argmin()
            error = float(errors.min())
        if error > error_before - _SMALLEST_IMPROVEMENT:
            break
    return _Suite(chosen=chosen, error=error)


def _errors_on_joining(offsets: Floats, others: Integers, target_dispersion: Floats) -> Floats:
    """Return, for each candidate, the error of the suite that it forms with `others`.

    `offsets` holds the candidates' ln Sa minus the target's mean.
    """
    count = len(others) + 1
    mean_errors = (offsets[others].sum(axis=0) + offsets) / count
    sums_of_squares = (offsets[others] ** 2).sum(axis=0) + offsets**2
    variances = (sums_of_squares - count * mean_errors**2) / (count - 1)
    dispersion_errors = np.sqrt(np.maximum(variances, 0)) - target_dispersion
    by_period = mean_errors**2 + _DISPERSION_WEIGHT * dispersion_errors**2
    return np.asarray(by_period.sum(axis=1))
