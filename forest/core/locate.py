"""Finding the cells that hold points."""

from __future__ import annotations

from typing import Literal, NamedTuple, overload
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells import placing
from forest.core.cells.containing import in_curved_cells, in_straight_cells
from forest.core.forest import Forest, as_forest
from forest.core.keyed import CellList
from forest.support.arguments import flag, point_rows
from forest.support.box_tree import BoxTree
from forest.support.memory import names_memory_errors, require_memory
from schemes.spatial.bounds import bounding_boxes, turned_boxes
from schemes.support import Array, kernel

#: The memory of a search tree, without and with boxes that are turned to fit slanted cells.
_BYTES_PER_CELL = 120
_BYTES_PER_TURNED_CELL = 300

#: By forest, the searches in its straight-sided cells (False) and in its curved ones (True).
_searches: WeakKeyDictionary[Forest, dict[bool, _Search]] = WeakKeyDictionary()


class _Matches(NamedTuple):
    """A cell for each of n points, and how well it holds the point."""

    #: (n,) the cell's index, or -1.
    cells: Array
    #: (n,) the miss, as `cells.containing` defines it. The least is best.
    misses: Array
    #: (n, 3) the point's reference coordinates in the cell; no rows if they are not wanted.
    coords: Array


@overload
def locate(grid: Forest, points: ArrayLike, *, reference: Literal[False] = False) -> Array: ...
@overload
def locate(grid: Forest, points: ArrayLike, *, reference: Literal[True]) -> tuple[Array, Array]: ...


@names_memory_errors
def locate(
    grid: Forest, points: ArrayLike, *, reference: bool = False
) -> Array | tuple[Array, Array]:
    """Find the cell that holds each point.

    A cell holds the points within 1e-9 of its size, and a point on the boundary between cells goes
    to the first. On a curved mesh, a point in no cell goes to the one whose true shape holds it.
    The first call on a forest builds its search tree. Each rank searches its own cells alone.

    Parameters
    ----------
    grid : Forest
        The forest to search.
    points : (n, 3) array
        The points in space. Missing columns are zero.
    reference : bool
        Whether to return the reference coordinates too.

    Returns
    -------
    cells : (n,) int array
        The index of each point's cell; -1 for a point outside, and for NaN.
    coordinates : (n, 3) array
        Only with `reference`: each point's coordinates in its cell's reference cell, or NaN.

    Examples
    --------
    >>> import forest
    >>> grid = forest.new(forest.brick((1, 1)), level=1)
    >>> forest.locate(grid, [[0.7, 0.2], [1.5, 0.2]]).tolist()
    [1, -1]
    """
    points, reference = point_rows(points, "points"), flag(reference, "reference")
    holders, _, coords = best_matches(as_forest(grid), points, reference)
    return (holders, coords) if reference else holders


def best_matches(grid: Forest, points: Array, reference: bool, curved: bool = False) -> _Matches:
    """Do as `locate`, and give the misses too. If `curved`, only true shapes count."""
    is_curved = grid.coarse.is_curved
    best = _search(grid, curved and is_curved).run(grid, points, reference)
    if is_curved and not curved and len(rest := np.flatnonzero(best.misses > 0)):
        found = _search(grid, curved=True).run(grid, points[rest], reference)
        better = found.misses < best.misses[rest]
        for column, candidate in zip(best, found, strict=True):
            if len(column):
                column[rest[better]] = candidate[better]
    return best


def _search(grid: Forest, curved: bool) -> _Search:
    """Return the search in the curved or straight-sided cells of `grid`, building it once."""
    known = _searches.setdefault(grid, {})
    if curved not in known:
        known[curved] = _Search(grid, curved)
    return known[curved]


class _Search:
    """A tree of boxes round a forest's cells. It does not keep the forest alive."""

    def __init__(self, grid: Forest, curved: bool) -> None:
        self._curved, is_turned = curved, grid.coarse.internal.shape.has_slanted_cells
        size = _BYTES_PER_TURNED_CELL if is_turned else _BYTES_PER_CELL
        require_memory(len(grid), size, "the search tree")
        boxes = np.empty((len(grid), 2, 3))
        turned = np.empty((len(grid) if is_turned else 0, 3, 5))
        self._margins = np.zeros(len(grid))

        def bound(at: slice, corners: Array, cells: CellList) -> None:
            if curved:
                corners, self._margins[at] = placing.curved_extent(cells)
            described = corners, cells.shapes(), self._margins[at]
            boxes[at] = bounding_boxes(*described)
            if is_turned:
                turned[at] = turned_boxes(*described)

        placing.for_corners(grid.internal.listed(), bound)
        self._tree = BoxTree(boxes, turned)

    def run(self, grid: Forest, points: Array, reference: bool) -> _Matches:
        """Return each point's best cell and miss, and with `reference` its coordinates there."""
        order, points = self._tree.in_order(points)
        best = _Matches(
            cells=np.full(len(points), -1),
            misses=np.full(len(points), np.inf),
            coords=np.full((len(points) if reference else 0, 3), np.nan),
        )
        for asked, candidates in self._tree.pairs(points[:, None]):
            # Points come in z-order, so those of one cell mostly follow each other.
            is_new = np.diff(candidates, prepend=-1) != 0
            cells = grid.internal.pick(candidates[is_new])
            pairs = np.cumsum(is_new) - 1, points.take(asked, 0)
            if self._curved:
                coords, misses = in_curved_cells(cells, self._margins[candidates[is_new]], *pairs)
            else:
                coords, misses = in_straight_cells(cells, placing.corners(cells), *pairs)
            _keep_best(order.take(asked), _Matches(candidates, misses, coords), best)
        return best


@kernel
def _keep_best(asked: Array, found: _Matches, best: _Matches) -> None:
    """Copy row i of `found` to row `asked[i]` of `best`, if it is better than what is there.

    The lesser miss is better, and among equal misses the earlier cell.
    """
    for pair in range(len(asked)):
        point, cell, miss = asked[pair], found.cells[pair], found.misses[pair]
        if miss < best.misses[point] or (miss == best.misses[point] and cell < best.cells[point]):
            best.cells[point], best.misses[point] = cell, miss
            if len(best.coords):
                for axis in range(3):
                    best.coords[point, axis] = found.coords[pair, axis]
