"""The built-in patterns of a tuned forest, which has several for each set of hanging edges.

A simplex gets every filling with simplices that needs no new point. Other shapes get the cone, the
cones from their boundary, extrusions and, in a hexahedron, the `box_patterns`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product

import numpy as np

from schemes.reference.shapes import HEX, QUAD, TET, TRI
from schemes.rules.rule import RefinementRule
from schemes.transition.box_patterns import box_patterns
from schemes.transition.edge_patterns import edge_patterns
from schemes.transition.face_cuts import pieces_of
from schemes.transition.fillings import Fillings
from schemes.transition.patterns import (
    FALLBACK,
    Part,
    Pattern,
    Variant,
    leaf_points,
    part_of,
    regular,
)
from schemes.transition.reference_leaf import Cut, ReferenceLeaf, reference_leaf

#: A pattern with a centre node must be better shaped than one without, by the inverse of this.
_WITH_CENTRE = 0.98
#: The same for a hexahedron's other patterns, against those that are known to be more accurate.
_LESS_ACCURATE = 0.6
#: The variants of a hexahedron's 4,095 cases must fit into the types.
_MOST_FOR_BOXES = 4

ByMask = dict[int, list[Variant]]


def can_be_tuned(rule: RefinementRule) -> bool:
    """Say whether `rule` has all the points that tuned patterns use."""
    if rule.cell.dim < 2 or not all(pieces_of(split).is_halved for split in rule.splits):
        return False
    has_centre = bool((rule.points == rule.points[:, :1]).all(axis=1).any())
    return has_centre or rule.cell not in (QUAD, HEX)


@lru_cache(maxsize=64)
def with_tuned_cuts(rule: RefinementRule, has_centres: bool) -> ByMask:
    """Return the variants for each mask of hanging edges, whose faces have the `tuned_cuts`.

    Unless a quadrilateral face `has_centres`, it keeps its usual cuts.
    """
    if rule.cell is HEX and not has_centres:
        return with_usual_cuts(rule)
    leaf, every = reference_leaf(rule), 2 ** len(rule.cell.edges) - 1
    found: ByMask = {mask: [] for mask in range(1, every + 1)}
    for mask, variants in found.items():
        for diagonals, cuts in cuts_of(leaf, mask, has_centres):
            cone = leaf.cone(cuts, len(rule.points) + 1)
            rated = _rated(leaf, mask, cuts, cone)
            variants += [Variant(pattern, cone, diagonals, worth) for pattern, worth in rated]
    return found


@lru_cache(maxsize=64)
def with_usual_cuts(rule: RefinementRule) -> ByMask:
    """Return the variants that fit beside any conforming scheme, since they cut faces alike."""
    leaf, usual, found = reference_leaf(rule), edge_patterns(rule), {}
    for mask in (mask for mask in usual if mask < FALLBACK):
        cuts = [leaf.cuts[face][mask & edges] for face, edges in enumerate(leaf.face_edges)]
        cone, is_regular = usual[mask | FALLBACK], mask + 1 == 2 ** len(rule.cell.edges)
        others = [] if is_regular else [cone, *leaf.candidates(mask, cuts)]
        patterns = _distinct([usual[mask], *others])[:_MOST_FOR_BOXES]
        found[mask] = [Variant(pattern, cone, 0, _worth(rule, pattern)) for pattern in patterns]
    return found


def cuts_of(
    leaf: ReferenceLeaf, mask: int, has_centres: bool = True
) -> Iterator[tuple[int, list[Cut]]]:
    """Give each way to cut the faces, with its `Variant.diagonals`."""
    options = [
        _options(leaf, f, mask & edges, has_centres) for f, edges in enumerate(leaf.face_edges)
    ]
    for chosen in product(*map(enumerate, options)):
        yield sum(bit << face for face, (bit, _) in enumerate(chosen)), [cut for _, cut in chosen]


@cache
def _options(leaf: ReferenceLeaf, face: int, mask: int, has_centres: bool) -> list[Cut]:
    usual = leaf.cuts[face][mask]
    if mask in (0, leaf.face_edges[face]) or (len(leaf.cell.faces[face]) == 4 and not has_centres):
        return [usual]
    cuts = leaf.tuned_pieces(leaf.cell.faces[face], mask)
    return [Cut(pieces, usual.on_face, leaf.cell.dim) for pieces in cuts]


def _rated(
    leaf: ReferenceLeaf, mask: int, cuts: list[Cut], cone: Pattern
) -> list[tuple[Pattern, float]]:
    """List the patterns that have the outer faces `cuts`, each with its `Variant.worth`."""
    rule, cell = leaf.rule, leaf.cell
    if cell is TET:
        surface = [piece for cut in cuts for piece in cut.pieces]
        fillings = [[Part(TET, at) for at in cells] for cells in _fillings(rule).within(surface)]
        # Diagonals that chase each other round a corner leave no filling but the cone.
        return [(pattern, 1) for pattern in fillings] or [(cone, 1)]
    if mask + 1 == 2 ** len(cell.edges):
        return [(regular(rule), 1)]
    if cell is HEX:
        accurate = box_patterns(rule).get(mask) or _extrusions(leaf, mask, cuts) or [cone]
        rated = [(pattern, 1.0) for pattern in accurate[: _MOST_FOR_BOXES - 1]]
        return rated if accurate[0] is cone else [*rated, (cone, _LESS_ACCURATE)]
    if cell is TRI:
        cut_cells = leaf.tuned_pieces((0, 1, 2), mask)
        return [([Part(TRI, points) for points in cells], 1) for cells in cut_cells]
    if cell is QUAD:
        [pieces] = leaf.tuned_pieces((0, 1, 2, 3), mask)
        others = [*leaf.candidates(mask, cuts), [part_of(QUAD, points) for points in pieces]]
    else:
        others = [*_extrusions(leaf, mask, cuts), *leaf.cones_from_the_boundary(cuts)]
        if mask == leaf.face_edges[-1] and mask.bit_count() == 4:
            others.append(leaf.from_one_face(len(cuts) - 1))
    return [(pattern, _worth(rule, pattern)) for pattern in _distinct([*others, cone])]


def _extrusions(leaf: ReferenceLeaf, mask: int, cuts: list[Cut]) -> list[Pattern]:
    """List the cuts of faces that can be drawn out to the opposite face, which is cut alike."""
    pieces, found = {frozenset(piece) for cut in cuts for piece in cut.pieces}, []
    for face in (0, 2, 4) if leaf.cell is HEX else (3,):
        pattern = leaf.extruded(face, mask, cuts[face].pieces) or []
        tops = [points[len(points) // 2 :] for _, points in pattern[-len(cuts[face].pieces) :]]
        if pattern and pieces.issuperset(map(frozenset, tops)):
            found.append(pattern)
    return _distinct(found)


def _distinct(patterns: list[Pattern]) -> list[Pattern]:
    found: dict[frozenset[frozenset[int]], Pattern] = {}
    for pattern in patterns:
        found.setdefault(frozenset(frozenset(part.points) for part in pattern), pattern)
    return list(found.values())


def _worth(rule: RefinementRule, pattern: Pattern) -> float:
    inner = _inner_points(rule)
    return 1 if all(inner.isdisjoint(part.points) for part in pattern) else _WITH_CENTRE


@lru_cache(maxsize=64)
def _inner_points(rule: RefinementRule) -> set[int]:
    return set(np.flatnonzero(leaf_points(rule).all(axis=1)).tolist())


@lru_cache(maxsize=64)
def _fillings(rule: RefinementRule) -> Fillings:
    return Fillings(2 * rule.points @ rule.cell.coords)
