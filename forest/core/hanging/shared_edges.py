"""The edges and faces that a rank's leaves share with each other, and with the ghosts."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from forest.core.balance import finest_kind
from forest.core.forest import Forest
from forest.core.ghosts import ghosts
from forest.core.linked.entity_ids import EntityIds
from forest.core.linked.linked_forest import LinkedForest, ParentLinks
from schemes.support import Array, kernel
from schemes.tables.codes import id_of


class SharedEdges:
    """The edges of the plain, edge-balanced forest `grid`. In 2D they are its faces. Collective.

    The *known* leaves are this rank's, and then the ghosts across edges. Arrays by id have one more
    entry, which the padding -1 reads and writes. `halved` has masks of edges chosen before.
    """

    def __init__(self, grid: Forest, halved: Array | None = None) -> None:
        share = grid.internal
        self._ghosts = ghosts(grid, "edge") if share.ranks.size > 1 else None
        linked = share.linked(None if self._ghosts is None else self._ghosts.internal.fillers)
        kind, self._inner = finest_kind(share.layout, "edge"), linked.inner_links
        self._entities = EntityIds(share.layout, self._inner, kind, glued=True)
        self._first_column = self._entities.tables.columns(kind).start
        #: How many of the known leaves are this rank's.
        self.count = len(grid)
        self._links = linked.leaf_links
        if self._ghosts is not None:
            self._links = self._links.then(ghost_links(grid, linked))
        #: [known leaf, edge] its id.
        self.ids = self._entities.ids(self._links, kind)
        #: [id] whether an inner element splits it, or else it was chosen to be.
        self.is_halved = np.zeros(self._entities.count + 1, bool)
        is_split = self._entities.first_sub_entity[: self._entities.splittable] != 0
        self.is_halved[: len(is_split)] = is_split
        if halved is not None:
            _scatter_bits(self.ids, self.known(halved), self.is_halved)
        #: [known leaf] the mask of its halved edges. A ghost's may lack those that it alone has.
        self.masks = np.empty(len(self.ids), np.uint16)
        _gather_bits(self.ids, self.is_halved, self.masks)
        self._coarser = np.flatnonzero(self.masks != 0)

    def known(self, values: Array) -> Array:
        """Return the `values` of this rank's leaves, followed by the ghosts'. Collective."""
        return values if self._ghosts is None else self._ghosts.extend(values)

    def listed(self, masks: Array) -> tuple[Array, Array]:
        """Return the known leaf and the edge for each bit of the known leaves' `masks`."""
        leaves = np.flatnonzero(masks != 0)
        at, edges = np.nonzero(masks[leaves, None] >> np.arange(self.ids.shape[1]) & 1)
        return leaves[at], edges

    def shared(self, leaves: Array, edges: Array) -> tuple[Array, Array]:
        """Add to one edge of each of some of this rank's `leaves` those of ghosts. Collective."""
        if self._ghosts is None:
            return leaves, edges
        by_leaf = np.full(self.count, -1, np.int8)
        by_leaf[leaves] = edges
        known = self.known(by_leaf)
        return np.flatnonzero(known >= 0), known[known >= 0]

    def halve(self, leaves: Array, edges: Array) -> Array:
        """Halve an edge of each of these known `leaves`, and return this rank's that change."""
        if not len(leaves):
            return leaves
        changed = np.empty(len(self.ids) + 1, np.int64)
        ids, (lasts, earlier) = self.ids[leaves, edges], self._round_edges
        count = _halve(ids, lasts, earlier, self.is_halved, self.masks, changed, self._is_listed)
        changed = np.sort(changed[:count])
        return changed[: np.searchsorted(changed, self.count)]

    @cached_property
    def _round_edges(self) -> tuple[Array, Array]:
        """The leaves round each edge, as a linked list of *uses*: 1 + 16 leaf + edge.

        The arrays give by id the last use, and by [leaf, edge] the one before, or 0.
        """
        dtype = np.int32 if 16 * len(self.ids) < 2**31 else np.int64
        lasts, earlier = np.zeros(len(self.is_halved), dtype), np.empty(self.ids.shape, dtype)
        _link_uses(self.ids, lasts, earlier)
        return lasts, earlier

    @cached_property
    def _is_listed(self) -> Array:
        return np.zeros(len(self.ids), bool)

    def carried(self, proposals: Array, votes: Array) -> tuple[Array, Array]:
        """Return those of the `listed` proposals whose edges get a sum of `votes` above 0.

        A known leaf has one vote for the edges that it proposes, and one for the others.
        """
        leaves, edges = self.listed(proposals)
        sums = np.zeros(len(self.is_halved), np.int32)
        _add_up(self.ids, proposals, votes, sums)
        is_carried = sums.take(self.ids[leaves, edges]) > 0
        return leaves[is_carried], edges[is_carried]

    def free(self, leaves: Array, edges: Array) -> tuple[Array, Array]:
        """Keep those `edges` of known `leaves` that lie on no coarser leaf."""
        carriers, is_whole = self._carriers(leaves, edges), np.zeros(len(self.is_halved), bool)
        if (carriers >= 0).any():
            is_whole[self._of_coarser[1]], is_whole[-1] = True, False
        return leaves[~is_whole[carriers]], edges[~is_whole[carriers]]

    def holders(self, leaves: Array, edges: Array) -> Array:
        """Return this rank's coarser leaves on which an edge of some known `leaves` lies."""
        carriers = self._carriers(leaves, edges)
        if not (carriers >= 0).any():
            return np.empty(0, np.int64)
        is_carrier, (rows, ids) = np.zeros(len(self.is_halved), bool), self._of_coarser
        is_carrier[carriers], is_carrier[-1] = True, False
        found = rows[np.unique(np.flatnonzero(is_carrier.take(ids)) // ids.shape[1])]
        return found[found < self.count]

    @cached_property
    def _of_coarser(self) -> tuple[Array, Array]:
        """The known leaves that may have a finer neighbour, and their faces' and edges' ids."""
        return self._coarser, id_of(self.codes(self._coarser))

    def codes(self, leaves: Array) -> Array:
        """Return for known `leaves` the entity codes of their faces, and then of their edges."""
        return self._entities.codes(self._links[leaves])[:, 1:]

    def _carriers(self, leaves: Array, edges: Array) -> Array:
        """Return the id of the parent's face or edge in which each edge lies, or -1."""
        links, found = self._links[leaves], np.full(len(leaves), -1)
        at = np.flatnonzero(links.parents >= 0)
        columns = self._entities.tables.carriers[links.slots[at], self._first_column + edges[at]]
        codes = self._entities.codes(self._inner[links.parents[at]])
        found[at] = id_of(codes[np.arange(len(at)), columns])
        return found


def ghost_links(grid: Forest, linked: LinkedForest) -> ParentLinks:
    """Return the links of the ghosts across edges, which are among the fillers of `linked`."""
    if grid.internal.ranks.size == 1:
        return linked.leaf_links[:0]
    layer = ghosts(grid, "edge").internal
    at = layer.fillers.leaves.find(layer.leaves)
    at += len(grid.internal.leaves) * (at >= layer.fillers.start)
    return linked.all_leaf_links[at]


@kernel
def _gather_bits(ids: Array, flags: Array, masks: Array) -> None:
    """Set bit i of each of `masks` to the flag of the id in column i of its row."""
    for row in range(len(masks)):
        mask = 0
        for column in range(ids.shape[1]):
            mask |= flags[ids[row, column]] << column
        masks[row] = mask


@kernel
def _scatter_bits(ids: Array, masks: Array, flags: Array) -> None:
    """Set the flag of the id in column i of each row whose mask has bit i."""
    for row in range(len(masks)):
        for column in range(ids.shape[1] if masks[row] else 0):
            flags[ids[row, column]] |= masks[row] >> column & 1


@kernel
def _add_up(ids: Array, proposals: Array, votes: Array, sums: Array) -> None:
    for row in range(len(ids)):
        for column in range(ids.shape[1]):
            sums[ids[row, column]] += votes[row, ~proposals[row] >> column & 1]


@kernel
def _link_uses(ids: Array, lasts: Array, earlier: Array) -> None:
    for leaf in range(len(ids)):
        for edge in range(ids.shape[1]):
            earlier[leaf, edge] = lasts[ids[leaf, edge]]
            lasts[ids[leaf, edge]] = 1 + 16 * leaf + edge


@kernel
def _halve(
    ids: Array, lasts: Array, earlier: Array, is_halved: Array, masks: Array, changed: Array,
    is_listed: Array,
) -> int:  # fmt: skip
    """Halve the edges `ids`, list in `changed` the leaves round them, and count those.

    `is_listed` is scratch space by leaf, which is all False before and after.
    """
    count = 0
    for halved in ids:
        use, is_halved[halved] = 0 if is_halved[halved] else lasts[halved], True
        while use:
            leaf, edge = divmod(use - 1, 16)
            masks[leaf] |= 1 << edge
            changed[count], count = leaf, count + (not is_listed[leaf])
            use, is_listed[leaf] = earlier[leaf, edge], True
    for at in range(count):
        is_listed[changed[at]] = False
    return count
