"""How often the 90% bounds hold the truth on real mechanics, and what the lognormal shape does to the rate.

The truth is the 9 m composite bridge under all 100 records and 300 samples, with each earthquake weighted equally.
A trial draws 50 samples and 18 records: 18 earthquakes with one record each, or 6 with three. All draws are with
replacement. A control swaps each record's mean effect for a normal draw of the same spread. A last table asks, of the
records' effects alone, whether learning the shape of their tails would give a better interval for their spread.
"""

from functools import partial

import numpy as np
import pandas as pd
from common import HAZARD, Run, repeat
from matplotlib.figure import Figure
from scipy import special, stats

import uqbridge as uq

MODEL = uq.load_model("scc")
DESIGNS = ((18, 1, False), (6, 3, False), (18, 1, True))
# Exponents of the generalised normal distribution, from Laplace's to nearly uniform.
SHAPES = np.array([1, 1.2, 1.5, 2, 2.7, 4, 8])


class Population:
    """One limit state's failure intensities, and their true summaries."""

    def __init__(self, failures: uq.FailureIntensities) -> None:
        self.failures, (_, self.event, counts) = (
            failures,
            np.unique(failures.events, return_inverse=True, return_counts=True),
        )
        self.weights = np.broadcast_to(1 / counts[self.event] / len(counts) / len(failures.lower), failures.lower.shape)
        self.logs = np.log(np.where(failures.bracketed, np.sqrt(failures.lower * failures.upper), failures.lower))
        mean = (self.weights * self.logs).sum()
        self.truth = {"median": np.exp(mean), "beta": np.sqrt((self.weights * (self.logs - mean) ** 2).sum())}
        self.truth["lognormal rate"] = uq.limit_state_rate(uq.Fragility.lognormal(*self.truth.values()), HAZARD).draws[
            0
        ]
        self.truth["counted rate"] = (self.weights * HAZARD.rate(np.exp(self.logs))).sum()

        self.record_effects = self.logs.mean(axis=0) - mean

    def moment(self, power: int) -> float:
        return self.weights.sum(axis=0) @ self.record_effects**power

    def trial(
        self, samples: int, events: int, each: int, is_control: bool, rng: np.random.Generator
    ) -> dict[str, float]:
        drawn, whole = np.repeat(rng.integers(self.event.max() + 1, size=events), each), self.failures
        rows, columns = (
            rng.integers(len(self.logs), size=samples),
            [rng.choice(np.flatnonzero(self.event == e)) for e in drawn],
        )
        swap = np.ones(len(columns))
        if is_control:
            swap = np.exp(rng.normal(0, self.moment(2) ** 0.5, len(columns)) - self.record_effects[columns])
        failures = uq.FailureIntensities(
            *(swap * bound[np.ix_(rows, columns)] for bound in (whole.lower, whole.upper)),
            events=tuple(str(k // each) for k in range(len(columns))),
            parameters={name: values[rows] for name, values in whole.parameters.items()},
        )
        fit = uq.fit_fragility(failures, rng=rng, variables=MODEL.variables, draws=400)
        rate = uq.limit_state_rate(fit, HAZARD).interval()
        found = {"sampler passed": fit.diagnostics.passed}
        for (name, value), bounds in zip(
            self.truth.items(), (fit.interval("median"), fit.interval("beta"), rate, rate), strict=True
        ):
            found |= {name: bounds.lower <= value <= bounds.upper, f"{name} lies above": value > bounds.upper}
        return found

    def draw(self, axes) -> None:
        order = self.logs.ravel().argsort()[::20]
        shares = np.interp(
            self.logs.ravel()[order],
            np.sort(self.logs.ravel()),
            np.cumsum(self.weights.ravel()[self.logs.ravel().argsort()]),
        )
        scores = (self.logs.ravel()[order] - np.log(self.truth["median"])) / self.truth["beta"]
        axes.plot(scores, special.ndtri(np.minimum(shares, 0.9999)), [-3.5, 3.5], [-3.5, 3.5], "k:")
        axes.set(xlabel="ln(failure intensity / median) / β", ylabel="Normal score of the counted share")


def spread_held(effects: np.ndarray, spread: float) -> dict[str, bool]:
    """Say whether the 90% interval holds the true spread, from a posterior on a grid under the default prior."""
    spreads = effects.std() * np.exp(np.linspace(-0.8, 1.3, 90))
    means = effects.mean() + effects.std() * np.linspace(-1.2, 1.2, 33)
    shapes = SHAPES[:, None, None]
    widths = spreads * np.sqrt(special.gamma(1 / shapes) / special.gamma(3 / shapes))
    distances = (np.abs(effects - means[:, None]) ** shapes).sum(axis=-1, keepdims=True)
    logs = len(effects) * np.log(shapes / widths / special.gamma(1 / shapes)) - distances / widths**shapes
    masses = np.exp(logs - logs.max()).sum(axis=1) * spreads * stats.t.pdf(spreads / uq.Priors().beta_record.scale, 4)
    return {
        name: 0.05 < np.interp(spread, spreads, (mass.cumsum() - mass / 2) / mass.sum()) < 0.95
        for name, mass in {"normal": masses[SHAPES == 2][0], "shape learned": masses.sum(axis=0)}.items()
    }


def tails(populations: dict[str, Population], trials: int) -> pd.DataFrame:
    rng, size = np.random.default_rng(2), (trials, 18)
    cases = {
        state: (rng.choice(each.record_effects, size, p=each.weights.sum(axis=0)), each.moment(2) ** 0.5)
        for state, each in populations.items()
    }
    cases["normal"] = rng.normal(0, 0.35, size), 0.35
    cases["Student's t, 5"] = 0.35 * rng.standard_t(5, size) / stats.t.std(5), 0.35
    held = {name: pd.DataFrame(spread_held(row, spread) for row in rows) for name, (rows, spread) in cases.items()}
    return pd.DataFrame({name: 100 * table.mean() for name, table in held.items()})


if __name__ == "__main__":
    run, rng, coverage, truths = Run(__file__, __doc__), np.random.default_rng(1), {}, {}
    motions = uq.select_motions(uq.load_records("fema-p695"), run.size(100, 4), rng)
    responses = uq.run_ida(
        MODEL, motions, "Sa(1.0)", samples=MODEL.variables.sample(run.size(300, 30), rng), **run.campaign
    )
    figure, populations = Figure((9, 3), layout="constrained"), {}
    for state, axes in zip(run.size(("pier", "deck", "system"), ["pier"]), figure.subplots(1, 3), strict=False):
        population = populations[state] = Population(uq.failure_intensities(responses, state))
        truths[state] = population.truth | {"censored %": 100 * (1 - population.failures.bracketed.mean())}
        truths[state]["kurtosis over records"] = population.moment(4) / population.moment(2) ** 2
        population.draw(axes)
        axes.set_title(state)
        for events, each, is_control in DESIGNS[: 3 if state == "system" else 1]:
            name = f"{state}, {'control' if is_control else f'{events} earthquakes'}"
            trial = partial(population.trial, 50, events, each, is_control)
            coverage[name] = 100 * repeat(run.out, name, run.size(300, 1), trial).mean()
    run.keep("truth", pd.DataFrame(truths).T)
    run.keep("coverage", pd.DataFrame(coverage))
    run.keep("tails", tails(populations, run.size(4000, 2)))
    run.keep("shape", figure)
