"""Bringing the cells of one forest to the ranks where another has the same region.

They are also put into the order of that other forest's curve.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells.cells import Batch, Cells, batch_of
from forest.core.forest import Forest
from forest.core.keyed import CellList, ElementList, Layout
from forest.support.arguments import per_cell
from schemes.support import Array, ForestError, group_by, offsets_of, runs_from


class Delivery:
    """The cells of `source` that overlap this rank's share of `target`.

    `cells` has them in the source's order. `leaves`, `types` and `first_cells` give their leaves,
    transition types and first cells in the order of the target's curve, and with its keys.
    """

    def __init__(self, source: Forest, target: Forest) -> None:
        share, layout = source.internal, target.internal.layout
        self._ranks, self._count = share.ranks, len(source)
        self.cells: Cells = source
        original = leaves = share.leaves.elements()
        pairs = share.layout.schemes.pairs(layout.schemes)
        if other_curve := any(ours is not theirs for ours, theirs in pairs):
            leaves = _on_curve(layout, share.layout, leaves)
        types, first_cells = share.types_of(slice(None)), share.first_cells
        if share.ranks.size > 1:
            rows, ranks = target.internal.rank_starts.spans(leaves)
            sent = dict(group_by(ranks, rows))
            #: The source cells that go to each rank.
            self._sent = {rank: runs_from(*share.cells_of(at)) for rank, at in sent.items()}
            columns = original.trees, original.keys, leaves.keys, types, np.diff(first_cells)
            incoming = share.ranks.exchange({r: [c[at] for c in columns] for r, at in sent.items()})
            self._senders = list(incoming)
            parts = zip((column[:0] for column in columns), *incoming.values(), strict=True)
            trees, original_keys, keys, types, sizes = map(np.concatenate, parts)
            original, leaves = ElementList(trees, original_keys), ElementList(trees, keys)
            first_cells = offsets_of(sizes)
            self.cells = batch_of(share.layout, original)
            if source.transition_mode:
                self.cells = Batch(CellList.filling(share.layout, original, types, sizes))

        #: The indices of `cells` along the target's curve, if that is another curve.
        self._order: Array | None = None
        if other_curve:
            order = np.lexsort((leaves.keys, leaves.trees))
            leaves, types, sizes = leaves[order], types[order], np.diff(first_cells)[order]
            self._order, first_cells = runs_from(first_cells[order], sizes), offsets_of(sizes)
        self.leaves, self.types, self.first_cells = leaves, types, first_cells

    def in_order(self, positions: Any) -> Any:
        """Return the indices in `cells` of those at these `positions` along the target's curve."""
        return positions if self._order is None else self._order[positions]

    def fetch(self, values: ArrayLike) -> Array:
        """Return the values of `cells`, given each rank's `values` for its own source cells."""
        given = per_cell(values, self._count, "values", flat=False, kinds=None)
        if self._ranks.size == 1:
            return given
        # A rank without cells cannot be expected to know what a row looks like.
        gathered = self._ranks.gather(given[:0] if len(given) else None)
        blanks = [blank for blank in gathered if blank is not None]
        if len(shapes := {blank.shape[1:] for blank in blanks}) > 1:
            raise ForestError(f"the ranks' values have rows of different shapes: {sorted(shapes)}")
        outgoing = {rank: given.take(cells, axis=0) for rank, cells in self._sent.items()}
        return np.concatenate([*blanks, *self._ranks.exchange(outgoing, self._senders).values()])


def _on_curve(layout: Layout, former: Layout, elements: ElementList) -> ElementList:
    """Return `elements` of the layout `former` with the keys that they have in `layout`.

    Both layouts must have the same rules, and may differ in their curves.
    """
    levels, result = former.elements.levels(elements), ElementList.roots(elements.trees)
    for level in range(1, levels.max(initial=0) + 1):
        at = np.flatnonzero(levels >= level)
        deep = elements[at]
        keys = former.elements.ask(lambda s: s.element_ancestor, deep, np.full(len(at), level))
        positions = former.elements.ask(lambda s: s.element_position, ElementList(deep.trees, keys))
        result.keys[at] = layout.elements.ask(lambda s: s.element_child_at, result[at], positions)
    return result
