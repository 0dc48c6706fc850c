"""Which tree lies across each face, found from shared points."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from forest.coarse.blocks import Block
from schemes.compiled import Array
from schemes.errors import ForestError
from schemes.orientation import permutations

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
        real = np.flatnonzero(self.rows[:, 0] >= 0)
        labels = _labels(self.rows[real])
        order = np.argsort(labels, kind="stable")
        self._order, self._labels = real[order], labels[order]

    def connect(self, periodic: Sequence[Array]) -> Connection:
        """Join the faces that have the same points, and then the `aligned` periodic pairs."""
        across = np.full(len(self.rows), -1)
        orientations = np.full(len(self.rows), -1, np.int8)
        seam = np.zeros(len(self.rows), bool)

        def join(first: Array, second: Array, images: Array) -> None:
            across[first], across[second] = second, first
            orientations[first] = self._orientations(images, self.rows[second], first, second)
            orientations[second] = self._orientations(self.rows[second], images, second, first)

        first, second = self._shared()
        join(first, second, self.rows[first])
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
        differs = np.concatenate([[True], self._labels[1:] != self._labels[:-1], [True]])
        rows = self.rows[np.sort(self._order[differs[1:] & differs[:-1]])]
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
        labels = _labels(_padded(rows))
        ends = [
            np.searchsorted(self._labels, labels, "left").clip(max=len(self._labels) - 1),
            np.searchsorted(self._labels, labels, "right") - 1,
        ]
        first, second = self._order[ends]
        missing = self._labels[ends[0]] != labels
        if what and missing.any():
            raise ForestError(f"{what} {rows[missing][0].tolist()} is not a face of any cell")
        return np.where(missing, -1, first), np.where(missing, -1, second)

    def _shared(self) -> tuple[Array, Array]:
        same = self._labels[1:] == self._labels[:-1]
        for at in np.flatnonzero(same[1:] & same[:-1]):
            self._refuse_duplicates()
            faces = self._order[self._labels == self._labels[at]]
            raise ForestError(
                f"the mesh is non-manifold: the face with points {self._points(faces[0])} is "
                f"shared by {len(faces)} cells, {(faces // self.width).tolist()}"
            )
        return self._order[:-1][same], self._order[1:][same]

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
        code = np.zeros(len(own), np.int16)
        for vertex in range(WIDEST_FACE):
            for place in range(1, WIDEST_FACE):
                hit = (own[:, vertex] == other[:, place]) & (own[:, vertex] >= 0)
                code += hit * np.int16(place << 2 * vertex)
        found = _ORIENTATION_OF_CODE[code]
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


def _labels(rows: Array) -> Array:
    """A value that sorts and compares as the set of a row's points does."""
    ordered = np.sort(rows + 1).astype(">u4", order="C")
    return ordered.view(f"S{4 * WIDEST_FACE}").ravel()


def _permutation_codes() -> Iterator[tuple[int, int]]:
    for corners in range(1, WIDEST_FACE + 1):
        for orientation, permutation in enumerate(permutations(corners)):
            yield sum(place << 2 * vertex for vertex, place in enumerate(permutation)), orientation


_ORIENTATION_OF_CODE = np.full(4**WIDEST_FACE, -1, np.int8)
_ORIENTATION_OF_CODE[[code for code, _ in _permutation_codes()]] = [
    orientation for _, orientation in _permutation_codes()
]
