"""How two forests of one coarse mesh lie in each other.

They fall into *blocks*. A block is a leaf of either forest, its *head*, together with all the other
forest's leaves that lie in it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from forest.core.forest import Forest
from forest.core.keyed import ElementList, Layout, SortedElements
from forest.mesh.transfer.delivery import Delivery
from schemes.support import Array, ForestError, kernel, offsets_of


class Blocks:
    """The blocks in this rank's share of `target`. Collective.

    If `joined`, leaves that both forests have in a row make one block, whose head is the first.
    """

    def __init__(self, source: Forest, target: Forest, joined: bool = False) -> None:
        self._ranks = target.internal.ranks
        self.delivery = delivery = Delivery(source, target)
        leaves, target_leaves = delivery.leaves, target.internal.leaves.elements()
        if joined:
            ours, theirs = _without_runs(delivery, target_leaves, source, target)
            starts = _blocks(target.internal.layout, leaves[ours[:-1]], target_leaves[theirs[:-1]])
            starts = ours[starts[0]], theirs[starts[1]], starts[2]
        else:
            starts = _blocks(target.internal.layout, leaves, target_leaves)
        #: Where each block starts among the leaves of both, followed by their number.
        self.firsts, self.target_firsts, self.heads = starts
        firsts, target_firsts = self.firsts[:-1], self.target_firsts[:-1]
        #: Whether each block consists of the very same cells in both forests.
        self.same = leaves.keys[firsts] == target_leaves.keys[target_firsts]
        if source.transition_mode or target.transition_mode:
            at = np.flatnonzero(self.same)
            self.same[at] = _have_same_cells(
                source.internal.layout, delivery.types[firsts[at]],
                target.internal.layout, target.internal.types_of(target_firsts[at]), self.heads[at],
            )  # fmt: skip

    def over_ranks(self, rows: Array, blocks: Array, combine: Callable[..., Array]) -> Array:
        """Return `rows`, one for each of the sorted `blocks`, combined with other ranks' for those.

        Only the first and the last block can lie on other ranks too. Collective.
        """
        if self._ranks.size == 1:
            return rows
        ends = {0, len(blocks) - 1} if len(blocks) else set()
        heads = {row: self.heads[blocks[row : row + 1]] for row in ends}
        names = {(int(head.trees[0]), int(head.keys[0])): row for row, head in heads.items()}
        gathered, result = self._ranks.gather({n: rows[r] for n, r in names.items()}), rows.copy()
        for name, row in names.items():
            result[row] = combine([theirs[name] for theirs in gathered if name in theirs], axis=0)
        return result


def why_apart(source: Forest, target: Forest) -> str | None:
    """Say why the cells of two forests do not nest in each other, or return None if they do."""
    if source.internal.ranks is not target.internal.ranks:
        raise ForestError("the source and the target are on different communicators")
    if not source.coarse.internal.is_like(target.coarse.internal):
        return "the source and the target are forests of different coarse meshes"
    for first, second in source.internal.layout.schemes.pairs(target.internal.layout.schemes):
        if [rule.children for rule in first.rules] != [rule.children for rule in second.rules]:
            return (
                f"schemes {first.name!r} and {second.name!r} refine by different rules, "
                "so their cells do not nest: use interpolate or locate between them"
            )
    return None


def _cut_alike(first: Layout, second: Layout) -> bool:
    """Say whether a transition type stands for the same cells in both layouts."""
    ours, theirs = first.mode, second.mode
    return ours.name == theirs.name and ours.pattern_digests == theirs.pattern_digests


def _have_same_cells(
    first: Layout, first_types: Array, second: Layout, second_types: Array, leaves: ElementList
) -> Array:
    """Say for `leaves` of the `second` layout whether both layouts cut them into the same cells."""
    if _cut_alike(first, second):
        return first_types == second_types
    same = (first_types == 0) & (second_types == 0)
    cut = np.flatnonzero((first_types != 0) & (second_types != 0))
    if len(cut):
        shapes = second.elements.ask(lambda s: s.element_shape, leaves[cut])
        trees = leaves.trees[cut]
        signatures = first.mode.pattern_signatures(trees, shapes, first_types[cut])
        same[cut] = signatures == second.mode.pattern_signatures(trees, shapes, second_types[cut])
    return same


def _without_runs(
    delivery: Delivery, theirs: ElementList, source: Forest, target: Forest
) -> tuple[Array, Array]:
    """List the leaves of both forests, but of each run that they have in common only the first.

    Both lists of indices end with the number of leaves.
    """
    ours, first, second = delivery.leaves, source.internal.layout, target.internal.layout
    types = [np.empty(0, np.int32)] * 2
    if first.mode.name or second.mode.name:
        their_types = target.internal.types_of(slice(None))
        types = [delivery.types.astype(np.int32), their_types.astype(np.int32)]
        if not _cut_alike(first, second):
            types[0] = -types[0]  # then only plain leaves are sure to be the same
    kept = np.empty(len(ours) + 1, np.int64), np.empty(len(theirs) + 1, np.int64)
    columns = ours.trees, ours.keys, types[0], kept[0], theirs.trees, theirs.keys, types[1], kept[1]
    counts = _merge(*map(np.ascontiguousarray, columns))
    return kept[0][: counts[0]], kept[1][: counts[1]]


@kernel
def _merge(
    trees: Array, keys: Array, types: Array, kept: Array,
    their_trees: Array, their_keys: Array, their_types: Array, their_kept: Array,
) -> tuple[int, int]:  # fmt: skip
    """Fill `kept` and `their_kept` for `_without_runs`, and return their lengths."""
    i = j = count = their_count = 0
    is_in_run = False
    while i < len(keys) and j < len(their_keys):
        a, b = np.uint64(i), np.uint64(j)
        if keys[a] == their_keys[b] and trees[a] == their_trees[b]:
            is_common = not len(types) or types[a] == their_types[b]
            if not (is_common and is_in_run):
                kept[count], their_kept[their_count] = i, j
                count, their_count = count + 1, their_count + 1
            i, j, is_in_run = i + 1, j + 1, is_common
        elif (trees[a], keys[a]) < (their_trees[b], their_keys[b]):
            kept[count] = i
            i, count, is_in_run = i + 1, count + 1, False
        else:
            their_kept[their_count] = j
            j, their_count, is_in_run = j + 1, their_count + 1, False
    for rest in range(i, len(keys) + 1):
        kept[count], count = rest, count + 1
    for rest in range(j, len(their_keys) + 1):
        their_kept[their_count], their_count = rest, their_count + 1
    return count, their_count


def _blocks(
    layout: Layout, first: ElementList, second: ElementList
) -> tuple[Array, Array, ElementList]:
    """Find the blocks of two sorted lists of leaves that cover the same region.

    Return where each block starts in `first` and in `second`, each followed by the length of that
    list, and then the blocks' heads.
    """
    before = SortedElements.of(first, len(layout.coarse)).floor(second)
    holders = ElementList(second.trees, np.where(before < 0, second.keys, first.keys[before]))
    levels = layout.elements.levels(holders)
    held = layout.elements.ask(lambda s: s.element_ancestor, second, levels) == holders.keys
    heads = ElementList(second.trees, np.where(held, holders.keys, second.keys))
    starts = heads.run_starts()
    blocks = SortedElements.of(heads[starts], len(layout.coarse)).floor(first)
    sizes = np.bincount(blocks, minlength=len(starts))
    return offsets_of(sizes), np.append(starts, len(second)), heads[starts]
