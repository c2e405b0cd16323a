"""Running NUTS on a PyMC model that is compiled once, whatever the size of its data.

Everything that differs between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1 stays in this module.
"""

import hashlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.statistics.bayes import marginal_likelihood
from uqbridge.statistics.fragility.curve import Diagnostics

with warnings.catch_warnings():
    # ArviZ 0.x announces its successor on import.
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    from nutpie.compiled_pyfunc import from_pyfunc
    from pytensor.compile.mode import Mode
    from pytensor.gradient import DisconnectedType, grad_not_implemented
    from pytensor.graph import Apply, Op
    from pytensor.graph.replace import graph_replace
    from pytensor.graph.rewriting.db import RewriteDatabaseQuery
    from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

__all__ = ["CompiledModel", "CrossedLikelihood", "as_posterior", "diagnose", "pm", "pt", "pytensor"]

CHAINS = 4
# PyTensor's algebraic rewrites come in an order that varies from run to run, and so would a seeded fit.
_MODE = Mode(
    "numba", RewriteDatabaseQuery(include=["fast_compile", "numba", "elemwise_fusion"], exclude=["cxx_only", "BlasOpt"])
)


class CrossedLikelihood(Op):  # type: ignore[misc]
    """`crossed_likelihood` as a node of a PyMC model."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        outputs = [pt.dvector(), pt.dmatrix(), *(pt.dvector() for _ in range(4))]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def perform(self, node: Any, inputs: Sequence[Any], outputs: Sequence[list[Any]]) -> None:
        for output, value in zip(outputs, marginal_likelihood.crossed_likelihood(*inputs), strict=True):
            output[0] = value

    def L_op(self, inputs: Sequence[Any], outputs: Sequence[Any], gradients: Sequence[Any]) -> list[Any]:
        assert all(isinstance(gradient.type, DisconnectedType) for gradient in gradients[1:])
        of_data = [grad_not_implemented(self, index, inputs[index]) for index in range(3, len(inputs))]
        return [gradients[0][0] * output for output in outputs[1:4]] + of_data

    # PyTensor 3's name for it.
    pullback = L_op


@register_funcify_and_cache_key(CrossedLikelihood)  # type: ignore[untyped-decorator]
def _compile_likelihood(*_: Any, **__: Any) -> tuple[Any, str]:
    source = Path(marginal_likelihood.__file__).read_bytes()
    kernel = marginal_likelihood.crossed_likelihood

    def call(*inputs: Any) -> Any:
        return kernel(*inputs)

    return numba_njit(call), hashlib.sha256(source).hexdigest()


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


def as_posterior(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return groups of draws in the container of the installed ArviZ."""
    return az.InferenceData(**groups) if az.__version__.startswith("0.") else xr.DataTree.from_dict(groups)


def posterior_groups(posterior: Any) -> dict[str, xr.Dataset]:
    names = [name for name in ("posterior", "sample_stats", "observed_data") if name in (posterior or ())]
    return {name: xr.Dataset(dict(posterior[name].data_vars)) for name in names}


def diagnose(draws: xr.Dataset, statistics: xr.Dataset) -> Diagnostics:
    def values(result: Any) -> list[float]:
        return [float(result[name]) for name in draws.data_vars]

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
