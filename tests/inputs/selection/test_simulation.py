import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import uqbridge as uq

PERIODS = np.geomspace(0.1, 3, 41)
CODE = np.minimum(1.0, 0.45 / PERIODS)


@pytest.mark.parametrize("dispersion", [0.0, 0.4])
def test_a_suite_has_the_targets_mean_and_no_drift(rng, dispersion):
    records = uq.simulate_records(uq.TargetSpectrum.of(PERIODS, CODE, dispersion), 10, rng=rng)
    logs = np.log([uq.response_spectrum(record, PERIODS) for record in records])
    assert np.exp(logs.mean(axis=0)) == pytest.approx(CODE, rel=0.1)
    assert logs.std(axis=0, ddof=1).mean() == pytest.approx(dispersion, abs=0.1)
    for record in records:
        displacement = cumulative_trapezoid(record.velocity, dx=record.dt)
        assert max(abs(record.velocity[-1]) / record.pgv, abs(displacement[-1]) / np.abs(displacement).max()) < 1e-6
        assert np.abs(displacement[-100:]).max() < 0.1 * np.abs(displacement).max()


def test_a_seed_gives_the_same_records():
    target = uq.TargetSpectrum.of([0.2, 1], [1, 0.4])
    first, second = (uq.simulate_records(target, 1, rng=np.random.default_rng(4), duration=8)[0] for _ in range(2))
    assert first.checksum == second.checksum
    with pytest.raises(uq.InputError, match="quarter of the duration"):
        uq.simulate_records(target, 1, rng=np.random.default_rng(4), duration=2)
