"""A fragility with its band, by whichever method the analyses were planned for."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import xarray as xr

from uqbridge.base.arrays import new_seed
from uqbridge.base.errors import InputError, NotIdentifiedError, warn
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Estimation
from uqbridge.responses import SYSTEM, has_counts
from uqbridge.responses.layouts import Layout
from uqbridge.statistics.assessment.limit_states import NEEDS_DEMANDS, set_up_fit
from uqbridge.statistics.assessment.one_fit import CurveShape, check_curve_shape, shaped
from uqbridge.statistics.assessment.systems import fit_state
from uqbridge.statistics.bayes.intensities import FitOptions, fit_intensities
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.estimators import fit_lognormal
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy
from uqbridge.statistics.fragility.stripes import StripeCounts
from uqbridge.statistics.methods import METHODS
from uqbridge.statistics.methods.stripes import fit_counts


def fit_fragility(
    results: xr.Dataset | FailureIntensities | StripeCounts,
    limit_state: str = SYSTEM,
    *,
    rng: np.random.Generator,
    method: str | None = None,
    demand: DemandSettings | None = None,
    variables: JointDistribution | None = None,
    capacities: Mapping[str, CapacityModel] | None = None,
    priors: Priors | None = None,
    unfinished: Policy = "censor",
    estimation: Estimation = "bayes",
    draws: int = 1000,
    site: SiteHazard | None = None,
    curve_shape: CurveShape = "lognormal",
) -> Fragility:
    """Return the posterior of a fragility curve, by the models of docs/bayes.md.

    Parameters
    ----------
    results : xarray.Dataset, FailureIntensities or StripeCounts
        Responses as from `run_ida`, `run_msa`, `run_cloud`, `run_eca` or `read_responses`. Failure intensities and
        counts are fitted as they are, with a warning for any argument that cannot act on them.
    limit_state : str
        The system's parts are fitted too, and its curve is lifted to theirs. "collapse" is known without a limit state
        of that name, if some analyses collapsed.
    rng : numpy.random.Generator
    method : {"ida", "msa", "cloud", "eca"}, optional
        By default the one that the responses were planned for.
    demand : DemandSettings, optional
    variables : JointDistribution, optional
        The distribution of the samples' parameters. With it the band credits a Latin hypercube with its
        precision, and widens for variables that have `tests` or `data`. By default it is the model's own, which
        a campaign stores in its responses. Give `JointDistribution({})` to let the samples stand for themselves.
    capacities : mapping of str to CapacityModel, optional
        The bias and scatter of limit states' capacity models. A limit state that is not named here keeps the
        model's own, which a campaign stores in its responses. `CapacityModel()` makes a capacity exact.
    priors : Priors, optional
    unfinished : {"censor", "fail"}
        See `failure_intensities`.
    estimation : {"bayes", "bootstrap"}
        How few tests and specimens become uncertainty. Deb's bootstrap gives narrower bands, for comparison.
    draws : int
        For each of four chains. A fit that fails its diagnostics is run once more, longer and more finely.
    site : SiteHazard, optional
        Correct the curve to this site's spectral shape (docs/site.md). `uncorrected` then holds the curve without that.
    curve_shape : {"lognormal", "flexible"}
        "flexible" follows failure intensities that are skewed, or have longer or shorter tails than a lognormal.

    Returns
    -------
    Fragility

    Raises
    ------
    NotIdentifiedError
        If the data hold no curve: nothing failed, nothing survived, there is one stripe, or the trend falls.
    """
    is_given = {
        "limit_state": limit_state != SYSTEM,
        "method": method is not None,
        "demand": demand not in (None, DemandSettings()),
        "variables": variables is not None,
        "unfinished": unfinished != "censor",
        "estimation": estimation != "bayes",
        "site": site is not None,
        "curve_shape": curve_shape != "lognormal",
    }
    given = [name for name in is_given if is_given[name]]

    if isinstance(results, xr.Dataset):
        setup = set_up_fit(
            results,
            method=method,
            demand=demand,
            variables=variables,
            capacities=capacities,
            priors=priors,
            unfinished=unfinished,
            estimation=estimation,
            draws=draws,
            site=site,
            curve_shape=curve_shape,
        )
        if has_counts(results):
            _warn_of_ignored(given, Layout.COUNTS, used={"limit_state", "method", "demand"})
        return fit_state(setup, limit_state, rng).fragility

    check_curve_shape(curve_shape)
    if capacities:
        raise InputError(NEEDS_DEMANDS)
    options = FitOptions(
        rng=rng,
        variables=variables,
        capacities={},
        priors=priors or Priors(),
        unfinished=unfinished,
        estimation=estimation,
        draws=draws,
        shared_seed=new_seed(rng),
    )
    if isinstance(results, StripeCounts):
        _warn_of_ignored(given, Layout.COUNTS, used=_method_if_it_fits(method, Layout.COUNTS))
        fragility = fit_counts(results, options)
    else:
        used = {"variables", "estimation", "curve_shape"} | _method_if_it_fits(method, Layout.FAILURE_INTENSITIES)
        _warn_of_ignored(given, Layout.FAILURE_INTENSITIES, used=used)
        fragility = shaped(fit_intensities(results, options), results, curve_shape, rng)
    with suppress(NotIdentifiedError):
        return fragility.with_point(fit_lognormal(results))
    return fragility


def _method_if_it_fits(name: str | None, layout: Layout) -> set[str]:
    """Naming the method that is used anyway deserves no warning."""
    if name in METHODS and METHODS[name].tables.without_demands is layout:
        return {"method"}
    return set()


def _warn_of_ignored(given: list[str], layout: Layout, used: set[str]) -> None:
    ignored = [name for name in given if name not in used]
    if ignored:
        warn(
            f"These arguments have no effect on {layout.value}, and are ignored: {', '.join(ignored)}. "
            "To use them, give the responses of single analyses."
        )
