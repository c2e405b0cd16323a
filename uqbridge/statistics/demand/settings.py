"""The choices of the methods that rest on a demand model."""

from typing import Literal

from pydantic import Field, PositiveFloat

from uqbridge.base.errors import InputError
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

    def check(self, method: str, scaled: bool) -> None:
        """Refuse settings that the method would pass over."""
        if method in ("ida", "eida") and self.model not in (None, "power-law"):
            raise InputError('demand.model: IDA curves take only "power-law". For the others, use msa or cloud.')
        applies = _keys("cloud" if self.model and method != "eca" else method, scaled)
        if idle := self.model_dump(exclude_defaults=True).keys() - applies:
            raise InputError(f"demand.{min(idle)} does not apply to this {method} analysis. Remove it.")

    def only_for(self, method: str, scaled: bool) -> "DemandSettings":
        """Return the settings that a method of a comparison takes."""
        keys = _keys("cloud" if (method, self.model) == ("msa", "stripes") else method, scaled)
        return DemandSettings.parse(
            {} if (method, self.model) == ("cloud", "stripes") else self.model_dump(include=keys)
        )


def _keys(method: str, scaled: bool) -> set[str]:
    if method == "cloud":
        return {
            "model",
            "phases",
            "knots",
            "collapse_above",
            "logistic",
            "predictive",
            *(["scaled_only"] if scaled else []),
        }
    return {"max_intensity", "bracket_collapse"} if method == "eca" else set()
