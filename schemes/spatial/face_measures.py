"""Areas, outward normals and centres of the faces of straight-sided cells."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.reference.shapes import FACE_COUNTS, MOST_FACES, SHAPES
from schemes.spatial.cell_measures import checked_cells
from schemes.spatial.vectors import arm, cross, length
from schemes.support import Array, Integer, Vector, helper, kernel


class _FaceTables(NamedTuple):
    """The faces of the reference cells."""

    #: [shape] the dimension, the number of faces, and `Shape.box`.
    dims: Array
    face_counts: Array
    boxes: Array
    #: [shape, face] `FACE_VERTICES` and `CORNER_COUNTS`.
    vertices: Array
    corner_counts: Array
    #: [shape, face] 1 if the normal from `_area_and_normal` points out of the cell, or else -1.
    signs: Array


def _face_tables() -> _FaceTables:
    tables = _FaceTables(
        dims=np.array([shape.dim for shape in SHAPES]),
        face_counts=FACE_COUNTS,
        boxes=np.array([shape.box for shape in SHAPES], np.uint8),
        vertices=np.zeros((len(SHAPES), MOST_FACES, 4), np.uint8),
        corner_counts=np.zeros((len(SHAPES), MOST_FACES), np.uint8),
        signs=np.zeros((len(SHAPES), MOST_FACES)),
    )
    for shape in SHAPES:
        for face, vertices in enumerate(shape.faces):
            at = shape.code, face
            tables.vertices[at] = vertices + vertices[-1:] * (4 - len(vertices))
            tables.corner_counts[at] = len(vertices)
            arms = shape.coords[list(vertices[1:3])] - shape.coords[vertices[0]]
            frame = np.vstack([shape.planes[face, :3], arms])[:, : shape.dim]
            tables.signs[at] = np.sign(np.linalg.det(frame))
    return tables


_TABLES = _face_tables()
#: [shape, face] the face's vertices, with the last repeated to make four.
FACE_VERTICES = _TABLES.vertices
#: [shape, face] how many vertices the face has.
CORNER_COUNTS = _TABLES.corner_counts
#: [shape, face] 1 if the product of the diagonals of those vertices looks outward, and else -1.
FACE_SIGNS = _TABLES.signs


def measure_faces(
    corners: Array, shapes: Array, mirrored: Array, rows: Array, out: tuple[Array, Array, Array]
) -> None:
    """Write the faces' areas, outward unit normals and centres into the three arrays `out`.

    Face f of cell i goes into row `rows[i, f]`, and is skipped if that is -1. `mirrored` says which
    cells are left-handed. Area times normal is the vector area, also of a warped face. The normal
    of a surface cell's edge lies in that surface.
    """
    corners, shapes = checked_cells(corners, shapes)
    hands = np.where(mirrored, -1.0, 1.0)
    _measure(corners, shapes, hands, rows, _TABLES, *out)


@kernel
def _measure(
    corners: Array, shapes: Array, hands: Array, rows: Array, tables: _FaceTables,
    areas: Array, normals: Array, centers: Array,
) -> None:  # fmt: skip
    """Do the work of `measure_faces`. `hands` is -1 for a mirrored cell, and 1 for the others."""
    for cell in range(len(corners)):
        shape = shapes[cell]
        for face in range(tables.face_counts[shape]):
            row, sign = rows[cell, face], tables.signs[shape, face]
            if row < 0:
                continue
            if tables.dims[shape] == 3:  # below 3D, the normal is the same for either hand
                sign *= hands[cell]
            areas[row], normal = _area_and_normal(corners, cell, tables, shape, face)
            size, count = length(normal), tables.corner_counts[shape, face]
            for axis in range(3):
                # Adding zero turns -0.0 into 0.0.
                normals[row, axis] = sign * normal[axis] / size + 0.0 if size else 0.0
                total = 0.0
                for corner in range(count):
                    total += corners[cell, tables.vertices[shape, face, corner], axis]
                centers[row, axis] = total / count


@helper
def _area_and_normal(
    corners: Array, cell: int, tables: _FaceTables, shape: Integer, face: int
) -> tuple[float, Vector]:
    """Return a face's area, and a normal of any length that may point in or out."""
    vertices, boxes = tables.vertices, tables.boxes
    a, b = vertices[shape, face, 0], vertices[shape, face, 1]
    if tables.dims[shape] == 3:
        c, d = vertices[shape, face, 2], vertices[shape, face, 3]
        normal = cross(arm(corners, cell, a, d), arm(corners, cell, b, c))  # of the diagonals
        return length(normal) / 2, normal
    if tables.dims[shape] == 2:
        up = cross(
            arm(corners, cell, 0, boxes[shape, 3]),
            arm(corners, cell, boxes[shape, 1], boxes[shape, 2]),
        )
        along = arm(corners, cell, a, b)
        return length(along), cross(along, up)
    return 1.0, arm(corners, cell, 0, 1)
