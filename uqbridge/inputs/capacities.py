"""The bias and scatter of a capacity model, estimated from few specimens."""

import math
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from uqbridge.base.errors import InputError
from uqbridge.base.schema import Table

# Less than this is the rounding error of equal values.
_SMALLEST_SCATTER = 1e-12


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
        if self.evidence and not self.scatter > _SMALLEST_SCATTER:
            raise InputError("estimates from specimens need some scatter. Give a dispersion above 0.")
        return self

    @property
    def bias(self) -> float:
        """The median of the ratio."""
        if self.data:
            return math.exp(np.log(self.data).mean())
        return self.median or 1.0

    @property
    def scatter(self) -> float:
        """The standard deviation of the ratio's logarithm."""
        if self.data:
            return float(np.log(self.data).std(ddof=1))
        return self.dispersion or 0.0

    @property
    def evidence(self) -> int | None:
        """The number of specimens behind the estimates, or None if they are taken as known."""
        return len(self.data) if self.data else self.specimens
