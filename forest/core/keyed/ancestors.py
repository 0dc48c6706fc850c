"""The inner elements: the ancestors of the leaves, which fix a forest and are fewer."""

from __future__ import annotations

import numpy as np

from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.layout import Layout

#: Temporaries of this many leaves stay in the cache.
CHUNK = 1 << 16


def inner_by_level(layout: Layout, leaves: SortedElements) -> list[ElementList]:
    """Return the ancestors of `leaves` as one sorted list for each level, from the roots down.

    The leaves need not form a whole forest.
    """
    inner = _by_level(layout, _parents_of_leaves(layout, leaves))
    for level in reversed(range(len(inner))):
        inner[level] = inner[level].sorted_unique()
        if level:
            parents = layout.elements.parents(inner[level])
            inner[level - 1] = ElementList.join([inner[level - 1], parents])
    return inner


def inner_set(layout: Layout, by_level: list[ElementList]) -> SortedElements:
    """Merge lists of elements, such as those of `inner_by_level`, into one sorted set."""
    return SortedElements.of(ElementList.join(by_level).sorted_unique(), len(layout.coarse))


def _parents_of_leaves(layout: Layout, leaves: SortedElements) -> ElementList:
    """Return the parents of the `leaves` that are no roots. A parent may occur more than once."""
    found = []
    for start in range(0, len(leaves), CHUNK):
        chunk = leaves.elements(start, start + CHUNK)
        parents = layout.elements.parents(chunk)
        # A root is its own parent, so it comes first in any run of its children.
        lasts = np.append(parents.run_starts()[1:], len(parents)) - 1
        found.append(parents[lasts[parents.keys[lasts] != chunk.keys[lasts]]])
    return ElementList.join(found)


def _by_level(layout: Layout, elements: ElementList) -> list[ElementList]:
    """Return a list of `elements` for each level from 0 to their finest."""
    levels = layout.elements.levels(elements).astype(np.int8)
    return [
        elements[np.flatnonzero(levels == level)] for level in range(levels.max(initial=-1) + 1)
    ]
