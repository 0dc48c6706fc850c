"""The general way to neighbours and tree faces, for any rule and curve."""

import numpy as np

from schemes.batches import FaceElements, Neighbors
from schemes.compiled import Array
from schemes.errors import SchemeError
from schemes.kernels import walk
from schemes.kernels.face_keys import SplitTables
from schemes.kernels.keys import per_level
from schemes.machine import Machine
from schemes.orientation import inverse
from schemes.shapes import MOST_FACES


class FaceWalk:
    """A machine's tables for the kernels in `walk`. Keys and faces must have been checked.

    links[state, digit, face]
        (the sibling's digit, its face, the orientation, 0), or on the parent's boundary
        (-1, the parent's face, the orientation on the piece, the piece)
    behind[state, face, piece]
        (the child's digit, its face, how the piece meets it)
    """

    def __init__(self, machine: Machine, splits: SplitTables) -> None:
        self.bits, self._next_states, self._splits = machine.bits, machine.next_states, splits
        states = len(machine.rules)
        self._links = np.zeros((states, 1 << self.bits, MOST_FACES, 4), np.int16)
        self._behind = np.zeros((states, MOST_FACES, splits.turns.shape[2], 3), np.int16)
        self._split_of = np.zeros((states, MOST_FACES), np.int16)
        for state, (rule, order) in enumerate(zip(machine.rules, machine.orders, strict=True)):
            self._split_of[state, : len(rule.splits)] = [*map(splits.splits.index, rule.splits)]
            digit_of, links = np.argsort(order), self._links[state]
            for child, face in np.argwhere(rule.neighbor_child >= 0):
                at = child, face
                sibling = digit_of[rule.neighbor_child[at]]
                links[digit_of[child], face] = sibling, rule.dual_face[at], rule.orientation[at], 0
            for child, face in np.argwhere(rule.parent_face >= 0):
                outer, piece = rule.parent_face[child, face], rule.piece[child, face]
                lying = rule.piece_orientation[child, face]
                links[digit_of[child], face] = -1, outer, lying, piece
                back = inverse(rule.splits[outer].corners, lying)
                self._behind[state, outer, piece] = digit_of[child], face, back

    def face_neighbors(self, keys: Array, faces: Array) -> Neighbors:
        splits, found = self._splits, Neighbors.empty(len(keys))
        walk.face_neighbors(
            keys, faces, self.bits, self._next_states, self._links, self._behind, self._split_of,
            splits.turns, splits.compose, per_level(), per_level(), *found,
        )  # fmt: skip
        return found

    def to_tree_face(self, keys: Array, faces: Array) -> FaceElements:
        splits = self._splits
        found = FaceElements(np.empty_like(faces), np.empty_like(keys), np.empty_like(faces))
        inside = walk.to_tree_face(
            keys, faces, self.bits, self._next_states, self._links, self._split_of,
            splits.bits, splits.turns, splits.compose, per_level(), per_level(), *found,
        )  # fmt: skip
        if inside >= 0:
            raise SchemeError(f"face {faces[inside]} of the element in row {inside} is in its tree")
        return found

    def from_tree_face(self, elements: FaceElements) -> Neighbors:
        splits, elements = self._splits, self._splits.checked(elements)
        found = Neighbors.empty(len(elements.keys))
        walk.from_tree_face(
            *elements, self.bits, self._next_states, self._behind, self._split_of,
            splits.bits, splits.turns, splits.compose, *found,
        )  # fmt: skip
        return found
