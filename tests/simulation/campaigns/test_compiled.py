import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import uqbridge as uq
from uqbridge.study.starters import init_demo

OSCILLATOR = uq.load_model("oscillator")


def test_engines_workers_and_resuming_agree(far_field, rng, tmp_path):
    samples = OSCILLATOR.variables.sample(4, rng)

    def run(folder, engine, workers):
        keys = {"samples": samples, "out": tmp_path / folder, "engine": engine, "workers": workers}
        return uq.run_ida(OSCILLATOR, far_field[:6], "Sa(1.0)", **keys)

    one, two, again, reference = (
        run("a", "compiled", 1),
        run("b", "compiled", 2),
        run("b", "compiled", 2),
        run("b", "opensees", 2),
    )
    for other in (two, again):
        xr.testing.assert_equal(one.drop_vars("cpu_seconds"), other.drop_vars("cpu_seconds"))
    assert again.attrs["reused"] == again["im"].count() == again["compiled"].sum()
    # Only the audit's own replays serve the other engine.
    assert (reference.attrs["reused"], reference["compiled"].sum()) == (24, 0)
    assert uq.failure_intensities(one).upper == pytest.approx(uq.failure_intensities(reference).upper, rel=1e-6)

    audit = json.loads(one.attrs["audit"])
    assert (audit["replayed"], audit["largest_difference"] < 1e-6) == (24, True)
    near = np.mean([0.8 < replay["ratio"] < 1.25 for replay in audit["replays"]])
    assert near > 1.3 * (abs(np.log(one["peak"].sel(demand="ductility") / 4)) < 0.223).sum() / one["im"].count()


def test_a_planted_wrong_material_fails_the_audit(far_field):
    build = OSCILLATOR.build

    def planting(ops, p):
        from uqbridge.simulation.engines.compiled.materials import LAWS, bilinear_steel

        def too_strong(arguments):
            material = bilinear_steel.LAW.read(arguments)
            return replace(
                material, constants=(*material.constants[:2], 1.05 * material.constants[2], *material.constants[3:])
            )

        LAWS["Steel01"] = replace(bilinear_steel.LAW, read=too_strong)
        return build(ops, p)

    with pytest.raises(uq.AuditError, match=r"the audit failed.*--engine opensees"):
        uq.run_ida(replace(OSCILLATOR, build=planting), far_field[:6], "Sa(1.0)", engine="compiled", workers=1)


def test_what_does_not_converge_goes_to_opensees(far_field):
    build = OSCILLATOR.build

    def planting(ops, p):
        from uqbridge.simulation.engines.compiled.materials import LAWS, bilinear_steel

        def broken(arguments):
            return replace(bilinear_steel.LAW.read(arguments), state=(np.nan,) * 7)

        LAWS["Steel01"] = replace(bilinear_steel.LAW, read=broken)
        return build(ops, p)

    handed, reference = (
        uq.run_ida(model, far_field[:2], "Sa(1.0)", engine=engine, workers=1)
        for model, engine in ((replace(OSCILLATOR, build=planting), "compiled"), (OSCILLATOR, "opensees"))
    )
    xr.testing.assert_equal(handed.drop_vars("cpu_seconds"), reference.drop_vars("cpu_seconds"))
    assert json.loads(handed.attrs["audit"])["handed_over"] == reference["im"].count()


@pytest.mark.slow
def test_a_compiled_study_reports_its_audit(tmp_path):
    path, advice = uq.init_study(tmp_path, "oscillator"), []
    uq.load_study(path).run(tmp_path, engine="compiled", advise=advice.append)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["audit"]["replayed"], advice) == (24, [])
    assert "<h2>Audit</h2>" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "figures/audit-engines.svg").exists()


def test_the_full_demo_has_the_published_size(tmp_path):
    init_demo(tmp_path, full=False)
    content = uq.load_study(init_demo(tmp_path, full=True)).content
    assert (content.analysis.samples, content.records.count, content.analysis.engine) == (50, 18, "compiled")


def test_an_unsupported_model_is_refused_before_any_analysis(far_field):
    build = OSCILLATOR.build

    def unsupported(ops, p):
        structure = build(ops, p)
        ops.uniaxialMaterial("Hardening", 2, 40.0, 1.0, 0.0, 1.0)
        return structure

    with pytest.raises(uq.InputError, match=r"'Hardening'.*--engine opensees"):
        uq.run_ida(replace(OSCILLATOR, build=unsupported), far_field[:1], "PGA", engine="compiled", workers=1)
