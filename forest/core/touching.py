"""Which of a rank's leaves touch which other ranks' shares.

Two leaves touch where a face, edge or vertex of one lies within one of the other. Only the leaves
on the border of the share are looked at. They are found from the top down, with an *entity mask*
for each element: bit c is set if its entity in column c of `EntityTables` may touch another share.
"""

from __future__ import annotations

import numpy as np

from forest.core.forest import Forest
from forest.core.keyed import ElementList
from forest.core.keyed.fillers import completed
from forest.core.keyed.tree_crossing import same_level_neighbors
from forest.core.linked.entity_ids import EntityIds
from forest.core.linked.linked_forest import LinkedForest
from schemes.reference.shapes import FACES
from schemes.support import Array, expand_counts
from schemes.tables.codes import id_of

#: In an entity mask, bit 0 is the interior, and the faces come next.
_FIRST_FACE_BIT = 1 << 1
_ALL_BUT_INTERIOR = ~1


def touching_ranks(grid: Forest, finest: int) -> tuple[Array, Array]:
    """Find the pairs of another rank and a leaf of this rank that touch, in sorted order.

    They touch if they share some of an entity of a kind up to `finest`. Return the ranks and the
    leaves' indices.
    """
    share = grid.internal
    layout, border = share.layout, _border_leaves(grid, finest)
    if not len(border):
        return border, border
    # Each leaf of this small forest lies within one rank's share.
    local = share.leaves[border]
    leaves = completed(layout, ElementList.join([local, share.rank_starts.starts.elements()]))
    owners, linked = share.rank_starts.owners(leaves.elements()), LinkedForest(layout, leaves)
    entities = EntityIds(layout, linked.inner_links, finest, glued=True)
    foreign = np.flatnonzero(owners != share.ranks.rank)
    mine, theirs = (
        [entities.ids(linked.leaf_links[at], kind) for kind in range(FACES, finest + 1)]
        for at in (leaves.find(local), foreign)
    )
    carriers = entities.carriers()
    finer, their_coarser = _lying_within(mine[-1], np.hstack(theirs), carriers)
    their_finer, coarser = _lying_within(theirs[-1], np.hstack(mine), carriers)
    ranks = owners[foreign[np.append(their_coarser, their_finer)]]
    # The pairs sort as trees and keys do.
    pairs = ElementList(ranks.astype(np.int32), border[np.append(finer, coarser)]).sorted_unique()
    return pairs.trees, pairs.keys


def _lying_within(parts: Array, wholes: Array, carriers: Array) -> tuple[Array, Array]:
    """Find where an entity in `parts` is, or lies within, an entity in `wholes`.

    Both are tables of entity ids, padded with -1. `carriers` gives for each id the entity that was
    split to make it. Return the row in `parts` and the row in `wholes` of each such pair.
    """
    # Climb from each part through its carriers, and note the wholes on the way.
    is_whole = np.zeros(len(carriers) + 1, bool)
    is_whole[wholes], is_whole[-1] = True, False
    positions = np.flatnonzero(parts >= 0)
    ids, hits = parts.ravel()[positions], [(positions[:0], positions[:0])]
    while len(ids):
        at = np.flatnonzero(is_whole.take(ids))
        hits.append((positions[at], ids[at]))
        ids = carriers.take(ids)
        at = np.flatnonzero(ids >= 0)
        positions, ids = positions[at], ids[at]
    positions, ids = map(np.concatenate, zip(*hits, strict=True))

    # Pair each hit with every entry of `wholes` that has its id.
    is_whole[:] = False
    is_whole[ids] = True
    holders = np.flatnonzero(is_whole.take(wholes))
    holders = holders[np.argsort(wholes.take(holders), kind="stable")]
    first, end = (np.searchsorted(wholes.take(holders), ids, side) for side in ("left", "right"))
    rows, steps = expand_counts(end - first)
    return positions[rows] // parts.shape[1], holders[first[rows] + steps] // wholes.shape[1]


def _border_leaves(grid: Forest, finest: int) -> Array:
    """Return the sorted indices of the leaves that may touch another rank's share.

    They touch a tree of which another rank has some, or a filler in their own tree. Entities count
    up to the kind `finest`.
    """
    layout, leaves = grid.internal.layout, grid.internal.leaves
    if not len(leaves):
        return np.empty(0, np.int64)
    ends = leaves[np.array([0, len(leaves) - 1])]
    whole = completed(layout, ends)
    first, last = whole.find(ends).tolist()
    elements = whole.elements(first, last + 1)

    # These few elements fill the share. Mark the entities of each.
    roots = EntityIds(layout, LinkedForest(layout, whole).inner_links[:0], finest, glued=True)
    ids = id_of(roots.lineage.roots)
    is_shared = np.zeros(roots.count + 1, bool)
    is_shared[ids[(whole.offsets[:-1] < first) | (whole.offsets[1:] > last + 1)]] = True
    is_shared[-1] = False
    masks = is_shared[ids[elements.trees]] @ (1 << np.arange(ids.shape[1]))
    at = np.flatnonzero(layout.elements.levels(elements) > 0)
    masks[at] = _masks_inside_trees(grid, elements[at], finest)

    # Descend to the leaves. A child's entity is marked if its carrier is, which is looked up for
    # one byte of the parent's mask at a time.
    by_byte, border = roots.tables.carried, []
    while len(at := np.flatnonzero(masks)):
        elements, masks = elements[at], masks[at]
        found = leaves.find(elements)
        border.append(found[found >= 0])
        elements, counts = layout.elements.children(elements[found < 0])
        above, slots = np.repeat(masks[found < 0], counts), layout.elements.slots(elements)
        masks = by_byte[slots, 0, above & 255]
        for byte in range(1, (ids.shape[1] + 7) // 8):
            masks |= by_byte[slots, byte, above >> 8 * byte & 255]
    return np.sort(np.concatenate([np.empty(0, np.int64), *border]), kind="stable")


def _masks_inside_trees(grid: Forest, blocks: ElementList, finest: int) -> Array:
    """Return the entity masks of `blocks`, which are elements of this share below the roots.

    If only faces count, those are marked whose neighbour lies partly in another share. Otherwise
    all entities are.
    """
    share = grid.internal
    layout = share.layout
    if finest > FACES:
        return np.full(len(blocks), _ALL_BUT_INTERIOR)
    cells, faces = expand_counts(layout.elements.ask(lambda s: s.element_num_faces, blocks))
    others, _, _ = same_level_neighbors(layout, blocks[cells], faces)
    inside = np.flatnonzero(others.trees >= 0)
    rows, ranks = share.rank_starts.spans(others[inside])
    shared, masks = inside[rows[ranks != share.ranks.rank]], np.zeros(len(blocks), np.int64)
    np.bitwise_or.at(masks, cells[shared], _FIRST_FACE_BIT << faces[shared])
    return masks
