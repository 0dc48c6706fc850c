"""The scheme of boxes that are halved along each axis."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from schemes.keys.morton import interpolate_centers, step_along_axis
from schemes.keys.paths import TOP
from schemes.rule_scheme import RuleScheme
from schemes.rules.rule import RefinementRule
from schemes.support.batches import Neighbors
from schemes.support.types import Array


class MortonScheme(RuleScheme):
    """The scheme of a box that is halved along each axis, with its children in z-order.

    A key's bits interleave the element's coordinates, so neighbours and centres need no tables.
    """

    def __init__(self, name: str, rule: RefinementRule) -> None:
        super().__init__(name, rule)
        #: The mask of a key's bits that hold the x coordinate: the lowest of each child id.
        self._x_bits = sum(1 << (TOP - self._bits * up) for up in range(1, self.max_level + 1))

    def element_face_neighbor(self, keys: ArrayLike, faces: ArrayLike) -> Neighbors:
        keys, faces = self._keys(keys), self._faces(keys, faces)
        found = Neighbors.empty(len(keys))
        step_along_axis(keys, faces, self._bits, self._x_bits, *found)
        return found

    def element_centers(self, keys: ArrayLike, tree_corners: Array, trees: ArrayLike) -> Array:
        keys, tree_corners, trees = self._checked_in_trees(keys, tree_corners, trees)
        centers, box = np.empty((len(keys), 3)), np.array(self.rule.cell.box)
        interpolate_centers(keys, trees, tree_corners, box, self._bits, self.max_level, centers)
        return centers
