import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import uqbridge as uq
from tests.helpers import as_responses
from uqbridge.statistics.assessment.limit_states import set_up_fit
from uqbridge.statistics.assessment.worst_part import worst_part

POWER_LAW = uq.HazardCurve.parametric(1e-4, 2.5)


def stripes():
    """Return demands of exactly 0.03·im^1.2 with a dispersion of 0.4."""
    scores = stats.zscore(stats.norm.ppf((np.arange(200) + 0.5) / 200), ddof=1)
    im, score = (grid.ravel() for grid in np.meshgrid([0.3, 0.8, 1.5], scores))
    return pd.DataFrame({"record": range(600), "im": im, "edp": 0.03 * im**1.2 * np.exp(0.4 * score)})


@pytest.mark.parametrize(("k2", "expected"), [(0.0, 8.4763e-5), (0.2, 8.2322e-5)])
def test_stripes_meet_the_closed_forms(k2, expected):
    fragility = uq.fit_demand(uq.Cloud(*stripes()[["im", "edp"]].values.T), "stripes").fragility(0.04, 0.2)
    rate = uq.limit_state_rate(fragility, uq.HazardCurve.parametric(1e-4, 2.5, k2))
    assert rate.interval().estimate == pytest.approx(expected, rel=2e-3)


def test_the_demand_hazard_of_a_power_law():
    demands = np.array([0.01, 0.03, 0.1])
    found = uq.demand_hazard(uq.fit_demand(uq.Cloud(*stripes()[["im", "edp"]].values.T), "stripes"), POWER_LAW, demands)
    assert found[0] == pytest.approx(
        1e-4 * (demands / 0.03) ** (-2.5 / 1.2) * np.exp((2.5 * 0.4 / 1.2) ** 2 / 2), rel=3e-3
    )


def test_shares_by_intensity_are_those_of_quadrature():
    edges, im = [0.2, 0.7, 1.0, 2.0], np.geomspace(0.01, 1000, 200_001)
    density = stats.lognorm(0.4).cdf(im) * im**-2.5
    found = uq.limit_state_rate(uq.Fragility.lognormal(1.0, 0.4), POWER_LAW).by_intensity(edges)
    assert found == pytest.approx(np.histogram(im, edges, weights=density / density.sum())[0], abs=2e-3)


def test_the_worst_part_is_rated_alone(tmp_path):
    whole = as_responses(stripes(), tmp_path, method="msa", threshold=0.04)
    peak, (name,) = whole["peak"], whole["limit_state"].values
    peaks = xr.concat([peak, (peak / 4).assign_coords(demand=["a"]), (peak / 2).assign_coords(demand=["b"])], "demand")
    parted = whole.drop_dims("demand").assign(peak=peaks).assign_attrs(parts=json.dumps({name: ["a", "b"]}))
    setup = set_up_fit(parted, demand=uq.DemandSettings(model="stripes"))
    found = worst_part(setup.limit_state(name, np.random.default_rng(1)), POWER_LAW)
    expected = 1e-4 * (0.08 / 0.03) ** (-2.5 / 1.2) * np.exp((2.5 * 0.4 / 1.2) ** 2 / 2)
    assert (found.part, found.rate) == ("b", pytest.approx(expected, rel=3e-3))
