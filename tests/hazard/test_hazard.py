import numpy as np
import pytest

import uqbridge as uq

SITES = "name,lon,lat,0.1,1.0,2.0\nHere,1,2,1e-2,1e-4,0\nThere,3,4,2e-2,2e-4,1e-5\n"


def read(folder, text, name="curve.csv", **keys):
    (folder / name).write_text(text)
    return uq.read_hazard(folder / name, **keys)


def test_interpolation_is_logarithmic_and_the_tail_continues(tmp_path):
    curve = read(tmp_path, "Sa(1.0),annual rate\n0.1,1e-2\n1.0,1e-4\n")
    assert curve.rate([0.01, 0.5, 10]) == pytest.approx([1e-2, 4e-4, 1e-6])
    assert curve.intensity == uq.IntensityMeasure("Sa", 1.0)


def test_sites_and_zero_rates(tmp_path):
    assert read(tmp_path, SITES, site=1).rates.tolist() == [2e-2, 2e-4, 1e-5]
    with pytest.warns(uq.UqbridgeWarning, match="zero from 2 up"):
        assert read(tmp_path, SITES, site="here").levels.tolist() == [0.1, 1.0]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (SITES, {}, "holds 2 sites"),
        (SITES, {"site": "Thre"}, "Did you mean 'There'"),
        (SITES, {"site": 0, "name": "PGA-total.csv", "intensity": "Sa(1.0)"}, "is a curve for PGA"),
        ("0.1,100\n1,2500\n", {}, "not return periods"),
        ("im,poe\n0.1,0.5\n1,0.01\n", {}, "annual rates"),
        ("lon,lat,depth,poe-0.1,poe-1.0\n13,42,0,0.5,0.01\n", {}, "annual rates"),
        ("0.1,1e-2\n", {}, "at least two"),
        ("", {}, "at least two"),
    ],
)
def test_bad_curves(tmp_path, text, keys, message):
    with pytest.raises(uq.InputError, match=message):
        read(tmp_path, text, **keys)


def test_a_fit_is_held_level_below_its_turning_point():
    curve = uq.HazardCurve.parametric(1.014e-4, 3.324, 0.451)
    assert curve.rate([1e-4, 0.01]) == pytest.approx(1.014e-4 * np.exp(3.324**2 / (4 * 0.451)))


@pytest.mark.reference
def test_los_angeles(reference_data):
    curve = uq.read_hazard(reference_data / "hazard/usgs-2008/SA1P0-total.csv", site="Los Angeles CA")
    assert 1 / curve.rate(0.67179) == pytest.approx(2475, rel=1e-3)
    assert str(curve.intensity) == "Sa(1.0 s, 5%)"
