"""Stock criteria for `adapt`. Each function here returns one, which marks cells for refinement.

>>> import forest
>>> grid = forest.new(forest.brick((1, 1, 1)), level=3)
>>> len(forest.adapt(grid, forest.criteria.inside_ball((0.5, 0.5, 0.5), 0.25)))
736
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.surfaces.faceted import triangles_of
from forest.core.cells import placing
from forest.core.cells.cells import Cells
from forest.core.cells.containing import in_curved_cells, in_straight_cells
from forest.core.forest import as_cells
from forest.core.keyed import CellList
from forest.support.arguments import coordinates, finite, non_negative, numbers, point_rows
from forest.support.box_tree import BoxTree
from schemes.spatial.bounds import bounding_boxes, turned_boxes
from schemes.spatial.intersection import mark_cut_cells
from schemes.support import Array, ForestError

__all__ = ["cut_by", "holding", "inside_ball", "inside_box", "near_sphere"]

#: A criterion: a function from n cells to the (n,) mask of those to refine.
Marker = Callable[[Cells], Array]
#: A function `judge(cells, corners, margins, rows, found, marks)`. For each pair of the cell
#: `rows[i]` and the item `found[i]`, whose boxes meet, it sets the cell's mark if the two do.
#: `margins` say how far each cell may bulge beyond its corners.
_PairJudge = Callable[[CellList, Array, Array, Array, Array, Array], None]


def inside_ball(center: ArrayLike, radius: float) -> Marker:
    """Make a criterion that marks the cells whose centre lies in a ball.

    Parameters
    ----------
    center : (3,) array
        The ball's centre. Missing coordinates are zero.
    radius : float
        The ball's radius. Its surface counts as inside.

    Returns
    -------
    function
        A criterion for `adapt`, from n cells to their (n,) boolean marks.

    Examples
    --------
    >>> import forest
    >>> inside_ball([0], 0.4)(forest.new(forest.brick(4))).tolist()
    [True, True, False, False]
    """
    middle, radius = _point(center, "center"), non_negative(radius, "radius")
    return partial(_inside_ball, middle, radius)


def inside_box(lower: ArrayLike, upper: ArrayLike) -> Marker:
    """Make a criterion that marks the cells whose centre lies in a box.

    Parameters
    ----------
    lower, upper : float or (3,) array
        The box's lowest and highest corner, which may be infinite. One number stands for all axes,
        and axes left out are not bounded.

    Returns
    -------
    function
        A criterion for `adapt`, from n cells to their (n,) boolean marks.

    Raises
    ------
    ForestError
        If `lower` is above `upper` on some axis, or either is NaN.

    Examples
    --------
    >>> import forest
    >>> inside_box(0, [0.2])(forest.new(forest.brick(4))).tolist()
    [True, False, False, False]
    """
    low, high = _bounds(lower, "lower", -np.inf), _bounds(upper, "upper", np.inf)
    if not (low <= high).all():
        raise ForestError(f"lower {lower!r} must not be above upper {upper!r}, nor NaN")
    return partial(_inside_box, low, high)


def near_sphere(center: ArrayLike, radius: float, width: float = 0.5) -> Marker:
    """Make a criterion that marks the cells whose centre is near the surface of a sphere.

    Parameters
    ----------
    center : (3,) array
        The sphere's centre. Missing coordinates are zero.
    radius : float
        The sphere's radius.
    width : float
        A cell is marked if its centre is closer to the surface than so many of its own diameters.

    Returns
    -------
    function
        A criterion for `adapt`, from n cells to their (n,) boolean marks.

    Examples
    --------
    >>> import forest
    >>> near_sphere([0], 0.6)(forest.new(forest.brick(4))).tolist()
    [False, False, True, False]
    """
    middle, radius = _point(center, "center"), non_negative(radius, "radius")
    width = non_negative(width, "width")
    return partial(_near_sphere, middle, radius, width)


def holding(points: ArrayLike) -> Marker:
    """Make a criterion that marks the cells that hold any of some points.

    Parameters
    ----------
    points : (m, 3) array
        The points. Missing columns are zero. A point on a face is in both its cells.

    Returns
    -------
    function
        A criterion for `adapt`, from n cells to their (n,) boolean marks.

    Examples
    --------
    >>> import forest
    >>> holding([[0.5]])(forest.new(forest.brick(4))).tolist()
    [False, True, True, False]
    """
    given = np.unique(finite(point_rows(points, "points"), "points"), axis=0)
    tree = BoxTree(np.stack([given, given], axis=1))
    return partial(_where_boxes_meet, tree, partial(_mark_holders, given))


def cut_by(surface: Any) -> Marker:
    """Make a criterion that marks the cells that a surface passes through or touches.

    A warped cell counts as its convex hull.

    Parameters
    ----------
    surface : pyvista.DataSet or path
        The surface, or a file that pyvista reads, such as an STL file. Its lines count too, and so
        does the boundary of its solids.

    Returns
    -------
    function
        A criterion for `adapt`, from n cells to their (n,) boolean marks.

    Raises
    ------
    ForestError
        If the file cannot be read, or the surface has no faces and no lines.

    Examples
    --------
    >>> import forest, pyvista
    >>> cut_by(pyvista.Sphere(radius=0.6))(forest.new(forest.brick(4))).tolist()
    [False, False, True, False]
    """
    triangles = finite(triangles_of(surface), "the surface's points")
    tree = BoxTree(np.stack([triangles.min(axis=1), triangles.max(axis=1)], axis=1))
    return partial(_where_boxes_meet, tree, partial(_mark_cut, triangles))


# The criteria are partials of these functions, since nested functions cannot be pickled and sent
# to other processes.


def _inside_ball(middle: Array, radius: float, cells: Cells) -> Array:
    return _distances(cells, middle) <= radius


def _inside_box(low: Array, high: Array, cells: Cells) -> Array:
    centers = as_cells(cells, "cells").centers
    return np.asarray(((centers >= low) & (centers <= high)).all(axis=1))


def _near_sphere(middle: Array, radius: float, width: float, cells: Cells) -> Array:
    return abs(_distances(cells, middle) - radius) < width * cells.diameters


def _where_boxes_meet(tree: BoxTree, judge: _PairJudge, cells: Cells) -> Array:
    """Return the marks that `judge` sets, given each cell and the boxes in `tree` that it meets."""
    marks = np.zeros(len(as_cells(cells, "cells")), bool)
    curving = cells.internal.layout.curving

    def on_stretch(at: slice, corners: Array, batch: CellList) -> None:
        shapes, margins = batch.shapes(), np.zeros(len(batch))
        if curving.is_curved:
            curved, margins = placing.curved_extent(batch)
            margins += np.nanmax(np.linalg.norm(curved - corners, axis=2), axis=1)
        turned = [turned_boxes(corners, shapes, margins)] if curving.has_slanted_cells else []
        for rows, found in tree.pairs(bounding_boxes(corners, shapes, margins), *turned):
            undecided = ~marks[at][rows]
            judge(batch, corners, margins, rows[undecided], found[undecided], marks[at])

    placing.for_corners(cells.internal.listed(), on_stretch)
    return marks


def _mark_holders(
    points: Array,
    cells: CellList,
    corners: Array,
    margins: Array,
    rows: Array,
    found: Array,
    marks: Array,
) -> None:
    """Mark the cell `rows[i]` if it holds `points[found[i]]`. See `_PairJudge`."""
    _, misses = in_straight_cells(cells, corners, rows, points[found])
    marks[rows[misses < np.inf]] = True
    if cells.layout.curving.is_curved:
        rows, found = rows[~marks[rows]], found[~marks[rows]]
        _, misses = in_curved_cells(cells, margins, rows, points[found])
        marks[rows[misses < np.inf]] = True


def _mark_cut(
    triangles: Array,
    cells: CellList,
    corners: Array,
    margins: Array,
    rows: Array,
    found: Array,
    marks: Array,
) -> None:
    """Mark the cell `rows[i]` if it meets `triangles[found[i]]`. See `_PairJudge`."""
    mark_cut_cells(corners, cells.shapes(), margins, rows, triangles[found], marks)


def _distances(cells: Cells, point: Array) -> Array:
    """Return the distance of each cell's centre from `point`."""
    arms = as_cells(cells, "cells").centers - point
    return np.sqrt(np.einsum("ij,ij->i", arms, arms))


def _point(value: ArrayLike, name: str) -> Array:
    """Return the argument `name` as a (3,) point, with zeros for missing coordinates."""
    array = finite(value, name)
    if array.ndim != 1 or not 1 <= len(array) <= 3:
        raise ForestError(f"{name} must be a point of up to three coordinates, not {value!r}")
    return coordinates(array[None], name)[0]


def _bounds(value: ArrayLike, name: str, missing: float) -> Array:
    """Return the argument `name` as one bound or three, with `missing` for axes left out."""
    array = numbers(value, name).astype(float)
    if array.ndim > 1 or array.size > 3:
        raise ForestError(f"{name} must be a number or up to three, not {value!r}")
    return np.pad(array, (0, 3 - len(array)), constant_values=missing) if array.ndim else array
