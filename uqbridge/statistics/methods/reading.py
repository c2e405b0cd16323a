"""Reading another program's results in the layouts that a method takes."""

from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from uqbridge.inputs.intensity import IntensityMeasure, as_measure
from uqbridge.responses.copies import warn_of_copied_records
from uqbridge.responses.imported import responses_from_table
from uqbridge.responses.layouts import DemandLimits
from uqbridge.statistics.methods import method_named


def read_responses(
    path: str | Path,
    *,
    method: str = "ida",
    threshold: float | None = None,
    collapse: float | None = None,
    censor_above: float | None = None,
    ignore_below: float | None = None,
    columns: Mapping[str, str] | None = None,
    samples: str | Path | None = None,
    intensity: IntensityMeasure | str | None = None,
) -> xr.Dataset:
    """Read a table of analyses, of failure intensities already found, or of counts at stripes.

    Parameters
    ----------
    path : str or Path
        With the columns `record`, `im` and `edp`, or `record` and `capacity`, or `im`, `n` and `failures`.
        Optional: `sample` (in which "base" marks the base model), `status`, `censored`, `phase`, `event` and
        `station`. A cloud may leave out `record`.
    method : {"ida", "eida", "msa", "cloud", "eca"}
        What the analyses were planned for.
    threshold : float, optional
        The `edp` at which the limit state "failure" is reached. Demands need it.
    collapse : float, optional
        The `edp` from which an analysis has collapsed. ECA extrapolates to it.
    censor_above, ignore_below : float, optional
        For a cloud: a larger `edp` is known only to exceed the first, and a row below the second is left out.
    columns : mapping of str to str, optional
        The table's own names, such as {"im": "sa_g"}.
    samples : str or Path, optional
        A table of parameter values with one row a sample, matched by its `sample` column. Without that
        column the samples must be numbered consecutively, from 0 or 1, in the order of its rows.
    intensity : IntensityMeasure or str, optional

    Returns
    -------
    xarray.Dataset
    """
    measure = None if intensity is None else as_measure(intensity)
    rules = method_named(method).tables
    limits = DemandLimits(
        threshold=threshold,
        collapse=collapse,
        censor_above=censor_above,
        ignore_below=ignore_below,
    )
    responses = responses_from_table(
        Path(path),
        method=method,
        rules=rules,
        limits=limits,
        columns=columns or {},
        samples=None if samples is None else Path(samples),
        intensity=measure,
    )
    warn_of_copied_records(responses)
    return responses
