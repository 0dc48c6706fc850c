"""Where the faces of subelements lie: on the leaf's boundary, or against a sibling."""

from __future__ import annotations

from functools import cached_property
from itertools import permutations as orderings

import numpy as np

from schemes.reference.orientation import compositions, inverse, orientation_between
from schemes.reference.shapes import MOST_FACES
from schemes.rules.face_split import Piece, aligned, whole_weights
from schemes.rules.rule import RefinementRule
from schemes.support import Array, expand_counts
from schemes.transition.face_cuts import pieces_of
from schemes.transition.patterns import Patterns

#: [corners, a, b] composes two orientations, and [corners, a] inverts one.
COMPOSE = np.array([compositions(max(corners, 1)) for corners in range(5)])
INVERSE = np.array([[inverse(max(corners, 1), o) for o in range(8)] for corners in range(5)])


class Contacts:
    """The faces of all patterns' parts.

    outer[part, face]
        (the leaf's face, the number among `FacePieces`, how it meets that piece), or -1 thrice
    children[part, face]
        (position, face) of the leaf's child that has this very face, or -1 twice
    """

    def __init__(self, patterns: Patterns) -> None:
        self._patterns = patterns
        #: Piece -1 - i of `inner`, as weights of the larger face's vertices.
        self.sibling_pieces: list[Piece] = []
        shape = len(patterns.parts), MOST_FACES
        self.outer, self.children = np.full((*shape, 3), -1), np.full((*shape, 2), -1)
        # Inner faces with the same points share a label. `_orientations` says how each meets it.
        self._labels, self._orientations = np.full(shape, -1), np.zeros(shape, np.int64)
        self.corners = np.zeros(shape, np.int64)
        labels: dict[tuple[RefinementRule, frozenset[int]], int] = {}
        self._listings: list[tuple[RefinementRule, tuple[int, ...]]] = []
        known = {rule: _outer_faces(rule) for rule in patterns.rules}
        for number, (rule, part) in enumerate(patterns.parts):
            for face, vertices in enumerate(part.shape.faces):
                at, points = (number, face), tuple(part.points[vertex] for vertex in vertices)
                self.corners[at] = len(points)
                if found := known[rule].get(frozenset(points)):
                    leaf_face, piece, listing, child = found
                    self.outer[at] = leaf_face, piece, orientation_between(points, listing)
                    self.children[at] = child
                    continue
                label = self._labels[at] = labels.setdefault((rule, frozenset(points)), len(labels))
                if label == len(self._listings):
                    self._listings.append((rule, points))
                self._orientations[at] = orientation_between(points, self._listings[label][1])

    @cached_property
    def at_face(self) -> Array:
        """The subelements on each face of a leaf, by [pattern, face, entry] and padded with -1.

        An entry is (piece, subelement id, its face, how that meets the piece, its number of
        corners).
        """
        patterns, ids, parts, faces = self._members(self.outer[:, :, 0] >= 0)
        leaf_faces, pieces, orientations = self.outer[parts, faces].T
        groups = patterns * MOST_FACES + leaf_faces
        order = np.lexsort((pieces, groups))
        counts = np.bincount(groups, minlength=len(self._patterns.sizes) * MOST_FACES)
        table = np.full((len(counts), counts.max(), 5), -1, np.int16)
        rows = np.column_stack([pieces, ids, faces, orientations, self.corners[parts, faces]])
        table[expand_counts(counts)] = rows[order]
        return table.reshape(-1, MOST_FACES, *table.shape[1:])

    @cached_property
    def inner(self) -> tuple[Array, Array]:
        """Each face between siblings once, the smaller first, and where each pattern's start.

        The rows are (id, face, the other's id, its face, the orientation, the piece or 0).
        """
        patterns, ids, parts, faces = self._members(self._labels >= 0)
        labels, corners = self._labels[parts, faces], self.corners[parts, faces]
        codes = patterns * len(self._listings) + labels
        order = np.argsort(codes, kind="stable")
        twins = np.flatnonzero(np.diff(codes[order]) == 0)
        first, second = order[twins], order[twins + 1]
        orientations = self._orientations[parts, faces]
        back = INVERSE[corners[second], orientations[second]]
        turns = COMPOSE[corners[first], orientations[first], back]
        pairs = np.column_stack([first, second, turns, np.zeros_like(turns)])

        alone = np.ones(len(codes), bool)
        alone[first] = alone[second] = False
        rows = {(patterns[at], labels[at]): at for at in np.flatnonzero(alone)}
        holders = self._holders(np.unique(labels[alone]).tolist())
        smaller = [
            (at, other, *self._piece(parts[at], faces[at], parts[other], faces[other]))
            for (pattern, label), at in rows.items()
            for other in (rows.get((pattern, holder)) for holder in holders[label])
            if other is not None
        ]
        pairs = np.vstack([pairs, np.array(smaller, np.int64).reshape(-1, 4)])
        first, second, turns, pieces = pairs[np.argsort(pairs[:, 0], kind="stable")].T
        table = np.column_stack(
            [ids[first], faces[first], ids[second], faces[second], turns, pieces]
        )
        starts = np.searchsorted(patterns[first], np.arange(len(self._patterns.sizes) + 1))
        return table.astype(np.int16), starts

    @cached_property
    def siblings(self) -> tuple[Array, Array]:
        """Rows of (id, face) for the sibling neighbours, and where each face's rows start.

        The second array is indexed by a subelement's index in `members` * MOST_FACES + its face.
        """
        table, starts = self.inner
        firsts = np.repeat(self._patterns.starts[:-1], np.diff(starts))
        both = np.vstack([table[:, :4], table[:, [2, 3, 0, 1]]])
        askers = (np.tile(firsts, 2) + both[:, 0]) * MOST_FACES + both[:, 1]
        order = np.lexsort((both[:, 2], askers))
        every = np.arange(len(self._patterns.members) * MOST_FACES + 1)
        return both[order, 2:], np.searchsorted(askers[order], every)

    def _members(self, wanted: Array) -> tuple[Array, Array, Array, Array]:
        """Return the pattern, id, part and face wherever a pattern has a `wanted` [part, face]."""
        patterns, ids = expand_counts(self._patterns.sizes)
        members, faces = np.nonzero(wanted[self._patterns.members])
        return patterns[members], ids[members], self._patterns.members[members], faces

    def _holders(self, labels: list[int]) -> dict[int, list[int]]:
        """Map each of these `labels` of inner faces to those among them on which it lies."""
        holders: dict[int, list[int]] = {label: [] for label in labels}
        for label, holder in orderings(labels, 2):
            (rule, small), (its_rule, large) = self._listings[label], self._listings[holder]
            if its_rule == rule and piece_within(self._patterns.points[rule], small, large):
                holders[label].append(holder)
        return holders

    def _piece(self, part: int, face: int, other: int, other_face: int) -> tuple[int, int]:
        """Return how a part's face meets its piece of a sibling's larger face, and its number."""
        (rule, small), (_, large) = (self._patterns.parts[p] for p in (part, other))
        weights = piece_within(
            self._patterns.points[rule],
            tuple(small.points[vertex] for vertex in small.shape.faces[face]),
            tuple(large.points[vertex] for vertex in large.shape.faces[other_face]),
        )
        if (piece := aligned(weights)) not in self.sibling_pieces:
            self.sibling_pieces.append(piece)
        return orientation_between(weights, piece), -1 - self.sibling_pieces.index(piece)


def _outer_faces(
    rule: RefinementRule,
) -> dict[frozenset[int], tuple[int, int, tuple[int, ...], tuple[int, int]]]:
    """Map the points of each possible outer face to what is known of it.

    That is the leaf's face, the piece's number, its points in the piece's order, and the position
    and face of the child that has this very face, or -1 twice.
    """
    weights = whole_weights(rule.points)
    children = {
        frozenset(rule.face_points(*at)): tuple(at) for at in np.argwhere(rule.parent_face >= 0)
    }
    found = {}
    for face, vertices in enumerate(rule.cell.faces):
        numbers = {tuple(row): point for point, row in enumerate(weights[:, vertices].tolist())}
        for number, piece in enumerate(pieces_of(rule.splits[face]).pieces):
            listing = tuple(numbers[point] for point in piece)
            child = children.get(frozenset(listing), (-1, -1)) if number else (-1, -1)
            found[frozenset(listing)] = face, number, listing, child
    return found


def piece_within(points: Array, small: tuple[int, ...], large: tuple[int, ...]) -> Piece:
    """Return the simplex `small` as weights of the vertices of `large`; () unless it lies on it.

    Both are given as rows of `points`, and must have a vertex in common.
    """
    if len(small) != len(large) or len(set(small) & set(large)) == 0:
        return ()
    shares = points[list(small)] @ np.linalg.pinv(points[list(large)])
    on_it = shares.min() > -1e-9 and np.allclose(shares @ points[list(large)], points[list(small)])
    return tuple(map(tuple, whole_weights(shares).tolist())) if on_it else ()
