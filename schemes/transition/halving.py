"""Which edges a tuned forest halves though no neighbour is refined there.

First the leaves vote, for the sake of accuracy. Then each triangle or tetrahedron whose best
pattern is still poor *needs* its longest whole edge halved, whatever the others say.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from schemes.reference.shapes import HEX, SHAPES, TET, TRI
from schemes.rules.rule import RefinementRule
from schemes.spatial.mean_ratio import Choice, squared_length
from schemes.spatial.vectors import arm
from schemes.support import Array, kernel
from schemes.transition.patterns import vertex_points

#: A pattern is poor if its mean ratio is below all of these: a limit, a share of what is typical
#: of the trees there, and a share of its leaf's. Without the second, all patterns would be poor
#: where cells are stretched, and halving would run through all of those.
_POOR = {TRI: (0.65, 0.75, 0.9), TET: (0.355, 0.5, 0.9)}
#: A needed edge is the last whole one, or so much longer than a hanging one.
_LONGER = 1.01
#: A cut simplex proposes the edges that are so much longer than its mean, since most of its error
#: is due to those. Its votes on them and on the others carry an edge if half of its leaves agree.
_LONG = 1.1
_OF_SIMPLICES = 9, -8
#: A cut hexahedron proposes the edges that touch hanging ones, unless only one hangs. Its votes
#: carry an edge that stands in a layer of such leaves, which can then keep more boxes.
_OF_BOXES, _OF_ONE_EDGE = (1, 1), (-2, -2)
_VETO = -100


class Halving:
    """The wishes of the leaves of some `rules`. Hexahedra have some if their faces have centres."""

    def __init__(self, rules: Sequence[RefinementRule], has_centres: bool) -> None:
        #: [shape, edge] the points at the ends of a simplex's edge, and [shape] how many it has.
        self._edges = np.zeros((len(SHAPES), len(TET.edges), 2), np.uint8)
        self._counts = np.zeros(len(SHAPES), np.int64)
        for rule in (rule for rule in rules if rule.cell in _POOR):
            code, ends = rule.cell.code, np.take(vertex_points(rule), rule.cell.edges)
            self._counts[code], self._edges[code, : len(ends)] = len(ends), ends
        self.has_simplices = bool(self._counts.any())
        self.has_boxes = has_centres and any(rule.cell is HEX for rule in rules)
        self._dim = rules[0].cell.dim
        self._limits = np.array([_POOR.get(shape, (0, 0, 0)) for shape in SHAPES])
        self._votes = np.where(self._counts[:, None] > 0, _OF_SIMPLICES, _VETO).astype(np.int8)

    def votes(self, shapes: Array, masks: Array) -> Array:
        """Return any leaves' (n, 2) votes: on the edges that they propose, and on the others."""
        return (
            _of_boxes()[0].take(masks, axis=0)
            if self.has_boxes
            else self._votes.take(shapes, axis=0)
        )

    def proposals(self, shapes: Array, masks: Array, points: Array | None) -> Array:
        """Return the mask of the edges that each cut leaf proposes. Simplices need `points`."""
        if points is None:
            return _of_boxes()[1].take(masks) if self.has_boxes else np.zeros_like(masks)
        long = np.empty(len(masks), np.uint16)
        _long_edges(self._edges, self._counts, shapes, points, long)
        return long & ~masks

    def needs(
        self, shapes: Array, masks: Array, points: Array, choice: Choice, typical: Array
    ) -> Array:
        """Return the edge that each leaf needs halved after its `choice` of a pattern, or -1.

        `typical` has the mean ratio of the trees round each leaf's.
        """
        limits, needed = self._limits.take(shapes, axis=0), np.empty(len(shapes), np.int8)
        least = np.minimum(limits[:, 0], limits[:, 1] * typical)
        least = np.minimum(least**self._dim, limits[:, 2] ** self._dim * choice.of_whole)
        _needed_edges(
            self._edges, self._counts, shapes, masks, points, choice.of_worst_part < least, needed
        )
        return needed


@cache
def _of_boxes() -> tuple[Array, Array]:
    """Return by its mask a hexahedron's votes, and its proposals."""
    bits = 1 << np.arange(len(HEX.edges))
    hangs = np.arange(2 * bits[-1])[:, None] & bits != 0
    touch = np.array([[not set(a).isdisjoint(b) for a in HEX.edges] for b in HEX.edges])
    votes = np.array([(_VETO, _VETO), _OF_ONE_EDGE, _OF_BOXES], np.int8)[
        hangs.sum(axis=1).clip(0, 2)
    ]
    return votes, ((hangs @ touch & ~hangs) @ bits * (votes[:, 0] > 0)).astype(np.uint16)


@kernel
def _long_edges(edges: Array, counts: Array, shapes: Array, points: Array, out: Array) -> None:
    for leaf in range(len(shapes)):
        shape, total, mask = shapes[leaf], 0.0, 0
        for edge in range(counts[shape]):
            total += squared_length(arm(points, leaf, edges[shape, edge, 0], edges[shape, edge, 1]))
        for edge in range(counts[shape]):
            square = squared_length(arm(points, leaf, edges[shape, edge, 0], edges[shape, edge, 1]))
            mask |= (counts[shape] * square > _LONG**2 * total) << edge
        out[leaf] = mask


@kernel
def _needed_edges(
    edges: Array, counts: Array, shapes: Array, masks: Array, points: Array, are_poor: Array,
    out: Array,
) -> None:  # fmt: skip
    for leaf in range(len(shapes)):
        shape, out[leaf] = shapes[leaf], -1
        if not are_poor[leaf]:
            continue
        longest, whole, hanging, wholes = -1, 0.0, np.inf, counts[shape]
        for edge in range(counts[shape]):
            square = squared_length(arm(points, leaf, edges[shape, edge, 0], edges[shape, edge, 1]))
            if masks[leaf] >> edge & 1:
                hanging, wholes = min(hanging, square), wholes - 1
            elif square > whole:
                longest, whole = edge, square
        if wholes == 1 or whole > _LONGER**2 * hanging:
            out[leaf] = longest
