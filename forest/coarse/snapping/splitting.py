"""A mesh whose triangles or tetrahedra are split at new points, and that knows where each was."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from forest.coarse.blocks import Block, by_tree, taking_turns
from forest.coarse.groups import Members
from forest.coarse.snapping.sides import Sides
from forest.coarse.vertex_masks import HAS_VERTEX, WHOLE, entity_points
from schemes.reference.shapes import Shape
from schemes.support import Array, expand_counts


@dataclass(frozen=True)
class Split:
    """The simplices of the block `old`, after any splits. The mesh's other blocks stay.

    A cell is quadratic: the middle of each edge lies a *bend* away from that of its chord.
    """

    old: Block
    points: Array
    #: Where the points would lie if no split had followed a curve. All cells are positive there.
    safe_points: Array
    cells: Array
    #: [cell, edge] its bend.
    bends: Array
    #: [cell] the row of `old` that it lies in. These are sorted.
    origins: Array
    #: [cell, vertex] the mask of the smallest entity of its origin that holds the vertex.
    supports: Array

    @staticmethod
    def of(points: Array, block: Block) -> Split:
        """Start from a straight `block`."""
        count, corners = block.vertices.shape
        supports, bends = (
            np.tile(1 << np.arange(corners), (count, 1)),
            np.zeros((count, len(block.shape.edges), 3)),
        )
        return Split(block, points, points, block.vertices, bends, np.arange(count), supports)

    @property
    def shape(self) -> Shape:
        """The shape of the cells."""
        return self.old.shape

    def blocks(self, old: tuple[Block, ...]) -> tuple[tuple[Block, ...], Array]:
        """Return all blocks, with each tree's parts in its place, and each new tree's old one."""
        counts = by_tree(old, [np.ones(len(block.vertices), np.int64) for block in old])
        counts[self.old.trees] = np.bincount(self.origins)
        parents = np.repeat(np.arange(len(counts)), counts)
        numbers = by_tree(old, [np.full(len(b.vertices), n) for n, b in enumerate(old)])[parents]
        rows = [self.cells if block.shape is self.shape else block.vertices for block in old]
        new = [Block(b.shape, 0, at, self.points[at]) for b, at in zip(old, rows, strict=True)]
        return taking_turns(new, numbers), parents

    def old_sides(self, new: Sides, old: Sides) -> Array:
        """Return for each of the `new` sides the `old` one that it is a part of, or -1."""
        found = np.full(len(new), -1)
        is_old = (new.vertices < len(self.points) - self.new_count).all(axis=1)
        found[is_old] = old.find(new.vertices[is_old])
        for vertices in _entities(self.shape, new.corners):
            masks = np.bitwise_or.reduce(self.supports[:, vertices], axis=1)
            at = np.flatnonzero(HAS_VERTEX[masks].sum(axis=1) == new.corners)
            ends = self.old.vertices[self.origins[at]][HAS_VERTEX[masks[at], : self.shape.dim + 1]]
            found[new.find(self.cells[at][:, vertices])] = old.find(ends.reshape(-1, new.corners))
        return found

    def members(self, old: Members, blocks: tuple[Block, ...], parents: Array) -> Members:
        """Return the members of groups in the new `blocks`, whose trees have these `parents`."""
        firsts = np.searchsorted(parents, np.arange(parents[-1] + 2))
        rows, numbers = expand_counts(np.diff(firsts)[old.trees])
        is_split, parts = np.diff(firsts)[old.trees][rows] > 1, old.select(rows)
        parts = parts._replace(trees=(firsts[parts.trees] + numbers).astype(np.int32))
        stays = ~is_split | (parts.masks == WHOLE)
        found, parts, rows = (
            [(rows[stays], parts.select(stays))],
            parts.select(~stays),
            rows[~stays],
        )
        [block] = (block for block in blocks if block.shape is self.shape)
        supports, sizes = (
            self.supports[block.rows(parts.trees)],
            HAS_VERTEX[parts.masks].sum(axis=1),
        )
        # A part has a piece of an entity if as many of its vertices lie in that as the entity has.
        is_in = supports & ~parts.masks[:, None] == 0
        masks = (is_in @ (1 << np.arange(is_in.shape[1]))).astype(np.int32)
        at = np.flatnonzero(is_in.sum(axis=1) == sizes)
        pieces = np.column_stack(
            [rows[at], np.sort(entity_points(blocks, parts.trees[at], masks[at]))]
        )
        at = at[np.unique(pieces, axis=0, return_index=True)[1]]
        found.append((rows[at], parts._replace(masks=masks).select(at)))
        order = np.argsort(np.concatenate([rows for rows, _ in found]), kind="stable")
        return Members.join(members for _, members in found).select(order)

    @property
    def new_count(self) -> int:
        """How many points the splits have added."""
        is_new = self.supports & (self.supports - 1) != 0
        return len(np.unique(self.cells[is_new]))

    def at(self, entities: Array, urgencies: Array) -> Split:
        """Split some edges, faces and cells at their middles, as their cells' maps have those.

        `entities` has (n, dim + 1) points, padded with -1. A cell is split only once, so an entity
        waits if a more urgent one shares a cell with it.
        """
        entities = np.sort(entities[np.argsort(-urgencies, kind="stable")])
        entities = entities[np.sort(np.unique(entities, axis=0, return_index=True)[1])]
        owners, cells = self._round(entities)
        is_taken, chosen = np.zeros(len(entities), bool), np.full(len(self.cells), -1)
        while len(cells):
            first = np.full(len(self.cells), len(entities))
            np.minimum.at(first, cells, owners)
            wins = np.bincount(owners, first[cells] != owners, len(entities))[owners] == 0
            chosen[cells[wins]], is_taken[owners[wins]] = owners[wins], True
            is_open = np.bincount(owners, chosen[cells] >= 0, len(entities))[owners] == 0
            owners, cells = owners[is_open], cells[is_open]

        holds = (self.cells[:, :, None] == entities[chosen, None]).any(axis=2) & (chosen >= 0)[
            :, None
        ]
        counts, corners = np.maximum(holds.sum(axis=1), 1), self.shape.dim + 1
        parents, numbers = expand_counts(counts)
        split = np.flatnonzero(chosen[parents] >= 0)
        # Each part has the new point in place of one of the entity's vertices.
        sources, replaced = (
            parents[split],
            np.argsort(~holds, kind="stable")[parents[split], numbers[split]],
        )
        weights = np.tile(np.eye(corners), (len(split), 1, 1))
        weights[np.arange(len(split)), replaced] = holds[sources] / counts[sources, None]
        ends = self._mapped(sources, weights)
        middles = self._mapped(sources, weights[:, np.array(self.shape.edges)].mean(axis=2))
        cells, bends, supports = self.cells[parents], self.bends[parents], self.supports[parents]
        bends[split] = middles - ends[:, np.array(self.shape.edges)].mean(axis=2)
        cells[split, replaced] = new = len(self.points) + np.cumsum(is_taken)[chosen[sources]] - 1
        supports[split, replaced] = np.bitwise_or.reduce(
            self.supports[sources] * holds[sources], axis=1
        )
        points, safe = (
            np.pad(each, [(0, is_taken.sum()), (0, 0)]) for each in (self.points, self.safe_points)
        )
        points[new] = ends[np.arange(len(split)), replaced]
        safe[new] = (weights @ safe[self.cells[sources]])[np.arange(len(split)), replaced]
        return replace(
            self, points=points, safe_points=safe, cells=cells, bends=bends,
            origins=self.origins[parents], supports=supports,
        )  # fmt: skip

    def _round(self, entities: Array) -> tuple[Array, Array]:
        """List the pairs of an entity and a cell that has it."""
        from scipy.sparse import csr_array

        def incidence(rows: Array) -> csr_array:
            at = np.nonzero(rows >= 0)
            return csr_array(
                (np.ones(len(at[0])), (at[0], rows[at])), (len(rows), len(self.points))
            )

        shared = (incidence(entities) @ incidence(self.cells).T).tocoo()
        has_all = shared.data == (entities >= 0).sum(axis=1)[shared.row]
        return shared.row[has_all], shared.col[has_all]

    def _mapped(self, cells: Array, weights: Array) -> Array:
        """Return the points of `cells` with these (n, m, vertices) barycentric `weights`."""
        parabolas = 4 * weights[:, :, np.array(self.shape.edges)].prod(axis=3)
        return weights @ self.points[self.cells[cells]] + parabolas @ self.bends[cells]


def _entities(shape: Shape, corners: int) -> list[list[int]]:
    """List the vertices of a simplex's edges or triangles, by their number of `corners`."""
    masks = range(1 << len(shape.vertices) if corners < 4 else 0)
    return [np.flatnonzero(HAS_VERTEX[m]).tolist() for m in masks if m.bit_count() == corners]
