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
    """What defines a material and returns its tag, its force in a first loading, and how far to go."""

    add: Callable[..., int]
    backbone: Callable[[np.ndarray], np.ndarray]
    reach: float


def of_backbone(backbone: springs.Backbone, reach: float) -> Case:
    return Case(backbone.add, backbone.stress, reach)


def odd(*corners: tuple[float, float]) -> Callable[[np.ndarray], np.ndarray]:
    return lambda x: np.sign(x) * np.interp(np.abs(x), *np.transpose([(0, 0), *corners]))


def bridge(**keys: object) -> dict[str, float]:
    return uq.sample_bridges(uq.BridgeClass(**keys), 1, np.random.default_rng(3)).iloc[0].to_dict()


def cases() -> dict[str, Case]:
    p, old = bridge(), bridge(era=1, bent="single") | {"spliced": 1, "rocker": 1, "cells": 3}
    column, brittle, soil = Column(p, 1200), Column(old, 1200), components.Soil.behind(p, 72, 600)
    first, second = components.pounding(p, 4e7)
    pad, wall = p["pad_stiffness"] * p["width"] / 24, {"height": 7.2, "fy": 459.0, "fc": 33.8}
    pads, bolts = 15 * 1300 * 0.05 / 0.034, 2 * 45.239
    return {
        "bar, era 3": of_backbone(column.top.bar.backbone, 0.12),
        "bar, era 1": of_backbone(brittle.top.bar.backbone, 0.08),
        "spliced bar": of_backbone(brittle.foot.bar.backbone, 0.015),
        "shear": of_backbone(brittle.shear(1), 10),
        "backwall": of_backbone(components.backwall(p, 600), 3),
        "shear key": of_backbone(components.shear_key(p), 12),
        "piles": of_backbone(components.pile_group(1, 80, 4, 4, 160), 5),
        "backfill": Case(soil.add, lambda x: np.minimum(x, 0) / (soil.flexibility + np.abs(x) / soil.limit), 4),
        "footing": Case(lambda o, t: components.add_friction(o, t, 700, 0.7), lambda x: 700 * x / (0.7 + np.abs(x)), 6),
        "pounding": Case(
            lambda o, t: springs.add_impact(o, t, 0.5, first, second, 0.1),
            lambda x: np.interp(x, [-1.6, -0.6, -0.5], [-0.1 * first - second, -0.1 * first, 0]),
            1,
        ),
        "pads": Case(
            lambda o, t: components.add_bearings(o, t, p, 500, 1),
            odd((500 * p["pad_friction"] / pad, 500 * p["pad_friction"])),
            12,
        ),
        "rockers, across": Case(
            lambda o, t: components.add_bearings(o, t, old, 500, 2),
            lambda x: odd((150 / 2880, 150))(x) + odd((0.39, bolts), (0.78, 0))(x),
            1.2,
        ),
        "pier wall": Case(pier_wall.wall_backbone(wall, 1).add, odd((0.031, 258), (0.102, 308), (0.139, 246.4)), 0.139),
        "abutment piles": Case(
            pier_wall.pile_backbone(6).add, odd((0.0254, 1066.8), (0.0508, 1066.8), (0.064, 853.4)), 0.064
        ),
        "pads and dowels": Case(
            lambda o, t: pier_wall.add_bearing(o, t, 15 * 98, 0.025),
            lambda x: odd((373.5 / pads, 373.5))(x) + odd((0.025, 0), (0.0278, 1740), (0.0306, 0))(x),
            0.05,
        ),
    }


def cycles(reach: float, points: int = 60) -> np.ndarray:
    turns = np.append(0, np.outer([0.1, 0.25, 0.57, 1, 1], [reach, -reach]))
    return np.interp(np.arange(points * (len(turns) - 1) + 1) / points, range(len(turns)), turns)


def forces(case: Case, path: np.ndarray) -> np.ndarray:
    (ops := opensees()).wipe()
    ops.testUniaxialMaterial(case.add(ops, Tags()))
    return np.array([(ops.setStrain(strain), ops.getStress())[1] for strain in path.tolist()])


def push(column: Column, direction: int, path: np.ndarray) -> np.ndarray:
    """Return the shear of a column whose top is free to turn only where it is a cantilever, without P-delta."""
    (ops := opensees()).wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    tags, found = Tags(), []
    cap = tags.node(ops, 0, 0, column.height)
    ops.fix(cap, 0, 0, 0, int(not column.is_cantilever(direction)), 1, 1)
    column.add(ops, tags, tags.fixed_node(ops, 0, 0, 0), cap)
    for tag, kind, load in ((1, "Constant", -column.top.load * np.eye(6)[2]), (2, "Linear", np.eye(6)[direction - 1])):
        ops.timeSeries(kind, tag)
        ops.pattern("Plain", tag, tag)
        ops.load(cap, *load.tolist())
    for command, *arguments in (
        ("constraints", "Plain"), ("numberer", "Plain"), ("system", "FullGeneral"), ("test", "NormDispIncr", 1e-6, 200),
        ("algorithm", "KrylovNewton"), ("integrator", "LoadControl", 0.0), ("analysis", "Static"), ("analyze", 1),
    ):  # fmt: skip
        getattr(ops, command)(*arguments)
    for wanted in path[1:]:
        ops.integrator("DisplacementControl", cap, direction, wanted - ops.nodeDisp(cap, direction))
        if ops.analyze(1):
            break
        found.append(ops.getLoadFactor(2) + column.top.load * wanted / column.height)
    return np.array([0, *found])


def columns() -> dict[str, tuple[Column, int]]:
    single = bridge(bent="single", shape="oblong")
    return {
        "pinned column": (Column(bridge(shape="circular"), 1200), 1),
        "oblong column, along": (Column(single, 2000), 1),
        "oblong column, across": (Column(single, 2000, is_inner=True), 2),
        "spliced column": (Column(bridge(era=1, bent="single", shape="circular") | {"spliced": 1}, 1500, True), 2),
    }


if __name__ == "__main__":
    figure = Figure((18, 11), layout="constrained")
    panels = iter(figure.subplots(4, 5).ravel())
    for name, case in cases().items():
        axes, path, line = next(panels), cycles(case.reach), np.linspace(-case.reach, case.reach, 801)
        axes.plot(path, forces(case, path), "C0", line, case.backbone(line), "k:", lw=0.9)
        axes.set_title(name)
    for name, (column, direction) in columns().items():
        axes, path = next(panels), cycles(7, 150)
        shear = push(column, direction, path * column.yield_displacement(direction)) / column.lateral_strength(
            direction
        )
        axes.plot(path[: len(shear)], shear, "C0", [-7, -1, 1, 7], [-1, -1, 1, 1], "k:", lw=0.9)
        axes.set_title(name)
    figure.savefig(sys.argv[1])
