"""The arrays that the crossed model reads when most cells of the table are empty."""

from typing import Any

import numpy as np

from uqbridge.base.arrays import Integers
from uqbridge.statistics.bayes.crossed_data import latent_data, model_data, record_groups
from uqbridge.statistics.bayes.elimination import minimum_degree
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.bayes.regressors import Regressors, ShapeCovariate
from uqbridge.statistics.bayes.sparse_likelihood import COMPONENT, EVENT, NO_PARENT, RECORDING, SAMPLE_RESIDUAL
from uqbridge.statistics.fragility.failures import FailureIntensities

# The arguments of `sparse_likelihood` that the sampler does not change, in their order.
FIXED_INPUTS = (
    "mean_prior",
    "design",
    "design_gram",
    "design_by_effect",
    "cell_sample",
    "cell_record",
    "cell_entry",
    "level",
    "parent",
    "parent_entry",
    "column_start",
    "entry_row",
    "pair_entry",
)


def sparse_model_data(
    failures: FailureIntensities, regressors: Regressors, priors: Priors, shapes: ShapeCovariate | None = None
) -> dict[str, Any]:
    """Return the arrays of `model_data` for the known cells alone, and those that `sparse_likelihood` adds."""
    data = model_data(failures, regressors, priors, trend=None, shapes=shapes)
    known = ~failures.missing
    # The known cells form a table with one row.
    cells = FailureIntensities(lower=failures.lower[known], upper=failures.upper[known])
    data |= latent_data(cells, trend=None)

    sample_of_cell, record_of_cell = np.nonzero(known)
    data["shapes"] = data["shapes"][record_of_cell]
    data |= _effects(failures, sample_of_cell, record_of_cell)

    design = np.column_stack([np.ones(len(sample_of_cell)), data["scores"][sample_of_cell]])
    design_by_effect = np.zeros((len(data["level"]), design.shape[1]))
    np.add.at(design_by_effect, data["cell_sample"], design)
    np.add.at(design_by_effect, data["cell_record"], design)
    data["design"] = np.ascontiguousarray(design)
    data["design_gram"] = design.T @ design
    data["design_by_effect"] = design_by_effect
    return data


def _effects(failures: FailureIntensities, sample_of_cell: Integers, record_of_cell: Integers) -> dict[str, Integers]:
    """Number the effects in the order of their elimination, and return how the cells and the priors join them."""
    recording_of, event_of = record_groups(failures)
    samples, records = failures.lower.shape
    recordings = len(event_of)
    events = event_of.max() + 1

    # At first the effects are numbered as samples, records, recordings and then events.
    first_record = samples
    first_recording = first_record + records
    first_event = first_recording + recordings
    level = np.repeat([SAMPLE_RESIDUAL, COMPONENT, RECORDING, EVENT], [samples, records, recordings, events])
    children = np.arange(first_record, first_event)
    parents = np.concatenate([first_recording + recording_of, first_event + event_of])
    elimination = minimum_degree(
        len(level),
        np.concatenate([sample_of_cell, children]),
        np.concatenate([first_record + record_of_cell, parents]),
    )

    position = elimination.position
    cell_sample = position[sample_of_cell]
    cell_record = position[first_record + record_of_cell]
    parent = np.full(len(level), NO_PARENT)
    parent[position[children]] = position[parents]
    parent_entry = np.zeros(len(level), dtype=np.int64)
    parent_entry[position[children]] = elimination.entry_at(position[children], position[parents])
    return {
        "cell_sample": cell_sample,
        "cell_record": cell_record,
        "cell_entry": elimination.entry_at(cell_sample, cell_record),
        "level": level[np.argsort(position)],
        "parent": parent,
        "parent_entry": parent_entry,
        "column_start": elimination.column_start,
        "entry_row": elimination.entry_row,
        "pair_entry": elimination.pair_entries(),
    }
