"""The compiled engine beside OpenSeesPy: agreement, speed on one core, two workers, and memory.

Each model gets an extended IDA on the compiled engine. OpenSeesPy then traces the curves of its first records and
first sample on its own, and the analyses that both ran are compared. Run it on a quiet machine.
"""

import multiprocessing
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import Run
from example_models import BENT, PORTAL

import uqbridge as uq

RECORDS, SAMPLES, MEASURE = 18, 15, "Sa(1.0)"
# The models, their directions of shaking, and the records that give OpenSeesPy over 200 analyses of each kind.
MODELS = {
    "scc": ([uq.load_model("scc", {"pier_height": height}) for height in (5.4, 9.0, 16.2)], 1, 4),
    "portal": ([PORTAL], 1, 12),
    "bent": ([BENT], 2, 12),
    "osb": ([uq.load_model("osb")], 2, 3),
}


def runs(responses: xr.Dataset) -> pd.DataFrame:
    """Return one row an analysis, indexed by what was analysed."""
    table = responses[["scale", "status", "cpu_seconds", "compiled"]].assign(responses["peak"].to_dataset("demand"))
    return (
        table.reset_coords(drop=True)
        .to_dataframe()
        .dropna(subset="scale")
        .reset_index()
        .set_index(["sample", "record", "scale"])
    )


def compare(
    model: uq.Model, directions: int, shared: int, records: int = RECORDS, samples: int = SAMPLES
) -> tuple[pd.DataFrame, pd.DataFrame, list[float]]:
    """Return the analyses that both engines ran, all of the compiled study's, and the ratios of fragility medians."""
    rng = np.random.default_rng(1)
    motions, samples = (
        uq.select_motions(uq.load_records(), records, rng, directions=directions),
        model.variables.sample(samples, rng),
    )
    # The first run pays for compiling, which the second does not.
    uq.run_ida(model, motions[:1], MEASURE, levels=[0.1], engine="compiled", workers=1, audit=5)
    compiled = uq.run_ida(model, motions, MEASURE, samples=samples, engine="compiled", workers=1, audit=5)
    reference = uq.run_ida(model, motions[:shared], MEASURE, samples=samples[:1], workers=1)

    ours, theirs = runs(compiled), runs(reference)
    both = ours.join(theirs.add_suffix(" opensees"), how="inner")
    differences = [abs(both[name] / both[f"{name} opensees"] - 1) for name in compiled["demand"].values]
    both["difference"] = np.nanmax(differences, axis=0)

    def log_median(responses: xr.Dataset, name: str) -> float:
        parts = [responses.sel(sample=[sample], record=reference["record"]) for sample in (0, 1)]
        return np.log([uq.failure_intensities(part, name).lower for part in parts]).mean()

    return (
        both,
        ours,
        [np.exp(log_median(compiled, name) - log_median(reference, name)) for name in compiled["limit_state"].values],
    )


def agreement_and_speed(name: str, models: list[uq.Model], *sizes: int) -> pd.Series:
    """Summarise one kind of model."""
    both, everything, medians = zip(*(compare(model, *sizes) for model in models), strict=True)
    both, everything = pd.concat(both), pd.concat(everything)
    both = both[both["compiled"]]
    speed_up = both["cpu_seconds opensees"].sum() / both["cpu_seconds"].sum()
    own_time = everything.loc[everything["compiled"], "cpu_seconds"].sum()
    return pd.Series(
        {
            "analyses compared": len(both),
            "of which collapsed": (both["status"] == 1).sum(),
            "with another outcome": (both["status"] != both["status opensees"]).sum(),
            "median peak difference %": 100 * both["difference"].median(),
            "99th percentile %": 100 * both["difference"].quantile(0.99),
            "largest %": 100 * both["difference"].max(),
            "fragility median difference %": 100 * np.abs(np.concatenate(medians) - 1).max(),
            "OpenSeesPy ms an analysis": 1000 * both["cpu_seconds opensees"].mean(),
            "compiled ms an analysis": 1000 * both["cpu_seconds"].mean(),
            "speed-up": speed_up,
            "handed over %": 100 * (1 - everything["compiled"].mean()),
            "speed-up with hand-overs": (speed_up - 1) * own_time / everything["cpu_seconds"].sum() + 1,
        },
        name=name,
    )


def scaling(samples: int, workers: int) -> pd.Series:
    """Time an SCC study from its first finished curve to its last, and note its workers' peak memory (Linux only)."""
    model, rng, times, megabytes = uq.load_model("scc"), np.random.default_rng(1), [], [np.nan]

    def progress(done: int, total: int) -> None:
        times.append(time.perf_counter())
        if done == total and Path("/proc").is_dir():
            statuses = [Path(f"/proc/{child.pid}/status").read_text() for child in multiprocessing.active_children()]
            megabytes[0] = max(int(status.partition("VmHWM:")[2].split()[0]) for status in statuses) / 1024

    motions, drawn = uq.select_motions(uq.load_records(), RECORDS, rng), model.variables.sample(samples, rng)
    responses = uq.run_ida(
        model, motions, MEASURE, samples=drawn, engine="compiled", workers=workers, audit=5, progress=progress
    )
    row = {"analyses": responses["im"].count().item(), "seconds": times[-1] - times[0], "MB a worker": megabytes[0]}
    return pd.Series(row, name=f"{samples} samples, {workers} worker(s)")


if __name__ == "__main__":
    run = Run(__file__, __doc__)
    for name, case in run.size(MODELS, {"oscillator": ([uq.load_model("oscillator")], 1, 1, 2, 2)}).items():
        # Timings belong to one run, so only whole tables are reused.
        if not (run.kept / f"{name}.csv").exists():
            run.keep(name, agreement_and_speed(name, *case).to_frame())
    if not run.quick:
        run.keep("workers", pd.DataFrame([scaling(50, 1), scaling(200, 1), scaling(200, 2)]))
