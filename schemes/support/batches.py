"""The batches that `element_*` functions take and return."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.support.types import Array


class Neighbors(NamedTuple):
    """Elements seen across a face; all three arrays are -1 where the tree ends.

    Vertex j of the face that was asked about is vertex `permutations(corners)[orientation][j]`
    of the neighbour's face `dual_faces`.
    """

    keys: Array
    dual_faces: Array
    orientations: Array

    @staticmethod
    def empty(count: int) -> Neighbors:
        """Arrays for a kernel to fill."""
        return Neighbors(np.empty(count, np.int64), *np.empty((2, count), np.int8))


class FaceElements(NamedTuple):
    """Elements of a tree's faces, with how the face they came from lies on each of them."""

    tree_faces: Array
    keys: Array
    orientations: Array


class Subelements(NamedTuple):
    """Cells of a transitioned forest: subelement `ids` of the leaves `keys`.

    Type 0 is the plain element, whose id is 0.
    """

    keys: Array
    types: Array
    ids: Array


class SiblingNeighbors(NamedTuple):
    """Neighbours inside a transition cell: row i answers question number `sources[i]`."""

    sources: Array
    ids: Array
    dual_faces: Array
