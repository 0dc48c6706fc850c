"""Filling up one rank's leaves to a whole forest, on which the serial algorithms run.

The *fillers* are as few and as coarse as can be. Each is a leaf or an inner element of the real
forest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from forest.core.keyed.ancestors import inner_by_level, inner_set
from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.layout import Layout
from forest.core.keyed.replace_leaves import refine
from schemes.support import Array


def completed(layout: Layout, elements: ElementList) -> SortedElements:
    """Return the leaves of the coarsest forest that has all `elements`, which may be in any order.

    An element is a leaf of it, unless another lies below it.
    """
    count = len(layout.coarse)
    given = SortedElements.of(elements.sorted_unique(), count)
    roots = SortedElements(np.arange(count + 1), np.zeros(count, np.int64))
    return refined_through(layout, roots, inner_set(layout, inner_by_level(layout, given)))


def refined_through(
    layout: Layout, leaves: SortedElements, inner: SortedElements
) -> SortedElements:
    """Split the `leaves` that are among the elements `inner`, and their descendants likewise."""
    split = leaves.find(inner.elements())
    split = split[split >= 0]
    return refine(layout, leaves, split, lambda children: np.flatnonzero(inner.find(children) >= 0))


@dataclass(frozen=True, eq=False)
class Fillers:
    """The leaves that complete a share to a whole forest."""

    leaves: SortedElements
    #: How many of them come before the share, and so the share's first index in the whole forest.
    start: int

    @staticmethod
    def of(layout: Layout, share: SortedElements, known: ElementList | None = None) -> Fillers:
        """Find the fillers for a `share`. Other ranks' `known` leaves are kept among them."""
        ends = share[np.array([0, len(share) - 1] if len(share) else [], np.int64)]
        whole = completed(layout, ends if known is None else ElementList.join([ends, known]))
        if not len(share):
            return Fillers(whole, 0)
        first, last = whole.find(ends).tolist()
        offsets = whole.offsets - (whole.offsets - first).clip(0, last + 1 - first)
        keys = np.append(whole.keys[:first], whole.keys[last + 1 :])
        return Fillers(SortedElements(offsets, keys), first)

    def merged(self, local: Array, others: Array) -> Array:
        """Merge the values of the share's `local` leaves and those of the `others`, in order."""
        return np.concatenate(
            [others[: self.start], local, others[self.start :]], dtype=local.dtype
        )

    def whole(self, share: SortedElements) -> SortedElements:
        """Return the leaves of the whole forest: the `share` with the fillers on both sides."""
        keys = self.merged(share.keys, self.leaves.keys)
        return SortedElements(share.offsets + self.leaves.offsets, keys)
