import errno
import os
import resource
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import uqbridge as uq
from tests.helpers import InWorkers, is_running, wait_for
from uqbridge.responses import Status
from uqbridge.simulation.execution.journal import Journal

# Each run leaves a line in `builds` for building the base model, and then one for each analysis.
MODEL = """
import ctypes, os, pathlib, sys, time
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.bridges import oscillator

HERE, kept = pathlib.Path(__file__).parent, []
OPTIONS = dict(period=1.0, yield_strength=0.2, damping=0.05, hardening=0.03)
LOG = HERE / "builds"

def count():
    with open(LOG, "a") as file:
        print(f"{os.getpid():9}", file=file)
    return LOG.stat().st_size // 10

def build(ops, p):
    count()
    return oscillator.build(ops, OPTIONS | {"ductility_capacity": 4.0, "collapse_ductility": 20.0})

def before_analysis():
    number = count()
    FAULT

def plant():
    engine = opensees()
    if not hasattr(engine, "sound_series"):
        engine.sound_series = engine.timeSeries
        engine.timeSeries = lambda kind, *rest: (kind == "Path" and before_analysis(), engine.sound_series(kind, *rest))
"""
PLANT = "__file__ = {0!r}; exec(open(__file__).read()); plant()"
CAMPAIGN = f"""
import os, signal, sys, numpy as np, uqbridge as uq
# A suite started in the background ignores Ctrl-C, and its children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

class InWorkers:
    def __reduce__(self):
        return exec, ({PLANT!r}.format(os.path.abspath("model.py")), {{}})

    def __repr__(self):
        return "fault"

records = [uq.Record(str(seed), 0.01, np.random.default_rng(seed).normal(0, 0.1, 500)) for seed in range(30)]
model = uq.load_model("model.py", {{"fault": InWorkers()}})
uq.run_ida(model, records, "PGA", out=sys.argv[1], workers=2).to_netcdf(sys.argv[1] + ".nc")
"""
RECORDS = [uq.Record(str(seed), 0.01, np.random.default_rng(seed).normal(0, 0.1, 500)) for seed in range(12)]


def run(folder, fault=None, records=3, **keys):
    if fault is not None:
        (folder / "model.py").write_text(MODEL.replace("FAULT", fault))
    (folder / "builds").write_text("")
    model = uq.load_model("model.py", {"fault": InWorkers(PLANT.format(str(folder / "model.py")))}, relative_to=folder)
    return uq.run_ida(model, RECORDS[:records], "PGA", levels=[0.3], out=folder / "out", **{"workers": 1} | keys)


def labels(responses):
    return [Status(code).label for code in responses["status"].values.ravel()]


def journalled(folder):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database:
        return database.execute("SELECT status, message FROM analyses").fetchall()


def start(folder, out="out", **keys):
    keys |= {"cwd": folder, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    return subprocess.Popen([sys.executable, "-c", CAMPAIGN, out], **keys)


def builds(folder):
    return (folder / "builds").read_text().split() if (folder / "builds").exists() else []


@pytest.mark.parametrize(
    ("fault", "label", "cause"),
    [
        ("ctypes.string_at(0)", "crashed", "SIGSEGV"),
        ("sys.exit(3)", "crashed", "SystemExit"),
        ("time.sleep(600)", "timed_out", "no result after 4 s"),
        ("kept.append(b'x' * 900_000_000); time.sleep(600)", "crashed", "memory"),
    ],
)
def test_a_fault_costs_one_analysis_and_can_be_retried(tmp_path, fault, label, cause):
    keys = {"timeout": 4 if label == "timed_out" else 60, "memory_limit": 0.8}
    (tmp_path / "on").touch()
    first = run(
        tmp_path, f"if number == 3 and (HERE / 'on').exists(): print('last words', flush=True); {fault}", **keys
    )
    assert labels(first) == ["ok", label, "ok"]
    (message,) = (message for status, message in journalled(tmp_path / "out") if status == label)
    assert cause in message
    assert "last words" in message
    (tmp_path / "on").unlink()
    assert labels(run(tmp_path, **keys)) == labels(first)
    again = run(tmp_path, retry=True, **keys)
    assert (labels(again), again.attrs["reused"]) == (["ok"] * 3, 2)


def test_a_worker_starts_without_the_statistics_libraries(tmp_path):
    heavy = "{'pandas', 'xarray', 'scipy.stats', 'numba'}"
    assert labels(run(tmp_path, f"assert not {heavy} & set(sys.modules)")) == ["ok"] * 3


def test_a_slow_leak_costs_nothing_since_workers_are_recycled(tmp_path):
    responses = run(tmp_path, "kept.append(b'x' * 150_000_000)", records=8, memory_limit=1.0)
    assert labels(responses) == ["ok"] * 8
    assert len(set(builds(tmp_path))) > 2


def test_a_model_that_always_fails_stops_early_and_is_rerun_once_mended(tmp_path):
    with pytest.raises(uq.UqbridgeError, match=r"first 8 analyses all failed.*planted"):
        run(tmp_path, "if number > 1: raise RuntimeError('planted')", records=12)
    assert len(journalled(tmp_path / "out")) == 8
    assert labels(run(tmp_path, "pass", records=12)) == ["ok"] * 12


def test_a_model_that_is_edited_under_a_run_does_not_change_it(tmp_path):
    sound = run(tmp_path, "pass")
    (tmp_path / "out/journal.sqlite").unlink()
    edit = "(HERE / 'model.py').write_text((HERE / 'model.py').read_text().replace('period=1.0', 'period=2.0'))"
    xr.testing.assert_equal(run(tmp_path, edit)["peak"], sound["peak"])


def test_stale_analyses_are_neither_used_nor_deleted(tmp_path):
    def reused(records=RECORDS[:2], strength=0.2, **options):
        model = uq.load_model("oscillator", options)
        samples = pd.DataFrame([model.variables.base | {"yield_strength": strength}])
        found = uq.run_ida(model, records, "PGA", samples=samples, levels=[0.3], out=tmp_path, workers=1)
        return found.attrs["reused"], found.attrs["unused"]

    assert reused(strength=0.1) == (0, 0)
    assert reused(strength=0.15) == (2, 2)
    assert reused(strength=0.1, hardening=0.1) == (0, 6)
    assert reused([RECORDS[0], uq.Record("1", 0.01, RECORDS[2].acceleration)], 0.1) == (2, 8)
    assert reused(RECORDS[:2] + RECORDS[5:6], 0.1) == (4, 8)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "model.py").write_text(MODEL.replace("FAULT", "pass"))
    assert start(folder).communicate()[1].count("Traceback") == 0
    return xr.load_dataset(folder / "out.nc").drop_vars("cpu_seconds")


def finish(folder, undisturbed):
    process = start(folder)
    said = process.communicate()[1]
    assert process.returncode == 0, said
    responses = xr.load_dataset(folder / "out.nc")
    xr.testing.assert_equal(responses.drop_vars("cpu_seconds"), undisturbed)
    return responses


@pytest.mark.slow
def test_twenty_kills_end_like_an_undisturbed_run(tmp_path, undisturbed, rng):
    (tmp_path / "model.py").write_text(MODEL.replace("FAULT", "time.sleep(0.03)"))
    for kill in range(20):
        target = len(builds(tmp_path)) + rng.integers(1, 9)
        with start(tmp_path) as process:
            wait_for(lambda target=target: len(builds(tmp_path)) >= target)
            time.sleep(rng.uniform(0, 0.005))
            family = psutil.Process(process.pid).children(recursive=True)
            # A terminal sends Ctrl-C to the whole group.
            (os.killpg if kill % 4 == 3 else os.kill)(process.pid, signal.SIGINT if kill % 4 == 3 else signal.SIGKILL)
            assert process.wait() != 0
        wait_for(lambda family=family: not any(is_running(child.pid) for child in family))
    responses = finish(tmp_path, undisturbed)
    # Each start builds once to prepare, and each kill cuts off at most one analysis a worker.
    assert responses.attrs["reused"] > 20
    assert len(builds(tmp_path)) - 21 - undisturbed["im"].count() <= 2 * 20


def test_a_second_run_on_a_busy_folder_is_refused(tmp_path):
    (tmp_path / "model.py").write_text(MODEL.replace("FAULT", "time.sleep(600 * (number > 1))"))
    with start(tmp_path) as process:
        try:
            wait_for(lambda: len(builds(tmp_path)) > 1)
            with pytest.raises(uq.InputError, match="another run"):
                run(tmp_path)
        finally:
            process.kill()


def test_a_journal_that_cannot_grow_stops_the_run_and_resumes(tmp_path, undisturbed):
    (tmp_path / "model.py").write_text(MODEL.replace("FAULT", "pass"))
    process = start(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)))
    assert "Free some space" in process.communicate()[1]
    wait_for(lambda: not any(map(is_running, builds(tmp_path))))
    assert finish(tmp_path, undisturbed).attrs["reused"] > 10


def test_a_full_disk_keeps_the_analyses_under_way(tmp_path, monkeypatch):
    insert = Journal._insert

    def fill_up(journal, rows):
        if len(builds(tmp_path)) > 4 and (tmp_path / "out/.reserve").exists():
            raise sqlite3.OperationalError("database or disk is full")
        insert(journal, rows)

    monkeypatch.setattr(Journal, "_insert", fill_up)
    with pytest.raises(uq.UqbridgeError, match="disk is full"):
        run(tmp_path, "pass", records=12, workers=2)
    assert len(journalled(tmp_path / "out")) == len(builds(tmp_path)) - 1 < 12


def test_a_report_that_cannot_be_written_leaves_the_old_one_whole(tmp_path, monkeypatch):
    def fit(failures):
        (tmp_path / "table.csv").write_text(f"im,n,failures\n0.5,20,2\n1.0,20,{failures}\n2.0,20,18\n")
        uq.fit_table(tmp_path / "table.csv", tmp_path / "out", method="msa")

    def contents():
        return {path: path.read_bytes() for path in (tmp_path / "out").rglob("*") if path.is_file()}

    def write_half(path, content):
        write(path, content[: len(content) // 2] if "report" in path.name else content)
        if "report" in path.name:
            raise OSError(errno.ENOSPC, "No space left on device")

    fit(10)
    before, write = contents(), Path.write_bytes
    monkeypatch.setattr(Path, "write_bytes", write_half)
    with pytest.raises(uq.UqbridgeError, match="No space left"):
        fit(5)
    assert contents() == before


def test_a_file_that_opensees_opens_belongs_to_the_model(tmp_path):
    series = "ops.timeSeries('Path', 9, '-dt', 1.0, '-filePath', 'loads.txt'); count()\n    return osc"
    (tmp_path / "model.py").write_text(MODEL.replace("count()\n    return osc", series).replace("FAULT", "pass"))
    for text, reused in (("1 1", 0), ("1 1", 3), ("8 8", 0)):
        (tmp_path / "loads.txt").write_text(text)
        assert run(tmp_path).attrs["reused"] == reused
