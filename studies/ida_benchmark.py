"""Adaptive IDA beside the script that a researcher would write, and beside a fine-grid reference.

    python studies/ida_benchmark.py [--records 18] [--samples 1] [--out FOLDER]

All three analyse the same half model of the 9 m SCC bridge. The script is plain OpenSeesPy: a polar fibre mesh, whole
records at their own step, Newton's method, and 0.1 g steps until both limit states are passed, interpolated. The
reference has that mesh and whole records too, with steps of 2% and at most 0.0025 s, on the audited compiled engine.
Run it on a quiet machine. Every finished curve is kept, so it resumes.
"""

import argparse
import json
import math
import os
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import xarray as xr

import uqbridge as uq

MODEL, MEASURE, STATES = (uq.load_model("scc"), uq.IntensityMeasure("Sa", 1.0, component="geomean"), ("pier", "deck"))
REFERENCE_LEVELS = np.exp(np.arange(np.log(0.3), np.log(5.0), 0.02))


def build_polar(ops, p) -> uq.Structure:
    """Build the bridge with 192 core, 64 cover and 32 bar fibres in place of its strips."""
    outer = p["pier_diameter"] / 2
    inner = outer - 0.05 + p["cover_error"]

    def section(kind, tag, *values):
        ops.section(kind, tag, *values)
        if kind == "Fiber":
            ops.patch("circ", 1, 32, 6, 0.0, 0.0, 0.0, inner, 0.0, 360.0)
            ops.patch("circ", 2, 32, 2, 0.0, 0.0, inner, outer, 0.0, 360.0)
            ops.layer("circ", 3, 32, 0.01 * math.pi * 0.9**2 / 32, 0.0, 0.0, inner, 0.0, 348.75)

    return MODEL.build(SimpleNamespace(**vars(ops) | {"section": section, "fiber": lambda *_: None}), p)


def plain_analysis(ops, p, record: uq.Record, scale: float) -> np.ndarray:
    """Return peak demand over capacity for the pier and the deck, with no help from uqbridge's engine."""
    ops.wipe()
    structure = build_polar(ops, p)
    ops.constraints("Transformation"), ops.numberer("RCM"), ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 50), ops.algorithm("Newton"), ops.integrator("LoadControl", 0.1)
    ops.analysis("Static"), ops.analyze(10), ops.loadConst("-time", 0.0)
    first, second = np.sqrt(ops.eigen(2))
    ops.rayleigh(2 * p["damping"] * first * second / (first + second), 0.0, 0.0, 2 * p["damping"] / (first + second))
    ops.timeSeries("Path", 2, "-dt", record.dt, "-values", *record.acceleration, "-factor", scale * structure.gravity)
    ops.pattern("UniformExcitation", 2, 1, "-accel", 2)
    ops.wipeAnalysis(), ops.constraints("Transformation"), ops.numberer("RCM"), ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 50), ops.algorithm("Newton"), ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    hinge, midspan, pier, deck = (structure.demands["pier_curvature"], structure.demands["deck_curvature"], 0.0, 0.0)
    for _ in record.acceleration:
        if ops.analyze(1, record.dt) != 0 and ops.analyze(10, record.dt / 10) != 0:
            raise RuntimeError(f"no convergence under {record.name} at a scale of {scale}")
        pier = max(pier, abs(ops.sectionDeformation(hinge.element, 1, 2)))
        deck = max(deck, abs(ops.eleForce(midspan.element, 6)) * midspan.scale)
    return np.array([pier, deck]) / [structure.limit_states[name].capacity for name in STATES]


def script_curve(p: dict[str, float], record: uq.Record, recorded_im: float, path: Path) -> dict[str, float]:
    """Step up by 0.1 g until both limit states are passed, and interpolate each first crossing."""
    if not path.exists():
        # The one private import: it loads the BLAS that some OpenSeesPy wheels fail to find.
        from uqbridge.simulation.model.bindings import opensees

        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        ops, found, before, analyses = opensees(), {}, np.zeros(2), 0
        started = time.process_time()
        while len(found) < len(STATES):
            analyses += 1
            ratios = plain_analysis(ops, p, record, 0.1 * analyses / recorded_im)
            for name, low, high in zip(STATES, before, ratios, strict=True):
                if high >= 1:
                    found.setdefault(name, 0.1 * (analyses - (high - 1) / (high - low)))
            before = ratios
        path.write_text(json.dumps(found | {"analyses": analyses, "cpu_seconds": time.process_time() - started}))
    return json.loads(path.read_text())


def curve_table(responses: xr.Dataset) -> pd.DataFrame:
    """Return one row a curve. The base model counts like any other, so that all methods trace the same curves."""
    parts = [responses.sel(sample=[0]), responses]
    found = {name: np.vstack([uq.failure_intensities(part, name).upper for part in parts]) for name in STATES}
    costs = {"analyses": responses["im"].count("run"), "cpu_seconds": responses["cpu_seconds"].sum("run")}
    return pd.DataFrame({name: np.ravel(values) for name, values in (found | costs).items()})


def main(records: int, samples: int, out: Path) -> pd.DataFrame:
    """Return the cost of each method, and its errors against the reference."""
    rng = np.random.default_rng(1)
    motions, drawn = uq.select_motions(uq.load_records(), records, rng), MODEL.variables.sample(samples, rng)
    curves = {"uqbridge": curve_table(uq.run_ida(MODEL, motions, MEASURE, samples=drawn, out=out))}
    fine = {"levels": REFERENCE_LEVELS, "trim": False, "time_step": 0.0025, "engine": "compiled", "audit": 5}
    reference = curve_table(
        uq.run_ida(replace(MODEL, build=build_polar), motions, MEASURE, samples=drawn, out=out, **fine)
    )
    models = [MODEL.options | row for row in [MODEL.variables.base, *drawn.to_dict("records")]]
    cases = [
        (p, motion.record, motion.intensity(MEASURE), out / f"{records}-{samples}-{index}-{motion.record.name}.json")
        for index, p in enumerate(models)
        for motion in motions
    ]
    with ProcessPoolExecutor() as pool:
        curves["script"] = pd.DataFrame(pool.map(script_curve, *zip(*cases, strict=True)))
    rows = {}
    for method, table in curves.items():
        rows[method] = {
            "analyses a curve": table["analyses"].mean(),
            "CPU s a curve": table["cpu_seconds"].mean(),
            "script's CPU over this": curves["script"]["cpu_seconds"].sum() / table["cpu_seconds"].sum(),
        }
        for name in STATES:
            errors = np.log(table[name] / reference[name])
            rows[method] |= {
                f"{name} median error %": 100 * errors.mean(),
                f"{name} worst curve %": 100 * errors.abs().max(),
            }
    return pd.DataFrame(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--records", type=int, default=18)
    parser.add_argument("--samples", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output" / "ida-benchmark")
    print(main(**vars(parser.parse_args())).round(2).to_string())
