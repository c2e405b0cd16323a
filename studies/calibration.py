"""How often the 90% intervals hold a known truth, beside those of a fit that pools all values.

    python studies/calibration.py [--studies 300] [--designs NAME ...] [--out FOLDER]

Each finished study is appended to a file, so the script resumes, and designs can run side by side.
"""

import argparse
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from common import HAZARD, intervals_of, only_in_layout, repeat
from scipy import optimize, stats

import uqbridge as uq
from uqbridge.statistics.bayes.sampling import Attempt

BETA_INTERACTION = 0.10
# The share of the records' variance that those of one event have in common.
EVENT_SHARE = 0.3
TRUE_VARIABLES = {
    "capacity": uq.variable("lognormal", median=1.0, dispersion=0.3),
    "strength": uq.variable("lognormal", median=1.0, dispersion=0.15),
    "stiffness": uq.variable("lognormal", median=1.0, dispersion=0.2),
    "damping": uq.variable("lognormal", median=1.0, dispersion=0.3),
    "weight": uq.variable("normal", mean=1.0, cov=0.1),
    "cover": uq.variable("uniform", lower=0.0, upper=1.0),
}
CORRELATIONS = {("strength", "stiffness"): 0.6}
FIRST_RECORDS = 16
DRAWS = 500
# Sparse fits are slower, so they get one short run of the sampler, whether or not it passes the checks.
SHORT_RUN = Attempt(draws=150, target_accept=0.9, tune=100)


@dataclass(frozen=True)
class Design:
    """The size of a simulated study, and what makes it hard."""

    records: int = 18
    samples: int = 50
    censored: float = 0.0
    tests: int | None = None
    beta_record: float = 0.35
    model_scale: float = 1.0
    records_per_sample: int | None = None
    # With this, the study starts from `FIRST_RECORDS` of its records, and grows in rounds.
    precision: float | None = None


DESIGNS = {
    "18x50": Design(),
    "7x10": Design(records=7, samples=10),
    "censored": Design(censored=0.3),
    "five-tests": Design(tests=5),
    "model-dominates": Design(beta_record=0.15, model_scale=1.75),
    "44x4": Design(records=44, samples=88, records_per_sample=2),
    "100x2-censored": Design(records=100, samples=100, records_per_sample=2, censored=0.2),
    "precision": Design(records=44, samples=32, records_per_sample=2, precision=2.5),
}


def model_effect(p: pd.DataFrame) -> np.ndarray:
    """Return effects with a standard deviation of 0.20. Two terms lie outside the fitted linear model."""
    capacity = np.log(p["capacity"].to_numpy())
    strength = np.log(p["strength"].to_numpy())
    stiffness = np.log(p["stiffness"].to_numpy())
    damping = np.log(p["damping"].to_numpy())
    extra_weight = p["weight"].to_numpy() - 1
    linear = 0.55 * capacity + 0.4 * strength + 0.1 * stiffness + 0.15 * damping - 0.4 * extra_weight
    return linear + 0.2 * damping**2 + 0.8 * strength * damping


@cache
def truth(design: Design) -> dict[str, float]:
    """Integrate over the true population: 100,000 models, each with its exact lognormal curve."""
    population = uq.JointDistribution(TRUE_VARIABLES, CORRELATIONS)
    models = population.sample(100_000, np.random.default_rng(0))
    log_medians = design.model_scale * model_effect(models)
    beta_within_model = np.hypot(design.beta_record, BETA_INTERACTION)

    def quantile(probability: float) -> float:
        def excess(log_im: float) -> float:
            return stats.norm.cdf(log_im, log_medians, beta_within_model).mean() - probability

        return float(np.exp(optimize.brentq(excess, -5, 5)))

    curves = uq.Fragility.lognormal(np.exp(log_medians), beta_within_model)
    return {
        "median": quantile(0.5),
        "beta": float(np.hypot(log_medians.std(), beta_within_model)),
        "beta_record": design.beta_record,
        "beta_model": float(log_medians.std()),
        "rate": float(uq.limit_state_rate(curves, HAZARD).draws.mean()),
        "censored above": quantile(1 - design.censored) if design.censored else np.inf,
    }


def draw_records(design: Design, rng: np.random.Generator) -> tuple[tuple[str, ...], np.ndarray]:
    """Return each record's earthquake, and its effect on the log failure intensity."""
    # As in the FEMA P695 far-field set, there are about two events to three recordings.
    events = np.arange(design.records) % round(2 * design.records / 3)
    between_events, within_event = rng.standard_normal((2, design.records))
    scores = np.sqrt(EVENT_SHARE) * between_events[events] + np.sqrt(1 - EVENT_SHARE) * within_event
    return tuple(f"event {event}" for event in events), design.beta_record * scores


def simulate(design: Design, rng: np.random.Generator) -> tuple[uq.FailureIntensities, uq.JointDistribution]:
    """Simulate what a researcher would have: failure intensities, and the variables as estimated."""
    variables = dict(TRUE_VARIABLES)
    if design.tests:
        test_results = rng.lognormal(0.0, 0.3, design.tests)
        variables["capacity"] = uq.variable("lognormal", data=test_results)
    joint = uq.JointDistribution(variables, CORRELATIONS)
    samples = joint.sample(design.samples, rng)

    events, by_record = draw_records(design, rng)
    by_model = design.model_scale * model_effect(samples)[:, None]
    interaction = BETA_INTERACTION * rng.standard_normal((design.samples, design.records))
    intensities = np.exp(by_model + by_record + interaction)

    highest = truth(design)["censored above"]
    failures = uq.FailureIntensities(
        lower=np.minimum(intensities, highest),
        upper=np.where(intensities > highest, np.inf, intensities),
        events=events,
        parameters={name: samples[name].to_numpy() for name in samples},
    )
    if design.records_per_sample:
        failures = only_in_layout(failures, uq.sparse_layout(design.samples, events, design.records_per_sample))
    return failures, joint


def pooled_fit(failures: uq.FailureIntensities, mle: dict[str, float], rng: np.random.Generator) -> uq.Fragility:
    """Return the usual large-sample bounds of a likelihood that takes every value as independent."""
    log_intensities = np.log(failures.lower[~failures.missing])
    is_censored = np.isinf(failures.upper[~failures.missing])

    def log_likelihoods(point: np.ndarray) -> np.ndarray:
        log_median, log_beta = point
        fitted = stats.norm(log_median, np.exp(log_beta))
        return np.where(is_censored, fitted.logsf(log_intensities), fitted.logpdf(log_intensities))

    best = np.log([mle["median"], mle["beta"]])
    # The outer product of the gradients estimates the Fisher information.
    gradients = optimize.approx_fprime(best, log_likelihoods)
    covariance = np.linalg.inv(gradients.T @ gradients)
    medians, betas = np.exp(rng.multivariate_normal(best, covariance, 2000)).T
    return uq.Fragility.lognormal(medians, betas)


def run_study(design: Design, rng: np.random.Generator) -> dict[str, object]:
    """Simulate and fit one study, and say which intervals held the truth."""
    failures, joint = simulate(design, rng)
    crossed = uq.fit_fragility(failures, rng=rng, variables=joint, draws=DRAWS)
    pooled = pooled_fit(failures, dict(crossed.mle), rng)
    row: dict[str, object] = {"sampler passed": crossed.diagnostics.passed}
    for label, fit in {"crossed": crossed, "pooled": pooled}.items():
        row |= {f"{label} {quantity}": held for quantity, held in holds_truth(fit, design).items()}
    return row


def run_rounds(design: Design, rng: np.random.Generator) -> dict[str, object]:
    """Simulate a study that grows as `analysis.precision` makes it, and judge the fit at which it stops."""
    joint = uq.JointDistribution(TRUE_VARIABLES, CORRELATIONS)
    events, by_record = draw_records(design, rng)
    hypercubes = []
    layout: list[list[int]] = []
    intensities = np.empty((0, design.records))
    records = FIRST_RECORDS
    new_samples = design.samples
    while True:
        hypercubes.append(joint.sample(new_samples, rng))
        interaction = BETA_INTERACTION * rng.standard_normal((new_samples, design.records))
        new_rows = np.exp(model_effect(hypercubes[-1])[:, None] + by_record + interaction)
        intensities = np.vstack([intensities, new_rows])
        samples = pd.concat(hypercubes)
        layout = uq.sparse_layout(len(samples), events[:records], design.records_per_sample, earlier=layout)
        failures = uq.FailureIntensities(
            lower=intensities[:, :records],
            upper=intensities[:, :records],
            events=events[:records],
            parameters={name: samples[name].to_numpy() for name in samples},
        )
        fit = uq.fit_fragility(only_in_layout(failures, layout), rng=rng, variables=joint, draws=DRAWS)
        advice = uq.next_round(
            uq.limit_state_rate(fit, HAZARD),
            design.precision,
            samples=len(samples),
            records=records,
            spare_records=design.records - records,
            records_per_sample=design.records_per_sample,
        )
        if not advice.goes_on:
            break
        records += advice.records
        new_samples = advice.samples
    row = {"sampler passed": fit.diagnostics.passed, "met": advice.met, "stopped early": records < design.records}
    return row | {f"crossed {quantity}": held for quantity, held in holds_truth(fit, design).items()}


def holds_truth(fit: uq.Fragility, design: Design) -> dict[str, bool]:
    """Say of each quantity whether its 90% interval holds the true value."""
    intervals = intervals_of(fit)
    for part in ("beta_record", "beta_model"):
        if part in fit.draws:
            intervals[part] = fit.interval(part)
    true = truth(design)
    return {quantity: interval.lower <= true[quantity] <= interval.upper for quantity, interval in intervals.items()}


def short_chains() -> AbstractContextManager:
    return mock.patch("uqbridge.statistics.bayes.intensities.attempts", return_value=[SHORT_RUN])


def coverage(name: str, studies: int, folder: Path) -> pd.Series:
    """Run the studies that the folder lacks, and return the percentages of the first `studies`."""
    design = DESIGNS[name]
    with short_chains() if design.records_per_sample else nullcontext():
        rows = repeat(folder, name, studies, partial(run_rounds if design.precision else run_study, design))
    return 100 * rows.mean().rename(name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--studies", type=int, default=300)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output" / "calibration")
    arguments = parser.parse_args()
    table = pd.DataFrame([coverage(name, arguments.studies, arguments.out) for name in arguments.designs])
    print(table.round(1).to_string())


if __name__ == "__main__":
    main()
