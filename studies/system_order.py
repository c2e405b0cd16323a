"""The system against its parts, in small studies of the 9 m composite bridge: before and after it is lifted to them."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from calibration import short_chains
from common import HAZARD, Run, repeat

import uqbridge as uq

MODEL = uq.load_model("scc")
PARTS = ("pier", "deck")
IM = np.geomspace(0.02, 20, 100)
# The posterior files and the rates are sums of many terms.
ROUNDING = 1e-9


def small_study(population: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Draw 8 records and 16 samples. In half of the studies, each sample keeps only two of the records."""
    records = rng.choice(population.sizes["record"], min(8, population.sizes["record"]), replace=False)
    samples = rng.choice(population["sample"].values[1:], min(16, population.sizes["sample"] - 1), replace=False)
    study = population.isel(record=records).sel(sample=samples)
    if rng.random() < 0.5:
        return study
    status = xr.full_like(study["status"], -1)
    for row, columns in enumerate(uq.sparse_layout(len(samples), study["event"].values, 2)):
        status[row, columns] = study["status"][row, columns]
    return study.assign(status=status)


def trial(population: xr.Dataset, rng: np.random.Generator) -> dict[str, float]:
    study = small_study(population, rng)
    with short_chains():
        results = uq.assess(study, rng=rng, hazard=HAZARD).limit_states
        alone = uq.fit_fragility(uq.failure_intensities(study), rng=rng, variables=MODEL.variables)
    system = results["system"]
    parts = [results[name] for name in PARTS if name in results]
    rate_alone = uq.limit_state_rate(alone, HAZARD).interval().estimate
    return {
        "below a part when fitted alone": rate_alone < max(part.rate.interval().estimate for part in parts),
        "below a part in any rate": any((system.rate.draws < (1 - ROUNDING) * part.rate.draws).any() for part in parts),
        "below a part in any curve": any(
            (system.fragility.curves(IM) < part.fragility.curves(IM) - ROUNDING).any() for part in parts
        ),
        "shares a part's fit": system.same_as is not None,
        "rate over that alone": system.rate.interval().estimate / rate_alone,
    }


def main() -> None:
    run = Run(__file__, __doc__)
    rng = np.random.default_rng(1)
    motions = uq.select_motions(uq.load_records(), run.size(22, quick=4), rng)
    samples = MODEL.variables.sample(run.size(30, quick=6), rng)
    population = uq.run_ida(MODEL, motions, "Sa(1.0)", samples=samples, tracing="crossings", **run.campaign)
    studies = repeat(run.out, "studies", run.size(50, quick=1), partial(trial, population))
    run.keep("order", pd.DataFrame({"mean": studies.mean(), "median": studies.median(), "largest": studies.max()}))


if __name__ == "__main__":
    main()
