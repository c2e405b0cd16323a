"""Checks of a model before it is shaken. Each finds a mistake that would give a plausible, wrong answer."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command, issue, opensees
from uqbridge.simulation.model.contract import (
    ElementForce,
    Gauge,
    NodeDisplacement,
    SectionDeformation,
    Structure,
    dofs_of,
)
from uqbridge.simulation.model.physics.damping import is_ignored_region, is_regional, nominal_ratio
from uqbridge.simulation.model.physics.gauges import components, positions
from uqbridge.simulation.model.physics.masses import Mass
from uqbridge.simulation.model.physics.modes import MASS_TO_HOLD, Modes
from uqbridge.simulation.model.physics.ties import Relation, followed_dofs
from uqbridge.simulation.model.realisation import Realisation, Recording
from uqbridge.simulation.model.stages import PUSHOVER_REMEDY

# Loads as shares of mass times g.
_NO_LOAD, _LEAST_WEIGHT, _USUAL_WEIGHTS = 1e-6, 0.25, (0.8, 1.25)
_NOTABLE_LATERAL_LOAD, _PUSHOVER_LOAD = 0.01, 0.03
_USUAL_PERIODS = (0.03, 8.0)
_FEWEST_STEPS_A_PERIOD = 20
_LEAST_DAMPING_SHARE, _LARGEST_RISE_OF_RESPONSE = 0.6, 1.05
_USUAL_DAMPING = (0.001, 0.25)
_PROBE_TAG, _PROBE_ACCELERATION = 1_900_000_200, 1e-3
_ACROSS = 0.01


def weight_axis(load: Floats) -> int | None:
    """Return the axis, from 1, along which most of the load acts. A model in one dimension has no weight."""
    return int(np.abs(load).argmax()) + 1 if len(load) > 1 and load.any() else None


def refuse_loads_along_shaking(recording: Recording, load: Floats, mass: Mass) -> None:
    """Refuse a horizontal record along the vertical, and a script whose pushover has left its load on the model."""
    structure, script = recording.structure, recording.script
    shares = np.abs(load) / (mass.total.max() * structure.gravity or np.inf)
    axis = weight_axis(load)
    is_weight = axis is not None and shares[axis - 1] >= _LEAST_WEIGHT
    # The first axis is hardly ever the vertical, so a large load along it is more likely a pushover's.
    if is_weight and axis in structure.directions and not (script and axis == 1):
        raise InputError(
            f"directions is {list(structure.directions)}, but gravity acts along {axis}, so a horizontal record would "
            f"shake the model up and down. Remove {axis}. For the records' vertical component, set vertical = {axis}."
        )
    if is_weight and structure.vertical not in (None, axis) and axis not in structure.directions:
        raise InputError(f"vertical is {structure.vertical}, but gravity acts along {axis}. Set vertical = {axis}.")
    for direction in structure.directions if script and not script.keep_lateral_loads else ():
        if shares[direction - 1] > _PUSHOVER_LOAD:
            last = next((c for c in reversed(recording.commands) if c.name == "pattern"), recording.commands[-1])
            raise InputError(
                f"a pushover seems to be left in the model: a static load of {shares[direction - 1]:.0%} of its weight "
                f"acts along direction {direction}. Its last load pattern is {last.located}. {PUSHOVER_REMEDY}"
            )


def load_warnings(recording: Recording, load: Floats, mass: Mass) -> Iterator[str]:
    structure = recording.structure
    whole = mass.shaken(structure.directions) * structure.gravity
    for direction in structure.directions if recording.script and not recording.script.keep_lateral_loads else ():
        if (share := abs(load[direction - 1]) / whole) > _NOTABLE_LATERAL_LOAD:
            yield f"A static load of {share:.1%} of the weight stays on the model along direction {direction}."
    unshaken = [axis for axis in range(len(load), 0, -1) if axis not in structure.directions]
    # A model of the shaken directions alone, such as a plan, has no axis for its weight.
    if not unshaken:
        return
    vertical = max(unshaken, key=lambda axis: abs(load[axis - 1]))
    weight = -load[vertical - 1]
    # The weight of a footing goes straight into its support, so it may be left out.
    carried = mass.shaken(structure.directions, free_along=vertical) * structure.gravity
    if abs(weight) < _NO_LOAD * carried:
        yield (
            f"The model has no gravity load, but its mass times g is {whole:.4g}. "
            "Its columns have no axial load and no P-delta effect."
        )
    elif not _USUAL_WEIGHTS[0] * carried <= abs(weight) <= _USUAL_WEIGHTS[1] * whole:
        yield (
            f"The gravity load is {abs(weight):.4g}, but the mass times g is {whole:.4g}, with g = "
            f"{structure.gravity:g}. Check the units of mass and g, and that the whole load is applied."
        )
    if weight < -_NO_LOAD * whole:
        yield f"The gravity load points up, along +{vertical}. Check its sign."


def capacity_warnings(structure: Structure) -> Iterator[str]:
    collapse = structure.collapse
    for name, state in structure.limit_states.items():
        if collapse and state.demand == collapse.demand and state.capacity > collapse.capacity:
            yield (
                f"The capacity of '{name}', {state.capacity:g}, lies beyond collapse at {collapse.capacity:g}, so its "
                "fragility will be that of collapse. Check its units: 3% is 0.03."
            )


def mode_warnings(realisation: Realisation, modes: Modes) -> Iterator[str]:
    period = realisation.fundamental_period
    if not _USUAL_PERIODS[0] < period < _USUAL_PERIODS[1]:
        yield f"The fundamental period is {period:.3g} s, which is absurd for a bridge. Check the units of mass."
    for direction, shares in modes.shares.items():
        if shares.sum() < MASS_TO_HOLD - 1e-6:
            yield (
                f"The {len(shares)} modes found hold only {shares.sum():.0%} of the mass along direction {direction}. "
                "Check that the model has mass that can move that way."
            )
    step = realisation.script and realisation.script.time_step
    if step and step > period / _FEWEST_STEPS_A_PERIOD:
        yield (
            f"The script's time step of {step:g} s is long for a period of {period:.3g} s. "
            "It is kept, unless analysis.time_step gives another."
        )


def damping_warnings(realisation: Realisation, modes: Modes, ratios: Sequence[float]) -> Iterator[str]:
    """Compare the damping that each direction's main mode gets with what was asked."""
    structure, commands = realisation.structure, [*realisation.commands, *realisation.damping]
    by_region = any(map(is_regional, commands))
    for region in filter(is_ignored_region, commands) if any(c.name == "rayleigh" for c in commands) else ():
        yield (
            f"OpenSees ignores {region.located}, whose factors are all zero, so its elements keep the model's damping. "
            "To remove it, give a factor such as 1e-12."
        )
    main_modes = {int(modes.shares[direction].argmax()) for direction in structure.directions}
    for mode in sorted(main_modes) if ratios else ():
        period, ratio = float(modes.periods[mode]), ratios[mode]
        nominal = nominal_ratio(commands, period)
        asked = structure.damping.ratio if structure.damping else nominal
        found = f"Mode {mode + 1} ({period:.3g} s) gets {ratio:.2%} damping"
        if asked and _falls_short(ratio, asked, nominal or asked):
            if nominal and ratio > 0.9 * nominal:
                cause = "The damping is anchored on other modes."
            elif by_region:
                cause = "Some regions have their own factors, and springs take none without '-doRayleigh 1'."
            else:
                cause = "Springs and bearings take no stiffness-proportional damping without '-doRayleigh 1'."
            yield f"{found}, where {asked:.2%} was asked. {cause}"
        elif ratio > _USUAL_DAMPING[1] or (structure.damping is None and ratio < _USUAL_DAMPING[0]):
            yield f"{found}. Check the model's damping, and any dashpots."


def _falls_short(ratio: float, asked: float, nominal: float) -> bool:
    """Whether much of the damping is missing, or enough to raise the response.

    Rayleigh damping dips between its anchors, which `nominal` allows for. An elastic response goes as
    1 / sqrt(0.05 + ratio), by equation 3.6 of EN 1998-1.
    """
    rise = math.sqrt((0.05 + min(asked, nominal)) / (0.05 + max(ratio, 0.0)))
    return ratio < _LEAST_DAMPING_SHARE * asked or rise > _LARGEST_RISE_OF_RESPONSE


def demand_warnings(realisation: Realisation) -> Iterator[str]:
    """Find demands that cannot move, or that a small steady acceleration of the ground hardly reaches."""
    structure = realisation.structure
    followed = followed_dofs(realisation.commands)
    imposed = {c.arguments[:2] for c in realisation.commands if c.name == "sp" and c.arguments[2]}
    followed |= {dof: {dof: 1.0} for dof in imposed}
    changes = _probe(realisation)
    for name, gauges in structure.gauges.items():
        if name in structure.absent_demands:
            continue
        if all(_cannot_move(gauge, followed) for gauge in gauges):
            yield f"The demand '{name}' is always zero: its node is fixed or tied. Check its node and dof."
        elif changes and all(
            _lies_across(g, change, realisation) for g, change in zip(gauges, changes[name], strict=True)
        ):
            yield (
                f"The demand '{name}' lies across the shaking: it hardly responds to ground motion along "
                f"{list(structure.shaken)}. Check its dof."
            )


def _cannot_move(gauge: Gauge, followed: dict[tuple[int, int], Relation]) -> bool:
    if not isinstance(gauge, NodeDisplacement):
        return False

    def motion(node: int | None, dof: int) -> Relation:
        if node is None:
            return {}
        return followed.get((node, dof), {} if dof in opensees().getFixedDOFs(node) else {(node, dof): 1.0})

    return all(motion(gauge.node, dof) == motion(gauge.relative_to, dof) for dof in dofs_of(gauge))


def _probe(realisation: Realisation) -> dict[str, list[Floats]]:
    """Return the largest change of every component at each gauge's place; nothing if the probe cannot be solved."""
    ops, structure, solver = opensees(), realisation.structure, realisation.solver
    gauges = structure.gauges
    issue([Command("wipeAnalysis"), solver.constraints, solver.numberer, Command("system", ("UmfPack",))])
    ops.algorithm("Linear")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")

    def read() -> dict[str, list[Floats]]:
        return {name: [np.array(components(gauge)) for gauge in group] for name, group in gauges.items()}

    readings = [read()]
    for direction in structure.shaken:
        tag = _PROBE_TAG + direction
        ops.timeSeries("Constant", tag, "-factor", _PROBE_ACCELERATION * structure.gravity)
        ops.pattern("UniformExcitation", tag, direction, "-accel", tag)
        if ops.analyze(1) != 0:
            return {}
        readings.append(read())
    return {
        name: [
            np.abs(np.diff([each[name][index] for each in readings], axis=0)).max(axis=0) for index in range(len(group))
        ]
        for name, group in gauges.items()
    }


def _lies_across(gauge: Gauge, change: Floats, realisation: Realisation) -> bool:
    """Whether a gauge reads next to nothing beside the other components of its kind at the same place."""
    ops = opensees()
    chosen = np.array(positions(gauge, realisation.section_orders)) - 1
    if isinstance(gauge, SectionDeformation):
        order = realisation.section_orders[gauge.element, gauge.section]
        kinds = np.array([name.rstrip("YZ") for name in order] or range(len(change)))
    elif isinstance(gauge, NodeDisplacement | ElementForce):
        node = gauge.node if isinstance(gauge, NodeDisplacement) else ops.eleNodes(gauge.element)[0]
        own_dofs = np.arange(len(change)) % len(ops.nodeDisp(node)) + 1
        # A part behind a gap lies along the shaking, though small motions do not reach it.
        if set(own_dofs[chosen]) & set(realisation.structure.shaken):
            return False
        kinds = own_dofs > len(ops.nodeCoord(node))
    else:
        return False
    alike = np.isin(kinds, kinds[chosen])
    return bool(change[chosen].max() < _ACROSS * change[alike].max())
