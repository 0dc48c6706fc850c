"""Whether points lie in straight-sided cells."""

import numpy as np

from schemes.compiled import Array
from schemes.shapes import Shape

_STEPS = 20
_DELTA = 1e-4


def reference_points(shape: Shape, corners: Array, points: Array) -> tuple[Array, Array]:
    """Each point in the coordinates of its (vertices, 3) cell, and how far from the cell it is.

    The distance is in cell diameters, roughly, and 0 inside. Newton's method finds the
    coordinates; a point off a surface gets those of the nearest point on it.
    """
    origin = corners[:, 0]
    size = np.linalg.norm(np.ptp(corners, axis=1), axis=1)[:, None]
    corners, points = (corners - origin[:, None]) / size[:, None], (points - origin) / size
    found = np.tile(shape.coords.mean(axis=0), (len(points), 1))
    nudges = _DELTA * np.eye(3)[: shape.dim]
    active = np.arange(len(points))
    for _ in range(_STEPS):
        at, cells = found[active, None], corners[active]
        residuals = points[active, None] - shape.weights(at) @ cells
        tangents = (shape.weights(at + nudges) - shape.weights(at - nudges)) @ cells / (2 * _DELTA)
        normal = tangents @ tangents.mT
        normal += 1e-14 * np.eye(shape.dim) * normal  # solvable even where the map is singular
        steps = np.linalg.solve(normal + 1e-300 * np.eye(shape.dim), tangents @ residuals.mT)[
            :, :, 0
        ]
        found[active, : shape.dim] = (found[active, : shape.dim] + steps).clip(-1, 2)
        active = active[abs(steps).max(axis=1) > 1e-13]
        if not len(active):
            break
    weights = shape.weights(found)
    missed = np.linalg.norm(points - (weights[:, None] @ corners)[:, 0], axis=1)
    beyond = (found @ shape.planes[:, :3].T - shape.planes[:, 3]).max(axis=1, initial=0)
    return found, np.maximum(missed, beyond)
