"""The bias and scatter of a capacity model, estimated from few specimens."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy import special

from uqbridge.arrays import Floats
from uqbridge.errors import InputError
from uqbridge.fragility.thresholds import ThresholdCurves
from uqbridge.schema import Table
from uqbridge.variables.predictive import Method, draw_mean_and_spread

_FEWEST_CURVES, _MOST_CURVES = 500, 1000
_DRAWS_AT_ONCE = 250


class CapacityModel(Table):
    """The lognormal ratio of measured to predicted capacity.

    Parameters
    ----------
    median : float
        The bias; 1 by default.
    dispersion : float
        The standard deviation of the ratio's logarithm.
    specimens : int, optional
        How many specimens both were estimated from. Left out, they are taken as known.
    data : list of float, optional
        The specimens' ratios, in place of the other three.
    """

    median: PositiveFloat | None = None
    dispersion: NonNegativeFloat | None = None
    specimens: int | None = Field(default=None, ge=3)
    data: list[PositiveFloat] | None = Field(default=None, min_length=3)

    @model_validator(mode="after")
    def _data_or_estimates(self) -> Self:
        if self.data is not None and (self.median, self.dispersion, self.specimens) != (None, None, None):
            raise InputError("data gives the median, the dispersion and the specimens. Remove those keys.")
        if self.evidence and not self.scatter > 1e-12:
            raise InputError("estimates from specimens need some scatter. Give a dispersion above 0.")
        return self

    @property
    def bias(self) -> float:
        return math.exp(np.log(self.data).mean()) if self.data else self.median or 1.0

    @property
    def scatter(self) -> float:
        return float(np.log(self.data).std(ddof=1)) if self.data else self.dispersion or 0.0

    @property
    def evidence(self) -> int | None:
        return len(self.data) if self.data else self.specimens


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
