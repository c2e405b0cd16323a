"""Compiling with numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {
    # A division by zero gives infinity or NaN, and raises nothing.
    "error_model": "numpy",
    # The compiler may not reorder floating-point operations, nor assume that no value is NaN.
    "fastmath": False,
}
_KERNEL_OPTIONS = {
    **_OPTIONS,
    # Without numba's runtime, no references to arrays are counted. This option is private to numba.
    "_nrt": False,
    # Neither Python nor C calls a kernel, so no wrapper needs to be compiled.
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def cached(function: _Function) -> _Function:
    """Compile on first use, and keep the code beside the source or else in the user's cache folder."""
    try:
        compiled: _Function = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        # Neither folder can be written, so each process compiles for itself.
        compiled = numba.njit(function, **_OPTIONS)
    return compiled


def kernel(function: _Function) -> _Function:
    """Compile a function that only compiled code may call. It cannot allocate arrays."""
    compiled: _Function = numba.njit(function, **_KERNEL_OPTIONS)
    return compiled


def inlined(function: _Function) -> _Function:
    """Compile a `kernel` into each of its callers."""
    compiled: _Function = numba.njit(function, forceinline=True, **_KERNEL_OPTIONS)
    return compiled
