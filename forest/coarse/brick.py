"""Boxes of trees."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.connection import FaceList
from forest.coarse.given_groups import Label
from forest.coarse.mesh import CoarseMesh
from forest.support.arguments import finite, numbers, whole_number
from forest.support.memory import names_memory_errors, require_memory
from schemes.reference.shapes import HEX, shape_named
from schemes.support import Array, ForestError

_BYTES_PER_TREE = 1500
#: The number of a box's centre, which follows its corners.
_CENTRE = 8

#: How a box is cut, by its corners in z-order. Opposite sides are cut alike, so boxes match.
_CUTS: dict[str, list[tuple[int, ...]]] = {
    "line": [(0, 1)],
    "quad": [(0, 1, 2, 3)],
    "hex": [tuple(range(8))],
    "tri": [(0, 1, 3), (0, 3, 2)],
    "prism": [(0, 1, 3, 4, 5, 7), (0, 3, 2, 4, 7, 6)],
    # In this vertex order every descendant is similar to its tree.
    "tet": [(0, first, 7, first + second) for first, second in permutations((1, 2, 4), 2)],
    "pyramid": [(*face, _CENTRE) for face in HEX.faces],
}


@names_memory_errors
def brick(
    counts: int | Sequence[int],
    shape: str | None = None,
    lower: ArrayLike = 0,
    upper: ArrayLike = 1,
    periodic: bool | Sequence[bool] = False,
) -> CoarseMesh:
    """Make a coarse mesh that fills a box with rows of equal boxes.

    Parameters
    ----------
    counts : int or sequence of int
        The number of boxes along each of one to three axes.
    shape : str, optional
        The shape of the trees. By default each box is one line, quadrilateral or hexahedron.
        "tri" and "prism" cut it into 2 trees, and "tet" and "pyramid" into 6.
    lower, upper : float or (dim,) array
        The lowest and the highest coordinate, for all axes or for each.
    periodic : bool or sequence of bool
        Whether opposite sides are joined, for all axes or for each.

    Returns
    -------
    CoarseMesh
        The trees, which run with x fastest. The sides are tagged 1 to 6 and named "xmin", "xmax",
        "ymin" and so on.

    Raises
    ------
    ForestError
        If `shape` has another dimension than `counts`, `lower` is not below `upper`, or the mesh
        would not fit into memory.

    Examples
    --------
    >>> brick((4, 2), upper=(2, 1), periodic=(True, False))
    <CoarseMesh of 8 quad, periodic>
    """
    sizes = [whole_number(n, "a count", 1) for n in np.atleast_1d(np.array(counts, object))]
    dim = len(sizes)
    if not 1 <= dim <= 3:
        raise ForestError(f"counts must have one to three entries, not {dim}")
    cell = shape_named(("line", "quad", "hex")[dim - 1] if shape is None else shape)
    if cell.dim != dim:
        raise ForestError(f"a brick of {cell.name} cells needs {cell.dim} counts, not {dim}")
    low, high = (_per_axis(finite(x, n), dim, n) for x, n in ((lower, "lower"), (upper, "upper")))
    if (low >= high).any():
        raise ForestError(f"lower {low.tolist()} must be below upper {high.tolist()}")
    wraps = _per_axis(numbers(periodic, "periodic"), dim, "periodic")
    if (wraps != np.trunc(wraps, dtype=float)).any():
        raise ForestError(f"periodic must be True or False, not {periodic!r}")
    cut = np.array(_CUTS[cell.name])
    require_memory(prod(sizes) * len(cut), _BYTES_PER_TREE, "the brick")

    strides = np.cumprod([1, *(n + 1 for n in sizes[:-1])])
    lattice, anchors = _lattice([n + 1 for n in sizes]), _lattice(sizes)
    boxes = (anchors @ strides)[:, None] + _lattice([2] * dim) @ strides
    if _CENTRE in cut:
        boxes = np.column_stack([boxes, len(lattice) + np.arange(len(boxes))])
        lattice = np.vstack([lattice, anchors + 0.5])
    share = lattice / sizes

    # Bit `axis` of a corner's number says on which side of its box it lies.
    faces = [corners[list(face)] for corners in cut for face in cell.faces]
    faces = [face for face in faces if _CENTRE not in face]
    tags: dict[Label, FaceList] = {}
    seams = []
    for axis in range(dim):
        for side, word in enumerate(("min", "max")):
            layer = boxes[anchors[:, axis] == side * (sizes[axis] - 1)]
            rows = [layer[:, face] for face in faces if (face >> axis & 1 == side).all()]
            tags["xyz"[axis] + word] = rows
            if wraps[axis] and side == 0:
                seams += [np.stack([r, r + sizes[axis] * strides[axis]], axis=1) for r in rows]
    cells = boxes[:, cut[:, list(cell.file_order)]].reshape(-1, cut.shape[1])
    points = low * (1 - share) + high * share
    return CoarseMesh(points, {cell.name: cells}, face_tags=tags, periodic=seams)


def _per_axis(values: Array, dim: int, name: str) -> Array:
    """Return a value for each of `dim` axes, from one or from `dim` `values`."""
    if values.shape not in ((), (dim,)):
        raise ForestError(f"{name} must be one value or {dim}, one for each axis")
    return np.broadcast_to(values, dim)


def _lattice(sizes: list[int]) -> Array:
    """Return all integer points from 0 to below `sizes`, with x fastest."""
    return np.indices(sizes[::-1]).reshape(len(sizes), -1)[::-1].T
