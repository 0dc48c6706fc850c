"""Patterns for hanging faces: split each hanging face, and join all faces to the centre.

Of n faces, face f hangs if bit n - 1 - f of the type is set. Subelements follow face by face and,
on a split face, piece by piece. A cone's first vertices are those of its base, in the order of the
leaf's or the child's face, and its last is the centre.
"""

import numpy as np

from schemes.rule import RefinementRule
from schemes.shapes import shape_with
from schemes.transition.patterns import Part, Pattern, vertex_points


def face_patterns(rule: RefinementRule) -> list[Pattern]:
    """The pattern of each type: the leaf for type 0, and its children if all faces hang."""
    cell, corners = rule.cell, vertex_points(rule)

    def cone(base: tuple[int, ...]) -> Part:
        shape = shape_with(cell.dim, len(base) + 1)
        assert shape is not None
        return Part(shape, (*base, len(rule.points)))

    whole = [[cone(tuple(corners[vertex] for vertex in face))] for face in cell.faces]
    split = []
    for face in range(len(cell.faces)):
        pieces = sorted(np.argwhere(rule.parent_face == face), key=lambda at: rule.piece[*at])
        split.append([cone(rule.face_points(*at)) for at in pieces])

    last = len(cell.faces) - 1
    cones = [
        [
            part
            for face in range(last + 1)
            for part in (split if kind >> (last - face) & 1 else whole)[face]
        ]
        for kind in range(1, 2 ** (last + 1) - 1)
    ]
    children = list(map(Part, rule.child_shapes, rule.child_points))
    return [[Part(cell, corners)], *cones, children]
