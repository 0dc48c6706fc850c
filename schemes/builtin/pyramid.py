"""Pyramids: one at each corner, one upside down, one on top, and four tetrahedra between them.

Vertices 0 to 3 are the base, in z-order. Faces 0 to 3 stand on its edges, and 4 is the base.
"""

from __future__ import annotations

from schemes.builtin import tet
from schemes.hookspecs import AnyScheme
from schemes.rule_scheme import RuleScheme
from schemes.rules.rule import RefinementRule

_BASE = (0, 1, 2, 3)

# A tetrahedron's edges 0-3 and 1-2 are the level ones, which gives it the shortest inner diagonal
# unless the pyramid is tall.
RULE = RefinementRule(
    "pyramid",
    [
        [(0,), (0, 1), (0, 2), _BASE, (0, 4)],
        [(0, 1), (0, 4), (1, 4), _BASE],
        [(0, 1), (1,), _BASE, (1, 3), (1, 4)],
        [(0, 2), (2, 4), (0, 4), _BASE],
        [(0, 4), (2, 4), (1, 4), (3, 4), _BASE],
        [(1, 3), (1, 4), (3, 4), _BASE],
        [(0, 2), _BASE, (2,), (2, 3), (2, 4)],
        [(2, 3), (3, 4), (2, 4), _BASE],
        [_BASE, (1, 3), (2, 3), (3,), (3, 4)],
        [(0, 4), (1, 4), (2, 4), (3, 4), (4,)],
    ],
)

# The same children, with the tetrahedra turned so that their inner diagonals run as the base's
# diagonal from vertex 0 to vertex 3 does.
_TURNS = {1: (0, 2, 3, 1), 3: (0, 3, 1, 2), 5: (0, 3, 1, 2), 7: (0, 2, 3, 1)}
TALL_RULE = RefinementRule(
    "pyramid",
    [
        [child[vertex] for vertex in _TURNS.get(number, range(5))]
        for number, child in enumerate(RULE.children)
    ],
)

PYRAMID = RuleScheme("pyramid", RULE, child_rules=[tet.RULE])
SCHEMES: list[AnyScheme] = [
    PYRAMID,
    PYRAMID.transition_scheme(),
    RuleScheme("pyramid-tall", TALL_RULE, child_rules=[tet.RULE]),
]
