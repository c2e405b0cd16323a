"""Sorting the draws of the crossed model by their source of uncertainty: records, samples and tests."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Estimation
from uqbridge.statistics.bayes.crossed import CrossedDraws
from uqbridge.statistics.bayes.model_effects import ModelEffects
from uqbridge.statistics.bayes.parameters import Populations, draw_populations, estimated_population
from uqbridge.statistics.fragility.sources import EXTRA_TESTS, RECORDS, SAMPLES, TESTS, Factors, Sources

# A note is given when more than this share of a distribution is extrapolated.
LARGEST_UNNOTED_SHARE = 0.05


def model_effects(crossed: CrossedDraws, joint: JointDistribution | None, scores: Floats) -> ModelEffects | None:
    """Return the effects of the variables, if the fit has any."""
    if joint is None or not scores.shape[1]:
        return None
    return ModelEffects(
        joint=joint, scores=scores, slopes=crossed.slopes, bends=crossed.bends, beta_residual=crossed.beta_residual
    )


def design_sources(crossed: CrossedDraws, effects: ModelEffects | None, *, base_only: bool) -> Sources:
    """Return the uncertainty from few records and few samples."""
    from_records = {"median": crossed.design_mean, "beta_record": np.log(crossed.beta_record)}
    if base_only:
        return Sources.of({RECORDS: from_records})
    from_records["beta_interaction"] = np.log(crossed.beta_interaction)

    shift: Floats | float = 0.0
    variance = crossed.beta_residual**2
    if effects is not None:
        shift, variance = effects.moments(estimated_population(effects.joint))
    from_samples = {"median": shift - crossed.design_offset, "beta_model": np.log(variance) / 2}
    return Sources.of({RECORDS: from_records, SAMPLES: from_samples})


def with_tests(
    sources: Sources, effects: ModelEffects | None, *, seed: int, method: Estimation
) -> tuple[Sources, list[str]]:
    """Add the uncertainty from the few tests behind the variables, if they have any. Return notes too."""
    if effects is None or not any(effects.joint.variables[name].evidence for name in effects.joint.names):
        return sources, []
    tested = _with_tests_term(sources, effects, lambda populations: populations, seed, method)
    populations = draw_populations(effects.joint, len(effects.slopes), seed, method)
    return tested, _extrapolation_notes(effects.joint, populations, effects.scores)


def given_score(
    sources: Sources, effects: ModelEffects, column: int, score: float, *, seed: int, method: Estimation
) -> Sources:
    """Return the sources of the models that have one normal score in one variable."""
    estimated = estimated_population(effects.joint)
    change = _change(effects, estimated, estimated.given(column, score), match_tail=False)
    sources = sources.plus(SAMPLES, change)
    if TESTS not in sources.terms:
        return sources
    return _with_tests_term(sources, effects, lambda populations: populations.given(column, score), seed, method)


def _with_tests_term(
    sources: Sources,
    effects: ModelEffects,
    narrowed: Callable[[Populations], Populations],
    seed: int,
    method: Estimation,
) -> Sources:
    estimated = narrowed(estimated_population(effects.joint))

    def term(extra_tests: int) -> Factors:
        drawn = draw_populations(effects.joint, len(effects.slopes), seed, method, extra_tests)
        return _change(effects, estimated, narrowed(drawn), match_tail=True)

    return replace(
        sources,
        terms={**sources.terms, TESTS: term(0)},
        after_more_tests={**sources.after_more_tests, TESTS: term(EXTRA_TESTS)},
    )


def _change(effects: ModelEffects, before: Populations, after: Populations, *, match_tail: bool) -> Factors:
    mean_before, variance_before = effects.moments(before, match_tail=match_tail)
    mean_after, variance_after = effects.moments(after, match_tail=match_tail)
    return {"median": mean_after - mean_before, "beta_model": np.log(variance_after / variance_before) / 2}


def _extrapolation_notes(joint: JointDistribution, populations: Populations, scores: Floats) -> list[str]:
    outside = []
    for name, share in zip(joint.names, populations.share_outside(scores), strict=True):
        if joint.variables[name].evidence and share > LARGEST_UNNOTED_SHARE:
            outside.append(f"{name} {share:.0%}")
    if not outside:
        return []
    listed = ", ".join(outside)
    return [
        f"Part of the predictive distribution lies outside the sampled range ({listed}), where the effect "
        'is extrapolated and the band is widened for that. To cover it, use more samples and design = "predictive".'
    ]
