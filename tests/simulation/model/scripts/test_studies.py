"""Scripts and model files through workers, study files and the command line."""

import importlib
import json
import re
import sys

import numpy as np
import pandas as pd
import pytest

import uqbridge as uq
from tests import shaking
from tests.helpers import command
from tests.simulation.model.scripts.piers import KEYS, line_of, write
from uqbridge.base.errors import collected_warnings

RECORD = uq.Record("wave", shaking.STEP, shaking.ground())
STRENGTH = {"distribution": "lognormal", "mean": 40, "cov": 0.1, "scale": -1000}


@pytest.mark.parametrize("language", ["py", "tcl"])
def test_from_init_through_check_to_replay(language, tmp_path):
    script = write(
        tmp_path / "model",
        language,
        ("wipe\n", "cd C:/Users/me\n") if language == "tcl" else ("wipe()", "os.chdir('C:/me')"),
    )
    np.savetxt(tmp_path / "wave.txt", np.column_stack([shaking.TIMES, shaking.ground()]))
    assert command("init", tmp_path, "--script", script).returncode == 0
    study = tmp_path / "study.toml"
    text = study.read_text()
    place = f"{script.name}:{line_of(script, '40e3')}"
    listed = f'# fc = {{ distribution = "lognormal", mean = 40000, cov = 0.1, scale = -1 }}  # {place}'
    assert listed in text
    text = text.replace("# fc =", "fc =").replace("# count = 10", 'units = "g"').replace("samples = 88", "samples = 2")
    # There is only one record.
    text = text.replace("records_per_sample = 2", "")
    study.write_text(re.sub(r'source = ".*"', 'source = "wave.txt"', text))

    checked = json.loads(command("check", study, "--json", "--workers", 1).stdout)
    function = shaking.realised(shaking.pier, damping=uq.Rayleigh(0.03, only="stiffness"))
    assert checked["periods"] == pytest.approx(function.periods)
    assert (checked["warnings"], checked["weight"]) == ([], pytest.approx(400 * 9.81))
    assert checked["damping_ratios"][0] == pytest.approx(0.03)
    unsupported = ["the element 'nonlinearBeamColumn'"] if language == "py" else []
    assert (checked["compiled"], checked["unsupported"]) == (not unsupported, unsupported)

    engine = "opensees" if unsupported else "compiled"
    done = command("replay", study, "--record", "wave", "--scale", 1, "--engine", engine, "--out", tmp_path / "one")
    assert done.returncode == 0, done.stderr
    replay = json.loads((tmp_path / "one/replay.json").read_text())
    assert (replay["status"], replay["engine"], replay["time_step"]) == ("ok", engine, 0.004)
    assert replay["peaks"]["drift"] == pytest.approx(shaking.peaks(function)["u"] / 6, rel=0.01)
    assert pd.read_csv(tmp_path / "one/histories.csv")["drift"].abs().max() == pytest.approx(
        replay["peaks"]["drift"], rel=2e-3
    )
    assert {path.stem for path in (tmp_path / "one/figures").iterdir()} == {"motion", "demand-1-drift", "loop-1-drift"}


def test_a_replay_is_the_studys_own_analysis_and_its_loop_is_the_springs(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        '[structure]\nmodel = "oscillator"\noptions = { period = 0.5, yield_strength = 50 }\n'
        '[records]\ncount = 1\n[analysis]\nsamples = 2\nintensity = "PGA"\n'
    )
    study = uq.load_study(path)
    motions = uq.select_motions(study.records[:2])
    campaign = uq.run_ida(study.model, motions[1:], "PGA", samples=study.samples, levels=[0.4], workers=1)
    replay = study.replay(motions[1].record.name, im=0.4, sample=2, out=tmp_path)
    assert replay.peaks["displacement"] == pytest.approx(
        campaign["peak"].sel(sample=2, demand="displacement").item(), rel=1e-5
    )
    _, displacement, shear = pd.read_csv(tmp_path / "loops.csv").to_numpy().T[:3]
    assert shear == pytest.approx((2 * np.pi / 0.5) ** 2 * displacement, abs=1e-6)
    for keys, message in (({"scale": 1, "im": 1}, "either a scale"), ({"scale": 1, "sample": 3}, "no sample 3")):
        with pytest.raises(uq.InputError, match=message):
            study.replay(motions[0].record.name, **keys)


def test_a_campaign_scales_its_variables_and_resumes(tmp_path):
    def run(model):
        samples = pd.DataFrame({"fc": [25.0]})
        return uq.run_ida(model, [RECORD], "PGA", samples=samples, levels=[RECORD.pga], out=tmp_path / "out", workers=1)

    python, tcl = (uq.load_script(write(tmp_path, kind), variables={"fc": STRENGTH}, **KEYS) for kind in ("py", "tcl"))
    first = run(python)
    assert first["parameter"].values.ravel().tolist() == pytest.approx([40, 25])
    assert first["period"][1] > 1.15 * first["period"][0]
    assert run(tcl)["peak"].values == pytest.approx(first["peak"].values, rel=1e-7)
    write(tmp_path, "py", ("Data/top.out", "Data/other.out"), ("import math", "# A comment\nimport math"))
    assert run(python).attrs["reused"] == 2


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("fcc", ("wipe()", "wipe()"), "Check its spelling"),
        ("fy", ("fy = 450e3", "fy = 1\nfy = 450e3"), "does not set it again"),
        ("cover", ("wipe()", "def f():\n    cover = 2\nf()"), "assigns it at pier.py:4, but not as a global"),
    ],
)
def test_a_variable_that_changes_nothing_is_refused(name, change, message, tmp_path):
    variables = {name: {"distribution": "normal", "mean": 4e5, "cov": 0.1}, "fc": STRENGTH}
    with pytest.raises(uq.InputError, match=f"variables.{name}: changes no command and no capacity.*{message}"):
        uq.natural_periods(uq.load_script(write(tmp_path, "py", change), variables=variables, **KEYS))


def test_a_variable_in_other_units_and_an_option_out_of_reach_are_named(tmp_path):
    path = write(tmp_path, "py", ("wipe()", "def f():\n    cover = 2\n    return cover\nf()"))
    variables = {"fy": {"distribution": "normal", "mean": 450, "cov": 0.1}}
    with collected_warnings() as messages:
        uq.natural_periods(uq.load_script(path, variables=variables, options={"cover": 3}, **KEYS))
    assert "The variable fy gives the script 450, for its own 4.5e+05" in messages[0]
    assert "The option cover has no effect: the script sets its own at pier.py:4" in messages[1]


def test_a_vertical_record_goes_with_its_recording(tmp_path):
    def record(name, number, station):
        return uq.Record(name, shaking.STEP, shaking.ground(number), "quake", station, vertical=name == "up")

    records = [record("east", 0, "A"), record("up", 1, "A"), record("other", 2, "B")]
    keys = KEYS | {"demands": {"u": {"node": 2, "dof": 2}}}
    models = (uq.load_script(write(tmp_path, "tcl"), **keys, vertical=vertical) for vertical in (2, None))
    with pytest.warns(uq.UqbridgeWarning, match="1 of 2 motions have no vertical record"):
        both, alone = (
            uq.run_cloud(model, records, "PGA", scale=0.05, workers=1, trim=False)["peak"].values.ravel()
            for model in models
        )
    assert both[0] > 1.005 * alone[0]
    assert both[1] == pytest.approx(alone[1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"gravity": None}, "gravity is missing"),
        ({"demands": {"u": {"dof": 1}}}, "names no place"),
        ({"demands": {"u": {"element": 1, "dof": 1, "peak": "positive"}}}, "peak does not apply"),
        ({"limit_states": {"a": {"demand": "uu", "capacity": 1}}}, "Did you mean 'u'"),
        ({"skip": "44-49"}, "names no lines"),
        ({"stopat": "pier.py:3"}, "Did you mean 'stop_at'"),
    ],
)
def test_a_wrong_key_is_explained(keys, message, tmp_path):
    with pytest.raises(uq.InputError, match=message):
        uq.load_script(write(tmp_path, "py"), **KEYS | keys)


@pytest.mark.parametrize(
    "gauge",
    [
        uq.NodeDisplacement(2, (1, 2), relative_to=1, scale=2.0, unit="m"),
        uq.ElementForce(1, 3),
        uq.SectionDeformation(1, 1, 2),
        uq.FibreStrain(1, 1, [[0.5, 0.0]], peak="negative"),
        uq.ElementResponse(1, ("section", 1, "force"), 2),
    ],
)
def test_every_gauge_has_a_table(gauge, tmp_path):
    script = uq.load_script(write(tmp_path, "py"), **KEYS | {"demands": {"u": gauge}}).build
    assert script.declaration.structure(float).gauges["u"] == (gauge,)


MODEL = """
import openseespy.opensees as ops
import uqbridge as uq

ops.wipe()
HEIGHT = 6.0
tags = [0]

def build(ops, p):
    import nodes
    tags[0] += 1
    ops.mass(2, float(open("mass.txt").read()), 0.0, 0.0)
    ops.setNodeCoord(2, 2, HEIGHT)
    ops.node(3, 0.0, HEIGHT / 2)
    ops.geomTransf("Linear", tags[0])
    for tag, ends in enumerate([(1, 3), (3, 2)], start=1):
        ops.element("elasticBeamColumn", tag, *ends, 1.0, p["E"], 0.1, tags[0])
    demands, states = {"u": uq.NodeDisplacement(2, 1)}, {"a": uq.LimitState("u", 0.1)}
    return uq.Structure(directions=[1], gravity=9.81, damping=uq.Rayleigh(0.05), demands=demands, limit_states=states)
"""
NODES = """
from openseespy.opensees import *
model("basic", "-ndm", 2, "-ndf", 3)
node(1, 0.0, 0.0); node(2, 0.0, 6.0); fix(1, 1, 1, 1)
"""


@pytest.fixture
def folder(tmp_path):
    for name, text in {"own_pier.py": MODEL, "nodes.py": NODES, "mass.txt": "400"}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def period(height, modulus=3e7):
    return 2 * np.pi * np.sqrt(400 * height**3 / (3 * modulus * 0.1))


def test_a_model_file_with_top_level_calls_imports_counters_and_data(folder):
    model = uq.load_model("own_pier.py", variables={"E": {"value": 3e7}}, relative_to=folder)

    def run(moduli):
        keys = {"samples": pd.DataFrame({"E": moduli}), "levels": [0.1], "out": folder / "out", "workers": 1}
        return uq.run_ida(model, [RECORD], "PGA", **keys)

    assert run([1e7, 2e7])["period"].values == pytest.approx([period(6, modulus) for modulus in (3e7, 1e7, 2e7)])
    assert run([2e7, 1e7]).attrs["reused"] == 3


def test_a_constant_set_on_an_imported_module_reaches_the_workers_or_is_refused(folder, monkeypatch):
    shaking.opensees()
    monkeypatch.syspath_prepend(folder)
    module = importlib.import_module("own_pier")
    try:
        module.HEIGHT = 8.0
        assert uq.natural_periods(uq.Model(module.build, options={"E": 3e7}))[0] == pytest.approx(period(8))
        with pytest.raises(uq.InputError, match=r"own_pier.HEIGHT is 8.0 here.*it is 6.0"):
            uq.natural_periods(uq.load_model("own_pier.py", {"E": 3e7}, relative_to=folder))
    finally:
        del sys.modules["own_pier"]


def test_a_fault_that_ends_the_process_has_its_line_and_opensees_own_words(tmp_path):
    (tmp_path / "beam.py").write_text(
        "def build(ops, p):\n"
        "    ops.model('basic', '-ndm', 3, '-ndf', 6)\n"
        "    ops.node(1, 0, 0, 0); ops.node(2, 0, 0, 5); ops.geomTransf('Linear', 1, 0, 0, 1)\n"
        "    ops.element('elasticBeamColumn', 1, 1, 2, 1, 3e7, 1e7, 0.1, 0.1, 0.1, 1)\n"
    )
    with pytest.raises(uq.InputError, match=r"`element elasticBeamColumn .*` \(beam.py:4\).*OpenSees said.*parallel"):
        uq.natural_periods(uq.load_model("beam.py", relative_to=tmp_path))
