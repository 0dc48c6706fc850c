r"""Triangles, cut in four at their edges' midpoints. Face f lies opposite vertex f.

2
| \
| 3 \
+-----+
| \ 0 | \
| 1 \ | 2 \
0-----+-----1
"""

from __future__ import annotations

from schemes.hookspecs import AnyScheme
from schemes.rule_scheme import RuleScheme
from schemes.rules.curve import Curve
from schemes.rules.rule import RefinementRule
from schemes.transition.scheme import TransitionScheme

RULE = RefinementRule(
    "tri",
    [
        [(1, 2), (0, 2), (0, 1)],
        [(0,), (0, 1), (0, 2)],
        [(0, 1), (1,), (1, 2)],
        [(0, 2), (1, 2), (2,)],
    ],
)

#: Ends at vertex 2, and starts at vertex 0 in state 0 and at vertex 1 in state 1.
SIERPINSKI = Curve(order=[[1, 0, 2, 3], [2, 0, 1, 3]], next_states=[[0, 1, 0, 1], [1, 0, 1, 0]])

TRI = RuleScheme("tri", RULE)

#: One hanging face is closed by halving the triangle (green). With two, it is refined (red).
RED_GREEN = TransitionScheme(
    "tri-red-green",
    TRI,
    patterns={(0,): [[(0,), (1,), (1, 2)], [(0,), (1, 2), (2,)]], (0, 1): "refine"},
)

SCHEMES: list[AnyScheme] = [
    TRI,
    TRI.transition_scheme(),
    RED_GREEN,
    RuleScheme("tri-sierpinski", RULE, curve=SIERPINSKI),
]
