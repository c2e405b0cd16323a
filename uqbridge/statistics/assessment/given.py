"""The fragility of those models that have a given value of one parameter."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from uqbridge.base.arrays import Floats, new_seed
from uqbridge.base.errors import InputError, NotIdentifiedError, suggest, warn
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.responses import SYSTEM, has_counts, has_samples, sampled
from uqbridge.statistics.assessment.limit_states import FitSetup, set_up_fit
from uqbridge.statistics.assessment.systems import governing_parts, in_order
from uqbridge.statistics.bayes.crossed_sources import given_score
from uqbridge.statistics.bayes.intensities import with_sources
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import parameters_of


def fragility_given(
    responses: xr.Dataset,
    parameter: str,
    values: Sequence[float],
    limit_state: str = SYSTEM,
    *,
    rng: np.random.Generator,
    **options: Any,
) -> dict[float, Fragility]:
    """Return the fragility at each of some values of one parameter, from the study's own samples.

    The parameter gets a curved effect in the crossed model (docs/bayes.md). The other variables keep their scatter, and
    those that are correlated with it follow it. The scatter between records is taken to be the same at all values.

    Parameters
    ----------
    responses : xarray.Dataset
        With samples in which the parameter varies.
    parameter : str
    values : sequence of float
        In the parameter's unit. Outside the sampled range the band widens, and there is a warning.
    limit_state, rng, options
        See `fit_fragility`.

    Returns
    -------
    dict of float to Fragility
    """
    return curves_given(set_up_fit(responses, **options), parameter, values, limit_state, rng)


def curves_given(
    setup: FitSetup, parameter: str, values: Sequence[float], limit_state: str, rng: np.random.Generator
) -> dict[float, Fragility]:
    """Return the curves of one limit state. Those of the system are lifted to its parts' at each value."""
    of_state = _own_curves(setup, parameter, values, limit_state, rng)
    governing = governing_parts(setup) if limit_state == SYSTEM else []
    if len(governing) < 2:
        return of_state
    by_name = {SYSTEM: of_state}
    for part in governing:
        with suppress(NotIdentifiedError):
            by_name[part] = _own_curves(setup, parameter, values, part, rng)
    return {
        value: in_order({name: curves[value] for name, curves in by_name.items()}, governing)[SYSTEM]
        for value in of_state
    }


def _own_curves(
    setup: FitSetup, parameter: str, values: Sequence[float], limit_state: str, rng: np.random.Generator
) -> dict[float, Fragility]:
    joint, scores = scores_of_values(setup, parameter, values)
    fit = replace(setup, variables=joint).limit_state(limit_state, rng, new_seed(rng))
    fit = replace(fit, options=replace(fit.options, curved=(parameter,)))
    fitted, finish = fit.in_two_steps()
    if fitted.model_effects is None or fitted.sources is None:
        raise InputError(f"this fit does not tell the samples apart, so it shows no effect of {parameter}. Use eida.")

    sampled_values = parameters_of(sampled(setup.responses))[parameter]
    curves = {}
    for value, score in zip(values, scores, strict=True):
        sources = given_score(
            fitted.sources,
            fitted.model_effects,
            joint.names.index(parameter),
            float(score),
            seed=fit.options.shared_seed,
            method=setup.estimation,
        )
        notes = [*fit.observations.notes, *_range_notes(parameter, value, sampled_values)]
        curves[float(value)] = fit.with_shape_notes(finish(with_sources(fitted, sources, notes)))
    return curves


def scores_of_values(setup: FitSetup, parameter: str, values: Sequence[float]) -> tuple[JointDistribution, Floats]:
    """Check a request, and return the variables to fit with and the normal score of each value."""
    if has_counts(setup.responses) or not has_samples(setup.responses):
        raise InputError(f"a curve given {parameter} needs samples in which it varies. Run extended IDA.")
    parameters = parameters_of(sampled(setup.responses))
    varying = [name for name, column in parameters.items() if np.ptp(column) > 0]
    if parameter not in varying:
        raise InputError(f"'{parameter}' does not vary among the samples. {suggest(parameter, varying)}")
    numbers = np.asarray(values, dtype=float)
    if numbers.ndim != 1 or not numbers.size or not np.isfinite(numbers).all():
        raise InputError(f"give the values of {parameter} as a list of numbers.")

    joint = setup.variables
    if joint is None or parameter not in joint.names:
        # The samples then stand for themselves, and a distribution is needed only as a scale for the curve.
        sampled_values = parameters[parameter]
        scale = stats.norm(sampled_values.mean(), sampled_values.std())
        known = joint or JointDistribution({})
        joint = JointDistribution(
            {**known.variables, parameter: scale}, known.correlations, repair=True, families=known.families
        )
    return joint, joint.scores_of(parameter, numbers)


def _range_notes(parameter: str, value: float, sampled_values: Floats) -> list[str]:
    lowest = sampled_values.min()
    highest = sampled_values.max()
    if lowest <= value <= highest:
        return []
    note = (
        f"{parameter} = {value:g} lies outside the samples, {lowest:.3g} to {highest:.3g}. Its curve is extrapolated."
    )
    warn(note)
    return [note]
