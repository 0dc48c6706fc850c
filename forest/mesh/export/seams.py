"""The pairs of nodes on periodic seams."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from forest.coarse.connection import TreeFaces
from forest.coarse.entities import least_linked
from forest.coarse.mesh import CoarseMesh
from forest.core.cells import placing
from forest.core.ghosts import ghosts
from forest.mesh.export.cells import Export
from forest.mesh.faces.faces import Faces, faces
from forest.mesh.faces.seam_motions import seam_shifts
from forest.mesh.faces.tree_faces import tree_faces
from schemes.reference.lagrange import SIDE_SHAPES, lagrange, node_tables
from schemes.reference.orientation import MOST_ORIENTATIONS, permutations
from schemes.spatial.face_measures import CORNER_COUNTS
from schemes.support import Array, group_by


class Link(NamedTuple):
    """The nodes on the first side of one connected seam, each once, and their images."""

    #: Indices of the written points: of all ranks' if those are joined, and else of this rank's.
    nodes: Array
    #: Only if the points are joined, the indices of the images.
    images: Array
    #: (n, 3) what leads from each node to its image.
    shifts: Array


def links(mesh: Export) -> list[Link]:
    """List the seams, with the nodes of those faces that match across them. Collective."""
    if not mesh.coarse.periodic:
        return []
    link_of = links_by_face(mesh.coarse)
    seams, *columns = map(np.concatenate, zip(*_corners(mesh, link_of), strict=True))
    if mesh.is_joined:
        gathered = mesh.ranks.gather((seams, *columns))
        seams, *columns = map(np.concatenate, zip(*gathered, strict=True))
    found = []
    for seam in range(link_of.max() + 1):
        rows = np.flatnonzero(seams == seam)
        rows = rows[np.unique(columns[0][rows], return_index=True)[1]]
        found.append(Link(*(column[rows] for column in columns)))
    return found


def _corners(mesh: Export, link_of: Array) -> Iterator[tuple[Array, ...]]:
    """Yield the seam and the columns of `Link` for each node of this rank's first sides."""
    found = faces(mesh.grid)
    rows = np.flatnonzero(found.periodic & (found.pieces == 0))
    numbered = ghosts(mesh.grid).extend(mesh.point_numbers[mesh.nodes.connectivity])
    cells, local = found.cells[rows].T, found.local_faces[rows].T
    sides: list[tuple[Array, Array, Array]] = []
    for side_cells, side_faces in zip(cells, local, strict=True):
        batch = found.grid.select(side_cells)
        listed = batch.internal.listed()
        seams = link_of[listed.leaves.trees, tree_faces(listed, side_faces)]
        places = node_tables(mesh.order).on_faces[listed.shapes(), side_faces]
        if sides:  # bring the second face's nodes into the order of the first's
            counts = CORNER_COUNTS[listed.shapes(), side_faces]
            turns = _turns(mesh.order)[counts, found.orientations[rows]]
            places = np.take_along_axis(places, turns, axis=1)
        points = np.empty((*places.shape, 3))
        for _, at, all_points in placing.lagrange_nodes(listed, batch.corners, mesh.order, True):
            points[at] = np.take_along_axis(all_points, places[at, :, None], axis=1)
        seams[side_cells >= len(mesh.grid)] = -1
        nodes = np.where(places < 0, -1, numbered[side_cells[:, None], places])
        sides.append((seams, nodes, points))
    for (seams, nodes, points), (_, images, far) in sides, sides[::-1]:
        kept = np.nonzero((seams[:, None] >= 0) & (nodes >= 0))
        yield seams[kept[0]], nodes[kept], images[kept], far[kept] - points[kept]


@cache
def _turns(order: int) -> Array:
    """Return by [corners, orientation] the node of the second face that each of the first meets."""
    table = np.tile(np.arange((order + 1) ** 2), (5, MOST_ORIENTATIONS, 1))
    for corners, shape in SIDE_SHAPES.items():
        for orientation, vertices in enumerate(permutations(corners)):
            met = lagrange(shape, order).on(vertices)
            table[corners, orientation, : len(met)] = met
    return table


def links_by_face(coarse: CoarseMesh) -> Array:
    """Return by [tree, face] the seam whose first side it is, or -1.

    Two faces are in one seam if they take a point that they share to the same image.
    """
    all_faces, numbers, pairs = TreeFaces(coarse.internal.topology.blocks), [], []
    for each in coarse.periodic:
        numbers.append(np.repeat(all_faces.find(each[:, 0], None)[0], each.shape[2]))
        pairs.append((each[:, 0] * len(coarse.points) + each[:, 1]).ravel())
    firsts, rows = np.unique(np.concatenate(numbers), return_inverse=True)
    distinct, columns = np.unique(np.concatenate(pairs), return_inverse=True)
    count = len(firsts)
    least = least_linked(count + len(distinct), [np.column_stack([rows, count + columns])])
    link_of = np.full(coarse.internal.topology.connection.trees.shape, -1)
    link_of.ravel()[firsts] = np.unique(least[:count], return_inverse=True)[1]
    return link_of


class SeamFaces(NamedTuple):
    """The `rows` of some `Faces` that lie on one seam."""

    rows: Array
    #: For each, which of its two cells is on the seam's first side, and (2, n) both cells' tags.
    firsts: Array
    tags: Array
    #: What to add to (4, 3) points of the second side to come to the first.
    shifts: Callable[[Array], Array]


def seam_faces(listed: Faces) -> Iterator[tuple[int, SeamFaces]]:
    """Yield each seam's number from 0, and those of a serial forest's faces that lie on it."""
    layout = listed.grid.internal.layout
    if not layout.coarse.periodic:
        return
    is_periodic, connection = listed.periodic[listed._in_tree_faces[0]], layout.topology.connection
    rows, trees, within = (column[is_periodic] for column in listed._in_tree_faces)
    ends = (trees, within), (connection.trees[trees, within], connection.faces[trees, within])
    tables = links_by_face(layout.coarse), layout.coarse.face_tags
    seams, tags = (np.array([table[at] for at in ends]) for table in tables)
    for seam, at in group_by(seams.max(axis=0)):
        firsts = (seams[0, at] < 0).astype(np.int64)
        near = (np.full(4, column[at[0]]) for column in ends[firsts[0]])
        yield seam, SeamFaces(rows[at], firsts, tags[:, at], partial(seam_shifts, layout, *near))
