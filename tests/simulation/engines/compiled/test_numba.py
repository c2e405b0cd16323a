"""What the engine assumes of numba and llvmlite. docs/compiled-engine.md lists it."""

import numba
import numpy as np
import pytest
from numba.core.caching import CacheImpl
from numba.core.errors import NumbaError

from tests.shaking import compiled_peaks, pier, realised
from tests.simulation.engines.compiled.test_spellings import oscillator
from uqbridge.base.compilation import cached, kernel
from uqbridge.simulation.engines.compiled import engine, stepping
from uqbridge.simulation.engines.compiled.lanes import (
    WIDTH,
    allocate,
    as_memory,
    filled,
    in_any_lane,
    larger,
    smaller,
    sqrt,
    where,
)


def test_lanes_compute_as_numpy_does(rng):
    @numba.njit
    def compute(inputs, outputs):
        a = as_memory(inputs)[0]
        b = (as_memory(inputs) + 1)[0]
        results = as_memory(outputs)
        results[0] = (a + b) / (2 - b)
        results[1] = -a * sqrt(abs(b))
        results[2] = smaller(a, b)
        results[3] = larger(a, b)
        results[4] = where((a <= b) & ~(a == b) | (b >= 1), a, filled(7))
        return in_any_lane(a > 100), in_any_lane(a < b)

    inputs = allocate(2)
    inputs[:] = rng.standard_normal((2, WIDTH))
    inputs[:, :3] = [[np.nan, 1.0, 0.5], [1.0, np.nan, 0.5]]
    outputs = allocate(5)
    assert compute(inputs, outputs) == (False, True)
    a, b = inputs
    expected = [
        (a + b) / (2 - b),
        -a * np.sqrt(abs(b)),
        np.where(a < b, a, b),
        np.where(a > b, a, b),
        np.where((a < b) | (b >= 1), a, 7),
    ]
    np.testing.assert_array_equal(outputs, expected)


def test_a_kernel_has_no_runtime():
    allocating = kernel(lambda: np.zeros(3).sum())
    with pytest.raises(NumbaError, match="NRT"):
        numba.njit(lambda: allocating())()


def test_a_captured_value_is_part_of_the_cache_key(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def is_loaded_from_cache(digest):
        @cached
        def function():
            _ = digest

        function()
        return bool(function.stats.cache_hits)

    assert [is_loaded_from_cache(digest) for digest in "aba"] == [False, False, True]


def test_without_a_cache_folder_code_still_compiles(monkeypatch):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    function = cached(lambda: 1.0)
    assert (function(), function.stats.cache_path) == (1.0, None)


def test_one_cached_compilation_serves_every_model(monkeypatch):
    compiled_peaks(realised(pier))
    advance = stepping._make_advance(stepping._source_digest())
    monkeypatch.setattr(engine, "advance", advance)
    for define in (pier, oscillator(("Elastic", 10.0), "-dir", 1)):
        compiled_peaks(realised(define))
    assert (len(advance.signatures), bool(advance.stats.cache_misses)) == (1, False)
