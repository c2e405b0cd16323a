"""Bridge B of Deb's dissertation: its return periods as built, and its columns by three design procedures.

The site is that of `uqbridge init --example osb`, which is made up. With --usgs the bridge is also assessed in
downtown Los Angeles, from the 2008 model's deagg/SA1P0-Los_Angeles_CA-data.csv and SA1P0-total.csv.
"""

import re

import pandas as pd
from common import Run

import uqbridge as uq

# Return periods in years.
PUBLISHED = pd.Series({"spalling": 466, "buckling": 2719, "fracture": 5658, "shear_key": 5844})
LOS_ANGELES = """scenarios = '{0}/deagg/SA1P0-Los_Angeles_CA-data.csv'
file = '{0}/SA1P0-total.csv'
site = "Los Angeles CA"
matched = true
"""
# A change to the example study is a regular expression, and the text that replaces its first match.
QUICK_CHANGES = [
    ("count = 20", "count = 4"),
    (r"\[72, .*?\]", "[224, 4975]"),
    ("# samples = 30", "audit = 5"),
    ("# confidence.*", "step = 0.3\n[statistics]\ndraws = 100\n"),
    ('"fema-p695"', '"fema-p695-far-field"'),
]
STEEL_RATIOS = [0.01, 0.015, 0.02, 0.025, 0.03]


def study(run: Run, name: str, changes: list[tuple[str, str]]) -> uq.Study:
    """Write the example study with some changes, and load it."""
    text = uq.init_study(run.out / "example", "osb").read_text("utf-8")
    changes = [(r"\[records\]", '[records]\norientation = "listed"'), *changes]
    if run.quick:
        changes = [*changes, *QUICK_CHANGES]
    for pattern, replacement in changes:
        # `re.sub` would take the backslashes of a Windows path for escapes.
        literal = replacement.replace("\\", "\\\\")
        text = re.sub(pattern, literal, text, count=1, flags=re.DOTALL)
    path = run.out / f"{name}.toml"
    path.write_text(text, "utf-8")
    return uq.load_study(path)


def return_periods(assessment: uq.Assessment) -> pd.DataFrame:
    rows = {}
    for name, published in PUBLISHED.items():
        result = assessment.limit_states[name]
        years = result.rate.return_period()
        rows[name] = {
            "published": published,
            "worst hinge": 1 / result.worst_part.rate,
            "any hinge": years.mle,
            "posterior median": years.estimate,
            "5%": years.lower,
            "95%": years.upper,
        }
    return pd.DataFrame(rows).T


def as_built(run: Run) -> pd.DataFrame:
    cases = {
        "made-up site": [],
        "made-up site, 20 samples": [("# samples = 30", "samples = 20")],
    }
    if run.arguments.usgs:
        site = LOS_ANGELES.format(run.arguments.usgs.resolve())
        cases["Los Angeles"] = [(r"scenarios = \[\n.*?\n\]\n", site)]

    tables = {}
    for index, (case, changes) in enumerate(cases.items()):
        name = f"case{index}"
        assessment = study(run, name, changes).run(run.out / name, workers=run.workers)
        tables[case] = return_periods(assessment)
    return pd.concat(tables, names=["case", "state"])


def design_row(design) -> dict[str, object]:
    margins = design.assessed / pd.Series(design.targets)
    row = {"designs analysed": len(margins), "governing": design.governing}
    if design.chosen:
        diameter, steel_ratio = design.chosen
        row["interpolated D"] = design.interpolated[0]
        row["chosen D"] = diameter
        row["steel ratio"] = steel_ratio
        row["over target"] = margins.loc[design.chosen].min()
    return row


def designs(run: Run) -> None:
    rows = {}
    boundaries = {}
    for procedure in run.size(("five-point", "grid"), quick=("three-point",)):
        loaded = study(run, procedure, [('"five-point"', f'"{procedure}"')])
        design = uq.design_study(loaded, run.out / "design", workers=run.workers, say=print)
        rows[procedure] = design_row(design)
        run.keep(f"trials-{procedure}", design.assessed)
        if design.surface is not None:
            boundaries[procedure] = design.boundary(STEEL_RATIOS).set_index("steel_ratio")
            run.keep(f"domain-{procedure}", uq.plot_domain(design))
    run.keep("designs", pd.DataFrame(rows).T)
    if boundaries:
        run.keep("boundaries", pd.concat(boundaries, axis=1))


def main() -> None:
    run = Run(__file__, __doc__, usgs="the folder of the USGS files")
    designs(run)
    if not run.quick:
        run.keep("as-built", as_built(run))


if __name__ == "__main__":
    main()
