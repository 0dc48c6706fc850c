"""Quadrilaterals. Children are numbered as the vertices are.

 2 -- f3 -- 3
 |          |
f0          f1
 |          |
 0 -- f2 -- 1
"""

from __future__ import annotations

from schemes.box_scheme import MortonScheme
from schemes.hookspecs import AnyScheme
from schemes.rule_scheme import RuleScheme
from schemes.rules.boxes import box_curve, box_rule, peano_curve

RULE = box_rule("quad")
HILBERT = box_curve({0: "+y+x", 2: "+x+y", 3: "+x+y", 1: "-y-x"})

QUAD = MortonScheme("quad", RULE)
SCHEMES: list[AnyScheme] = [
    QUAD,
    QUAD.transition_scheme(),
    RuleScheme("quad-hilbert", RULE, curve=HILBERT),
    RuleScheme("quad-peano", box_rule("quad", 3), curve=peano_curve(2)),
]
