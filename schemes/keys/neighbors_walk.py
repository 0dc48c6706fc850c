"""The general way to neighbours and tree faces, for any rule and curve.

To find a neighbour, climb until the face lies between two siblings. That level is the *fork*. Step
over to the sibling, and descend along the same face: on each level, the orientation so far says
which piece on the other side the element's own piece meets.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schemes.keys.face_keys import SplitArrays, SplitTables, image_of
from schemes.keys.paths import LEVEL, TOP, digit_at, per_level
from schemes.reference.orientation import inverse
from schemes.reference.shapes import MOST_FACES
from schemes.rules.rule import RefinementRule
from schemes.support import Array, Integer, SchemeError, helper, kernel
from schemes.support.batches import FaceElements, Neighbors
from schemes.tables.states import StateTable

#: The columns of `exits`. `entries` has the first three.
_DIGIT, _FACE, _ORIENTATION, _PIECE = range(4)


class _WalkTables(NamedTuple):
    """What the kernels read, by the parent's state."""

    #: The width of a digit.
    bits: int
    #: [state, digit] the child's state.
    next_states: Array
    #: [state, digit, face] where a child's face leads. To a sibling, that is (its digit, its face,
    #: the orientation, 0). Out of the parent, it is (-1, the parent's face, the orientation in
    #: which the child's face meets its piece of that face, the piece).
    exits: Array
    #: [state, face, piece] the child that has this piece of the parent's face, as (its digit, its
    #: face, the orientation in which the piece meets that face).
    entries: Array
    #: [state, face] the face's index in `splits`.
    split_of: Array
    splits: SplitArrays


class _Ancestors(NamedTuple):
    """Scratch space, in which `_climb` describes an element's ancestors by level."""

    #: The ancestor's state. Entry 0 is never written, and stays the root's state 0.
    states: Array
    #: The ancestor's face in which the element's face lies.
    faces: Array


class FaceWalk:
    """Neighbours and tree faces for the keys of one `StateTable`."""

    def __init__(self, state_table: StateTable, splits: SplitTables) -> None:
        self.bits, self._splits = state_table.bits, splits
        states, most_pieces = len(state_table.rules), splits.arrays.images.shape[2]
        self._tables = _WalkTables(
            bits=self.bits,
            next_states=state_table.next_states,
            exits=np.zeros((states, 1 << self.bits, MOST_FACES, 4), np.int16),
            entries=np.zeros((states, MOST_FACES, most_pieces, 3), np.int16),
            split_of=np.zeros((states, MOST_FACES), np.int16),
            splits=splits.arrays,
        )
        for state, rule in enumerate(state_table.rules):
            self._fill_in(state, rule, digits=np.argsort(state_table.orders[state]))

    def face_neighbors(self, keys: Array, faces: Array) -> Neighbors:
        """Return the element of the same level beyond each face. Both arrays must be checked."""
        found = Neighbors.empty(len(keys))
        _face_neighbors(keys, faces, self._tables, _Ancestors(per_level(), per_level()), found)
        return found

    def to_tree_face(self, keys: Array, faces: Array) -> FaceElements:
        """Return faces on the tree's boundary as face elements. Both arrays must be checked."""
        found = FaceElements(np.empty_like(faces), np.empty_like(keys), np.empty_like(faces))
        ancestors = _Ancestors(per_level(), per_level())
        inside = _to_tree_face(keys, faces, self._tables, ancestors, found)
        if inside >= 0:
            raise SchemeError(f"face {faces[inside]} of the element in row {inside} is in its tree")
        return found

    def from_tree_face(self, elements: FaceElements) -> Neighbors:
        """Check the face `elements`, and return the tree's elements that have them as faces."""
        elements = self._splits.checked(elements)
        found = Neighbors.empty(len(elements.keys))
        _from_tree_face(elements, self._tables, found)
        return found

    def _fill_in(self, state: int, rule: RefinementRule, digits: Array) -> None:
        """Write the rows of one state, in which the child at position p has `digits[p]`."""
        exits, entries = self._tables.exits[state], self._tables.entries[state]
        for face, split in enumerate(rule.splits):
            self._tables.split_of[state, face] = self._splits.splits.index(split)
        for position, face in np.argwhere(rule.neighbor_child >= 0):
            at = position, face
            sibling = digits[rule.neighbor_child[at]]
            exits[digits[position], face] = sibling, rule.dual_face[at], rule.orientation[at], 0
        for position, face in np.argwhere(rule.parent_face >= 0):
            at = position, face
            parent_face, piece = rule.parent_face[at], rule.piece[at]
            on_piece = rule.piece_orientation[at]
            exits[digits[position], face] = -1, parent_face, on_piece, piece
            on_child = inverse(rule.splits[parent_face].corners, on_piece)
            entries[parent_face, piece] = digits[position], face, on_child


@kernel
def _face_neighbors(
    keys: Array, faces: Array, tables: _WalkTables, ancestors: _Ancestors, out: Neighbors
) -> None:
    """Fill `out` with the neighbour beyond each face, or with -1 where the tree ends.

    During the descent, `neighbor` has its digits down to the level reached. The element that they
    name is in `state`, and the ancestor on that level meets its face `dual` in `orientation`.
    """
    bits, exits = tables.bits, tables.exits
    for i in range(len(keys)):
        key = keys[i]
        fork = _climb(tables, key, faces[i], ancestors)
        if fork == 0:
            out.keys[i] = out.dual_faces[i] = out.orientations[i] = -1
            continue

        # Step over to the sibling, and drop the digits below it.
        at, digit, face = _exit_on(tables, key, ancestors, fork)
        sibling = int(exits[at, digit, face, _DIGIT])
        dual, orientation = exits[at, digit, face, _FACE], exits[at, digit, face, _ORIENTATION]
        shift = TOP - bits * fork
        neighbor = (key >> shift ^ digit ^ sibling) << shift | key & LEVEL
        state = tables.next_states[at, sibling]

        split = tables.split_of[state, dual]
        for level in range(fork + 1, (key & LEVEL) + 1):
            piece, on_piece = _piece_met(tables, key, ancestors, level, orientation)
            child, dual, orientation = _enter(tables, state, dual, split, piece, on_piece)
            neighbor |= child << (TOP - bits * level)
            state = tables.next_states[state, child]
        out.keys[i], out.dual_faces[i], out.orientations[i] = neighbor, dual, orientation


@kernel
def _to_tree_face(
    keys: Array, faces: Array, tables: _WalkTables, ancestors: _Ancestors, out: FaceElements
) -> int:
    """Fill `out` and return -1, or return the index of the first face that is inside its tree."""
    for i in range(len(keys)):
        key = keys[i]
        if _climb(tables, key, faces[i], ancestors):
            return i
        tree_face = ancestors.faces[0]
        split = tables.split_of[0, tree_face]
        face_key = key & LEVEL
        orientation: Integer = 0
        for level in range(1, (key & LEVEL) + 1):
            piece, orientation = _piece_met(tables, key, ancestors, level, orientation)
            face_key |= int(piece) << (TOP - tables.splits.bits[split] * level)
        out.tree_faces[i], out.keys[i], out.orientations[i] = tree_face, face_key, orientation
    return -1


@kernel
def _from_tree_face(elements: FaceElements, tables: _WalkTables, out: Neighbors) -> None:
    """Fill `out` by descending from the root, through the pieces that each face key names."""
    splits = tables.splits
    for i in range(len(elements.keys)):
        face_key, face = elements.keys[i], elements.tree_faces[i]
        split = tables.split_of[0, face]
        key, state = face_key & LEVEL, 0
        orientation: Integer = 0
        for level in range(1, (face_key & LEVEL) + 1):
            digit = digit_at(face_key, splits.bits[split], level)
            piece, on_piece = image_of(splits, split, orientation, digit)
            child, face, orientation = _enter(tables, state, face, split, piece, on_piece)
            key |= child << (TOP - tables.bits * level)
            state = tables.next_states[state, child]
        out.keys[i], out.dual_faces[i] = key, face
        out.orientations[i] = splits.compose[split, elements.orientations[i], orientation]


@helper
def _climb(tables: _WalkTables, key: int, face: int, ancestors: _Ancestors) -> int:
    """Return the finest level on which `face` lies between siblings, or 0 if there is none.

    Afterwards `ancestors` has the states of all ancestors, and the faces from that level down.
    """
    level, states = key & LEVEL, ancestors.states
    if len(tables.next_states) > 1:
        for above in range(1, level):
            states[above] = tables.next_states[states[above - 1], digit_at(key, tables.bits, above)]
    ancestors.faces[level] = face
    while level > 0:
        state, digit, exit_face = _exit_on(tables, key, ancestors, level)
        if tables.exits[state, digit, exit_face, _DIGIT] >= 0:
            break
        ancestors.faces[level - 1] = tables.exits[state, digit, exit_face, _FACE]
        level -= 1
    return level


@helper
def _exit_on(
    tables: _WalkTables, key: int, ancestors: _Ancestors, level: int
) -> tuple[Integer, Integer, Integer]:
    """Return the index into `exits` for the face of the ancestor on `level`."""
    return ancestors.states[level - 1], digit_at(key, tables.bits, level), ancestors.faces[level]


@helper
def _piece_met(
    tables: _WalkTables, key: int, ancestors: _Ancestors, level: int, orientation: Integer
) -> tuple[Integer, Integer]:
    """Return which piece of another face the ancestor on `level` meets, and how.

    That ancestor's parent meets the whole of the other face in `orientation`.
    """
    state, digit, face = _exit_on(tables, key, ancestors, level)
    split = tables.split_of[state, ancestors.faces[level - 1]]
    near_piece = tables.exits[state, digit, face, _PIECE]
    on_near_piece = tables.exits[state, digit, face, _ORIENTATION]
    piece, between_pieces = image_of(tables.splits, split, orientation, near_piece)
    return piece, tables.splits.compose[split, on_near_piece, between_pieces]


@helper
def _enter(
    tables: _WalkTables, state: Integer, face: Integer, split: Integer,
    piece: Integer, on_piece: Integer,
) -> tuple[int, Integer, Integer]:  # fmt: skip
    """Find the child that has `piece` of `face`, in a parent that is in `state`.

    Return its digit, its face, and the orientation in which that face is met by one that meets the
    piece in the orientation `on_piece`.
    """
    entries = tables.entries
    orientation = tables.splits.compose[split, on_piece, entries[state, face, piece, _ORIENTATION]]
    return int(entries[state, face, piece, _DIGIT]), entries[state, face, piece, _FACE], orientation
