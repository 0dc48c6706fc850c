"""A forest's inner cells and leaves, each linked to its parent."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forest.core.elements import Elements, ElementSet
from forest.core.inner import CHUNK, inner_by_level
from forest.core.layout import Layout
from schemes.batches import starts_of
from schemes.compiled import Array, kernel


@dataclass(frozen=True, slots=True, eq=False)
class Links:
    """Each cell's parent as a row of the inner cells, and its place there. A root has -1 - tree."""

    parents: Array
    places: Array

    def __len__(self) -> int:
        return len(self.parents)

    def __getitem__(self, at: Array | slice) -> "Links":
        return Links(self.parents[at], self.places[at])

    def then(self, other: "Links") -> "Links":
        """These cells followed by the others."""
        return Links(np.append(self.parents, other.parents), np.append(self.places, other.places))


class Hierarchy:
    """The inner cells in rows, level after level, so that parents come before their children."""

    def __init__(self, layout: Layout, leaves: ElementSet) -> None:
        self.layout, self.leaves = layout, leaves
        by_level = inner_by_level(layout, leaves)
        self.inner = Elements.join(by_level)
        #: The first row of each level, followed by the number of rows.
        self.level_starts = starts_of(np.array([len(level) for level in by_level], np.int64))
        #: From this row on, no inner cell has an inner child.
        self.deepest_start = int(self.level_starts[-2:][0])
        self.inner_links = self._empty_links(len(self.inner))
        self._link(self.inner, self.level_starts.copy(), self.inner_links)

    @cached_property
    def leaf_links(self) -> Links:
        """The links of the leaves, along the curve."""
        links, cursors = self._empty_links(len(self.leaves)), self.level_starts.copy()
        for start in range(0, len(self.leaves), CHUNK):
            chunk = self.leaves.elements(start, start + CHUNK)
            self._link(chunk, cursors, links[start : start + CHUNK])
        return links

    def _empty_links(self, count: int) -> Links:
        row = np.int32 if len(self.inner) < 2**31 else np.int64
        return Links(np.empty(count, row), np.empty(count, np.int16))

    def _link(self, cells: Elements, cursors: Array, links: Links) -> None:
        links.places[:] = self.layout.places(cells)
        levels = self.layout.levels(cells).astype(np.int64, copy=False)
        _find_parents(
            cells.trees, cells.keys, levels, self.inner.trees, self.inner.keys, self.level_starts,
            cursors, links.parents,
        )  # fmt: skip


@kernel
def _find_parents(
    trees: Array, keys: Array, levels: Array, inner_trees: Array, inner_keys: Array,
    level_starts: Array, cursors: Array, parents: Array,
) -> None:  # fmt: skip
    """A parent is the last inner cell before its child on the level above."""
    for i in range(len(keys)):
        tree, level = trees[i], levels[i]
        if level == 0:
            parents[i] = -1 - tree
            continue
        row, last = cursors[level - 1], level_starts[level] - 1
        while row < last and (
            inner_trees[row + 1] < tree
            or (inner_trees[row + 1] == tree and inner_keys[row + 1] < keys[i])
        ):
            row += 1
        parents[i] = cursors[level - 1] = row
