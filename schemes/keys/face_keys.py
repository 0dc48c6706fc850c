"""Face keys: elements of a tree's face, whose digits are pieces of its `FaceSplit`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from schemes.keys.paths import LEVEL, TOP
from schemes.reference.orientation import MOST_ORIENTATIONS, compositions, permutations
from schemes.rules.rule import RefinementRule
from schemes.support.batches import FaceElements
from schemes.support.checks import as_indices, as_integers
from schemes.support.errors import SchemeError
from schemes.support.jit import kernel
from schemes.support.types import Array


class SplitTables:
    """The distinct ways in which some rules cut their faces, as arrays for the kernels."""

    def __init__(self, rules: Sequence[RefinementRule], max_level: int) -> None:
        self.max_level = max_level
        self.splits = list(dict.fromkeys(split for rule in rules for split in rule.splits))
        self.of_tree_face = np.array([self.splits.index(s) for s in rules[0].splits], np.int16)
        self.bits = np.array([split.digit_bits for split in self.splits])
        #: [split, a, b] composes two orientations; [split, o, piece] is `FaceSplit.turns`.
        self.compose = np.array([compositions(split.corners) for split in self.splits])
        self.turns = np.zeros(
            (len(self.splits), MOST_ORIENTATIONS, 1 << self.bits.max(), 2), np.int16
        )
        for table, split in zip(self.turns, self.splits, strict=True):
            table[:, : 1 << split.digit_bits] = split.turns
        self._orientations = np.array([len(permutations(s.corners)) for s in rules[0].splits])

    def checked(self, elements: FaceElements) -> FaceElements:
        """Face elements that are safe to hand to a kernel."""
        keys = np.ascontiguousarray(as_integers(elements.keys, "face keys"), np.int64)
        if len(keys) and (keys.min() < 0 or (keys & LEVEL).max() > self.max_level):
            raise SchemeError(f"face keys must be those of levels 0 to {self.max_level}")
        faces = as_indices(elements.tree_faces, len(keys), len(self.of_tree_face), "tree face")
        return FaceElements(faces, keys, self._checked_orientations(elements.orientations, faces))

    def turn(self, elements: FaceElements, orientations: ArrayLike) -> FaceElements:
        """The same face elements, numbered from a face that theirs meets in these orientations."""
        faces, keys, lying = self.checked(elements)
        turned = FaceElements(faces, np.empty_like(keys), np.empty_like(lying))
        _turn(
            keys, lying, faces, self._checked_orientations(orientations, faces),
            self.of_tree_face, self.bits, self.turns, self.compose,
            turned.keys, turned.orientations,
        )  # fmt: skip
        return turned

    def _checked_orientations(self, orientations: ArrayLike, faces: Array) -> Array:
        alike = self._orientations.min() == self._orientations.max()
        limits = self._orientations[0] if alike else self._orientations.take(faces)
        return as_indices(orientations, len(faces), limits, "orientation")


@kernel
def _turn(
    keys: Array, lying: Array, faces: Array, orientations: Array,
    split_of: Array, widths: Array, turns: Array, compose: Array,
    out_keys: Array, out_lying: Array,
) -> None:  # fmt: skip
    for i in range(len(keys)):
        split, orientation = split_of[faces[i]], int(orientations[i])
        bits = widths[split]
        turned = keys[i] & LEVEL
        for level in range(1, (keys[i] & LEVEL) + 1):
            shift = TOP - bits * level
            piece = keys[i] >> shift & ((1 << bits) - 1)
            turned |= int(turns[split, orientation, piece, 0]) << shift
            orientation = int(turns[split, orientation, piece, 1])
        out_keys[i] = turned
        out_lying[i] = compose[split, lying[i], orientation]
