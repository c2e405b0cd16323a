"""How the time of one fit grows with the number of values, with the 23 variables of the SCC bridge.

python studies/fit_benchmark.py
"""

import time

import numpy as np
import pandas as pd

import uqbridge as uq

VARIABLES = uq.load_model("scc").variables


def timed_fit(samples: int, records: int, censored: float = 0.0) -> dict[str, float]:
    """Simulate a study, and return the time and diagnostics of its fit."""
    rng = np.random.default_rng(1)
    drawn = VARIABLES.sample(samples, rng)
    by_model = 0.5 * np.log(drawn[["core_ultimate_strain"]].to_numpy() / 0.009) + rng.normal(0, 0.08, (samples, 1))
    values = np.exp(by_model + rng.normal(0, 0.35, records) + rng.normal(0, 0.1, (samples, records)))
    cap = np.quantile(values, 1 - censored)
    failures = uq.FailureIntensities(
        np.minimum(values, cap), np.where(values > cap, np.inf, values), parameters=dict(drawn)
    )
    started = time.perf_counter()
    diagnostics = uq.fit_fragility(failures, rng=rng, variables=VARIABLES).diagnostics
    size = {"samples": samples, "records": records, "censored": censored}
    return size | {"seconds": time.perf_counter() - started} | vars(diagnostics)


if __name__ == "__main__":
    timed_fit(10, 7)  # Compiles.
    sizes = [(50, 18), (500, 18), (50, 180), (50, 18, 0.3), (500, 18, 0.3)]
    print(pd.DataFrame([timed_fit(*size) for size in sizes]).round(3).to_string(index=False))
