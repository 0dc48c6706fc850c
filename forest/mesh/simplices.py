"""A conforming forest as triangles or tetrahedra alone.

A solid is joined from its least node to the faces that do not hold it, and a quadrilateral face is
cut through its own least node, so the cells on both sides cut it alike.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.core.cells import geometry
from forest.core.forest import Forest, as_forest
from forest.mesh.nodes.nodes import nodes
from forest.mesh.nodes.numbering import Nodes
from forest.parallel import collective
from forest.support.memory import require_memory
from schemes.reference.shapes import SHAPES, Shape
from schemes.support.errors import ForestError
from schemes.support.types import Array

#: What cells take that are simplices already; hexahedra take ten times as much.
_LEAST_BYTES_PER_CELL = 120
#: No lattice has two points level in this direction.
_SLANT = np.array([1.0, np.pi / 4, np.e / 5])


class Simplices(NamedTuple):
    """Positive simplices, in the order of the cells that they came from."""

    #: (points, 3) the forest's nodes, then the centres of any cells too distorted to do without.
    points: Array
    #: (simplices, dim + 1) indices of points.
    connectivity: Array
    #: (simplices,) the cell that each is part of.
    cells: Array


@collective()
def simplices(grid: Forest) -> Simplices:
    """Cut a forest without hanging nodes into triangles or tetrahedra whose faces match.

    Collective: they match between ranks too.

    >>> import forest
    >>> grid = forest.new(forest.brick((1, 1, 1)))
    >>> points, connectivity, cells = forest.simplices(grid)
    >>> connectivity.shape
    (6, 4)
    """
    return cut_into_simplices(grid, nodes(grid))


def cut_into_simplices(grid: Forest, numbered: Nodes) -> Simplices:
    """`simplices`, for those who have the nodes."""
    if as_forest(grid)._ranks.any(len(numbered.hanging)):
        raise ForestError("the forest has hanging nodes: call transition(grid, conforming=True)")
    require_memory(len(grid), _LEAST_BYTES_PER_CELL, "cutting into simplices")
    batch, points, ranks = grid._listed(), numbered.points, _ranks(numbered)
    codes, mirrored = batch.shapes(), geometry.inside_out(batch)
    found = [(np.empty((0, grid.coarse.dim + 1), np.int64), np.empty(0, np.int64))]
    for shape in (SHAPES[code] for code in np.unique(codes)):
        cells = np.flatnonzero(codes == shape.code)
        own = numbered.connectivity[cells, : len(shape.vertices)]
        own = np.where(mirrored[cells, None], own[:, list(shape.mirror)], own)
        if len(shape.vertices) == shape.dim + 1:
            found.append((own, cells))
        elif shape.dim == 2:
            found.append((_triangles(own, points), np.repeat(cells, 2)))
        else:
            points, tetrahedra, sources, inverted = _tetrahedra(shape, own, points, ranks)
            for tree in grid.trees[cells[inverted[:1]]]:
                raise ForestError(f"tree {tree} is too distorted to be cut into positive simplices")
            found.append((tetrahedra, cells[sources]))
    connectivity, cells = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.argsort(cells, kind="stable")
    return Simplices(np.array(points), connectivity[order], cells[order])


def _ranks(numbered: Nodes) -> Array:
    """An order of the nodes that both sides of a periodic seam agree on."""
    numbers = numbered.global_indices[numbered.periodic]
    if (numbers == numbered.global_indices).all():
        return numbers
    return np.argsort(np.lexsort((numbered.points @ _SLANT, numbers)))


def _triangles(quads: Array, points: Array) -> Array:
    """Along the diagonal that leaves the larger small half, which is inside a concave one."""
    halves = quads[:, [[[0, 1, 3], [0, 3, 2]], [[0, 1, 2], [1, 3, 2]]]]
    origin = points[halves[..., 0]]
    areas = np.cross(points[halves[..., 1]] - origin, points[halves[..., 2]] - origin)
    smaller = np.einsum("ndhx,nx->ndh", areas, areas[:, 0].sum(axis=1)).min(axis=2)
    other = smaller[:, 1] > smaller[:, 0] * (1 + 1e-9)
    return halves[np.arange(len(quads)), other.astype(int)].reshape(-1, 3)


def _tetrahedra(
    shape: Shape, solids: Array, points: Array, ranks: Array
) -> tuple[Array, Array, Array, Array]:
    """The points, the tetrahedra, each one's solid, and the solids that stay inverted."""
    least = np.take_along_axis(solids, ranks[solids].argmin(axis=1)[:, None], axis=1)[:, 0]
    tetrahedra, sources = _cones(shape, solids, least, ranks)
    distorted = np.unique(sources[_volumes(points, tetrahedra) <= 0])
    if not len(distorted):
        return points, tetrahedra, sources, distorted
    centres = len(points) + np.arange(len(distorted))
    points = np.vstack([points, points[solids[distorted]].mean(axis=1)])
    cones, owners = _cones(shape, solids[distorted], centres, ranks)
    kept = ~np.isin(sources, distorted)
    tetrahedra, sources = (
        np.vstack([tetrahedra[kept], cones]),
        np.append(sources[kept], distorted[owners]),
    )
    return points, tetrahedra, sources, distorted[owners[_volumes(points, cones) <= 0]]


def _cones(shape: Shape, solids: Array, apexes: Array, ranks: Array) -> tuple[Array, Array]:
    tetrahedra, sources = [], []
    for loop in (list(outward[::-1]) for outward in shape.outward_loops):
        rows = np.flatnonzero((solids[:, loop] != apexes[:, None]).all(axis=1))
        faces = solids[rows][:, loop]
        first = ranks[faces].argmin(axis=1)[:, None]
        for step in range(1, len(loop) - 1):
            base = np.take_along_axis(
                faces, (first + np.array([0, step, step + 1])) % len(loop), axis=1
            )
            tetrahedra.append(np.column_stack([base, apexes[rows]]))
            sources.append(rows)
    return np.concatenate(tetrahedra), np.concatenate(sources)


def _volumes(points: Array, tetrahedra: Array) -> Array:
    origin, *others = (points.take(column, axis=0) for column in tetrahedra.T)
    a, b, c = (other - origin for other in others)
    return np.einsum("ij,ij->i", np.cross(a, b), c)
