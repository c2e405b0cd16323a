"""Expected annual loss and downtime."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.statistics.fragility.curve import Fragility, Interval
from uqbridge.statistics.risk.rates import limit_state_rate

_DRAWS = 4000
# Of a later state's rate to an earlier one's.
_LARGEST_UNNOTED_RATIO = 1.01


def expected_annual_loss(
    states: Mapping[str, Fragility], hazard: HazardCurve, consequences: pd.DataFrame, *, level: float = 0.9
) -> dict[str, Interval]:
    """Sum each damage state's annual rate times what it adds to the consequences of the state before it.

    The bridge is taken to be repaired between earthquakes. The errors of the states' rates are taken as fully
    correlated, since they come from the same analyses. That gives the widest bounds. The consequences are taken
    as known.

    Parameters
    ----------
    states : mapping of str to Fragility
        Successive damage states, the mildest first.
    hazard : HazardCurve
    consequences : pandas.DataFrame
        A row for each state, by its name, and a column for each mean consequence, such as cost and days closed.
    level : float

    Returns
    -------
    dict of str to Interval
        Each column's amount per year.

    Examples
    --------
    >>> table = pd.DataFrame({"days": [10.0]}, index=["closed"])
    >>> loss = expected_annual_loss({"closed": Fragility.lognormal(1, 0.4)}, HazardCurve.parametric(1e-4, 2.5), table)
    >>> print(f"{loss['days'].estimate:.3e}")
    1.649e-03
    """
    names = list(states)
    amounts = _amounts_by_state(consequences, names)
    # Taking the same quantiles of every state's rate makes their errors fully correlated.
    probabilities = (np.arange(_DRAWS) + 0.5) / _DRAWS
    state_rates = [limit_state_rate(curve, hazard) for curve in states.values()]
    rates = np.array([np.quantile(rate.draws, probabilities) for rate in state_rates])

    # A bridge that reaches a state has reached all milder ones, so no state is rarer than a later one.
    ordered_rates = np.maximum.accumulate(rates[::-1])[::-1]
    was_raised = np.median(ordered_rates / rates, axis=1) > _LARGEST_UNNOTED_RATIO
    if was_raised.any():
        warn(f"'{names[was_raised.argmax()]}' is rarer than a later state, and takes its rate. Check their order.")

    increments = np.diff(amounts, axis=0, prepend=0)
    totals = increments.T @ ordered_rates
    mean_rates = np.array([rate.mean for rate in state_rates])
    means = increments.T @ np.maximum.accumulate(mean_rates[::-1])[::-1]
    return {
        str(column): replace(Interval.of(total, level), mean=float(mean))
        for column, total, mean in zip(consequences, totals, means, strict=True)
    }


def _amounts_by_state(consequences: pd.DataFrame, states: list[str]) -> Floats:
    """Return the consequences as numbers, with their rows in the order of `states`."""
    if not states or sorted(map(str, consequences.index)) != sorted(states):
        raise InputError(f"the consequences need one row for each of the states {', '.join(states)}, and no other.")
    in_order = consequences.rename(index=str).loc[states]
    amounts: Floats = in_order.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    if not (np.isfinite(amounts) & (amounts >= 0)).all():
        raise InputError("every consequence must be a number, and none negative.")
    return amounts
