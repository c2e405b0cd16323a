"""Two designs compared. `studies/paired_designs.py` measures the coverage."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uqbridge as uq
from tests.helpers import HAZARD, as_responses, command, crossed_values, width


def table_of(values):
    rows, columns = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"sample": rows + 1, "record": columns, "capacity": values.ravel()})


def test_the_ratio_of_medians_has_the_interval_of_a_paired_t_test(rng, tmp_path):
    before = crossed_values(rng, 1, 20)
    gains = 0.2 + 0.1 * stats.norm.ppf(rng.permutation(20) / 20 + 0.025)
    designs = [
        as_responses(table_of(values).assign(sample="base"), tmp_path) for values in (before, before * np.exp(gains))
    ]
    ratios = uq.compare_designs(*designs, rng=rng).limit_states["failure"]
    lower, upper = stats.ttest_1samp(gains, 0).confidence_interval(0.9)
    assert np.log([ratios.median_ratio.lower, ratios.median_ratio.upper]) == pytest.approx([lower, upper], abs=0.012)
    assert (ratios.rate_ratio, ratios.probability_improved) == (None, pytest.approx(1))


@pytest.mark.slow
def test_the_tests_that_two_designs_share_cancel_in_their_ratio(rng, tmp_path):
    variables = uq.JointDistribution({"strength": uq.Variable(stats.norm(), tests=4)})
    samples = variables.sample(20, rng)
    samples.to_csv(tmp_path / "samples.csv")
    before = crossed_values(rng, 20, 10, effects=0.25 * samples["strength"])
    designs = [
        as_responses(table_of(one), tmp_path, samples=tmp_path / "samples.csv") for one in (before, 1.3 * before)
    ]
    hazard = uq.HazardCurve.parametric(1e-4, 2.5, dispersion=0.5)
    ratios = uq.compare_designs(*designs, rng=rng, hazard=hazard, variables=variables, draws=500).limit_states[
        "failure"
    ]
    assert ratios.rate_ratio.lower < 1.3**-2.5 < ratios.rate_ratio.upper
    assert width(ratios.rate_ratio) < width(ratios.rates[0].interval()) / 4


@pytest.mark.slow
def test_designs_that_share_nothing_count_as_independent(rng, tmp_path):
    first, second = (table_of(crossed_values(rng, 1, 25)).assign(sample="base") for _ in range(2))
    designs = [as_responses(table, tmp_path) for table in (first, second.assign(record=second["record"] + 100))]
    with pytest.warns(uq.UqbridgeWarning, match="not analysed under the same records"):
        ratios = uq.compare_designs(*designs, rng=rng, draws=300).limit_states["failure"]
    assert width(ratios.median_ratio) == pytest.approx(
        2**0.5 * width(ratios.fragilities[0].interval("median")), rel=0.15
    )
    assert ratios.probability_improved == pytest.approx(0.5, abs=0.1)


@pytest.mark.slow
def test_designs_in_two_measures_need_a_hazard_each(rng, tmp_path):
    table = table_of(crossed_values(rng, 1, 12)).assign(sample="base")
    designs = [as_responses(table, tmp_path, intensity=name) for name in ("Sa(1.0)", "Sa(0.5)")]
    with pytest.raises(uq.InputError, match="a hazard curve for each"):
        uq.compare_designs(*designs, rng=rng, hazard=HAZARD)
    hazards = tuple(uq.HazardCurve.parametric(k0, 2.5) for k0 in (1e-4, 3e-4))
    ratios = uq.compare_designs(*designs, rng=rng, hazard=hazards, draws=300).limit_states["failure"]
    assert (ratios.median_ratio, ratios.rate_ratio.estimate) == (None, pytest.approx(3, rel=0.03))


@pytest.mark.slow
def test_two_folders_are_compared_with_their_own_hazard(rng, tmp_path):
    before = crossed_values(rng, 4, 10)
    names = ["<as built>", "jacket_50%"]
    for name, values in zip(names, (before, 1.3 * before), strict=True):
        responses = as_responses(table_of(values), tmp_path)
        assessment = uq.assess(responses, rng=rng, hazard=uq.HazardCurve.parametric(1e-4, 2.5), draws=200)
        uq.write_report(assessment, tmp_path / name)
    finished = command("compare-designs", *(tmp_path / name for name in names), "--out", tmp_path / "out")
    assert finished.returncode == 0, finished.stderr
    entry = json.loads((tmp_path / "out/designs.json").read_text())["limit_states"]["failure"]
    assert entry["rate_ratio"]["estimate"] == pytest.approx(1.3**-2.5, rel=0.1)
    assert "&lt;as built&gt;" in (tmp_path / "out/designs.html").read_text("utf-8")
    assert r"Rate: jacket\_50\%" in (tmp_path / "out/tables/designs.tex").read_text()


@pytest.mark.slow
def test_a_released_folder_is_compared_without_its_settings(tmp_path):
    for name in ("first", "second"):
        shutil.copytree(Path(__file__).parents[2] / "stored/1/eida", tmp_path / name)
    comparison = uq.compare_folders(tmp_path / "first", tmp_path / "second", tmp_path / "out")
    assert any("run it again" in warning for warning in comparison.warnings)
    for ratios in comparison.limit_states.values():
        assert ratios.median_ratio.estimate == pytest.approx(1)
    (tmp_path / "first/settings.json").write_text("[]")
    with pytest.raises(uq.InputError, match="is not the settings"):
        uq.compare_folders(tmp_path / "first", tmp_path / "second", tmp_path / "out")
