"""Where to write the ids of an exploded cell's parts, so that each stands on its own part."""

from __future__ import annotations

import numpy as np

from schemes.reference.shapes import SHAPES
from schemes.support import Array


def label_places(corners: Array, shapes: Array, towards_eye: Array) -> tuple[Array, Array]:
    """Return the solid cells that the eye sees, and a point in the middle of what it sees of each.

    The `corners` are those of a few cells, as `Subject.corners` gives them.
    """
    triangles, owners = _triangles(corners, shapes)
    weights = np.array([(a, b, 6 - a - b) for a in range(1, 5) for b in range(1, 6 - a)]) / 6
    points, cells = (weights @ triangles).reshape(-1, 3), np.repeat(owners, len(weights))

    # In the picture, a point is hidden if it lies in a triangle that is nearer to the eye.
    tips, sides = triangles[:, 0], triangles[:, 1:] - triangles[:, :1]
    areas = abs(np.cross(sides[:, 0], sides[:, 1]) @ towards_eye)
    is_wide = areas > 1e-9 * areas.max()
    frames = np.concatenate([sides, np.broadcast_to(towards_eye, tips.shape)[:, None]], axis=1)
    u, v, depth = np.moveaxis((points - tips[is_wide, None]) @ np.linalg.inv(frames[is_wide]), 2, 0)
    is_behind = depth < -1e-6 * np.ptp(points, axis=0).max()
    is_seen = ~((u >= 0) & (v >= 0) & (u + v <= 1) & is_behind).any(axis=0)
    is_seen &= np.repeat(is_wide, len(weights))

    seen, shares, places = np.unique(cells[is_seen]), np.repeat(areas, len(weights)), []
    for cell in seen:
        visible = points[at := is_seen & (cells == cell)]
        arms = visible - np.average(visible, axis=0, weights=shares[at])
        places.append(visible[np.linalg.norm(np.cross(arms, towards_eye), axis=1).argmin()])
    return seen, np.array(places)


def _triangles(corners: Array, shapes: Array) -> tuple[Array, Array]:
    """Return the (n, 3, 3) triangles that make up the cells' faces, and the cell of each."""
    fans = [
        (cell, [loop[0], loop[at], loop[at + 1]])
        for cell, code in enumerate(shapes)
        for loop in SHAPES[code].outward_loops
        for at in range(1, len(loop) - 1)
    ]
    owners, vertices = map(np.array, zip(*fans, strict=True))
    return corners[owners[:, None], vertices], owners
