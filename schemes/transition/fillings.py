"""All ways to fill a convex solid with tetrahedra that have given triangles on its surface."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from schemes.support import Array

Triangle = tuple[int, int, int]
Tetrahedron = tuple[int, int, int, int]


class Fillings:
    """The search among the (points, 3) `coords`, which are whole numbers."""

    def __init__(self, coords: Array) -> None:
        arms = coords[None] - coords[:, None]
        normals = np.cross(arms[:, :, None], arms[:, None, :])
        #: [a][b][c][d] six times the volume, positive if d lies above the loop a, b, c.
        self._volumes = np.einsum("abcx,adx->abcd", normals, arms).round().astype(int).tolist()

    def within(self, surface: Iterable[Sequence[int]]) -> list[list[Tetrahedron]]:
        """List the fillings that use no other points than the triangles of `surface` do."""
        triangles = [(a, b, c) for a, b, c in surface]
        points = sorted({point for triangle in triangles for point in triangle})
        inward = {
            _least_first(a, b, c) if any(self._volumes[a][b][c][d] > 0 for d in points)
            else _least_first(a, c, b)
            for a, b, c in triangles
        }  # fmt: skip
        room = sum(self._volumes[a][b][c][points[0]] for a, b, c in inward)
        return list(self._complete(frozenset(inward), points, room))

    def _complete(
        self, front: frozenset[Triangle], points: list[int], room: int
    ) -> Iterator[list[Tetrahedron]]:
        """Give the fillings of what the triangles of `front` look into, whose volume is `room`.

        Some tetrahedron must stand on the first triangle, so each possible one is tried. Positive
        cells whose other faces cancel in pairs cannot overlap, so nothing more needs a test.
        """
        if not front:
            yield []
            return
        a, b, c = base = min(front)
        for top in points:
            if not 0 < (volume := self._volumes[a][b][c][top]) <= room:
                continue
            closed, opened = {base}, set()
            for tail, head in (a, b), (b, c), (c, a):
                if (inward := _least_first(head, tail, top)) in front:
                    closed.add(inward)
                else:
                    opened.add(_least_first(tail, head, top))
            if front.isdisjoint(opened) and all(self._has_room(new, points) for new in opened):
                for rest in self._complete(front - closed | opened, points, room - volume):
                    yield [(a, b, c, top), *rest]

    def _has_room(self, triangle: Triangle, points: list[int]) -> bool:
        """Say whether any point lies above a `triangle`, which then is not on the surface."""
        heights = self._volumes[triangle[0]][triangle[1]][triangle[2]]
        return any(heights[point] > 0 for point in points)


def _least_first(a: int, b: int, c: int) -> Triangle:
    return min((a, b, c), (b, c, a), (c, a, b))
