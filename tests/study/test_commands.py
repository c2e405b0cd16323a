import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uqbridge as uq
from tests.helpers import command, crossed_values, is_running, power_law_table, wait_for

STUDY = """
[structure]
model = "oscillator"
[records]
count = 5
[analysis]
samples = 5
intensity = "Sa(1.0)"
[statistics]
draws = 500
[hazard]
k0 = 1e-4
k1 = 2.5
"""

# Counts its builds and, in each worker that has built it, its analyses.
# It stalls once the file `stall` is there and enough have been made.
COUNTING_MODEL = """
import os, pathlib, time
import uqbridge as uq
from uqbridge.simulation.model.bindings import opensees

HERE, oscillator = pathlib.Path(__file__).parent, uq.load_model("oscillator")

def count():
    with open(HERE / "builds", "a") as file:
        print(os.getpid(), file=file)
    if (HERE / "stall").exists() and len((HERE / "builds").read_text().split()) > 60:
        (HERE / f"stalled-{os.getpid()}").touch()
        time.sleep(600)

def build(ops, p):
    count()
    engine = opensees()
    series = vars(engine).setdefault("sound_series", engine.timeSeries)
    engine.timeSeries = lambda kind, *rest: (kind == "Path" and count(), series(kind, *rest))
    return oscillator.build(ops, oscillator.options | oscillator.variables.base | {"period": p["period"]})
"""


def study(folder, text=STUDY):
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


@pytest.mark.slow
def test_a_killed_run_resumes_and_ends_like_an_undisturbed_one(tmp_path):
    (tmp_path / "model.py").write_text(COUNTING_MODEL)
    text = (
        STUDY.replace('"oscillator"', '"model.py:build"')
        + '[variables.period]\ndistribution = "normal"\nmean = 1.0\ncov = 0.1\n'
    )
    path, builds = study(tmp_path, text), tmp_path / "builds"
    (tmp_path / "stall").touch()
    arguments = ["run", str(path), "--out", str(tmp_path / "killed"), "--workers", "2"]
    with subprocess.Popen([sys.executable, "-m", "uqbridge", *arguments], stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: len(list(tmp_path.glob("stalled-*"))) == 2)
        finally:
            process.send_signal(signal.SIGKILL)
    workers = builds.read_text().split()
    wait_for(lambda: not any(map(is_running, set(workers))))
    (tmp_path / "stall").unlink()
    builds.unlink()

    resumed = command(*arguments)
    assert resumed.returncode == 0, resumed.stderr
    assert "Median [g]" in resumed.stdout
    summary = json.loads((tmp_path / "killed/summary.json").read_text())
    counts = summary["analyses"]
    # Six builds prepare the samples, and two analyses were cut off.
    assert counts["reused"] == len(workers) - 6 - 2
    assert len(builds.read_text().split()) - 6 == counts["total"] - counts["reused"]

    uq.load_study(path).run(tmp_path / "undisturbed", workers=1)
    assert json.loads((tmp_path / "undisturbed/summary.json").read_text())["limit_states"] == summary["limit_states"]
    xr.testing.assert_equal(
        *(uq.load_results(tmp_path / name).drop_vars("cpu_seconds") for name in ("killed", "undisturbed"))
    )


def test_the_output_folder_and_statistics_that_cost_no_analysis(tmp_path):
    out = tmp_path / "out"
    uq.load_study(study(tmp_path)).run(out)
    first = json.loads((out / "summary.json").read_text())
    system = first["limit_states"]["system"]
    for name in (
        "median",
        "beta",
        "beta_record",
        "beta_model",
        "beta_interaction",
        "rate",
        "return_period",
        "lifetime_probability",
    ):
        assert 0 < system[name]["lower"] < system[name]["estimate"] < system[name]["upper"]
    assert system["rate"]["mle"] == pytest.approx(
        1e-4 * system["median"]["mle"] ** -2.5 * np.exp((2.5 * system["beta"]["mle"]) ** 2 / 2)
    )
    assert (first["format_version"], first["level"], first["provenance"]["study"]) == (1, 0.9, STUDY)
    posterior = az.from_netcdf(out / "posteriors/system.nc")["posterior"]
    assert float(posterior["median"].median()) == pytest.approx(system["median"]["estimate"])
    assert not re.search(r"""(src|href)=["'](?!data:)""", (out / "report.html").read_text())
    assert (out / "figures/rate-failure.pdf").exists()

    (out / "figures/mine.svg").touch()
    changed = (
        STUDY.partition("[hazard]")[0] + "[variables.yield_strength]\ntests = 4\n[priors.beta_record]\nscale = 0.6\n"
    )
    uq.load_study(study(tmp_path, changed + "[capacities.failure]\ndispersion = 0.3\nspecimens = 6\n")).run(out)
    second = json.loads((out / "summary.json").read_text())
    assert second["analyses"]["reused"] == second["analyses"]["total"] == first["analyses"]["total"]
    assert second["limit_states"]["system"]["beta"]["upper"] > system["beta"]["upper"]
    assert not (out / "figures/rate-failure.pdf").exists()
    assert (out / "figures/mine.svg").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("samples", "smaples", "analysis: unknown key 'smaples'. Did you mean 'samples'"),
        ("[hazard]", "[variables.dampng]\ntests = 5\n[hazard]", "Did you mean 'damping'"),
        ("[hazard]", "[variables.damping]\ncov = -0.3\n[hazard]", "variables.damping.cov"),
        ("[hazard]", '[[correlations]]\nbetween = ["period", "damping"]\npearson = -0.99\n[hazard]', "can only reach"),
        ("[hazard]", "[capacities.pier]\ndispersion = 0.2\n[hazard]", "capacities.pier"),
        ('"oscillator"', '"oscilator"', "Did you mean 'oscillator'"),
        ("count = 5", 'source = "missing/*.AT2"', "no record file"),
        ("k1 = 2.5", 'k1 = 2.5\nintensity = "PGA"', "the hazard curve is for PGA"),
        ("k1 = 2.5", "", "hazard: give either file"),
        ("samples = 5", "samples = 5.5", "analysis.samples"),
        ("samples = 5", "samples = ", "line 7"),
    ],
)
def test_bad_studies_stop_before_any_analysis(tmp_path, old, new, message):
    def progress(*_):
        pytest.fail("an analysis ran")

    with pytest.raises(uq.InputError, match=rf"study\.toml: .*{message}"):
        uq.load_study(study(tmp_path, STUDY.replace(old, new))).run(tmp_path / "out", workers=1, progress=progress)


def test_a_model_that_raises_exits_2_without_a_traceback(tmp_path):
    (tmp_path / "model.py").write_text("def build(ops, p):\n    return 1 / 0\n")
    text = STUDY.replace('"oscillator"', '"model.py:build"').replace("samples = 5", 'method = "ida"')
    result = command("check", study(tmp_path, text))
    assert (result.returncode, result.stdout) == (2, "")
    assert re.fullmatch(r"error: .*ZeroDivisionError at .*model.py, line 2: .*\n", result.stderr)


def test_init_check_sample_and_records(tmp_path):
    assert command("init", tmp_path).returncode == 0
    checked = command("check", tmp_path / "study.toml")
    assert re.search(r"Periods: +0\.8\d+ s.*Analyses: +about \d+", checked.stdout, re.S), checked.stderr
    assert command("sample", tmp_path / "study.toml", "--out", tmp_path / "samples.csv").returncode == 0
    assert pd.read_csv(tmp_path / "samples.csv").to_numpy() == pytest.approx(
        uq.load_study(tmp_path / "study.toml").samples.to_numpy()
    )
    with pytest.raises(uq.InputError, match="already holds another study"):
        uq.init_study(tmp_path, "oscillator")

    (tmp_path / "pulse.txt").write_text("0\n98.0665\n0\n")
    (shown,) = json.loads(
        command(
            "records", tmp_path / "pulse.txt", "--json", "--dt", 0.01, "--units", "cm/s2", "--periods", "0,1"
        ).stdout
    )
    assert (shown["name"], shown["dt"], shown["npts"], list(shown["sa_g"])) == ("pulse", 0.01, 3, ["0.0", "1.0"])
    assert shown["pga_g"] == shown["sa_g"]["0.0"] == pytest.approx(0.1)


def test_help_imports_nothing_heavy():
    result = command("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "demo" in result.stdout
    assert not re.search(r"\| +(numpy|scipy|pydantic|pandas)$", result.stderr, re.M)


@pytest.mark.slow
def test_fit_needs_no_opensees_and_keeps_names_as_text(tmp_path, rng):
    name = "=<b>$x^{$</b>/../"
    joint = uq.JointDistribution(
        {name: uq.variable("normal", mean=1, cov=0.2), "idle": uq.variable("normal", mean=1, cov=0.2)}
    )
    samples = joint.sample(20, rng)
    table = power_law_table(crossed_values(rng, 20, 10, effects=samples[name] - 1))
    table.rename(columns={"edp": name}).to_csv(tmp_path / "table.csv", index=False)
    samples.to_csv(tmp_path / "samples.csv")
    keys = 'distribution = "normal"\nmean = 1\ncov = 0.2\n'
    (tmp_path / "variables.toml").write_text(f"[variables.'{name}']\n{keys}tests = 5\n[variables.idle]\n{keys}")
    (tmp_path / "hazard.csv").write_text("0.01,0.1\n1,1e-4\n")
    (tmp_path / "openseespy.py").write_text("raise SystemExit('OpenSeesPy was imported')")
    options = (
        "--method eida --out out --threshold 1 --samples samples.csv --variables variables.toml --hazard hazard.csv"
    )
    result = command("fit", "table.csv", *options.split(), "--columns", f"edp={name}", cwd=tmp_path)
    assert result.returncode == 0, result.stderr

    failure = json.loads((tmp_path / "out/summary.json").read_text())["limit_states"]["failure"]
    assert failure["median"]["lower"] < 1 < failure["median"]["upper"]
    assert failure["sobol"]["indices"][name]["total"] > 0.95
    assert failure["budget"]["shares"]["tests"] > 0.1
    assert "<b>$x" not in (tmp_path / "out/report.html").read_text()
    assert not any(re.search(r'(^|,)"?=', Path(file).read_text(), re.M) for file in (tmp_path / "out/tables").iterdir())


def test_unfinished_analyses_are_fitted_both_ways(tmp_path, rng):
    table = power_law_table(crossed_values(rng, 1, 12)).drop(columns="sample")
    table["status"] = np.where(
        (table.record.str.len() == 2) & (table.record < "r5") & (table.edp > 0.5), "nonconverged", "ok"
    )
    table.to_csv(tmp_path / "table.csv", index=False)
    result = uq.assess(uq.read_responses(tmp_path / "table.csv", threshold=1), rng=rng, draws=500)
    failure = result.limit_states["failure"]
    assert failure.other_policy.interval("median").estimate < 0.9 * failure.fragility.interval("median").estimate
    assert any('unfinished = "fail"' in note for note in failure.notes)
    assert "nonconverged" in result.warnings[0]


def test_fit_refuses_a_table_in_which_nothing_failed(tmp_path):
    (tmp_path / "table.csv").write_text("record,sample,capacity,censored\na,1,2.0,1\nb,1,2.0,1\n")
    with pytest.raises(uq.NotIdentifiedError, match="no curve reached"):
        uq.fit_table(tmp_path / "table.csv", tmp_path / "out", method="eida")


def test_a_run_in_which_nothing_finishes_fails(tmp_path):
    text = STUDY.replace("count = 5", "count = 1").replace(
        "samples = 5", 'method = "ida"\nlevels = [0.1]\ntime_step = 2e-5\ntimeout = 0.01'
    )
    with pytest.raises(uq.UqbridgeError, match="no analysis finished"):
        uq.load_study(study(tmp_path, text)).run(tmp_path / "out", workers=1)
