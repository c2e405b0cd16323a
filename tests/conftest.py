import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("UQBRIDGE_REFERENCE_DATA")
    if not folder:
        pytest.skip("UQBRIDGE_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def far_field():
    import uqbridge as uq

    return uq.load_records()
