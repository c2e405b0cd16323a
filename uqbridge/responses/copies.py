"""Noticing a record that a user's table holds twice, under two names."""

import numpy as np
import xarray as xr

from uqbridge.base.errors import warn
from uqbridge.responses.dataset import has_counts, has_curves

# Rounded results may agree by chance, so records must agree in this many distinct values.
_FEWEST_VALUES = 4
_MOST_LISTED = 5


def warn_of_copied_records(responses: xr.Dataset) -> None:
    if has_counts(responses):
        return
    results, bounds = ("peak", "im") if has_curves(responses) else ("failure_lower", "failure_upper")
    by_record = [np.moveaxis(responses[name].values, 1, 0) for name in (results, bounds)]
    first_with: dict[bytes, str] = {}
    copies = []
    for name, values, others in zip(responses["record"].values.tolist(), *by_record, strict=True):
        if len(np.unique(values[values > 0])) >= _FEWEST_VALUES:
            original = first_with.setdefault(values.tobytes() + others.tobytes(), name)
            if original != name:
                copies.append(f"{original} and {name}")
    if copies:
        more = f"; and {len(copies) - _MOST_LISTED} more" if len(copies) > _MOST_LISTED else ""
        warn(
            f"These records have the same results: {'; '.join(copies[:_MOST_LISTED])}{more}. A copy counts as a "
            "further record, which makes the band too narrow. Remove the copies."
        )
