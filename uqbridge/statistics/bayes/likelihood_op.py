"""The marginal likelihoods as PyTensor operations (Ops), so that a PyMC model can hold them."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from uqbridge.statistics.bayes import marginal_likelihood, sparse_likelihood


class _Likelihood(Op):  # type: ignore[misc]
    """A numba function as a node of a PyMC model, with the same inputs and outputs.

    The first three inputs are the table, the variances and the slope variances. The first four outputs are the log
    likelihood and its gradients in those three. `summary_types` describes any further outputs.
    """

    kernel: ClassVar[Callable[..., Any]]
    summary_types: ClassVar[tuple[Any, ...]]
    # With no properties, PyTensor takes all instances of one class as equal.
    __props__ = ()

    def make_node(self, *inputs: Any) -> Any:
        output_types = (pt.dvector, pt.dmatrix, pt.dvector, pt.dvector, *self.summary_types)
        outputs = [output_type() for output_type in output_types]
        return Apply(self, [pt.as_tensor_variable(value) for value in inputs], outputs)

    def perform(self, node: Any, inputs: Sequence[Any], outputs: Sequence[list[Any]]) -> None:
        """Evaluate the node from Python. A compiled model uses `_compile_likelihood` instead."""
        values = type(self).kernel(*inputs)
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


class CrossedLikelihood(_Likelihood):
    """`crossed_likelihood`, whose summaries are the row means and the grand mean."""

    kernel = marginal_likelihood.crossed_likelihood
    summary_types = (pt.dvector, pt.dvector)


class SparseLikelihood(_Likelihood):
    """`sparse_likelihood`, whose summaries are the cells without their records, and a mean and a covariance."""

    kernel = sparse_likelihood.sparse_likelihood
    summary_types = (pt.dvector, pt.dvector, pt.dmatrix)


@register_funcify_and_cache_key(_Likelihood)  # type: ignore[untyped-decorator]
def _compile_likelihood(op: _Likelihood, *_: Any, **__: Any) -> tuple[Any, str]:
    """Give PyTensor the numba function of an Op, and a cache key that changes with the likelihoods' source."""
    digest = hashlib.sha256(type(op).__name__.encode())
    for module in (marginal_likelihood, sparse_likelihood):
        digest.update(Path(str(module.__file__)).read_bytes())
    kernel = type(op).kernel

    def call(*inputs: Any) -> Any:
        return kernel(*inputs)

    return numba_njit(call), digest.hexdigest()
