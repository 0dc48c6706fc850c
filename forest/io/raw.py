"""What a reader finds in a file, and the coarse mesh that follows from it."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from forest.coarse.blocks import make_blocks
from forest.coarse.connection import TreeFaces
from forest.coarse.labels import Label, number_labels
from forest.coarse.mesh import CoarseMesh
from forest.support.arguments import coordinates, finite
from schemes.reference.shapes import Shape
from schemes.support.errors import ForestError, ForestWarning
from schemes.support.runs import offsets_of
from schemes.support.types import Array

#: Numbers with wider gaps than this on average are searched for, not looked up in a table.
_SPARSEST = 16


class RawBlock(NamedTuple):
    """Elements of one type, as rows of point indices that start with the corners.

    The shape None stands for single points.
    """

    shape: Shape | None
    nodes: Array
    #: For second-order cells, the corners round each further node; see `forest.io.middles`.
    middles: str = ""

    @property
    def dim(self) -> int:
        """The dimension of the elements."""
        return self.shape.dim if self.shape else 0

    @property
    def corners(self) -> Array:
        """(n, corners) the point indices of the corners alone."""
        return self.nodes[:, : len(self.shape.vertices) if self.shape else 1]


@dataclass
class RawMesh:
    """A file's points and its elements of all dimensions, which are numbered through the blocks."""

    points: Array
    blocks: list[RawBlock]
    #: Labelled elements: cells make a region, and elements of one dimension less tag faces.
    element_sets: list[tuple[Label, Array]] = field(default_factory=list)
    #: Labelled rows of corner points.
    face_sets: list[tuple[Label, Array]] = field(default_factory=list)
    #: Labelled points. They tag the boundary faces all of whose corners are among them.
    point_sets: list[tuple[Label, Array]] = field(default_factory=list)
    #: For each periodic side, (n, 2) points and their images.
    images: list[Array] = field(default_factory=list)
    #: Arrays with a row for each element.
    fields: dict[str, Array] = field(default_factory=dict)
    #: Each element's index in the file, if the file has them in another order.
    cell_numbers: Array | None = None
    #: Whether the format leaves open which way round a prism is positive.
    prisms_either_way: bool = False

    @property
    def dim(self) -> int:
        """The highest dimension, which is that of the cells."""
        if not (dim := max((block.dim for block in self.blocks if len(block.nodes)), default=0)):
            raise ForestError("there are no cells")
        return dim

    def to_coarse(self) -> CoarseMesh:
        """Make a coarse mesh of the cells, with their shapes in the order of first appearance."""
        dim = self.dim
        starts = offsets_of(np.array([len(block.nodes) for block in self.blocks]))
        by_shape: dict[str, list[int]] = {}
        for number, block in enumerate(self.blocks):
            if block.shape and block.dim == dim:
                by_shape.setdefault(block.shape.name, []).append(number)
        used = [number for numbers in by_shape.values() for number in numbers]
        midpoints, higher = [], set()
        for block in (self.blocks[number] for number in used):
            first, words = block.corners.shape[1], block.middles.split()
            midpoints += [
                block.nodes[:, [*map(int, word), at]] for at, word in enumerate(words, first)
            ]
            if block.nodes.shape[1] > first + len(words):
                read = "corners and edges" if words else "corners"
                higher.add(f"cells of {block.nodes.shape[1]} nodes are read by their {read}")
        for message in sorted(higher):
            warnings.warn(message, ForestWarning, stacklevel=4)

        points = finite(coordinates(self.points, "the coordinates"), "the points' coordinates")
        cells = {
            shape: np.concatenate([self.blocks[number].corners for number in numbers])
            for shape, numbers in by_shape.items()
        }
        faces = TreeFaces(make_blocks(points, cells))
        tree_of = np.full(starts[-1], -1)
        elements = np.concatenate([np.arange(starts[n], starts[n + 1]) for n in used])
        tree_of[elements] = np.arange(len(elements))

        regions = _by_label((label, tree_of[s][tree_of[s] >= 0]) for label, s in self.element_sets)
        tags = _by_label(
            (label, rows[faces.find(rows, None)[0] >= 0])
            for label, rows in self._tagged_faces(dim, starts, faces)
        )
        trees = {label: np.concatenate(parts) for label, parts in regions.items()}
        return CoarseMesh._from_faces(points, faces, trees, tags, self._seams(faces), midpoints)

    def _tagged_faces(
        self, dim: int, starts: Array, faces: TreeFaces
    ) -> Iterator[tuple[Label, Array]]:
        """Yield labels with rows of corner points, from the element, face and point sets.

        `dim` is the dimension of the cells, and `starts` has the first element of each block.
        """
        for label, members in self.element_sets:
            blocks = np.searchsorted(starts, members, "right") - 1
            for number in np.unique(blocks):
                if self.blocks[number].dim == dim - 1:
                    in_block = members[blocks == number] - starts[number]
                    yield label, self.blocks[number].corners[in_block]
        yield from ((label, rows) for label, rows in self.face_sets if rows.shape[1] >= dim)
        if not self.point_sets:
            return
        taken = {label for label, _ in self.element_sets + self.face_sets}
        for rows in faces.boundary():
            for label, members in self.point_sets:
                if label not in taken and len(np.unique(members)) < len(self.points):
                    yield label, rows[np.isin(rows, members).all(axis=1)]

    def _seams(self, faces: TreeFaces) -> list[Array]:
        """Pair each boundary face whose points all have images with the boundary face of those.

        Return (n, 2, corners) arrays of point indices. No face is paired twice.
        """
        if not self.images:
            return []
        seams = []
        paired = np.zeros(len(faces.rows), bool)
        for rows in faces.boundary():
            for links in self.images:
                image_of = np.full(len(self.points), -1)
                image_of[links[:, 0]] = links[:, 1]
                own = rows[(image_of[rows] >= 0).all(axis=1)]
                first = faces.find(own, None)[0]
                second, other_side = faces.find(image_of[own], None)
                # The image must be a face too, on the boundary, and another one.
                new = (second >= 0) & (second == other_side) & (first != second)
                new &= ~paired[first] & ~paired[second]
                paired[first[new]] = paired[second[new]] = True
                seams.append(np.stack([own[new], image_of[own[new]]], axis=1))
        return seams


def _by_label(sets: Iterable[tuple[Label, Array]]) -> dict[Label, list[Array]]:
    """Collect the members of `sets` by label, and give each label a number.

    The label with the most members comes first, so that where labels overlap the smaller one wins.
    """
    parts: dict[Label, list[Array]] = {}
    for label, members in sets:
        if len(members):
            parts.setdefault(label, []).append(members)
    numbers, names = number_labels(parts, "group")
    ordered = sorted(zip(numbers, parts.values(), strict=True), key=lambda p: -sum(map(len, p[1])))
    return {(n, names[n]) if n in names else n: members for n, members in ordered}


class Numbering:
    """A map to indices from the `numbers` that a file gives its nodes or elements, gaps and all.

    `what` is "node" or "element", for error messages.
    """

    def __init__(self, numbers: Array, what: str) -> None:
        self._what, self._order = what, np.argsort(numbers, kind="stable")
        self.numbers = numbers[self._order]
        for number in self.numbers[1:][self.numbers[1:] == self.numbers[:-1]][:1]:
            raise ForestError(f"{what} {number} is defined twice")
        self._table: Array | None = None
        first, last = self.numbers[[0, -1]].tolist() if len(numbers) else (0, 0)
        if last - first < _SPARSEST * len(numbers) and abs(first) < 2**53:
            self._table = np.full(last - first + 3, -1)  # each end stands for the numbers beyond
            self._table[numbers - (first - 1)] = np.arange(len(numbers))

    def find(self, numbers: Array) -> Array:
        """Return the indices of `numbers`, and -1 for those that the file does not define."""
        if not len(self.numbers):
            return np.full(numbers.shape, -1)
        if self._table is not None:
            return self._table.take(numbers - (self.numbers[0] - 1), mode="clip")
        at = np.searchsorted(self.numbers, numbers).clip(max=len(self.numbers) - 1)
        return np.where(self.numbers[at] == numbers, self._order[at], -1)

    def of_elements(self, numbers: Array, elements: Array) -> Array:
        """Return the indices of (n, nodes) `numbers`, or raise if one is not defined.

        `elements` has the number of the element in each row, for the message.
        """
        indices = self.find(numbers)
        for row, column in np.argwhere(indices < 0)[:1]:
            raise ForestError(
                f"element {elements[row]} names {self._what} {numbers[row, column]}, "
                "which is out of range: the file does not define it"
            )
        return indices
