import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import uqbridge as uq
from uqbridge.applications.bridge_classes import demands, pairing
from uqbridge.applications.bridge_classes.taxonomy import published
from uqbridge.responses import NOT_RUN, STATUS_FLAGS, describe_intensity
from uqbridge.simulation.bridges.box_girder.bridge import DEMANDS
from uqbridge.simulation.bridges.box_girder.components import PILE_CORNERS
from uqbridge.simulation.model.preparation import realise

CAPACITIES = uq.class_capacities()


@pytest.fixture(scope="module")
def bridges():
    return uq.sample_bridges(uq.BridgeClass(), 200, np.random.default_rng(1))


def test_the_reports_reference_values():
    # Equation 4.2 leads from our table to the report's curvature ductilities.
    curvatures = 1 + 3.35 * (np.array(CAPACITIES["single_curvature"][0]) - 1)
    assert curvatures == pytest.approx([1.85, 5.8, 11.2, 15.8, 17.8, 20.4, 26.1], abs=0.07)
    points = {"drilled": [1.2, 1.8, 2.4, 3, 3.6], "precast": [1, 1.4, 2.1, 3, 3.6], "steel": [0.8, 1.1, 1.5, 2.3, 3.1]}
    for family, corners in PILE_CORNERS.items():
        assert demands.on_backbone(points[family], corners) == pytest.approx(CAPACITIES[f"bent_{family}"][0], abs=0.05)
    assert demands.on_backbone([1.3, 2, 2.5, 3.1], demands.KEY_CORNERS) == pytest.approx(
        CAPACITIES["shear_key"][0], rel=0.02
    )
    assert demands.on_backbone([1.3, 2.5, 3.7], demands.BACKWALL_CORNERS) == pytest.approx(
        CAPACITIES["backwall"][0], rel=0.01
    )
    assert (CAPACITIES["bent_footing"][1][0], CAPACITIES["fixed_cap"][1][1]) == pytest.approx(
        np.log([4, 2]) / 4, abs=0.005
    )
    upper = np.zeros((4, 4))
    upper[np.triu_indices(4, 1)] = published("inputs")["correlated"]["key"]["correlations"]
    assert np.linalg.eigvalsh(upper + upper.T + np.eye(4))[0] == pytest.approx(0.128, abs=1e-3)
    linear = [
        uq.Link(np.log(3.143), 1.183, 0.4).fragility(c).draws["median"][0] for c in CAPACITIES["single_curvature"][0]
    ]
    assert linear == pytest.approx([0.46, 0.80, 1.24, 1.58, 1.73, 1.92, 2.32], abs=0.006)


def test_the_taxonomy():
    assert [uq.BridgeClass.of(year, 4, 1).era for year in (1972, 1973, 1991, 1992)] == [1, 2, 2, 3]
    assert uq.BridgeClass.of(2000, 1, 0) == uq.BridgeClass(3, "1", "none")
    with pytest.raises(uq.InputError, match="bent is 'multi'"):
        uq.BridgeClass(3, "1", "multi")


def test_sampled_bridges_keep_the_constraints_and_the_distributions(bridges):
    bounds = np.array([[1000, 4500], [1500, 7000], [3000, 9000], [4500, 10000]])[bridges["group"].astype(int) - 2]
    assert (bridges["width"] * bridges["span"] / bridges["columns"] / 144).between(*bounds.T).all()
    assert (bridges["foundation_margin"] < 1.2).mean() < 0.02
    assert bridges["axial_ratio"].median() == pytest.approx(0.1, abs=0.015)
    assert (bridges["diameter"] == bridges["breadth"]).mean() == pytest.approx(0.7, abs=0.011)
    heights = stats.truncnorm(*np.log(np.array([18.5, 31]) / 23.6) / 0.122).cdf(
        np.log(bridges["height"] / 12 / 23.6) / 0.122
    )
    assert np.sort(np.floor(200 * heights)).tolist() == list(range(200))
    assert bridges["key_strength"].corr(bridges["key_yield_ratio"], method="spearman") == pytest.approx(-0.84, abs=0.06)
    moments = bridges["deck_area"] * bridges["height"] * bridges["design_sa"]
    assert moments.groupby(bridges["group"]).median().is_monotonic_increasing


def test_pairing_spares_weak_designs(bridges, rng):
    ratios = pairing.applied_over_design(np.linspace(0, 1, 10_001))
    assert (np.mean(ratios <= 1), ratios.max()) == pytest.approx((0.781, 1.5), abs=1e-3)
    design = bridges["design_sa"].to_numpy()
    levels = pairing.paired_levels(design, 3, rng)
    assert np.mean(levels == 3) == pytest.approx(1 / 11, abs=0.01)
    assert np.quantile(levels / design, 0.98) < 0.85 * np.quantile(rng.permutation(levels) / design, 0.98)


@pytest.mark.parametrize("kind", [(3, "1", "none"), (3, "5-6", "single"), (2, "3-4", "multi"), (1, "2", "single")])
def test_every_kind_of_bridge_stands(kind, rng):
    for _, bridge in uq.sample_bridges(uq.BridgeClass(*kind), 3, rng).iterrows():
        model = uq.box_girder(bridge)
        built = realise(model.build, model.variables.base)
        assert 0.1 < built.fundamental_period < 4
        assert not built.unread_parameters


def test_each_bridge_runs_once_and_resumes(bridges, far_field, tmp_path):
    short = [uq.Record(r.name, r.dt, r.acceleration[300:500], r.event, r.station) for r in far_field[:4]]
    first, again = (
        uq.run_class(bridges[:2], short, rng=np.random.default_rng(1), out=tmp_path, workers=1) for _ in range(2)
    )
    assert (first["status"] == 0).sum(["record", "run"]).values.tolist() == [0, 1, 1]
    assert again.attrs["reused"] == 2


def planted(bridges, rng):
    """Return responses whose columns have a ductility of 3·im^1.2 with a dispersion of 0.3, and little else moves."""
    count, im = len(bridges), rng.lognormal(-0.2, 0.8, len(bridges))
    peaks = dict.fromkeys(DEMANDS, 0 * im)
    peaks["column_long"] = peaks["column_long bent1"] = 3 * im**1.2 * rng.lognormal(0, 0.3, count)
    peaks["bearing_long"] = 1.5 * im * rng.lognormal(0, 0.3, count)
    own, each = np.eye(count)[:, :, None] > 0, ("sample", "record", "run")
    return xr.Dataset(
        {
            "im": (each, np.where(own, im[:, None, None], np.nan)),
            "status": (each, np.where(own, 0, NOT_RUN), STATUS_FLAGS),
            "peak": (
                (*each, "demand"),
                np.where(own[..., None], np.transpose(list(peaks.values()))[:, None, None], np.nan),
            ),
            "parameter": (("sample", "variable"), bridges.values),
        },
        {"sample": bridges.index.values, "record": range(count), "demand": list(peaks), "variable": list(bridges)}
        | dict.fromkeys(("event", "station"), ("record", [""] * count)),
        {"intensity": describe_intensity(uq.IntensityMeasure("Sa", 1.0)), "format_version": 1},
    )


@pytest.mark.slow
def test_a_planted_class_is_recovered_and_exported(bridges, rng, tmp_path):
    with pytest.warns(uq.UqbridgeWarning, match="preliminary"):
        found = uq.assess_class(planted(bridges, rng), rng=rng, draws=100)
    medians = found.table().loc["column_long", "median"].values
    assert medians == pytest.approx((np.array(CAPACITIES["single_curvature"][0]) / 3) ** (1 / 1.2), rel=0.06)
    parts = special.ndtr([np.log(3 * 0.8**1.2 / 1.25) / np.hypot(0.3, 0.35), np.log(0.8) / np.hypot(0.3, 0.2)])
    assert found.systems["bridge"]["observable"].probability(0.8) == pytest.approx(1 - np.prod(1 - parts), abs=0.04)
    assert "pounding" in found.not_identified

    uq.write_class_report(found, tmp_path)
    assert uq.load_fragilities(tmp_path)["major"].interval("median") == found.systems["bridge"]["major"].interval(
        "median"
    )
    with pytest.warns(uq.UqbridgeWarning, match="preliminary"):
        uq.export_results(tmp_path, "nrml", tmp_path / "class.xml")
    with pytest.raises(uq.InputError, match="published for era 1"):
        uq.assess_class(planted(bridges.assign(era=1), rng), rng=rng)
