"""Finding the faces that checkMesh calls incorrectly oriented: those that look into their cell.

A thin cell beside finer ones on a curved wall is a bent polyhedron, and may not hold its centre.
"""

from __future__ import annotations

import numpy as np

from forest.solvers.openfoam.poly_mesh import PolyMesh
from forest.solvers.openfoam.polygons import Polygons
from forest.support.warn import warn
from schemes.spatial.vectors import ZERO, cross, dot, length, plus, vector_at
from schemes.support import Array, kernel


def warn_of_inward_faces(mesh: PolyMesh) -> None:
    """Warn if the centre of a cell lies beyond one of its faces."""
    centres, areas = np.empty((2, len(mesh.owners), 3))
    _measure(mesh.points, mesh.faces, centres, areas)
    sides = (mesh.owners, 1.0), (mesh.neighbours, -1.0)

    # OpenFOAM cuts a cell into pyramids, from the mean of its faces' centres.
    sums = np.zeros((mesh.cell_count, 4))
    for cells, _ in sides:
        _add_faces(cells, centres, sums)
    apexes, sums = sums[:, :3] / sums[:, 3:], np.zeros_like(sums)
    for cells, sign in sides:
        _add_pyramids(cells, sign, centres, areas, apexes, sums)
    middles = apexes + sums[:, :3] / np.where(sums[:, 3:] == 0, 1, sums[:, 3:])

    is_inward = np.zeros(len(areas), bool)
    for cells, sign in sides:
        _mark_inward(cells, sign, centres, areas, middles, is_inward)
    if count := int(is_inward.sum()):
        place = ", ".join(f"{x:.4g}" for x in centres[is_inward.argmax()])
        warn(
            f"checkMesh will find {count:,} incorrectly oriented faces, such as the one at "
            f"({place}). That happens where a thin curved cell meets finer ones: refine all the "
            "layers at that wall alike"
        )


@kernel
def _measure(points: Array, faces: Polygons, centres: Array, areas: Array) -> None:
    """Fill in each face's centre and twice its vector area, from triangles round its mean."""
    for face in range(len(centres)):
        start, stop, mean = faces.offsets[face], faces.offsets[face + 1], ZERO
        for at in range(start, stop):
            mean = plus(mean, 1 / (stop - start), vector_at(points, faces.points[at]))
        tail = plus(vector_at(points, faces.points[stop - 1]), -1.0, mean)
        area, moment, total = ZERO, ZERO, 0.0
        for at in range(start, stop):
            head = plus(vector_at(points, faces.points[at]), -1.0, mean)
            part = cross(tail, head)
            area, total = plus(area, 1.0, part), total + length(part)
            moment, tail = plus(moment, length(part) / 3, plus(tail, 1.0, head)), head
        centre = plus(mean, 1 / total if total else 0.0, moment)
        for axis in range(3):
            centres[face, axis], areas[face, axis] = centre[axis], area[axis]


@kernel
def _add_faces(cells: Array, centres: Array, sums: Array) -> None:
    """Add each face's centre, and a count of 1, to its cell's `sums`."""
    for face in range(len(cells)):
        for axis in range(3):
            sums[cells[face], axis] += centres[face, axis]
        sums[cells[face], 3] += 1


@kernel
def _add_pyramids(
    cells: Array, sign: float, centres: Array, areas: Array, apexes: Array, sums: Array
) -> None:
    """Add the moment about the apex, and the size, of each face's pyramid to its cell's `sums`."""
    for face in range(len(cells)):
        height = plus(vector_at(centres, face), -1.0, vector_at(apexes, cells[face]))
        size = sign * dot(vector_at(areas, face), height)
        for axis in range(3):
            sums[cells[face], axis] += 0.75 * size * height[axis]
        sums[cells[face], 3] += size


@kernel
def _mark_inward(
    cells: Array, sign: float, centres: Array, areas: Array, middles: Array, is_inward: Array
) -> None:
    for face in range(len(cells)):
        height = plus(vector_at(centres, face), -1.0, vector_at(middles, cells[face]))
        is_inward[face] |= sign * dot(vector_at(areas, face), height) < 0
