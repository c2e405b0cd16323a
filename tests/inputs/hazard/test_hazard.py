import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import uqbridge as uq
from tests.helpers import command, mangled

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
        ("im,poe\n0.1,0.5\n1,0.01\n", {}, "not the time"),
        ("lon,lat,depth,poe-0.1,poe-1.0\n13,42,0,0.5,0.01\n", {}, "not the time"),
        ("im,poe in 50 years\n0.1,40\n1,2\n", {}, "outside 0 to 1"),
        ("0.1,1e-2\n0.5,1e-3\n0.6,2e-3\n1,1e-4\n", {}, "rises after"),
        ("im,rate per 1000 years\n0.1,5\n1,0.1\n", {}, "plain annual rate"),
        ("im,annual rate\n0.1,0.05\n1,0.001\n", {"years": 50}, "Remove years"),
        (SITES, {"site": 0, "years": 50}, "Remove years"),
        ("Period (s),Sa (g)\n0.2,1.0\n1,0.4\n", {}, "spectrum"),
        ("Sa 0.2s (g),rate\n0.1,0.05\n1,0.001\n", {"intensity": "Sa(1.0)"}, r"for Sa\(0.2"),
        ("Sa(1.0 s) 2% damping,rate\n0.1,0.05\n1,0.001\n", {"intensity": "Sa(1.0)"}, "2%"),
        ("100,0.05\n1000,0.001\n", {"intensity": "Sa(1.0)"}, "not in g"),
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


LEVELS, RATES = [0.1, 0.4, 1.0], [6.25e-3, 5.25e-4, 2.5e-5]
IN_50 = (-np.expm1(-50 * np.array(RATES))).tolist()
FILES = {
    "newer JSON": json.dumps({"response": {"hazardCurves": [{"imt": {"value": "SA1P0"}, "data": [
        {"component": "Grid", "values": {"xs": LEVELS, "ys": [1e-3, 1e-4, 1e-6]}},
        {"component": "Total", "values": {"xs": LEVELS, "ys": RATES}}]}]}}),
    "older JSON": json.dumps({"response": [{"metadata": {"xvalues": LEVELS}, "data": [{"yvalues": RATES}]}]}),
    "OpenQuake": "#,,,,,\"kind='mean', investigation_time=50.0, imt='SA(1.0)'\"\n"
    "lon,lat,depth,poe-0.1,poe-0.4,poe-1.0\n"
    f"13.4,42.3,0.0,{','.join(map(str, IN_50))}\n",
    "OpenSHA": "Y-Axis: Probability of Exceedance\nNumber of Data Sets: 1\nDATASET #1\nNum Points: 3\n"
    "IMT = SA; SA Period = 1.0; SA Damping = 5.0\nDuration = 50.0\nX, Y Data:\n"
    + "".join(f"{x}\t{p}\n" for x, p in zip(LEVELS, IN_50, strict=True)),
    "swapped": "Annual rate;Sa (cm/s2)\n" + "".join(f"{r};{980.665 * x}\n" for x, r in zip(LEVELS, RATES, strict=True)),
    "percent": "im,PoE in 50 years (%)\n" + "".join(f"{x},{100 * p}\n" for x, p in zip(LEVELS, IN_50, strict=True)),
    "fractile": "Sa(1.0) (g),Annual rate (84th percentile)\n0.1,6.25e-3\n0.4,5.25e-4\n1.0,2.5e-5\n",
    "one name": "[Site A]\nUnits: gal\nMAF,x\n6.25e-3,98.0665\n5.25e-4,392.266\n2.5e-5,980.665\n",
    "short": "75-year life\nPGA,Prob. of exc. in 50 yrs\n"
    + "".join(f"{x},{p}\n" for x, p in zip(LEVELS, IN_50, strict=True)),
    "return periods": "im,return period\n1.0,40000\n0.4,1904.7619\n0.1,160\n",
}  # fmt: skip


@pytest.mark.parametrize("kind", FILES)
def test_every_layout_gives_the_same_annual_rates(tmp_path, kind):
    curve = read(tmp_path, FILES[kind])
    assert [*curve.levels, *curve.rates] == pytest.approx(LEVELS + RATES)


@pytest.mark.parametrize("kind", ["newer JSON", "older JSON", "OpenQuake", "OpenSHA"])
@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_file_is_right_or_refused(tmp_path_factory, kind, data):
    text = data.draw(mangled(FILES[kind]))
    # No reader can tell these from a whole file. The next test has them all.
    assume(text not in cuts_in_the_last_number(FILES[kind]))
    try:
        curve = read(tmp_path_factory.getbasetemp(), text)
    except uq.InputError:
        return
    assert [*curve.levels, *curve.rates] == pytest.approx(LEVELS + RATES)


def cuts_in_the_last_number(text):
    last_number = re.search(r"[\d.]+(?=\n\Z)", text)
    return [text[:end] for end in range(last_number.start() + 1, last_number.end())] if last_number else []


@pytest.mark.parametrize("kind", ["OpenQuake", "OpenSHA"])
def test_a_file_cut_in_its_last_number_is_warned_of(tmp_path, kind):
    cuts = cuts_in_the_last_number(FILES[kind])
    assert len(cuts) > 15
    for text in cuts:
        with pytest.warns(uq.UqbridgeWarning, match="may be cut short"):
            read(tmp_path, text)
    with warnings.catch_warnings(action="error", category=uq.UqbridgeWarning):
        read(tmp_path, FILES[kind])


def test_ones_zeros_and_wiggles_are_handled_and_reported(tmp_path):
    with pytest.warns(uq.UqbridgeWarning) as caught:
        curve = read(tmp_path, "im,poe\n0.01,1\n0.05,0.5\n0.06,0.501\n0.4,0.1\n2,0\n", years=50)
    assert curve.levels.tolist() == [0.05, 0.06, 0.4]
    assert 50 * curve.rates == pytest.approx(-np.log([0.5, 0.5, 0.9]))
    assert [any(words in str(w.message) for w in caught) for words in ("is 1", "zero", "rises")] == [True] * 3


def test_periods_are_interpolated_along_the_uniform_hazard_spectrum(tmp_path):
    for period in (0.5, 2.0):
        (tmp_path / f"SA({period}).csv").write_text(f"{0.1 / period},1e-2\n{1 / period},1e-4\n")
    curve = uq.read_hazard(tmp_path / "SA*.csv", intensity="Sa(0.8)")
    assert curve.level_at([100, 1000, 10_000]) == pytest.approx(np.array([0.1, 10**-0.5, 1]) / 0.8)
    with pytest.raises(uq.InputError, match="on either side"):
        uq.read_hazard(tmp_path / "SA*.csv", intensity="Sa(3.0)")


@pytest.mark.reference
def test_the_command_gives_the_published_level(reference_data):
    path = reference_data / "hazard/usgs-2008/SA1P0-total.csv"
    shown = json.loads(command("hazard", path, "--json", "--site", "Los Angeles CA").stdout)
    assert shown["levels_g"]["2475"] == pytest.approx(0.6718, abs=5e-5)
    refused = command("hazard", path)
    assert (refused.returncode, "--site" in refused.stderr) == (2, True)


@pytest.mark.reference
def test_every_real_curve(reference_data):
    folder = reference_data / "hazard"
    for path in folder.glob("usgs-2008/*.csv"):
        for name, row in pd.read_csv(path, index_col="name").iloc[:, 2:].iterrows():
            curve = uq.read_hazard(path, site=name)
            assert curve.rates == pytest.approx(row[row > 0].to_numpy())
            assert curve.intensity == uq.IntensityMeasure.parse(path.name.split("-")[0])
    for path in folder.glob("openquake/*.csv"):
        row, curve = pd.read_csv(path, skiprows=1).iloc[0, 3:], uq.read_hazard(path)
        assert -np.expm1(-50 * curve.rates) == pytest.approx(row[row > 0].to_numpy())
        assert curve.intensity == uq.IntensityMeasure.parse(path.name.split("-")[2][:-6])
    path = folder / "usgs-2014/los-angeles-area-curves.json"
    for entry in json.loads(path.read_text())["response"]:
        curve = uq.read_hazard(path, intensity=entry["metadata"]["imt"]["value"])
        assert curve.rates.tolist() == [rate for rate in entry["data"][0]["yvals"] if rate]
    long = folder / "opensha-berkeley/hazard_curves_long.csv"
    for period, rows in pd.read_csv(long).groupby("period_s"):
        for path in (long, long.with_name("hazard_curves.txt")):
            curve = uq.read_hazard(path, intensity=f"Sa({period})" if period else "PGA")
            assert curve.rates == pytest.approx(rows["annual_rate"][rows["annual_rate"] > 0].to_numpy(), rel=1e-5)
    for path in [*folder.glob("opensha-berkeley/UHS*"), *folder.glob("usgs-2008/deagg/*")]:
        with pytest.raises(uq.InputError, match=r"spectrum|disaggregation"):
            uq.read_hazard(path)
