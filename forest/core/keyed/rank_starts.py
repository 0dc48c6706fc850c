"""Where on the curve each rank's share starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.layout import Layout
from schemes.support import Array, expand_counts


@dataclass(frozen=True, eq=False)
class RankStarts:
    """The starts of the shares, from which any element's owner follows without communication."""

    layout: Layout
    #: The ranks that have leaves.
    ranks: Array
    #: For each of them, the coarsest element that starts where its first leaf does.
    starts: SortedElements

    @staticmethod
    def of(layout: Layout, ranks: Array, firsts: ElementList) -> RankStarts:
        """Find the starts, given the first leaf of each of `ranks` in `firsts`."""
        keys = firsts.keys.copy()
        for _ in range(layout.elements.levels(firsts).max(initial=0)):
            firsts = ElementList(firsts.trees, keys)
            is_first = layout.elements.ask(lambda s: s.element_child_id, firsts) == 0
            keys = np.where(is_first, layout.elements.parents(firsts).keys, keys)
        starts = SortedElements.of(ElementList(firsts.trees, keys), len(layout.coarse))
        return RankStarts(layout, ranks, starts)

    def owners(self, elements: ElementList) -> Array:
        """Return the rank in whose share each of `elements` starts."""
        return self.ranks.take(self._before(elements))

    def spans(self, elements: ElementList) -> tuple[Array, Array]:
        """Find all ranks that have some of each element. Return pairs: its index, and the rank."""
        first, ends = self._before(elements), self.layout.elements.upper_bounds(elements)
        rows, steps = expand_counts(self._before(ends) - first + 1)
        return rows, self.ranks.take(first[rows] + steps)

    def _before(self, elements: ElementList) -> Array:
        """Return the index of the last start that is not after each element, in whichever tree."""
        found = self.starts.floor(elements)
        return np.where(found < 0, self.starts.offsets.take(elements.trees) - 1, found)
