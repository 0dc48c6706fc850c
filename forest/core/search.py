"""Finding the cells that hold points."""

from typing import Literal, overload
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells import Batch
from forest.core.forest import Forest, as_forest
from forest.support.arguments import point_rows
from forest.support.box_tree import BoxTree
from forest.support.memory import require_memory
from schemes.compiled import Array
from schemes.containment import OUTSIDE, bounding_boxes, reference_points

_BYTES_PER_CELL = 120

_box_trees: WeakKeyDictionary[Forest, BoxTree] = WeakKeyDictionary()


@overload
def locate(grid: Forest, points: ArrayLike, *, reference: Literal[False] = False) -> Array: ...
@overload
def locate(grid: Forest, points: ArrayLike, *, reference: Literal[True]) -> tuple[Array, Array]: ...


def locate(
    grid: Forest, points: ArrayLike, *, reference: bool = False
) -> Array | tuple[Array, Array]:
    """(n,) the cell that holds each of (n, 3) points; -1 for those outside, and for NaN.

    With `reference`, also the points' (n, 3) coordinates in those cells, or NaN. A cell holds the
    points within 1e-9 of its size, and a point that several hold goes to the first of them.
    The first call on a forest builds its search tree. Each rank searches its own cells alone.

    >>> import forest
    >>> grid = forest.new(forest.brick((1, 1)), level=1)
    >>> forest.locate(grid, [[0.7, 0.2], [1.5, 0.2]]).tolist()
    [1, -1]
    """
    points, count = point_rows(points, "points"), len(as_forest(grid))
    tree = _box_tree(grid)
    order, points = tree.in_order(points)
    # The least of these wins: a cell's index, plus the count if the point is only near it.
    holders = np.full(len(points), OUTSIDE * count)
    coords = np.full((len(points) * reference, 3), np.nan)
    for asked, candidates in tree.pairs(points[:, None]):
        # Points come in z-order, so those of one cell mostly follow each other.
        is_new = np.diff(candidates, prepend=-1) != 0
        cells = grid.pick(candidates[is_new])
        described = cells.corners, cells.ask("element_shape"), cells.margins()
        found, verdicts = reference_points(*described, np.cumsum(is_new) - 1, points.take(asked, 0))
        scores = candidates + verdicts * np.int64(count)
        np.minimum.at(holders, asked, scores)
        if reference:
            best = (holders[asked] == scores) & (verdicts < OUTSIDE)
            coords[order[asked[best]]] = found[best]
    holders[order] = np.where(holders == OUTSIDE * count, -1, holders - count * (holders >= count))
    return (holders, coords) if reference else holders


def _box_tree(grid: Forest) -> BoxTree:
    if grid not in _box_trees:
        require_memory(len(grid), _BYTES_PER_CELL, "the search tree")
        boxes = np.empty((len(grid), 2, 3))

        def bound(at: slice, corners: Array, cells: Batch) -> None:
            boxes[at] = bounding_boxes(corners, cells.ask("element_shape"), cells.margins())

        grid.for_corners(bound)
        _box_trees[grid] = BoxTree(boxes)
    return _box_trees[grid]
