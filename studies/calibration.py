"""How often the 90% intervals hold a known truth, beside those of a fit that pools all values.

    python studies/calibration.py [--studies 300] [--designs NAME ...] [--out FOLDER]

Each finished study is appended to a file, so the script resumes, and designs can run side by side.
"""

import argparse
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import HAZARD, repeat
from scipy import optimize, stats

import uqbridge as uq

QUANTITIES = ("median", "beta", "rate")
BETA_INTERACTION, EVENT_SHARE = 0.10, 0.3
TRUE_VARIABLES = {
    "capacity": uq.variable("lognormal", median=1.0, dispersion=0.3),
    "strength": uq.variable("lognormal", median=1.0, dispersion=0.15),
    "stiffness": uq.variable("lognormal", median=1.0, dispersion=0.2),
    "damping": uq.variable("lognormal", median=1.0, dispersion=0.3),
    "weight": uq.variable("normal", mean=1.0, cov=0.1),
    "cover": uq.variable("uniform", lower=0.0, upper=1.0),
}
CORRELATIONS = {("strength", "stiffness"): 0.6}


@dataclass(frozen=True)
class Design:
    """The size of a simulated study, and what makes it hard."""

    records: int = 18
    samples: int = 50
    censored: float = 0.0
    tests: int | None = None
    beta_record: float = 0.35
    model_scale: float = 1.0


DESIGNS = {
    "18x50": Design(),
    "7x10": Design(records=7, samples=10),
    "censored": Design(censored=0.3),
    "five-tests": Design(tests=5),
    "model-dominates": Design(beta_record=0.15, model_scale=1.75),
}


def model_effect(p: pd.DataFrame) -> np.ndarray:
    """Return effects with a standard deviation of 0.20. Two terms lie outside the fitted linear model."""
    capacity, strength, stiffness, damping = (np.log(p[name].to_numpy()) for name in list(TRUE_VARIABLES)[:4])
    linear = 0.55 * capacity + 0.4 * strength + 0.1 * stiffness + 0.15 * damping - 0.4 * (p["weight"].to_numpy() - 1)
    return linear + 0.2 * damping**2 + 0.8 * strength * damping


@cache
def truth(design: Design) -> dict[str, float]:
    """Integrate over the true population: 100,000 models, each with its exact lognormal curve."""
    models = uq.JointDistribution(TRUE_VARIABLES, CORRELATIONS).sample(100_000, np.random.default_rng(0))
    effects, within = (design.model_scale * model_effect(models), np.hypot(design.beta_record, BETA_INTERACTION))

    def quantile(probability: float) -> float:
        return float(np.exp(optimize.brentq(lambda y: stats.norm.cdf(y, effects, within).mean() - probability, -5, 5)))

    return {
        "median": quantile(0.5),
        "beta": float(np.hypot(effects.std(), within)),
        "rate": float(uq.limit_state_rate(uq.Fragility.lognormal(np.exp(effects), within), HAZARD).draws.mean()),
        "cap": quantile(1 - design.censored) if design.censored else np.inf,
    }


def simulate(design: Design, rng: np.random.Generator) -> tuple[uq.FailureIntensities, uq.JointDistribution]:
    """Simulate what a researcher would have: failure intensities, and the variables as estimated."""
    variables = dict(TRUE_VARIABLES)
    if design.tests:
        variables["capacity"] = uq.variable("lognormal", data=rng.lognormal(0.0, 0.3, design.tests))
    joint = uq.JointDistribution(variables, CORRELATIONS)
    samples = joint.sample(design.samples, rng)
    # As in the FEMA P695 far-field set, there are about two events to three recordings.
    events = np.arange(design.records) % round(2 * design.records / 3)
    by_event, own = rng.standard_normal((2, design.records))
    by_record = design.beta_record * (np.sqrt(EVENT_SHARE) * by_event[events] + np.sqrt(1 - EVENT_SHARE) * own)
    noise = BETA_INTERACTION * rng.standard_normal((design.samples, design.records))
    values, cap = (
        np.exp(design.model_scale * model_effect(samples)[:, None] + by_record + noise),
        truth(design)["cap"],
    )
    failures = uq.FailureIntensities(
        np.minimum(values, cap),
        np.where(values > cap, np.inf, values),
        events=tuple(f"event {event}" for event in events),
        parameters={name: samples[name].to_numpy() for name in samples},
    )
    return failures, joint


def pooled_fit(failures: uq.FailureIntensities, mle: dict[str, float], rng: np.random.Generator) -> uq.Fragility:
    """Return the usual large-sample bounds of a likelihood that takes every value as independent."""
    logs, censored = np.log(failures.lower).ravel(), np.isinf(failures.upper).ravel()

    def terms(point: np.ndarray) -> np.ndarray:
        fitted = stats.norm(point[0], np.exp(point[1]))
        return np.where(censored, fitted.logsf(logs), fitted.logpdf(logs))

    best = np.log([mle["median"], mle["beta"]])
    gradients = optimize.approx_fprime(best, terms)
    return uq.Fragility.lognormal(
        *np.exp(rng.multivariate_normal(best, np.linalg.inv(gradients.T @ gradients), 2000)).T
    )


def run_study(design: Design, rng: np.random.Generator) -> dict[str, object]:
    """Simulate and fit one study, and say which intervals held the truth."""
    failures, joint = simulate(design, rng)
    crossed = uq.fit_fragility(failures, rng=rng, variables=joint, draws=500)
    row: dict[str, object] = {"sampler passed": crossed.diagnostics.passed}
    for label, fit in (("crossed", crossed), ("pooled", pooled_fit(failures, dict(crossed.mle), rng))):
        intervals = [fit.interval("median"), fit.interval("beta"), uq.limit_state_rate(fit, HAZARD).interval()]
        for quantity, interval in zip(QUANTITIES, intervals, strict=True):
            row[f"{label} {quantity}"] = interval.lower <= truth(design)[quantity] <= interval.upper
    return row


def coverage(name: str, studies: int, folder: Path) -> pd.Series:
    """Run the studies that the folder lacks, and return the percentages of the first `studies`."""
    return 100 * repeat(folder, name, studies, partial(run_study, DESIGNS[name])).mean().rename(name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--studies", type=int, default=300)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output" / "calibration")
    arguments = parser.parse_args()
    table = pd.DataFrame([coverage(name, arguments.studies, arguments.out) for name in arguments.designs])
    print(table.round(1).to_string())
