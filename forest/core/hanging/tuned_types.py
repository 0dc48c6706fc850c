"""The transition types of leaves that choose their patterns by their shapes in space.

All leaves judge in the same round what the round before has left, so the result depends neither on
their order nor on the partition.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from forest.core.balance import balance
from forest.core.forest import Forest, forest_of
from forest.core.hanging.shared_edges import SharedEdges
from forest.core.keyed import ElementList, Layout, Selection, Stand
from forest.core.keyed.replace_leaves import refine
from schemes.reference.orientation import PADDED_PERMUTATIONS
from schemes.support import Array
from schemes.tables.codes import id_of, orientation_of
from schemes.transition.halving import Halving
from schemes.transition.variants import Variants

#: The points of so many leaves stay in the cache.
_CHUNK = 1 << 12
#: Halving an edge may spoil a neighbour's pattern. These limits keep that from spreading far: so
#: many rounds in a row, and so many times that coarser leaves are refined to make room.
_MOST_ROUNDS, _MOST_REFINEMENTS = 8, 2


def best_types(
    layout: Layout, leaves: ElementList, usual: Array, diagonals: Array | None = None
) -> tuple[Array, Array]:
    """Return the best type for some `leaves`, and the edge that each then needs halved, or -1.

    Faces take their shorter diagonals unless `diagonals` are given.
    """
    types, needed = usual.copy(), np.full(len(leaves), -1, np.int8)
    typical = layout.coarse.internal.source.typical_ratios
    for stand, rows, some in _in_chunks(layout, leaves):
        if (variants := layout.mode.of(stand).types.variants) is None:
            continue
        shapes, masks = stand.scheme.element_shape(some.keys), usual[rows]
        points = _in_space(layout, stand, shapes, some)
        given = None if diagonals is None else diagonals[rows]
        types[rows], choice = variants.best(shapes, masks, points, given)
        if variants.halving and variants.halving.has_simplices and typical is not None:
            needed[rows] = variants.halving.needs(
                shapes, masks, points, choice, typical[some.trees]
            )
    return types, needed


def tuned_leaves(grid: Forest, layout: Layout) -> tuple[Forest, Array]:
    """Balance the plain forest `grid`, and find its types in a tuned `layout`. Collective.

    An edge that a leaf needs halved may lie on a coarser leaf. That one is refined.
    """
    ranks = grid.internal.ranks
    # Hexahedra vote on the edges at a refined element's corners, which must then be free.
    has_boxes = any(_halving(layout, stand).has_boxes for stand in layout.schemes.stands)
    grid = balance(grid, across := "corner" if has_boxes else "edge")
    edges, types = SharedEdges(grid), np.zeros(len(grid), np.uint16)
    _halve_by_vote(grid, layout, edges)
    changed = np.flatnonzero(edges.masks[: edges.count] != 0)
    for refinements in range(_MOST_REFINEMENTS + 1):
        may_refine = refinements < _MOST_REFINEMENTS
        holders = _halve_as_needed(grid, layout, edges, changed, types, may_refine)
        if not ranks.any(len(holders)):
            break
        leaves, cut = grid.internal.leaves, np.flatnonzero(types != 0)
        finer = forest_of(layout.in_mode(None), ranks, refine(layout, leaves, holders))
        grid = balance(finer, across)
        # The leaves that remain keep what they have chosen.
        at = grid.internal.leaves.find(leaves[cut])
        kept = np.zeros((2, len(grid)), np.uint16)
        kept[:, at[at >= 0]] = edges.masks[cut[at >= 0]], types[cut[at >= 0]]
        edges, types = SharedEdges(grid, kept[0]), kept[1]
        changed = np.flatnonzero(edges.masks[: edges.count] != kept[0])
    rows, diagonals = _outvoted(grid, layout, edges, types)
    if len(rows):
        outvoted = grid.internal.leaves[rows]
        types[rows], _ = best_types(layout, outvoted, edges.masks[rows], diagonals)
    return grid, types


def are_consistent(grid: Forest, layout: Layout, types: Array) -> bool:
    """Say whether `types` cut all that the leaves of the plain `grid` share alike. Collective."""
    edges = SharedEdges(grid)
    masks = layout.mode.usual_types(grid.internal.leaves.elements(), types)
    rows, numbers = edges.listed(edges.known(masks & ~edges.masks[: len(masks)]))
    edges.halve(rows, numbers)
    misfits = edges.holders(rows, numbers), _outvoted(grid, layout, edges, types)[0]
    return np.array_equal(masks, edges.masks[: len(masks)]) and not any(map(len, misfits))


def _in_chunks(layout: Layout, leaves: ElementList) -> Iterator[tuple[Stand, Array, ElementList]]:
    """Give a few `leaves` of one stand at a time, after the stand and their indices."""
    for stand, at in layout.elements.each(leaves.trees):
        rows = np.arange(len(leaves))[at]
        for start in range(0, len(rows), _CHUNK):
            yield stand, rows[start : start + _CHUNK], leaves[rows[start : start + _CHUNK]]


def _in_space(layout: Layout, stand: Stand, shapes: Array, leaves: ElementList) -> Array:
    """Return the `Variants.points` of some `leaves` of a `stand`, which have these `shapes`."""
    variants, trees = _variants(layout, stand), stand.block.rows(leaves.trees)

    def between(tree_corners: Array) -> Array:
        corners = stand.scheme.element_corners(leaves.keys, tree_corners, trees)
        return variants.points(shapes, np.ascontiguousarray(corners))

    return np.ascontiguousarray(layout.curving.placed(stand.block, trees, between))


def _variants(layout: Layout, stand: Stand) -> Variants:
    variants = layout.mode.of(stand).types.variants
    assert variants is not None
    return variants


def _halving(layout: Layout, stand: Stand) -> Halving:
    halving = _variants(layout, stand).halving
    assert halving is not None
    return halving


def _halve_by_vote(grid: Forest, layout: Layout, edges: SharedEdges) -> None:
    """Halve the edges that some leaf proposes, if their votes add up to more than 0. Collective.

    An edge that lies on a coarser leaf stays whole.
    """
    leaves, masks = grid.internal.leaves, edges.masks[: edges.count]
    votes, proposals = np.empty((len(leaves), 2), np.int8), np.zeros(len(leaves), np.uint16)
    for stand, at in layout.elements.stretches(leaves):
        shapes = stand.scheme.element_shape(leaves.keys[at])
        votes[at] = _halving(layout, stand).votes(shapes, masks[at])
    cut = np.flatnonzero(masks != 0)
    for stand, rows, some in _in_chunks(layout, leaves[cut]):
        halving, shapes = _halving(layout, stand), stand.scheme.element_shape(some.keys)
        points = _in_space(layout, stand, shapes, some) if halving.has_simplices else None
        proposals[cut[rows]] = halving.proposals(shapes, masks[cut[rows]], points)
    edges.halve(*edges.free(*edges.carried(edges.known(proposals), edges.known(votes))))


def _halve_as_needed(
    grid: Forest, layout: Layout, edges: SharedEdges, changed: Array, types: Array, may_refine: bool
) -> Array:
    """Choose `types` anew from the leaves `changed` on, and halve the edges that leaves need.

    Return the coarser leaves on which those lie. Unless one `may_refine`, such edges stay whole.
    Collective.
    """
    share, halved = grid.internal, [(changed[:0], changed[:0])]
    while True:
        types[changed], needed = best_types(layout, share.leaves[changed], edges.masks[changed])
        wanted = changed[needed >= 0], needed[needed >= 0]
        wanted = wanted if may_refine else edges.free(*wanted)
        if len(halved) > _MOST_ROUNDS or not share.ranks.any(len(wanted[0])):
            return edges.holders(*map(np.concatenate, zip(*halved, strict=True)))
        halved.append(edges.shared(*wanted))
        changed = edges.halve(*halved[-1])


def _outvoted(
    grid: Forest, layout: Layout, edges: SharedEdges, types: Array
) -> tuple[Array, Array]:
    """Return the leaves that must change a diagonal to match a neighbour, and their new diagonals.

    Both sides of a face mostly find the same one shorter. Rounding or a turned seam can part them,
    and then the one holds that ends at the face's earlier vertex. Collective.
    """
    if layout.coarse.dim < 3:
        return np.empty(0, np.int64), np.empty(0, np.uint16)
    cut = np.flatnonzero(types != 0)
    leaves = grid.internal.leaves[cut]

    def in_stand(stand: Stand, at: Selection) -> tuple[Array, Array]:
        shapes, variants = stand.scheme.element_shape(leaves.keys[at]), _variants(layout, stand)
        return variants.ends[shapes, types[cut[at]]], variants.diagonals[shapes, types[cut[at]]]

    packed, diagonals = np.zeros((2, len(types)), np.uint16)
    packed[cut], diagonals[cut] = layout.elements.gather(leaves.trees, in_stand)
    packed = edges.known(packed)
    rows = np.flatnonzero(packed != 0)
    codes = edges.codes(rows)
    ends = packed[rows, None] >> 2 * np.arange(5, dtype=np.uint16) & 3
    at, faces = np.nonzero(ends)
    ids, rows = id_of(codes[at, faces]), rows[at]
    ends = PADDED_PERMUTATIONS[3, orientation_of(codes[at, faces]), ends[at, faces] - 1]
    earliest = np.empty(len(edges.is_halved), np.int8)
    for end in 2, 1, 0:
        earliest[ids[ends == end]] = end
    loses = (ends != earliest[ids]) & (rows < len(types))
    np.bitwise_xor.at(diagonals, rows[loses], (1 << faces[loses]).astype(np.uint16))
    rows = np.unique(rows[loses])
    return rows, diagonals[rows]
