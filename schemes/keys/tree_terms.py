"""A straight tree's map as a sum of *terms*: vectors times 1, x, y, xy, z, xz, yz and xyz.

That holds for every shape but the pyramid.
"""

from __future__ import annotations

from schemes.support import Array, helper

#: The factors of the terms in one coordinate.
Terms = tuple[float, ...]


@helper
def tree_terms(corners: Array, tree: int, box: Array) -> tuple[Terms, Terms, Terms]:
    """Return the terms of `tree` for x, y and z. `box` is its shape's `Shape.box`."""
    return (
        _terms(corners, tree, box, 0),
        _terms(corners, tree, box, 1),
        _terms(corners, tree, box, 2),
    )


@helper
def _terms(corners: Array, tree: int, box: Array, axis: int) -> Terms:
    c = corners[tree, :, axis]
    origin = c[0]
    x, y, z = c[box[1]] - origin, c[box[2]] - origin, c[box[4]] - origin
    # Where the box is collapsed onto a triangle, the shape has no such term.
    xy = (c[box[3]] - c[box[2]] - x) * (box[3] != box[2])
    xz = (c[box[5]] - c[box[1]] - z) * (box[5] != box[4])
    yz = (c[box[6]] - c[box[2]] - z) * (box[6] != box[4])
    xyz = (c[box[7]] - c[box[3]] - z - xz - yz) * (box[7] != box[6])
    return origin, x, y, xy, z, xz, yz, xyz


@helper
def trilinear(t: Terms, x: float, y: float, z: float) -> float:
    """Evaluate the terms `t` at (x, y, z)."""
    return t[0] + (x * t[1] + y * (t[2] + x * t[3]) + z * (t[4] + x * t[5] + y * (t[6] + x * t[7])))
