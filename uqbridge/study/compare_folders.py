"""Comparing the designs in two output folders. Nothing here imports `simulation`."""

from pathlib import Path

import numpy as np

from uqbridge.base.errors import InputError, collected_warnings, located, warn
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.readers import pick_hazard
from uqbridge.outputs.reports.designs import write_design_comparison
from uqbridge.outputs.settings import StoredSettings, load_settings
from uqbridge.outputs.stored import load_summary
from uqbridge.responses import intensity_of, load_results, origin_of
from uqbridge.statistics.assessment.designs import DesignComparison, compare_setups
from uqbridge.statistics.assessment.limit_states import FitSetup, set_up_fit


def compare_folders(
    before: str | Path,
    after: str | Path,
    out: str | Path,
    *,
    hazard: str | Path | None = None,
    site: str | int | None = None,
    years: float | None = None,
) -> DesignComparison:
    """Compare the designs of two runs or fits and write the report, as `uqbridge compare-designs` does.

    Each design is fitted again with its folder's own settings and hazard. No analysis is run.

    Parameters
    ----------
    before, after : str or Path
        Output folders. Their names label the designs.
    out : str or Path
    hazard, site, years
        A hazard file in place of the folders' own curves. See `read_hazard`.

    Returns
    -------
    DesignComparison
    """
    if hazard is None and (site is not None or years is not None):
        raise InputError("a site or a number of years belongs to a hazard file. Give it with --hazard.")
    folders = [Path(before), Path(after)]
    setups: list[FitSetup] = []
    hazards: list[HazardCurve | None] = []
    with collected_warnings() as warnings:
        for folder in folders:
            settings = _settings_of(folder)
            responses = load_results(folder)
            curve = (
                settings.hazard if hazard is None else pick_hazard([Path(hazard)], site, intensity_of(responses), years)
            )
            with located(folder):
                shape_site = settings.hazard.site if settings.hazard and settings.spectral_shape else None
                setups.append(set_up_fit(responses, site=shape_site, **settings.options))
            hazards.append(curve)
        if None in hazards:
            warn("A folder holds no hazard curve, so only the medians are compared. Give one with --hazard.")

    comparison = compare_setups(
        setups,
        hazards,
        rng=np.random.default_rng(origin_of(setups[0].responses).seed or 1),
        names=_names(*folders),
        level=load_summary(folders[0])["level"],
        earlier_warnings=warnings,
    )
    write_design_comparison(comparison, out)
    return comparison


def _settings_of(folder: Path) -> StoredSettings:
    summary = load_summary(folder)
    if "unfinished" not in summary:
        raise InputError(f"{folder}: holds no run or fit of one design.")
    settings = load_settings(folder)
    if settings is not None:
        return settings
    warn(
        f"{folder} was written before folders kept their hazard, priors, capacity models and demand settings, so "
        "it is fitted without them. To have them, run it again in that folder."
    )
    options = {"method": summary["method"], "unfinished": summary["unfinished"]}
    return StoredSettings(options=options, hazard=None, spectral_shape=True)


def _names(before: Path, after: Path) -> tuple[str, str]:
    """Name each folder by the last part of its path that tells the two apart."""
    for first, second in zip(reversed(before.resolve().parts), reversed(after.resolve().parts), strict=False):
        if first != second:
            return first, second
    return "before", "after"
