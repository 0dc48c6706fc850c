"""Neighbours at a cost that does not depend on the level.

If faces keep their numbers and their pattern under refinement, the walk of `neighbors_walk` comes
to two steps. Find the *fork*, which is the finest digit whose face lies between siblings. Then
replace it and each digit below it, by a table. Both steps work on all digits at once, one digit
value at a time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.keys.paths import LEVEL, TOP, deepest_level
from schemes.rules.properties import children_across, has_one_face_pattern, keeps_face_numbers
from schemes.rules.rule import RefinementRule
from schemes.support import Array, helper, kernel
from schemes.support.batches import Neighbors

#: The columns of `forks`.
_FLIP, _DUAL_FACE, _ORIENTATION = range(3)


class _BitwiseTables(NamedTuple):
    """What the kernel reads. A *flip* has the bits in which a neighbour's digit differs."""

    #: The width of a digit, and a mask with the lowest bit of every digit.
    bits: int
    ones: int
    #: [face, i] the children that have this face on the parent's boundary.
    outer: Array
    #: [face, child] for the other children: the flip to the sibling, its face, and the orientation.
    forks: Array
    #: [face, child at the fork, i] the flip for a digit below the fork that is `outer[face, i]`.
    flips: Array


class Bitwise:
    """Neighbours for the keys of one `rule` without a curve, whose digits are `bits` wide."""

    def __init__(self, rule: RefinementRule, bits: int) -> None:
        faces = len(rule.cell.faces)
        ones = sum(1 << (TOP - bits * level) for level in range(1, deepest_level(bits) + 1))
        width = max(len(split.pieces) for split in rule.splits)
        # A face with fewer pieces repeats them, which changes nothing.
        outer = np.array(
            [np.resize(np.flatnonzero(rule.parent_face[:, f] >= 0), width) for f in range(faces)]
        )
        forks = np.full((faces, 1 << bits, 3), -1)
        flips = np.zeros((faces, 1 << bits, width), np.int64)
        for child, face in np.argwhere(rule.neighbor_child >= 0).tolist():
            dual, orientation = rule.dual_face[child, face], rule.orientation[child, face]
            forks[face, child] = child ^ rule.neighbor_child[child, face], dual, orientation
            met = children_across(rule, face, rule, dual, orientation)
            flips[face, child] = [digit ^ met[digit, face][0] for digit in outer[face]]
        self._tables = _BitwiseTables(bits, ones, outer, forks, flips)

    @staticmethod
    def applies_to(rule: RefinementRule) -> bool:
        """Say whether `rule` has the properties 2.6 and 2.8 of `schemes.rules.properties`.

        Property 2.12 is not needed, because the tables are indexed by the child at the fork.
        """
        return keeps_face_numbers(rule) and has_one_face_pattern([rule])

    def face_neighbors(self, keys: Array, faces: Array) -> Neighbors:
        """Return the element of the same level beyond each face. Both arrays must be checked."""
        found = Neighbors.empty(len(keys))
        _neighbors(keys, faces, self._tables, found)
        return found


@kernel
def _neighbors(keys: Array, faces: Array, tables: _BitwiseTables, out: Neighbors) -> None:
    """Fill `out` with the neighbour beyond each face, or with -1 where the tree ends.

    A set of digits is a mask with the lowest bit of each. Multiplying it by a flip therefore puts
    that flip into each of those digits.
    """
    bits, ones, outer, forks, flips = tables
    for i in range(len(keys)):
        key, face = keys[i], np.uint8(faces[i])
        used = ones & (-1 << (TOP - bits * (key & LEVEL)))
        between_siblings = used
        for piece in range(outer.shape[1]):
            between_siblings &= ~_digits_equal(key, outer[face, piece], bits, ones)
        fork = between_siblings & -between_siblings  # the lowest bit, and so the finest digit
        digit_at_fork = 0
        for bit in range(bits):
            digit_at_fork |= int(key >> bit & fork != 0) << bit
        child, below = np.uint64(digit_at_fork), used & (fork - 1)

        change = fork * forks[face, child, _FLIP]
        for piece in range(outer.shape[1]):
            same = _digits_equal(key, outer[face, piece], bits, ones) & below
            change |= same * flips[face, child, piece]

        outside = -1 if between_siblings == 0 else 0  # all bits set, which makes each result -1
        out.keys[i] = key ^ change | outside
        out.dual_faces[i] = forks[face, child, _DUAL_FACE] | outside
        out.orientations[i] = forks[face, child, _ORIENTATION] | outside


@helper
def _digits_equal(key: int, value: int, bits: int, ones: int) -> int:
    """Return a mask with the lowest bit of each digit of `key` that equals `value`."""
    differences = key ^ value * ones
    lower_bits = (ones << (bits - 1)) - ones
    # The sum carries into a digit's top bit exactly if one of its lower bits differs.
    unequal = (differences & lower_bits) + lower_bits | differences
    return ~unequal >> (bits - 1) & ones
