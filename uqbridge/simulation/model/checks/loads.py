"""Checking the static loads against the mass and the directions of shaking.

Throughout, `load` is the resultant of the loads along each axis, and axes are counted from 1.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.physics.masses import Mass
from uqbridge.simulation.model.realisation import Recording
from uqbridge.simulation.model.stages.pushover import PUSHOVER_REMEDY

# These are all loads as shares of mass times g.
_NO_LOAD = 1e-6
# A smaller load is not taken as proof of which axis is the vertical.
_LEAST_WEIGHT = 0.25
_LEAST_USUAL_WEIGHT = 0.8
_LARGEST_USUAL_WEIGHT = 1.25
_LATERAL_LOAD_TO_WARN = 0.01
_LATERAL_LOAD_TO_REFUSE = 0.03


def weight_axis(load: Floats) -> int | None:
    """Return the axis along which most of the load acts. A model in one dimension has no weight."""
    if len(load) == 1 or not load.any():
        return None
    return int(np.abs(load).argmax()) + 1


def refuse_loads_along_shaking(recording: Recording, load: Floats, mass: Mass) -> None:
    """Refuse a horizontal record along the vertical, and a script whose pushover has left its load on the model."""
    mass_times_g = mass.total.max() * recording.structure.gravity
    if mass_times_g == 0:
        # Such a model is refused later, for having no mass.
        return
    shares = np.abs(load) / mass_times_g
    axis = weight_axis(load)
    if axis is not None and shares[axis - 1] >= _LEAST_WEIGHT:
        _refuse_wrong_vertical(recording, axis)
    _refuse_pushover_load(recording, shares)


def load_warnings(recording: Recording, load: Floats, mass: Mass) -> Iterator[str]:
    structure = recording.structure
    mass_times_g = mass.shaken(structure.directions) * structure.gravity
    for direction in _directions_to_be_unloaded(recording):
        share = abs(load[direction - 1]) / mass_times_g
        if share > _LATERAL_LOAD_TO_WARN:
            yield f"A static load of {share:.1%} of the weight stays on the model along direction {direction}."
    yield from _gravity_warnings(structure, load, mass)


def _refuse_wrong_vertical(recording: Recording, axis: int) -> None:
    """Refuse directions of shaking that disagree with a weight along this axis."""
    structure = recording.structure
    if axis in structure.directions:
        if recording.script and axis == 1:
            # The first axis is hardly ever the vertical, so a large load along it is more likely a pushover's.
            return
        raise InputError(
            f"directions is {list(structure.directions)}, but gravity acts along {axis}, so a horizontal record would "
            f"shake the model up and down. Remove {axis}. For the records' vertical component, set vertical = {axis}."
        )
    if structure.vertical not in (None, axis):
        raise InputError(f"vertical is {structure.vertical}, but gravity acts along {axis}. Set vertical = {axis}.")


def _refuse_pushover_load(recording: Recording, shares: Floats) -> None:
    for direction in _directions_to_be_unloaded(recording):
        share = shares[direction - 1]
        if share > _LATERAL_LOAD_TO_REFUSE:
            patterns = [command for command in recording.commands if command.name == "pattern"]
            last = patterns[-1] if patterns else recording.commands[-1]
            raise InputError(
                f"a pushover seems to be left in the model: a static load of {share:.0%} of its weight "
                f"acts along direction {direction}. Its last load pattern is {last.located}. {PUSHOVER_REMEDY}"
            )


def _directions_to_be_unloaded(recording: Recording) -> Sequence[int]:
    """Return the directions in which a static load is suspect. Only a script is suspected of a forgotten pushover."""
    if recording.script and not recording.script.keep_lateral_loads:
        return recording.structure.directions
    return ()


def _gravity_warnings(structure: Structure, load: Floats, mass: Mass) -> Iterator[str]:
    # The last axis comes first, so that it is taken for the vertical if the loads do not decide.
    unshaken = [axis for axis in range(len(load), 0, -1) if axis not in structure.directions]
    if not unshaken:
        # A model of the shaken directions alone, such as a plan, has no axis for its weight.
        return
    vertical = max(unshaken, key=lambda axis: abs(load[axis - 1]))
    weight = -load[vertical - 1]
    mass_times_g = mass.shaken(structure.directions) * structure.gravity
    # The weight of a footing goes straight into its support, so it may be left out.
    free_mass_times_g = mass.shaken(structure.directions, free_along=vertical) * structure.gravity

    least_usual = _LEAST_USUAL_WEIGHT * free_mass_times_g
    largest_usual = _LARGEST_USUAL_WEIGHT * mass_times_g
    if abs(weight) < _NO_LOAD * free_mass_times_g:
        yield (
            f"The model has no gravity load, but its mass times g is {mass_times_g:.4g}. "
            "Its columns have no axial load and no P-delta effect."
        )
    elif not least_usual <= abs(weight) <= largest_usual:
        yield (
            f"The gravity load is {abs(weight):.4g}, but the mass times g is {mass_times_g:.4g}, with g = "
            f"{structure.gravity:g}. Check the units of mass and g, and that the whole load is applied."
        )
    if weight < -_NO_LOAD * mass_times_g:
        yield f"The gravity load points up, along +{vertical}. Check its sign."
