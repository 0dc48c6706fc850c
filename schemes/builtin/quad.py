"""Quadrilaterals in Morton order. Children are numbered as the vertices are.

 2 -- f3 -- 3
 |          |
f0          f1
 |          |
 0 -- f2 -- 1
"""

from schemes.boxes import MortonScheme, box_rule

RULE = box_rule("quad")
SCHEME = MortonScheme("quad", RULE)
