"""What the commands print of their results."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uqbridge.cli.terminal import print_table
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.outputs.formatting import bounds, describe_step_trial, number, probability
from uqbridge.outputs.stored import distinct_states, load_summary
from uqbridge.responses import Status

# No command should wait for the imports of the others.
if TYPE_CHECKING:
    from uqbridge.applications.design.procedure import Design
    from uqbridge.applications.inventory.screening import Screening
    from uqbridge.statistics.assessment.comparison import Comparison
    from uqbridge.statistics.assessment.designs import DesignComparison
    from uqbridge.study.replay import Replay

_BRIDGES_SHOWN = 10


def show_results(folder: Path) -> None:
    summary = load_summary(folder)
    states = {name: summary["limit_states"][name] for name in distinct_states(summary)}
    if states:
        _show_estimates(states, summary)
    for name, reason in summary["not_identified"].items():
        print(f"{name} has no fragility curve: {reason}")
    for name, state in states.items():
        for note in state["notes"]:
            print(f"{name}: {note}")
    _show_spectral_shape(states)
    _show_analyses(summary["analyses"])
    # Older summaries lack this key.
    if summary.get("step_trial"):
        print("Time step: the trial", "\n  ".join(describe_step_trial(summary["step_trial"])))
    audit = summary["audit"]
    if audit:
        print(
            f"Audit: {audit['replayed']} analyses replayed in OpenSeesPy differ by at most "
            f"{audit['largest_difference']:.4%}; {audit['handed_over']} were handed over to it."
        )
    print(f"Report: {folder / 'report.html'}")


def _show_estimates(states: Mapping[str, Any], summary: Mapping[str, Any]) -> None:
    median_heading = "Median"
    if summary["intensity"] is not None:
        median_heading += f" [{IntensityMeasure(**summary['intensity']).unit}]"
    heading_of = {
        "median": median_heading,
        "beta": "Beta",
        "rate": "Rate [1/yr]",
        "return_period": "Return period [yr]",
        "lifetime_probability": f"P in {summary['years']:g} yr",
    }
    # Without a hazard curve there are no rates.
    first_state = next(iter(states.values()))
    quantities = [quantity for quantity in heading_of if quantity in first_state]
    rows = []
    for name, state in states.items():
        intervals = [state[quantity] for quantity in quantities]
        cells = [_cell(interval) for interval in intervals]
        rows.append([name, *cells])
    print_table(["Limit state", *(heading_of[quantity] for quantity in quantities)], rows)
    print(f"Posterior medians above their {summary['level']:.0%} bounds.")


def _cell(interval: Mapping[str, float]) -> str:
    lines = [number(interval["estimate"]), bounds(interval)]
    if "mean" in interval:
        lines.append(f"mean {number(interval['mean'])}")
    return "\n".join(lines)


def _show_spectral_shape(states: Mapping[str, Any]) -> None:
    entries = {name: state["spectral_shape"] for name, state in states.items() if "spectral_shape" in state}
    uncorrected = [
        f"{name} {number(entry['uncorrected']['return_period']['estimate'])}"
        for name, entry in entries.items()
        if entry["corrected"]
    ]
    if uncorrected:
        print(f"Corrected to the site's spectral shape. Return periods without that: {', '.join(uncorrected)}.")
    factors = [factor for entry in entries.values() for factor in entry.get("rate_factors", ())]
    if factors:
        print(
            "Not corrected to the site's spectral shape. One standard deviation of it would multiply the rates by "
            f"{min(factors):.2g} to {max(factors):.2g}; see the report."
        )


def _show_analyses(counts: Mapping[str, int]) -> None:
    outcomes = [f"{counts[status.label]:,} {status.label}" for status in Status if counts[status.label]]
    sentence = f"{counts['total']:,} analyses ({', '.join(outcomes)})"
    if counts["reused"]:
        sentence += f"; {counts['reused']:,} reused"
    print(f"{sentence}.")
    if counts["unused"]:
        print(f"The journal keeps {counts['unused']:,} analyses of other models, records or settings. None is used.")


def show_comparison(comparison: "Comparison", folder: Path) -> None:
    table = comparison.table
    compared = [name for name in ("median", "beta", "rate", "probability") if f"{name}_error" in table]
    rows = []
    for (state, method), row in table.iterrows():
        # A method that gave no curve has no values.
        values = row.dropna()
        cells = [state, method, f"{row['analyses']:,.0f}"]
        for column in ("median", "beta"):
            cells.append(number(values[column]) if column in values else "-")
        for name in compared:
            column = f"{name}_error"
            cells.append(f"{values[column]:+.0%}" if column in values else "-")
        rows.append(cells)
    error_headings = [f"Error: {name}" for name in compared]
    print_table(["Limit state", "Method", "Analyses", "Median", "Beta", *error_headings], rows)
    print(f"Bounds and each method's notes: {folder / 'comparison.html'}")


def show_design_comparison(comparison: "DesignComparison", folder: Path) -> None:
    from uqbridge.outputs.summary.writer import plain_interval

    rows = []
    for state, ratios in comparison.limit_states.items():
        cells = [_cell(plain_interval(ratio)) if ratio else "-" for ratio in (ratios.median_ratio, ratios.rate_ratio)]
        rows.append([state, *cells, probability(ratios.probability_improved)])
    print_table(["Limit state", "Ratio of medians", "Ratio of rates", "P[improved]"], rows)
    before, after = comparison.names
    print(f"'{after}' over '{before}', above the {comparison.level:.0%} bounds.")
    for state, reason in comparison.not_identified.items():
        print(f"{state} is not compared: {reason}")
    for state, ratios in comparison.limit_states.items():
        for note in ratios.notes:
            print(f"{state}: {note}")
    print(f"Report: {folder / 'designs.html'}")


def show_replay(replay: "Replay", folder: Path) -> None:
    model = f"Sample {replay.sample}" if replay.sample else "The base model"
    print(f"{model} under {replay.scale:.4g} times {replay.record} (intensity {replay.im:.4g}): {replay.status}")
    rows = [[name, f"{peak:.5g}"] for name, peak in replay.peaks.items()]
    print_table(["Demand", "Peak"], rows)
    print(f"Peaks, histories and figures: {folder}")


def show_design(design: "Design", folder: Path) -> None:
    for note in design.notes:
        print(f"note: {note}")
    if design.chosen:
        diameter, ratio = design.chosen
        print(f"Diameter {diameter:.3f} m, steel ratio {ratio:.2%}; {design.governing} governs.")
        for name, years in design.assessed.loc[design.chosen].items():
            print(f"  {name}: {number(years)} years, against a target of {number(design.targets[name])}")
    print(f"Report: {folder / 'design.html'}")


def show_inventory(screening: "Screening", folder: Path) -> None:
    ranking = screening.ranking
    problems = screening.problems
    rows = []
    for row in ranking.head(_BRIDGES_SHOWN).itertuples():
        remark = "outside the calibrated range" if row.extrapolated else ""
        rows.append([row.bridge, str(row.rank), number(row.damage_percent), remark])
    print_table(["Bridge", "Rank", "Damage [%]", ""], rows)
    for row in problems.head(_BRIDGES_SHOWN).itertuples():
        print(f"line {row.line}, {row.column}: {row.problem}")
    print(f"{len(ranking):,} bridges are ranked, and {problems['line'].nunique():,} are not.")
    print(f"Every bridge, its bounds and every problem: {folder / 'inventory.html'}")
