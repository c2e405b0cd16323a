"""The fibres of OpenSees's patches and layers, as rows of y, z and area."""

from collections.abc import Callable

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.arguments import Arguments

# Reads the arguments that follow the material's tag.
Mesh = Callable[[Arguments], Floats]

_FULL_CIRCLE_DEGREES = 360.0


def _quadrilateral(count_ij: int, count_jk: int, corners: Floats) -> Floats:
    """Divide the quadrilateral I, J, K, L into cells, and put a fibre at the centroid of each."""
    corner_i, corner_j, corner_k, corner_l = corners
    s = np.linspace(0, 1, count_ij + 1)[:, None, None]
    t = np.linspace(0, 1, count_jk + 1)[None, :, None]
    on_side_ij = (1 - s) * corner_i + s * corner_j
    on_side_lk = (1 - s) * corner_l + s * corner_k
    grid = (1 - t) * on_side_ij + t * on_side_lk

    around_cells = [grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]]
    # The axes are the cell's vertex, the cell, and y or z.
    vertices = np.stack(around_cells).reshape(4, -1, 2)
    next_vertices = np.roll(vertices, -1, axis=0)
    # The area and the centroid of a polygon, by the shoelace formula.
    crosses = vertices[..., 0] * next_vertices[..., 1] - next_vertices[..., 0] * vertices[..., 1]
    areas = crosses.sum(axis=0) / 2
    moments = ((vertices + next_vertices) * crosses[..., None]).sum(axis=0)
    centroids = moments / (6 * areas[:, None])
    return np.column_stack([centroids, areas])


def _quad_patch(arguments: Arguments) -> Floats:
    count_ij, count_jk = arguments.integers(2)
    corners = np.reshape(arguments.numbers(8), (4, 2))
    return _quadrilateral(count_ij, count_jk, corners)


def _rect_patch(arguments: Arguments) -> Floats:
    count_y, count_z = arguments.integers(2)
    y1, z1, y2, z2 = arguments.numbers(4)
    low_y, high_y = sorted([y1, y2])
    low_z, high_z = sorted([z1, z2])
    corners = np.array([[low_y, low_z], [high_y, low_z], [high_y, high_z], [low_y, high_z]])
    return _quadrilateral(count_y, count_z, corners)


def _circ_patch(arguments: Arguments) -> Floats:
    sector_count, ring_count = arguments.integers(2)
    centre_y, centre_z, inner_radius, outer_radius, start_angle, end_angle = arguments.numbers(6)
    # Rings are rows, and sectors are columns.
    radii = np.linspace(inner_radius, outer_radius, ring_count + 1)[:, None]
    half_angle = np.radians(end_angle - start_angle) / sector_count / 2
    angles = np.radians(start_angle) + half_angle * (2 * np.arange(sector_count) + 1)
    areas = half_angle * np.diff(radii**2, axis=0)
    centroid_radii = 2 / 3 * np.sin(half_angle) * np.diff(radii**3, axis=0) / areas
    y = centre_y + centroid_radii * np.cos(angles)
    z = centre_z + centroid_radii * np.sin(angles)
    return np.column_stack([y.ravel(), z.ravel(), np.repeat(areas, sector_count)])


def _straight_layer(arguments: Arguments) -> Floats:
    count = arguments.integer()
    area, start_y, start_z, end_y, end_z = arguments.numbers(5)
    # A single bar is in the middle.
    shares = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
    y = start_y + shares * (end_y - start_y)
    z = start_z + shares * (end_z - start_z)
    return np.column_stack([y, z, np.full(count, area)])


def _circ_layer(arguments: Arguments) -> Floats:
    count = arguments.integer()
    area, centre_y, centre_z, radius = arguments.numbers(4)
    start_angle = 0.0
    end_angle = _FULL_CIRCLE_DEGREES
    if arguments.remaining:
        start_angle, end_angle = arguments.numbers(2)
    if end_angle - start_angle >= _FULL_CIRCLE_DEGREES:
        # A full circle does not repeat its first bar.
        end_angle = start_angle + _FULL_CIRCLE_DEGREES - _FULL_CIRCLE_DEGREES / count
    angles = np.radians(np.linspace(start_angle, end_angle, count))
    y = centre_y + radius * np.cos(angles)
    z = centre_z + radius * np.sin(angles)
    return np.column_stack([y, z, np.full(count, area)])


PATCHES: dict[str, Mesh] = {"quad": _quad_patch, "quadr": _quad_patch, "rect": _rect_patch, "circ": _circ_patch}
LAYERS: dict[str, Mesh] = {"straight": _straight_layer, "circ": _circ_layer}
