"""Areas, outward normals and centres of the faces of straight-sided cells."""

from __future__ import annotations

import numpy as np

from schemes.geometry.cell_measures import checked_cells
from schemes.geometry.vectors import arm, cross
from schemes.reference.shapes import FACE_COUNTS, MOST_FACES, SHAPES
from schemes.support.jit import helper, kernel
from schemes.support.types import Array, Vector

#: [shape, face] lists the face's vertices, the last repeated to make four.
FACE_VERTICES = np.zeros((len(SHAPES), MOST_FACES, 4), np.uint8)
CORNER_COUNTS = np.zeros((len(SHAPES), MOST_FACES), np.uint8)
# Whether the normal that `_measure` computes points out of the reference cell.
_SIGNS = np.zeros((len(SHAPES), MOST_FACES))
_BOXES = np.array([shape.box for shape in SHAPES], np.uint8)
_DIMS = np.array([shape.dim for shape in SHAPES])

for _shape in SHAPES:
    for _face, _vertices in enumerate(_shape.faces):
        _at = _shape.code, _face
        FACE_VERTICES[_at], CORNER_COUNTS[_at] = (
            (*_vertices, *_vertices[-1:] * 3)[:4],
            len(_vertices),
        )
        _arms = _shape.coords[list(_vertices[1:3])] - _shape.coords[_vertices[0]]
        _frame = np.vstack([_shape.planes[_face, :3], _arms])[:, : _shape.dim]
        _SIGNS[_at] = np.sign(np.linalg.det(_frame))


def measure_faces(
    corners: Array, shapes: Array, mirrored: Array, rows: Array, out: tuple[Array, Array, Array]
) -> None:
    """Put the area, normal and centre of face f of cell i in row `rows[i, f]`, unless that is -1.

    Area times normal is the vector area, also of a warped face. The normal of a surface cell's
    edge lies in that surface.
    """
    corners, shapes = checked_cells(corners, shapes)
    hands = np.where(mirrored, -1.0, 1.0)
    _measure(
        corners, shapes, hands, rows, FACE_COUNTS, FACE_VERTICES, CORNER_COUNTS, _SIGNS, _BOXES,
        _DIMS, *out,
    )  # fmt: skip


@helper
def _length(a: Vector) -> float:
    return (a[0] * a[0] + a[1] * a[1] + a[2] * a[2]) ** 0.5


@kernel
def _measure(
    corners: Array, shapes: Array, hands: Array, rows: Array, face_counts: Array,
    vertices: Array, corner_counts: Array, signs: Array, boxes: Array, dims: Array,
    areas: Array, normals: Array, centers: Array,
) -> None:  # fmt: skip
    for cell in range(len(corners)):
        shape = shapes[cell]
        for face in range(face_counts[shape]):
            row, sign = rows[cell, face], signs[shape, face]
            if row < 0:
                continue
            a, b = vertices[shape, face, 0], vertices[shape, face, 1]
            if dims[shape] == 3:
                c, d = vertices[shape, face, 2], vertices[shape, face, 3]
                normal = cross(arm(corners, cell, a, d), arm(corners, cell, b, c))
                area, sign = _length(normal) / 2, sign * hands[cell]
            elif dims[shape] == 2:
                up = cross(
                    arm(corners, cell, 0, boxes[shape, 3]),
                    arm(corners, cell, boxes[shape, 1], boxes[shape, 2]),
                )
                along = arm(corners, cell, a, b)
                area, normal = _length(along), cross(along, up)
            else:
                area, normal = 1.0, arm(corners, cell, 0, 1)
            length, count = _length(normal), corner_counts[shape, face]
            areas[row] = area
            for axis in range(3):
                normals[row, axis] = sign * normal[axis] / length + 0.0 if length else 0.0
                total = 0.0
                for corner in range(count):
                    total += corners[cell, vertices[shape, face, corner], axis]
                centers[row, axis] = total / count
