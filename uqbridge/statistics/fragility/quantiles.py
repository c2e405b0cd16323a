"""Curves given by their quantiles: the log intensities at which they reach the probabilities of `SHAPE_SCORES`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from uqbridge.base.arrays import Floats, Integers
from uqbridge.statistics.fragility.curve import SHAPE_SCORES, Fragility
from uqbridge.statistics.fragility.tabulated import made_monotonic

MEDIAN_COLUMN = int(np.abs(SHAPE_SCORES).argmin())
_SMALLEST_BETA = 1e-4
_BLOCKS = 50
# A quantile function must rise, however little, or a curve could not be read from it.
_LEAST_RISE = 1e-9


def with_quantiles(fragility: Fragility, log_quantiles: Floats, parts: Mapping[str, Floats] | None = None) -> Fragility:
    """Return a fragility with other curves, summarised by the median-first rule.

    The parts of β keep their shares, or take those of `parts`. The change counts as uncertainty from the records.
    """
    log_median = log_quantiles[:, MEDIAN_COLUMN]
    distances = log_quantiles - log_median[:, None]
    beta = _nearest_beta(distances)
    shape = distances / beta[:, None]

    if parts is None:
        parts = {name: values for name, values in fragility.draws.items() if name.startswith("beta_")}
    draws = {"median": np.exp(log_median), "beta": beta}
    if parts:
        total = np.sqrt(sum(part**2 for part in parts.values()))
        draws |= {name: part * beta / total for name, part in parts.items()}
    return replace(
        fragility,
        draws=draws,
        shape=None if np.allclose(shape, SHAPE_SCORES, atol=1e-6) else shape,
        sources=fragility.sources and fragility.sources.moved_to(draws),
    )


def made_rising(log_quantiles: Floats) -> Floats:
    """Hold each row level wherever it would fall, working outwards from the median."""
    return made_monotonic(log_quantiles, MEDIAN_COLUMN) + _LEAST_RISE * SHAPE_SCORES


def matching_draws(fragility: Fragility, other: Fragility) -> Integers:
    """Return for each draw of `fragility` the draw of `other` that has about the same ranks in median and in β.

    With equal numbers of draws this is a permutation. Two fits of nearly the same data then give nearly the same curve
    in each pair (after Rosenblatt 1952).
    """
    own_order = _order(fragility)
    other_order = _order(other)
    matching = np.empty(len(own_order), dtype=np.int64)
    matching[own_order] = other_order[np.arange(len(own_order)) * len(other_order) // len(own_order)]
    return matching


def _order(fragility: Fragility) -> Integers:
    """Sort the draws into blocks by their median, and each block by β."""
    medians = fragility.draws["median"]
    ranks = medians.argsort().argsort()
    return np.lexsort((fragility.draws["beta"], ranks * _BLOCKS // len(medians)))


def _nearest_beta(distances: Floats) -> Floats:
    """Return the β that fits each curve's probabilities best with its median held, to first order in the misfit."""
    weights = np.exp(-(SHAPE_SCORES**2)) * np.gradient(distances, axis=1)
    beta = (weights * distances**2).sum(axis=1) / (weights * distances * SHAPE_SCORES).sum(axis=1)
    return np.asarray(np.maximum(beta, _SMALLEST_BETA))
