"""Choosing among the variants of a pattern by a leaf's shape in space."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from schemes.reference.shapes import MOST_FACES, MOST_VERTICES, SHAPES, Shape
from schemes.rules.rule import RefinementRule
from schemes.spatial.mean_ratio import Choice, Ways, choose, frames_of, squared_length
from schemes.spatial.vectors import arm, blend_points
from schemes.support import Array, kernel, offsets_of
from schemes.transition.halving import Halving
from schemes.transition.patterns import Patterns, Variant, vertex_points
from schemes.transition.reference_leaf import reference_leaf

#: By rule and by usual type, the variants with their own types.
Numbered = Mapping[RefinementRule, Mapping[int, list[tuple[int, Variant]]]]


class _Triangles(NamedTuple):
    """The triangular faces of leaves, by the leaf's shape."""

    #: [shape, face, the vertex opposite the whole edge, which] the ends of its two diagonals.
    diagonals: Array
    #: [shape, face, 3] the edges of a triangle, each opposite its vertex. Other faces have -1.
    face_edges: Array


class Variants:
    """The variants of a scheme's `patterns`. With `halving`, its faces have the `tuned_cuts`.

    A leaf's *usual type* only says what hangs. It is the type of one variant too.
    """

    def __init__(self, patterns: Patterns, numbered: Numbered, halving: Halving | None) -> None:
        rules = patterns.rules
        width = 1 + max(max(by_type) for by_type in numbered.values())
        #: [shape, usual type] its first case. Its `Variant.diagonals` are added to that.
        self._first_cases = np.zeros((len(SHAPES), width), np.int64)
        #: [shape, type] its usual type, and its diagonals.
        self.usual_types, self.diagonals = np.zeros((2, *patterns.of_type.shape), np.uint16)
        #: [pattern] its type.
        self._types, worths = np.zeros(len(patterns.sizes), np.uint16), np.ones(len(patterns.sizes))
        cases: list[list[int]] = []
        wholes: list[int] = []
        for rule, by_type in numbered.items():
            code, pattern_of = rule.cell.code, patterns.of_type[rule.cell.code].tolist()
            for usual, variants in by_type.items():
                self._first_cases[code, usual] = first = len(cases)
                cases += [[] for _ in range(1 + max(each.diagonals for _, each in variants))]
                for number, variant in variants:
                    cases[first + variant.diagonals].append(pattern := pattern_of[number])
                    self._types[pattern], worths[pattern] = number, variant.worth
                    self.usual_types[code, number] = usual
                    self.diagonals[code, number] = variant.diagonals
            wholes += [pattern_of[0]] * (len(cases) - len(wholes))
        dim, parts = rules[0].cell.dim, [part for _, part in patterns.parts]
        self._ways = Ways(
            offsets_of(np.array([len(ways) for ways in cases])),
            np.array([way for ways in cases for way in ways]),
            np.array(wholes), patterns.starts, patterns.members, worths**dim,
            *frames_of(parts, patterns.mirrored), dim, bool(halving and halving.has_simplices),
        )  # fmt: skip
        self._triangles = _triangles(rules if halving else ())
        #: [shape, point] its weights of the leaf's vertices. A shape with fewer repeats some.
        self._weights = np.zeros(
            (len(SHAPES), max(map(len, patterns.points.values())), MOST_VERTICES)
        )
        for rule, weights in patterns.points.items():
            table = self._weights[rule.cell.code, :, : weights.shape[1]]
            table[:] = np.resize(weights, table.shape)
        self._vertex_counts = np.array([len(shape.vertices) for shape in SHAPES])
        #: None unless edges may be halved that do not hang.
        self.halving = halving

    def points(self, shapes: Array, corners: Array) -> Array:
        """Return the (n, points, 3) points of the patterns, in leaves with these `corners`."""
        points, rows = np.empty((len(shapes), self._weights.shape[1], 3)), np.arange(len(shapes))
        blend_points(
            self._weights, shapes.astype(np.int64), corners, rows, self._vertex_counts, points
        )
        return points

    def best(
        self, shapes: Array, usual: Array, points: Array, diagonals: Array | None = None
    ) -> tuple[Array, Choice]:
        """Return the best type for some leaves, whose `usual` types are valid, and how good it is.

        Faces take their shorter diagonals unless `diagonals` are given.
        """
        shapes, usual = shapes.astype(np.int8, copy=False), usual.astype(np.uint16, copy=False)
        if diagonals is None:
            diagonals = np.empty(len(shapes), np.uint16)
            _shorter_diagonals(self._triangles, shapes, usual, points, diagonals)
        choice = choose(self._ways, self._first_cases[shapes, usual] + diagonals, points)
        return self._types.take(choice.ways), choice

    @cached_property
    def ends(self) -> Array:
        """[shape, type] two bits for each face: 1 + its vertex at which its diagonal ends, or 0."""
        shapes, types = np.nonzero(self.usual_types)
        edges, masks = self._triangles.face_edges[shapes], self.usual_types[shapes, types]
        is_whole = masks[:, None, None] >> edges.clip(0) & 1 == 0
        has_diagonal = (edges[:, :, 0] >= 0) & (is_whole.sum(axis=2) == 1)
        second = self.diagonals[shapes, types][:, None] >> np.arange(MOST_FACES) & 1
        ends = has_diagonal * (1 + _ENDS[is_whole.argmax(axis=2), second])
        table = np.zeros_like(self.usual_types)
        table[shapes, types] = ends @ 4 ** np.arange(MOST_FACES)
        return table


#: [the vertex between the hanging edges, which diagonal] the vertex at which that ends.
_ENDS = np.array([[1, 2], [0, 2], [0, 1]])


def _triangles(rules: tuple[RefinementRule, ...]) -> _Triangles:
    found = _Triangles(
        diagonals=np.zeros((len(SHAPES), MOST_FACES, 3, 2, 2), np.uint8),
        face_edges=np.full((len(SHAPES), MOST_FACES, 3), -1, np.int8),
    )
    for rule in rules:
        shape, corners, leaf = rule.cell, np.array(vertex_points(rule)), reference_leaf(rule)
        for number, face in ((n, face) for n, face in enumerate(shape.faces) if len(face) == 3):
            for tip, (a, b) in enumerate(np.take(face, _ENDS).tolist()):
                found.face_edges[shape.code, number, tip] = _edge_between(shape, a, b)
                found.diagonals[shape.code, number, tip] = [
                    (corners[a], leaf.mean(face[tip], b)),
                    (corners[b], leaf.mean(face[tip], a)),
                ]
    return found


def _edge_between(shape: Shape, first: int, second: int) -> int:
    return shape.edges.index((min(first, second), max(first, second)))


@kernel
def _shorter_diagonals(
    triangles: _Triangles, shapes: Array, masks: Array, points: Array, out: Array
) -> None:
    """Write into `out` the `Variant.diagonals` that take each face's shorter diagonal."""
    for leaf in range(len(shapes)):
        shape, bits = shapes[leaf], 0
        for face in range(MOST_FACES):
            wholes, tip = 0, 0
            for vertex in range(3 if triangles.face_edges[shape, face, 0] >= 0 else 0):
                if not masks[leaf] >> triangles.face_edges[shape, face, vertex] & 1:
                    wholes, tip = wholes + 1, vertex
            if wholes == 1:
                ends = triangles.diagonals[shape, face, tip]
                first = arm(points, leaf, ends[0, 0], ends[0, 1])
                second = arm(points, leaf, ends[1, 0], ends[1, 1])
                bits |= (squared_length(second) < squared_length(first)) << face
        out[leaf] = bits
