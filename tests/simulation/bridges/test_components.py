import numpy as np
import pytest

import uqbridge as uq
from studies.component_cycles import Case, bridge, cases, columns, cycles, forces, push
from tests.simulation.engines.compiled.test_models import assert_engines_agree
from uqbridge.simulation.bridges import pier_wall, springs
from uqbridge.simulation.bridges.box_girder.bars import Bar, Hoops
from uqbridge.simulation.bridges.box_girder.components import Soil, add_bearings


def test_each_spring_follows_its_backbone_and_gives_no_energy_back():
    for name, case in cases().items():
        for path in np.linspace(0, [case.reach, -case.reach], 400).T:
            scale = np.abs(case.backbone(cycles(case.reach))).max()
            assert forces(case, path) == pytest.approx(case.backbone(path), abs=0.01 * scale), name
        found = forces(case, path := cycles(case.reach, 400))
        assert np.cumsum((found[1:] + found[:-1]) * np.diff(path)).min() > -1e-3 * scale * case.reach, name
        assert np.abs(found).max() <= 1.01 * np.abs(case.backbone(path)).max(), name


def test_a_columns_yield_point_is_that_of_its_pushover():
    for name, (column, direction) in columns().items():
        path = np.linspace(0, 6, 241)
        shear = np.maximum.accumulate(push(column, direction, path * column.yield_displacement(direction)))
        assert shear[-1] == pytest.approx(column.lateral_strength(direction), rel=0.05), name
        assert np.interp(0.75 * shear[-1], shear, path) / 0.75 == pytest.approx(1, abs=0.1), name


def test_the_reports_worked_values():
    ratios = [Bar(fy, 1.41, Hoops(0.79, 6, 69, 30), 2).ultimate_strength / fy for fy in (50, 78)]
    assert ratios == pytest.approx([1.52, 1.20], abs=0.01)
    first, second = springs.impact_stiffnesses(1.0, 1.0)
    assert (first - second) * 0.1 * 0.9 == pytest.approx(0.256)
    rocker = forces(
        Case(lambda o, t: add_bearings(o, t, {"rocker": 1, "cells": 3}, 500, 1), None, 1), np.array([1e-3, 1.0])
    )
    assert rocker[0] / 1e-3 == pytest.approx(2 * 80 * (16.7 / 6) ** 2, rel=1e-3)
    assert rocker[1] - 0.018 * 1240 == pytest.approx(500 * 0.04 * 16.7 / 6, rel=0.03)
    assert pier_wall.backfill(10) == pytest.approx((64_950, 833.5), rel=1e-4)


def test_backfill_split_in_two_adds_up_to_the_whole_from_an_inch_on():
    p, y = bridge(), np.linspace(1, 10, 50)
    whole, upper = Soil.behind(p, 196, 600), Soil.behind(p, 73, 600)
    total, top, rest = (y / (soil.flexibility + y / soil.limit) for soil in (whole, upper, whole.less(upper)))
    assert top + rest == pytest.approx(total, rel=0.05)
    assert whole.strength == pytest.approx(9.8 / (whole.flexibility + 9.8 / whole.limit))


def test_pier_walls_in_both_engines(far_field):
    model = uq.load_model("pier-wall", {"spans": 3})
    short = [uq.Record(record.name, record.dt, record.acceleration[:900]) for record in far_field[:2]]
    weak, strong = assert_engines_agree(model.build, model.options | model.variables.base, short, [0.05, 0.4])
    assert weak.peaks["operational"] < 1 < strong.peaks["operational"]
    assert strong.peaks["operational"] >= max(strong.peaks["wall_long"], strong.peaks["bearing_long"] / 0.029) - 1e-9


def test_percentiles_keep_the_variance_between_bridges():
    fragility = uq.Fragility({"median": np.ones(1), "beta": np.full(1, 0.5), "beta_model": np.full(1, 0.3)})
    curves = [fragility.percentile(percent).probability(0.7) for percent in np.arange(0.05, 100, 0.1)]
    assert np.mean(curves) == pytest.approx(fragility.probability(0.7), abs=1e-3)
    assert curves[-1] > curves[0]
