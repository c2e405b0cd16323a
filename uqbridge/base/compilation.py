"""Compiling with numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "fastmath": False}


def cached(function: _Function) -> _Function:
    """Compile on first use, and keep the code beside the source or else in the user's cache folder."""
    try:
        compiled: _Function = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        # Neither can be written.
        compiled = numba.njit(function, **_OPTIONS)
    return compiled


def kernel(function: _Function) -> _Function:
    """Compile a function that only compiled code calls. It may not allocate, so nothing is reference-counted."""
    compiled: _Function = numba.njit(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
    return compiled


def inlined(function: _Function) -> _Function:
    """Compile a `kernel` into each of its callers."""
    compiled: _Function = numba.njit(
        function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True, **_OPTIONS
    )
    return compiled
