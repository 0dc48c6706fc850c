"""Where to refine: at the places that the options name, or where a result has its error."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from forest import Cells, CoarseMesh, Forest, adapt, balance, criteria, estimate, mark, nodes
from forest.cli.refine.outputs import Carried
from forest.io.point_table import read_points
from forest.io.read import naming_errors
from forest.parallel import ranks_of
from forest.support.warn import warn
from schemes.support import Array, ForestError


class Places:
    """The places in `options`. Their files are read at once, so that errors come early."""

    def __init__(self, options: argparse.Namespace) -> None:
        self._near, self._regions = options.near, options.region
        self._spheres = [criteria.near_sphere(ball[:3], ball[3]) for ball in options.sphere]
        self._named = dict(_criteria(options))

    def __bool__(self) -> bool:
        return bool(self._near or self._regions or self._spheres or self._named)

    def refined(self, grid: Forest, level: int) -> Forest:
        """Return `grid`, refined to `level` at all places. Collective."""
        columns = has_columns(grid)
        markers = [*self._spheres, *self._named.values()]
        if regions := labels(self._regions, grid.coarse):
            markers.append(lambda cells: cells.in_region(regions))
        for name, marker in self._named.items():
            if not ranks_of(grid.comm).any(marker(grid).any()):
                warn(f"{name} meets no cell: are its units those of the mesh?")
        if markers:
            anywhere = lambda cells: sum(marker(cells) for marker in markers) > 0  # noqa: E731
            grid = adapt(grid, anywhere, recursive=True, max_level=level, columns=columns)
        while self._near:
            vertices = nodes(grid := balance(grid))
            is_tagged = np.append(vertices.tagged(labels(self._near, grid.coarse)), False)
            marks = is_tagged[vertices.connectivity].any(axis=1) & (grid.levels < level)
            if not ranks_of(grid.comm).any(marks.any()):
                break
            grid = adapt(grid, marks, columns=columns)
        return grid


def has_columns(grid: Forest) -> bool:
    """Say whether any of the trees are layered. Collective."""
    firsts = np.flatnonzero(np.diff(grid.trees, prepend=-1))
    return ranks_of(grid.comm).any((grid.select(firsts).layers >= 0).any())


def labels(texts: list[str], coarse: CoarseMesh) -> list[str | int]:
    """Return the groups that `texts` stand for: digits are a number, unless they are a name."""
    names = {group.name for group in coarse.groups} if texts else ()
    return [int(text) if text.isdecimal() and text not in names else text for text in texts]


def _criteria(options: argparse.Namespace) -> Iterator[tuple[str, criteria.Marker]]:
    """Yield each box, surface and file of points as it was typed, with its criterion."""
    for box in options.box:
        if np.isnan(box).any():
            raise ForestError("--box must have numbers, not NaN")
        lower, upper = np.sort([box[:3], box[3:]], 0)
        yield f"--box {' '.join(map(str, box))}", partial(_meets_box, lower, upper)
    for path in options.surface:
        yield f"--surface {path}", criteria.cut_by(path)
    for path in map(Path, options.points):
        with naming_errors(path):
            marker = criteria.holding(read_points(path))
        yield f"--points {path}", marker


def _meets_box(lower: Array, upper: Array, cells: Cells) -> Array:
    """Mark the cells that reach into a box, however small that is."""
    centers = cells.centers[:, None]
    corners = centers + (cells.corners - centers) * (1 - 1e-9)  # touching is not enough
    return ((np.nanmax(corners, axis=1) >= lower) & (np.nanmin(corners, axis=1) <= upper)).all(1)


def check_options(options: argparse.Namespace) -> None:
    """Raise if an option for a result is given without one, or a share is none."""
    given = {"--field": options.field, "--refine": options.refine, "--coarsen": options.coarsen}
    given |= {"--as-error": options.as_error or None, "--step": options.step}
    for name, value in given.items():
        if value is not None and options.result is None:
            raise ForestError(f"{name} needs a result: add --from RESULT")
        if name != "--step" and isinstance(value, float) and not 0 <= value <= 1:
            raise ForestError(f"{name} must be a share from 0 to 1, not {value}")


def marks_from(grid: Forest, result: Carried, options: argparse.Namespace) -> Array:
    """Return marks for `grid`, from the chosen field of its `result`. Collective."""
    names = [*result.by_cell, *result.by_node]
    name = names[0] if options.field is None and len(names) == 1 else options.field
    if name not in names:
        wanted = "choose a --field" if name is None else f"there is no field {name!r}"
        raise ForestError(f"{wanted}: {options.result} has {', '.join(map(repr, names)) or 'none'}")
    nodes, values = result.by_node.get(name) or (None, result.by_cell[name])
    if ranks_of(grid.comm).any(not np.isfinite(values).all()):
        raise ForestError(f"the field {name!r} is missing or not finite in parts of the mesh")
    if options.as_error:
        errors = np.linalg.norm(values, axis=1) if values.ndim > 1 else abs(values)
        if nodes is not None:
            errors = np.append(errors, 0)[nodes.connectivity].max(axis=1)
    else:
        errors = estimate(grid, values, 0 if nodes is None else nodes.degree)
    share = 0.5 if options.refine is None else options.refine
    return mark(grid, errors, share, options.coarsen or 0)
