"""Expected annual loss and downtime."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.statistics.fragility.curve import Fragility, Interval
from uqbridge.statistics.risk.rates import limit_state_rate

_DRAWS, _LARGEST_UNNOTED_EXCESS = 4000, 1.01


def expected_annual_loss(
    states: Mapping[str, Fragility], hazard: HazardCurve, consequences: pd.DataFrame, *, level: float = 0.9
) -> dict[str, Interval]:
    """Sum each damage state's annual rate times what it adds to the consequences of the state before it.

    The bridge is taken to be repaired between earthquakes. The states' rates err together, as they rest on the same
    analyses, which gives the widest bounds. The consequences are taken as known.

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
    >>> found = expected_annual_loss({"closed": Fragility.lognormal(1, 0.4)}, HazardCurve.parametric(1e-4, 2.5), table)
    >>> print(f"{found['days'].estimate:.3e}")
    1.649e-03
    """
    if not states or sorted(map(str, consequences.index)) != sorted(states):
        raise InputError(f"the consequences need one row for each of the states {', '.join(states)}, and no other.")
    amounts = (
        consequences.rename(index=str).loc[list(states)].apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    )
    if not (np.isfinite(amounts) & (amounts >= 0)).all():
        raise InputError("every consequence must be a number, and none negative.")
    chances = (np.arange(_DRAWS) + 0.5) / _DRAWS
    rates = np.array([np.quantile(limit_state_rate(curve, hazard).draws, chances) for curve in states.values()])
    reached = np.maximum.accumulate(rates[::-1])[::-1]
    if (lifted := np.median(reached / rates, axis=1) > _LARGEST_UNNOTED_EXCESS).any():
        warn(f"'{list(states)[lifted.argmax()]}' is rarer than a later state, and takes its rate. Check their order.")
    totals = np.diff(amounts, axis=0, prepend=0).T @ reached
    return {str(name): Interval.of(total, level) for name, total in zip(consequences, totals, strict=True)}
