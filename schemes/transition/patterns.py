"""Transition patterns as tables: which parts fill a leaf of each shape and type.

A *part* is a cell inside the reference leaf. Patterns share their parts: the 62 transition cells of
a hexahedron are made of 30 pyramids.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property, lru_cache
from itertools import chain
from typing import Final, Literal, NamedTuple

import numpy as np

from schemes.reference.shapes import INTERIOR, MOST_VERTICES, SHAPES, VERTICES, Shape, shape_with
from schemes.rules.face_split import whole_weights
from schemes.rules.rule import RefinementRule
from schemes.rules.tiling import signed_volumes
from schemes.spatial.cell_measures import are_affine
from schemes.spatial.positivity import tolerances
from schemes.support import Array, offsets_of
from schemes.tables.codes import entity_code
from schemes.tables.entities import EntityTables

#: Added to a mask of hanging edges, this asks for the cone in place of the usual pattern.
FALLBACK = 1 << 12
#: Stands in place of a pattern for a leaf that is refined instead.
REFINE: Final = "refine"

#: Rows of a rule's `leaf_points`, or of the longer list that patterns with their own points have.
Points = tuple[int, ...]


class Part(NamedTuple):
    """A subelement, whatever pattern it is in."""

    shape: Shape
    points: Points


Pattern = Sequence[Part]


class Variant(NamedTuple):
    """One of several patterns for the same hanging faces or edges."""

    pattern: Pattern
    #: What replaces it in a leaf in which it is inverted. It has the same outer faces.
    fallback: Pattern
    #: Bit f is set if face f has the second of its two `tuned_cuts`.
    diagonals: int = 0
    #: The factor on its quality when variants are compared.
    worth: float = 1.0


def leaf_points(rule: RefinementRule) -> Array:
    """Return the points that built-in parts use, as weights of the leaf's vertices.

    They are those of `rule`, then the centre, then the hub of conforming cones. That hub counts a
    pyramid's apex twice, which raises the worst quality from 0.17 to 0.26; otherwise it is the
    centre too.
    """
    count = len(rule.cell.vertices)
    hub = 1 + (np.bincount(np.ravel(rule.cell.edges).astype(int), minlength=count) > 3)
    return np.vstack([rule.points, np.full(count, 1 / count), hub / hub.sum()])


def vertex_points(rule: RefinementRule) -> tuple[int, ...]:
    """Return the rows of `leaf_points` that are the leaf's own vertices."""
    return tuple(rule.points.argmax(axis=0).tolist())


def regular(rule: RefinementRule) -> Pattern:
    """Return the children of `rule` as a pattern."""
    return list(map(Part, rule.child_shapes, rule.child_points))


def part_of(leaf: Shape, points: Points) -> Part:
    """Return the part of a `leaf` with these `points`, whose number tells its shape."""
    shape = shape_with(leaf.dim, len(points))
    assert shape is not None
    return Part(shape, points)


def is_hub(rule: RefinementRule, point: int) -> bool:
    """Say whether `point` is one of the two that `leaf_points` adds to those of `rule`."""
    return 0 <= point - len(rule.points) < 2


@lru_cache(maxsize=64)
def face_patterns(rule: RefinementRule) -> dict[int, Pattern | Literal["refine"]]:
    """Return the built-in cone for each mask of hanging faces. If all hang, the leaf is refined.

    Each hanging face is split, and all are joined to the centre. Subelements follow face by face
    and, on a split face, piece by piece. A subelement's first vertices are those of its base, in
    the order of the leaf's or the child's face, and its last is the centre.
    """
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


class Patterns:
    """The patterns of a scheme's rules, numbered in a row, and the parts that they are made of.

    `by_rule` has each rule's patterns by type. Types that share a pattern object share its number.
    """

    def __init__(
        self,
        by_rule: Mapping[RefinementRule, Mapping[int, Pattern]],
        points: Mapping[RefinementRule, Array],
    ) -> None:
        self.rules = tuple(by_rule)
        #: [shape, type] the pattern's number, or -1 where a shape has no such type.
        self.of_type = np.full((len(SHAPES), 1 + max(map(max, by_rule.values()))), -1, np.int16)
        #: Every part, with the rule of the leaf that it lies in.
        self.parts: list[tuple[RefinementRule, Part]] = []
        members: list[list[int]] = []
        for rule, patterns in by_rule.items():
            distinct = {id(pattern): pattern for pattern in patterns.values()}
            rows = {key: row for row, key in enumerate(distinct, len(members))}
            self.of_type[rule.cell.code, list(patterns)] = [rows[id(p)] for p in patterns.values()]
            parts = dict.fromkeys(part for pattern in distinct.values() for part in pattern)
            numbers = {part: number for number, part in enumerate(parts, len(self.parts))}
            members += [[numbers[part] for part in pattern] for pattern in distinct.values()]
            self.parts += [(rule, part) for part in parts]
        #: Pattern p has `sizes[p]` parts, whose numbers are in `members` from `starts[p]` on.
        self.sizes = np.array([len(parts) for parts in members], np.int16)
        self.starts = offsets_of(self.sizes)
        self.members = np.fromiter(chain.from_iterable(members), np.int64)
        self.shapes = np.array([part.shape.code for _, part in self.parts], np.int8)
        self.leaf_vertex_counts = np.array([len(rule.cell.vertices) for rule, _ in self.parts])
        #: By rule, the points that its parts refer to, as weights of the leaf's vertices.
        self.points = points

    @cached_property
    def corner_weights(self) -> Array:
        """[part, vertex, leaf's vertex] each corner's weights; NaN where a part has fewer."""
        width = max(len(part.points) for _, part in self.parts)
        table = np.full((len(self.parts), width, MOST_VERTICES), np.nan)
        for weights, (rule, part) in zip(table, self.parts, strict=True):
            corners = self.points[rule][list(part.points)]
            weights[: corners.shape[0], : corners.shape[1]] = corners
        return table

    @cached_property
    def is_hub(self) -> Array:
        """[part, vertex] whether it is the point in the middle at which a cone's parts meet."""
        table = np.zeros(self.corner_weights.shape[:2], bool)
        for row, (rule, part) in zip(table, self.parts, strict=True):
            row[: len(part.points)] = [is_hub(rule, point) for point in part.points]
        return table

    @cached_property
    def is_cone(self) -> Array:
        """[pattern] whether all its parts meet at a hub."""
        return np.logical_and.reduceat(self.is_hub[self.members].any(axis=1), self.starts[:-1])

    @cached_property
    def signatures(self) -> Array:
        """[pattern] a number that is equal, in any two schemes, for the same cells in one order."""
        labels = whole_weights(np.nan_to_num(self.corner_weights)) + self.is_hub[:, :, None]
        parts = [
            labels[number, : len(part.points)].astype("<i8").tobytes() + part.shape.name.encode()
            for number, (_, part) in enumerate(self.parts)
        ]
        digests = (
            hashlib.blake2b(b"".join(parts[n] for n in numbers), digest_size=8).digest()
            for numbers in np.split(self.members, self.starts[1:-1])
        )
        return np.frombuffer(b"".join(digests), "<i8")

    @cached_property
    def center_weights(self) -> Array:
        """[part, 1, leaf's vertex] the weights of the mean of each part's corners."""
        counts = np.array([len(part.points) for _, part in self.parts])
        return np.nansum(self.corner_weights, axis=1, keepdims=True) / counts[:, None, None]

    @cached_property
    def affine(self) -> bool:
        """Whether every part is an affine image of its shape."""
        return all(
            are_affine(self.points[rule] @ rule.cell.coords, [part.shape], [part.points])
            for rule, part in self.parts
            if len(part.points) > part.shape.dim + 1
        )

    @cached_property
    def tolerances(self) -> Array:
        """(2, 2) how far a leaf may be from affine before a cell inverts, to first order.

        The rows are for its children and for any pattern. The columns are for a twist, which moves
        the leaf's vertices, and for a bulge, which may move each point on its own.
        """
        found = np.full((2, 2), np.inf)
        for rule in (rule for rule in self.rules if rule.cell.dim > 1):
            children = list(regular(rule))
            parts = [part for owner, part in self.parts if owner == rule]
            for row, cells in enumerate((children, children + parts)):
                corners = [np.resize(cell.points, MOST_VERTICES) for cell in cells]
                shapes = np.array([cell.shape.code for cell in cells])
                by_cell = tolerances(rule.cell, self.points[rule][corners], shapes)
                found[row] = np.minimum(found[row], by_cell.min(axis=0))
        return found

    @cached_property
    def mirrored(self) -> Array:
        """Whether each part is numbered with the other hand than its leaf."""
        mirrored = np.zeros(len(self.parts), bool)
        for rule in self.rules:
            numbered = [(n, *part) for n, (owner, part) in enumerate(self.parts) if owner == rule]
            numbers, shapes, cells = zip(*numbered, strict=True)
            coords = self.points[rule] @ rule.cell.coords
            mirrored[list(numbers)] = signed_volumes(coords, shapes, cells) < 0
        return mirrored


def with_parts(tables: EntityTables, parts: Sequence[tuple[RefinementRule, Part]]) -> EntityTables:
    """Return `tables` with a further child slot for each of `parts`, as a child of its leaf.

    Only the vertices of those slots are filled in, and there may be more than the leaf has. A point
    that no child has gets an id after those of the leaf's interior, so `sub_entity_counts` grows.
    """
    extended, most = copy(tables), max(len(part.points) for _, part in parts)
    wider = max(0, most - len(tables.columns(VERTICES)))
    extended.starts = np.append(tables.starts[:-1], tables.starts[-1] + wider)
    more = [(0, len(parts)), (0, wider)]
    extended.carriers = carriers = np.pad(tables.carriers, more, constant_values=-1)
    extended.steps = steps = np.pad(tables.steps, [*more, (0, 0)])
    extended.sub_entity_counts = counts = tables.sub_entity_counts.copy()
    for slot, (rule, part) in enumerate(parts, len(tables.carriers)):
        for column, point in enumerate(part.points, tables.starts[VERTICES]):
            if at := tables.point_at.get((rule, point)):
                carriers[slot, column], steps[slot, column] = tables.carriers[at], tables.steps[at]
            else:
                number = tables.sub_entity_counts[INTERIOR] + point - len(rule.points)
                carriers[slot, column], steps[slot, column] = INTERIOR, entity_code(number, 0)
                counts[INTERIOR] = max(counts[INTERIOR], number + 1)
    return extended
