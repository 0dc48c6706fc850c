"""Where on the curve each rank's share starts."""

from dataclasses import dataclass

import numpy as np

from forest.core.keyed.element_arrays import Elements, ElementSet
from forest.core.keyed.layout import Layout
from schemes.support.runs import expand_counts
from schemes.support.types import Array


@dataclass(frozen=True, eq=False)
class Separators:
    """For each rank with leaves, the coarsest element that starts where its first leaf does."""

    layout: Layout
    ranks: Array
    starts: ElementSet

    @staticmethod
    def of(layout: Layout, ranks: Array, firsts: Elements) -> "Separators":
        """From these ranks' first leaves."""
        keys = firsts.keys.copy()
        for _ in range(layout.levels(firsts).max(initial=0)):
            firsts = Elements(firsts.trees, keys)
            is_first = layout.ask("element_child_id", firsts) == 0
            keys = np.where(is_first, layout.parents(firsts).keys, keys)
        starts = ElementSet.of(Elements(firsts.trees, keys), len(layout.coarse))
        return Separators(layout, ranks, starts)

    def owners(self, elements: Elements) -> Array:
        """The rank in whose share each element starts."""
        return self.ranks.take(self._before(elements))

    def spans(self, elements: Elements) -> tuple[Array, Array]:
        """All pairs of an element's index and a rank with some of that element."""
        ends = Elements(elements.trees, self.layout.ask("element_upper_bound", elements))
        first = self._before(elements)
        rows, steps = expand_counts(self._before(ends) - first + 1)
        return rows, self.ranks.take(first[rows] + steps)

    def _before(self, elements: Elements) -> Array:
        found = self.starts.floor(elements)
        return np.where(found < 0, self.starts.offsets.take(elements.trees) - 1, found)
