"""Tetrahedra: four round the diagonal from edge 0-3 to edge 1-2, then one at each vertex.

In this numbering a child's face has the number of the parent's face in which it lies, no child is
mirrored, and all descendants fall into three congruence classes.
"""

from __future__ import annotations

from schemes.hookspecs import AnyScheme
from schemes.rule_scheme import RuleScheme
from schemes.rules.rule import RefinementRule

RULE = RefinementRule(
    "tet",
    [
        [(1, 2), (0, 2), (0, 1), (0, 3)],
        [(1, 3), (0, 3), (1, 2), (0, 1)],
        [(2, 3), (1, 2), (0, 3), (0, 2)],
        [(0, 3), (2, 3), (1, 3), (1, 2)],
        [(0,), (0, 1), (0, 2), (0, 3)],
        [(0, 1), (1,), (1, 2), (1, 3)],
        [(0, 2), (1, 2), (2,), (2, 3)],
        [(0, 3), (1, 3), (2, 3), (3,)],
    ],
)

TET = RuleScheme("tet", RULE)
SCHEMES: list[AnyScheme] = [TET, TET.transition_scheme()]
