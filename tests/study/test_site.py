"""The site's spectral shape, collapse and the curve given a parameter, from a study file to its folder."""

import pandas as pd
import pytest

import uqbridge as uq
from uqbridge.outputs.settings import load_settings

STUDY = """
[structure]
model = "oscillator"
[records]
count = 12
[analysis]
samples = 12
records_per_sample = 3
tracing = "crossings"
trace_collapse = true
engine = "compiled"
audit = 5
intensity = "Sa(1.0)"
[hazard]
k0 = 1e-4
k1 = 3.0
magnitude = 6.5
distance = 20
vs30 = 400
[statistics]
draws = 100
given = { yield_strength = [0.17, 0.23] }
"""


def study_of(folder, text):
    (folder / "study.toml").write_text(text)
    return uq.load_study(folder / "study.toml")


@pytest.mark.slow
def test_a_dominant_earthquake_corrects_a_study_unless_that_is_turned_off(tmp_path):
    study_of(tmp_path, STUDY).run(tmp_path, workers=1)
    summary = uq.load_summary(tmp_path)
    entry = summary["limit_states"]["failure"]
    uncorrected = entry["spectral_shape"]["uncorrected"]["rate"]["estimate"]
    assert entry["spectral_shape"]["corrected"]
    assert entry["rate"]["estimate"] != uncorrected
    assert summary["limit_states"]["collapse"]["rate"]["mean"] < entry["rate"]["mean"]
    weak, strong = summary["given"]["yield_strength"]
    assert weak["rate"]["estimate"] > entry["rate"]["estimate"] > strong["rate"]["estimate"]
    assert set(pd.read_csv(tmp_path / "tables/given.csv")["value"]) == {0.17, 0.23}
    assert load_settings(tmp_path).hazard.site.scenarios["magnitude"].tolist() == [6.5]

    study_of(tmp_path, STUDY.replace("given =", "spectral_shape = false\n#")).run(tmp_path, workers=1)
    entry = uq.load_summary(tmp_path)["limit_states"]["failure"]
    assert not entry["spectral_shape"]["corrected"]
    assert entry["rate"]["estimate"] == pytest.approx(uncorrected, rel=0.15)
    assert not load_settings(tmp_path).spectral_shape


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("vs30 = 400", "", "needs magnitude, distance and vs30"),
        ("yield_strength = [", "yield_strenght = [", "Did you mean 'yield_strength'"),
        ("0.17", "-0.17", "cannot take the value -0.17"),
    ],
)
def test_wrong_keys_are_refused_before_any_analysis(tmp_path, old, new, message):
    with pytest.raises(uq.InputError, match=message):
        study_of(tmp_path, STUDY.replace(old, new)).check(workers=1)
