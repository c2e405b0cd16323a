"""Adaptive IDA beside the script that a researcher would write, and beside a fine-grid reference.

    python studies/ida_benchmark.py [--records 5] [--samples 2] [--out FOLDER]

All three analyse the same half model of the 9 m SCC bridge. The script uses a polar fibre mesh, whole records
at their own step, Newton's method, and 0.1 g steps until both limit states are passed; it interpolates the
crossings. The reference does the same in steps of 2%, from 40% below the script's answer. Run it on a quiet
machine; every finished curve is kept, so it resumes.
"""

import argparse
import json
import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

import uqbridge as uq

MODEL, MEASURE, STATES = (uq.load_model("scc"), uq.IntensityMeasure("Sa", 1.0, component="geomean"), ("pier", "deck"))
REFERENCE_STEP = 1.02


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


def climb(analyse: Callable[[float], np.ndarray], levels: Iterator[float]) -> dict[str, float]:
    """Step up until both limit states are passed, and interpolate each first crossing."""
    started, found, below, before = time.process_time(), {}, 0.0, np.zeros(2)
    for analyses, level in enumerate(levels, start=1):
        ratios = analyse(level)
        for name, low, high in zip(STATES, before, ratios, strict=True):
            if high >= 1:
                found.setdefault(name, below + (level - below) * (1 - low) / (high - low))
        if len(found) == len(STATES):
            return found | {"analyses": analyses, "cpu_seconds": time.process_time() - started}
        below, before = level, ratios
    raise AssertionError("the levels are endless")


def plain_curve(p: dict[str, float], record: uq.Record, recorded_im: float, path: Path) -> dict[str, dict[str, float]]:
    """Trace one curve as the script and as the reference."""
    if not path.exists():
        # The one private import: it only loads the BLAS that some OpenSeesPy wheels fail to find.
        from uqbridge.engines.bindings import opensees

        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)

        def analyse(level: float) -> np.ndarray:
            return plain_analysis(opensees(), p, record, level / recorded_im)

        script = climb(analyse, (0.1 * step for step in count(1)))
        start = 0.6 * min(script[name] for name in STATES)
        reference = climb(analyse, (start * REFERENCE_STEP**step for step in count()))
        path.write_text(json.dumps({"script": script, "reference": reference}))
    return json.loads(path.read_text())


def main(records: int, samples: int, out: Path) -> pd.DataFrame:
    """Return the cost of each method, and its errors against the reference."""
    rng = np.random.default_rng(1)
    motions, drawn = uq.select_motions(uq.load_records(), records, rng), MODEL.variables.sample(samples, rng)
    responses = uq.run_ida(MODEL, motions, MEASURE, samples=drawn, out=out)
    models = [MODEL.options | row for row in [MODEL.variables.base, *drawn.to_dict("records")]]
    cases = [
        (p, motion.record, motion.intensity(MEASURE), out / f"{samples}-{index}-{motion.record.name}.json")
        for index, p in enumerate(models)
        for motion in motions
    ]
    with ProcessPoolExecutor() as pool:
        plain = list(pool.map(plain_curve, *zip(*cases, strict=True)))
    curves = {method: pd.DataFrame([curve[method] for curve in plain]) for method in ("reference", "script")}
    # The base model is counted like any other, so all methods trace the same curves.
    parts = [responses.sel(sample=[0]), responses]
    curves["uqbridge"] = pd.DataFrame(
        {name: np.vstack([uq.failure_intensities(part, name).upper for part in parts]).ravel() for name in STATES}
        | {
            "analyses": responses["im"].count("run").values.ravel(),
            "cpu_seconds": responses["cpu_seconds"].sum("run").values.ravel(),
        }
    )
    rows = {}
    for method, table in curves.items():
        rows[method] = {
            "analyses a curve": table["analyses"].mean(),
            "CPU s a curve": table["cpu_seconds"].mean(),
            "script's CPU over this": curves["script"]["cpu_seconds"].sum() / table["cpu_seconds"].sum(),
        }
        for name in STATES:
            errors = np.log(table[name] / curves["reference"][name])
            rows[method] |= {
                f"{name} median error %": 100 * errors.mean(),
                f"{name} worst curve %": 100 * errors.abs().max(),
            }
    return pd.DataFrame(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--records", type=int, default=5)
    parser.add_argument("--samples", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output" / "ida-benchmark")
    print(main(**vars(parser.parse_args())).round(2).to_string())
