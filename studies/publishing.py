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


def budget_table(assessment: uq.Assessment) -> pd.DataFrame:
    columns = {}
    for name, result in assessment.limit_states.items():
        columns[name] = {**result.budget.shares, "upper over lower bound": result.budget.width}
    return pd.DataFrame(columns)


def main() -> None:
    run = Run(__file__, __doc__)
    text = STUDY.format(
        records=run.size(18, quick=4),
        samples=run.size(50, quick=4),
        audit=run.size(24, quick=5),
    )
    study_file = run.out / "study.toml"
    study_file.write_text(text, "utf-8")
    assessment = uq.load_study(study_file).run(run.out, workers=run.workers)

    for kind, file_name in EXPORTS.items():
        folder = run.kept if kind == "latex" else run.out
        uq.export_results(run.out, kind, folder / file_name, name="scc")

    pier = assessment.limit_states["pier"]
    run.keep("fragility", uq.plot_fragility(pier.fragility, title="Pier"))
    run.keep("budget", uq.plot_budget(pier.budget, title="Pier"))
    run.keep("budget", budget_table(assessment))


if __name__ == "__main__":
    main()
