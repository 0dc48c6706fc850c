"""Line segments, halved. Face, vertex and child 0 are at the start."""

from schemes.boxes import MortonScheme, box_rule

RULE = box_rule("line")
SCHEMES = [MortonScheme("line", RULE)]
