"""Which records each sample is analysed under, in a sparse design.

A full cross spends nearly all its analyses on the interaction of sample and record, which is small. The band is
narrowed by more records and by more samples, and a few records for each sample are enough to tell those two apart.
"""

from collections.abc import Sequence

import numpy as np

from uqbridge.base.arrays import Integers
from uqbridge.base.errors import InputError

# The samples are random already, so one fixed seed serves. Python and a study file then give the same layout.
_SEED = 0


def sparse_layout(
    samples: int, events: Sequence[str], records_per_sample: int, *, earlier: Sequence[Sequence[int]] = ()
) -> list[list[int]]:
    """Choose a few records for each sample, as `records_per_sample` does in a campaign.

    Parameters
    ----------
    samples : int
        How many there are, with those in `earlier`.
    events : sequence of str
        The name of each record's earthquake, or "" where it is unknown.
    records_per_sample : int
    earlier : sequence of sequences of int, optional
        The layout of the first samples, which is kept. Records that have been added since then are used first.

    Returns
    -------
    list of list of int
        For each sample, the positions of its records. Without `earlier`, the layout has these properties:

        - Balanced: the numbers of samples under any two records differ by at most one.
        - Connected, if there are enough samples: any two records are linked by a chain of samples that share records.
        - Spread: as far as the first two allow, the records of a sample come from different earthquakes.
        - Extendable: with more samples, the earlier ones keep their records.
    """
    if not 1 <= records_per_sample <= len(events):
        raise InputError(f"records_per_sample is {records_per_sample}, but there are only {len(events)} records.")
    event_of = _event_numbers(events)
    rng = np.random.default_rng(_SEED)
    uses = np.zeros(len(events), dtype=np.int64)
    # Records that are linked have the same group.
    group_of = np.arange(len(events))

    layout = []
    for sample in range(samples):
        chosen: list[int] = []
        for place in range(records_per_sample):
            # This draws random numbers even where it is overruled, so that `earlier` leaves the later draws the same.
            record = _next_record(chosen, uses, group_of, event_of, rng)
            starts_new_samples = sample == len(earlier) and place == 0
            if sample < len(earlier):
                record = earlier[sample][place]
            elif starts_new_samples and uses.max() > uses.min() + 1:
                # Records have been added. They would only be paired with each other, so link them to an older one.
                older_records = np.flatnonzero(uses)
                record = int(older_records[np.argmin(uses[older_records])])
            chosen.append(record)
            uses[record] += 1
            group_of[group_of == group_of[record]] = group_of[chosen[0]]
        layout.append(sorted(chosen))
    return layout


def _next_record(
    chosen: list[int], uses: Integers, group_of: Integers, event_of: Integers, rng: np.random.Generator
) -> int:
    """Choose one more record for a sample, by criteria that each only break the ties of the one before."""
    is_chosen = np.isin(np.arange(len(uses)), chosen)
    is_linked = np.isin(group_of, group_of[chosen])
    same_event = np.isin(event_of, event_of[chosen])
    # Earthquakes with many records still to be used go first, or their records would be left to pair with each other.
    is_least_used = uses == uses.min()
    waiting_in_event = np.bincount(event_of, weights=is_least_used)[event_of]
    criteria = (is_chosen, uses, is_linked, same_event, -waiting_in_event, rng.random(len(uses)))
    # np.lexsort sorts by its last key first.
    return int(np.lexsort(criteria[::-1])[0])


def _event_numbers(events: Sequence[str]) -> Integers:
    """A record without the name of its earthquake counts as an earthquake of its own."""
    number_of: dict[str | int, int] = {}
    numbers = [number_of.setdefault(event or position, len(number_of)) for position, event in enumerate(events)]
    return np.array(numbers, dtype=np.int64)
