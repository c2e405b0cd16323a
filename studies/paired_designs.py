"""How often the 90% intervals of `compare_designs` hold the true ratios, beside those that ignore the pairing.

The retrofit raises the median by a fifth. It changes the effects of records and variables too, but not by much.
"""

from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr
from calibration import (
    BETA_INTERACTION,
    CORRELATIONS,
    DESIGNS,
    TRUE_VARIABLES,
    Design,
    draw_records,
    model_effect,
    short_chains,
)
from common import HAZARD, Run, repeat

import uqbridge as uq

VARIABLES = uq.JointDistribution(TRUE_VARIABLES, CORRELATIONS)
LOG_GAIN = 0.2
# The retrofitted bridge keeps this share of each record's effect, and has a new effect of this relative size.
KEPT = 0.9
NEW = 0.3


def log_medians(samples: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the log median of each model, as built and as retrofitted. The retrofit depends less on the capacity."""
    as_built = model_effect(samples)
    return as_built, as_built + LOG_GAIN - 0.2 * np.log(samples["capacity"].to_numpy())


@cache
def true_ratios(design: Design) -> dict[str, float]:
    as_built, retrofitted = log_medians(VARIABLES.sample(100_000, np.random.default_rng(0)))
    betas = np.hypot(design.beta_record * np.array([1, np.hypot(KEPT, NEW)]), BETA_INTERACTION)
    rates = [
        uq.limit_state_rate(uq.Fragility.lognormal(np.exp(medians), beta), HAZARD).mean
        for medians, beta in zip((as_built, retrofitted), betas, strict=True)
    ]
    return {"median": float(np.exp(retrofitted.mean() - as_built.mean())), "rate": rates[1] / rates[0]}


def simulate(run: Run, design: Design, rng: np.random.Generator) -> list[xr.Dataset]:
    samples = VARIABLES.sample(design.samples, rng)
    samples.to_csv(run.out / "samples.csv")
    events, by_record = draw_records(design, rng)
    by_design = [by_record, KEPT * by_record + NEW * draw_records(design, rng)[1]]
    layout = [range(design.records)] * design.samples
    if design.records_per_sample:
        layout = uq.sparse_layout(design.samples, events, design.records_per_sample)
    rows, columns = np.array([(row, column) for row, records in enumerate(layout) for column in records]).T

    # Half of the interaction's variance is common to the two designs.
    common, *own = BETA_INTERACTION / np.sqrt(2) * rng.standard_normal((3, len(rows)))
    responses = []
    for by_model, record_effects, interaction in zip(log_medians(samples), by_design, own, strict=True):
        capacities = np.exp(by_model[rows] + record_effects[columns] + common + interaction)
        table = {"sample": rows + 1, "record": columns, "event": np.array(events)[columns], "capacity": capacities}
        pd.DataFrame(table).to_csv(run.out / "table.csv", index=False)
        responses.append(uq.read_responses(run.out / "table.csv", method="eida", samples=run.out / "samples.csv"))
    return responses


def trial(run: Run, design: Design, rng: np.random.Generator) -> dict[str, float]:
    with short_chains():
        comparison = uq.compare_designs(*simulate(run, design, rng), rng=rng, hazard=HAZARD, variables=VARIABLES)
    (ratios,) = comparison.limit_states.values()
    before, after = (rng.permutation(rate.draws) for rate in ratios.rates)
    intervals = {
        ("paired", "median"): ratios.median_ratio,
        ("paired", "rate"): ratios.rate_ratio,
        ("unpaired", "rate"): uq.Interval(*np.quantile(after / before, [0.5, 0.05, 0.95])),
    }
    row = {}
    for (label, quantity), interval in intervals.items():
        row[f"{label} {quantity} coverage"] = interval.lower <= true_ratios(design)[quantity] <= interval.upper
        row[f"{label} {quantity} width"] = interval.upper / interval.lower
    return row


def main() -> None:
    run = Run(__file__, __doc__)
    means = {
        name: repeat(run.out, name, run.size(200, quick=1), partial(trial, run, DESIGNS[name])).mean()
        for name in run.size(["18x50", "44x4"], quick=["7x10"])
    }
    run.keep("coverage", pd.DataFrame(means))


if __name__ == "__main__":
    main()
