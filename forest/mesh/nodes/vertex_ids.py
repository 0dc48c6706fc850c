"""The ids of all cells' vertices, subelements included, and their numbers along the curve."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forest.core.forest import Forest
from forest.core.keyed import CellList
from forest.core.linked.entity_ids import EntityIds
from forest.core.linked.linked_forest import LinkedForest, ParentLinks
from schemes.reference.shapes import INTERIOR, VERTICES
from schemes.support import Array, Integer, helper, kernel, offsets_of
from schemes.tables.entities import EntityTables
from schemes.transition.patterns import Patterns, with_parts

# The ids of this many leaves' cells stay in the cache.
_CHUNK = 1 << 13


class VertexIds:
    """The vertex ids of the cells of `grid`, whose linked forest is `linked`.

    A transition cell counts as an inner element, and its subelements as its children. If `glued`,
    the two sides of a periodic seam share their ids.
    """

    def __init__(self, grid: Forest, linked: LinkedForest, glued: bool) -> None:
        share = grid.internal
        self.grid, self.linked = grid, linked
        #: The leaves that are transition cells.
        self.cut = np.empty(0, np.int64)
        if share.types is not None:
            self.cut = np.flatnonzero(share.types != 0)
        #: The inner elements, and then the leaves `cut`.
        self.split = linked.inner_links.then(linked.leaf_links[self.cut])
        self._tables = plain = share.layout.schemes.tables.entities(VERTICES)
        if share.types is not None:
            patterns = tuple(cut.types.patterns for cut in share.layout.mode.cuttings)
            self._tables, self._first_parts = _tables_with_parts(plain, patterns)
        # A transition cell needs more ids for its interior than a family, for its hub at least.
        more = self._tables.sub_entity_counts[INTERIOR] - plain.sub_entity_counts[INTERIOR]
        self.entities = EntityIds(share.layout, self.split, VERTICES, glued, (len(self.cut), more))
        #: The most vertices that a cell has.
        self.width = len(self._tables.columns(VERTICES))

    def split_rules(self) -> Array:
        """Return for each of the `split` elements the index of its rule among the layout's."""
        schemes, parents = self.grid.internal.layout.schemes, self.split.parents
        rules = schemes.tables.rules_by_slot.take(self.split.slots)
        states = schemes.root_states[~parents[parents < 0]]
        rules[parents < 0] = schemes.tables.rules_by_state[states]
        return rules

    def chunks(self) -> Iterator[tuple[int, Array]]:
        """Yield the cells chunk by chunk: the first one's index, and the (n, width) vertex ids."""
        links, types = self.linked.leaf_links, self.grid.internal.types
        for start in range(0, len(links), _CHUNK):
            if types is None:
                yield start, self.entities.ids(links[start : start + _CHUNK], VERTICES)
            else:
                yield self.grid.internal.first_cells[start], self._with_subelements(start, types)

    def _with_subelements(self, start: int, types: Array) -> Array:
        """Return the vertex ids of the cells in the chunk of leaves from `start` on.

        `types` has the transition types of all leaves.
        """
        share, leaves = self.grid.internal, slice(start, start + _CHUNK)
        counts = np.diff(share.first_cells[start : start + _CHUNK + 1])
        elements = share.leaves.elements(start, leaves.stop)
        cells = CellList.filling(share.layout, elements, types[leaves], counts)
        mode, firsts = cells.layout.mode, self._first_parts
        parts = cells.layout.elements.gather(
            cells.leaves.trees,
            lambda stand, at: mode.of(stand).parts_of(cells.subelements(at)) + firsts[stand.number],
        )
        # A subelement's parent is its leaf's row in `split`, and its child slot is its part's.
        cut, links = types[leaves] != 0, self.linked.leaf_links[leaves]
        rows = len(self.linked) + np.searchsorted(self.cut, start) + np.cumsum(cut) - 1
        parents = np.repeat(np.where(cut, rows, links.parents).astype(links.parents.dtype), counts)
        slots = np.where(np.repeat(cut, counts), parts, np.repeat(links.slots, counts))
        # Users' patterns may have more parts than fit the type that the kernel usually gets.
        slots = slots.astype(np.int16 if len(self._tables.carriers) <= 2**15 else np.int32)
        return self.entities.ids(ParentLinks(parents, slots), VERTICES, self._tables)


@lru_cache(maxsize=16)
def _tables_with_parts(
    tables: EntityTables, patterns: tuple[Patterns, ...]
) -> tuple[EntityTables, Array]:
    """Return `tables` with a child slot for each part, and the slot of each stand's first part."""
    first_parts = len(tables.carriers) + offsets_of(np.array([len(p.parts) for p in patterns]))
    return with_parts(tables, [part for table in patterns for part in table.parts]), first_parts


class Numbering(NamedTuple):
    """The arrays that are filled as the nodes get their numbers."""

    #: [vertex id] 1 + its node. Zero means none, so pages of other entities' ids stay untouched.
    node_after: Array
    #: [node] the flat index in `connectivity` where it first occurs.
    first_uses: Array
    #: [cell, vertex] its node, or -1 if the shape has no such vertex.
    connectivity: Array


def number_vertices(ids: VertexIds) -> Numbering:
    """Give a node to each vertex that some cell has, as the curve first meets them."""
    cells, entities = len(ids.grid), ids.entities
    numbering = Numbering(
        connectivity=np.empty((cells, ids.width), np.int64),
        node_after=np.zeros(entities.count, entities.dtype),
        # `_visit` needs one spare entry.
        first_uses=np.empty(min(cells * ids.width, entities.count) + 1, np.int64),
    )
    count = 0
    for first_cell, chunk in ids.chunks():
        count = _number_vertices(chunk, first_cell, numbering, count)
    return numbering._replace(first_uses=numbering.first_uses[:count])


@kernel
def _number_vertices(ids: Array, first_cell: int, numbering: Numbering, count: int) -> int:
    """Fill the connectivity of the cells from `first_cell` on, which have these vertex `ids`.

    Return the new `count` of nodes. Invariant: the nodes below `count` are those of the vertices
    visited so far, in the order of their first uses. So chunks must come along the curve.
    """
    width = ids.shape[1]
    for cell in range(len(ids)):
        row = np.uint64(first_cell + cell)
        for vertex in range(width):
            vertex_id, after = ids[cell, vertex], 0
            if vertex_id >= 0:
                use = (first_cell + cell) * width + vertex
                after, count = _visit(numbering, np.uint64(vertex_id), use, count)
            numbering.connectivity[row, vertex] = after - 1
    return count


@helper
def _visit(numbering: Numbering, vertex_id: Integer, use: int, count: int) -> tuple[int, int]:
    """Give a vertex the next node unless it has one. Return 1 + its node, and the new `count`.

    `use` is the flat index in the connectivity at which the vertex was met.
    """
    after = numbering.node_after[vertex_id]
    is_new = after == 0
    # The use is always written, and kept only if the node is new, which saves a branch.
    numbering.first_uses[np.uint64(count)] = use
    count += is_new
    after = count if is_new else after
    numbering.node_after[vertex_id] = after
    return after, count
