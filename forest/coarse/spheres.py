"""Spheres and spherical shells, as cubes that a mapping rounds."""

from __future__ import annotations

import numpy as np

from forest.coarse.curving import onto_spheres
from forest.coarse.mesh import CoarseMesh
from forest.support.arguments import non_negative, whole_number
from forest.support.memory import require_memory
from schemes.support.errors import ForestError
from schemes.support.types import Array


def cubed_sphere(radius: float = 1, count: int = 1) -> CoarseMesh:
    """The surface of a sphere round the origin: six sides of `count` x `count` quadrilaterals.

    >>> cubed_sphere(count=2)
    <CoarseMesh of 24 quad, curved>
    """
    if not non_negative(radius, "radius"):
        raise ForestError("radius must be above 0")
    points, quads = _cube(count, 1)
    return CoarseMesh(radius * points, {"quad": quads}, mapping=onto_spheres)


def spherical_shell(inner: float, outer: float, count: int = 1, layers: int = 1) -> CoarseMesh:
    """Layers of hexahedra over a `cubed_sphere`, with the face tags "inner" and "outer".

    >>> spherical_shell(0.5, 1, layers=2)
    <CoarseMesh of 12 hex, curved>
    """
    if not 0 < non_negative(inner, "inner") < non_negative(outer, "outer"):
        raise ForestError(f"the radii must be 0 < inner < outer, not {inner} and {outer}")
    points, quads = _cube(count, whole_number(layers, "layers", 1))
    sheets = quads + len(points) * np.arange(layers + 1)[:, None, None]
    return CoarseMesh(
        (np.linspace(inner, outer, layers + 1)[:, None, None] * points).reshape(-1, 3),
        {"hex": np.concatenate([sheets[:-1], sheets[1:]], axis=2).reshape(-1, 8)},
        face_tags={"inner": sheets[0], "outer": sheets[-1]},
        mapping=onto_spheres,
    )


def _cube(count: int, layers: int) -> tuple[Array, Array]:
    """Points from -1 to 1, and quadrilaterals that turn counter-clockwise as seen from outside."""
    require_memory(6 * whole_number(count, "count", 1) ** 2 * layers, 1500, "the sphere")
    squares = np.indices((count, count)).reshape(2, -1, 1).T + np.array(
        [[[0, 0]], [[1, 0]], [[1, 1]], [[0, 1]]]
    )
    top = np.pad(squares.swapaxes(0, 1), [(0, 0), (0, 0), (0, 1)], constant_values=count)
    sides = [
        np.roll(side, turn, axis=2) for turn in range(3) for side in (top, count - top[:, ::-1])
    ]
    lattice, quads = np.unique(np.reshape(sides, (-1, 3)), axis=0, return_inverse=True)
    return 2 * lattice / count - 1, quads.reshape(-1, 4)
