"""The built-in patterns for hanging faces: split each hanging face, and join all to the centre.

Subelements follow face by face and, on a split face, piece by piece. A subelement's first vertices
are those of its base, in the order of the leaf's or the child's face, and its last is the centre.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Literal

import numpy as np

from schemes.rules.rule import RefinementRule
from schemes.transition.patterns import REFINE, Pattern, Points, part_of, vertex_points


@lru_cache(maxsize=64)
def face_patterns(rule: RefinementRule) -> dict[int, Pattern | Literal["refine"]]:
    """Return the cone for each mask of hanging faces. A leaf whose faces all hang is refined."""
    centre, count = len(rule.points), len(rule.cell.faces)
    cones = [
        [[part_of(rule.cell, (*base, centre)) for base in bases] for bases in whole_or_split]
        for whole_or_split in (whole_and_split(rule, face) for face in range(count))
    ]
    patterns: dict[int, Pattern | Literal["refine"]] = {
        mask: [part for face, on_face in enumerate(cones) for part in on_face[mask >> face & 1]]
        for mask in range(1, 2**count - 1)
    }
    patterns[2**count - 1] = REFINE
    return patterns


def whole_and_split(rule: RefinementRule, face: int) -> tuple[list[Points], list[Points]]:
    """Return two lists of pieces of a `face`: the whole face alone, and those of its split."""
    corners = vertex_points(rule)
    pieces = sorted(np.argwhere(rule.parent_face == face), key=lambda at: rule.piece[*at])
    whole = tuple(corners[vertex] for vertex in rule.cell.faces[face])
    return [whole], [rule.face_points(*at) for at in pieces]
