"""A table of estimates and bounds for a paper."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pylatexenc.latexencode import unicode_to_latex

from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.outputs.formatting import number

_SPELLED = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
    "`": "textasciigrave",
    '"': r"texttt{\char34}",
}


def latex_table(summary: Mapping[str, Any], states: Sequence[str], measure: IntensityMeasure | None) -> str:
    entries = [summary["limit_states"][state] for state in states]
    headings = {
        "median": ("Median", f"[{measure.unit}]" if measure else ""),
        "beta": (r"$\beta$", ""),
        "beta_record": (r"$\beta_\mathrm{record}$", ""),
        "beta_model": (r"$\beta_\mathrm{model}$", ""),
        "rate": ("Rate", "[1/year]"),
        "return_period": ("Return period", "[years]"),
    }
    split = any("beta_model" in entry for entry in entries)
    keys = [key for key in headings if any(key in entry for entry in entries) and (split or key != "beta_record")]
    rows = []
    for state, entry in zip(states, entries, strict=True):
        # The braces keep a name that begins with a bracket or a star from being read as an argument.
        labels = {"estimate": "{" + escaped(state) + "}", "lower": r"\quad lower", "upper": r"\quad upper"}
        for part, label in labels.items():
            rows.append([label, *(_number(entry[key][part]) if key in entry else "--" for key in keys)])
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
        " & ".join(["Limit state", *(headings[key][0] for key in keys)]) + r" \\",
        " & ".join(["", *(headings[key][1] for key in keys)]) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    spelled = "".join(map(_spell, re.sub(r"[\s\x00-\x1f]+", " ", text)))
    # TeX would join a pair into a dash or a quotation mark.
    return re.sub(r"([-'])(?=\1)", r"\1{}", spelled)


def _spell(character: str) -> str:
    if character in _SPELLED:
        return f"\\{_SPELLED[character]}{{}}"
    if character in "&%$#_{}":
        return f"\\{character}"
    # pdfLaTeX reads accented letters, but stops at Greek ones and at mathematical signs.
    macro: str = unicode_to_latex(character, unknown_char_warning=False)
    return macro if macro.startswith(r"\ensuremath") else character


def _number(value: float) -> str:
    mantissa, _, exponent = number(value).partition("e")
    return rf"${mantissa}\cdot10^{{{exponent}}}$" if exponent else mantissa
