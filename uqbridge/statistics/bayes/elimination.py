"""The order in which a sparse symmetric matrix is factorised, and where the entries of its factor are stored.

This depends only on the pattern of the matrix, so it is found once for a fit. `sparse_likelihood.py` then fills in
the numbers at every step of the sampler.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from uqbridge.base.arrays import Integers


@dataclass(frozen=True, eq=False)
class Elimination:
    """The pattern of L in L D Lᵀ, with the unknowns renumbered in the order of their elimination.

    Attributes
    ----------
    position : ndarray
        The new number of each unknown.
    column_start, entry_row : ndarray
        The entries below the diagonal, column by column. Those of column k run from `column_start[k]` to
        `column_start[k + 1]`, with rising rows.
    """

    position: Integers
    column_start: Integers
    entry_row: Integers

    def entry_at(self, first: Integers, second: Integers) -> Integers:
        """Return the entries that join pairs of unknowns, which are given by their new numbers."""
        size = len(self.position)
        entry_column = np.repeat(np.arange(size), np.diff(self.column_start))
        # The entries are sorted by column and then by row, and so are these keys.
        keys = entry_column * size + self.entry_row
        wanted = np.minimum(first, second) * size + np.maximum(first, second)
        return np.asarray(np.searchsorted(keys, wanted))

    def pair_entries(self) -> Integers:
        """For each column in turn, and each pair of its rows, return the entry that joins those two rows.

        Eliminating the column changes exactly these entries. The pairs come as (0, 1), (0, 2), ..., (1, 2), ...
        """
        firsts = []
        seconds = []
        for start, end in zip(self.column_start[:-1], self.column_start[1:], strict=True):
            rows = self.entry_row[start:end]
            first, second = np.triu_indices(len(rows), k=1)
            firsts.append(rows[first])
            seconds.append(rows[second])
        return self.entry_at(np.concatenate(firsts), np.concatenate(seconds))


def minimum_degree(size: int, first: Integers, second: Integers) -> Elimination:
    """Order the unknowns of a matrix whose off-diagonal entries join `first` to `second` (Tinney and Walker 1967).

    The unknown with the fewest neighbours is eliminated next. That joins all its neighbours to each other.
    """
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for one, other in zip(first.tolist(), second.tolist(), strict=True):
        neighbours[one].add(other)
        neighbours[other].add(one)

    position = np.full(size, -1, dtype=np.int64)
    order: list[int] = []
    waiting = [(len(joined), unknown) for unknown, joined in enumerate(neighbours)]
    heapq.heapify(waiting)
    while waiting:
        degree, unknown = heapq.heappop(waiting)
        # An unknown is pushed again whenever its degree may have changed, so the heap holds outdated items.
        if position[unknown] >= 0 or degree != len(neighbours[unknown]):
            continue
        position[unknown] = len(order)
        order.append(unknown)
        for neighbour in neighbours[unknown]:
            neighbours[neighbour] |= neighbours[unknown]
            neighbours[neighbour] -= {neighbour, unknown}
            heapq.heappush(waiting, (len(neighbours[neighbour]), neighbour))

    # An unknown's neighbours at its elimination are the rows of its column.
    columns = [np.sort(position[list(neighbours[unknown])]) for unknown in order]
    column_start = np.cumsum([0, *(len(rows) for rows in columns)])
    return Elimination(position=position, column_start=column_start, entry_row=np.concatenate(columns))
