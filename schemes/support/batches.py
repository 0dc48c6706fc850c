"""The batches that `element_*` functions take and return."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.support.arrays import Array


class Neighbors(NamedTuple):
    """The elements beyond some faces. All three arrays are -1 where the tree ends.

    Attributes
    ----------
    keys : (n,) int array
        The neighbours' keys.
    dual_faces : (n,) int array
        Each neighbour's number for the shared face.
    orientations : (n,) int array
        How the faces meet. Vertex j of the face that was asked about is vertex
        `permutations(corners)[orientation][j]` of the dual face.
    """

    keys: Array
    dual_faces: Array
    orientations: Array

    @staticmethod
    def empty(count: int) -> Neighbors:
        """Return uninitialised arrays for `count` neighbours, for a kernel to fill."""
        return Neighbors(np.empty(count, np.int64), *np.empty((2, count), np.int8))


class FaceElements(NamedTuple):
    """Faces of elements that lie on a tree's boundary, as elements of the tree's faces.

    Attributes
    ----------
    tree_faces : (n,) int array
        The face of the tree in which each lies.
    keys : (n,) int array
        The face keys, which name an element within that face.
    orientations : (n,) int array
        The orientation in which the element's face meets its face element.
    """

    tree_faces: Array
    keys: Array
    orientations: Array


class Subelements(NamedTuple):
    """Cells of a transitioned forest, each a plain leaf or a subelement of one.

    Attributes
    ----------
    keys : (n,) int array
        The leaves' keys.
    types : (n,) int array
        The leaves' transition types. Type 0 is the plain leaf.
    ids : (n,) int array
        Each subelement's number within its leaf. A plain leaf has the id 0.
    """

    keys: Array
    types: Array
    ids: Array


class SiblingNeighbors(NamedTuple):
    """The neighbours of subelements inside their transition cells, one in each row.

    Attributes
    ----------
    sources : (m,) int array
        The index of the subelement and face that were asked about.
    ids : (m,) int array
        The neighbour's number within the same leaf.
    dual_faces : (m,) int array
        The neighbour's number for the shared face.
    """

    sources: Array
    ids: Array
    dual_faces: Array
