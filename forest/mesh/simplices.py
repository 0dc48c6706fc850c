"""A conforming forest as triangles or tetrahedra alone.

A solid is joined from its least node to the faces that do not hold it, and a quadrilateral face is
cut through its own least node, so the cells on both sides cut it alike. A tuned forest goes by
`shaped_cuts` instead.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.core.cells import placing
from forest.core.forest import Forest, as_forest
from forest.mesh.nodes.nodes import nodes
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.shaped_cuts import HALVES, Cuts, best_cuts, best_halves, no_cuts
from forest.parallel import collective
from forest.support.memory import require_memory
from schemes.reference.shapes import (
    FACE_COUNTS,
    MOST_FACES,
    MOST_VERTICES,
    SHAPES,
    TET,
    VERTEX_COUNTS,
)
from schemes.spatial.face_measures import CORNER_COUNTS
from schemes.spatial.mean_ratio import SLANT
from schemes.spatial.vectors import cross, dot, plus, vector_at
from schemes.support import Array, ForestError, Integer, helper, kernel

#: The memory for a cell that is a simplex already. A hexahedron takes ten times as much.
_LEAST_BYTES_PER_CELL = 120
_TET = TET.code


class Simplices(NamedTuple):
    """Positive simplices, in the order of the cells that they came from.

    Attributes
    ----------
    points : (points, 3) array
        The forest's nodes, followed by the centres of any cells too distorted to be cut without.
    connectivity : (simplices, dim + 1) int array
        The indices of each simplex's points.
    cells : (simplices,) int array
        The cell that each simplex is part of.
    """

    points: Array
    connectivity: Array
    cells: Array


class _Solids(NamedTuple):
    """The cells to cut. One without `cuts` is joined from its apex, or if -1 its least node."""

    connectivity: Array
    shapes: Array
    mirrored: Array
    precedence: Array
    apexes: Array
    cuts: Cuts


class _Tables(NamedTuple):
    """The reference cells, by shape code. The second index says if a cell is mirrored."""

    vertex_counts: Array
    face_counts: Array
    corner_counts: Array
    #: [shape, hand] the vertices, so that the cell is right side out.
    vertices: Array
    #: [shape, hand, face] its vertices as a loop that looks inward, twice round.
    loops: Array


def _tables() -> _Tables:
    vertices = np.zeros((len(SHAPES), 2, MOST_VERTICES), np.uint8)
    loops = np.zeros((len(SHAPES), 2, MOST_FACES, 8), np.uint8)
    for shape in SHAPES:
        vertices[shape.code, :, : len(shape.mirror)] = range(len(shape.mirror)), shape.mirror
        for face, loop in enumerate(shape.outward_loops):
            loops[shape.code, :, face] = vertices[shape.code][:, np.resize(loop[::-1], 8)]
    return _Tables(VERTEX_COUNTS, FACE_COUNTS, CORNER_COUNTS.astype(np.int64), vertices, loops)


_TABLES = _tables()


@collective()
def simplices(grid: Forest) -> Simplices:
    """Cut a forest into triangles or tetrahedra whose faces match. Collective.

    On a tuned mesh, faces take their shorter diagonals, and cells their best-shaped filling.

    Parameters
    ----------
    grid : Forest
        A forest without hanging nodes, as `transition(grid, conforming=True)` makes it.

    Returns
    -------
    Simplices
        The simplices of this rank's cells. Their faces match those on other ranks too.

    Raises
    ------
    ForestError
        If a node hangs, or a cell is too distorted to be cut into positive simplices.

    Examples
    --------
    >>> import forest
    >>> grid = forest.new(forest.brick((1, 1, 1)))
    >>> points, connectivity, cells = forest.simplices(grid)
    >>> connectivity.shape
    (6, 4)
    """
    return cut_into_simplices(grid, nodes(grid))


def cut_into_simplices(grid: Forest, numbered: Nodes) -> Simplices:
    """Do as `simplices`, with the nodes of `grid` already `numbered`.

    Above degree 1 no centre is added, since the simplices can then follow their cell's own shape.
    """
    if as_forest(grid).internal.ranks.any(len(numbered.hanging)):
        raise ForestError("the forest has hanging nodes: call transition(grid, conforming=True)")
    require_memory(len(grid), _LEAST_BYTES_PER_CELL, "cutting into simplices")
    listed, points, precedence = grid.internal.listed(), numbered.points, _node_order(numbered)
    codes, mirrored = listed.shapes().astype(np.int8), placing.inside_out(listed)
    if grid.coarse.dim == 3:
        return _tetrahedra(grid, numbered, codes, mirrored, precedence)
    found = [(np.empty((0, grid.coarse.dim + 1), np.int64), np.empty(0, np.int64))]
    for shape in (SHAPES[code] for code in np.flatnonzero(np.bincount(codes))):
        cells = np.flatnonzero(codes == shape.code)
        corners = numbered.connectivity[cells, : len(shape.vertices)]
        corners = np.where(mirrored[cells, None], corners[:, list(shape.mirror)], corners)
        if len(shape.vertices) > shape.dim + 1:
            which = (best_halves if grid.coarse.is_tuned else _larger_halves)(corners, points)
            halves = np.take_along_axis(corners, HALVES[which].reshape(-1, 6), axis=1)
            corners, cells = halves.reshape(-1, 3), np.repeat(cells, 2)
        found.append((corners, cells))
    connectivity, cells = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.argsort(cells, kind="stable")
    return Simplices(np.array(points), connectivity[order], cells[order])


def _node_order(numbered: Nodes) -> Array:
    """Return a number to sort each node by, so that both sides of a periodic seam agree."""
    numbers = numbered.global_indices[numbered.periodic]
    if (numbers == numbered.global_indices).all():
        return numbers
    return np.argsort(np.lexsort((numbered.points @ SLANT, numbers)))


def _larger_halves(quads: Array, points: Array) -> Array:
    """Return for (n, 4) `quads` which of the `HALVES` have the larger smaller triangle.

    In a concave quadrilateral those are the ones whose diagonal lies inside it.
    """
    halves = quads[:, HALVES]
    origin = points[halves[..., 0]]
    areas = np.cross(points[halves[..., 1]] - origin, points[halves[..., 2]] - origin)
    smaller = np.einsum("ndhx,nx->ndh", areas, areas[:, 0].sum(axis=1)).min(axis=2)
    return (smaller[:, 1] > smaller[:, 0] * (1 + 1e-9)).astype(int)


def _tetrahedra(
    grid: Forest, numbered: Nodes, codes: Array, mirrored: Array, precedence: Array
) -> Simplices:
    """Cut solids, which have these shape `codes`, into tetrahedra.

    A solid is joined from its node of least `precedence` or, if that gives an inverted tetrahedron
    and the nodes are of degree 1, from a new point at its centre.
    """
    cuts, apexes = no_cuts(len(codes)), np.full(len(codes), -1)
    if grid.coarse.is_tuned:
        cuts = best_cuts(numbered, codes, precedence, grid.internal.ranks)
    solids = _Solids(numbered.connectivity, codes, mirrored, precedence, apexes, cuts)
    points, is_inverted = np.array(numbered.points), np.zeros(len(codes), bool)
    found = _joined(solids, points, is_inverted)
    if numbered.degree > 1 or not is_inverted.any():
        return found
    distorted = np.flatnonzero(is_inverted)
    distorted = distorted[np.argsort(codes[distorted], kind="stable")]
    corners = numbered.connectivity[distorted]
    is_real = corners >= 0
    centres = (points[corners] * is_real[:, :, None]).sum(axis=1) / is_real.sum(axis=1)[:, None]
    solids.apexes[distorted] = len(points) + np.arange(len(distorted))
    found = _joined(solids, np.vstack([points, centres]), is_inverted)
    if is_inverted.any():
        tree = grid.trees[is_inverted.argmax()]
        raise ForestError(f"tree {tree} is too distorted to be cut into positive simplices")
    return found


def _joined(solids: _Solids, points: Array, is_inverted: Array) -> Simplices:
    """Join each solid's apex to the faces that do not hold it, and set `is_inverted` for each."""
    # From a vertex, a solid has at most six. The rows that stay unused take no memory.
    room = 6 * len(solids.shapes) + 6 * np.count_nonzero(solids.apexes >= 0)
    tetrahedra, cells = np.empty((room, 4), np.int64), np.empty(room, np.int64)
    count = _join(solids, _TABLES, points, tetrahedra, cells, is_inverted)
    return Simplices(points, tetrahedra[:count], cells[:count])


@kernel
def _join(
    solids: _Solids, tables: _Tables, points: Array, tetrahedra: Array, cells: Array,
    is_inverted: Array,
) -> int:  # fmt: skip
    """Do the work of `_joined`, and return the number of tetrahedra.

    A face is cut through its node of least precedence.
    """
    nodes = solids.connectivity
    count: Integer = np.uint64(0)
    for cell in range(len(nodes)):
        shape, hand = np.uint8(solids.shapes[cell]), np.uint8(solids.mirrored[cell])
        vertices, size = tables.vertices[shape, hand], tables.vertex_counts[shape]
        is_inverted[cell] = False
        if size == 4:
            for corner in range(4):
                tetrahedra[count, corner] = nodes[cell, vertices[corner]]
            cells[count], count = cell, count + np.uint64(1)
            continue
        if solids.cuts.ways[cell] >= 0:
            count = _copy_cut(solids, cell, tables.vertices[_TET, hand], tetrahedra, cells, count)
            continue
        apex = solids.apexes[cell]
        if apex < 0:
            apex = np.int64(nodes[cell, vertices[_least(solids, cell, vertices, size)]])
        for face in range(tables.face_counts[shape]):
            loop, corners = tables.loops[shape, hand, face], tables.corner_counts[shape, face]
            has_apex = False
            for corner in range(corners):
                has_apex |= nodes[cell, loop[corner]] == apex
            if has_apex:
                continue
            first = _least(solids, cell, loop, corners)
            for step in range(first + 1, first + corners - 1):
                a = nodes[cell, loop[first]]
                b, c = nodes[cell, loop[step]], nodes[cell, loop[step + 1]]
                tetrahedra[count, 0], tetrahedra[count, 1], tetrahedra[count, 2] = a, b, c
                tetrahedra[count, 3], cells[count], count = apex, cell, count + np.uint64(1)
                origin = vector_at(points, a)
                to_b = plus(vector_at(points, b), -1.0, origin)
                base = cross(to_b, plus(vector_at(points, c), -1.0, origin))
                is_inverted[cell] |= dot(base, plus(vector_at(points, apex), -1.0, origin)) <= 0
    return int(np.int64(count))


@helper
def _copy_cut(
    solids: _Solids, cell: int, order: Array, tetrahedra: Array, cells: Array, count: Integer
) -> Integer:
    """Append the tetrahedra of a cell's cut, with their corners in this `order`."""
    ways, starts, vertices = solids.cuts
    for part in range(starts[ways[cell]], starts[ways[cell] + 1]):
        for corner in range(4):
            tetrahedra[count, corner] = solids.connectivity[cell, vertices[part, order[corner]]]
        cells[count], count = cell, count + np.uint64(1)
    return count


@helper
def _least(solids: _Solids, cell: int, vertices: Array, count: int) -> int:
    """Return which of the first `count` of a cell's `vertices` has the least precedence."""
    best, least = 0, solids.precedence[np.uint64(solids.connectivity[cell, vertices[0]])]
    for place in range(1, count):
        precedence = solids.precedence[np.uint64(solids.connectivity[cell, vertices[place]])]
        best, least = (place, precedence) if precedence < least else (best, least)
    return best
