"""Transition types: how the mask of what hangs becomes a type, and a type finds its pattern.

    hanging faces    of n faces, face f hangs if bit n - 1 - f is set, as in the transition thesis
    conforming       | `FALLBACK`: 1 bit | a bit for each edge, edge 0 lowest: 12 bits |
    further variant  | 1 + number // 4096: 2 bits | 0 | `FALLBACK`: 1 bit | number % 4096: 12 bits |

In a *mask*, bit i stands for face or edge i in both modes. The first two rows are the *usual*
types. Where a case has several variants, the first has that type, and the others are numbered.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from schemes.reference.shapes import SHAPES
from schemes.rules.rule import RefinementRule
from schemes.support import Array, SchemeError
from schemes.transition.edge_patterns import edge_patterns
from schemes.transition.halving import Halving
from schemes.transition.own_patterns import OwnPatterns, as_listed
from schemes.transition.patterns import (
    FALLBACK,
    Part,
    Pattern,
    Patterns,
    Variant,
    face_patterns,
    leaf_points,
    regular,
    vertex_points,
)
from schemes.transition.reference_leaf import edges_that_can_hang
from schemes.transition.tuned_patterns import with_tuned_cuts, with_usual_cuts
from schemes.transition.variants import Variants

#: Which built-in conforming patterns a scheme has. By default they are those of `edge_patterns`.
#: "tuned thin" cuts quadrilateral faces as the default does, and "tuned within" all faces.
Style = Literal["as in 2D", "tuned", "tuned thin", "tuned within"] | None
WITH_TUNED_CUTS = "tuned", "tuned thin"
_FURTHER = 1 << 14


class TypeTables(NamedTuple):
    """All that a transition scheme knows, by the shape code of the leaf."""

    patterns: Patterns
    #: [shape, mask] the type, or -1 if the shape has no such faces or edges.
    of_mask: Array
    #: [shape, type] whether the leaf is refined instead. Its pattern is then its children.
    is_refined: Array
    #: None unless some case has several patterns.
    variants: Variants | None


def type_tables(
    rules: tuple[RefinementRule, ...],
    conforming: bool,
    authored: dict[RefinementRule, OwnPatterns],
    style: Style = None,
) -> TypeTables:
    """Make the tables for `rules`, with their `authored` patterns in place of the built-in ones."""
    by_type, numbered, points, types, refined = {}, {}, {}, {}, {}
    for rule in rules:
        given, points[rule] = authored.get(rule) or OwnPatterns({}, leaf_points(rule))
        count = len(rule.cell.edges if conforming else rule.cell.faces)
        every = edges_that_can_hang(rule) if conforming else 2**count - 1
        types[rule] = [m & every if conforming else _reversed(m, count) for m in range(2**count)]
        by_mask = _built_in(rule, conforming, style)
        # The cone never takes the place of a pattern that an author chose.
        by_mask |= {mask: _as_variants(patterns) for mask, patterns in given.items()}
        refined[rule] = [types[rule][mask] for mask, variants in by_mask.items() if not variants]

        plain = [Part(rule.cell, vertex_points(rule))]
        cases, further = {0: [(0, Variant(plain, plain))]}, _further_types(rule)
        for mask, variants in sorted(by_mask.items()):
            first, *others = variants or _as_variants([regular(rule)])
            usual = types[rule][mask]
            cases[usual] = [(usual, first), *((next(further), variant) for variant in others)]
        patterns: dict[int, Pattern] = {}
        for number, variant in chain.from_iterable(cases.values()):
            patterns[number] = variant.pattern
            if conforming and number:
                patterns[number | FALLBACK] = variant.fallback
        by_type[rule], numbered[rule] = patterns, cases

    all_patterns = Patterns(by_type, points)
    of_mask = np.full((len(SHAPES), max(map(len, types.values()))), -1, np.int16)
    is_refined = np.zeros(all_patterns.of_type.shape, bool)
    for rule in rules:
        of_mask[rule.cell.code, : len(types[rule])] = types[rule]
        is_refined[rule.cell.code, refined[rule]] = True
    halving = Halving(rules, style == "tuned") if style in WITH_TUNED_CUTS else None
    has_choice = halving or is_refined.shape[1] > _FURTHER
    choice = Variants(all_patterns, numbered, halving) if has_choice else None
    return TypeTables(all_patterns, of_mask, is_refined, choice)


@lru_cache(maxsize=64)
def built_in_tables(
    rules: tuple[RefinementRule, ...], conforming: bool, style: Style = None
) -> TypeTables:
    """Return the tables without patterns of one's own, which all curves over `rules` share."""
    return type_tables(rules, conforming, {}, style)


def _built_in(rule: RefinementRule, conforming: bool, style: Style) -> dict[int, list[Variant]]:
    """Return the variants by mask. A leaf that is refined instead has none."""
    if not conforming:
        return {mask: _as_variants(as_listed(p)) for mask, p in face_patterns(rule).items()}
    if style in WITH_TUNED_CUTS:
        return dict(with_tuned_cuts(rule, style == "tuned"))
    if style == "tuned within":
        return dict(with_usual_cuts(rule))
    found = edge_patterns(rule, style == "as in 2D")
    return {m: [Variant(found[m], found[m | FALLBACK])] for m in found if m < FALLBACK}


def _as_variants(patterns: Sequence[Pattern]) -> list[Variant]:
    return [Variant(pattern, pattern) for pattern in patterns]


def _further_types(rule: RefinementRule) -> Iterator[int]:
    """Give the types of the variants that are not the first of their case."""
    for start in range(_FURTHER, 1 << 16, _FURTHER):
        yield from range(start, start + FALLBACK)
    raise SchemeError(f"a {rule.shape} has room for {3 * FALLBACK:,} further patterns, and no more")


def _reversed(mask: int, count: int) -> int:
    return int(f"{mask:0{count}b}"[::-1], 2)
