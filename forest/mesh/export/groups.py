"""Which of the written cells, faces, edges and nodes are in each group."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forest.coarse.groups import EDGE_GROUP, REGION, TAG
from forest.mesh.export.cells import Export
from forest.mesh.faces.tree_faces import within_tree_faces
from forest.mesh.nodes.in_groups import holders_of_nodes, lie_on
from forest.support.hashing import scrambled
from schemes.reference.shapes import EDGES, FACES, QUAD, TRI
from schemes.spatial.face_measures import CORNER_COUNTS, FACE_VERTICES
from schemes.support import Array, expand_counts, group_by

#: [corners - 3, edge] the two corners of each edge of a face. A triangle repeats a corner.
_EDGES_OF_FACE = np.array([[*TRI.faces, (0, 0)], QUAD.faces])


class Entities(NamedTuple):
    """Faces or edges of the written cells, with a row for each group that one is in.

    They are numbered as the cell's shape numbers them, with its corners as they are written.
    Where an entity has several rows, the last has the group that stands for all.
    """

    cells: Array
    local: Array
    numbers: Array


def tagged_faces(mesh: Export) -> Entities:
    """List the written faces that have a tag, each in the cell that its normal points out of."""
    tagged = mesh.groups.of_kind(TAG)
    cells, faces, rows = within_tree_faces(mesh.grid, tagged.trees, mesh.groups.faces(tagged))
    vertices = FACE_VERTICES[mesh.grid.internal.pick(cells).shapes(), faces]
    points = mesh.nodes.connectivity[cells[:, None], vertices]
    sources, cells, faces = _written_entities(mesh, FACES, cells, points)
    return Entities(cells, faces, tagged.numbers[rows[sources]])


def grouped_edges(mesh: Export) -> Entities:
    """List the written edges that are in a group of edges, each in one of its cells."""
    wanted = mesh.groups.of_kind(EDGE_GROUP)
    if not len(wanted.trees):
        return Entities(*np.empty((3, 0), np.int64))
    # The faces within one face of the tree cover each of its edges exactly once.
    cells, faces, rows = within_tree_faces(mesh.grid, wanted.trees, mesh.groups.faces(wanted))
    at = mesh.grid.internal.pick(cells).shapes(), faces
    corners = _EDGES_OF_FACE[CORNER_COUNTS[at] - 3].reshape(-1, 8)
    ends = np.take_along_axis(FACE_VERTICES[at], corners, axis=1).reshape(-1, 2)
    cells, rows = np.repeat(cells, 4), np.repeat(rows, 4)
    first, second = (holders_of_nodes(mesh.grid.internal.pick(cells), end) for end in ends.T)
    is_on = ((first | second) & ~wanted.masks[rows] == 0) & (ends[:, 0] != ends[:, 1])
    points = mesh.nodes.connectivity[cells[is_on, None], ends[is_on]]
    sources, cells, edges = _written_entities(mesh, EDGES, cells[is_on], points)
    sources, firsts = np.unique(sources, return_index=True)
    return Entities(cells[firsts], edges[firsts], wanted.numbers[rows[is_on][sources]])


def nodes_in_groups(mesh: Export, kind: int) -> Iterator[tuple[int, Array]]:
    """Yield the number of each group of one `kind`, and the mask of `mesh.local_points` in it."""
    members = mesh.groups.of_kind(kind)
    if not len(members.trees):
        return
    cells, places = mesh.nodes._in_cells()
    for number, rows in group_by(members.numbers):
        is_in = np.ones(len(mesh.local_points), bool)
        is_in[: len(mesh.nodes)] = lie_on(members.select(rows), cells, places, mesh.order)
        if len(is_in) > len(mesh.nodes):
            # A centre that cutting into simplices has added is in the group if all round it are.
            simplices = mesh.local_connectivity.reshape(len(mesh), -1)
            outside = simplices[~is_in[simplices].all(axis=1)]
            is_in[outside[outside >= len(mesh.nodes)]] = False
        yield number, is_in


def hidden_regions(mesh: Export) -> Iterator[tuple[int, Array]]:
    """Yield each region that others hide a part of, and the mask of the written cells in it."""
    members = mesh.groups.of_kind(REGION)
    hidden = members.numbers[mesh.coarse.regions[members.trees] != members.numbers]
    for number in np.unique(hidden).tolist():
        yield number, np.isin(mesh.trees, members.trees[members.numbers == number])


def combinations(items: Array, numbers: Array) -> tuple[Array, Array, list[tuple[int, ...]]]:
    """Sort items by the groups that they are in, given that `items[i]` is in group `numbers[i]`.

    Return the distinct items, and for each an index into a list of tuples of groups. The group in
    an item's last row comes first in its tuple.
    """
    order = np.argsort(items, kind="stable")
    distinct, starts, counts = np.unique(items[order], return_index=True, return_counts=True)
    numbers, ends = numbers[order], starts + counts
    sums = np.append(np.uint64(0), np.cumsum(scrambled(numbers.astype(np.uint64))))
    digests = scrambled(sums[ends] - sums[starts]) + numbers[ends - 1].astype(np.uint64)
    _, firsts, indices = np.unique(digests, return_index=True, return_inverse=True)
    groups = (numbers[starts[first] : ends[first]].tolist() for first in firsts)
    return distinct, indices, [(each[-1], *sorted(each[:-1])) for each in groups]


def _written_entities(
    mesh: Export, kind: int, cells: Array, points: Array
) -> tuple[Array, Array, Array]:
    """Find the entities of one `kind` that have only `points[i]`, in the forest's cell `cells[i]`.

    Return i, the written cell and the entity's number in that.
    """
    sources = np.arange(len(cells))
    if mesh.sources is not None:
        first, end = (np.searchsorted(mesh.sources, cells, side) for side in ("left", "right"))
        sources, offsets = expand_counts(end - first)
        cells, points = first[sources] + offsets, points[sources]
    found = [(cells[:0], cells[:0], cells[:0])]
    for shape, at in mesh.by_shape(cells):
        places = mesh.offsets[cells[at], None] + np.argsort(shape.file_order)
        is_on = (mesh.local_connectivity[places][:, :, None] == points[at, None]).any(axis=2)
        for number, vertices in enumerate(shape.entities(kind)):
            rows = at[is_on[:, list(vertices)].all(axis=1)]
            found.append((sources[rows], cells[rows], np.full(len(rows), number)))
    sources, cells, local = map(np.concatenate, zip(*found, strict=True))
    return sources, cells, local
