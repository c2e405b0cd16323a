"""From a study file to a paper: the figures, the uncertainty budget, and every export."""

import pandas as pd
from common import Run

import uqbridge as uq

STUDY = """
[structure]
model = "scc"
[variables]
core_ultimate_strain = {{ tests = 10 }}
[capacities]
pier = {{ median = 1.0, dispersion = 0.2, specimens = 20 }}    # illustrative
[records]
count = {records}
[analysis]
samples = {samples}
engine = "compiled"
audit = {audit}
intensity = "Sa(1.0)"
[hazard]
k0 = 1.014e-4
k1 = 3.324
k2 = 0.451
dispersion = 0.3
intensity = "Sa(1.0)"
"""
EXPORTS = {"nrml": "fragility.xml", "pelicun": "pelicun.csv", "csv": "bands.csv", "latex": "table.tex"}

if __name__ == "__main__":
    run = Run(__file__, __doc__)
    sizes = dict(zip(("records", "samples", "audit"), run.size((18, 50, 24), (4, 4, 5)), strict=True))
    (run.out / "study.toml").write_text(STUDY.format(**sizes), "utf-8")
    assessment = uq.load_study(run.out / "study.toml").run(run.out, workers=run.workers)
    for kind, name in EXPORTS.items():
        uq.export_results(run.out, kind, (run.kept if kind == "latex" else run.out) / name, name="scc")
    pier = assessment.limit_states["pier"]
    run.keep("fragility", uq.plot_fragility(pier.fragility, title="Pier"))
    run.keep("budget", uq.plot_budget(pier.budget, title="Pier"))
    budgets = {name: result.budget for name, result in assessment.limit_states.items()}
    run.keep(
        "budget", pd.DataFrame({name: {**b.shares, "upper over lower bound": b.width} for name, b in budgets.items()})
    )
