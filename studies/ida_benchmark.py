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

MODEL = uq.load_model("scc")
MEASURE = uq.IntensityMeasure("Sa", 1.0, component="geomean")
STATES = ("pier", "deck")
# The plain script's step in g.
STEP = 0.1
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

    # The model's own fibres are dropped.
    commands = vars(ops) | {"section": section, "fiber": lambda *_: None}
    return MODEL.build(SimpleNamespace(**commands), p)


def set_up_solver(ops) -> None:
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-8, 50)
    ops.algorithm("Newton")


def plain_analysis(ops, p, record: uq.Record, scale: float) -> np.ndarray:
    """Return peak demand over capacity for the pier and the deck, with no help from uqbridge's engine."""
    ops.wipe()
    structure = build_polar(ops, p)
    set_up_solver(ops)
    ops.integrator("LoadControl", 0.1)
    ops.analysis("Static")
    ops.analyze(10)
    ops.loadConst("-time", 0.0)

    omega_1, omega_2 = np.sqrt(ops.eigen(2))
    mass_factor = 2 * p["damping"] * omega_1 * omega_2 / (omega_1 + omega_2)
    stiffness_factor = 2 * p["damping"] / (omega_1 + omega_2)
    ops.rayleigh(mass_factor, 0.0, 0.0, stiffness_factor)

    ops.timeSeries("Path", 2, "-dt", record.dt, "-values", *record.acceleration, "-factor", scale * structure.gravity)
    ops.pattern("UniformExcitation", 2, 1, "-accel", 2)
    ops.wipeAnalysis()
    set_up_solver(ops)
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")

    hinge = structure.demands["pier_curvature"]
    midspan = structure.demands["deck_curvature"]
    pier_peak = 0.0
    deck_peak = 0.0
    for _ in record.acceleration:
        # A step that fails is tried again as ten smaller ones.
        if ops.analyze(1, record.dt) != 0 and ops.analyze(10, record.dt / 10) != 0:
            raise RuntimeError(f"no convergence under {record.name} at a scale of {scale}")
        pier_peak = max(pier_peak, abs(ops.sectionDeformation(hinge.element, 1, 2)))
        deck_peak = max(deck_peak, abs(ops.eleForce(midspan.element, 6)) * midspan.scale)
    capacities = [structure.limit_states[name].capacity for name in STATES]
    return np.array([pier_peak, deck_peak]) / capacities


def trace_curve(p: dict[str, float], record: uq.Record, recorded_im: float) -> dict[str, float]:
    """Step up by 0.1 g until both limit states are passed, and interpolate each first crossing."""
    # The one private import: it loads the BLAS that some OpenSeesPy wheels fail to find.
    from uqbridge.simulation.model.bindings import opensees

    # Discard what OpenSees writes to standard error.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    ops = opensees()

    failure_im = {}
    previous_ratios = np.zeros(len(STATES))
    analyses = 0
    started = time.process_time()
    while len(failure_im) < len(STATES):
        analyses += 1
        ratios = plain_analysis(ops, p, record, scale=STEP * analyses / recorded_im)
        for name, previous, ratio in zip(STATES, previous_ratios, ratios, strict=True):
            if ratio >= 1 and name not in failure_im:
                overshoot = (ratio - 1) / (ratio - previous)
                failure_im[name] = STEP * (analyses - overshoot)
        previous_ratios = ratios
    return failure_im | {"analyses": analyses, "cpu_seconds": time.process_time() - started}


def script_curve(p: dict[str, float], record: uq.Record, recorded_im: float, path: Path) -> dict[str, float]:
    """Return the curve that is stored in a file, after tracing it if it is not there yet."""
    if not path.exists():
        path.write_text(json.dumps(trace_curve(p, record, recorded_im)))
    return json.loads(path.read_text())


def curve_table(responses: xr.Dataset) -> pd.DataFrame:
    """Return one row for each curve. The base model counts like any other, so that all methods trace the same ones."""
    base_model = responses.sel(sample=[0])
    columns = {}
    for name in STATES:
        of_base_model = uq.failure_intensities(base_model, name).upper
        of_samples = uq.failure_intensities(responses, name).upper
        columns[name] = np.vstack([of_base_model, of_samples])
    columns["analyses"] = responses["im"].count("run")
    columns["cpu_seconds"] = responses["cpu_seconds"].sum("run")
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})


def script_table(motions: list, drawn: pd.DataFrame, out: Path) -> pd.DataFrame:
    """Return the plain script's curves, in the order of `curve_table`."""
    rows = [MODEL.variables.base, *drawn.to_dict("records")]
    cases = []
    for index, row in enumerate(rows):
        for motion in motions:
            path = out / f"{len(motions)}-{len(drawn)}-{index}-{motion.record.name}.json"
            cases.append((MODEL.options | row, motion.record, motion.intensity(MEASURE), path))
    with ProcessPoolExecutor() as pool:
        # `map` takes one sequence for each argument.
        by_argument = zip(*cases, strict=True)
        return pd.DataFrame(pool.map(script_curve, *by_argument))


def compare(records: int, samples: int, out: Path) -> pd.DataFrame:
    """Return the cost of each method, and its errors against the reference."""
    rng = np.random.default_rng(1)
    motions = uq.select_motions(uq.load_records(), records, rng)
    drawn = MODEL.variables.sample(samples, rng)
    adaptive = uq.run_ida(MODEL, motions, MEASURE, samples=drawn, out=out)
    fine = uq.run_ida(
        replace(MODEL, build=build_polar),
        motions,
        MEASURE,
        samples=drawn,
        out=out,
        levels=REFERENCE_LEVELS,
        trim=False,
        time_step=0.0025,
        engine="compiled",
        audit=5,
    )
    reference = curve_table(fine)
    curves = {"uqbridge": curve_table(adaptive), "script": script_table(motions, drawn, out)}

    columns = {}
    for method, table in curves.items():
        column = {
            "analyses a curve": table["analyses"].mean(),
            "CPU s a curve": table["cpu_seconds"].mean(),
            "script's CPU over this": curves["script"]["cpu_seconds"].sum() / table["cpu_seconds"].sum(),
        }
        for name in STATES:
            errors = np.log(table[name] / reference[name])
            column[f"{name} median error %"] = 100 * errors.mean()
            column[f"{name} worst curve %"] = 100 * errors.abs().max()
        columns[method] = column
    return pd.DataFrame(columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--records", type=int, default=18)
    parser.add_argument("--samples", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output" / "ida-benchmark")
    arguments = parser.parse_args()
    table = compare(arguments.records, arguments.samples, arguments.out)
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
