"""The variables of the responses: how analyses ended, and which samples and records they belong to."""

from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from uqbridge.base.arrays import Booleans, Integers
from uqbridge.base.errors import InputError

# Workers import this module for `Status`, and xarray would slow their start.
if TYPE_CHECKING:
    import xarray as xr

SYSTEM = "system"
COLLAPSE = "collapse"
BASE_SAMPLE = 0
NOT_RUN = -1


class Status(IntEnum):
    """How an analysis ended. The last three are neither collapse nor survival."""

    OK = 0
    COLLAPSED = 1
    NONCONVERGED = 2
    CRASHED = 3
    TIMED_OUT = 4

    @property
    def label(self) -> str:
        return self.name.lower()

    @property
    def is_unfinished(self) -> bool:
        return self >= Status.NONCONVERGED


# The CF convention for naming the codes of `status`.
STATUS_FLAGS = {
    "flag_values": [NOT_RUN, *map(int, Status)],
    "flag_meanings": " ".join(["not_run", *(status.label for status in Status)]),
}


def has_curves(responses: "xr.Dataset") -> bool:
    """Whether these are analyses with demands, and not failure intensities or counts found elsewhere."""
    return "run" in responses.dims


def has_counts(responses: "xr.Dataset") -> bool:
    """Whether these are counts of failures at stripes, with no single analyses."""
    return "stripe" in responses.dims


def has_samples(responses: "xr.Dataset") -> bool:
    """Whether any model but the base model was analysed."""
    return bool((responses["sample"].values != BASE_SAMPLE).any())


def analysed_curves(responses: "xr.Dataset") -> Booleans:
    """Return which samples were analysed under which records, whether or not any analysis finished."""
    was_run = responses["status"].values != NOT_RUN
    return np.asarray(was_run.any(axis=-1) if has_curves(responses) else was_run)


def base_matched_to_samples(responses: "xr.Dataset") -> "xr.Dataset":
    """Return the base model with its records weighted as the samples' are, so that the two can be compared."""
    base = responses.sel(sample=[BASE_SAMPLE])
    is_analysed = analysed_curves(sampled(responses))
    if is_analysed.all():
        return base
    _, record_of_curve = np.nonzero(is_analysed)
    return base.isel(record=record_of_curve)


def short_curves(responses: "xr.Dataset") -> Booleans:
    """Return which curves were analysed only where they cross each capacity, by sample and record."""
    if "short" not in responses:
        return np.zeros((responses.sizes["sample"], responses.sizes["record"]), dtype=bool)
    return np.asarray(responses["short"].values, dtype=bool)


def require_whole_curves(responses: "xr.Dataset", purpose: str) -> None:
    if short_curves(responses).any():
        raise InputError(
            f'whole curves are needed for {purpose}, but these were traced with tracing = "crossings". '
            'Run the study again in its folder with tracing = "curves", which keeps its analyses.'
        )


def sampled(responses: "xr.Dataset") -> "xr.Dataset":
    """Return the sampled models, or the base model where there are no others."""
    others = responses["sample"].values != BASE_SAMPLE
    return responses.isel(sample=others) if others.any() else responses


def event_numbers(responses: "xr.Dataset") -> Integers:
    """Number each record's earthquake. Without that name its station stands in, or the record itself."""
    events = responses["event"].values.tolist()
    stations = responses["station"].values.tolist()
    number_of: dict[tuple[str, object], int] = {}
    numbers = []
    for record, (event, station) in enumerate(zip(events, stations, strict=True)):
        key: tuple[str, object]
        if event:
            key = ("event", event)
        elif station:
            key = ("station", station)
        else:
            key = ("record", record)
        numbers.append(number_of.setdefault(key, len(number_of)))
    return np.array(numbers, dtype=np.int64)
