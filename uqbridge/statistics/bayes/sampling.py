"""How long the sampler runs, how its draws are held, and whether they pass their checks.

Everything that differs between ArviZ 0.x and ArviZ 1 stays in this module.
"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats, Integers
from uqbridge.statistics.fragility.curve import Diagnostics, Fragility

CHAINS = 4


class Attempt(NamedTuple):
    """One run of the sampler: each chain's draws, the acceptance rate that sets its step size, and its warm-up."""

    draws: int
    target_accept: float
    tune: int = 400


def attempts(draws: int) -> tuple[Attempt, Attempt]:
    """Return the first run, and the longer one with smaller steps that follows if the first fails its checks."""
    return Attempt(draws=draws, target_accept=0.9), Attempt(draws=3 * draws, target_accept=0.98)


def by_chain(draws: Mapping[str, Floats]) -> xr.Dataset:
    """Give the dimensions `chain` and `draw` to draws that are listed one chain after another."""
    any_quantity = next(iter(draws.values()))
    length = len(any_quantity) // CHAINS
    return xr.Dataset(
        {name: (("chain", "draw"), values.reshape(CHAINS, length)) for name, values in draws.items()},
        coords={"chain": np.arange(CHAINS), "draw": np.arange(length)},
    )


def as_posterior(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return groups of draws in the container of the installed ArviZ."""
    az = _import_arviz()
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def posterior_groups(posterior: Any) -> dict[str, xr.Dataset]:
    """Return the groups of either ArviZ's container as plain Datasets. `posterior` may be None."""
    if posterior is None:
        return {}
    names = [name for name in ("posterior", "sample_stats", "observed_data") if name in posterior]
    return {name: xr.Dataset(dict(posterior[name].data_vars)) for name in names}


def with_posterior_of_draws(fragility: Fragility) -> Fragility:
    """Return the fragility with its own draws in its posterior, in place of those of the same names."""
    groups = posterior_groups(fragility.posterior)
    groups["posterior"] = groups.get("posterior", xr.Dataset()).assign(by_chain(fragility.draws))
    return replace(fragility, posterior=as_posterior(groups))


def reordered(fragility: Fragility, order: Integers) -> Fragility:
    """Return a fit with some or all of its draws in another order, and all that belongs to each draw with it."""
    groups = posterior_groups(fragility.posterior)
    count = len(fragility.draws["median"])
    for name in groups.keys() - {"observed_data"}:
        length = groups[name].sizes["draw"]
        # The sampler's statistics may have more draws than a curve that was made from several fits.
        positions = (order * (CHAINS * length // count)).reshape(CHAINS, -1)
        chains, draws = (xr.DataArray(index, dims=("new_chain", "new_draw")) for index in divmod(positions, length))
        chosen = groups[name].drop_vars(["chain", "draw"], errors="ignore").isel(chain=chains, draw=draws)
        chosen = chosen.rename(new_chain="chain", new_draw="draw")
        groups[name] = chosen.assign_coords(chain=np.arange(CHAINS), draw=np.arange(positions.shape[1]))
    taken = fragility.take(order)
    return replace(
        fragility,
        draws=taken.draws,
        shape=taken.shape,
        sources=fragility.sources and fragility.sources.take(order),
        posterior=as_posterior(groups),
        model_effects=None,
    )


def diagnose(draws: xr.Dataset, statistics: xr.Dataset) -> Diagnostics:
    """Return the worst R-hat and effective sample size of any quantity in `draws`, and count the divergences."""
    az = _import_arviz()

    def by_quantity(result: Any) -> list[float]:
        return [float(result[name]) for name in draws.data_vars]

    bulk_sizes = by_quantity(az.ess(draws, method="bulk"))
    tail_sizes = by_quantity(az.ess(draws, method="tail", prob=(0.05, 0.95)))
    r_hats = by_quantity(az.rhat(draws))
    return Diagnostics(
        r_hat=float(np.max(r_hats)),
        effective_samples=float(np.min([*bulk_sizes, *tail_sizes])),
        divergences=int(statistics["diverging"].sum()),
    )


def failed_sampling(diagnostics: Diagnostics) -> str:
    """Return the note for a fit whose last attempt failed its checks."""
    return (
        f"THE SAMPLER FAILED ITS CHECKS (R-hat {diagnostics.r_hat:.3f}, effective sample size "
        f"{diagnostics.effective_samples:.0f}, {diagnostics.divergences} divergences). Do not rely on this band: "
        "add records, narrow the brackets or raise draws."
    )


def _import_arviz() -> Any:
    """Import ArviZ on first use. That takes seconds, which bad input should not have to wait for."""
    with warnings.catch_warnings():
        # ArviZ 0.x announces its successor on import.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    return arviz
