"""Finding the cells that hold points."""

from __future__ import annotations

from typing import Literal, overload
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells import geometry
from forest.core.cells.containing import in_curved_cells, in_straight_cells
from forest.core.forest import Forest, as_forest
from forest.core.keyed.cell_list import CellList
from forest.support.arguments import flag, point_rows
from forest.support.box_tree import BoxTree
from forest.support.memory import names_memory_errors, require_memory
from schemes.geometry.bounds import bounding_boxes, turned_boxes
from schemes.support.jit import kernel
from schemes.support.types import Array

_BYTES_PER_CELL = 120
_BYTES_PER_TURNED_CELL = 300

#: By forest, the searches in its straight-sided cells and in its curved ones.
_searches: WeakKeyDictionary[Forest, dict[bool, _Search]] = WeakKeyDictionary()


@overload
def locate(grid: Forest, points: ArrayLike, *, reference: Literal[False] = False) -> Array: ...
@overload
def locate(grid: Forest, points: ArrayLike, *, reference: Literal[True]) -> tuple[Array, Array]: ...


@names_memory_errors
def locate(
    grid: Forest, points: ArrayLike, *, reference: bool = False
) -> Array | tuple[Array, Array]:
    """(n,) the cell that holds each of (n, 3) points; -1 for those outside, and for NaN.

    With `reference`, also the points' (n, 3) coordinates in those cells, or NaN. A cell holds the
    points within 1e-9 of its size, and a point on the boundary between cells goes to the first.
    On a curved mesh, a point in no cell goes to the one whose true shape holds it.
    The first call on a forest builds its search tree. Each rank searches its own cells alone.

    >>> import forest
    >>> grid = forest.new(forest.brick((1, 1)), level=1)
    >>> forest.locate(grid, [[0.7, 0.2], [1.5, 0.2]]).tolist()
    [1, -1]
    """
    points, reference = point_rows(points, "points"), flag(reference, "reference")
    holders, misses, coords = _search(as_forest(grid), curved=False).run(grid, points, reference)
    if grid.coarse._curving.is_curved and len(rest := np.flatnonzero(misses > 0)):
        found = _search(grid, curved=True).run(grid, points[rest], reference)
        better = found[1] < misses[rest]
        holders[rest[better]] = found[0][better]
        if reference:
            coords[rest[better]] = found[2][better]
    return (holders, coords) if reference else holders


def _search(grid: Forest, curved: bool) -> _Search:
    known = _searches.setdefault(grid, {})
    if curved not in known:
        known[curved] = _Search(grid, curved)
    return known[curved]


class _Search:
    """A tree of boxes round a forest's cells. It does not keep the forest alive."""

    def __init__(self, grid: Forest, curved: bool) -> None:
        self._curved, is_turned = curved, grid.coarse._has_slanted_cells
        size = _BYTES_PER_TURNED_CELL if is_turned else _BYTES_PER_CELL
        require_memory(len(grid), size, "the search tree")
        boxes, turned = np.empty((len(grid), 2, 3)), np.empty((len(grid) * is_turned, 3, 5))
        self._margins = np.zeros(len(grid))

        def bound(at: slice, corners: Array, cells: CellList) -> None:
            if curved:
                corners, self._margins[at] = geometry.curved_extent(cells)
            described = corners, cells.shapes(), self._margins[at]
            boxes[at] = bounding_boxes(*described)
            if is_turned:
                turned[at] = turned_boxes(*described)

        geometry.for_corners(grid._listed(), bound)
        self._tree = BoxTree(boxes, turned)

    def run(self, grid: Forest, points: Array, reference: bool) -> tuple[Array, Array, Array]:
        """Return each point's best cell, its miss and, if wanted, its reference coordinates."""
        order, points = self._tree.in_order(points)
        holders, misses = np.full(len(points), -1), np.full(len(points), np.inf)
        coords = np.full((len(points) * reference, 3), np.nan)
        for asked, candidates in self._tree.pairs(points[:, None]):
            # Points come in z-order, so those of one cell mostly follow each other.
            is_new = np.diff(candidates, prepend=-1) != 0
            cells, pairs = (
                grid._pick(candidates[is_new]),
                (np.cumsum(is_new) - 1, points.take(asked, 0)),
            )
            if self._curved:
                found = in_curved_cells(cells, self._margins[candidates[is_new]], *pairs)
            else:
                found = in_straight_cells(cells, geometry.corners(cells), *pairs)
            _keep_best(order.take(asked), candidates, *found, holders, misses, coords)
        return holders, misses, coords


@kernel
def _keep_best(
    asked: Array, candidates: Array, found: Array, found_misses: Array,
    holders: Array, misses: Array, coords: Array,
) -> None:  # fmt: skip
    for pair in range(len(asked)):
        point, miss = asked[pair], found_misses[pair]
        if miss < misses[point] or (miss == misses[point] and candidates[pair] < holders[point]):
            holders[point], misses[point] = candidates[pair], miss
            for axis in range(3 if len(coords) else 0):
                coords[point, axis] = found[pair, axis]
