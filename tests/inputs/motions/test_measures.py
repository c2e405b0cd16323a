import math

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import uqbridge as uq


@pytest.mark.reference
def test_spectra_match_peers_own(reference_data):
    folder = reference_data / "records/fema-p695-far-field"
    peer = pd.read_csv(folder / "peer-spectra-5pct.csv", index_col=0).loc[0.2:5.0]
    assert peer.shape[1] == 42
    for name in peer:
        spectrum = uq.response_spectrum(uq.load_records(folder / name)[0], peer.index)
        assert spectrum == pytest.approx(peer[name].to_numpy(), rel=0.005)


def test_spectrum_matches_scipys_solver(far_field):
    record, frequency = far_field[0], 2 * math.pi / 0.7
    ground = np.append(0, record.acceleration)
    _, response, _ = signal.lsim(
        ([frequency**2], [1, 0.04 * frequency, frequency**2]), ground, record.dt * np.arange(len(ground))
    )
    assert uq.response_spectrum(record, 0.7, damping=0.02) == pytest.approx(np.abs(response).max(), rel=1e-6)


def test_a_short_pulse_peaks_after_the_record_ends():
    pulse = uq.Record("pulse", 0.001, [0, 1, 0])
    assert uq.response_spectrum(pulse, 2.0, damping=0) == pytest.approx(0.001 * math.pi, rel=1e-4)


def test_measures_of_a_cosine():
    record = uq.Record("cosine", 0.001, 0.5 * np.cos(2 * math.pi * np.linspace(0, 10, 10_001)))
    assert record.pgv == pytest.approx(0.5 * 980.665 / (2 * math.pi), rel=1e-4)
    assert record.arias_intensity == pytest.approx(math.pi * 9.80665 / 2 * 0.125 * 10, rel=1e-6)
    assert record.significant_duration() == pytest.approx(9.0, abs=0.01)


def test_components_of_a_polarised_pair(far_field):
    record = far_field[0]
    pair = [
        uq.Record(name, record.dt, factor * record.acceleration, "quake", "site")
        for name, factor in (("a", 0.6), ("b", 0.8))
    ]
    motion = uq.select_motions(pair)[0]
    average = np.exp(np.log(uq.response_spectrum(record, np.geomspace(1, 2.5, 10))).mean())
    for component, factor in (("as-recorded", 0.6), ("geomean", math.sqrt(0.48)), ("rotd50", math.sqrt(0.5))):
        assert motion.intensity(uq.IntensityMeasure("AvgSa", 1.0, component=component)) == pytest.approx(
            factor * average, rel=1e-3
        )


def test_built_in_sets(far_field):
    assert (len(far_field), len({record.event for record in far_field})) == (44, 14)
    assert len(uq.select_motions(uq.load_records("fema-p695"), directions=2)) == 50


def test_a_subset_spreads_over_events_and_extends_a_smaller_one(far_field):
    def pick(count):
        return [motion.record for motion in uq.select_motions(far_field, count, np.random.default_rng(3))]

    assert len({record.event for record in pick(14)}) == 14
    assert len({record.station for record in pick(22)}) == 22
    assert set(pick(7)) < set(pick(18))
    with pytest.raises(uq.InputError, match="there are 44"):
        pick(45)


def test_verticals_are_set_apart_and_copies_refused():
    level, up = uq.Record("a", 0.01, [0, 1]), uq.Record("b", 0.01, [0, 2], vertical=True)
    with pytest.warns(uq.UqbridgeWarning, match="set apart: b"):
        assert [motion.record for motion in uq.select_motions([level, up])] == [level]
    with pytest.raises(uq.InputError, match="same samples"):
        uq.select_motions([level, uq.Record("c", 0.01, [0, 1])])
