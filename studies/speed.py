"""The compiled engine beside OpenSeesPy: agreement, speed on one core, two workers, and memory.

Each model gets an extended IDA on the compiled engine. OpenSeesPy then traces the curves of its first records and
first sample on its own, and the analyses that both ran are compared. Run it on a quiet machine.
"""

import multiprocessing
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import Run
from example_models import BENT, PORTAL

import uqbridge as uq

RECORDS = 18
MEASURE = "Sa(1.0)"


@dataclass(frozen=True)
class Case:
    """Models of one kind, and the size of their studies. OpenSeesPy also runs the first `shared_records`."""

    models: list[uq.Model]
    directions: int
    shared_records: int
    records: int = RECORDS
    samples: int = 15


@dataclass(frozen=True)
class Comparison:
    """The analyses that both engines ran, all of the compiled study's, and the ratios of the fragility medians."""

    shared: pd.DataFrame
    whole_study: pd.DataFrame
    median_ratios: list[float]


SCC_MODELS = [uq.load_model("scc", {"pier_height": height}) for height in (5.4, 9.0, 16.2)]
# The shared records give OpenSeesPy over 200 analyses of each kind.
CASES = {
    "scc": Case(SCC_MODELS, directions=1, shared_records=4),
    "portal": Case([PORTAL], directions=1, shared_records=12),
    "bent": Case([BENT], directions=2, shared_records=12),
    "osb": Case([uq.load_model("osb")], directions=2, shared_records=3),
}
QUICK_CASES = {"oscillator": Case([uq.load_model("oscillator")], directions=1, shared_records=1, records=2, samples=2)}


def runs(responses: xr.Dataset) -> pd.DataFrame:
    """Return one row for each analysis, indexed by what was analysed."""
    peaks = responses["peak"].to_dataset("demand")
    dataset = responses[["scale", "status", "cpu_seconds", "compiled"]].assign(peaks)
    table = dataset.reset_coords(drop=True).to_dataframe().dropna(subset="scale")
    return table.reset_index().set_index(["sample", "record", "scale"])


def compare(model: uq.Model, case: Case) -> Comparison:
    """Run one model on both engines."""
    rng = np.random.default_rng(1)
    motions = uq.select_motions(uq.load_records(), case.records, rng, directions=case.directions)
    samples = model.variables.sample(case.samples, rng)
    # The first run pays for compiling, which the second does not.
    uq.run_ida(model, motions[:1], MEASURE, levels=[0.1], engine="compiled", workers=1, audit=5)
    compiled = uq.run_ida(model, motions, MEASURE, samples=samples, engine="compiled", workers=1, audit=5)
    reference = uq.run_ida(model, motions[: case.shared_records], MEASURE, samples=samples[:1], workers=1)

    whole_study = runs(compiled)
    shared = whole_study.join(runs(reference).add_suffix(" opensees"), how="inner")
    differences = [abs(shared[name] / shared[f"{name} opensees"] - 1) for name in compiled["demand"].values]
    shared["difference"] = np.nanmax(differences, axis=0)

    def log_median(responses: xr.Dataset, state: str) -> float:
        """Over the curves that both engines traced: those of the base model and of the first sample."""
        parts = [responses.sel(sample=[sample], record=reference["record"]) for sample in (0, 1)]
        return np.log([uq.failure_intensities(part, state).lower for part in parts]).mean()

    states = compiled["limit_state"].values
    median_ratios = [np.exp(log_median(compiled, state) - log_median(reference, state)) for state in states]
    return Comparison(shared=shared, whole_study=whole_study, median_ratios=median_ratios)


def agreement_and_speed(name: str, case: Case) -> pd.Series:
    """Summarise one kind of model."""
    comparisons = [compare(model, case) for model in case.models]
    shared = pd.concat([comparison.shared for comparison in comparisons])
    whole_study = pd.concat([comparison.whole_study for comparison in comparisons])
    median_ratios = np.concatenate([comparison.median_ratios for comparison in comparisons])

    # An analysis that the compiled engine handed over to OpenSeesPy says nothing of their agreement.
    shared = shared[shared["compiled"]]
    speed_up = shared["cpu_seconds opensees"].sum() / shared["cpu_seconds"].sum()
    compiled_seconds = whole_study.loc[whole_study["compiled"], "cpu_seconds"].sum()
    return pd.Series(
        {
            "analyses compared": len(shared),
            "of which collapsed": (shared["status"] == 1).sum(),
            "with another outcome": (shared["status"] != shared["status opensees"]).sum(),
            "median peak difference %": 100 * shared["difference"].median(),
            "99th percentile %": 100 * shared["difference"].quantile(0.99),
            "largest %": 100 * shared["difference"].max(),
            "fragility median difference %": 100 * np.abs(median_ratios - 1).max(),
            "OpenSeesPy ms an analysis": 1000 * shared["cpu_seconds opensees"].mean(),
            "compiled ms an analysis": 1000 * shared["cpu_seconds"].mean(),
            "speed-up": speed_up,
            "handed over %": 100 * (1 - whole_study["compiled"].mean()),
            "speed-up with hand-overs": (speed_up - 1) * compiled_seconds / whole_study["cpu_seconds"].sum() + 1,
        },
        name=name,
    )


def peak_megabytes(process_id: int) -> float:
    """Return the most memory that a process has held (Linux only)."""
    status = Path(f"/proc/{process_id}/status").read_text()
    kilobytes = int(status.partition("VmHWM:")[2].split()[0])
    return kilobytes / 1024


def scaling(samples: int, workers: int) -> pd.Series:
    """Time an SCC study from its first finished curve to its last, and note its workers' peak memory."""
    times = []
    megabytes = np.nan

    def progress(done: int, total: int) -> None:
        nonlocal megabytes
        times.append(time.perf_counter())
        if done == total and Path("/proc").is_dir():
            megabytes = max(peak_megabytes(child.pid) for child in multiprocessing.active_children())

    model = uq.load_model("scc")
    rng = np.random.default_rng(1)
    motions = uq.select_motions(uq.load_records(), RECORDS, rng)
    drawn = model.variables.sample(samples, rng)
    responses = uq.run_ida(
        model, motions, MEASURE, samples=drawn, engine="compiled", workers=workers, audit=5, progress=progress
    )
    row = {
        "analyses": responses["im"].count().item(),
        "seconds": times[-1] - times[0],
        "MB a worker": megabytes,
    }
    return pd.Series(row, name=f"{samples} samples, {workers} worker(s)")


def main() -> None:
    run = Run(__file__, __doc__)
    for name, case in run.size(CASES, quick=QUICK_CASES).items():
        # Timings belong to one run, so only whole tables are reused.
        if not (run.kept / f"{name}.csv").exists():
            run.keep(name, agreement_and_speed(name, case).to_frame())
    if not run.quick:
        rows = [
            scaling(samples=50, workers=1),
            scaling(samples=200, workers=1),
            scaling(samples=200, workers=2),
        ]
        run.keep("workers", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
