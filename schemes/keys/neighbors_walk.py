"""The general way to neighbours and tree faces, for any rule and curve.

Climb until the face lies between two siblings, step across, and descend along the same face,
turning each piece by the orientation so far.
"""

from __future__ import annotations

import numpy as np

from schemes.keys.face_keys import SplitTables
from schemes.keys.paths import LEVEL, TOP, per_level
from schemes.reference.orientation import inverse
from schemes.reference.shapes import MOST_FACES
from schemes.support.batches import FaceElements, Neighbors
from schemes.support.errors import SchemeError
from schemes.support.jit import helper, kernel
from schemes.support.types import Array
from schemes.tables.states import StateTable


class FaceWalk:
    """A state_table's tables for the kernels below. Keys and faces must have been checked.

    links[state, digit, face]
        (the sibling's digit, its face, the orientation, 0), or on the parent's boundary
        (-1, the parent's face, the orientation on the piece, the piece)
    behind[state, face, piece]
        (the child's digit, its face, how the piece meets it)
    """

    def __init__(self, state_table: StateTable, splits: SplitTables) -> None:
        self.bits, self._next_states, self._splits = (
            state_table.bits,
            state_table.next_states,
            splits,
        )
        states = len(state_table.rules)
        self._links = np.zeros((states, 1 << self.bits, MOST_FACES, 4), np.int16)
        self._behind = np.zeros((states, MOST_FACES, splits.turns.shape[2], 3), np.int16)
        self._split_of = np.zeros((states, MOST_FACES), np.int16)
        for state, (rule, order) in enumerate(
            zip(state_table.rules, state_table.orders, strict=True)
        ):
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
        _face_neighbors(
            keys, faces, self.bits, self._next_states, self._links, self._behind, self._split_of,
            splits.turns, splits.compose, per_level(), per_level(), *found,
        )  # fmt: skip
        return found

    def to_tree_face(self, keys: Array, faces: Array) -> FaceElements:
        splits = self._splits
        found = FaceElements(np.empty_like(faces), np.empty_like(keys), np.empty_like(faces))
        inside = _to_tree_face(
            keys, faces, self.bits, self._next_states, self._links, self._split_of,
            splits.bits, splits.turns, splits.compose, per_level(), per_level(), *found,
        )  # fmt: skip
        if inside >= 0:
            raise SchemeError(f"face {faces[inside]} of the element in row {inside} is in its tree")
        return found

    def from_tree_face(self, elements: FaceElements) -> Neighbors:
        splits, elements = self._splits, self._splits.checked(elements)
        found = Neighbors.empty(len(elements.keys))
        _from_tree_face(
            *elements, self.bits, self._next_states, self._behind, self._split_of,
            splits.bits, splits.turns, splits.compose, *found,
        )  # fmt: skip
        return found


# Columns of `links`; `behind` has the first three.
DIGIT, FACE, ORIENTATION, PIECE = range(4)


@helper
def _digit(key: int, bits: int, level: int) -> int:
    return key >> (TOP - bits * level) & ((1 << bits) - 1)


@helper
def _climb(
    key: int, face: int, bits: int, next_states: Array, links: Array, states: Array, faces: Array
) -> int:
    """The finest level on which the face lies between siblings, or 0 if it is on the boundary.

    Leaves each ancestor's state in `states`, and from that level down its face in `faces`.
    """
    level = key & LEVEL
    if len(next_states) > 1:
        for above in range(1, level):
            states[above] = next_states[states[above - 1], _digit(key, bits, above)]
    faces[level] = face
    while level > 0:
        state, digit = states[level - 1], _digit(key, bits, level)
        if links[state, digit, faces[level], DIGIT] >= 0:
            break
        faces[level - 1] = links[state, digit, faces[level], FACE]
        level -= 1
    return level


@kernel
def _face_neighbors(
    keys: Array, faces: Array, bits: int,
    next_states: Array, links: Array, behind: Array, split_of: Array, turns: Array, compose: Array,
    states: Array, path_faces: Array, out_keys: Array, out_faces: Array, out_orientations: Array,
) -> None:  # fmt: skip
    for i in range(len(keys)):
        key = keys[i]
        fork = _climb(key, faces[i], bits, next_states, links, states, path_faces)
        if fork == 0:
            out_keys[i] = out_faces[i] = out_orientations[i] = -1
            continue
        at, digit, face = states[fork - 1], _digit(key, bits, fork), path_faces[fork]
        sibling = int(links[at, digit, face, DIGIT])
        dual, orientation = links[at, digit, face, FACE], links[at, digit, face, ORIENTATION]
        shift = TOP - bits * fork
        other = (key >> shift ^ digit ^ sibling) << shift | key & LEVEL
        state = next_states[at, sibling]
        split = split_of[state, dual]
        for level in range(fork + 1, (key & LEVEL) + 1):
            at, digit, face = states[level - 1], _digit(key, bits, level), path_faces[level]
            own = links[at, digit, face, PIECE]
            piece, turned = turns[split, orientation, own, 0], turns[split, orientation, own, 1]
            to_piece = compose[split, links[at, digit, face, ORIENTATION], turned]
            orientation = compose[split, to_piece, behind[state, dual, piece, ORIENTATION]]
            child = int(behind[state, dual, piece, DIGIT])
            other |= child << (TOP - bits * level)
            dual, state = behind[state, dual, piece, FACE], next_states[state, child]
        out_keys[i], out_faces[i], out_orientations[i] = other, dual, orientation


@kernel
def _to_tree_face(
    keys: Array, faces: Array, bits: int,
    next_states: Array, links: Array, split_of: Array, widths: Array, turns: Array, compose: Array,
    states: Array, path_faces: Array, out_faces: Array, out_keys: Array, out_orientations: Array,
) -> int:  # fmt: skip
    """Returns the index of the first face that is not on the boundary, or -1."""
    for i in range(len(keys)):
        key = keys[i]
        if _climb(key, faces[i], bits, next_states, links, states, path_faces):
            return i
        split = split_of[0, path_faces[0]]
        face_key, orientation = key & LEVEL, 0
        for level in range(1, (key & LEVEL) + 1):
            at, digit, face = states[level - 1], _digit(key, bits, level), path_faces[level]
            own = links[at, digit, face, PIECE]
            face_key |= int(turns[split, orientation, own, 0]) << (TOP - widths[split] * level)
            turned = turns[split, orientation, own, 1]
            orientation = compose[split, links[at, digit, face, ORIENTATION], turned]
        out_faces[i], out_keys[i], out_orientations[i] = path_faces[0], face_key, orientation
    return -1


@kernel
def _from_tree_face(
    tree_faces: Array, face_keys: Array, lying: Array, bits: int,
    next_states: Array, behind: Array, split_of: Array, widths: Array, turns: Array, compose: Array,
    out_keys: Array, out_faces: Array, out_orientations: Array,
) -> None:  # fmt: skip
    for i in range(len(face_keys)):
        face, state, orientation = tree_faces[i], 0, 0
        split = split_of[0, face]
        key = face_keys[i] & LEVEL
        for level in range(1, (face_keys[i] & LEVEL) + 1):
            own = _digit(face_keys[i], widths[split], level)
            piece, turned = turns[split, orientation, own, 0], turns[split, orientation, own, 1]
            orientation = compose[split, turned, behind[state, face, piece, ORIENTATION]]
            child = int(behind[state, face, piece, DIGIT])
            key |= child << (TOP - bits * level)
            face, state = behind[state, face, piece, FACE], next_states[state, child]
        out_keys[i], out_faces[i] = key, face
        out_orientations[i] = compose[split, lying[i], orientation]
