"""Face keys: elements of a tree's face, whose digits are pieces of its `FaceSplit`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from schemes.keys.paths import LEVEL, TOP, digit_at
from schemes.reference.orientation import MOST_ORIENTATIONS, compositions, permutations
from schemes.rules.rule import RefinementRule
from schemes.support import Array, Integer, SchemeError, as_indices, as_integers, helper, kernel
from schemes.support.batches import FaceElements


class SplitArrays(NamedTuple):
    """Some `FaceSplit`s as arrays for the kernels."""

    #: [split] the width of a digit in a face key.
    bits: Array
    #: [split, orientation, piece] `FaceSplit.turns`, which `image_of` reads.
    images: Array
    #: [split, a, b] the orientation that a followed by b gives, as in `compositions`.
    compose: Array


class SplitTables:
    """The distinct ways in which some rules cut their faces. The first rule is the root's."""

    def __init__(self, rules: Sequence[RefinementRule], max_level: int) -> None:
        self.max_level = max_level
        #: The distinct splits. All tables know a split by its index in this list.
        self.splits = list(dict.fromkeys(split for rule in rules for split in rule.splits))
        #: [tree face] its split.
        self.of_tree_face = np.array([self.splits.index(s) for s in rules[0].splits], np.int16)
        bits = np.array([split.digit_bits for split in self.splits])
        images = np.zeros((len(self.splits), MOST_ORIENTATIONS, 1 << bits.max(), 2), np.int16)
        for table, split in zip(images, self.splits, strict=True):
            table[:, : 1 << split.digit_bits] = split.turns
        compose = np.array([compositions(split.corners) for split in self.splits])
        self.arrays = SplitArrays(bits, images, compose)
        self._orientation_counts = np.array([len(permutations(s.corners)) for s in rules[0].splits])

    def checked(self, elements: FaceElements) -> FaceElements:
        """Return `elements` as arrays that are safe to hand to a kernel, or raise a SchemeError."""
        keys = np.ascontiguousarray(as_integers(elements.keys, "face keys"), np.int64)
        if len(keys) and (keys.min() < 0 or (keys & LEVEL).max() > self.max_level):
            raise SchemeError(f"face keys must be those of levels 0 to {self.max_level}")
        faces = as_indices(elements.tree_faces, len(keys), len(self.of_tree_face), "tree face")
        return FaceElements(faces, keys, self._checked_orientations(elements.orientations, faces))

    def turn(self, elements: FaceElements, orientations: ArrayLike) -> FaceElements:
        """Renumber `elements` as seen from the faces that theirs meet in these `orientations`."""
        elements = self.checked(elements)
        faces, keys, on_pieces = elements
        orientations = self._checked_orientations(orientations, faces)
        turned = FaceElements(faces, np.empty_like(keys), np.empty_like(on_pieces))
        _turn(elements, orientations, self.of_tree_face, self.arrays, turned)
        return turned

    def _checked_orientations(self, orientations: ArrayLike, faces: Array) -> Array:
        """Return an orientation for each of the tree's `faces`, or raise if it has no such one."""
        counts = self._orientation_counts
        limits = counts[0] if counts.min() == counts.max() else counts.take(faces)
        return as_indices(orientations, len(faces), limits, "orientation")


@helper
def image_of(
    splits: SplitArrays, split: Integer, orientation: Integer, piece: Integer
) -> tuple[Integer, Integer]:
    """Return which piece `piece` meets on a face that is met in `orientation`, and how."""
    return splits.images[split, orientation, piece, 0], splits.images[split, orientation, piece, 1]


@kernel
def _turn(
    elements: FaceElements,
    orientations: Array,
    of_tree_face: Array,
    splits: SplitArrays,
    out: FaceElements,
) -> None:
    """Fill the keys and orientations of `out` for `SplitTables.turn`, from the first digit down."""
    for i in range(len(elements.keys)):
        key, split = elements.keys[i], of_tree_face[elements.tree_faces[i]]
        bits, orientation = splits.bits[split], int(orientations[i])
        turned = key & LEVEL
        for level in range(1, (key & LEVEL) + 1):
            piece, on_piece = image_of(splits, split, orientation, digit_at(key, bits, level))
            turned |= int(piece) << (TOP - bits * level)
            orientation = int(on_piece)
        out.keys[i] = turned
        out.orientations[i] = splits.compose[split, elements.orientations[i], orientation]
