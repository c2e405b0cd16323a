"""Figures that compare methods on one limit state."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from uqbridge.outputs.figures.style import (
    PROBABILITY,
    PROBABILITY_LIMITS,
    intensity_label,
    new_axes,
    plain_log_ticks,
    series_style,
    shortened,
    styled,
)
from uqbridge.statistics.assessment.comparison import Comparison
from uqbridge.statistics.fragility.bands import intensity_grid

_MARKERS = ("o", "s", "D", "^", "v", "P")


@styled()
def plot_method_curves(comparison: Comparison, state: str) -> Figure:
    """Draw each method's curve and band, over the intensities that suit the reference if it has a curve."""
    by_method = comparison.fragilities[state]
    leading = by_method.get(comparison.reference) or next(iter(by_method.values()))
    figure, axes = new_axes(state, intensity_label(leading.intensity), PROBABILITY)
    im = intensity_grid(leading)
    for method, fragility in by_method.items():
        band = fragility.band(im, comparison.level)
        colour, line_style = series_style(_method_index(comparison, method))
        axes.fill_between(im, band.lower, band.upper, color=colour, alpha=0.12, lw=0)
        axes.plot(im, band.estimate, color=colour, ls=line_style, label=shortened(method, 20))
    axes.set(xlim=(0, im[-1]), ylim=PROBABILITY_LIMITS)
    axes.legend(loc="lower right")
    return figure


@styled()
def plot_error_against_cost(comparison: Comparison, state: str) -> Figure:
    """Draw how far each method's median lies from that of the reference, against its number of analyses."""
    rows = comparison.table.loc[state].dropna(subset="median")
    reference_median = rows.loc[comparison.reference, "median"]
    ylabel = f"Median against {shortened(comparison.reference, 20)}"
    figure, axes = new_axes(state, "Analyses", ylabel, height=3.1)
    for method, row in rows.iterrows():
        index = _method_index(comparison, method)
        colour, _ = series_style(index)
        marker = _MARKERS[index % len(_MARKERS)]
        analyses = row["analyses"]
        lower = row["median_lower"] / reference_median - 1
        upper = row["median_upper"] / reference_median - 1
        axes.plot([analyses, analyses], [lower, upper], color=colour, lw=1)
        axes.plot(analyses, row["median_error"], marker, color=colour, ms=4, label=shortened(method, 20))
    axes.axhline(0, color="black", lw=0.5)
    axes.set_xscale("log")
    plain_log_ticks(axes.xaxis)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _method_index(comparison: Comparison, method: str) -> int:
    """Return a method's place among all those compared, so that it has the same style in every figure."""
    methods = list(comparison.table.index.unique("method"))
    return methods.index(method)
