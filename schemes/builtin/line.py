"""Line segments, halved. Face, vertex and child 0 are at the start."""

from __future__ import annotations

from schemes.box_scheme import MortonScheme
from schemes.hookspecs import AnyScheme
from schemes.rules.boxes import box_rule

RULE = box_rule("line")
LINE = MortonScheme("line", RULE)
SCHEMES: list[AnyScheme] = [LINE, LINE.transition_scheme()]
