"""Running the No-U-Turn Sampler (NUTS) on a PyMC model that is compiled once, whatever the size of its data."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.statistics.bayes.sampling import CHAINS

with warnings.catch_warnings():
    # nutpie imports ArviZ, whose versions 0.x announce their successor on import.
    warnings.simplefilter("ignore", FutureWarning)
    import nutpie
    import pytensor
    import pytensor.tensor as pt
    from nutpie.compiled_pyfunc import from_pyfunc
    from pytensor.compile.mode import Mode
    from pytensor.graph.replace import graph_replace
    from pytensor.graph.rewriting.db import RewriteDatabaseQuery

# PyTensor's algebraic rewrites come in an order that varies from run to run, and so would a seeded fit.
_MODE = Mode(
    "numba", RewriteDatabaseQuery(include=["fast_compile", "numba", "elemwise_fusion"], exclude=["cxx_only", "BlasOpt"])
)


class CompiledModel:
    """A model's log density and gradient, over one vector that joins its free vectors.

    PyMC's own samplers fix each variable's length when they compile. Here the lengths follow the data, so
    one compilation serves every limit state and design. The numba backend needs no C++ compiler.
    """

    def __init__(self, model: Any, data: Mapping[str, Any], outputs: Mapping[str, Any]) -> None:
        self._data, self._names = data, list(outputs)
        point, start, pieces = pt.dvector("point"), 0, {}
        for variable in model.free_RVs:
            value = model.rvs_to_values[variable]
            size = value.type.shape[0] or variable.owner.op.size_param(variable.owner)[0]
            pieces[value] = value.type.filter_variable(point[start : start + size])
            start = start + size
        graphs = [model.logp(), *model.replace_rvs_by_values(list(outputs.values()))]
        density, *reported = graph_replace(graphs, pieces, strict=False)
        with pytensor.config.change_flags(numba__fastmath=False), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Loop fusion failed")
            self._density = pytensor.function([point], [density, pt.grad(density, point)], mode=_MODE)
            self._reported = pytensor.function([point], reported, mode=_MODE)
        self._density.trust_input = self._reported.trust_input = True
        self._size = pytensor.function([], start, mode="FAST_COMPILE")

    def sample(
        self, data: Mapping[str, Any], rng: np.random.Generator, *, draws: int, tune: int, target_accept: float
    ) -> tuple[dict[str, Floats], xr.Dataset]:
        """Return the outputs, by chain and draw, and the sampler's statistics."""
        for name, value in data.items():
            self._data[name].set_value(value)
        size = int(self._size())

        def density(point: Floats) -> tuple[float, Floats]:
            value, gradient = self._density(point)
            return float(value), gradient

        def start(seed: int) -> Floats:
            return np.random.default_rng(seed).uniform(-2, 0, size)

        def keep_point(*_: int) -> Callable[[Floats], dict[str, Floats]]:
            return lambda point: {"point": point.copy()}

        compiled = from_pyfunc(
            size, lambda: density, keep_point, [np.dtype("float64")], [(size,)], ["point"], make_initial_point_fn=start
        )
        trace = nutpie.sample(
            compiled,
            draws=draws,
            tune=tune,
            chains=CHAINS,
            # The compiled function is not re-entrant.
            cores=1,
            seed=int(rng.integers(1, 2**31)),
            target_accept=target_accept,
            progress_bar=False,
            save_warmup=False,
        )
        points = trace["posterior"]["point"].values.reshape(-1, size)
        columns = zip(*(self._reported(point) for point in points), strict=True)
        outputs = {name: np.array(column) for name, column in zip(self._names, columns, strict=True)}
        statistics = {name: trace["sample_stats"][name] for name in ("diverging", "energy", "n_steps")}
        return outputs, xr.Dataset(statistics)
