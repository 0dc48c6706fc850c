"""Spheres and spherical shells, as cubes that a mapping rounds."""

from __future__ import annotations

import numpy as np

from forest.coarse.curving import onto_spheres
from forest.coarse.mesh import CoarseMesh
from forest.support.arguments import non_negative, whole_number
from forest.support.memory import require_memory
from schemes.support import Array, ForestError


def cubed_sphere(radius: float = 1, count: int = 1) -> CoarseMesh:
    """Make the surface of a sphere round the origin, from the six sides of a cube.

    Parameters
    ----------
    radius : float
        The sphere's radius, above 0.
    count : int
        Each side has `count` x `count` trees.

    Returns
    -------
    CoarseMesh
        A curved mesh of quadrilaterals.

    Examples
    --------
    >>> cubed_sphere(count=2)
    <CoarseMesh of 24 quad, curved>
    """
    if not non_negative(radius, "radius"):
        raise ForestError("radius must be above 0")
    points, quads = _cube(count, 1)
    return CoarseMesh(radius * points, {"quad": quads}, mapping=onto_spheres)


def spherical_shell(inner: float, outer: float, count: int = 1, layers: int = 1) -> CoarseMesh:
    """Make the solid between two spheres round the origin, as layers over a `cubed_sphere`.

    Parameters
    ----------
    inner, outer : float
        The two radii.
    count : int
        Each of the six sides of a layer has `count` x `count` trees.
    layers : int
        The number of layers, which are equally thick.

    Returns
    -------
    CoarseMesh
        A curved mesh of hexahedra, with the face tags "inner" and "outer".

    Raises
    ------
    ForestError
        Unless 0 < inner < outer.

    Examples
    --------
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
    """Return the points and quadrilaterals of the surface of the cube from -1 to 1.

    Each side has `count` x `count`, which run counter-clockwise as seen from outside. `layers`
    serves only to check that the whole mesh fits into memory.
    """
    require_memory(6 * whole_number(count, "count", 1) ** 2 * layers, 1500, "the sphere")
    unit_square = np.array([[[0, 0]], [[1, 0]], [[1, 1]], [[0, 1]]])
    squares = np.indices((count, count)).reshape(2, -1, 1).T + unit_square
    top = np.pad(squares.swapaxes(0, 1), [(0, 0), (0, 0), (0, 1)], constant_values=count)
    bottom = count - top[:, ::-1]
    sides = [np.roll(side, shift, axis=2) for shift in range(3) for side in (top, bottom)]
    lattice, quads = np.unique(np.reshape(sides, (-1, 3)), axis=0, return_inverse=True)
    return 2 * lattice / count - 1, quads.reshape(-1, 4)
