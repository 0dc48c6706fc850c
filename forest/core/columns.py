"""Keeping the columns of a layered forest alike: all their layers have the same leaves."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from forest.core.forest import Forest, forest_of
from forest.core.keyed import TREE, ElementList, Layout, SortedElements
from forest.core.keyed.replace_leaves import BYTES_PER_LEAF
from forest.core.linked.balance_closure import Reach
from forest.support.memory import require_memory
from schemes import FaceElements
from schemes.reference.shapes import EDGES
from schemes.support import Array, ForestError, group_by, kernel, offsets_of, runs_from


def require_columns(layout: Layout) -> None:
    """Raise unless some trees are layered, for a call with `columns=True`."""
    if layout.schemes.stacks is None:
        names = ", ".join(layout.schemes.names)
        raise ForestError(
            f"columns=True needs a layered scheme, but the forest has {names}: "
            'make it as in new(coarse.layered(across), schemes=["hex-layered"]), or with '
            '"prism-layered" for prisms'
        )


def are_alike(grid: Forest) -> bool:
    """Say whether `grid` has stacks of several trees, and all layers are alike. Collective."""
    share = grid.internal
    stacks, leaves = share.layout.schemes.stacks, share.leaves
    if stacks is None or not len(stacks.stacked):
        return False
    if share.ranks.size > 1:
        return not share.ranks.any(_alike_leaves(grid) is not leaves)
    counts = np.diff(leaves.offsets)
    if (counts != counts[stacks.bases]).any():
        return False
    if not stacks.is_aligned.all():
        return _alike_leaves(grid) is leaves
    return _repeat_their_bases(leaves.offsets, leaves.keys, stacks.bases)


def made_alike(grid: Forest) -> Forest:
    """Refine each column to its finest layer. Without a change, return `grid`. Collective."""
    share = grid.internal
    stacks = share.layout.schemes.stacks
    if stacks is None or not len(stacks.stacked) or (share.ranks.size == 1 and are_alike(grid)):
        return grid
    leaves = _alike_leaves(grid)
    if not share.ranks.any(leaves is not share.leaves):
        return grid
    return forest_of(share.layout.in_mode(None), share.ranks, leaves)


def alike_as(before: Forest, after: Forest) -> Forest:
    """Return `after`, with its columns made alike if those of `before` are. Collective."""
    return made_alike(after) if are_alike(before) else after


def keeping_columns(
    balance: Callable[[Forest, Reach], SortedElements], grid: Forest, reach: Reach
) -> SortedElements:
    """Return the leaves that `balance` gives, with columns that stay alike if they are. Collective.

    This is all that balance knows of layers.
    """
    share = grid.internal
    layout, ranks = share.layout.in_mode(None), share.ranks
    if ranks.size == 1 and is_like_2d(grid):
        # Balancing the first layer as a 2D forest, and copying it to the others, is quicker.
        tables = layout.schemes.tables
        in_plane = Reach(min(reach.finest, EDGES), tables.side_faces | tables.whole_edges)
        first = forest_of(layout, ranks, balance(_first_layer(grid), in_plane))
        return made_alike(first).internal.leaves
    leaves, stacks = balance(grid, reach), layout.schemes.stacks
    if stacks is None or stacks.is_extrusion or not ranks.any(len(leaves) > len(share.leaves)):
        return leaves
    result = forest_of(layout, ranks, leaves)
    if not are_alike(result) and are_alike(grid):
        # Each round refines, and no further than the finest leaf, so the rounds end.
        while (alike := made_alike(result)) is not result:
            result = forest_of(layout, ranks, balance(alike, reach))
    return result.internal.leaves


def is_like_2d(grid: Forest) -> bool:
    """Say whether a forest is extruded, with one layer or all its layers alike. Collective."""
    stacks = grid.internal.layout.schemes.stacks
    if stacks is None or not stacks.is_extrusion:
        return False
    return not len(stacks.stacked) or are_alike(grid)


def _first_layer(grid: Forest) -> Forest:
    """Return the serial forest `grid` with all trees but the bases of its stacks as bare roots."""
    share = grid.internal
    layout, leaves = share.layout.in_mode(None), share.leaves
    assert layout.schemes.stacks is not None
    is_base = layout.schemes.stacks.layers <= 0
    counts = np.where(is_base, np.diff(leaves.offsets), 1)
    keys = leaves.keys.take(runs_from(leaves.offsets[:-1], counts))
    keys[offsets_of(counts)[:-1][~is_base]] = 0
    return forest_of(layout, share.ranks, SortedElements(offsets_of(counts), keys))


def in_bases(layout: Layout, elements: ElementList) -> ElementList:
    """Return the element in the base of each one's column."""
    stacks, trees = layout.schemes.stacks, elements.trees
    assert stacks is not None
    return _moved(layout, elements, stacks.bases.take(trees), trees, stacks.to_base)


@kernel
def _repeat_their_bases(offsets: Array, keys: Array, bases: Array) -> bool:
    """Say whether each tree has the keys of its base. Both must have equally many."""
    differences = 0
    for tree in range(len(bases)):
        ours, theirs = np.uint64(offsets[tree]), np.uint64(offsets[bases[tree]])
        for step in range(np.uint64(offsets[tree + 1]) - ours):
            differences |= keys[ours + step] ^ keys[theirs + step]
    return differences == 0


def _alike_leaves(grid: Forest) -> SortedElements:
    """Return this rank's leaves with alike columns, or the very same leaves. Collective."""
    share = grid.internal
    layout, leaves, stacks = share.layout, share.leaves, share.layout.schemes.stacks
    assert stacks is not None
    known = in_bases(layout, leaves.elements()).sorted_unique()
    if share.ranks.size > 1:
        known = ElementList.join([known, *_from_other_layers(grid, known)]).sorted_unique()
    # An element's descendants follow it, so it is the finest unless the next one lies in it.
    is_finest = np.ones(len(known), bool)
    bounds = layout.elements.upper_bounds(known).keys
    is_finest[:-1] = (known.trees[1:] != known.trees[:-1]) | (known.keys[1:] > bounds[:-1])
    finest = SortedElements.of(known[is_finest], len(layout.coarse))

    trees = np.flatnonzero(np.diff(leaves.offsets)).astype(TREE)
    counts = np.diff(finest.offsets)[stacks.bases[trees]]
    require_memory(int(counts.sum()), 3 * BYTES_PER_LEAF, "refining whole columns")
    keys = finest.keys.take(runs_from(finest.offsets[stacks.bases[trees]], counts))
    trees = np.repeat(trees, counts)
    in_base = ElementList(stacks.bases.take(trees), keys)
    found = _moved(layout, in_base, trees, trees, stacks.from_base)
    if not stacks.is_aligned.all():
        found = found.sorted_unique()
    whole = SortedElements.of(found, len(layout.coarse))
    if len(leaves):
        # This rank may have only a part of its first tree, and of its last.
        first, last = leaves.elements(0, 1), leaves.elements(len(leaves) - 1)
        end = layout.elements.upper_bounds(last)
        before = whole.floor(ElementList(first.trees, first.keys - 1))[0]
        whole = SortedElements.of(found[before + 1 : whole.floor(end)[0] + 1], len(layout.coarse))
    return leaves if len(whole) == len(leaves) else whole


def _from_other_layers(grid: Forest, columns: ElementList) -> list[ElementList]:
    """Exchange the sorted `columns` with the other ranks that have trees in their stacks."""
    share = grid.internal
    layout, stacks = share.layout, share.layout.schemes.stacks
    assert stacks is not None
    counts = np.bincount(columns.trees, minlength=len(layout.coarse))
    trees = stacks.stacked[counts[stacks.bases[stacks.stacked]] > 0]
    rows, ranks = share.rank_starts.spans(ElementList.roots(trees))
    outgoing = {}
    for rank, bases in group_by(ranks, stacks.bases[trees[rows]]):
        if rank != share.ranks.rank:
            bases = np.unique(bases)
            outgoing[rank] = columns[runs_from(offsets_of(counts)[bases], counts[bases])]
    return list(share.ranks.exchange(outgoing).values())


def _moved(
    layout: Layout, elements: ElementList, targets: Array, outer: Array, turns: Array
) -> ElementList:
    """Return the elements in the trees `targets` that are in the same columns as `elements`.

    Of each two trees one is a base. `outer` has the other, and `turns[outer]` leads to the target.
    """
    stacks = layout.schemes.stacks
    assert stacks is not None
    if stacks.is_aligned.all():
        return ElementList(targets, elements.keys)
    at, keys = np.flatnonzero(~stacks.is_aligned[outer]), elements.keys.copy()
    if len(at):
        turned, orientations = elements[at], turns[outer[at]]
        bottoms = stacks.bottoms[turned.trees]
        on_face = layout.elements.ask(lambda s: s.element_to_tree_face, turned, bottoms)
        _, face_keys, _ = layout.elements.gather(
            turned.trees,
            lambda stand, rows: stand.scheme.element_turn_face(
                FaceElements(*(column[rows] for column in on_face)), orientations[rows]
            ),
        )
        columns = stacks.bottoms[targets[at]], face_keys, np.zeros(len(at), np.int8)
        keys[at], _, _ = layout.elements.gather(
            targets[at],
            lambda stand, rows: stand.scheme.element_from_tree_face(
                FaceElements(*(column[rows] for column in columns))
            ),
        )
    return ElementList(targets, keys)
