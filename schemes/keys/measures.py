"""Centres, volumes and faces of solid cells in straight trees, without listing any corners.

The kernels keep the points of the current cell's family, as `placement` does, and measure the cell
among those. So a family's work is shared, and only the results are written. The subelements of a
leaf count as a further family.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemes.keys.paths import LEVEL
from schemes.keys.placement import Recipe, Scratch, descend, move_to, scratch_for
from schemes.reference.shapes import MOST_VERTICES, SHAPES, VERTEX_COUNTS
from schemes.spatial.face_measures import FACE_SIGNS, FACE_VERTICES
from schemes.spatial.vectors import ZERO, arm, corner_at, cross, dot, length, plus
from schemes.support import Array, Integer, helper, kernel


class Solids(NamedTuple):
    """The tables of one scheme. Its *slots* are the child slots, and then its patterns' parts."""

    recipe: Recipe
    #: [slot] the number of corners, and the points at those; counted from the family's first.
    counts: Array
    corners: Array
    #: [slot] the points at the corners of a cube that is collapsed onto it, right side out.
    boxes: Array
    #: [slot, face] its four points, ordered so that the diagonals' product looks outward.
    faces: Array
    #: `members[starts[the leaf's state, type] + subelement id]` is a subelement's slot.
    starts: Array
    members: Array


class Listing(NamedTuple):
    """Some cells, whose arrays must be valid. `types` and `ids` are empty for plain elements."""

    keys: Array
    #: Rows of `corners`, or -1 for a cell to pass over.
    trees: Array
    types: Array
    ids: Array
    corners: Array


class FacesOf(NamedTuple):
    """Row i is face `faces[i, 0]` of the cell `cells[i, 0]`. The other arrays take the results."""

    cells: Array
    faces: Array
    areas: Array
    normals: Array


def solids_of(
    recipe: Recipe, codes: Array, parts: Sequence[Sequence[int]], is_mirrored: Array,
    starts: Array, members: Array,
) -> Solids:  # fmt: skip
    """Make the tables from the `recipe` for the corners, and the points of the patterns' `parts`.

    `codes` and `is_mirrored` go by slot.
    """
    corners = np.array([np.resize(points, MOST_VERTICES) for points in (*recipe.corners, *parts)])
    rows, boxes = np.arange(len(codes))[:, None], np.array([shape.box for shape in SHAPES])[codes]
    boxes = np.where(is_mirrored[:, None], boxes[:, np.arange(8) ^ 1], boxes)
    looks_in = (FACE_SIGNS[codes] < 0) ^ is_mirrored[:, None]
    ends = FACE_VERTICES[codes]
    ends = np.where(looks_in[..., None], ends[..., [0, 2, 1, 3]], ends)
    tables = corners, corners[rows, boxes], corners[rows[..., None], ends]
    corners, boxes, faces = (table.astype(np.uint16) for table in tables)
    return Solids(recipe, VERTEX_COUNTS[codes], corners, boxes, faces, starts, members)


def find_centers(cells: Listing, solids: Solids, out: Array) -> None:
    """Fill `out` with the means of the cells' corners."""
    _centers(cells, solids, scratch_for(solids.recipe), out)


def find_volumes(cells: Listing, solids: Solids, out: Array) -> None:
    """Fill `out` with the cells' volumes."""
    _volumes(cells, solids, scratch_for(solids.recipe), out)


def find_faces(cells: Listing, solids: Solids, out: FacesOf) -> None:
    """Fill the areas and the outward unit normals of `out`."""
    _faces(cells, solids, scratch_for(solids.recipe), out)


@helper
def _visit(
    cells: Listing, cell: Integer, last: Integer, known: int, solids: Solids, scratch: Scratch
) -> tuple[int, Integer]:
    """Put the family of `cell` into `scratch`, and return its level there and the cell's slot.

    `known` is what this returned for the `last` cell, or -1.
    """
    key, tree, recipe = cells.keys[cell], cells.trees[cell], solids.recipe
    is_cut, level = len(cells.types) > 0 and cells.types[cell] != 0, key & LEVEL
    if not (is_cut and known > level and key == cells.keys[last] and tree == cells.trees[last]):
        _, slot = move_to(
            key, tree, cells.corners, recipe, scratch, cells.trees[last], cells.keys[last], known
        )
        if not is_cut:
            return level, slot
        descend(recipe, key, level, scratch)
    start = solids.starts[np.uint64(scratch.states[np.uint64(level + 1)]), cells.types[cell]]
    return level + 1, np.uint64(solids.members[np.uint64(start + cells.ids[cell])])


@kernel
def _centers(cells: Listing, solids: Solids, scratch: Scratch, out: Array) -> None:
    last, known = np.uint64(0), -1
    for cell in range(np.uint64(len(cells.keys))):
        if cells.trees[cell] >= 0:
            known, slot = _visit(cells, cell, last, known, solids, scratch)
            last, total, count = np.uint64(cell), ZERO, solids.counts[slot]
            for corner in range(count):
                point = corner_at(scratch.families, np.uint64(known), solids.corners[slot, corner])
                total = plus(total, 1.0, point)
            out[cell, 0] = total[0] / count
            out[cell, 1] = total[1] / count
            out[cell, 2] = total[2] / count


@kernel
def _volumes(cells: Listing, solids: Solids, scratch: Scratch, out: Array) -> None:
    last, known = np.uint64(0), -1
    for cell in range(np.uint64(len(cells.keys))):
        if cells.trees[cell] >= 0:
            known, slot = _visit(cells, cell, last, known, solids, scratch)
            out[cell] = _volume(scratch.families, np.uint64(known), solids.boxes, slot)
            last = np.uint64(cell)


@helper
def _volume(points: Array, level: Integer, boxes: Array, slot: Integer) -> float:
    """Return the volume of a trilinear cell, which three triple products give exactly."""
    near, far = boxes[slot, 0], boxes[slot, 7]
    a, b = arm(points, level, boxes[slot, 1], far), arm(points, level, near, boxes[slot, 6])
    c, d = arm(points, level, boxes[slot, 2], far), arm(points, level, near, boxes[slot, 3])
    e, f = arm(points, level, near, boxes[slot, 5]), arm(points, level, boxes[slot, 4], far)
    first, second = dot(plus(a, 1.0, b), cross(c, d)), dot(plus(c, 1.0, e), cross(f, b))
    return (first + second + dot(plus(f, 1.0, d), cross(a, e))) / 12


@kernel
def _faces(cells: Listing, solids: Solids, scratch: Scratch, out: FacesOf) -> None:
    last, known, points, ends = np.uint64(0), -1, scratch.families, solids.faces
    for row in range(len(out.cells)):
        cell, face = np.uint64(out.cells[row, 0]), np.uint8(out.faces[row, 0])
        if cells.trees[cell] < 0:
            continue
        known, slot = _visit(cells, cell, last, known, solids, scratch)
        last, level = cell, np.uint64(known)
        twice = cross(
            arm(points, level, ends[slot, face, 0], ends[slot, face, 3]),
            arm(points, level, ends[slot, face, 1], ends[slot, face, 2]),
        )
        size = length(twice)
        out.areas[row], scale = size / 2, 1 / size if size else 0.0
        out.normals[row, 0] = twice[0] * scale + 0.0  # adding zero turns -0.0 into 0.0
        out.normals[row, 1] = twice[1] * scale + 0.0
        out.normals[row, 2] = twice[2] * scale + 0.0
