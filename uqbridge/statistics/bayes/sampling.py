"""Holding posterior draws by chain, and checking that the chains agree.

Everything that differs between ArviZ 0.x and ArviZ 1 stays in this module.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.statistics.fragility.curve import Diagnostics

CHAINS = 4


def as_posterior(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return groups of draws in the container of the installed ArviZ."""
    az = _import_arviz()
    return az.InferenceData(**groups) if az.__version__.startswith("0.") else xr.DataTree.from_dict(groups)


def posterior_groups(posterior: Any) -> dict[str, xr.Dataset]:
    names = [name for name in ("posterior", "sample_stats", "observed_data") if name in (posterior or ())]
    return {name: xr.Dataset(dict(posterior[name].data_vars)) for name in names}


def diagnose(draws: xr.Dataset, statistics: xr.Dataset) -> Diagnostics:
    def values(result: Any) -> list[float]:
        return [float(result[name]) for name in draws.data_vars]

    az = _import_arviz()
    sizes = values(az.ess(draws, method="bulk")) + values(az.ess(draws, method="tail", prob=(0.05, 0.95)))
    return Diagnostics(float(np.max(values(az.rhat(draws)))), float(np.min(sizes)), int(statistics["diverging"].sum()))


def by_chain(draws: Mapping[str, Floats]) -> xr.Dataset:
    length = len(next(iter(draws.values()))) // CHAINS
    return xr.Dataset(
        {name: (("chain", "draw"), values.reshape(CHAINS, length)) for name, values in draws.items()},
        coords={"chain": np.arange(CHAINS), "draw": np.arange(length)},
    )


def failed_sampling(diagnostics: Diagnostics) -> str:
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


def __getattr__(name: str) -> Any:
    """Give ArviZ as `sampling.az`, without importing it together with this module."""
    if name == "az":
        return _import_arviz()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
