"""One id for each face, edge and vertex of the coarse mesh, whichever trees share it."""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np

from forest.coarse.blocks import Block, tree_count
from forest.coarse.connection import Connection
from forest.coarse.vertex_masks import tree_shapes
from schemes.reference.shapes import EDGES, FACES, MOST_FACES, QUAD, SHAPES, TRI, VERTICES
from schemes.support import Array, Value, helper, kernel
from schemes.tables.codes import id_of
from schemes.tables.entities import entity_codes


class TreeEntities(Value):
    """Entity codes by [tree, number]; -1 where a shape has fewer.

    With `glued`, the two sides of a periodic seam count as one. Each kind has its own ids.
    """

    def __init__(
        self, blocks: tuple[Block, ...], connection: Connection, seams: list[Array], glued: bool
    ) -> None:
        self._blocks, self._connection, self._glued = blocks, connection, glued
        self._seams = seams if glued else []
        self._pinches: dict[int, Array] = {}

    def of_kind(self, kind: int) -> Array:
        """Return the entity codes of the faces, edges or vertices."""
        return getattr(self, {FACES: "faces", EDGES: "edges", VERTICES: "vertices"}[kind])

    @cached_property
    def faces(self) -> Array:
        """The faces' codes. Each takes its id and its vertex order from the first tree with it."""
        trees, faces, orientations, periodic = self._connection
        slots = np.arange(trees.size).reshape(trees.shape)
        other = trees * np.int64(trees.shape[1]) + faces
        borrowed = (trees >= 0) & (other < slots) & (self._glued | ~periodic)
        for block in self._blocks:
            slots[block.trees, len(block.shape.faces) :] = -1
        return entity_codes(np.where(borrowed, other, slots), orientations * borrowed)

    @cached_property
    def vertices(self) -> Array:
        """The vertices' codes. The id is the point's index, or the least of its images'."""
        points = self._ends(VERTICES)[:, :, 0]
        images = [pairs.transpose(0, 2, 1).reshape(-1, 2) for pairs in self._seams]
        least = least_linked(points.max() + 1, images)
        return entity_codes(np.where(points < 0, -1, least[points]))

    @cached_property
    def edges(self) -> Array:
        """The edges' codes. They are matched as arrows, as a periodic image may be reversed."""
        ends = self._ends(EDGES)
        if not ends.size:
            return np.empty(ends.shape[:2], np.int64)
        span = ends.max() + 1
        known, ids = np.unique(ends.min(axis=2) * span + ends.max(axis=2), return_inverse=True)
        arrows = 2 * ids.reshape(ends.shape[:2]) + (ends[:, :, 0] > ends[:, :, 1])

        images = []
        for pairs in self._seams:
            for tails, heads in _sides(pairs):
                codes = np.minimum(tails, heads) * span + np.maximum(tails, heads)
                edges = np.searchsorted(known, codes)
                images += [2 * edges + (tails > heads), 2 * edges + (tails < heads)]
        least = least_linked(2 * len(known), images)[arrows]
        return entity_codes(np.where(ends[:, :, 0] < 0, -1, least >> 1), least & 1)

    def pinched_trees(self, finest: int) -> Array:
        """Return the trees round any entity, up to kind `finest`, that faces do not all join."""
        kinds = range(EDGES, finest + 1)
        return np.unique(np.concatenate([np.empty(0, np.int64), *map(self._pinched, kinds)]))

    def _pinched(self, kind: int) -> Array:
        if kind not in self._pinches:
            ids = id_of(self.of_kind(kind))
            shapes = tree_shapes(self._blocks, np.arange(len(ids)))
            fans = np.arange(ids.size)
            _join_fans(ids, shapes, _on_faces(kind), *self._connection[:2], fans)
            counts = np.bincount(ids.ravel()[fans == np.arange(ids.size)] + 1, minlength=1)
            counts[0] = 0
            self._pinches[kind] = np.flatnonzero((counts > 1).take(ids + 1).any(axis=1))
        return self._pinches[kind]

    def _ends(self, kind: int) -> Array:
        """Return the point indices of the entities of one `kind`, by [tree, entity, vertex]."""
        tables = [block.shape.entities(kind) for block in self._blocks]
        shape = tree_count(self._blocks), max(map(len, tables)), 2 if kind == EDGES else 1
        ends = np.full(shape, -1)
        for block, table in zip(self._blocks, tables, strict=True):
            if table:
                ends[block.trees, : len(table)] = block.vertices[:, np.array(table)]
        return ends


@cache
def _on_faces(kind: int) -> Array:
    """Return by [shape, face] the entities of one `kind` round that face, padded with -1."""
    table = np.full((len(SHAPES), MOST_FACES, 4), -1)
    for shape in SHAPES:
        for face in range(len(shape.faces)):
            rim = [number for finer, number in shape.entities_within(FACES, face) if finer == kind]
            table[shape.code, face, : len(rim)] = rim
    return table


@helper
def _first_of_fan(fans: Array, at: int) -> int:
    """Return the first entry of the fan that `at` is in, and shorten the way there."""
    while fans[at] != at:
        fans[at] = fans[fans[at]]
        at = fans[at]
    return at


@kernel
def _join_fans(
    ids: Array, shapes: Array, on_faces: Array, next_trees: Array, next_faces: Array, fans: Array
) -> None:
    """Join the trees that share a face round an entity into one *fan*, by union and find.

    `fans` has an entry for each [tree, number] of `ids`, which leads to the first of its fan. Every
    edge balance needs this, and scipy's connected components take ten times as long here, besides
    0.2 s for their import.
    """
    for tree in range(len(ids)):
        for face in range(next_trees.shape[1]):
            other = next_trees[tree, face]
            for slot in range(4 if other >= tree else 0):
                ours = on_faces[shapes[tree], face, slot]
                for other_slot in range(4 if ours >= 0 else 0):
                    theirs = on_faces[shapes[other], next_faces[tree, face], other_slot]
                    if theirs >= 0 and ids[other, theirs] == ids[tree, ours]:
                        first = _first_of_fan(fans, tree * ids.shape[1] + ours)
                        second = _first_of_fan(fans, other * ids.shape[1] + theirs)
                        fans[max(first, second)] = min(first, second)


def _sides(pairs: Array) -> list[tuple[Array, Array]]:
    """Return for each edge of the paired faces its (n, 2) tails and heads, on both sides."""
    sides = (TRI if pairs.shape[2] == 3 else QUAD).faces
    return [(pairs[:, :, tail], pairs[:, :, head]) for tail, head in sides]


def least_linked(count: int, links: list[Array]) -> Array:
    """Return for each of `count` items the least item that some (n, 2) `links` connect it to."""
    if not links:  # as without periodic faces, which saves importing scipy
        return np.arange(count)
    from scipy.sparse import coo_array, csgraph

    first, second = np.concatenate(links).T
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    _, components = csgraph.connected_components(graph, directed=False)
    return np.unique(components, return_index=True)[1][components]
