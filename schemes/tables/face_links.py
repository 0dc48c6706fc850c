"""How the faces of children meet their siblings' faces, and those in the parent's neighbours."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schemes.reference.orientation import compositions, inverse
from schemes.reference.shapes import MOST_FACES
from schemes.rules.rule import RefinementRule
from schemes.support import Array
from schemes.tables.codes import ORIENTATIONS, face_code, piece_code


class FaceLinks(NamedTuple):
    """Tables by the parent's state. The codes are those of `schemes.tables.codes`.

    A child's face lies either against a sibling or in a face of the parent. In the second case, two
    look-ups find the child beyond it. Say that the parent meets face `g` of a neighbour in state
    `t`, in orientation `o`:

        piece = onto[state, child_id, face, o]    # the piece of g that the face lies on, and how
        code = behind[t, g, piece]                # the face code of the neighbour's child there
    """

    #: [state] how many faces the element has.
    face_counts: Array
    #: [state, face] into how many pieces refining cuts the face.
    piece_counts: Array
    #: [state, child id, face] the face code of the sibling, or ~f for the parent's face f.
    within: Array
    #: [state, child id, face, orientation] a piece code, for a face that lies in the parent's.
    onto: Array
    #: [state, face, piece code] the face code of the child that has this piece.
    behind: Array


class SiblingFaces(NamedTuple):
    """Each face between two children of one parent once, by the parent's state."""

    #: [state] how many such faces there are.
    counts: Array
    #: [state, number, side] the face codes of both sides. The second has the orientation.
    codes: Array


def face_links(rules: Sequence[RefinementRule], orders: Sequence[Array]) -> FaceLinks:
    """Make the tables for states in which `rules[s]` has its children in the order `orders[s]`."""
    piece_counts = np.zeros((len(rules), MOST_FACES), np.int64)
    for counts, rule in zip(piece_counts, rules, strict=True):
        counts[: len(rule.splits)] = [len(split.pieces) for split in rule.splits]
    shape = len(rules), max(map(len, orders)), MOST_FACES
    links = FaceLinks(
        face_counts=np.array([len(rule.cell.faces) for rule in rules]),
        piece_counts=piece_counts,
        within=np.zeros(shape, np.int16),
        onto=np.zeros((*shape, ORIENTATIONS), np.uint16),
        behind=np.zeros((len(rules), MOST_FACES, ORIENTATIONS * piece_counts.max()), np.uint16),
    )
    for state, (rule, order) in enumerate(zip(rules, orders, strict=True)):
        _fill_in(links, state, rule, child_ids=np.argsort(order))
    return links


def sibling_faces(links: FaceLinks) -> SiblingFaces:
    """List the faces between siblings in `links`, each from the side with the lesser code."""
    from_codes = face_code(np.arange(links.within.shape[1])[:, None], np.arange(MOST_FACES), 0)
    is_first = links.within > from_codes + ORIENTATIONS - 1
    counts = is_first.sum(axis=(1, 2))
    codes = np.zeros((len(counts), counts.max(), 2), np.uint16)
    for pairs, within, first in zip(codes, links.within, is_first, strict=True):
        pairs[: first.sum()] = np.column_stack([from_codes[first], within[first]])
    return SiblingFaces(counts, codes)


def _fill_in(links: FaceLinks, state: int, rule: RefinementRule, child_ids: Array) -> None:
    """Write the rows of one state, in which the child at position p has `child_ids[p]`."""
    positions, faces = at = np.nonzero(rule.neighbor_child >= 0)
    links.within[state, child_ids[positions], faces] = face_code(
        child_ids[rule.neighbor_child[at]], rule.dual_face[at], rule.orientation[at]
    )
    for position, face in np.argwhere(rule.parent_face >= 0).tolist():
        parent_face, piece = rule.parent_face[position, face], rule.piece[position, face]
        split, on_piece = rule.splits[parent_face], rule.piece_orientation[position, face]
        compose, child_id = compositions(split.corners), child_ids[position]
        links.within[state, child_id, face] = ~parent_face
        their_pieces, orientations = split.turns[:, piece].T
        links.onto[state, child_id, face] = piece_code(
            their_pieces, compose[on_piece, orientations]
        )
        codes = piece_code(piece, np.arange(ORIENTATIONS))
        to_child = compose[:, inverse(split.corners, on_piece)]
        links.behind[state, parent_face, codes] = face_code(child_id, face, to_child)
