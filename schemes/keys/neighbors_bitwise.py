"""Neighbours at a cost that does not depend on the level.

If faces keep their numbers and their pattern under refinement, the walk up and down a path comes to
this: find the finest digit whose face lies between siblings, and from there on replace each digit
by a table. Both are done on all digits at once, one digit value at a time.
"""

from __future__ import annotations

import numpy as np

from schemes.keys.paths import LEVEL, TOP, deepest_level
from schemes.rules.properties import children_across, has_one_face_pattern, keeps_face_numbers
from schemes.rules.rule import RefinementRule
from schemes.support.batches import Neighbors
from schemes.support.jit import helper, kernel
from schemes.support.types import Array


class Bitwise:
    """The tables of one rule.

    outer[face]
        the children with that face on the parent's boundary
    forks[face, child]
        for the others: (the bits in which the sibling differs, its face, the orientation)
    flips[face, child, i]
        further down, the bits in which the neighbour's digit differs from `outer[face, i]`
    """

    def __init__(self, rule: RefinementRule, bits: int) -> None:
        self._bits, faces = bits, len(rule.cell.faces)
        self._ones = sum(1 << (TOP - bits * level) for level in range(1, deepest_level(bits) + 1))
        width = max(len(split.pieces) for split in rule.splits)
        # A face with fewer pieces repeats them, which changes nothing.
        self._outer = np.array(
            [np.resize(np.flatnonzero(rule.parent_face[:, f] >= 0), width) for f in range(faces)]
        )
        self._forks = np.full((faces, 1 << bits, 3), -1)
        self._flips = np.zeros((faces, 1 << bits, width), np.int64)
        for child, face in np.argwhere(rule.neighbor_child >= 0).tolist():
            dual, orientation = rule.dual_face[child, face], rule.orientation[child, face]
            self._forks[face, child] = child ^ rule.neighbor_child[child, face], dual, orientation
            across = children_across(rule, face, rule, dual, orientation)
            self._flips[face, child] = [own ^ across[own, face][0] for own in self._outer[face]]

    @staticmethod
    def applies_to(rule: RefinementRule) -> bool:
        """Properties 2.6 and 2.8. The tables go by the child at the fork, so 2.12 is not needed."""
        return keeps_face_numbers(rule) and has_one_face_pattern([rule])

    def face_neighbors(self, keys: Array, faces: Array) -> Neighbors:
        """Keys and faces must have been checked."""
        found = Neighbors.empty(len(keys))
        _neighbors(
            keys, faces, self._bits, self._ones, self._outer, self._forks, self._flips, *found
        )
        return found


@helper
def _digits_equal(key: int, value: int, bits: int, ones: int) -> int:
    """The lowest bit of each digit that has this value."""
    differences = key ^ value * ones
    lower_bits = (ones << (bits - 1)) - ones
    return ~((differences & lower_bits) + lower_bits | differences) >> (bits - 1) & ones


@kernel
def _neighbors(
    keys: Array, faces: Array, bits: int, ones: int, outer: Array, forks: Array, flips: Array,
    out_keys: Array, out_faces: Array, out_orientations: Array,
) -> None:  # fmt: skip
    for i in range(len(keys)):
        key, face = keys[i], np.uint8(faces[i])
        used = ones & (-1 << (TOP - bits * (key & LEVEL)))
        inner = used
        for piece in range(outer.shape[1]):
            inner &= ~_digits_equal(key, outer[face, piece], bits, ones)
        fork = inner & -inner
        child = 0
        for bit in range(bits):
            child |= int(key >> bit & fork != 0) << bit
        row, below = np.uint64(child), used & (fork - 1)
        change = fork * forks[face, row, 0]
        for piece in range(outer.shape[1]):
            same = _digits_equal(key, outer[face, piece], bits, ones) & below
            change |= same * flips[face, row, piece]
        outside = -1 if inner == 0 else 0
        out_keys[i] = key ^ change | outside
        out_faces[i] = forks[face, row, 1] | outside
        out_orientations[i] = forks[face, row, 2] | outside
