"""The built-in patterns for hanging edges, derived from the shape.

Each face is cut as `face_cuts` says, and the cone joins the pieces to the centre. Cells A and B,
bisected simplices and the regular children replace the cone wherever their outer faces are its own.
In a layered leaf, so does the cut of the bottom, drawn out to the top. Any other candidate
replaces it if it is better shaped, or as good with fewer cells.
"""

from __future__ import annotations

from functools import lru_cache

from schemes.rules.rule import RefinementRule
from schemes.transition.face_cuts import pieces_of
from schemes.transition.patterns import (
    FALLBACK,
    Pattern,
    Points,
    regular,
)
from schemes.transition.reference_leaf import edges_that_can_hang, reference_leaf


def can_conform(rule: RefinementRule) -> bool:
    """Say whether `rule` has a conforming transition: in 3D, if it halves edges or keeps them."""
    return rule.cell.dim < 3 or all(pieces_of(split).can_conform for split in rule.splits)


def conforming_pieces(rule: RefinementRule, mask: int, face: int) -> list[Points]:
    """Return the pieces into which `face` is cut if the edges in `mask` hang."""
    leaf = reference_leaf(rule)
    return leaf.cuts[face][mask & leaf.face_edges[face]].pieces


@lru_cache(maxsize=64)
def edge_patterns(rule: RefinementRule, as_in_2d: bool = False) -> dict[int, Pattern]:
    """Return the pattern for each mask of hanging edges, and the cone for it plus `FALLBACK`.

    With `as_in_2d`, the bottom and the top of a layered leaf are cut as cells of a 2D forest are.
    """
    leaf, every = reference_leaf(rule, as_in_2d), edges_that_can_hang(rule)
    patterns: dict[int, Pattern] = {}
    for mask in (mask for mask in range(1, every + 1) if mask & every == mask):
        cuts = [leaf.cuts[face][mask & edges] for face, edges in enumerate(leaf.face_edges)]
        patterns[mask | FALLBACK] = cone = leaf.cone(cuts, len(rule.points) + 1)
        if extruded := leaf.through_whole_edges(mask, cuts):
            # A thin layer has no room for a cone.
            patterns[mask] = patterns[mask | FALLBACK] = (
                regular(rule) if mask == every else extruded
            )
        elif mask == every:
            patterns[mask] = regular(rule)
        elif preferred := leaf.preferred(mask, cuts):
            patterns[mask] = preferred
        else:
            others = list(leaf.candidates(mask, cuts))
            patterns[mask] = max([cone, *others], key=leaf.merit) if others else cone
    return patterns
