"""Patterns for hanging faces: split each hanging face, and join all faces to the centre.

Of n faces, face f hangs if bit n - 1 - f of the type is set. Subelements follow face by face and,
on a split face, piece by piece. A cone's first vertices are those of its base, in the order of the
leaf's or the child's face, and its last is the centre.
"""

from __future__ import annotations

import numpy as np

from schemes.reference.shapes import Shape, shape_with
from schemes.rules.rule import RefinementRule
from schemes.transition.patterns import Part, Pattern, vertex_points

Points = tuple[int, ...]


def face_patterns(rule: RefinementRule) -> dict[int, Pattern]:
    """The pattern of each type: the leaf for type 0, and its children if all faces hang."""
    centre, last = len(rule.points), len(rule.cell.faces) - 1
    cones = [
        [[part_of(rule.cell, (*base, centre)) for base in bases] for bases in whole_or_split]
        for whole_or_split in (whole_and_split(rule, face) for face in range(last + 1))
    ]
    patterns: dict[int, Pattern] = {
        kind: [part for face, own in enumerate(cones) for part in own[kind >> (last - face) & 1]]
        for kind in range(2 ** (last + 1))
    }
    return patterns | {0: [Part(rule.cell, vertex_points(rule))], len(patterns) - 1: regular(rule)}


def whole_and_split(rule: RefinementRule, face: int) -> tuple[list[Points], list[Points]]:
    """The points of a face, and those of each of its pieces."""
    corners = vertex_points(rule)
    pieces = sorted(np.argwhere(rule.parent_face == face), key=lambda at: rule.piece[*at])
    whole = tuple(corners[vertex] for vertex in rule.cell.faces[face])
    return [whole], [rule.face_points(*at) for at in pieces]


def regular(rule: RefinementRule) -> Pattern:
    """The rule's children."""
    return list(map(Part, rule.child_shapes, rule.child_points))


def part_of(leaf: Shape, points: Points) -> Part:
    """The part with these points, whose number tells its shape."""
    shape = shape_with(leaf.dim, len(points))
    assert shape is not None
    return Part(shape, points)
