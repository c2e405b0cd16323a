import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import psutil
import pytest
import xarray as xr

import uqbridge as uq
from tests import shaking
from tests.helpers import InWorkers, wait_for
from tests.simulation.model.scripts import piers
from uqbridge.responses import Status

distributed = pytest.importorskip("distributed")

MODEL = """
import ctypes, pathlib
import uqbridge as uq
from parts.springs import OSCILLATOR

def build(ops, p):
    hardening = float((pathlib.Path(__file__).parent / "data/hardening.txt").read_text())
    return OSCILLATOR.build(ops, OSCILLATOR.options | OSCILLATOR.variables.base | {"hardening": hardening, **p})
"""


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler and two worker processes on loopback, which start in an empty folder."""
    empty = tmp_path_factory.mktemp("node")
    keys = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 0, "processes": True}
    with distributed.LocalCluster(**keys) as scheduler, distributed.Client(scheduler, set_as_default=False) as client:
        line = [
            sys.executable,
            "-m",
            "dask",
            "worker",
            scheduler.scheduler_address,
            "--nthreads",
            "1",
            "--no-dashboard",
        ]
        line += ["--host", "127.0.0.1"]
        quiet = {"cwd": empty, "stderr": subprocess.DEVNULL, "start_new_session": True}
        workers = [subprocess.Popen(line + more, **quiet) for more in (["--no-nanny"], [])]
        try:
            client.wait_for_workers(2, timeout=60)
            yield client, workers
        finally:
            for worker in workers:
                if worker.poll() is None:
                    os.killpg(worker.pid, signal.SIGKILL)
                    worker.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(cluster, far_field, tmp_path, rng):
    client, workers = cluster
    files = {"model.py": MODEL, "data/hardening.txt": "0.05"}
    files["parts/springs.py"] = "import uqbridge as uq\nOSCILLATOR = uq.load_model('oscillator')\n"
    for name, text in files.items():
        (tmp_path / "own" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "own" / name).write_text(text)
    variables = {"period": {"distribution": "normal", "mean": 1.0, "cov": 0.1}}
    model = uq.load_model("own/model.py", variables=variables, relative_to=tmp_path)
    keys = {"samples": model.variables.sample(3, rng)}
    local = uq.run_ida(model, far_field[:6], "Sa(1.0)", workers=1, **keys)

    def disturb(done, total):
        # The workers need none of the model's files.
        if done == 1:
            (tmp_path / "own").rename(tmp_path / "hidden")
        if done == total // 2:
            workers[0].kill()

    remote = uq.run_ida(model, far_field[:6], "Sa(1.0)", scheduler=client.scheduler.address, progress=disturb, **keys)
    assert workers[0].wait(10) == -signal.SIGKILL
    xr.testing.assert_equal(remote.drop_vars("cpu_seconds"), local.drop_vars("cpu_seconds"))
    family = psutil.Process(workers[1].pid).children(recursive=True)
    wait_for(lambda: not any("popen_loky" in " ".join(child.cmdline()) for child in family if child.is_running()))


def test_a_client_runs_the_compiled_engine_and_survives_a_segfault(cluster):
    client, oscillator = cluster[0], uq.load_model("oscillator")
    records = [uq.Record(str(seed), 0.01, np.random.default_rng(seed).normal(0, 0.1, 500)) for seed in range(4)]
    keys = {"engine": "compiled", "audit": 5}
    local, remote = (uq.run_ida(oscillator, records, "PGA", **keys, **where) for where in ({}, {"scheduler": client}))
    xr.testing.assert_equal(remote.drop_vars("cpu_seconds"), local.drop_vars("cpu_seconds"))

    # A worker of the cluster runs in a folder of its own.
    fault = InWorkers("import ctypes, os; 'uqbridge-' in os.path.basename(os.getcwd()) and ctypes.string_at(0)")
    model = replace(oscillator, options={**oscillator.options, "fault": fault})
    before = set(client.nthreads())
    crashed = uq.run_ida(model, records[:2], "PGA", levels=[0.3], scheduler=client)
    assert (crashed["status"] == Status.CRASHED).all()
    assert set(client.nthreads()) == before


def test_a_tcl_script_runs_on_a_cluster_as_it_does_here(cluster, tmp_path, rng):
    variables = {"H": {"distribution": "normal", "mean": 6.0, "cov": 0.1}}
    model = uq.load_script(piers.write(tmp_path, "tcl"), variables=variables, **piers.KEYS)
    records, samples = [uq.Record("wave", shaking.STEP, shaking.ground())], model.variables.sample(2, rng)
    local, remote = (
        uq.run_ida(model, records, "PGA", samples=samples, levels=[0.2], **where)
        for where in ({"workers": 1}, {"scheduler": cluster[0]})
    )
    assert (remote["status"] == Status.OK).all()
    xr.testing.assert_equal(remote.drop_vars("cpu_seconds"), local.drop_vars("cpu_seconds"))
