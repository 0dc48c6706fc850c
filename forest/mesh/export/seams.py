"""The pairs of nodes on periodic seams."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forest.coarse.connection import TreeFaces
from forest.coarse.entities import least_linked
from forest.coarse.mesh import CoarseMesh
from forest.core.ghosts import ghosts
from forest.mesh.export.cells import Export
from forest.mesh.faces.faces import faces
from forest.mesh.faces.tree_faces import tree_faces
from schemes.geometry.face_measures import CORNER_COUNTS, FACE_VERTICES
from schemes.reference.orientation import PADDED_PERMUTATIONS
from schemes.support.types import Array


class Link(NamedTuple):
    """The nodes on the first side of one connected seam, each once, and their images."""

    #: Indices of the written points: of all ranks' if those are joined, and else of this rank's.
    nodes: Array
    #: Only if the points are joined, the indices of the images.
    images: Array
    #: (n, 3) what leads from each node to its image.
    shifts: Array


def links(mesh: Export) -> list[Link]:
    """List the seams, with the corners of those faces that match across them. Collective."""
    if not mesh.coarse.periodic:
        return []
    link_of = _links_by_face(mesh.coarse)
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
    """Yield the seam and the columns of `Link` for each corner of this rank's first sides."""
    found = faces(mesh.grid)
    rows = np.flatnonzero(found.periodic & (found.pieces == 0))
    numbered = ghosts(mesh.grid).extend(mesh.point_numbers[mesh.nodes.connectivity])
    cells, local = found.cells[rows].T, found.local_faces[rows].T
    sides: list[tuple[Array, Array, Array]] = []
    for own, own_faces in zip(cells, local, strict=True):
        batch = found.grid.select(own)
        listed = batch._listed()
        seams = link_of[listed.leaves.trees, tree_faces(listed, own_faces)]
        vertices = FACE_VERTICES[listed.shapes(), own_faces].astype(np.int64)
        if sides:  # bring the second face's corners into the order of the first's
            counts = CORNER_COUNTS[listed.shapes(), own_faces]
            turns = PADDED_PERMUTATIONS[counts, found.orientations[rows]]
            vertices = np.take_along_axis(vertices, turns, axis=1)
        corners = np.take_along_axis(batch.corners, vertices[:, :, None], axis=1)
        seams[own >= len(mesh.grid)] = -1
        sides.append((seams, numbered[own[:, None], vertices], corners))
    for (seams, nodes, corners), (_, images, far) in sides, sides[::-1]:
        at = seams >= 0
        shifts = (far[at] - corners[at]).reshape(-1, 3)
        yield np.repeat(seams[at], nodes.shape[1]), nodes[at].ravel(), images[at].ravel(), shifts


def _links_by_face(coarse: CoarseMesh) -> Array:
    """Return by [tree, face] the seam whose first side it is, or -1.

    Two faces are in one seam if they take a point that they share to the same image.
    """
    all_faces, numbers, pairs = TreeFaces(coarse._blocks), [], []
    for each in coarse.periodic:
        numbers.append(np.repeat(all_faces.find(each[:, 0], None)[0], each.shape[2]))
        pairs.append((each[:, 0] * len(coarse.points) + each[:, 1]).ravel())
    own, rows = np.unique(np.concatenate(numbers), return_inverse=True)
    distinct, columns = np.unique(np.concatenate(pairs), return_inverse=True)
    least = least_linked(len(own) + len(distinct), [np.column_stack([rows, len(own) + columns])])
    link_of = np.full(coarse._connection.trees.shape, -1)
    link_of.ravel()[own] = np.unique(least[: len(own)], return_inverse=True)[1]
    return link_of
