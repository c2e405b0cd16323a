"""The choices of the methods that rest on a demand model."""

from typing import Literal

from pydantic import Field, PositiveFloat

from uqbridge.base.schema import Table
from uqbridge.statistics.demand.fitting import Kind


class DemandSettings(Table):
    """`[demand]` of a study file.

    Parameters
    ----------
    model : str, optional
        See `fit_demand`. A cloud is "linear" by default. With one, stripes and IDA curves are fitted through their
        demands and not through their failures.
    phases : list of str
        See `demand_cloud`.
    knots : list of float, optional
        See `fit_demand`.
    collapse_above : float, optional
        In multiples of the capacity; see `fit_demand`.
    logistic, predictive
        See `fit_demand`. They set the point estimate alone.
    scaled_only : bool
        Fit only the second analyses of a scaled cloud, as its source does.
    max_intensity, bracket_collapse
        See `pair_analyses`.
    """

    model: Kind | None = None
    phases: list[str] = Field(default_factory=list)
    knots: list[PositiveFloat] | None = None
    collapse_above: float | None = Field(default=None, gt=1)
    logistic: Literal["log", "linear"] = "log"
    predictive: bool = False
    scaled_only: bool = False
    max_intensity: PositiveFloat | None = None
    bracket_collapse: bool = False
