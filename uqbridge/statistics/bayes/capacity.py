"""Carrying uncertain capacities along IDA curves."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.predictive import Method, draw_mean_and_spread
from uqbridge.statistics.fragility.thresholds import ThresholdCurves

_FEWEST_CURVES, _MOST_CURVES = 500, 1000
_DRAWS_AT_ONCE = 250


class CapacityEffect:
    """What uncertain capacities do to the failure intensities of one limit state, or of the system.

    Every curve is read at a factor and at its mirror image. Half their difference is the capacity's own
    scatter, and their mean moves the median and the spread that records and models give.
    """

    def __init__(
        self,
        curves: Mapping[str, ThresholdCurves],
        models: Mapping[str, CapacityModel],
        beta: float,
        rng: np.random.Generator,
    ) -> None:
        self._curves, self._models, self._beta = curves, models, beta
        everywhere = np.arange(len(next(iter(curves.values())).log_im))
        unmoved = np.min([c.at(everywhere, np.zeros(len(everywhere))) for c in curves.values()], axis=0)
        usable = rng.permutation(np.flatnonzero(np.isfinite(unmoved)))[:_MOST_CURVES]
        if not len(usable):
            raise InputError("no curve brackets the capacity, so its scatter cannot be followed. Add levels.")
        self.curves_used = len(usable)
        self._rows = np.tile(usable, -(-_FEWEST_CURVES // len(usable)))
        self._unmoved = unmoved[self._rows]
        strata = special.ndtri((np.arange(len(self._rows)) + 0.5) / len(self._rows))
        self._scores = {name: rng.permutation(strata / strata.std()) for name in curves}

    def estimated(self) -> Floats:
        """Return the effect with every bias and scatter taken as exact; see `draws`."""
        return self._effect({name: (np.zeros(1), np.full(1, m.scatter)) for name, m in self._models.items()})

    def draws(self, count: int, rng: np.random.Generator, method: Method, extra_specimens: int = 0) -> Floats:
        """Return three rows of logarithms: a factor on the median, one on the other betas, and beta_capacity."""
        drawn = {
            name: draw_mean_and_spread(0.0, model.scatter, model.evidence + extra_specimens, count, rng, method)
            if model.evidence
            else (np.zeros(count), np.full(count, model.scatter))
            for name, model in self._models.items()
        }
        parts = [slice(start, start + _DRAWS_AT_ONCE) for start in range(0, count, _DRAWS_AT_ONCE)]
        return np.hstack([self._effect({n: (m[part], s[part]) for n, (m, s) in drawn.items()}) for part in parts])

    def _effect(self, drawn: Mapping[str, tuple[Floats, Floats]]) -> Floats:
        def moved(sign: int) -> Floats:
            factors = {n: m[:, None] + sign * s[:, None] * self._scores[n] for n, (m, s) in drawn.items()}
            return np.asarray(np.min([self._curves[n].at(self._rows, f) for n, f in factors.items()], axis=0))

        up, down, floor = moved(1), moved(-1), 1e-8
        middle = (up + down) / 2
        # The fitted beta also covers censored curves, so the change is measured against it.
        stretch = np.maximum(1 + (middle.var(axis=1) - self._unmoved.var()) / self._beta**2, 0.01)
        scatter = np.mean((up - middle) ** 2, axis=1) + floor
        return np.array([middle.mean(axis=1) - self._unmoved.mean(), np.log(stretch) / 2, np.log(scatter) / 2])
