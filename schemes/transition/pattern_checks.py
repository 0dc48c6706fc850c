"""Whether a pattern fills its leaf, and has the outer faces that the neighbours will have.

Plain NumPy does it, so that defining a scheme compiles nothing.
"""

from __future__ import annotations

import numpy as np

from schemes.rules.rule import RefinementRule, as_mean
from schemes.rules.tiling import signed_volumes
from schemes.spatial.quality import corner_frames
from schemes.support import Array, SchemeError
from schemes.transition.contacts import piece_within
from schemes.transition.edge_patterns import conforming_pieces
from schemes.transition.patterns import Pattern, Points, whole_and_split

_TINY = 1e-10

#: A cell's number, the points of one of its faces, and that face's outward vector area.
_Face = tuple[int, Points, Array]


def check_pattern(
    rule: RefinementRule, conforming: bool, mask: int, pattern: Pattern, points: Array
) -> None:
    """Raise a SchemeError with the reason unless `pattern` suits a leaf in which `mask` hangs.

    `points` are those that the pattern's parts refer to, as weights of the leaf's vertices.
    """
    leaf, coords = rule.cell, points @ rule.cell.coords
    faces = _faces_of(pattern, coords)
    volumes = abs(signed_volumes(coords, *zip(*pattern, strict=True)))
    share = volumes.sum() / signed_volumes(leaf.coords, [leaf], [range(len(leaf.vertices))])[0]
    if abs(share - 1) > _TINY:
        fault = "overlap" if share > 1 else "leave a gap"
        raise SchemeError(f"its cells {fault}: they fill {share:.4g} of the leaf")

    whole_faces = []
    for face, vertices in enumerate(leaf.faces):
        if conforming and leaf.dim == 3:
            expected = conforming_pieces(rule, mask, face)
        else:
            expected = whole_and_split(rule, face)[mask >> face & 1]
        if len(expected) == 1:
            whole_faces.append(vertices)
        is_on_face = points[:, list(vertices)].sum(axis=1) > 1 - _TINY
        found = [piece for _, piece, _ in faces if is_on_face[list(piece)].all()]
        if sorted(map(sorted, found)) != sorted(map(sorted, expected)):
            raise SchemeError(
                f"on face {face} it has the pieces {_written(found, points)}, "
                f"but the neighbour will have {_written(expected, points)}"
            )
        faces = [each for each in faces if each[1] not in found]

    unmatched = _without_twins(faces, points)
    if leaf.dim == 3 and not conforming:
        unmatched = _without_split_triangles(unmatched, points, whole_faces)
    if unmatched:
        cell, piece, _ = unmatched[0]
        raise SchemeError(
            f"the face {_written([piece], points)} of cell {cell} lies inside the leaf but is no "
            "other cell's face: the cells must meet face to face"
        )


def _faces_of(pattern: Pattern, coords: Array) -> list[_Face]:
    """List the faces of all cells, and raise for a cell that is not convex."""
    faces = []
    for cell, (shape, points) in enumerate(pattern):
        corners = coords[list(points), : shape.dim]
        frames = corners[np.array(corner_frames(shape))]
        jacobians = np.linalg.det(frames[:, 1:] - frames[:, :1])
        hand = np.sign(jacobians[0])
        if (hand * jacobians).min() < _TINY:
            hint = "; its vertices go in z-order" if len(points) > shape.dim + 1 else ""
            raise SchemeError(f"cell {cell} is flat or folded at a corner{hint}")
        for face, loop in zip(shape.faces, shape.outward_loops, strict=True):
            ring = corners[list(loop)]
            if shape.dim == 2:
                area = (ring[1] - ring[0])[::-1] * [1, -1]
            else:
                area = np.cross(ring, np.roll(ring, -1, axis=0)).sum(axis=0) / 2
            faces.append((cell, tuple(points[vertex] for vertex in face), hand * area))
    return faces


def _without_twins(faces: list[_Face], points: Array) -> list[_Face]:
    """Return the faces that no other cell has. Raise if cells share one from the same side."""
    by_points: dict[frozenset[int], list[_Face]] = {}
    for face in faces:
        by_points.setdefault(frozenset(face[1]), []).append(face)
    for twins in by_points.values():
        if len(twins) > 2 or (len(twins) == 2 and abs(twins[0][2] + twins[1][2]).max() > _TINY):
            raise SchemeError(
                f"cells {twins[0][0]} and {twins[-1][0]} overlap at the face "
                f"{_written([twins[0][1]], points)}"
            )
    return [twins[0] for twins in by_points.values() if len(twins) == 1]


def _without_split_triangles(
    faces: list[_Face], points: Array, whole_faces: list[tuple[int, ...]]
) -> list[_Face]:
    """Return `faces` without the triangles that smaller ones cover, and without those.

    That is allowed beside a face of the leaf that does not hang, where nodes hang on its edges.
    """
    may_hang = np.zeros(len(points), bool)
    for vertices in whole_faces:
        may_hang |= points[:, list(vertices)].sum(axis=1) > 1 - _TINY
    triangles, covered = [face for face in faces if len(face[1]) == 3], set()
    for _, large, area in triangles:
        smaller = [
            (small, small_area)
            for _, small, small_area in triangles
            if small != large
            and piece_within(points, small, large)
            and may_hang[list(set(small) - set(large))].all()
        ]
        if smaller and abs(area + sum(small_area for _, small_area in smaller)).max() < _TINY:
            covered |= {large, *(small for small, _ in smaller)}
    return [face for face in faces if face[1] not in covered]


def _written(pieces: list[Points], points: Array) -> str:
    """Write pieces of faces as an author would, with each point as a mean of vertices."""
    means = [[as_mean(points[point], 100) for point in piece] for piece in pieces]
    return " and ".join(map(str, means)) or "none"
