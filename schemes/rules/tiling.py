"""Whether cells tile a reference cell.

They do if each is convex, every sibling face is shared by two cells on opposite sides of it, and
the volumes add up. Plain NumPy does it here, so that defining a rule compiles nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from schemes.reference.shapes import Shape
from schemes.support import Array, SchemeError

_TINY = 1e-10

#: Each cell's vertices, as rows of an array of coordinates.
CellPoints = Sequence[Sequence[int]]


def signed_volumes(coords: Array, shapes: Sequence[Shape], cells: CellPoints) -> Array:
    """Return the volumes of `cells`, given as rows of `coords`. Left-handed ones are negative."""
    return _jacobians(coords, shapes, cells, 0.5 / 3**0.5).mean(axis=1)


def handedness(parent: Shape, coords: Array, shapes: Sequence[Shape], cells: CellPoints) -> Array:
    """Return 1 for each right-handed child, or else -1. Raise if one is flat or folded."""
    signs = np.sign(signed_volumes(coords, shapes, cells))
    least = (signs[:, None] * _jacobians(coords, shapes, cells, 0.49)).min(axis=1)
    if (is_flat := least < _TINY**1.5).any():
        child = is_flat.argmax()
        is_simplex = len(shapes[child].vertices) == parent.dim + 1
        hint = "" if is_simplex else "; its vertices go in z-order"
        raise SchemeError(f"child {child} of the {parent.name} is flat or folded{hint}")
    return signs


def check_tiling(
    parent: Shape,
    coords: Array,
    shapes: Sequence[Shape],
    cells: CellPoints,
    sibling_faces: dict[frozenset[int], list[tuple[int, int]]],
) -> None:
    """Raise unless the children `cells` fill the `parent` once and meet face to face.

    `sibling_faces` lists each (child, face) that is not on the parent's boundary, under the set of
    its points.
    """
    whole = signed_volumes(parent.coords, [parent], [range(len(parent.vertices))])[0]
    share = np.abs(signed_volumes(coords, shapes, cells)).sum() / whole
    if abs(share - 1) > _TINY:
        fault = "overlap" if share > 1 else "leave a gap"
        raise SchemeError(
            f"the children {fault}: they fill {share:.4g} of the {parent.name}, "
            f"whose vertices are {', '.join(str(v[: parent.dim]) for v in parent.vertices)} in turn"
        )
    for owners in sibling_faces.values():
        if len(owners) > 2:
            raise SchemeError(f"children {[child for child, _ in owners]} overlap at one face")
    pairs = [owners for owners in sibling_faces.values() if len(owners) == 2]
    centres = np.array([coords[list(cell)].mean(axis=0) for cell in cells])
    # The first `dim` vertices of a face span it.
    spans = [[cells[c][v] for v in shapes[c].faces[f][: parent.dim]] for (c, f), _ in pairs]
    if pairs:
        children = np.array(pairs)[:, :, 0]
        arms = coords[spans][:, None] - centres[children][:, :, None]
        # The sign says on which side of the shared face each child has its centre.
        sides = np.linalg.det(arms[..., : parent.dim])
        if (on_one_side := sides[:, 0] * sides[:, 1] > 0).any():
            first, second = children[on_one_side][0]
            raise SchemeError(f"children {first} and {second} overlap")
    for (child, face), *others in sibling_faces.values():
        if not others:
            raise SchemeError(
                f"face {face} of child {child} lies inside the {parent.name} but is no face of a "
                "sibling: the children overlap, leave a gap, or do not meet face to face"
            )


def _jacobians(coords: Array, shapes: Sequence[Shape], cells: CellPoints, reach: float) -> Array:
    """Return each cell's Jacobian determinants at the points of `_box_gradients`."""
    dim = shapes[0].dim
    boxes = [
        [cell[v] for v in shape.box[: 2**dim]] for shape, cell in zip(shapes, cells, strict=True)
    ]
    return np.linalg.det(_box_gradients(dim, reach) @ coords[boxes][:, None, :, :dim])


@cache
def _box_gradients(dim: int, reach: float) -> Array:
    """Return the [point, axis, corner] gradients of a unit box's multilinear functions.

    The points lie `reach` from the middle along every axis.
    """
    signs = 2 * (np.arange(2**dim)[:, None] >> np.arange(dim) & 1) - 1
    factors = 0.5 + reach * signs[:, None] * signs[None]
    return (factors.prod(axis=2, keepdims=True) / factors * signs[None]).transpose(0, 2, 1)
