"""The results of an assessment."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.statistics.assessment.limit_states import FitSetup
from uqbridge.statistics.assessment.rate_checks import CountedRate
from uqbridge.statistics.assessment.worst_part import WorstPart
from uqbridge.statistics.bayes.checks import PredictiveCheck
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy
from uqbridge.statistics.fragility.stripes import StripeCounts
from uqbridge.statistics.risk.budget import Budget
from uqbridge.statistics.risk.rates import LimitStateRate
from uqbridge.statistics.sensitivity.surrogate import Surrogate


@dataclass(frozen=True, eq=False)
class LimitStateResult:
    """What is known of one limit state. A part that does not apply is None.

    Attributes
    ----------
    failures : FailureIntensities
        Where the curve is fitted to failure intensities.
    counts : StripeCounts
        Of multiple-stripe analysis.
    demand : DemandModel
        The point estimate, where the curve is fitted through a demand model.
    details : mapping of str to mapping
        A cloud's "adequacy", and ECA's "pairs" by category.
    other_policy : Fragility
        The fit with unfinished analyses taken the other way, where that changes the data.
    no_other_policy : str
        Why that other fit gives no curve.
    median_shift : float
        The maximum-likelihood median of the samples over that of the base model.
    no_surrogate : str
        Why there are no Sobol indices.
    rate_shares : mapping of str to float
        The shares of the rate from outside the analysed intensities and outside the hazard curve's.
    worst_part : WorstPart
        Where the limit state has parts: the rate of the worst alone, which the direct count cannot lie below.
    counted : CountedRate
        The rate with no fit, where there are failure intensities.
    uncorrected_rate : LimitStateRate
        Where the curve is corrected to the site's spectral shape: the rate without that.
    shape_factors : tuple of float
        Where it is not: the factors on the rate if the site's shapes lay one standard deviation off the records'.
    same_as : str
        The part whose fit the system shares.
    """

    fragility: Fragility
    failures: FailureIntensities | None
    counts: StripeCounts | None
    demand: DemandModel | None
    details: Mapping[str, Mapping[str, Any]]
    check: PredictiveCheck | None
    rate: LimitStateRate | None
    budget: Budget | None
    rate_shares: Mapping[str, float]
    other_policy: Fragility | None
    median_shift: float | None
    surrogate: Surrogate | None
    no_surrogate: str
    notes: tuple[str, ...]
    worst_part: WorstPart | None = None
    counted: CountedRate | None = None
    uncorrected_rate: LimitStateRate | None = None
    shape_factors: tuple[float, float] | None = None
    same_as: str | None = None
    no_other_policy: str = ""


@dataclass(frozen=True, eq=False)
class Assessment:
    """The result of a study.

    Attributes
    ----------
    responses : xarray.Dataset
    method : str
    limit_states : mapping of str to LimitStateResult
    not_identified : mapping of str to str
        The limit states for which no curve could be estimated, and why.
    dispersion, rank_correlations : mapping of str to pandas.DataFrame
        By demand.
    warnings : tuple of str
    given : mapping of str to mapping of float to Fragility
        The system's curve by parameter and value, where that was asked for.
    no_collapse_curve : str
        Why collapse has no curve of its own, though some analyses collapsed.
    """

    responses: xr.Dataset = field(repr=False)
    method: str
    limit_states: Mapping[str, LimitStateResult]
    not_identified: Mapping[str, str]
    dispersion: Mapping[str, pd.DataFrame] = field(repr=False)
    rank_correlations: Mapping[str, pd.DataFrame] = field(repr=False)
    prior: Fragility = field(repr=False)
    variables: JointDistribution | None
    hazard: HazardCurve | None
    unfinished: Policy
    level: float
    years: float
    target_return_period: float | None
    warnings: tuple[str, ...]
    given: Mapping[str, Mapping[float, Fragility]] = field(default_factory=dict, repr=False)
    no_collapse_curve: str = ""
    # Every choice of the fits, so that a later comparison can repeat them.
    setup: FitSetup | None = field(default=None, repr=False)
