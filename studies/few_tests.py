"""Five tests behind a variable with a curved effect: the fitted bounds on the rate, against an exact double loop."""

from functools import partial

import numpy as np
import pandas as pd
from common import HAZARD, Run, only_in_layout, repeat
from scipy import stats

import uqbridge as uq

TESTS = 5
# On the log failure intensity, of the variable's normal score.
EFFECTS = {
    "straight": lambda score: 0.2 * score,
    "second mode at -1": lambda score: 0.3 * np.minimum(score + 1, 0),
    "second mode at -1.5": lambda score: 0.3 * np.minimum(score + 1.5, 0),
    "peak": lambda score: -0.1 * np.minimum(score**2, 9),
    "step": lambda score: np.where(score < -1, -0.5, 0.0),
}
VARIABLES = uq.JointDistribution(
    {"tested": uq.Variable(stats.norm(), tests=TESTS), **{f"other {number}": stats.norm() for number in range(5)}}
)
# The records of each sample, if it does not have all, and how the samples are widened.
DESIGNS = {"full": (None, None), "sparse": (2, None), "sparse, predictive": (2, "bayes")}
OTHER_SLOPE = 0.1
SCORES = stats.norm.ppf((np.arange(200) + 0.5) / 200)


def exact_rates(effect: str, fit: uq.Fragility, rng: np.random.Generator) -> np.ndarray:
    """Keep the fit's draws of what records and samples leave uncertain, and carry the tests through the true effect."""
    draws = fit.sources.design_only()
    count = len(draws["median"])
    spreads = np.sqrt((TESTS - 1) / rng.chisquare(TESTS - 1, count))
    means = rng.normal(0, spreads / np.sqrt(TESTS))
    changes = EFFECTS[effect](means[:, None] + spreads[:, None] * SCORES) - EFFECTS[effect](SCORES).mean()
    betas = np.sqrt(draws["beta_record"] ** 2 + draws["beta_interaction"] ** 2 + OTHER_SLOPE**2)
    curves = [uq.Fragility.lognormal(draws["median"] * np.exp(change), betas) for change in changes.T]
    return np.mean([uq.limit_state_rate(curve, HAZARD).draws for curve in curves], axis=0)


def trial(effect: str, design: str, rng: np.random.Generator) -> dict[str, float]:
    """Fit 50 samples under 18 records, or 88 under two of 44 records each."""
    records_per_sample, predictive = DESIGNS[design]
    sample_count, record_count = (88, 44) if records_per_sample else (50, 18)
    samples = VARIABLES.sample(sample_count, rng, predictive=predictive)
    by_model = EFFECTS[effect](samples["tested"].to_numpy()) + OTHER_SLOPE * samples["other 0"].to_numpy()
    values = np.exp(rng.normal(by_model[:, None] + rng.normal(0, 0.35, record_count), 0.1))
    failures = uq.FailureIntensities(values, values, parameters={name: samples[name].to_numpy() for name in samples})
    if records_per_sample:
        failures = only_in_layout(failures, uq.sparse_layout(sample_count, [""] * record_count, records_per_sample))
    fit = uq.fit_fragility(failures, rng=rng, variables=VARIABLES, draws=500)

    bounds = uq.limit_state_rate(fit, HAZARD).interval()
    exact = exact_rates(effect, fit, rng)
    lower, upper = np.quantile(exact, [0.05, 0.95])
    return {
        "above the bound": float(np.mean(exact > bounds.upper)),
        "width over the exact": bounds.upper / bounds.lower / (upper / lower),
    }


def main() -> None:
    run = Run(__file__, __doc__)
    means = {}
    for design in run.size(list(DESIGNS), quick=["full"]):
        for effect in run.size(list(EFFECTS), quick=["straight"]):
            one_study = partial(trial, effect, design)
            means[design, effect] = repeat(run.out, f"{design} {effect}", run.size(6, quick=1), one_study).mean()
    run.keep("bounds", pd.DataFrame(means).T.rename_axis(["design", "effect"]))


if __name__ == "__main__":
    main()
