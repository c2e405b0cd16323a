"""Running the No-U-Turn Sampler (NUTS) on a PyMC model that is compiled once, whatever the size of its data."""

import warnings
from collections.abc import Mapping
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

# PyTensor's algebraic rewrites are left out. Their order varies from run to run, and so would a seeded fit.
_REWRITES = RewriteDatabaseQuery(include=["fast_compile", "numba", "elemwise_fusion"], exclude=["cxx_only", "BlasOpt"])
_MODE = Mode("numba", _REWRITES)
# Each coordinate of a chain's first point is uniform in this range. A dispersion then starts between 0.14 and 1.
_START_RANGE = (-2, 0)
_STATISTICS = ("diverging", "energy", "n_steps")


class CompiledModel:
    """A model's log density and gradient, as functions of one point that joins all its free vectors.

    PyMC's own samplers fix each variable's length when they compile. Here the lengths follow the data, so
    one compilation serves every limit state and design. The numba backend needs no C++ compiler.

    Parameters
    ----------
    model : pymc.Model
        Each of its free variables must be a vector.
    data : mapping of str to a shared variable of PyTensor
        What `sample` replaces for each fit.
    outputs : mapping of str to an expression of the model
        What `sample` returns for each draw.
    """

    def __init__(self, model: Any, data: Mapping[str, Any], outputs: Mapping[str, Any]) -> None:
        self._data = data
        self._output_names = list(outputs)

        point = pt.dvector("point")
        slices, length = _slices_of(point, model)
        graphs = [model.logp(), *model.replace_rvs_by_values(list(outputs.values()))]
        log_density, *output_graphs = graph_replace(graphs, slices, strict=False)
        # Fast math would let the compiler reorder floating-point operations.
        with pytensor.config.change_flags(numba__fastmath=False), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Loop fusion failed")
            gradient = pt.grad(log_density, point)
            self._density_and_gradient = pytensor.function([point], [log_density, gradient], mode=_MODE)
            self._outputs = pytensor.function([point], output_graphs, mode=_MODE)
        # A point is always a vector of doubles, so its type need not be checked at every step.
        self._density_and_gradient.trust_input = True
        self._outputs.trust_input = True
        self._point_length = pytensor.function([], length, mode="FAST_COMPILE")

    def sample(
        self, data: Mapping[str, Any], rng: np.random.Generator, *, draws: int, tune: int, target_accept: float
    ) -> tuple[dict[str, Floats], xr.Dataset]:
        """Return the outputs, with one row a draw and one chain after another, and the sampler's statistics."""
        for name, value in data.items():
            self._data[name].set_value(value)
        length = int(self._point_length())

        trace = nutpie.sample(
            self._for_nutpie(length),
            draws=draws,
            tune=tune,
            chains=CHAINS,
            # The compiled function may not be called from two threads at once.
            cores=1,
            seed=int(rng.integers(1, 2**31)),
            target_accept=target_accept,
            progress_bar=False,
            save_warmup=False,
        )

        points = trace["posterior"]["point"].values.reshape(-1, length)
        by_draw = [self._outputs(point) for point in points]
        by_output = zip(*by_draw, strict=True)
        outputs = {name: np.array(values) for name, values in zip(self._output_names, by_output, strict=True)}
        statistics = {name: trace["sample_stats"][name] for name in _STATISTICS}
        return outputs, xr.Dataset(statistics)

    def _for_nutpie(self, length: int) -> Any:
        """Return the model as nutpie takes it: plain Python functions of a point of this length."""

        def density_and_gradient(point: Floats) -> tuple[float, Floats]:
            log_density, gradient = self._density_and_gradient(point)
            return float(log_density), gradient

        def first_point(seed: int) -> Floats:
            return np.random.default_rng(seed).uniform(*_START_RANGE, length)

        def stored_values(point: Floats) -> dict[str, Floats]:
            return {"point": point.copy()}

        # nutpie takes functions that make the functions of a chain. All chains get the same ones.
        return from_pyfunc(
            ndim=length,
            make_logp_fn=lambda: density_and_gradient,
            make_expand_fn=lambda *_: stored_values,
            expanded_dtypes=[np.dtype("float64")],
            expanded_shapes=[(length,)],
            expanded_names=["point"],
            make_initial_point_fn=first_point,
        )


def _slices_of(point: Any, model: Any) -> tuple[dict[Any, Any], Any]:
    """Return the slice of `point` that stands for each free variable, and the length of `point` as an expression.

    The slices are on the sampler's unbounded scale: that of a dispersion, for example, is its logarithm.
    """
    slices = {}
    start = 0
    for variable in model.free_RVs:
        value = model.rvs_to_values[variable]
        length = value.type.shape[0]
        if length is None:
            # The length follows the data, so take the expression that the variable was given as its shape.
            length = variable.owner.op.size_param(variable.owner)[0]
        slices[value] = value.type.filter_variable(point[start : start + length])
        start = start + length
    return slices, start
