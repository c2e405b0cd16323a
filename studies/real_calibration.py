"""How often the 90% bounds hold the truth on real mechanics, and what the lognormal shape does to the rate.

The truth is the 9 m composite bridge under all 100 records and 300 samples, with each earthquake weighted equally.
A trial draws 50 samples and 18 records: 18 earthquakes with one record each, or 6 with three. All draws are with
replacement. A control swaps each record's mean effect for a normal draw of the same spread. A last table asks, of the
records' effects alone, whether learning the shape of their tails would give a better interval for their spread.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from common import HAZARD, Run, intervals_of, repeat
from matplotlib.figure import Figure
from scipy import special, stats

import uqbridge as uq

MODEL = uq.load_model("scc")
SAMPLES_IN_A_TRIAL = 50
# Exponents of the generalised normal distribution, from Laplace's to nearly uniform.
SHAPES = np.array([1, 1.2, 1.5, 2, 2.7, 4, 8])


@dataclass(frozen=True)
class Design:
    """How a trial draws its 18 records."""

    name: str
    events: int
    records_per_event: int
    is_control: bool = False


DESIGNS = (
    Design("18 earthquakes", events=18, records_per_event=1),
    Design("6 earthquakes", events=6, records_per_event=3),
    Design("control", events=18, records_per_event=1, is_control=True),
)


class Population:
    """One limit state's failure intensities, by sample and record, and their true summaries."""

    def __init__(self, failures: uq.FailureIntensities) -> None:
        self.failures = failures
        _, self.event_of_record, records_by_event = np.unique(failures.events, return_inverse=True, return_counts=True)
        # Each earthquake has the same weight, which its records share.
        record_weights = 1 / records_by_event[self.event_of_record] / len(records_by_event)
        self.weights = np.broadcast_to(record_weights / len(failures.lower), failures.lower.shape)

        midpoints = np.sqrt(failures.lower * failures.upper)
        self.logs = np.log(np.where(failures.bracketed, midpoints, failures.lower))
        mean = (self.weights * self.logs).sum()
        self.record_effects = self.logs.mean(axis=0) - mean

        median = np.exp(mean)
        beta = np.sqrt((self.weights * (self.logs - mean) ** 2).sum())
        lognormal = uq.Fragility.lognormal(median, beta)
        self.truth = {
            "median": median,
            "beta": beta,
            "lognormal rate": uq.limit_state_rate(lognormal, HAZARD).draws[0],
            "counted rate": (self.weights * HAZARD.rate(np.exp(self.logs))).sum(),
        }

    def moment(self, power: int) -> float:
        """Return a moment of the records' effects."""
        return self.weights.sum(axis=0) @ self.record_effects**power

    def resample(self, design: Design, rng: np.random.Generator) -> uq.FailureIntensities:
        """Draw the failure intensities of one study."""
        events = rng.integers(self.event_of_record.max() + 1, size=design.events)
        samples = rng.integers(len(self.logs), size=SAMPLES_IN_A_TRIAL)
        records = []
        for event in np.repeat(events, design.records_per_event):
            records.append(rng.choice(np.flatnonzero(self.event_of_record == event)))

        factors = np.ones(len(records))
        if design.is_control:
            normal_effects = rng.normal(0, self.moment(2) ** 0.5, len(records))
            factors = np.exp(normal_effects - self.record_effects[records])
        cells = np.ix_(samples, records)
        # An earthquake that is drawn twice counts as two.
        labels = tuple(str(index // design.records_per_event) for index in range(len(records)))
        return uq.FailureIntensities(
            lower=factors * self.failures.lower[cells],
            upper=factors * self.failures.upper[cells],
            events=labels,
            parameters={name: values[samples] for name, values in self.failures.parameters.items()},
        )

    def trial(self, design: Design, rng: np.random.Generator) -> dict[str, float]:
        """Draw and fit one study, and say which intervals held the truth."""
        fit = uq.fit_fragility(self.resample(design, rng), rng=rng, variables=MODEL.variables, draws=400)
        intervals = intervals_of(fit)
        row = {"sampler passed": fit.diagnostics.passed}
        for name, value in self.truth.items():
            interval = intervals["rate" if name.endswith("rate") else name]
            row[name] = interval.lower <= value <= interval.upper
            row[f"{name} lies above"] = value > interval.upper
        return row

    def draw(self, axes) -> None:
        """Draw the counted distribution on lognormal probability paper."""
        logs = self.logs.ravel()
        order = logs.argsort()
        shown = logs[order[::20]]
        shares = np.interp(shown, logs[order], np.cumsum(self.weights.ravel()[order]))
        scores = (shown - np.log(self.truth["median"])) / self.truth["beta"]
        axes.plot(scores, special.ndtri(np.minimum(shares, 0.9999)))
        axes.plot([-3.5, 3.5], [-3.5, 3.5], "k:")
        axes.set(xlabel="ln(failure intensity / median) / β", ylabel="Normal score of the counted share")


def spread_held(effects: np.ndarray, true_spread: float) -> dict[str, bool]:
    """Say whether the 90% interval holds the true spread, from a posterior on a grid under the default prior."""
    # The grid's axes are the shape, the mean and the spread.
    shapes = SHAPES[:, None, None]
    means = effects.mean() + effects.std() * np.linspace(-1.2, 1.2, 33)
    spreads = effects.std() * np.exp(np.linspace(-0.8, 1.3, 90))

    widths = spreads * np.sqrt(special.gamma(1 / shapes) / special.gamma(3 / shapes))
    distances = (np.abs(effects - means[:, None]) ** shapes).sum(axis=-1, keepdims=True)
    log_normaliser = np.log(shapes / widths / special.gamma(1 / shapes))
    log_likelihood = len(effects) * log_normaliser - distances / widths**shapes
    likelihood = np.exp(log_likelihood - log_likelihood.max()).sum(axis=1)
    prior = stats.t.pdf(spreads / uq.Priors().beta_record.scale, 4)
    # The spreads are equally spaced in their logarithm, so each cell's width is proportional to its spread.
    masses = likelihood * spreads * prior

    def is_held(mass: np.ndarray) -> bool:
        cumulative = (mass.cumsum() - mass / 2) / mass.sum()
        return 0.05 < np.interp(true_spread, spreads, cumulative) < 0.95

    return {"normal": is_held(masses[SHAPES == 2][0]), "shape learned": is_held(masses.sum(axis=0))}


def tails(populations: dict[str, Population], trials: int) -> pd.DataFrame:
    rng = np.random.default_rng(2)
    size = (trials, 18)
    # Each case holds the records' effects in each trial, and their true spread.
    cases = {}
    for state, population in populations.items():
        effects = rng.choice(population.record_effects, size, p=population.weights.sum(axis=0))
        cases[state] = (effects, population.moment(2) ** 0.5)
    cases["normal"] = (rng.normal(0, 0.35, size), 0.35)
    cases["Student's t, 5"] = (0.35 * rng.standard_t(5, size) / stats.t.std(5), 0.35)

    percentages = {}
    for name, (effects, true_spread) in cases.items():
        held = pd.DataFrame(spread_held(row, true_spread) for row in effects)
        percentages[name] = 100 * held.mean()
    return pd.DataFrame(percentages)


def main() -> None:
    run = Run(__file__, __doc__)
    rng = np.random.default_rng(1)
    motions = uq.select_motions(uq.load_records("fema-p695"), run.size(100, quick=4), rng)
    samples = MODEL.variables.sample(run.size(300, quick=30), rng)
    responses = uq.run_ida(MODEL, motions, "Sa(1.0)", samples=samples, **run.campaign)

    states = run.size(["pier", "deck", "system"], quick=["pier"])
    figure = Figure((9, 3), layout="constrained")
    populations = {}
    truths = {}
    coverage = {}
    for state, axes in zip(states, figure.subplots(1, 3), strict=False):
        population = Population(uq.failure_intensities(responses, state))
        populations[state] = population
        truths[state] = population.truth | {
            "censored %": 100 * (1 - population.failures.bracketed.mean()),
            "kurtosis over records": population.moment(4) / population.moment(2) ** 2,
        }
        population.draw(axes)
        axes.set_title(state)

        designs = DESIGNS if state == "system" else DESIGNS[:1]
        for design in designs:
            name = f"{state}, {design.name}"
            rows = repeat(run.out, name, run.size(300, quick=1), partial(population.trial, design))
            coverage[name] = 100 * rows.mean()

    run.keep("truth", pd.DataFrame(truths).T)
    run.keep("coverage", pd.DataFrame(coverage))
    run.keep("tails", tails(populations, run.size(4000, quick=2)))
    run.keep("shape", figure)


if __name__ == "__main__":
    main()
