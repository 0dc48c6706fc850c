"""Stock criteria for `adapt`. Each function here returns one, which marks cells for refinement.

>>> import forest
>>> grid = forest.new(forest.brick((1, 1, 1)), level=3)
>>> len(forest.adapt(grid, forest.criteria.inside_ball((0.5, 0.5, 0.5), 0.25)))
736
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells import geometry
from forest.core.cells.cells import Cells
from forest.core.cells.containing import in_curved_cells, in_straight_cells
from forest.core.forest import as_cells
from forest.core.keyed.cell_list import CellList
from forest.support.arguments import coordinates, finite, non_negative, numbers, point_rows
from forest.support.box_tree import BoxTree
from schemes.geometry.bounds import bounding_boxes, turned_boxes
from schemes.geometry.intersection import mark_cut_cells
from schemes.support.errors import ForestError
from schemes.support.types import Array

__all__ = ["cut_by", "holding", "inside_ball", "inside_box", "near_sphere"]

Marker = Callable[[Cells], Array]
#: Takes cells, their corners and margins, pairs of a cell and a box, and the cells' marks, which it sets.
_PairJudge = Callable[[CellList, Array, Array, Array, Array, Array], None]


def inside_ball(center: ArrayLike, radius: float) -> Marker:
    """Marks the cells whose centre lies within `radius` of `center`.

    >>> import forest
    >>> inside_ball([0], 0.4)(forest.new(forest.brick(4))).tolist()
    [True, True, False, False]
    """
    middle, radius = _point(center, "center"), non_negative(radius, "radius")
    return partial(_inside_ball, middle, radius)


def inside_box(lower: ArrayLike, upper: ArrayLike) -> Marker:
    """Marks the cells whose centre lies between two corners.

    Bounds may be infinite. One number stands for all axes, and axes left out are not bounded.

    >>> import forest
    >>> inside_box(0, [0.2])(forest.new(forest.brick(4))).tolist()
    [True, False, False, False]
    """
    low, high = _bounds(lower, "lower", -np.inf), _bounds(upper, "upper", np.inf)
    if not (low <= high).all():
        raise ForestError(f"lower {lower!r} must not be above upper {upper!r}, nor NaN")
    return partial(_inside_box, low, high)


def near_sphere(center: ArrayLike, radius: float, width: float = 0.5) -> Marker:
    """Marks the cells whose centre is closer to a sphere's surface than `width` cell diameters.

    >>> import forest
    >>> near_sphere([0], 0.6)(forest.new(forest.brick(4))).tolist()
    [False, False, True, False]
    """
    middle, radius = _point(center, "center"), non_negative(radius, "radius")
    width = non_negative(width, "width")
    return partial(_near_sphere, middle, radius, width)


def holding(points: ArrayLike) -> Marker:
    """Marks the cells that hold any of the (n, 3) points. One on a face is in both its cells.

    >>> import forest
    >>> holding([[0.5]])(forest.new(forest.brick(4))).tolist()
    [False, True, True, False]
    """
    given = np.unique(finite(point_rows(points, "points"), "points"), axis=0)
    tree = BoxTree(np.stack([given, given], axis=1))
    return partial(_where_boxes_meet, tree, partial(_mark_holders, given))


def cut_by(surface: Any) -> Marker:
    """Marks the cells that a surface passes through or touches.

    `surface` is a pyvista dataset, or the path of a file that pyvista reads, such as an STL file.
    Its lines count too, and of its solids the boundary. A warped cell counts as its convex hull.

    >>> import forest, pyvista
    >>> cut_by(pyvista.Sphere(radius=0.6))(forest.new(forest.brick(4))).tolist()
    [False, False, True, False]
    """
    triangles = finite(_triangles(surface), "the surface's points")
    tree = BoxTree(np.stack([triangles.min(axis=1), triangles.max(axis=1)], axis=1))
    return partial(_where_boxes_meet, tree, partial(_mark_cut, triangles))


# The criteria are no closures, so that they can be sent to other processes.


def _inside_ball(middle: Array, radius: float, cells: Cells) -> Array:
    return _distances(cells, middle) <= radius


def _inside_box(low: Array, high: Array, cells: Cells) -> Array:
    centers = as_cells(cells, "cells").centers
    return np.asarray(((centers >= low) & (centers <= high)).all(axis=1))


def _near_sphere(middle: Array, radius: float, width: float, cells: Cells) -> Array:
    return abs(_distances(cells, middle) - radius) < width * cells.diameters


def _where_boxes_meet(tree: BoxTree, judge: _PairJudge, cells: Cells) -> Array:
    """Has `judge` look at the pairs of a cell and a box of the tree that meets the cell's own."""
    marks = np.zeros(len(as_cells(cells, "cells")), bool)
    coarse = cells._layout.coarse

    def on_stretch(at: slice, corners: Array, batch: CellList) -> None:
        shapes, margins = batch.shapes(), np.zeros(len(batch))
        if coarse._curving.is_curved:
            curved, margins = geometry.curved_extent(batch)
            margins += np.nanmax(np.linalg.norm(curved - corners, axis=2), axis=1)
        turned = [turned_boxes(corners, shapes, margins)] if coarse._has_slanted_cells else []
        for rows, found in tree.pairs(bounding_boxes(corners, shapes, margins), *turned):
            undecided = ~marks[at][rows]
            judge(batch, corners, margins, rows[undecided], found[undecided], marks[at])

    geometry.for_corners(cells._listed(), on_stretch)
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
    marks[rows[in_straight_cells(cells, corners, rows, points[found])[1] < np.inf]] = True
    if cells.layout.curving.is_curved:
        rows, found = rows[~marks[rows]], found[~marks[rows]]
        marks[rows[in_curved_cells(cells, margins, rows, points[found])[1] < np.inf]] = True


def _mark_cut(
    triangles: Array,
    cells: CellList,
    corners: Array,
    margins: Array,
    rows: Array,
    found: Array,
    marks: Array,
) -> None:
    shapes = cells.shapes()
    mark_cut_cells(corners, shapes, margins, rows, triangles[found], marks)


def _triangles(surface: Any) -> Array:
    import pyvista

    if isinstance(surface, str | PathLike):
        try:
            surface = pyvista.read(surface)
        except (OSError, ValueError) as error:
            raise ForestError(f"cannot read the surface {surface}: {error}") from error
    if not isinstance(surface, pyvista.DataSet):
        raise ForestError(
            f"surface must be a pyvista dataset or a path, not {type(surface).__name__}"
        )
    from vtkmodules.vtkFiltersCore import vtkTriangleFilter
    from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

    skin, cutter = vtkGeometryFilter(), vtkTriangleFilter()
    skin.SetInputData(surface)
    cutter.SetInputConnection(skin.GetOutputPort())
    cutter.Update()
    cut = pyvista.wrap(cutter.GetOutput())
    rows = np.vstack([cut.faces.reshape(-1, 4)[:, 1:], cut.lines.reshape(-1, 3)[:, [1, 2, 2]]])
    if not len(rows):
        raise ForestError("the surface has no faces and no lines")
    return np.array(cut.points, float)[rows]


def _distances(cells: Cells, point: Array) -> Array:
    arms = as_cells(cells, "cells").centers - point
    return np.sqrt(np.einsum("ij,ij->i", arms, arms))


def _point(value: ArrayLike, name: str) -> Array:
    array = finite(value, name)
    if array.ndim != 1 or not 1 <= len(array) <= 3:
        raise ForestError(f"{name} must be a point of up to three coordinates, not {value!r}")
    return coordinates(array[None], name)[0]


def _bounds(value: ArrayLike, name: str, missing: float) -> Array:
    array = numbers(value, name).astype(float)
    if array.ndim > 1 or array.size > 3:
        raise ForestError(f"{name} must be a number or up to three, not {value!r}")
    return np.pad(array, (0, 3 - len(array)), constant_values=missing) if array.ndim else array
