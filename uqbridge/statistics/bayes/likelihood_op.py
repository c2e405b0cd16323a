"""The marginal likelihood as a PyTensor operation (an Op), so that a PyMC model can hold it."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from uqbridge.statistics.bayes import marginal_likelihood


class CrossedLikelihood(Op):  # type: ignore[misc]
    """`crossed_likelihood` as a node of a PyMC model, with the same inputs and outputs."""

    # With no properties, PyTensor takes all instances as equal.
    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        outputs = [
            pt.dvector(),  # log likelihood
            pt.dmatrix(),  # its gradient in the table
            pt.dvector(),  # its gradient in the variances
            pt.dvector(),  # its gradient in the slope variances
            pt.dvector(),  # row means
            pt.dvector(),  # grand mean
        ]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def perform(self, node: Any, inputs: Sequence[Any], outputs: Sequence[list[Any]]) -> None:
        """Evaluate the node from Python. A compiled model uses `_compile_likelihood` instead."""
        values = marginal_likelihood.crossed_likelihood(*inputs)
        for output, value in zip(outputs, values, strict=True):
            output[0] = value

    def L_op(self, inputs: Sequence[Any], outputs: Sequence[Any], gradients: Sequence[Any]) -> list[Any]:
        """Apply the chain rule. The gradients that it needs are outputs of this same node."""
        # Only the first output, the log likelihood, may enter the model's density.
        assert all(isinstance(gradient.type, DisconnectedType) for gradient in gradients[1:])
        of_data = [grad_not_implemented(self, index, inputs[index]) for index in range(3, len(inputs))]
        of_unknowns = [gradients[0][0] * gradient for gradient in outputs[1:4]]
        return of_unknowns + of_data

    # PyTensor 3's name for it.
    pullback = L_op


@register_funcify_and_cache_key(CrossedLikelihood)  # type: ignore[untyped-decorator]
def _compile_likelihood(*_: Any, **__: Any) -> tuple[Any, str]:
    """Give PyTensor the numba function of the Op, and a cache key that changes with that function's source."""
    source = Path(marginal_likelihood.__file__).read_bytes()
    cache_key = hashlib.sha256(source).hexdigest()
    kernel = marginal_likelihood.crossed_likelihood

    def call(*inputs: Any) -> Any:
        return kernel(*inputs)

    return numba_njit(call), cache_key
