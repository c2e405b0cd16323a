import math
import sqlite3

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import uqbridge as uq
from tests.helpers import InWorkers
from uqbridge.responses import Status, save_results
from uqbridge.simulation.execution.journal import Journal

OSCILLATOR = uq.load_model("oscillator")


def test_an_elastic_oscillator_fails_where_its_spectrum_says(far_field):
    model = uq.load_model("oscillator", {"period": 0.7, "yield_strength": 10, "ductility_capacity": 0.05})
    responses = uq.run_ida(model, far_field[:6], uq.IntensityMeasure("Sa", 0.7, component="as-recorded"))
    assert uq.failure_intensities(responses).upper == pytest.approx(np.full((1, 6), 0.5), rel=0.01)


def test_workers_resuming_and_storing_change_nothing(far_field, rng, tmp_path, capfd):
    samples = OSCILLATOR.variables.sample(3, rng)

    def run(folder, workers, measure="Sa(1.0)", records=4):
        return uq.run_ida(
            OSCILLATOR, far_field[:records], measure, samples=samples, out=tmp_path / folder, workers=workers
        )

    one, part = run("one", 1), run("two", 2, records=2)
    two = run("two", 2)
    xr.testing.assert_equal(one.drop_vars("cpu_seconds"), two.drop_vars("cpu_seconds"))
    assert (one.attrs["reused"], two.attrs["reused"]) == (0, part["im"].count())

    in_pga = run("two", 2, "PGA")
    assert in_pga.attrs["reused"] == in_pga["im"].count()
    ratios = uq.failure_intensities(in_pga).upper / uq.failure_intensities(two).upper
    assert ratios == pytest.approx(np.tile(in_pga["record_im"] / two["record_im"], (3, 1)))

    save_results(one, tmp_path / "results.nc")
    xr.testing.assert_equal(uq.load_results(tmp_path), one)
    assert capfd.readouterr() == ("", "")


def test_the_five_outcomes_are_kept_apart(far_field, tmp_path):
    build = OSCILLATOR.build

    def faulty(ops, p):
        strength = 0.005 if p["fault"] == 1 else 0.2
        structure = build(ops, {**OSCILLATOR.options, **OSCILLATOR.variables.base, "yield_strength": strength})
        ops.uniaxialMaterial("Elastic", 99, p["fault"])
        return structure

    planted = InWorkers("""
        import ctypes, os, time
        from uqbridge.simulation.model.bindings import opensees

        engine = opensees()
        analyze, material = vars(engine).setdefault("sound", (engine.analyze, engine.uniaxialMaterial))

        def note_fault(kind, tag, *values):
            engine.fault = values[0]
            material(kind, tag, *values)

        def dynamic_step(step):
            if engine.fault == 2:
                return -3
            if engine.fault == 3:
                ctypes.string_at(0)
            if engine.fault == 4:
                os._exit(0)
            if engine.fault == 5:
                raise RuntimeError("planted")
            time.sleep(600 * (engine.fault == 6))
            return analyze(1, step)

        engine.uniaxialMaterial = note_fault
        engine.analyze = lambda n, *step: dynamic_step(*step) if step and engine.fault > 1 else analyze(n, *step)
    """)
    model = uq.Model(faulty, uq.JointDistribution({"fault": uq.variable("constant", value=0)}), {"planted": planted})
    samples = pd.DataFrame({"fault": [1, 2, 3, 4, 5, 6, 0]})
    responses = uq.run_ida(model, far_field[:1], "PGA", samples=samples, levels=[0.3], timeout=3, out=tmp_path)
    labels = [Status(code).label for code in responses["status"].values.ravel()]
    assert labels == ["ok", "collapsed", "nonconverged", "crashed", "crashed", "crashed", "timed_out", "ok"]
    assert uq.failure_intensities(responses).missing.ravel().tolist() == [False, *[True] * 5, False]
    messages = "".join(
        row[0] for row in sqlite3.connect(tmp_path / "journal.sqlite").execute("SELECT message FROM analyses")
    )
    assert "SIGSEGV" in messages
    assert "RuntimeError: planted" in messages


def test_fixed_levels_and_a_sample_that_cannot_be_built(far_field):
    responses = uq.run_ida(OSCILLATOR, far_field[:2], "Sa(1.0)", levels=[0.5, 0.1], workers=1)
    assert responses["im"].values.ravel() == pytest.approx([0.1, 0.5] * 2)
    geomean = math.sqrt(np.prod([uq.response_spectrum(record, 1.0) for record in far_field[:2]]))
    assert responses["record_im"].values == pytest.approx(geomean)
    samples = pd.DataFrame({"period": [1, -1], "yield_strength": 0.2, "damping": 0.05})
    with pytest.raises(uq.InputError, match="sample 2: period is -1"):
        uq.run_ida(OSCILLATOR, far_field[:2], "PGA", samples=samples, workers=1)


def test_a_busy_or_foreign_journal_is_refused(tmp_path):
    with Journal(tmp_path / "journal.sqlite"), pytest.raises(uq.InputError, match="another run"):
        Journal(tmp_path / "journal.sqlite")
    (tmp_path / "other").write_text("not a database, though long enough to be taken for one")
    with pytest.raises(uq.InputError, match="not a readable journal"):
        Journal(tmp_path / "other")
