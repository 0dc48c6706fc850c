"""The four properties that Brix, Massjung and Voss ask of a rule, under their numbers there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from schemes.reference.orientation import permutations
from schemes.rules.face_split import Piece, whole_weights
from schemes.rules.rule import RefinementRule

MEANINGS = {
    "2.3": "faces inside the parent are shared whole by two children",
    "2.6": "a child's face has the number of the parent's face in which it lies",
    "2.8": "faces are cut in one pattern, vertex order included, however they are turned",
    "2.12": "a child, its face and the dual face fix which child its neighbour is",
}


def properties(rules: Sequence[RefinementRule]) -> dict[str, bool]:
    """Say which of the properties in `MEANINGS` hold for a scheme's `rules`.

    The first always does, since a rule without it cannot be made.
    """
    return {
        "2.3": True,
        "2.6": all(map(keeps_face_numbers, rules)),
        "2.8": has_one_face_pattern(rules),
        "2.12": _has_one_neighbor_table(rules),
    }


def keeps_face_numbers(rule: RefinementRule) -> bool:
    """Say whether a child's face has the number of the parent's face in which it lies (2.6)."""
    children, faces = np.nonzero(rule.parent_face >= 0)
    return bool((rule.parent_face[children, faces] == faces).all())


def has_one_face_pattern(rules: Sequence[RefinementRule]) -> bool:
    """Say whether all faces of one shape are cut alike in every orientation (2.8).

    The order of each piece's vertices counts too.
    """
    patterns: dict[int, set[frozenset[Piece]]] = {}
    for rule in rules:
        for face, vertices in enumerate(rule.cell.faces):
            for order in permutations(len(vertices)):
                pieces = _pieces(rule, face, order)
                pattern = frozenset(tuple(piece[j] for j in order) for piece in pieces.values())
                patterns.setdefault(len(vertices), set()).add(pattern)
    return all(len(found) == 1 for found in patterns.values())


def children_across(
    rule: RefinementRule, face: int, other: RefinementRule, dual: int, orientation: int
) -> dict[tuple[int, int], tuple[int, int]]:
    """Pair the children of two elements that share a face.

    `face` of an element with `rule` meets the face `dual` of one with the rule `other`, in
    `orientation`. Return a dict from each (position, face) of the first's children there to the
    (position, face) that it meets.
    """
    orders = permutations(len(rule.cell.faces[face]))
    theirs = {
        frozenset(piece): at for at, piece in _pieces(other, dual, orders[orientation]).items()
    }
    return {at: theirs[frozenset(piece)] for at, piece in _pieces(rule, face, orders[0]).items()}


def _pieces(rule: RefinementRule, face: int, order: Sequence[int]) -> dict[tuple[int, int], Piece]:
    """Return the children's faces that lie in the parent's `face`, by (position, face).

    Their points are weights of that face's vertices, which are taken in the given `order`.
    """
    weights = whole_weights(rule.points)[:, [rule.cell.faces[face][j] for j in order]].tolist()
    return {
        (child, side): tuple(tuple(weights[point]) for point in rule.face_points(child, side))
        for child, side in np.argwhere(rule.parent_face == face).tolist()
    }


def _has_one_neighbor_table(rules: Sequence[RefinementRule]) -> bool:
    """Say whether a child, its face and the dual face fix which child its neighbour is (2.12)."""
    rule_of = {rule.cell: rule for rule in rules}
    table: dict[tuple[RefinementRule, int, int, int], set[tuple[RefinementRule, int]]] = {}
    for rule in rules:
        for at in map(tuple, np.argwhere(rule.neighbor_child >= 0)):
            first, other = (rule_of[rule.child_shapes[c]] for c in (at[0], rule.neighbor_child[at]))
            pairs = children_across(first, at[1], other, rule.dual_face[at], rule.orientation[at])
            for (child, face), (neighbor, dual) in pairs.items():
                table.setdefault((first, dual, face, child), set()).add((other, neighbor))
    return all(len(found) == 1 for found in table.values())
