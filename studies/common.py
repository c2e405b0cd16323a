"""What the studies share: their options, and the small tables and figures that they keep."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

STUDIES = Path(__file__).parent


class Run:
    """One run of a study. Its analyses lie in `out`, from which it resumes, and its findings in `out`/kept."""

    def __init__(self, script: str, description: str | None, **paths: str) -> None:
        parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
        parser.add_argument("--quick", action="store_true", help="a size that only shows that the script runs")
        parser.add_argument("--out", type=Path, default=STUDIES / "output" / Path(script).stem)
        parser.add_argument("--workers", type=int)
        for name, text in paths.items():
            parser.add_argument(f"--{name}", type=Path, help=text)
        self.arguments = parser.parse_args()
        self.quick, self.out, self.workers = self.arguments.quick, self.arguments.out, self.arguments.workers
        self.kept = self.out / "kept"
        self.kept.mkdir(parents=True, exist_ok=True)

    def size(self, full: Any, quick: Any) -> Any:
        return quick if self.quick else full

    def keep(self, name: str, finding: pd.DataFrame | Figure) -> None:
        if isinstance(finding, Figure):
            finding.savefig(self.kept / f"{name}.png", dpi=150)
        else:
            finding.to_csv(self.kept / f"{name}.csv", float_format="%.4g")
            print(f"\n{name}\n{finding.to_string(float_format='{:.4g}'.format)}", flush=True)
