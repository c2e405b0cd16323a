"""Sorting the draws of the crossed model by their source of uncertainty: records, samples and tests."""

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Estimation
from uqbridge.statistics.bayes.crossed import CrossedDraws
from uqbridge.statistics.bayes.parameters import Populations, draw_populations, estimated_population
from uqbridge.statistics.fragility.sources import EXTRA_TESTS, RECORDS, SAMPLES, TESTS, Factors, Sources

# A note is given when more than this share of a distribution is extrapolated.
LARGEST_UNNOTED_SHARE = 0.05


def design_sources(crossed: CrossedDraws, joint: JointDistribution | None, *, base_only: bool) -> Sources:
    """Return the uncertainty from few records and few samples. `joint` is None unless the fit has slopes."""
    from_records = {"median": crossed.design_mean, "beta_record": np.log(crossed.beta_record)}
    if base_only:
        return Sources.of({RECORDS: from_records})
    from_records["beta_interaction"] = np.log(crossed.beta_interaction)

    shift: Floats | float = 0.0
    explained_variance: Floats | float = 0.0
    if joint is not None:
        shift, explained_variance = estimated_population(joint).effect(crossed.slopes)
    from_samples = {
        "median": shift - crossed.design_offset,
        "beta_model": np.log(explained_variance + crossed.beta_residual**2) / 2,
    }
    return Sources.of({RECORDS: from_records, SAMPLES: from_samples})


def with_tests(
    sources: Sources,
    crossed: CrossedDraws,
    *,
    joint: JointDistribution | None,
    scores: Floats,
    rng: np.random.Generator,
    method: Estimation,
) -> tuple[Sources, list[str]]:
    """Add the uncertainty from the few tests behind the variables, if they have any. Return notes too."""
    if joint is None or not any(joint.variables[name].evidence for name in joint.names):
        return sources, []
    estimated_shift, estimated_variance = estimated_population(joint).effect(crossed.slopes)
    residual_variance = crossed.beta_residual**2

    def change_from_estimate(populations: Populations) -> Factors:
        shift, variance = populations.effect(crossed.slopes)
        variance_ratio = (variance + residual_variance) / (estimated_variance + residual_variance)
        return {"median": shift - estimated_shift, "beta_model": np.log(variance_ratio) / 2}

    count = len(crossed.slopes)
    now = draw_populations(joint, count, rng, method)
    after_more_tests = draw_populations(joint, count, rng, method, EXTRA_TESTS)
    tested = Sources(
        fixed=sources.fixed,
        terms={**sources.terms, TESTS: change_from_estimate(now)},
        after_more_tests={TESTS: change_from_estimate(after_more_tests)},
    )
    return tested, _extrapolation_notes(joint, now, scores)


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
        'is extrapolated. To cover it, use more samples and design = "predictive".'
    ]
