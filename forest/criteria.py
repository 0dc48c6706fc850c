"""Stock criteria for `adapt`. Each function here returns one, which marks cells for refinement.

>>> import forest
>>> grid = forest.new(forest.brick((1, 1, 1)), level=3)
>>> len(forest.adapt(grid, forest.criteria.inside_ball((0.5, 0.5, 0.5), 0.25)))
736
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells import Batch, Cells
from forest.support.arguments import coordinates, finite, numbers
from schemes.compiled import Array
from schemes.containment import reference_points
from schemes.errors import ForestError
from schemes.shapes import SHAPES

__all__ = ["holding", "inside_ball", "inside_box", "near_sphere"]

Marker = Callable[[Cells], Array]

#: A point this many cell diameters outside a cell still counts as on its boundary.
_ON_BOUNDARY = 1e-9
_MOST_PAIRS = 1 << 18


def inside_ball(center: ArrayLike, radius: float) -> Marker:
    """Marks the cells whose centre lies within `radius` of `center`."""
    middle, radius = _point(center, "center"), _length(radius, "radius")
    return lambda cells: _distances(cells, middle) <= radius


def inside_box(lower: ArrayLike, upper: ArrayLike) -> Marker:
    """Marks the cells whose centre lies between two corners.

    Bounds may be infinite. One number stands for all axes, and axes left out are not bounded.
    """
    low, high = _bounds(lower, "lower", -np.inf), _bounds(upper, "upper", np.inf)
    if not (low <= high).all():
        raise ForestError(f"lower {lower!r} must not be above upper {upper!r}, nor NaN")
    return lambda cells: np.asarray(((cells.centers >= low) & (cells.centers <= high)).all(axis=1))


def near_sphere(center: ArrayLike, radius: float, width: float = 0.5) -> Marker:
    """Marks the cells whose centre is closer to a sphere's surface than `width` cell diameters."""
    middle, radius = _point(center, "center"), _length(radius, "radius")
    width = _length(width, "width")
    return lambda cells: abs(_distances(cells, middle) - radius) < width * cells.diameters


def holding(points: ArrayLike) -> Marker:
    """Marks the cells that hold any of the (n, 3) points. One on a face is in both its cells."""
    from scipy.spatial import KDTree

    given = finite(points, "points")
    given = given.reshape(0, 3) if not given.size else given[None] if given.ndim == 1 else given
    tree = KDTree(np.unique(coordinates(given, "points"), axis=0))

    def marks(cells: Cells) -> Array:
        result = np.zeros(len(cells), bool)

        def judge(at: slice, corners: Array, batch: Batch) -> None:
            shapes = batch.ask("element_shape")
            for code in np.unique(shapes):
                own = corners[shapes == code, : len(SHAPES[code].vertices)]
                result[at][shapes == code] = _hold_any(code, own, tree)

        cells.for_corners(judge)
        return result

    return marks


def _hold_any(code: int, corners: Array, tree: Any) -> Array:
    """Try each cell's nearest points, then more, until one is inside or they are out of reach."""
    centres = corners.mean(axis=1)
    reach = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    # Deep cells are so small that the rounding of their corners matters too.
    slack = 2 * _ON_BOUNDARY * reach + 16 * np.finfo(float).eps * abs(centres).max(axis=1)
    lower, upper = corners.min(axis=1) - slack[:, None], corners.max(axis=1) + slack[:, None]
    holds, undecided, tried = np.zeros(len(corners), bool), np.arange(len(corners)), 0
    while len(undecided) and tried < tree.n:
        ranks = np.arange(tried, min(4 * tried + 1, tree.n)) + 1
        goes_on = []
        for cells in np.array_split(undecided, 1 + len(undecided) * len(ranks) // _MOST_PAIRS):
            farthest = (reach + slack)[cells, None]
            distances, nearest = tree.query(
                centres[cells], ranks, distance_upper_bound=2 * farthest.max(initial=0)
            )
            rows, columns = np.nonzero(distances <= farthest)
            owners, points = cells[rows], tree.data[nearest[rows, columns]]
            boxed = ((points >= lower[owners]) & (points <= upper[owners])).all(axis=1)
            owners = owners[boxed]
            _, outside = reference_points(SHAPES[code], corners[owners], points[boxed])
            holds[owners[outside <= slack[owners] / (2 * reach[owners])]] = True
            goes_on.append(cells[(distances[:, -1] <= farthest[:, 0]) & ~holds[cells]])
        undecided, tried = np.concatenate(goes_on), ranks[-1]
    return holds


def _distances(cells: Cells, point: Array) -> Array:
    arms = cells.centers - point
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


def _length(value: float, name: str) -> float:
    array = finite(value, name)
    if array.ndim or array < 0:
        raise ForestError(f"{name} must be a number of at least 0, not {value!r}")
    return float(array)
