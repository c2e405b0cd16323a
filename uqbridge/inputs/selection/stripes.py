"""One suite of records for each stripe."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat

from uqbridge.base.errors import InputError
from uqbridge.inputs.hazard.scenarios import STRIPE_RETURN_PERIODS, Given, SiteHazard
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.suite import Motion
from uqbridge.inputs.selection.greedy import Selection, select_from_pool
from uqbridge.inputs.selection.pool import SelectionLimits, eligible_pool
from uqbridge.inputs.selection.targets import Mixing, conditional_spectrum


class SelectionSettings(SelectionLimits):
    """`[selection]` of a study file."""

    count: int = Field(default=20, ge=3)
    return_periods: list[PositiveFloat] = Field(default=list(STRIPE_RETURN_PERIODS), min_length=2, max_length=50)
    periods: list[PositiveFloat] | None = Field(default=None, min_length=2, max_length=200)
    given: Given = "occurrence"
    mixing: Mixing = "exact"


def select_stripes(
    pool: Sequence[Record] | Sequence[Motion],
    site: SiteHazard,
    intensity: IntensityMeasure | str,
    *,
    rng: np.random.Generator,
    **settings: Any,
) -> dict[float, Selection]:
    """Select records for the conditional spectrum of each return period (Deb, section 4.5.1).

    Parameters
    ----------
    pool, rng
        See `select_records`.
    site, intensity
        See `conditional_spectrum`.
    **settings
        `count` a stripe (20), `return_periods` in years (72, 224, 475, 975, 2475 and 4975), and the keywords of
        `conditional_spectrum` and `select_records`.

    Returns
    -------
    dict of float to Selection
        By each stripe's intensity in g, as `run_msa` takes it.
    """
    # The validation takes only Python's lists and numbers, and no tuples or arrays.
    plain_values = {key: np.asarray(value).tolist() for key, value in settings.items()}
    checked = SelectionSettings.parse(plain_values)
    return_periods = sorted(checked.return_periods)
    if len(set(return_periods)) < len(return_periods):
        raise InputError("a return period is listed twice. Give each once.")

    levels = site.curve(intensity).level_at(return_periods).tolist()
    targets = [
        conditional_spectrum(site, intensity, level, checked.periods, given=checked.given, mixing=checked.mixing)
        for level in levels
    ]
    # All targets have the same periods and measure, so the records' spectra are computed once.
    record_pool = eligible_pool(pool, targets[0], checked)
    selections = {}
    for level, target in zip(levels, targets, strict=True):
        selections[level] = select_from_pool(record_pool, target, checked.count, rng)
    return selections
