"""The column model beside the five cyclic tests of Lehman and Moehle (PEER report 1998/01).

    python studies/lehman_columns.py FOLDER [--figure FILE]

FOLDER holds the tests' properties.csv and their histories, from the PEER Structural Performance Database.
"""

import argparse
import math
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from uqbridge.simulation.bridges import columns
from uqbridge.simulation.bridges.materials import Steel
from uqbridge.simulation.bridges.tags import Tags
from uqbridge.simulation.model.bindings import opensees

# Not measured in these tests: the means of the bridge model.
STEEL_MODULUS, UNIFORM_STRAIN = 200e6, 0.15
LONGEST_STEP = 0.002


def section_of(test: pd.Series) -> columns.CircularSection:
    diameter, bar, spiral = (test[f"{key}diameter_mm"] / 1000 for key in ("", "long_bar_", "spiral_"))
    cover, fy, fu = test.cover_to_spiral_centre_mm / 1000, 1000 * test.fy_long_MPa, 1000 * test.fu_long_MPa
    return columns.CircularSection(
        diameter=diameter,
        cover=cover,
        strength=1000 * test.fc_MPa,
        modulus=1000 * (3320 * math.sqrt(test.fc_MPa) + 6900),
        steel=Steel(fy, STEEL_MODULUS, columns.hardening_ratio(fy, fu, STEEL_MODULUS, UNIFORM_STRAIN)),
        steel_ratio=test.n_long_bars * (bar / diameter) ** 2,
        bar_diameter=bar,
        bars=int(test.n_long_bars),
        hoop_ratio=math.pi * spiral**2 / ((diameter - 2 * cover) * test.spiral_pitch_mm / 1000),
        hoop_diameter=spiral,
        hoop_strength=1000 * test.fy_spiral_MPa,
    )


def simulate(test: pd.Series, displacements: np.ndarray, p_delta: bool) -> np.ndarray:
    """Return the lateral force in kN at each displacement in m."""
    ops, tags, section, height = opensees(), Tags(), section_of(test), test.length_mm / 1000
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    nodes, hinge = (tags.fixed_node(ops, 0, 0, 0), tags.node(ops, 0, 0, height)), columns.plastic_hinge(section, height)
    columns.add_column(ops, tags, nodes, (hinge, hinge), section, test.axial_load_kN, p_delta)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(nodes[1], 0.0, 0.0, -test.axial_load_kN, 0.0, 0.0, 0.0)
    ops.timeSeries("Linear", 2)
    ops.pattern("Plain", 2, 2)
    ops.load(nodes[1], 1.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("FullGeneral")
    ops.test("NormDispIncr", 1e-8, 100)
    ops.algorithm("KrylovNewton")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    ops.analyze(1)
    forces = []
    for wanted in displacements:
        change = wanted - ops.nodeDisp(nodes[1], 1)
        if steps := math.ceil(abs(change) / LONGEST_STEP - 1e-6):
            ops.integrator("DisplacementControl", nodes[1], 1, change / steps)
            if ops.analyze(steps):
                raise RuntimeError(f"{test.file} did not converge on the way to {wanted} m.")
        forces.append(ops.getLoadFactor(2))
    return np.array(forces)


def compare(folder: Path, figure: Figure | None = None) -> pd.DataFrame:
    """Return the model's peak force and dissipated energy over the measured ones, without and with P-delta."""
    tests, rows = pd.read_csv(folder / "properties.csv"), {}
    for index, test in tests.iterrows():
        history = pd.read_csv(folder / test.file)
        path, measured = history["displacement_mm"].to_numpy() / 1000, history["force_kN"].to_numpy()
        row = rows[test.file.removesuffix(".csv")] = {}
        for suffix, p_delta in ((" with P-delta", True), ("", False)):
            forces = simulate(test, path, p_delta)
            row[f"peak{suffix}"] = np.abs(forces).max() / np.abs(measured).max()
            row[f"energy{suffix}"] = np.trapezoid(forces, path) / np.trapezoid(measured, path)
        # The specimens' bars buckled and broke at the last amplitude, which the model does not follow.
        early = slice(np.argmax(np.abs(path) > 0.85 * np.abs(path).max()))
        row["peak before the last amplitude"] = np.abs(forces[early]).max() / np.abs(measured[early]).max()
        row["energy before it"] = np.trapezoid(forces[early], path[early]) / np.trapezoid(measured[early], path[early])
        if figure:
            axes = figure.add_subplot(2, 3, index + 1, title=test["name"], xlabel="m", ylabel="kN")
            axes.plot(path, measured, "grey", path, forces, "C0", lw=0.6)
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figure", type=Path)
    arguments, drawing = parser.parse_args(), Figure((12, 7), layout="constrained")
    print(compare(arguments.folder, drawing).round(3).to_string())
    if arguments.figure:
        drawing.savefig(arguments.figure)
