"""Sparse designs: which curves are run."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import uqbridge as uq
from uqbridge.simulation.campaigns.layout import sparse_layout


def incidence(layout, records):
    table = np.zeros((len(layout), records), dtype=int)
    for sample, chosen in enumerate(layout):
        table[sample, chosen] = 1
    return table


@given(
    st.lists(st.sampled_from(["", "a", "b", "c", "d"]), min_size=5, max_size=30), st.integers(2, 5), st.integers(1, 60)
)
def test_a_layout_is_balanced_connected_and_extendable(events, per_sample, samples):
    layout = sparse_layout(samples, events, per_sample)
    table = incidence(layout, len(events))
    assert (table.sum(axis=1) == per_sample).all()
    assert np.ptp(table.sum(axis=0)) <= 1
    if samples * (per_sample - 1) >= len(events) - 1:
        assert connected_components(table.T @ table)[0] == 1
    assert sparse_layout(samples + 7, events, per_sample)[:samples] == layout


@given(st.integers(4, 12), st.integers(2, 12))
def test_added_records_are_linked_to_the_earlier_ones(first, added):
    earlier = uq.sparse_layout(2 * first, [""] * first, 2)
    layout = uq.sparse_layout(2 * (first + added), [""] * (first + added), 2, earlier=earlier)
    assert layout[: len(earlier)] == earlier
    table = incidence(layout, first + added)
    assert connected_components(table.T @ table)[0] == 1


def test_a_samples_records_come_from_different_earthquakes(far_field):
    events = np.array([record.event for record in far_field])
    for per_sample in (2, 4):
        layout = sparse_layout(88, events.tolist(), per_sample)
        assert np.mean([len(set(events[chosen])) == per_sample for chosen in layout]) > 0.95


STUDY = """
structure = {{ model = "oscillator" }}
records = {{ count = 6 }}
statistics = {{ draws = 100 }}
[analysis]
samples = {samples}
records_per_sample = 2
intensity = "Sa(1.0)"
engine = "compiled"
audit = 5
"""


@pytest.mark.slow
def test_more_samples_repeat_no_analysis(tmp_path):
    responses = []
    for samples in (6, [6, 3]):
        (tmp_path / "study.toml").write_text(STUDY.format(samples=samples))
        responses.append(uq.load_study(tmp_path / "study.toml").run(tmp_path, workers=1).responses)
    first, second = responses
    has_curve = second["im"].notnull().any("run")
    assert has_curve.sum("record").values.tolist() == [6] + [2] * 9
    assert has_curve.sum("sample").values.tolist() == [4] * 6
    assert second.attrs["reused"] == first["im"].count()
    assert np.array_equal(second["parameter"][:7], first["parameter"])


@pytest.mark.parametrize("samples", ["[]", "[4, 0]", "[2.5]", "true", "-1", '"six"', "[900000, 900000]"])
def test_a_bad_count_of_samples_is_refused(tmp_path, samples):
    (tmp_path / "study.toml").write_text(STUDY.format(samples=samples))
    with pytest.raises(uq.InputError, match=r"analysis\.samples: should be a whole number"):
        uq.load_study(tmp_path / "study.toml")


def test_a_layout_that_cannot_be_is_refused_and_a_thin_one_warned_of(far_field, rng):
    model = uq.load_model("oscillator")
    records, samples = far_field[::8], model.variables.sample(2, rng)
    keys = {"samples": samples, "workers": 1}
    with pytest.raises(uq.InputError, match="only 6 records"):
        uq.run_ida(model, records, "PGA", records_per_sample=7, **keys)
    with pytest.raises(uq.InputError, match="greater than or equal to 2"):
        uq.run_ida(model, records, "PGA", records_per_sample=1, **keys)
    with pytest.raises(uq.InputError, match="does not apply to the method cloud"):
        uq.run_cloud(model, records, "PGA", records_per_sample=2, **keys)
    with pytest.raises(uq.InputError, match="only the base model"):
        uq.run_ida(model, records, "PGA", records_per_sample=2, workers=1)
    with pytest.raises(uq.InputError, match="stripes that share their records"):
        uq.run_msa(model, {0.1: records[:3], 0.2: records[3:]}, "PGA", records_per_sample=2, **keys)
    with pytest.warns(uq.UqbridgeWarning, match="at least 5 samples"):
        uq.run_ida(model, records, "PGA", levels=[0.1], records_per_sample=2, **keys)
