"""How the time of one fit grows with the number of values, with the 23 variables of the SCC bridge.

python studies/fit_benchmark.py
"""

import time

import numpy as np
import pandas as pd
from common import only_in_layout

import uqbridge as uq

VARIABLES = uq.load_model("scc").variables


def timed_fit(samples: int, records: int, censored: float = 0.0, records_per_sample: int = 0) -> dict[str, float]:
    """Simulate a study, and return the time and diagnostics of its fit."""
    rng = np.random.default_rng(1)
    drawn = VARIABLES.sample(samples, rng)
    strains = drawn[["core_ultimate_strain"]].to_numpy()
    by_model = 0.5 * np.log(strains / 0.009) + rng.normal(0, 0.08, (samples, 1))
    by_record = rng.normal(0, 0.35, records)
    interaction = rng.normal(0, 0.1, (samples, records))
    intensities = np.exp(by_model + by_record + interaction)

    # Of a value above the highest intensity that was analysed, only that lower bound is known.
    highest = np.quantile(intensities, 1 - censored)
    failures = uq.FailureIntensities(
        lower=np.minimum(intensities, highest),
        upper=np.where(intensities > highest, np.inf, intensities),
        parameters=dict(drawn),
    )
    if records_per_sample:
        failures = only_in_layout(failures, uq.sparse_layout(samples, [""] * records, records_per_sample))

    started = time.perf_counter()
    fit = uq.fit_fragility(failures, rng=rng, variables=VARIABLES)
    seconds = time.perf_counter() - started
    size = {"samples": samples, "records": records, "curves": (~failures.missing).sum(), "censored": censored}
    return size | {"seconds": seconds} | vars(fit.diagnostics)


def main() -> None:
    # The first fit of each kind pays for compiling.
    timed_fit(samples=10, records=7)
    timed_fit(samples=10, records=7, records_per_sample=2)
    rows = [
        timed_fit(samples=50, records=18),
        timed_fit(samples=500, records=18),
        timed_fit(samples=50, records=180),
        timed_fit(samples=50, records=18, censored=0.3),
        timed_fit(samples=500, records=18, censored=0.3),
        timed_fit(samples=100, records=44, records_per_sample=2),
        timed_fit(samples=100, records=100, records_per_sample=2),
        timed_fit(samples=1000, records=100, records_per_sample=2),
        timed_fit(samples=100, records=100, records_per_sample=2, censored=0.2),
    ]
    print(pd.DataFrame(rows).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
