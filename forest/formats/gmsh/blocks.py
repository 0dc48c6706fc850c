"""The elements to write, in blocks of one type whose elements are all in the same groups."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forest.formats.gmsh.elements import FIRST_ORDER, complete_type
from forest.mesh.export import (
    POINT_GROUP,
    REGION,
    Entities,
    Export,
    combinations,
    grouped_edges,
    nodes_in_groups,
    tagged_faces,
)
from schemes.reference.shapes import shape_with
from schemes.support import Array, group_by

#: More than any shape has of faces or of edges.
_MOST_ENTITIES = 12


class Block(NamedTuple):
    """Elements of one type `kind` that are in these physical `groups`.

    `points` has a row for each element, and `cells` the cell that it is, or that it is a part of.
    """

    dim: int
    groups: tuple[int, ...]
    kind: int
    points: Array
    cells: Array


def element_blocks(mesh: Export) -> list[Block]:
    """List the cells, and then the faces, edges and points that are in a group."""
    lower = list(_lower_blocks(mesh, tagged_faces(mesh), mesh.coarse.dim - 1))
    lower += _lower_blocks(mesh, grouped_edges(mesh), 1)
    return [*_cell_blocks(mesh), *lower, *_point_blocks(mesh)]


def _cell_blocks(mesh: Export) -> Iterator[Block]:
    """Yield a block of cells for each shape and each combination of regions."""
    members = mesh.groups.of_kind(REGION)
    trees, indices, groups = combinations(members.trees, members.numbers)
    ordered = sorted([(), *groups])
    places = {regions: place for place, regions in enumerate(ordered)}
    by_tree = np.zeros(len(mesh.coarse), np.int64)
    by_tree[trees] = np.array([places[regions] for regions in groups], np.int64)[indices]
    for shape, cells in mesh.by_shape(np.arange(len(mesh))):
        kind = complete_type(shape, mesh.order)
        for place, at in group_by(by_tree[mesh.trees[cells]], cells):
            yield Block(shape.dim, ordered[place], kind, mesh.elements(at, shape), at)


def _lower_blocks(mesh: Export, entities: Entities, dim: int) -> Iterator[Block]:
    """Yield blocks of the faces or edges `entities`, which have the dimension `dim`."""
    items = entities.cells * _MOST_ENTITIES + entities.local
    items, indices, groups = combinations(items, entities.numbers)
    cells, local = np.divmod(items, _MOST_ENTITIES)
    parts: dict[tuple[tuple[int, ...], int], list[tuple[Array, Array]]] = {}
    for shape, rows in mesh.by_shape(cells):
        for number, alike in group_by(local[rows], rows):
            loop = list((shape.outward_loops if dim == shape.dim - 1 else shape.edges)[number])
            kind = complete_type(shape_with(dim, len(loop)), mesh.order)
            for index, at in group_by(indices[alike], cells[alike]):
                corners = mesh.elements(at, shape, loop)
                parts.setdefault((groups[index], kind), []).append((corners, at))
    for (in_groups, kind), each in sorted(parts.items()):
        yield Block(dim, in_groups, kind, *map(np.concatenate, zip(*each, strict=True)))


def _point_blocks(mesh: Export) -> Iterator[Block]:
    """Yield blocks of the points that are in groups, of those that this rank writes."""
    in_groups = nodes_in_groups(mesh, POINT_GROUP)
    found = [(np.flatnonzero(is_in & mesh.is_own), number) for number, is_in in in_groups]
    if not found:
        return
    numbers = np.concatenate([np.full(len(at), number) for at, number in found])
    points, indices, groups = combinations(np.concatenate([at for at, _ in found]), numbers)
    cell_at = np.zeros(len(mesh.local_points), np.int64)
    cell_at[mesh.local_connectivity] = np.repeat(np.arange(len(mesh)), np.diff(mesh.offsets))
    for index, at in group_by(indices, points):
        yield Block(0, groups[index], FIRST_ORDER[None], mesh.point_numbers[at, None], cell_at[at])
