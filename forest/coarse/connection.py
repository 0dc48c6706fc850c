"""Which tree lies across each face, found from shared points."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from forest.coarse.blocks import Block
from forest.coarse.face_table import FaceTable, permutation_codes
from schemes.reference.orientation import permutations
from schemes.support.errors import ForestError
from schemes.support.types import Array

WIDEST_FACE = 4


class Connection(NamedTuple):
    """By [tree, face]: the tree and face across it and how they meet; -1 on the boundary."""

    trees: Array
    faces: Array
    orientations: Array
    periodic: Array


class TreeFaces:
    """All trees' faces as rows of points, padded with -1. Face f of tree t is t * width + f."""

    def __init__(self, blocks: tuple[Block, ...]) -> None:
        self.blocks = blocks
        self.width = max(len(block.shape.faces) for block in blocks)
        rows = np.full((blocks[-1].trees.stop, self.width, WIDEST_FACE), -1)
        for block in blocks:
            for face, vertices in enumerate(block.shape.faces):
                rows[block.trees, face, : len(vertices)] = block.vertices[:, list(vertices)]
        self.rows = rows.reshape(-1, WIDEST_FACE)
        self._table = FaceTable(self.rows)
        firsts = self._table.firsts
        seconds = np.flatnonzero((firsts >= 0) & (firsts != np.arange(len(firsts))))
        self._shared = firsts[seconds], seconds
        #: The other face with each one's points, or -1. The last entry serves for face -1.
        self._twins = np.full(len(firsts) + 1, -1)
        self._twins[firsts[seconds]], self._twins[seconds] = seconds, firsts[seconds]

    def connect(self, periodic: Sequence[Array]) -> Connection:
        """Join the faces that have the same points, and then the `aligned` periodic pairs."""
        across = np.full(len(self.rows), -1)
        orientations = np.full(len(self.rows), -1, np.int8)
        seam = np.zeros(len(self.rows), bool)

        def join(first: Array, second: Array, images: Array) -> None:
            across[first], across[second] = second, first
            others = self.rows.take(second, axis=0)
            orientations[first] = self._orientations(images, others, first, second)
            orientations[second] = self._orientations(others, images, second, first)

        self._refuse_crowded_faces()
        join(*self._shared, self.rows.take(self._shared[0], axis=0))
        self._refuse_twins(across)
        for pairs in periodic:
            first, second = (self.find(pairs[:, side], "periodic face")[0] for side in (0, 1))
            both = np.concatenate([first, second])
            repeated = np.bincount(both, minlength=len(across))[both] > 1
            for face in both[(across[both] >= 0) | repeated][:1]:
                raise ForestError(
                    f"periodic face {self._points(face)} is not on the boundary or is paired twice"
                )
            join(first, second, _padded(pairs[:, 1]))
            seam[both] = True

        trees, faces = np.where(across < 0, -1, np.divmod(across, self.width))
        columns = trees.astype(np.int32), faces.astype(np.int8), orientations, seam
        return Connection(*(column.reshape(-1, self.width) for column in columns))

    def boundary(self) -> list[Array]:
        """The points of the faces that only one tree has, in an array for each corner count."""
        rows = self.rows[(self._twins[:-1] < 0) & (self._table.firsts >= 0)]
        corners = (rows >= 0).sum(axis=1)
        return [rows[corners == count, :count] for count in np.unique(corners)]

    def aligned(self, pairs: Array) -> Array:
        """Periodic pairs with their corners in the order of the first face's vertices."""
        rows = self.rows[self.find(pairs[:, 0], "periodic face")[0], : pairs.shape[2]]
        places = (rows[:, :, None] == pairs[:, None, 0]).argmax(axis=2)
        return np.take_along_axis(pairs, places[:, None], axis=2)

    def find(self, rows: Array, what: str | None) -> tuple[Array, Array]:
        """The faces with these points, twice: they differ where two trees share the face.

        A face that no tree has is -1, or an error if the caller says `what` it is.
        """
        first = self._table.find(_padded(rows))
        if what and (first < 0).any():
            raise ForestError(f"{what} {rows[first < 0][0].tolist()} is not a face of any cell")
        return first, np.maximum(first, self._twins[first])

    def _refuse_crowded_faces(self) -> None:
        first, second = self._shared
        for face in first[self._twins[first] != second][:1]:
            self._refuse_duplicates()
            faces = np.flatnonzero(self._table.firsts == face)
            raise ForestError(
                f"the mesh is non-manifold: the face with points {self._points(face)} is "
                f"shared by {len(faces)} cells, {(faces // self.width).tolist()}"
            )

    def _refuse_twins(self, across: Array) -> None:
        """Duplicates with no other neighbour, which meet each other at every face."""
        first, second = across.reshape(-1, self.width)[:, :2].T // self.width
        if ((first == second) & (first >= 0)).any():
            self._refuse_duplicates()

    def _refuse_duplicates(self) -> None:
        for block in self.blocks:
            rows = np.sort(block.vertices)
            order = np.lexsort(rows.T)
            for at in np.flatnonzero((rows[order[1:]] == rows[order[:-1]]).all(axis=1)):
                first, second = block.start + order[at : at + 2]
                raise ForestError(f"cell {second} is a duplicate of cell {first}")

    def _orientations(self, own: Array, other: Array, faces: Array, other_faces: Array) -> Array:
        found = _ORIENTATION_OF_CODE[permutation_codes(own, other)]
        for at in np.flatnonzero(found < 0):
            raise ForestError(
                f"cells {faces[at] // self.width} and {other_faces[at] // self.width} meet at the "
                f"face {self._points(faces[at])}, but do not agree on which points form its edges"
            )
        return found

    def _points(self, face: int) -> list[int]:
        return [point for point in self.rows[face].tolist() if point >= 0]


def _padded(rows: Array) -> Array:
    return np.pad(rows, [(0, 0), (0, WIDEST_FACE - rows.shape[1])], constant_values=-1)


def _permutation_codes() -> Iterator[tuple[int, int]]:
    for corners in range(1, WIDEST_FACE + 1):
        for orientation, permutation in enumerate(permutations(corners)):
            yield sum(place << 2 * vertex for vertex, place in enumerate(permutation)), orientation


_ORIENTATION_OF_CODE = np.full(4**WIDEST_FACE, -1, np.int8)
_ORIENTATION_OF_CODE[[code for code, _ in _permutation_codes()]] = [
    orientation for _, orientation in _permutation_codes()
]
