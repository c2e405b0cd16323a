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
STEEL_MODULUS = 200e6
UNIFORM_STRAIN = 0.15
# In m.
LONGEST_STEP = 0.002


def section_of(test: pd.Series) -> columns.CircularSection:
    """Return a specimen's section in kN and m. Its table is in mm and MPa."""
    diameter = test.diameter_mm / 1000
    bar = test.long_bar_diameter_mm / 1000
    spiral = test.spiral_diameter_mm / 1000
    cover = test.cover_to_spiral_centre_mm / 1000
    fy = 1000 * test.fy_long_MPa
    fu = 1000 * test.fu_long_MPa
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
    section = section_of(test)
    height = test.length_mm / 1000
    hinge = columns.plastic_hinge(section, height)

    ops = opensees()
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    tags = Tags()
    base = tags.fixed_node(ops, 0, 0, 0)
    top = tags.node(ops, 0, 0, height)
    columns.add_column(ops, tags, (base, top), (hinge, hinge), section, test.axial_load_kN, p_delta)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(top, 0.0, 0.0, -test.axial_load_kN, 0.0, 0.0, 0.0)
    # The lateral load is 1 kN, so the load factor of this pattern is the force.
    ops.timeSeries("Linear", 2)
    ops.pattern("Plain", 2, 2)
    ops.load(top, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    # A step of size 0 applies the axial load alone.
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("FullGeneral")
    ops.test("NormDispIncr", 1e-8, 100)
    ops.algorithm("KrylovNewton")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    ops.analyze(1)

    forces = []
    for target in displacements:
        change = target - ops.nodeDisp(top, 1)
        steps = math.ceil(abs(change) / LONGEST_STEP - 1e-6)
        if steps:
            ops.integrator("DisplacementControl", top, 1, change / steps)
            if ops.analyze(steps) != 0:
                raise RuntimeError(f"{test.file} did not converge on the way to {target} m.")
        forces.append(ops.getLoadFactor(2))
    return np.array(forces)


def peak_ratio(forces: np.ndarray, measured: np.ndarray) -> float:
    return np.abs(forces).max() / np.abs(measured).max()


def energy_ratio(forces: np.ndarray, measured: np.ndarray, path: np.ndarray) -> float:
    return np.trapezoid(forces, path) / np.trapezoid(measured, path)


def compare(folder: Path, figure: Figure | None = None) -> pd.DataFrame:
    """Return the model's peak force and dissipated energy over the measured ones, without and with P-delta."""
    tests = pd.read_csv(folder / "properties.csv")
    rows = {}
    for index, test in tests.iterrows():
        history = pd.read_csv(folder / test.file)
        path = history["displacement_mm"].to_numpy() / 1000
        measured = history["force_kN"].to_numpy()
        with_p_delta = simulate(test, path, p_delta=True)
        forces = simulate(test, path, p_delta=False)

        # The specimens' bars buckled and broke at the last amplitude, which the model does not follow.
        is_last_amplitude = np.abs(path) > 0.85 * np.abs(path).max()
        early = slice(np.argmax(is_last_amplitude))
        rows[test.file.removesuffix(".csv")] = {
            "peak with P-delta": peak_ratio(with_p_delta, measured),
            "energy with P-delta": energy_ratio(with_p_delta, measured, path),
            "peak": peak_ratio(forces, measured),
            "energy": energy_ratio(forces, measured, path),
            "peak before the last amplitude": peak_ratio(forces[early], measured[early]),
            "energy before it": energy_ratio(forces[early], measured[early], path[early]),
        }
        if figure:
            axes = figure.add_subplot(2, 3, index + 1, title=test["name"], xlabel="m", ylabel="kN")
            axes.plot(path, measured, "grey", lw=0.6)
            axes.plot(path, forces, "C0", lw=0.6)
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    figure = Figure((12, 7), layout="constrained")
    print(compare(arguments.folder, figure).round(3).to_string())
    if arguments.figure:
        figure.savefig(arguments.figure)


if __name__ == "__main__":
    main()
