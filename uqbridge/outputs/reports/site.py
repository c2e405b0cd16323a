"""A report's part on the site's hazard and the selected records."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.selection.greedy import Selection
from uqbridge.outputs.figures.site_figures import (
    plot_hazard_curve,
    plot_scenario_shares,
    plot_selection,
    plot_uniform_spectra,
)
from uqbridge.outputs.reports.folder import OutputFolder

_SHOWN_RETURN_PERIODS = (475, 975, 2475)
# A return period is shown only if it is longer than the hazard curve's shortest by this factor.
_RETURN_PERIOD_MARGIN = 1.01


def add_site(
    folder: OutputFolder, site: SiteHazard, selections: Mapping[float, Selection], measure: IntensityMeasure | None
) -> dict[str, Any]:
    """Add the figures and tables, and return the summary's "site". `selections` are by their stripes' intensities."""
    curve = site.curve(measure or IntensityMeasure("PGA"))
    _add_hazard_figures(folder, site, curve, stripe_levels=list(selections))

    stripes = []
    for level, selection in selections.items():
        return_period = 1 / float(curve.rate(level))
        figure = plot_selection(selection, f"{return_period:,.0f} years")
        folder.add_figure("selection", f"{return_period:.0f} years", figure)
        stripes.append(_stripe_entry(selection, level, return_period))
    if selections:
        tables = [selection.table.assign(level=level) for level, selection in selections.items()]
        folder.add_table("selection", pd.concat(tables))

    recovered = None
    if site.reference:
        recovered = {f"{years:g}": share for years, share in site.recovered().items()}
    return {
        "scenarios": len(site.scenarios),
        "model": site.model,
        "vs30": site.vs30,
        "matched": site.matched,
        "recovered": recovered,
        "stripes": stripes,
    }


def _add_hazard_figures(folder: OutputFolder, site: SiteHazard, curve: HazardCurve, stripe_levels: list[float]) -> None:
    folder.add_figure("site", "curve", plot_hazard_curve(curve, stripe_levels))

    highest_rate = curve.rates[0]
    return_periods = [years for years in _SHOWN_RETURN_PERIODS if years * highest_rate > _RETURN_PERIOD_MARGIN]
    if not return_periods:
        return
    folder.add_figure("site", "uniform hazard", plot_uniform_spectra(site, return_periods))

    longest = return_periods[-1]
    assert curve.intensity is not None
    shares = site.disaggregate(curve.intensity, float(curve.level_at(longest)))
    folder.add_figure("site", "scenarios", plot_scenario_shares(shares, longest))


def _stripe_entry(selection: Selection, level: float, return_period: float) -> dict[str, Any]:
    return {
        "return_period": return_period,
        "level": level,
        "records": len(selection.motions),
        "eligible": selection.eligible,
        "mean_error": selection.mean_error,
        "dispersion_error": selection.dispersion_error,
    }
