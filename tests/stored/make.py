"""Write the small folders that later versions must open: python tests/stored/make.py.

Run it once for a new format version, and never replace those of a released one.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import uqbridge as uq
from uqbridge.responses import FORMAT_VERSION

STATISTICS = "[statistics]\ndraws = 400\n[hazard]\nk0 = 1e-4\nk1 = 2.5\n"
STUDY = '[structure]\nmodel = "oscillator"\n[records]\ncount = 5\n[analysis]\nsamples = 3\nintensity = "Sa(1.0)"\n'

if __name__ == "__main__":
    root, rng = Path(__file__).parent / str(FORMAT_VERSION), np.random.default_rng(1)
    for name in ("eida", "cloud", "msa"):
        (root / name).mkdir(parents=True)
    (root / "eida/study.toml").write_text(STUDY + STATISTICS)
    uq.load_study(root / "eida/study.toml").run(root / "eida", workers=1)
    im = rng.lognormal(0, 0.6, 40).round(3)
    tables = {
        "cloud": pd.DataFrame({"record": range(40), "im": im, "edp": (im * rng.lognormal(0, 0.3, 40)).round(3)}),
        "msa": pd.DataFrame({"im": [0.5, 1.0, 2.0], "n": 20, "failures": [2, 10, 18]}),
    }
    for name, table in tables.items():
        table.to_csv(root / name / "table.csv", index=False)
        (root / name / "more.toml").write_text(STATISTICS.replace("400", "100"))
        limits = {"threshold": 1.0, "collapse": 2.5} if name == "cloud" else {}
        uq.fit_table(root / name / "table.csv", root / name, method=name, variables=root / name / "more.toml", **limits)
    for path in [*root.glob("*/figures"), *root.glob("*/logs")]:
        shutil.rmtree(path)
    for path in [*root.glob("*/report.html"), *root.glob("*/.written.json"), *root.glob("*/tables/*")]:
        if path != root / "cloud/tables/bands.csv":
            path.unlink()
