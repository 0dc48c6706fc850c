"""What the user wants to see, checked before anything is computed, and where a plane lies."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forest.support.arguments import finite, flag, point_rows, whole_number
from forest.view.subjects import Subject
from schemes.support import Array, ForestError

#: An axis such as "x", "-y" or "z=0.3", a normal, or a normal and a point.
PlaneLike = str | ArrayLike | None

_AXIS = re.compile(r"([+-]?)([xyz])(?:\s*=\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?))?")
#: So many of the worst subelements are tried for one that a cut lays open.
_TRIES = 100
_USUAL_SHRINK = 0.8


class Plane(NamedTuple):
    """A unit `normal`, and a `point` on the plane, which is None until it is chosen."""

    normal: Array
    point: Array | None


def _as_plane(given: PlaneLike, name: str) -> Plane | None:
    """Return the plane that the argument `name` describes, or None for None."""
    if given is None:
        return None
    if isinstance(given, str):
        if not (found := _AXIS.fullmatch(given)):
            raise ForestError(
                f'{name} must be an axis such as "x", "-y" or "z=0.3", or a normal, not {given!r}'
            )
        axis = np.eye(3)["xyz".index(found[2])]
        point = None if found[3] is None else axis * finite(float(found[3]), name)
        return Plane(-axis if found[1] == "-" else axis, point)
    rows = finite(point_rows(given, name), name)
    if len(rows) not in (1, 2) or not rows[0].any():
        raise ForestError(f"{name} must be a normal that is not zero, or that and a point")
    return Plane(rows[0] / np.linalg.norm(rows[0]), rows[1] if len(rows) > 1 else None)


def default_point(subject: Subject, normal: Array, is_slice: bool) -> Array:
    """Return a point near the middle, through which a plane shows the most.

    The middle itself often lies on the faces of leaves. A cut there shows transition cells only
    from outside, and a slice lies in the cells on both sides.
    """
    middle = np.array(subject.mesh.center)
    heights = (subject.centers - middle) @ normal
    cell = _opened_subelement(subject, heights, is_slice)
    if not is_slice:
        return middle if cell is None else subject.centers[cell]
    cell = int(abs(heights).argmin()) if cell is None else cell
    corner_heights = subject.corners(np.array([cell]))[0] @ normal
    thickness = np.nanmax(corner_heights) - np.nanmin(corner_heights)
    # The centres of some cells lie on the faces of others, so a slice goes a little to one side.
    return subject.centers[cell] + 0.037 * normal * thickness


def _opened_subelement(subject: Subject, heights: Array, is_slice: bool) -> int | None:
    """Return the worst subelement near the middle that a plane through its centre shows, if any."""
    cells, leaves = np.flatnonzero(subject.is_subelement), subject.leaves
    if not len(cells):
        return None
    slack = 1e-9 * subject.mesh.length
    if not is_slice:  # a cut through the highest part of a leaf would leave that leaf whole
        tops = np.full(leaves.max() + 1, -np.inf)
        np.maximum.at(tops, leaves[cells], heights[cells])
        cells = cells[heights[cells] < tops[leaves[cells]] - slack]
    if not len(cells):
        return None
    # Keep to the middle half, or else to the transition cells that are nearest to it.
    distances = abs(heights[cells])
    cells = cells[distances <= max(np.ptp(heights) / 4, distances.min()) + slack]
    cells = cells[np.lexsort((abs(heights[cells]), subject.quality[cells].round(6)))]
    if is_slice:
        return int(cells[0])
    for cell in cells[:_TRIES].tolist():
        above = np.flatnonzero((leaves == leaves[cell]) & (heights > heights[cell] + slack))
        corners, *others = subject.corners(np.append(cell, above))
        gaps = abs(np.array(others)[:, :, None] - corners).max(axis=3)
        if ((gaps <= slack).sum(axis=(1, 2)) >= subject.dim).any():  # they share a face
            return cell
    return int(cells[0])


@dataclass
class Choices:
    """The arguments of `plot` that choose the cells and marks. `shrink` is 1 for whole cells."""

    plane: Plane | None
    is_slice: bool
    shrink: float
    transition_only: bool
    below: float | None
    hanging: bool
    curve: bool
    explode: int | bool

    @staticmethod
    def checked(**given: Any) -> Choices:
        """Check the arguments `given`, which have the names that they have in `plot`."""
        cut, section = _as_plane(given["cut"], "cut"), _as_plane(given["slice"], "slice")
        if cut and section:
            raise ForestError("give a cut or a slice, not both")
        shrink, below, explode = given["shrink"], given["below"], given["explode"]
        if isinstance(shrink, bool | np.bool_):
            shrink = _USUAL_SHRINK if shrink else 1
        if not 0 < _one_number(shrink, "shrink") <= 1:
            raise ForestError(f"shrink must be above 0 and at most 1, not {shrink}")
        return Choices(
            plane=cut or section,
            is_slice=section is not None,
            shrink=float(shrink),
            transition_only=flag(given["transition_only"], "transition_only"),
            below=None if below is None else _one_number(below, "below"),
            hanging=flag(given["hanging"], "hanging"),
            curve=flag(given["curve"], "curve"),
            explode=explode if isinstance(explode, bool) else whole_number(explode, "explode"),
        )


def _one_number(value: Any, name: str) -> float:
    if (number := finite(value, name)).ndim:
        raise ForestError(f"{name} must be one number, not {value!r}")
    return float(number)
