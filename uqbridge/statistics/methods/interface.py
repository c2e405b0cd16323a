"""What a method provides.

No field that sets behaviour has a default, so a new method cannot lack one without an error.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import xarray as xr

from uqbridge.base.errors import InputError
from uqbridge.responses.layouts import TableRules
from uqbridge.statistics.bayes.intensities import FitOptions
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.stripes import StripeCounts
from uqbridge.statistics.methods.observations import Observations


class Samples(Enum):
    """Whether a method analyses samples of the model, beside the base model."""

    NEVER = auto()
    OPTIONAL = auto()
    ALWAYS = auto()


@dataclass(frozen=True)
class FittedData:
    """What a curve was fitted to, for the report. The fields are those of `LimitStateResult`."""

    failures: FailureIntensities | None = None
    counts: StripeCounts | None = None
    demand: DemandModel | None = None
    details: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """One way from the observations of a limit state to its fragility.

    Attributes
    ----------
    point_estimate
        The classical estimate, one curve with no band. It raises `NotIdentifiedError` where there is none.
    posterior
        The draws behind the band.
    notes
        What a reader must know about that posterior, beyond the notes that it already has.
    fitted_data
        What the report shows beside the curve.
    same_data
        Whether two treatments of unfinished analyses give the same data, so that a second fit can be spared.
    draws_capacities
        Whether a system's capacities are drawn at random for each curve. That is needed where the scatter of
        only one capacity can be added to the fitted curve.
    """

    point_estimate: Callable[[Observations], Fragility]
    posterior: Callable[[Observations, FitOptions], Fragility]
    notes: Callable[[Observations, Fragility, FitOptions], list[str]]
    fitted_data: Callable[[Observations], FittedData]
    same_data: Callable[[Observations, Observations], bool]
    draws_capacities: bool


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method of fragility analysis. Its schedule of analyses is in `simulation/campaigns/schedules`.

    Attributes
    ----------
    name
        As in a study file, in `fit --method` and in stored results.
    title
        For the report.
    variant_of
        The name of another method that fits these responses in the same way, if there is one.
    samples
        Whether a study of this method has samples.
    tables
        The users' tables that it reads.
    check_table
        Refuses, or warns of, a table that was read but does not suit the method.
    demand_keys
        The keys of `[demand]` that apply, given those settings. It raises for a value that the method cannot take.
    demand_keys_in_comparison
        The keys that it takes from settings which several methods share.
    complete
        Adds to the observations what the analyses imply but do not hold.
    estimator
        Chooses how to fit, given the settings.
    has_demand_curves
        Whether each record's demand can be followed over intensity, for the tables of dispersion.
    curves_heading
        The report's heading above the figure of those curves.
    is_reference
        Whether a comparison measures the other methods against it.
    """

    name: str
    title: str
    variant_of: str | None
    samples: Samples
    tables: TableRules
    check_table: Callable[[xr.Dataset], None]
    demand_keys: Callable[[DemandSettings], frozenset[str]]
    demand_keys_in_comparison: Callable[[DemandSettings], frozenset[str]]
    complete: Callable[[Observations], Observations]
    estimator: Callable[[DemandSettings], Estimator]
    has_demand_curves: Callable[[xr.Dataset], bool]
    curves_heading: str
    is_reference: bool

    def check_settings(self, settings: DemandSettings, *, rescaled: bool) -> None:
        """Refuse settings that the method would pass over. `rescaled` says whether a cloud has second analyses."""
        given = settings.model_dump(exclude_defaults=True).keys()
        unused = given - _usable(self.demand_keys(settings), rescaled)
        if unused:
            raise InputError(f"demand.{min(unused)} does not apply to this {self.name} analysis. Remove it.")

    def settings_in_comparison(self, settings: DemandSettings, *, rescaled: bool) -> DemandSettings:
        """Return those of a comparison's settings that this method takes."""
        usable = _usable(self.demand_keys_in_comparison(settings), rescaled)
        return DemandSettings.parse(settings.model_dump(include=usable))


def _usable(keys: frozenset[str], rescaled: bool) -> set[str]:
    return set(keys) if rescaled else set(keys) - {"scaled_only"}
