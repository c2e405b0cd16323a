"""The bias and scatter of a capacity model, estimated from few specimens."""

import math
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from uqbridge.base.errors import InputError
from uqbridge.base.schema import Table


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
