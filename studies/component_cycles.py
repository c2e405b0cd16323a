"""Each component of the box girder and the pier wall under growing cycles, over its specified backbone.

python studies/component_cycles.py FILE.png
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

import uqbridge as uq
from uqbridge.simulation.bridges import pier_wall, springs
from uqbridge.simulation.bridges.box_girder import components
from uqbridge.simulation.bridges.box_girder.column import Column
from uqbridge.simulation.bridges.tags import Tags
from uqbridge.simulation.model.bindings import opensees


@dataclass(frozen=True)
class Case:
    """A material to test.

    `add(ops, tags)` defines it and returns its tag. `backbone` gives the force that it should have in a first loading.
    `reach` is the largest deformation to apply.
    """

    add: Callable[..., int]
    backbone: Callable[[np.ndarray], np.ndarray]
    reach: float


def of_backbone(backbone: springs.Backbone, reach: float) -> Case:
    return Case(add=backbone.add, backbone=backbone.stress, reach=reach)


def symmetric(*corners: tuple[float, float]) -> Callable[[np.ndarray], np.ndarray]:
    """Return straight lines from the origin through some (deformation, force) corners, alike in both senses."""
    deformations, strengths = np.transpose([(0, 0), *corners])
    return lambda x: np.sign(x) * np.interp(np.abs(x), deformations, strengths)


def bridge(**keys: object) -> dict[str, float]:
    """Return the parameters of one sampled box girder of a class."""
    bridges = uq.sample_bridges(uq.BridgeClass(**keys), 1, np.random.default_rng(3))
    return bridges.iloc[0].to_dict()


def cases() -> dict[str, Case]:
    return box_girder_cases() | pier_wall_cases()


def box_girder_cases() -> dict[str, Case]:
    modern = bridge()
    old = bridge(era=1, bent="single") | {"spliced": 1, "rocker": 1, "cells": 3}
    modern_column = Column(modern, 1200)
    old_column = Column(old, 1200)
    soil = components.Soil.behind(modern, 72, 600)
    first_stiffness, second_stiffness = components.pounding(modern, 4e7)
    pounding_forces = [-0.1 * first_stiffness - second_stiffness, -0.1 * first_stiffness, 0]
    pad_stiffness = modern["pad_stiffness"] * modern["width"] / 24
    pad_strength = 500 * modern["pad_friction"]
    rocker_friction = symmetric((150 / 2880, 150))
    rocker_bolts = symmetric((0.39, 2 * 45.239), (0.78, 0))
    return {
        "bar, era 3": of_backbone(modern_column.top.bar.backbone, reach=0.12),
        "bar, era 1": of_backbone(old_column.top.bar.backbone, reach=0.08),
        "spliced bar": of_backbone(old_column.foot.bar.backbone, reach=0.015),
        "shear": of_backbone(old_column.shear(1), reach=10),
        "backwall": of_backbone(components.backwall(modern, 600), reach=3),
        "shear key": of_backbone(components.shear_key(modern), reach=12),
        "piles": of_backbone(components.pile_group(1, 80, 4, 4, 160), reach=5),
        "backfill": Case(
            add=soil.add,
            backbone=lambda x: np.minimum(x, 0) / (soil.flexibility + np.abs(x) / soil.limit),
            reach=4,
        ),
        "footing": Case(
            add=lambda ops, tags: components.add_friction(ops, tags, 700, 0.7),
            backbone=lambda x: 700 * x / (0.7 + np.abs(x)),
            reach=6,
        ),
        "pounding": Case(
            add=lambda ops, tags: springs.add_impact(ops, tags, 0.5, first_stiffness, second_stiffness, 0.1),
            backbone=lambda x: np.interp(x, [-1.6, -0.6, -0.5], pounding_forces),
            reach=1,
        ),
        "pads": Case(
            add=lambda ops, tags: components.add_bearings(ops, tags, modern, 500, 1),
            backbone=symmetric((pad_strength / pad_stiffness, pad_strength)),
            reach=12,
        ),
        "rockers, across": Case(
            add=lambda ops, tags: components.add_bearings(ops, tags, old, 500, 2),
            backbone=lambda x: rocker_friction(x) + rocker_bolts(x),
            reach=1.2,
        ),
    }


def pier_wall_cases() -> dict[str, Case]:
    wall = {"height": 7.2, "fy": 459.0, "fc": 33.8}
    pad_stiffness = 15 * 1300 * 0.05 / 0.034
    pads = symmetric((373.5 / pad_stiffness, 373.5))
    dowels = symmetric((0.025, 0), (0.0278, 1740), (0.0306, 0))
    return {
        "pier wall": Case(
            add=pier_wall.wall_backbone(wall, 1).add,
            backbone=symmetric((0.031, 258), (0.102, 308), (0.139, 246.4)),
            reach=0.139,
        ),
        "abutment piles": Case(
            add=pier_wall.pile_backbone(6).add,
            backbone=symmetric((0.0254, 1066.8), (0.0508, 1066.8), (0.064, 853.4)),
            reach=0.064,
        ),
        "pads and dowels": Case(
            add=lambda ops, tags: pier_wall.add_bearing(ops, tags, 15 * 98, 0.025),
            backbone=lambda x: pads(x) + dowels(x),
            reach=0.05,
        ),
    }


def cycles(reach: float, points: int = 60) -> np.ndarray:
    """Return a path of five cycles that grow to `reach`, with `points` steps between two reversals."""
    amplitudes = [0.1, 0.25, 0.57, 1, 1]
    reversals = np.append(0, np.outer(amplitudes, [reach, -reach]))
    steps = points * (len(reversals) - 1)
    return np.interp(np.arange(steps + 1) / points, range(len(reversals)), reversals)


def forces(case: Case, path: np.ndarray) -> np.ndarray:
    ops = opensees()
    ops.wipe()
    ops.testUniaxialMaterial(case.add(ops, Tags()))
    stresses = []
    for strain in path.tolist():
        ops.setStrain(strain)
        stresses.append(ops.getStress())
    return np.array(stresses)


def push(column: Column, direction: int, path: np.ndarray) -> np.ndarray:
    """Return the shear of a column whose top is free to turn only where it is a cantilever, without P-delta."""
    ops = opensees()
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    tags = Tags()
    cap = tags.node(ops, 0, 0, column.height)
    rotation_fixity = 0 if column.is_cantilever(direction) else 1
    ops.fix(cap, 0, 0, 0, rotation_fixity, 1, 1)
    base = tags.fixed_node(ops, 0, 0, 0)
    column.add(ops, tags, base, cap)

    unit_loads = np.eye(6)
    axial_load = -column.top.load * unit_loads[2]
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(cap, *axial_load.tolist())
    ops.timeSeries("Linear", 2)
    ops.pattern("Plain", 2, 2)
    ops.load(cap, *unit_loads[direction - 1].tolist())

    # A step of size 0 applies the axial load alone.
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("FullGeneral")
    ops.test("NormDispIncr", 1e-6, 200)
    ops.algorithm("KrylovNewton")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    ops.analyze(1)

    shears = [0]
    for target in path[1:]:
        ops.integrator("DisplacementControl", cap, direction, target - ops.nodeDisp(cap, direction))
        if ops.analyze(1) != 0:
            break
        lost_to_p_delta = column.top.load * target / column.height
        shears.append(ops.getLoadFactor(2) + lost_to_p_delta)
    return np.array(shears)


def columns() -> dict[str, tuple[Column, int]]:
    """Return some columns, each with the direction in which to push it."""
    circular = bridge(shape="circular")
    oblong = bridge(bent="single", shape="oblong")
    spliced = bridge(era=1, bent="single", shape="circular") | {"spliced": 1}
    return {
        "pinned column": (Column(circular, 1200), 1),
        "oblong column, along": (Column(oblong, 2000), 1),
        "oblong column, across": (Column(oblong, 2000, is_inner=True), 2),
        "spliced column": (Column(spliced, 1500, is_inner=True), 2),
    }


def main() -> None:
    figure = Figure((18, 11), layout="constrained")
    panels = iter(figure.subplots(4, 5).ravel())
    for name, case in cases().items():
        path = cycles(case.reach)
        line = np.linspace(-case.reach, case.reach, 801)
        axes = next(panels)
        axes.plot(path, forces(case, path), "C0", lw=0.9)
        axes.plot(line, case.backbone(line), "k:", lw=0.9)
        axes.set_title(name)

    # A column is drawn in multiples of its yield displacement and of its strength.
    ductility = cycles(7, points=150)
    for name, (column, direction) in columns().items():
        shear = push(column, direction, ductility * column.yield_displacement(direction))
        axes = next(panels)
        axes.plot(ductility[: len(shear)], shear / column.lateral_strength(direction), "C0", lw=0.9)
        axes.plot([-7, -1, 1, 7], [-1, -1, 1, 1], "k:", lw=0.9)
        axes.set_title(name)
    figure.savefig(sys.argv[1])


if __name__ == "__main__":
    main()
