"""Which tree lies beyond each face, found from shared points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse.blocks import Block, tree_count
from forest.coarse.face_table import VERTEX_BITS, FaceTable, permutation_codes
from forest.coarse.vertex_masks import MASKS, WIDEST_FACE, tree_shapes
from forest.support.arguments import numbers
from schemes.reference.orientation import permutations
from schemes.reference.shapes import FACES, MOST_FACES, SHAPES
from schemes.support import Array, ForestError


class Connection(NamedTuple):
    """What each face of each tree meets. All arrays are indexed by [tree, face]."""

    #: The tree beyond, its dual face, and the orientation; all are -1 on the boundary.
    trees: Array
    faces: Array
    orientations: Array
    #: Whether the two meet at a periodic seam.
    periodic: Array


class TreeFaces:
    """The faces of all trees, as `rows` of point indices that are padded with -1.

    Face f of tree t has the number `t * width + f`.
    """

    def __init__(self, blocks: tuple[Block, ...]) -> None:
        self.blocks = blocks
        self.width = max(len(block.shape.faces) for block in blocks)
        rows = np.full((tree_count(blocks), self.width, WIDEST_FACE), -1)
        for block in blocks:
            for face, vertices in enumerate(block.shape.faces):
                rows[block.trees, face, : len(vertices)] = block.vertices[:, list(vertices)]
        self.rows = rows.reshape(-1, WIDEST_FACE)
        self._table = FaceTable(self.rows)
        firsts = self._table.firsts
        seconds = np.flatnonzero((firsts >= 0) & (firsts != np.arange(len(firsts))))
        #: The pairs of faces that have the same points.
        self._shared = firsts[seconds], seconds
        #: For each face, the other with the same points, or -1. The last entry serves for face -1.
        self._twins = np.full(len(firsts) + 1, -1)
        self._twins[firsts[seconds]], self._twins[seconds] = seconds, firsts[seconds]

    def connect(self, periodic: Sequence[Array]) -> Connection:
        """Join the faces that have the same points, and then the `periodic` pairs.

        The pairs must have been through `aligned`. Raise if the trees do not form a valid mesh.
        """
        partners = np.full(len(self.rows), -1)
        orientations = np.full(len(self.rows), -1, np.int8)
        seam = np.zeros(len(self.rows), bool)

        def join(first: Array, second: Array, images: Array) -> None:
            """Join two lists of faces. `images` are the first's vertices as the second's points."""
            partners[first], partners[second] = second, first
            others = self.rows.take(second, axis=0)
            orientations[first] = self._orientations(images, others, first, second)
            orientations[second] = self._orientations(others, images, second, first)

        self._refuse_crowded_faces()
        join(*self._shared, self.rows.take(self._shared[0], axis=0))
        self._refuse_twins(partners)
        for pairs in periodic:
            first, second = (self.find(pairs[:, side], "periodic face")[0] for side in (0, 1))
            both = np.concatenate([first, second])
            repeated = np.bincount(both, minlength=len(partners))[both] > 1
            if len(taken := both[(partners[both] >= 0) | repeated]):
                face = self._points(taken[0])
                raise ForestError(f"periodic face {face} is not on the boundary or is paired twice")
            join(first, second, padded(pairs[:, 1]))
            seam[both] = True

        trees, faces = np.where(partners < 0, -1, np.divmod(partners, self.width))
        columns = trees.astype(np.int32), faces.astype(np.int8), orientations, seam
        return Connection(*(column.reshape(-1, self.width) for column in columns))

    def boundary(self) -> list[Array]:
        """Return the points of the faces that only one tree has, in an array for each size."""
        rows = self.rows[self.is_boundary()]
        corners = (rows >= 0).sum(axis=1)
        return [rows[corners == count, :count] for count in np.unique(corners)]

    def is_boundary(self) -> Array:
        """Return for each face whether only one tree has it."""
        return (self._twins[:-1] < 0) & (self._table.firsts >= 0)

    def as_entities(self, numbers: Array) -> tuple[Array, Array]:
        """Return the trees and the vertex masks of the faces with these `numbers`."""
        trees, faces = np.divmod(numbers, self.width)
        return trees, MASKS[FACES][tree_shapes(self.blocks, trees), faces]

    def senses(self, numbers: Array, rows: Array) -> Array:
        """Return 1 where `rows` of points run round the faces `numbers` as seen from outside.

        Return -1 where they run the other way. The first three points decide, so a quadrilateral
        may be in z-order too.
        """
        trees, faces = np.divmod(numbers, self.width)
        vertices = (self.rows[numbers][:, None] == rows[:, :3, None]).argmax(axis=2)
        steps = _PLACES_IN_LOOP[tree_shapes(self.blocks, trees)[:, None], faces[:, None], vertices]
        rises = (np.diff(steps, append=steps[:, :1]) > 0).sum(axis=1)
        is_outward = steps[:, 0] <= steps[:, -1] if rows.shape[1] < 3 else rises == 2
        return np.where(is_outward, 1, -1)

    def aligned(self, pairs: Array) -> Array:
        """Reorder the corners of (n, 2, corners) periodic `pairs` as the first's tree has them."""
        rows = self.rows[self.find(pairs[:, 0], "periodic face")[0], : pairs.shape[2]]
        columns = (rows[:, :, None] == pairs[:, None, 0]).argmax(axis=2)
        return np.take_along_axis(pairs, columns[:, None], axis=2)

    def find(self, rows: Array, what: str | None) -> tuple[Array, Array]:
        """Return the numbers of the first and the last face with the points of each of `rows`.

        The two differ where two trees share the face. A face that no tree has is -1, or an error
        if the caller says `what` it is.
        """
        first = self._table.find(padded(rows))
        if what and (first < 0).any():
            raise ForestError(f"{what} {rows[first < 0][0].tolist()} is not a face of any cell")
        return first, np.maximum(first, self._twins[first])

    def _refuse_crowded_faces(self) -> None:
        """Raise if more than two trees share a face."""
        first, second = self._shared
        if len(crowded := first[self._twins[first] != second]):
            self._refuse_duplicates()
            faces = np.flatnonzero(self._table.firsts == crowded[0])
            raise ForestError(
                f"the mesh is non-manifold: the face with points {self._points(crowded[0])} is "
                f"shared by {len(faces)} cells, {(faces // self.width).tolist()}"
            )

    def _refuse_twins(self, partners: Array) -> None:
        """Raise for duplicates that have no other neighbour, and so meet at every face."""
        first, second = partners.reshape(-1, self.width)[:, :2].T // self.width
        if ((first == second) & (first >= 0)).any():
            self._refuse_duplicates()

    def _refuse_duplicates(self) -> None:
        """Raise if two trees of one shape have the same points."""
        for block in self.blocks:
            rows = np.sort(block.vertices)
            order = np.lexsort(rows.T)
            if len(at := np.flatnonzero((rows[order[1:]] == rows[order[:-1]]).all(axis=1))):
                first, second = block.numbers(order[at[0] : at[0] + 2])
                raise ForestError(f"cell {second} is a duplicate of cell {first}")

    def _orientations(self, rows: Array, other: Array, faces: Array, other_faces: Array) -> Array:
        """Return the orientations in which the rows of points `rows` meet the rows `other`.

        Raise where there is none. The numbers `faces` and `other_faces` serve the message.
        """
        found = _ORIENTATION_OF_CODE[permutation_codes(rows, other)]
        if (found < 0).any():
            at = found.argmin()
            raise ForestError(
                f"cells {faces[at] // self.width} and {other_faces[at] // self.width} meet at the "
                f"face {self._points(faces[at])}, but do not agree on which points form its edges"
            )
        return found

    def _points(self, face: int) -> list[int]:
        """Return the point indices of `face`, without padding."""
        return [point for point in self.rows[face].tolist() if point >= 0]


def padded(rows: Array) -> Array:
    """Pad `rows` of point indices with -1 to the widest face."""
    return np.pad(rows, [(0, 0), (0, WIDEST_FACE - rows.shape[1])], constant_values=-1)


def _orientations_by_code() -> Array:
    """Return the orientation of each permutation code; -1 if it is no symmetry of a face."""
    table = np.full(1 << VERTEX_BITS * WIDEST_FACE, -1, np.int8)
    for corners in range(1, WIDEST_FACE + 1):
        for orientation, permutation in enumerate(permutations(corners)):
            code = sum(image << VERTEX_BITS * vertex for vertex, image in enumerate(permutation))
            table[code] = orientation
    return table


def _places_in_loop() -> Array:
    """Return by [shape, face, the face's vertex] where that comes in the face's outward loop."""
    table = np.zeros((len(SHAPES), MOST_FACES, WIDEST_FACE), np.int8)
    for shape in SHAPES:
        for face, loop in enumerate(shape.outward_loops):
            table[shape.code, face, : len(loop)] = [loop.index(v) for v in shape.faces[face]]
    return table


_PLACES_IN_LOOP = _places_in_loop()
_ORIENTATION_OF_CODE = _orientations_by_code()


#: An index array, or several where the faces differ in their number of corners.
FaceList = ArrayLike | Sequence[ArrayLike]


def face_arrays(listed: FaceList, ndim: int, point_count: int, what: str) -> list[Array]:
    """Check the faces `listed`, and return one array of point indices for each number of corners.

    `ndim` is 2 for (n, corners) faces, and 3 for (n, 2, corners) pairs. Errors call them `what`.
    """
    items: Any = listed
    by_shape: dict[tuple[int, ...], list[Array]] = {}
    for item in items if isinstance(items, list | tuple) else [items]:
        array = numbers(item, what)
        array = array[None] if array.ndim == ndim - 1 else array
        if not array.size:
            continue
        is_misshapen = array.ndim != ndim or array.shape[1:-1] not in ((), (2,))
        if is_misshapen or array.shape[-1] > WIDEST_FACE:
            expected = "(n, corners)" if ndim == 2 else "(n, 2, corners)"
            raise ForestError(f"{what} must have shape {expected}, not {array.shape}")
        by_shape.setdefault(array.shape[1:], []).append(array)
    return [
        checked_indices(np.concatenate(arrays), point_count, what) for arrays in by_shape.values()
    ]


def checked_indices(array: Array, limit: int, what: str) -> Array:
    """Return `array` as int64, and raise unless it holds integers from 0 to below `limit`."""
    if array.size and array.dtype.kind not in "iu":
        raise ForestError(f"{what} must be integers, not {array.dtype}")
    if len(outside := array[(array < 0) | (array >= limit)]):
        raise ForestError(f"{what} must lie in 0 to {limit - 1}, but {outside[0]} is out of range")
    return array.astype(np.int64)
