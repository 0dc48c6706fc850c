"""Which of a rank's leaves touch which other ranks' shares.

Two leaves touch where a face, edge or vertex of one lies within one of the other. Only the leaves
on the rim of the share are looked at.
"""

from __future__ import annotations

import numpy as np

from forest.core.forest import Forest
from forest.core.keyed.element_arrays import ElementList
from forest.core.keyed.fillers import completed
from forest.core.keyed.tree_crossing import same_level_neighbors
from forest.core.linked.entity_ids import EntityIds
from forest.core.linked.linked_forest import LinkedForest
from schemes.reference.shapes import FACES
from schemes.support.runs import expand_counts
from schemes.support.types import Array
from schemes.tables.codes import id_of


def touching_ranks(grid: Forest, finest: int) -> tuple[Array, Array]:
    """Sorted pairs of a rank and a leaf that share an entity of a kind up to `finest`."""
    layout, rim = grid._layout, _rim(grid, finest)
    if not len(rim):
        return rim, rim
    # Each leaf of this small forest lies within one rank's share.
    own = grid._leaves[rim]
    leaves = completed(layout, ElementList.join([own, grid._rank_starts.starts.elements()]))
    owners, linked = grid._rank_starts.owners(leaves.elements()), LinkedForest(layout, leaves)
    entities = EntityIds(layout, linked.inner_links, finest, glued=True)
    foreign = np.flatnonzero(owners != grid._ranks.rank)
    mine, theirs = (
        [entities.ids(linked.leaf_links[at], kind) for kind in range(FACES, finest + 1)]
        for at in (leaves.find(own), foreign)
    )
    carriers = entities.carriers()
    finer, their_coarser = _lying_within(mine[-1], np.hstack(theirs), carriers)
    their_finer, coarser = _lying_within(theirs[-1], np.hstack(mine), carriers)
    ranks = owners[foreign[np.append(their_coarser, their_finer)]]
    pairs = ElementList(ranks.astype(np.int32), rim[np.append(finer, coarser)]).sorted_unique()
    return pairs.trees, pairs.keys


def _lying_within(parts: Array, wholes: Array, carriers: Array) -> tuple[Array, Array]:
    """The pairs of rows in which one of the ids `parts` is, or descends from, one of `wholes`."""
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

    is_whole[:] = False
    is_whole[ids] = True
    holders = np.flatnonzero(is_whole.take(wholes))
    holders = holders[np.argsort(wholes.take(holders), kind="stable")]
    first, end = (np.searchsorted(wholes.take(holders), ids, side) for side in ("left", "right"))
    rows, steps = expand_counts(end - first)
    return positions[rows] // parts.shape[1], holders[first[rows] + steps] // wholes.shape[1]


def _rim(grid: Forest, finest: int) -> Array:
    """The leaves that touch a tree of which another rank has some, or a filler of their own."""
    layout, leaves = grid._layout, grid._leaves
    if not len(leaves):
        return np.empty(0, np.int64)
    ends = leaves[np.array([0, len(leaves) - 1])]
    whole = completed(layout, ends)
    first, last = whole.find(ends).tolist()
    cells = whole.elements(first, last + 1)

    # Bit c of a mask says that the cell's entity in column c may touch another rank's share.
    roots = EntityIds(layout, LinkedForest(layout, whole).inner_links[:0], finest, glued=True)
    ids = id_of(roots.lineage.roots)
    is_shared = np.zeros(roots.count + 1, bool)
    is_shared[ids[(whole.offsets[:-1] < first) | (whole.offsets[1:] > last + 1)]] = True
    is_shared[-1] = False
    masks = is_shared[ids[cells.trees]] @ (1 << np.arange(ids.shape[1]))
    at = np.flatnonzero(layout.levels(cells) > 0)
    masks[at] = _masks_of_blocks(grid, cells[at], finest)

    by_byte, rim = roots.tables.carried, []
    while len(at := np.flatnonzero(masks)):
        cells, masks = cells[at], masks[at]
        found = leaves.find(cells)
        rim.append(found[found >= 0])
        cells, counts = layout.children(cells[found < 0])
        above, places = np.repeat(masks[found < 0], counts), layout.slots(cells)
        masks = by_byte[places, 0, above & 255]
        for byte in range(1, (ids.shape[1] + 7) // 8):
            masks |= by_byte[places, byte, above >> 8 * byte & 255]
    return np.sort(np.concatenate([np.empty(0, np.int64), *rim]), kind="stable")


def _masks_of_blocks(grid: Forest, blocks: ElementList, finest: int) -> Array:
    """All entities of cells inside a tree, but for faces whose neighbours are this rank's."""
    layout = grid._layout
    if finest > FACES:
        return np.full(len(blocks), -2)
    cells, faces = expand_counts(layout.ask("element_num_faces", blocks))
    others, _, _ = same_level_neighbors(layout, blocks[cells], faces)
    inside = np.flatnonzero(others.trees >= 0)
    rows, ranks = grid._rank_starts.spans(others[inside])
    shared, masks = inside[rows[ranks != grid._ranks.rank]], np.zeros(len(blocks), np.int64)
    np.bitwise_or.at(masks, cells[shared], 2 << faces[shared])
    return masks
