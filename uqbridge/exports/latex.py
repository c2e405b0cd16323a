"""A table of estimates and bounds for a paper."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from uqbridge.intensity import IntensityMeasure
from uqbridge.reporting.formatting import number

_SPELLED = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
}


def latex_table(summary: Mapping[str, Any], states: Sequence[str], measure: IntensityMeasure | None) -> str:
    entries = [summary["limit_states"][state] for state in states]
    headings = {
        "median": f"Median [{measure.unit}]" if measure else "Median",
        "beta": r"$\beta$",
        "beta_record": r"$\beta_\mathrm{record}$",
        "beta_model": r"$\beta_\mathrm{model}$",
        "rate": "Rate [1/year]",
        "return_period": "Return period [years]",
    }
    split = any("beta_model" in entry for entry in entries)
    keys = [key for key in headings if any(key in entry for entry in entries) and (split or key != "beta_record")]
    rows = []
    for state, entry in zip(states, entries, strict=True):
        # The braces keep a name that begins with a bracket or a star from being read as an argument.
        rows.append(
            ["{" + escaped(state) + "}", *(_number(entry[key]["estimate"]) if key in entry else "--" for key in keys)]
        )
        rows.append(["", *(r"{\scriptsize " + _bounds(entry[key]) + "}" if key in entry else "" for key in keys)])
    caption = (
        f"Fragility{f' in {measure}' if measure else ''}: posterior medians above their {summary['level']:.0%} bounds."
    )
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"\centering\small\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{escaped(caption)}}}",
        rf"\begin{{tabular}}{{l{'c' * len(keys)}}}",
        r"\toprule",
        " & ".join(["Limit state", *(headings[key] for key in keys)]) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    def spell(match: re.Match[str]) -> str:
        return f"\\{_SPELLED[match[0]]}{{}}" if match[0] in _SPELLED else f"\\{match[0]}"

    return re.sub(r"[\\~^<>|&%$#_{}]", spell, re.sub(r"[\s\x00-\x1f]+", " ", text))


def _number(value: float) -> str:
    mantissa, _, exponent = number(value).partition("e")
    return rf"${mantissa}\cdot10^{{{exponent}}}$" if exponent else mantissa


def _bounds(interval: Mapping[str, float]) -> str:
    return f"{_number(interval['lower'])}--{_number(interval['upper'])}"
