"""Which of the points that coincide are one point, and which lie on the two sides of a crack."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.io.raw import FaceTable, least_linked, padded
from forest.io.raw.mesh import RawBlock, RawMesh
from forest.support.warn import point_text
from schemes.reference.shapes import FACES
from schemes.support import Array

#: Points coincide within this fraction of the least distance between a cell's successive corners.
_SAME_POINT = 1e-5


class Doubling(NamedTuple):
    """What is known of how a dataset came by its doubled points."""

    #: The number of points in each piece, if the dataset was joined from several.
    pieces: tuple[int, ...] = ()
    #: Whether within a piece they are all meant or all repeats. None if that is not known.
    are_meant: bool | None = None


def join(mesh: RawMesh, source: Doubling, ids: Array | None) -> None:
    """Let the elements of `mesh` share those points that are one. `ids` are any global numbers.

    Its `images` may lead to any of several points that coincide, and are put right too.
    """
    cells = mesh.cell_blocks()
    places = _places(mesh.points, [block for block in mesh.blocks if block.shape])
    if (places == np.arange(len(places))).all():
        return
    same = places if source.are_meant is False else _same(mesh, cells, places, source, ids)
    mesh.blocks = [block._replace(nodes=same[block.nodes]) for block in mesh.blocks]
    mesh.images = [same[pairs] for pairs in mesh.images]
    if (same != places).any():
        cells = mesh.cell_blocks()
        mesh.images = [_images_by_faces(cells, places, pairs) for pairs in mesh.images]


def _places(points: Array, blocks: list[RawBlock]) -> Array:
    """Return for each of `points` the index of one that stands for all that coincide with it."""
    from scipy.spatial import KDTree

    unsigned = points + 0.0  # adding zero turns -0.0 into 0.0
    distinct, firsts, inverse = np.unique(unsigned, axis=0, return_index=True, return_inverse=True)
    shortest = min(
        np.linalg.norm(points[block.nodes[:, a]] - points[block.nodes[:, a - 1]], axis=1).min()
        for block in blocks
        for a in range(1, block.corners.shape[1])
    )
    close = KDTree(distinct).query_pairs(_SAME_POINT * shortest, output_type="ndarray")
    return firsts[least_linked(len(distinct), [close])][inverse.ravel()]


def _same(
    mesh: RawMesh, cells: list[RawBlock], places: Array, source: Doubling, ids: Array | None
) -> Array:
    """Return for each point the one that stands for it, and warn where that is a guess."""
    count = len(places)
    uses = np.bincount(np.concatenate([block.nodes.ravel() for block in cells]), minlength=count)
    used = np.flatnonzero(uses)
    if uses.max() == 1 and not source.are_meant:  # each cell has its own points
        return places
    if ids is not None and len(source.pieces) > 1:
        keys = np.column_stack([places, ids.astype(np.int64)])[used]
        _, firsts, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        links = np.column_stack([used, used[firsts][inverse.ravel()]])
    else:
        links = _links_between_bodies(mesh, cells, places, used, source)
    # Faces and lines may have points of their own, which no cell has.
    in_a_cell = places.copy()
    in_a_cell[places[used]] = used
    unused = np.flatnonzero(uses == 0)
    return least_linked(count, [links, np.column_stack([unused, in_a_cell[places[unused]]])])


def _links_between_bodies(
    mesh: RawMesh, cells: list[RawBlock], places: Array, used: Array, source: Doubling
) -> Array:
    """Return (n, 2) points that are one. Those that one body has twice are meant, and are not.

    A body is made of the cells that hang together by the points that they share.
    """
    count = len(places)
    pieces = bodies = np.cumsum(source.pieces).searchsorted(np.arange(count), "right")
    if not source.are_meant:
        spokes = [block.nodes[:, [0, a]] for block in cells for a in range(block.nodes.shape[1])]
        bodies = least_linked(count, spokes)
    keys, repeats = np.unique(bodies[used] * count + places[used], return_counts=True)
    plain = used[~np.isin(places[used], keys[repeats > 1] % count)]

    # At a crack, only the faces that lie on each other tell which side a point belongs to.
    faces = _faces(cells, np.bincount(places[used], minlength=count)[places] > 1, places)
    others = faces[FaceTable(_renamed(faces, places)).firsts]
    is_pair = (faces != others).any(axis=1)
    faces, others = faces[is_pair], others[is_pair]
    first, second = faces[:, 0], others[:, 0]
    is_crack = bodies[first] == bodies[second]
    if (in_a_piece := first[~is_crack & (pieces[first] == pieces[second])]).size:
        mesh.warnings.append(
            f"parts that have their own points are joined where they touch, at "
            f"{_faces_near(mesh, in_a_piece)}. If that is a crack or a contact, save the mesh as "
            ".xdmf or .msh, in which they stay apart"
        )
    elif is_crack.any() and not is_crack.all():
        mesh.warnings.append(
            f"the file's pieces are joined wherever they touch. So the crack at "
            f"{_faces_near(mesh, first[is_crack])} is closed if it runs on between two of them: "
            "save the mesh in one piece, or as .xdmf or .msh"
        )
    elif is_crack.any() and not source.are_meant:
        mesh.warnings.append(
            f"{_faces_near(mesh, first)} lie on others, and are kept apart as a crack. If that is "
            "the seam of a ring, merge the points first, as pyvista's `clean` does"
        )
    links = np.column_stack([faces[~is_crack].ravel(), others[~is_crack].ravel()])
    return np.vstack([links[links[:, 0] >= 0], np.column_stack([plain, places[plain]])])


def _images_by_faces(cells: list[RawBlock], places: Array, pairs: Array) -> Array:
    """Return the periodic `pairs` so that each face's images are the corners of one face."""
    image_of = np.full(len(places), -1)
    image_of[pairs[:, 0]] = places[pairs[:, 1]]
    sources = _faces(cells, image_of >= 0, image_of)
    sources = sources[((image_of[sources] >= 0) | (sources < 0)).all(axis=1)]
    targets = _faces(cells, np.isin(places, image_of), places)
    found = FaceTable(_renamed(targets, places)).find(_renamed(sources, image_of))
    links = np.column_stack([sources[found >= 0].ravel(), targets[found[found >= 0]].ravel()])
    return links[links[:, 0] >= 0]


def _faces(cells: list[RawBlock], is_marked: Array, order: Array) -> Array:
    """Return the faces that have a marked point, padded, with their points sorted by `order`."""
    found = []
    for block in cells:
        assert block.shape is not None
        near = block.corners[is_marked[block.corners].any(axis=1)]
        for face in block.shape.entities(FACES):
            rows = near[:, np.argsort(block.shape.file_order)[list(face)]]
            rows = rows[is_marked[rows].any(axis=1)]
            found.append(padded(np.take_along_axis(rows, np.argsort(order[rows]), axis=1)))
    return np.concatenate(found)


def _renamed(faces: Array, names: Array) -> Array:
    return np.where(faces < 0, -1, names[faces])


def _faces_near(mesh: RawMesh, corners: Array) -> str:
    """Describe some faces, given a corner of each."""
    noun = "face" if len(corners) == 1 else "faces"
    return f"{len(corners):,} {noun} near {point_text(mesh.points[corners[0]])}"
