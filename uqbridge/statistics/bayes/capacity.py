"""Carrying uncertain capacities along IDA curves."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from uqbridge.base.arrays import Floats, Integers, named_rng
from uqbridge.base.errors import InputError
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.predictive import Estimation, draw_mean_and_spread
from uqbridge.statistics.fragility.thresholds import ThresholdCurves

# Fewer curves than this are repeated, each time with another factor on the capacity.
_FEWEST_CURVES = 500
_MOST_CURVES = 1000
# This limits the memory that is used.
_DRAWS_AT_ONCE = 250
# Two floors that keep logarithms finite.
_LEAST_VARIANCE_RATIO = 0.01
_LEAST_CAPACITY_VARIANCE = 1e-8

# For each limit state, draws of the mean and the standard deviation of the log factor on its capacity.
_FactorDraws = Mapping[str, tuple[Floats, Floats]]


class CapacityEffect:
    """What uncertain capacities do to the failure intensities of one limit state, or of the system.

    Every curve is read twice, at log factors on the capacity that lie equally far above and below their mean. Half
    the difference of the two log intensities gives beta_capacity. Their mean changes the median, and the dispersion
    that records and models give.

    An effect has three rows of logarithms, with one column a draw: a factor on the median, a factor on the other
    betas, and beta_capacity. `beta` is the fitted dispersion without any scatter of the capacities.
    """

    def __init__(
        self,
        curves: Mapping[str, ThresholdCurves],
        models: Mapping[str, CapacityModel],
        beta: float,
        rng: np.random.Generator,
    ) -> None:
        self._curves = curves
        self._models = models
        self._beta = beta

        count = len(next(iter(curves.values())).log_im)
        unfactored = self._first_failures(np.arange(count), dict.fromkeys(curves, np.zeros(count)))
        usable = rng.permutation(np.flatnonzero(np.isfinite(unfactored)))[:_MOST_CURVES]
        if not len(usable):
            raise InputError("no curve brackets the capacity, so its scatter cannot be followed. Add levels.")
        self.curves_used = len(usable)
        self._rows = np.tile(usable, math.ceil(_FEWEST_CURVES / len(usable)))
        self._unfactored = unfactored[self._rows]

        # Evenly spread normal scores, in another order for each limit state, so that their factors are independent.
        scores = special.ndtri((np.arange(len(self._rows)) + 0.5) / len(self._rows))
        self._scores = {name: rng.permutation(scores / scores.std()) for name in curves}

    def estimated(self) -> Floats:
        """Return the effect with every bias and scatter taken as exact. It has one column."""
        return self._effect({name: _exact(model, 1) for name, model in self._models.items()})

    def draws(self, count: int, seed: int, method: Estimation, extra_specimens: int = 0) -> Floats:
        """Return draws of the effect, with each bias and scatter as uncertain as its specimens leave it."""
        factors = {}
        for name, model in self._models.items():
            if model.evidence:
                specimens = model.evidence + extra_specimens
                rng = specimens_rng(seed, name, model)
                factors[name] = draw_mean_and_spread(0.0, model.scatter, specimens, count, rng, method)
            else:
                factors[name] = _exact(model, count)

        effects = []
        for start in range(0, count, _DRAWS_AT_ONCE):
            batch = slice(start, start + _DRAWS_AT_ONCE)
            in_batch = {name: (mean[batch], spread[batch]) for name, (mean, spread) in factors.items()}
            effects.append(self._effect(in_batch))
        return np.hstack(effects)

    def _effect(self, factors: _FactorDraws) -> Floats:
        log_factors = {}
        mirrored_log_factors = {}
        for name, (mean, spread) in factors.items():
            deviations = spread[:, None] * self._scores[name]
            log_factors[name] = mean[:, None] + deviations
            mirrored_log_factors[name] = mean[:, None] - deviations
        log_im = self._first_failures(self._rows, log_factors)
        mirrored_log_im = self._first_failures(self._rows, mirrored_log_factors)
        middle = (log_im + mirrored_log_im) / 2

        shift = middle.mean(axis=1) - self._unfactored.mean()
        # The fitted beta also covers censored curves, so the change is measured against it.
        added_variance = middle.var(axis=1) - self._unfactored.var()
        variance_ratio = np.maximum(1 + added_variance / self._beta**2, _LEAST_VARIANCE_RATIO)
        capacity_variance = np.mean((log_im - middle) ** 2, axis=1) + _LEAST_CAPACITY_VARIANCE
        return np.array([shift, np.log(variance_ratio) / 2, np.log(capacity_variance) / 2])

    def _first_failures(self, rows: Integers, log_factors: Mapping[str, Floats]) -> Floats:
        """Return the log intensity at which each of these curves first reaches any of its factored capacities."""
        by_limit_state = [self._curves[name].at(rows, values) for name, values in log_factors.items()]
        return np.asarray(np.min(by_limit_state, axis=0))


def specimens_rng(seed: int, limit_state: str, model: CapacityModel) -> np.random.Generator:
    """Return the stream of a capacity model's errors. Two designs share it if they have the same model."""
    return named_rng(seed, f"specimens of {limit_state}: {model.bias:.6g}, {model.scatter:.6g}, {model.evidence}")


def _exact(model: CapacityModel, count: int) -> tuple[Floats, Floats]:
    """Return equal draws of the mean and the spread of a log factor. The mean is 0, as the curves include the bias."""
    return np.zeros(count), np.full(count, model.scatter)
