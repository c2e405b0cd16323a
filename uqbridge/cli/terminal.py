"""What the commands print."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Table

from uqbridge.outputs.formatting import bounds, number
from uqbridge.responses import SYSTEM, Status

if TYPE_CHECKING:
    from uqbridge.applications.design.procedure import Design
    from uqbridge.applications.inventory.screening import Screening
    from uqbridge.statistics.assessment.comparison import Comparison
    from uqbridge.study.replay import Replay
    from uqbridge.study.run import StudyCheck

_SECONDS_BETWEEN_LINES = 15
_NOTABLE_SHARE = 0.05
_MODES_SHOWN, _BRIDGES_SHOWN = 4, 10


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Show progress on standard error: a bar in a terminal, and a line now and then in a log."""
    console = Console(stderr=True)
    columns = ("Curves", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), "left:", TimeRemainingColumn())
    bar = Progress(*columns, console=console, speed_estimate_period=300, disable=not console.is_terminal)
    task, last_line = bar.add_task("", total=None), time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal last_line
        bar.update(task, completed=done, total=total)
        if done == total:
            if console.is_terminal:
                bar.stop()
            print(f"The analyses of {total} curves are done.", file=sys.stderr)
        elif console.is_terminal:
            bar.start()
        elif time.monotonic() - last_line > _SECONDS_BETWEEN_LINES and (left := bar.tasks[0].time_remaining):
            print(f"{done} of {total} curves, about {_duration(left)} left", file=sys.stderr)
            last_line = time.monotonic()

    try:
        yield update
    finally:
        if console.is_terminal:
            bar.stop()


def show_results(folder: Path) -> None:
    summary = json.loads((folder / "summary.json").read_text("utf-8"))
    states, measure, counts = summary["limit_states"], summary["intensity"], summary["analyses"]
    if len(states) == 2 and not summary["not_identified"]:
        del states[SYSTEM]
    if states:
        unit = "" if measure is None else " [cm/s]" if measure["kind"] == "PGV" else " [g]"
        headings = {
            "median": f"Median{unit}",
            "beta": "Beta",
            "rate": "Rate [1/yr]",
            "return_period": "Return period [yr]",
            "lifetime_probability": f"P in {summary['years']:g} yr",
        }
        keys = [key for key in headings if key in next(iter(states.values()))]
        rows = [[name, *(f"{number(s[k]['estimate'])}\n{bounds(s[k])}" for k in keys)] for name, s in states.items()]
        _print_table(["Limit state", *(headings[key] for key in keys)], rows)
        print(f"Posterior medians above their {summary['level']:.0%} bounds.")
    for name, reason in summary["not_identified"].items():
        print(f"{name} has no fragility curve: {reason}")
    for name, state in states.items():
        for note in state["notes"]:
            print(f"{name}: {note}")
    outcomes = ", ".join(f"{counts[s.label]:,} {s.label}" for s in Status if counts[s.label])
    print(
        f"{counts['total']:,} analyses ({outcomes})" + (f"; {counts['reused']:,} reused." if counts["reused"] else ".")
    )
    if counts["unused"]:
        print(f"The journal keeps {counts['unused']:,} analyses of other models, records or settings. None is used.")
    if audit := summary["audit"]:
        print(
            f"Audit: {audit['replayed']} analyses replayed in OpenSeesPy differ by at most "
            f"{audit['largest_difference']:.4%}; {audit['handed_over']} were handed over to it."
        )
    print(f"Report: {folder / 'report.html'}")


def show_comparison(comparison: "Comparison", folder: Path) -> None:
    table = comparison.table
    errors = {f"{name}_error": f"Error: {name}" for name in ("median", "beta", "rate", "probability")}
    errors = {key: heading for key, heading in errors.items() if key in table}
    rows = [
        [state, method, f"{row['analyses']:,.0f}"]
        + [number(row[key]) if key in row.dropna() else "-" for key in ("median", "beta")]
        + [f"{row[key]:+.0%}" if key in row.dropna() else "-" for key in errors]
        for (state, method), row in table.iterrows()
    ]
    _print_table(["Limit state", "Method", "Analyses", "Median", "Beta", *errors.values()], rows)
    print(f"Bounds and each method's notes: {folder / 'comparison.html'}")


def show_check(check: "StudyCheck") -> None:
    print("The study is valid" + (f", with {len(check.warnings)} warning(s)." if check.warnings else "."))
    if check.script_ending:
        print(f"Script:     stopped {check.script_ending}")
        _print_list("Set aside:", check.set_aside or ["nothing"])
    _print_list("Periods:", [_described_mode(check, mode) for mode in _modes_to_show(check.mass_shares)])
    print(f"Modes:      {len(check.periods)}, with {sum(check.mass_shares):.0%} of the mass")
    print(f"Weight:     {check.weight:.5g} as loaded; mass times g is {check.mass * check.gravity:.5g}")
    print(f"Solver:     {'; '.join(check.solver)}")
    print(f"Time step:  {' to '.join(dict.fromkeys(f'{check.time_steps[end]:.4g}' for end in (0, -1)))} s")
    print("Capacities: " + ", ".join(f"{name} {number(value)}" for name, value in check.capacities.items()))
    print(f"Intensity:  {check.intensity}, {check.intensity.component}")
    if check.samples:
        print(
            f"Samples:    {check.samples} of {check.variables} variables, and the base model; rank correlations "
            f"within {check.correlation_error:.3f}"
        )
    print(f"Records:    {check.records}")
    cost = check.cost
    print(f"Analyses:   about {cost.analyses:,}, on {check.workers} worker(s), and then a minute of statistics")
    print(f"OpenSeesPy: about {_duration(cost.opensees_seconds / check.workers)}")
    if cost.compiled_seconds:
        how = "as the study asks" if check.engine == "compiled" else "with --engine compiled"
        saving = cost.opensees_seconds / cost.compiled_seconds
        duration = _duration(cost.compiled_seconds / check.workers)
        print(f"Compiled:   about {duration} and the audit, {how} ({saving:.0f} times less)")
    elif check.unsupported:
        _print_list("Compiled:", ["no, it does not support", *(f"- {reason}" for reason in check.unsupported)])
    else:
        print("Compiled:   no, its trial analyses did not converge.")


def check_as_json(check: "StudyCheck") -> dict[str, Any]:
    described = asdict(check) | {"intensity": str(check.intensity), "compiled": not check.unsupported}
    del described["why_not_compiled"]
    return described


def show_replay(replay: "Replay", folder: Path) -> None:
    which = f"Sample {replay.sample}" if replay.sample else "The base model"
    print(f"{which} under {replay.scale:.4g} times {replay.record} (intensity {replay.im:.4g}): {replay.status}")
    _print_table(["Demand", "Peak"], [[name, f"{peak:.5g}"] for name, peak in replay.peaks.items()])
    print(f"Peaks, histories and figures: {folder}")


def _modes_to_show(shares: Sequence[float]) -> list[int]:
    """Return the first modes, and any later one that holds much of the mass."""
    return [mode for mode, share in enumerate(shares) if mode < _MODES_SHOWN or share >= _NOTABLE_SHARE]


def _described_mode(check: "StudyCheck", mode: int) -> str:
    damping = f", {check.damping_ratios[mode]:.2%} damping" if check.damping_ratios else ""
    return f"{check.periods[mode]:.4g} s (mode {mode + 1}, {check.mass_shares[mode]:.0%} of the mass{damping})"


def _print_list(heading: str, lines: Sequence[str]) -> None:
    for index, line in enumerate(lines):
        print(f"{'' if index else heading:<12}{line}")


def show_hazard(described: Sequence[dict[str, Any]]) -> None:
    periods = list(described[0]["levels_g"])
    rows = [[curve["intensity"] or "Not named", *map(number, curve["levels_g"].values())] for curve in described]
    _print_table(["Intensity", *(f"{period} years" for period in periods)], rows)
    print(f"In g, or for PGV in cm/s. From {described[0]['name']}.")


def show_records(described: Sequence[dict[str, Any]]) -> None:
    measures = {
        "pga_g": "PGA [g]",
        "pgv_cm_s": "PGV [cm/s]",
        "arias_m_s": "Arias [m/s]",
        "duration_5_95_s": "D5-95 [s]",
    }
    headings = ["Record", "dt [s]", "Points", *measures.values(), *(f"Sa({t}) [g]" for t in described[0]["sa_g"])]
    rows = [
        [r["name"], f"{r['dt']:g}", str(r["npts"]), *map(number, [*(r[key] for key in measures), *r["sa_g"].values()])]
        for r in described
    ]
    _print_table(headings, rows)


def _print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    # Users' names are text, not markup. A log has no width to fit.
    Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 250).print(table)


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def show_design(design: "Design", folder: Path) -> None:
    for note in design.notes:
        print(f"note: {note}")
    if design.chosen:
        print(f"Diameter {design.chosen[0]:.3f} m, steel ratio {design.chosen[1]:.2%}; {design.governing} governs.")
        for name, years in design.assessed.loc[design.chosen].items():
            print(f"  {name}: {number(years)} years, against a target of {number(design.targets[name])}")
    print(f"Report: {folder / 'design.html'}")


def show_inventory(screening: "Screening", folder: Path) -> None:
    ranking, problems = screening.ranking, screening.problems
    rows = [
        [row.bridge, str(row.rank), number(row.damage_percent), "outside the calibrated range" * row.extrapolated]
        for row in ranking.head(_BRIDGES_SHOWN).itertuples()
    ]
    _print_table(["Bridge", "Rank", "Damage [%]", ""], rows)
    for row in problems.head(_BRIDGES_SHOWN).itertuples():
        print(f"line {row.line}, {row.column}: {row.problem}")
    print(f"{len(ranking):,} bridges are ranked, and {problems['line'].nunique():,} are not.")
    print(f"Every bridge, its bounds and every problem: {folder / 'inventory.html'}")
