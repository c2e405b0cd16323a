"""What the studies share: their options, and the small tables and figures that they keep."""

import argparse
import json
import warnings
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import uqbridge as uq

# A fit to the 2008 curve of the USGS for Sa(1.0 s) on rock in Los Angeles.
HAZARD = uq.HazardCurve.parametric(1.014e-4, 3.324, 0.451)
STUDIES = Path(__file__).parent


def intervals_of(fit: uq.Fragility) -> dict[str, Any]:
    """Return the 90% intervals of a fragility's median and β, and of its rate under `HAZARD`."""
    return {
        "median": fit.interval("median"),
        "beta": fit.interval("beta"),
        "rate": uq.limit_state_rate(fit, HAZARD).interval(),
    }


def only_in_layout(failures: uq.FailureIntensities, layout: list[list[int]]) -> uq.FailureIntensities:
    """Forget every curve that a sparse layout does not hold."""
    is_kept = np.zeros(failures.lower.shape, dtype=bool)
    for sample, records in enumerate(layout):
        is_kept[sample, records] = True
    lower = np.where(is_kept, failures.lower, 0)
    upper = np.where(is_kept, failures.upper, np.inf)
    return replace(failures, lower=lower, upper=upper)


def repeat(folder: Path, name: str, count: int, trial: Callable[[np.random.Generator], dict]) -> pd.DataFrame:
    """Return one row for each trial. Each is seeded by its name and number, and stored, so that a new run resumes."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.jsonl"
    rows = []
    if path.exists():
        rows = [json.loads(line) for line in path.read_text().splitlines()]

    name_seed = zlib.crc32(name.encode())
    with path.open("a", buffering=1) as file, warnings.catch_warnings(action="ignore", category=uq.UqbridgeWarning):
        for number in range(len(rows), count):
            row = trial(np.random.default_rng([name_seed, number]))
            rows.append(row)
            print(json.dumps(row, default=float), file=file)
    return pd.DataFrame(rows[:count]).astype(float)


class Run:
    """One run of a study. Its analyses lie in `out`, from which it resumes, and its findings in `out`/kept.

    Each of `paths` adds a command-line option, and gives its help text.
    """

    def __init__(self, script: str, description: str | None, **paths: str) -> None:
        parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
        parser.add_argument("--quick", action="store_true", help="a size that only shows that the script runs")
        parser.add_argument("--out", type=Path, default=STUDIES / "output" / Path(script).stem)
        parser.add_argument("--workers", type=int)
        for name, text in paths.items():
            parser.add_argument(f"--{name}", type=Path, help=text)
        self.arguments = parser.parse_args()
        self.quick = self.arguments.quick
        self.out = self.arguments.out
        self.workers = self.arguments.workers

        # Keyword arguments for `run_ida` and the other campaigns.
        self.campaign = {
            "out": self.out,
            "workers": self.workers,
            "engine": "compiled",
            "audit": self.size(24, quick=5),
        }
        self.kept = self.out / "kept"
        self.kept.mkdir(parents=True, exist_ok=True)

    def size(self, full: Any, quick: Any) -> Any:
        """Choose between the value for the real study and that for --quick."""
        return quick if self.quick else full

    def keep(self, name: str, finding: pd.DataFrame | Figure) -> None:
        """Save a figure, or save and print a table."""
        if isinstance(finding, Figure):
            finding.savefig(self.kept / f"{name}.png", dpi=150)
        else:
            finding.to_csv(self.kept / f"{name}.csv", float_format="%.4g")
            text = finding.to_string(float_format="{:.4g}".format)
            print(f"\n{name}\n{text}", flush=True)
