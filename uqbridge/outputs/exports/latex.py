"""A table of estimates and bounds for a paper."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pylatexenc.latexencode import unicode_to_latex

from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.outputs.formatting import number, probability

# The columns, by their keys in a limit state's part of the summary.
_HEADINGS = {
    "median": "Median",
    "beta": r"$\beta$",
    "beta_record": r"$\beta_\mathrm{record}$",
    "beta_model": r"$\beta_\mathrm{model}$",
    "rate": "Rate",
    "return_period": "Return period",
}
_FIXED_UNITS = {"rate": "[1/year]", "return_period": "[years]"}

_ESCAPED_BY_BACKSLASH = "&%$#_{}"
_ESCAPED_BY_MACRO = {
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
    results = [summary["limit_states"][state] for state in states]
    columns = _columns(results)
    headings = [_HEADINGS[column] for column in columns]
    units = dict(_FIXED_UNITS)
    subject = "Fragility"
    if measure:
        units["median"] = f"[{escaped(measure.unit)}]"
        subject = f"Fragility in {measure}"
    caption = f"{subject}: posterior medians above their {summary['level']:.0%} bounds."

    body = []
    for state, result in zip(states, results, strict=True):
        body += _rows_of(state, result, columns)
    head = [_row("Limit state", headings), _row("", [units.get(column, "") for column in columns])]
    return _table(caption, len(columns), head, body)


def latex_ratios(summary: Mapping[str, Any]) -> str:
    """Return the table of a comparison of two designs, from the content of designs.json."""
    before, after = summary["names"]
    results = summary["limit_states"]
    headings = {
        "median_ratio": "Ratio of medians",
        "rate_before": f"Rate: {escaped(before)}",
        "rate_after": f"Rate: {escaped(after)}",
        "rate_ratio": "Ratio of rates",
    }
    columns = [column for column in headings if any(column in result for result in results.values())]
    body = []
    for state, result in results.items():
        body += _rows_of(state, result, columns, last_cell=escaped(probability(result["probability_improved"])))
    caption = f"{after} over {before}: estimates above their {summary['level']:.0%} bounds. Rates are per year."
    head = [_row("Limit state", [*(headings[column] for column in columns), "P[improved]"])]
    return _table(caption, len(columns) + 1, head, body)


def _table(caption: str, columns: int, head: Sequence[str], body: Sequence[str]) -> str:
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"\centering\small\setlength{\tabcolsep}{4pt}",
        r"\caption{" + escaped(caption) + "}",
        r"\begin{tabular}{l" + "c" * columns + "}",
        r"\toprule",
        *head,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    one_line = re.sub(r"[\s\x00-\x1f]+", " ", text)
    latex = "".join(_escaped_character(character) for character in one_line)
    # TeX would join a pair into a dash or a quotation mark.
    return re.sub(r"([-'])(?=\1)", r"\1{}", latex)


def _columns(results: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the columns that any limit state has. The records' part of β is shown only beside the model's."""
    present = {key for result in results for key in result}
    if "beta_model" not in present:
        present.discard("beta_record")
    return [column for column in _HEADINGS if column in present]


def _rows_of(state: str, result: Mapping[str, Any], columns: Sequence[str], last_cell: str | None = None) -> list[str]:
    labels = {
        # The braces keep a name that begins with a bracket or a star from being read as an argument.
        "estimate": "{" + escaped(state) + "}",
        "lower": r"\quad lower",
        "upper": r"\quad upper",
    }
    if any("mean" in result.get(column, {}) for column in columns):
        labels["mean"] = r"\quad mean"
    rows = []
    for part, label in labels.items():
        cells = [_cell(result.get(column), part) for column in columns]
        if last_cell is not None:
            cells.append(last_cell if part == "estimate" else "")
        rows.append(_row(label, cells))
    return rows


def _cell(interval: Mapping[str, float] | None, part: str) -> str:
    if interval is None:
        return "--"
    return _number(interval[part]) if part in interval else ""


def _row(label: str, cells: Sequence[str]) -> str:
    return " & ".join([label, *cells]) + r" \\"


def _escaped_character(character: str) -> str:
    if character in _ESCAPED_BY_MACRO:
        return "\\" + _ESCAPED_BY_MACRO[character] + "{}"
    if character in _ESCAPED_BY_BACKSLASH:
        return "\\" + character
    # pdfLaTeX reads accented letters, but stops at Greek ones and at mathematical signs.
    macro: str = unicode_to_latex(character, unknown_char_warning=False)
    return macro if macro.startswith(r"\ensuremath") else character


def _number(value: float) -> str:
    mantissa, _, exponent = number(value).partition("e")
    return rf"${mantissa}\cdot10^{{{exponent}}}$" if exponent else mantissa
