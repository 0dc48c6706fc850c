"""Volumes and faces in affine trees whose elements are all scaled copies of the root.

There they follow from the tree, the level and the part of a pattern, without any point.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.keys.frames import child_frames
from schemes.keys.measures import FacesOf, Listing, Solids
from schemes.keys.paths import LEVEL
from schemes.reference.shapes import HEX
from schemes.rules.rule import RefinementRule
from schemes.spatial.cell_measures import volumes_and_centroids
from schemes.spatial.vectors import ZERO, arm, cross, dot, length, plus
from schemes.support import Array, Integer, Vector, helper, kernel


class Scaled(NamedTuple):
    """The measures of the root, in row 0, and of the parts of its patterns."""

    volumes: Array
    #: [row, face] the outward vector area.
    faces: Array
    #: [level] by how much the areas across each axis have shrunk, and then the volume.
    factors: Array
    #: `members[starts[type] + subelement id]` is a subelement's row.
    starts: Array
    members: Array


def scaled_of(rules: tuple[RefinementRule, ...], solids: Solids, points: Array) -> Scaled | None:
    """Make the tables, or return None unless the rule makes scaled copies of a hexahedron.

    `points` are the weights of those that `solids` refers to.
    """
    if len(rules) > 1 or rules[0].cell is not HEX or not rules[0].affine:
        return None
    axes = child_frames(rules[0])[:-1, :, :3]
    if not np.allclose(axes, np.diag(shares := abs(np.diag(axes[0])))):
        return None
    # The root's slot is the last before the parts, and its points are a family of their own.
    coords, root = points @ HEX.coords, len(axes)
    boxes, ends = (
        np.vstack([HEX.coords[table[root : root + 1]], coords[table[root + 1 :]]])
        for table in (solids.boxes, solids.faces)
    )
    faces = np.cross(ends[:, :, 3] - ends[:, :, 0], ends[:, :, 2] - ends[:, :, 1]) / 2
    factors = (shares.prod() / np.append(shares, 1)) ** np.arange(LEVEL + 1)[:, None]
    volumes = volumes_and_centroids(boxes, HEX.code)[0]
    volumes[0] = 1
    return Scaled(volumes, faces, factors, solids.starts[:1].ravel(), solids.members - root)


@helper
def _row_of(cells: Listing, cell: Integer, tables: Scaled) -> Integer:
    if not len(cells.types):
        return np.uint64(0)
    return np.uint64(tables.members[np.uint64(tables.starts[cells.types[cell]] + cells.ids[cell])])


@helper
def _areas_across(corners: Array, tree: Integer) -> tuple[Vector, Vector, Vector]:
    """Return the vector areas of a tree's faces across its three axes."""
    x, y, z = arm(corners, tree, 0, 1), arm(corners, tree, 0, 2), arm(corners, tree, 0, 4)
    return cross(y, z), cross(z, x), cross(x, y)


@kernel
def find_volumes(cells: Listing, tables: Scaled, out: Array) -> None:
    """Fill `out` with the cells' volumes."""
    tree, whole = -1, 0.0
    for cell in range(np.uint64(len(cells.keys))):
        if cells.trees[cell] < 0:
            continue
        if cells.trees[cell] != tree:
            tree = cells.trees[cell]
            whole = dot(_areas_across(cells.corners, tree)[0], arm(cells.corners, tree, 0, 1))
        share = tables.factors[np.uint64(cells.keys[cell] & LEVEL), 3]
        out[cell] = whole * share * tables.volumes[_row_of(cells, cell, tables)]


@kernel
def find_faces(cells: Listing, tables: Scaled, out: FacesOf) -> None:
    """Fill the areas and the outward unit normals of `out`."""
    tree, across = -1, (ZERO, ZERO, ZERO)
    for row in range(len(out.cells)):
        cell, face = np.uint64(out.cells[row, 0]), np.uint8(out.faces[row, 0])
        if cells.trees[cell] < 0:
            continue
        if cells.trees[cell] != tree:
            tree = cells.trees[cell]
            across = _areas_across(cells.corners, tree)
        part, level = _row_of(cells, cell, tables), np.uint64(cells.keys[cell] & LEVEL)
        vector = plus(ZERO, tables.faces[part, face, 0] * tables.factors[level, 0], across[0])
        vector = plus(vector, tables.faces[part, face, 1] * tables.factors[level, 1], across[1])
        vector = plus(vector, tables.faces[part, face, 2] * tables.factors[level, 2], across[2])
        out.areas[row] = size = length(vector)
        scale = 1 / size if size else 0.0
        out.normals[row, 0] = vector[0] * scale + 0.0  # adding zero turns -0.0 into 0.0
        out.normals[row, 1] = vector[1] * scale + 0.0
        out.normals[row, 2] = vector[2] * scale + 0.0
