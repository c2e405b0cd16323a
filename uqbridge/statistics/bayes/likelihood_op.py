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
