"""The order of a pair's components, and records that came twice."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import uqbridge as uq
from uqbridge.base.errors import collected_warnings


def swapped(records):
    return [records[index ^ 1] for index in range(len(records))]


def test_the_direction_of_a_component_does_not_follow_the_listing(far_field):
    motions = uq.select_motions(far_field, directions=2)
    assert motions == uq.select_motions(swapped(far_field), directions=2)
    listed = uq.select_motions(far_field, directions=2, orientation="listed")
    assert [motion.record for motion in listed] == list(far_field[::2])
    assert 5 <= sum(one == other for one, other in zip(motions, listed, strict=True)) <= 17


@pytest.mark.parametrize("directions", [1, 2])
def test_selected_pairs_do_not_follow_the_listing(far_field, directions):
    site = uq.SiteHazard(pd.DataFrame({"magnitude": [7.0], "distance": [15], "rate": [0.01]}), vs30=350)
    target = uq.conditional_spectrum(site, "Sa(1.0)", 0.4)
    first, second = (
        uq.select_records(pool, target, 5, rng=np.random.default_rng(1)).applied(directions)
        for pool in (far_field, swapped(far_field))
    )
    assert first == second
    assert len({motion.record for motion in first}) == 10 // directions


@pytest.mark.parametrize(
    "changes",
    [
        lambda record: {"acceleration": -981 * record.acceleration},
        lambda record: {"acceleration": record.acceleration[7:-50].round(4)},
        lambda record: {"acceleration": signal.resample_poly(record.acceleration, 2, 1), "dt": record.dt / 2},
    ],
)
def test_a_copy_of_a_record_is_noticed(far_field, changes):
    copy = replace(far_field[5], name="copy", station="elsewhere", **changes(far_field[5]))
    with collected_warnings() as warnings:
        uq.select_motions([*far_field, copy])
    (warning,) = warnings
    assert f"sampling: {far_field[5].name} and copy. " in warning
