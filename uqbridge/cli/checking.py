"""What `check` prints."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from uqbridge.cli.terminal import duration
from uqbridge.outputs.formatting import describe_step_trial, number
from uqbridge.study.check import StudyCheck
from uqbridge.study.efficient import Forecast

_FIRST_MODES_SHOWN = 4
# A later mode is shown too if it holds this share of the mass.
_NOTABLE_MASS_SHARE = 0.05
_HEADING_WIDTH = 12


def show_check(check: StudyCheck) -> None:
    if check.warnings:
        print(f"The study is valid, with {len(check.warnings)} warning(s).")
    else:
        print("The study is valid.")
    _show_model(check)
    _show_analyses(check)
    _show_cost(check)
    _show_designs(check)


def check_as_json(check: StudyCheck) -> dict[str, Any]:
    described = asdict(check)
    described["intensity"] = str(check.intensity)
    described["compiled"] = not check.unsupported
    del described["why_not_compiled"]
    return described


def _show_model(check: StudyCheck) -> None:
    if check.script_ending:
        _print_item("Script:", f"stopped {check.script_ending}")
        _print_list("Set aside:", check.set_aside or ["nothing"])
    _print_list("Periods:", _described_modes(check))
    _print_item("Modes:", f"{len(check.periods)}, with {sum(check.mass_shares):.0%} of the mass")
    _print_item("Weight:", f"{check.weight:.5g} as loaded; mass times g is {check.mass * check.gravity:.5g}")
    _print_item("Solver:", "; ".join(check.solver))
    shortest = f"{check.time_steps[0]:.4g}"
    longest = f"{check.time_steps[-1]:.4g}"
    _print_item("Time step:", f"{shortest} s" if shortest == longest else f"{shortest} to {longest} s")
    if check.step_trial:
        _print_list("Step trial:", describe_step_trial(asdict(check.step_trial)))
    capacities = [f"{name} {number(value)}" for name, value in check.capacities.items()]
    _print_item("Capacities:", ", ".join(capacities))


def _described_modes(check: StudyCheck) -> list[str]:
    lines = []
    for mode, share in enumerate(check.mass_shares):
        if mode >= _FIRST_MODES_SHOWN and share < _NOTABLE_MASS_SHARE:
            continue
        details = f"mode {mode + 1}, {share:.0%} of the mass"
        if check.damping_ratios:
            details += f", {check.damping_ratios[mode]:.2%} damping"
        lines.append(f"{check.periods[mode]:.4g} s ({details})")
    return lines


def _show_analyses(check: StudyCheck) -> None:
    _print_item("Intensity:", f"{check.intensity}, {check.intensity.component}")
    if check.samples:
        _print_item(
            "Samples:",
            f"{check.samples} of {check.variables} variables, and the base model; "
            f"rank correlations within {check.correlation_error:.3f}",
        )
    _print_item("Records:", str(check.records))


def _show_cost(check: StudyCheck) -> None:
    cost = check.cost
    _print_item("Analyses:", f"about {cost.analyses:,}, on {check.workers} worker(s), and then a minute of statistics")
    _print_item("OpenSeesPy:", f"about {duration(cost.opensees_seconds / check.workers)}")
    if cost.compiled_seconds:
        time = duration(cost.compiled_seconds / check.workers)
        how = "as the study asks" if check.engine == "compiled" else "with --engine compiled"
        saving = cost.opensees_seconds / cost.compiled_seconds
        _print_item("Compiled:", f"about {time} and the audit, {how} ({saving:.0f} times less)")
    elif check.unsupported:
        reasons = [f"- {reason}" for reason in check.unsupported]
        _print_list("Compiled:", ["no, it does not support", *reasons])
    else:
        _print_item("Compiled:", "no, its trial analyses did not converge.")


def _show_designs(check: StudyCheck) -> None:
    written = check.as_written
    efficient = check.efficient
    if written.width:
        band = f"the rate's bounds will span a factor of about {written.width:.1f}, for typical dispersions"
        _print_list("Band:", [band, "(few tests and an uncertain hazard widen it)"])
    if efficient is None:
        return
    if _keys_of(efficient) == _keys_of(written):
        _print_item("Efficient:", "this is the efficient design")
        return
    cost = efficient.cost
    time = f"{duration(cost.opensees_seconds / check.workers)} in OpenSeesPy"
    if cost.compiled_seconds:
        time += f" or {duration(cost.compiled_seconds / check.workers)} compiled"
    lines = [
        f"IDA with {_keys_of(efficient)}:",
        f"about {cost.analyses:,} analyses, {time}, for bounds that span a factor of about {efficient.width:.1f}",
    ]
    _print_list("Efficient:", lines)


def _keys_of(design: Forecast) -> str:
    keys = [f"{design.records} records"]
    if design.samples:
        keys += [f"samples = {design.samples}", f"records_per_sample = {design.records_per_sample}"]
    return ", ".join([*keys, f'tracing = "{design.tracing}"'])


def _print_item(heading: str, text: str) -> None:
    print(f"{heading:<{_HEADING_WIDTH}}{text}")


def _print_list(heading: str, lines: Sequence[str]) -> None:
    for index, line in enumerate(lines):
        _print_item(heading if index == 0 else "", line)
