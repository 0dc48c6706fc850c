"""Where on the curve each rank's share starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.layout import Layout
from schemes.support.runs import expand_counts
from schemes.support.types import Array


@dataclass(frozen=True, eq=False)
class RankStarts:
    """For each rank with leaves, the coarsest element that starts where its first leaf does."""

    layout: Layout
    ranks: Array
    starts: SortedElements

    @staticmethod
    def of(layout: Layout, ranks: Array, firsts: ElementList) -> RankStarts:
        """From these ranks' first leaves."""
        keys = firsts.keys.copy()
        for _ in range(layout.levels(firsts).max(initial=0)):
            firsts = ElementList(firsts.trees, keys)
            is_first = layout.ask("element_child_id", firsts) == 0
            keys = np.where(is_first, layout.parents(firsts).keys, keys)
        starts = SortedElements.of(ElementList(firsts.trees, keys), len(layout.coarse))
        return RankStarts(layout, ranks, starts)

    def owners(self, elements: ElementList) -> Array:
        """The rank in whose share each element starts."""
        return self.ranks.take(self._before(elements))

    def spans(self, elements: ElementList) -> tuple[Array, Array]:
        """All pairs of an element's index and a rank with some of that element."""
        ends = ElementList(elements.trees, self.layout.ask("element_upper_bound", elements))
        first = self._before(elements)
        rows, steps = expand_counts(self._before(ends) - first + 1)
        return rows, self.ranks.take(first[rows] + steps)

    def _before(self, elements: ElementList) -> Array:
        found = self.starts.floor(elements)
        return np.where(found < 0, self.starts.offsets.take(elements.trees) - 1, found)
