"""Numbers as the terminal and the report show them."""

from collections.abc import Mapping
from typing import Any


def number(value: float) -> str:
    """Return three significant digits."""
    if value == 0:
        return "0"
    # The form follows the rounded size, so that 99.96 is written as 100 is.
    rounded = float(f"{value:.3g}")
    if 100 <= abs(rounded) < 1e7:
        return f"{rounded:,.0f}"
    if 0.01 <= abs(rounded) < 100:
        return f"{value:#.3g}"
    scientific = f"{value:.2e}"
    return scientific.replace("e-0", "e-").replace("e+0", "e")


def probability(value: float) -> str:
    """Return a percentage. A finite number of draws never shows that something is certain."""
    if value > 0.99:
        return ">99%"
    return "<1%" if value < 0.01 else f"{value:.0%}"


def bounds(interval: Mapping[str, float]) -> str:
    return f"{number(interval['lower'])} to {number(interval['upper'])}"


def describe_step_trial(trial: Mapping[str, Any]) -> list[str]:
    """Return a line on the time step that a trial chose, and one on each step that it tried."""
    lines = [f"chose {trial['chosen']:.4g} s in place of {trial['usual']:.4g} s; against {trial['reference']:.4g} s:"]
    for tried in trial["tried"]:
        difference = tried["difference"]
        result = "an analysis collapsed or failed" if difference is None else f"the peaks differ by {difference:.2%}"
        lines.append(f"at {tried['step']:.4g} s {result}")
    return lines
