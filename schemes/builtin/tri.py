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

from schemes.rule_scheme import RuleScheme
from schemes.rules.curve import Curve
from schemes.rules.rule import RefinementRule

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

SCHEMES = [RuleScheme("tri", RULE), RuleScheme("tri-sierpinski", RULE, curve=SIERPINSKI)]
