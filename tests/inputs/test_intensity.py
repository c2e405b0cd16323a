import math
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import uqbridge as uq
from uqbridge.inputs.intensity import KINDS, Kind, kind_of

STORED = Path(__file__).parents[1] / "stored/1"

# Two files as they would stand in uqbridge/inputs/intensity/kinds.
CAV = '''
"""Cumulative absolute velocity."""

import numpy as np

from uqbridge.inputs.intensity.definition import HazardFileRule, KindDefinition
from uqbridge.inputs.intensity.periods import NO_PERIOD
from uqbridge.inputs.intensity.rotation import DIRECTIONS, horizontal_path


def _of_record(record, periods, damping):
    return float(980.665 * np.trapezoid(np.abs(record.acceleration), dx=record.dt))


def _rotd50(first, second, periods, damping):
    rotated = DIRECTIONS @ horizontal_path(first.acceleration, second.acceleration)
    return float(980.665 * np.median(np.trapezoid(np.abs(rotated), dx=first.dt)))


CAV = KindDefinition(
    name="CAV",
    example="CAV",
    unit="cm/s",
    periods=NO_PERIOD,
    of_record=_of_record,
    rotd50=_rotd50,
    largest_traced=30_000.0,
    predicted_by_models=False,
    hazard_files=HazardFileRule(name_pattern="cav", largest_level=1e5),
    openquake=None,
    pelicun=None,
)
'''
SD = r'''
"""Spectral displacement."""

import math

from uqbridge.inputs.intensity.definition import HazardFileRule, KindDefinition
from uqbridge.inputs.intensity.periods import ONE_PERIOD
from uqbridge.inputs.intensity.spectral import mean_sa_of_record, mean_sa_rotd50


def _cm_per_g(periods):
    return 980.665 * (float(periods[0]) / (2 * math.pi)) ** 2


def _of_record(record, periods, damping):
    return _cm_per_g(periods) * mean_sa_of_record(record, periods, damping)


def _rotd50(first, second, periods, damping):
    return _cm_per_g(periods) * mean_sa_rotd50(first, second, periods, damping)


SD = KindDefinition(
    name="Sd",
    example="Sd(1.0)",
    unit="cm",
    periods=ONE_PERIOD,
    of_record=_of_record,
    rotd50=_rotd50,
    largest_traced=500.0,
    predicted_by_models=False,
    hazard_files=HazardFileRule(name_pattern=r"sd\s?\([\d.][^)]*\)", largest_level=1e4),
    openquake=None,
    pelicun=None,
)
'''


@pytest.fixture
def _new_kinds(monkeypatch):
    for name, source in (("CAV", CAV), ("SD", SD)):
        module = {}
        exec(source, module)
        monkeypatch.setitem(KINDS, module[name].name, module[name])


with_new_kinds = pytest.mark.usefixtures("_new_kinds")


def python(code, folder):
    environment = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_choices_of_a_study_file_are_those_of_the_table():
    assert get_args(Kind) == tuple(KINDS)
    assert get_args(Kind)[:5] == ("PGA", "PGV", "Sa", "AvgSa", "Sae")


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_reads_its_own_example_and_its_own_text(name):
    measure = uq.IntensityMeasure.parse(KINDS[name].example)
    assert kind_of(measure) is KINDS[name]
    assert uq.IntensityMeasure.parse(str(measure)) == measure


@pytest.mark.parametrize(("name", "unit", "largest"), [("PGA", "g", 10), ("PGV", "cm/s", 1000), ("SA1P0", "g", 10)])
def test_units_and_the_limit_of_tracing(name, unit, largest):
    measure = uq.IntensityMeasure.parse(name)
    assert (measure.unit, kind_of(measure).largest_traced) == (unit, largest)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "Arias"}, "unknown intensity measure"),
        ({"kind": "PGV", "period": 1.0}, "PGV has no period"),
        ({"kind": "Sa"}, "Sa needs a positive period"),
        ({"kind": "Sa", "period": 1.0, "longest_period": 2.0}, "belongs to AvgSa and Sae"),
        ({"kind": "AvgSa", "period": 1.0, "longest_period": 0.5}, "must be longer"),
        ({"kind": "Sae", "period": 1.0}, "needs the elongated period"),
    ],
)
def test_unknown_kinds_and_wrong_periods_are_refused(keys, message):
    with pytest.raises(uq.InputError, match=message):
        uq.IntensityMeasure(**keys)


def test_workers_import_it_without_heavy_libraries():
    code = "import sys, uqbridge.inputs.intensity; print({'scipy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert python(code, Path(uq.__file__).parents[1]) == "set()"


def test_a_file_and_its_entry_in_the_table_add_a_kind_to_study_files(tmp_path):
    shutil.copytree(Path(uq.__file__).parent, tmp_path / "uqbridge")
    kinds = tmp_path / "uqbridge/inputs/intensity/kinds"
    (kinds / "new_cav.py").write_text(CAV)
    (kinds / "new_sd.py").write_text(SD)
    table = (kinds / "__init__.py").read_text()
    entries = "from . import new_cav, new_sd\n_DEFINITIONS = (new_cav.CAV, new_sd.SD,"
    (kinds / "__init__.py").write_text(table.replace("_DEFINITIONS = (", entries))
    (tmp_path / "curve.csv").write_text("site,rate,CAV (cm/s)\nA,0.1,100\nA,0.001,900\n")
    code = """
from uqbridge import read_hazard
from uqbridge.study.schema import IntensityTable
print(IntensityTable.parse("cav").measure(), IntensityTable.parse({"kind": "Sd", "period": "T1"}).measure(0.7))
print(read_hazard("curve.csv").intensity)
"""
    assert python(code, tmp_path) == "CAV Sd(0.7 s, 5%)\nCAV"


@with_new_kinds
def test_a_new_kind_is_read_and_checked():
    assert uq.IntensityMeasure.parse("SD(2 s, 2%)") == uq.IntensityMeasure("Sd", 2.0, 0.02)
    with pytest.raises(uq.InputError, match=r"CAV or Sd\(1.0\)"):
        uq.IntensityMeasure.parse("CAV(1.0)")
    with pytest.raises(uq.InputError, match="Sd needs a positive period"):
        uq.IntensityMeasure("Sd")


@with_new_kinds
@pytest.mark.parametrize(("component", "factor"), [("as-recorded", 0.6), ("geomean", 0.48**0.5), ("rotd50", 0.5**0.5)])
def test_a_new_kind_is_computed_by_its_own_formula(component, factor):
    """A cosine of 0.5 g, along one line. Its absolute value has the mean 2/π of its amplitude."""
    cosine = uq.Record("cosine", 0.001, 0.5 * np.cos(2 * math.pi * np.linspace(0, 10, 10_001)))
    motion = uq.Motion(*(uq.Record(str(share), cosine.dt, share * cosine.acceleration) for share in (0.6, 0.8)))
    cav = motion.intensity(uq.IntensityMeasure("CAV", component=component))
    assert cav == pytest.approx(factor * 0.5 * 980.665 * 10 * 2 / math.pi, rel=1e-3)
    sd = motion.intensity(uq.IntensityMeasure("Sd", 2.0, component=component))
    assert sd == pytest.approx(factor * uq.response_spectrum(cosine, 2.0)[0] * 980.665 / math.pi**2, rel=1e-3)


@with_new_kinds
@pytest.mark.parametrize("name", ["CAV", "Sd(1.0)"])
def test_a_new_kind_is_refused_where_it_cannot_work(name, far_field, rng, tmp_path):
    site = uq.SiteHazard(pd.DataFrame({"magnitude": [7.0], "distance": [10.0], "rate": [0.02]}), 400.0)
    with pytest.raises(uq.InputError, match="scenarios give PGA and 5% damped spectra"):
        site.curve(name)
    with pytest.raises(uq.InputError, match="scenarios give PGA and 5% damped spectra"):
        uq.conditional_spectrum(site, name, 10.0)
    with pytest.raises(uq.InputError, match="scenarios give PGA and 5% damped spectra"):
        uq.select_stripes(far_field, site, name, rng=rng)
    for program in ("nrml", "pelicun"):
        with pytest.raises(uq.InputError, match=f"has no measure {name[:2]}"):
            uq.export_results(STORED / "cloud", program, tmp_path / "out", intensity=name)
    uq.export_results(STORED / "cloud", "latex", tmp_path / "out", intensity=name)
    assert f"[{uq.IntensityMeasure.parse(name).unit}]" in (tmp_path / "out").read_text()


@with_new_kinds
@pytest.mark.parametrize(
    ("header", "name", "refusal"),
    [
        ("CAV (cm/s),rate", None, None),
        ("Sd(1.0) [cm],rate", "Sd(1.0)", None),
        ("PGA of the rock: 3 m/s2\nim (cm),rate", "Sd(1.0)", "is a curve for PGA"),
        ("Scaled in m/s2\nim (cm),rate", "Sd(1.0)", None),
        ("CAV (m/s),rate", None, "does not say that its intensities are in cm/s"),
        ("im (g),rate", "CAV", "does not say that its intensities are in cm/s"),
        ("im (cm/s),rate", "Sd(1.0)", "does not say that its intensities are in cm,"),
        ("", "Sd(1.0)", "does not say that its intensities are in cm,"),
        ("CAV (cm/s),rate", "PGV", "is a curve for CAV, not PGV"),
    ],
)
def test_the_hazard_file_of_a_new_kind_must_state_its_unit(tmp_path, header, name, refusal):
    (tmp_path / "curve.csv").write_text(f"{header}\n10,0.1\n90,0.001\n")
    if refusal:
        with pytest.raises(uq.InputError, match=refusal):
            uq.read_hazard(tmp_path / "curve.csv", intensity=name)
    else:
        assert uq.read_hazard(tmp_path / "curve.csv", intensity=name).levels.tolist() == [10, 90]
