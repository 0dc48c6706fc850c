"""Transition types: how the mask of what hangs becomes a type, and a type finds its pattern.

    hanging faces    of n faces, face f hangs if bit n - 1 - f is set, as in the transition thesis
    conforming       | `FALLBACK`: 1 bit | a bit for each edge, edge 0 lowest: 12 bits |

In a *mask*, bit i stands for face or edge i in both modes.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from schemes.reference.shapes import SHAPES
from schemes.rules.rule import RefinementRule
from schemes.support import Array
from schemes.transition.edge_patterns import edge_patterns, edges_that_can_hang
from schemes.transition.own_patterns import OwnPatterns
from schemes.transition.patterns import (
    FALLBACK,
    Part,
    Pattern,
    Patterns,
    face_patterns,
    leaf_points,
    regular,
    vertex_points,
)


class TypeTables(NamedTuple):
    """All that a transition scheme knows, by the shape code of the leaf."""

    patterns: Patterns
    #: [shape, mask] the type, or -1 if the shape has no such faces or edges.
    of_mask: Array
    #: [shape, type] whether the leaf is refined instead. Its pattern is then its children.
    is_refined: Array


def type_tables(
    rules: tuple[RefinementRule, ...],
    conforming: bool,
    authored: dict[RefinementRule, OwnPatterns],
    as_in_2d: bool = False,
) -> TypeTables:
    """Make the tables for `rules`, with their `authored` patterns in place of the built-in ones."""
    by_type, points, types, refined = {}, {}, {}, {}
    for rule in rules:
        given, points[rule] = authored.get(rule) or OwnPatterns({}, leaf_points(rule))
        count = len(rule.cell.edges if conforming else rule.cell.faces)
        every = edges_that_can_hang(rule) if conforming else 2**count - 1
        types[rule] = [m & every if conforming else _reversed(m, count) for m in range(2**count)]
        masks = [mask for mask in range(2**count) if mask & every == mask]
        built_in = edge_patterns(rule, as_in_2d) if conforming else face_patterns(rule)
        by_mask = {**built_in, **given}
        refined[rule] = [types[rule][mask] for mask in masks[1:] if isinstance(by_mask[mask], str)]

        patterns: dict[int, Pattern] = {0: [Part(rule.cell, vertex_points(rule))]}
        for mask in masks[1:]:
            pattern = by_mask[mask]
            patterns[types[rule][mask]] = regular(rule) if isinstance(pattern, str) else pattern
            if conforming:  # the cone never takes the place of a pattern that an author chose
                cone = by_mask[mask | FALLBACK]
                patterns[mask | FALLBACK] = patterns[mask] if mask in given else cone  # type: ignore[assignment]
        by_type[rule] = patterns

    all_patterns = Patterns(by_type, points)
    of_mask = np.full((len(SHAPES), max(map(len, types.values()))), -1, np.int16)
    is_refined = np.zeros(all_patterns.of_type.shape, bool)
    for rule in rules:
        of_mask[rule.cell.code, : len(types[rule])] = types[rule]
        is_refined[rule.cell.code, refined[rule]] = True
    return TypeTables(all_patterns, of_mask, is_refined)


@lru_cache(maxsize=64)
def built_in_tables(
    rules: tuple[RefinementRule, ...], conforming: bool, as_in_2d: bool = False
) -> TypeTables:
    """Return the tables without patterns of one's own, which all curves over `rules` share."""
    return type_tables(rules, conforming, {}, as_in_2d)


def _reversed(mask: int, count: int) -> int:
    return int(f"{mask:0{count}b}"[::-1], 2)
