"""A forest as linked elements, so that algorithms follow links and never search.

Each inner element has a *row*. An *element index* is the row of an inner element, or ~i for leaf i,
so its sign tells the two apart. docs/concepts/linked.md works through an example.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from forest.core.keyed import Layout, SortedElements
from forest.core.keyed.fillers import Fillers
from schemes.support import Array, ForestError, kernel
from schemes.tables.joint import Families

#: Stands for an element index beyond the domain's boundary.
NO_ELEMENT = -(2**31)


class InnerElements(NamedTuple):
    """The links of a forest's inner elements. A parent's row is less than its children's."""

    #: [tree] the element index of its root.
    roots: Array
    #: [row] the parent's row, or ~tree for a root.
    parents: Array
    #: [row] which child of its parent the element is.
    child_ids: Array
    #: [row] its state in the layout's tables.
    states: Array
    #: [row, child id] the child's element index.
    children: Array


@dataclass(frozen=True, slots=True, eq=False)
class ParentLinks:
    """Some elements, each by its parent's row and its child slot. A root has the parent ~tree."""

    parents: Array
    slots: Array

    def __len__(self) -> int:
        return len(self.parents)

    def __getitem__(self, at: Array | slice) -> ParentLinks:
        return ParentLinks(self.parents[at], self.slots[at])

    @staticmethod
    def of_rows(inner: InnerElements, families: Families, count: int) -> ParentLinks:
        """Return the links of the first `count` rows of `inner`."""
        parents = inner.parents[:count]
        states = inner.states.take(parents, mode="clip")
        return ParentLinks(parents, families.slots[states, inner.child_ids[:count]])

    def then(self, other: ParentLinks) -> ParentLinks:
        """Return these elements followed by the `other` ones."""
        parents = np.append(self.parents, other.parents)
        return ParentLinks(parents, np.append(self.slots, other.slots))


class LinkedForest:
    """The ancestors of `leaves` and `fillers`, linked. Together the two must fill all trees."""

    def __init__(
        self, layout: Layout, leaves: SortedElements, fillers: Fillers | None = None
    ) -> None:
        families, tree_count = layout.schemes.tables.families, len(layout.coarse)
        levels, offsets = layout.elements.leaf_levels(leaves), leaves.offsets
        if fillers:
            levels = fillers.merged(levels, layout.elements.leaf_levels(fillers.leaves))
            offsets = offsets + fillers.leaves.offsets
        if len(levels) >= 2**31 - 1:
            raise ForestError("one rank holds at most 2^31 leaves")
        self.layout, self.leaf_count = layout, len(levels)
        start = fillers.start if fillers else 0
        #: Where the given leaves are among all, which include the fillers.
        self.local = slice(start, start + len(leaves))

        room = max(len(levels) - tree_count, 0) // (int(families.sizes.min()) - 1)
        inner = InnerElements(
            roots=np.empty(tree_count, np.int32),
            parents=np.empty(room, np.int32),
            child_ids=np.empty(room, np.uint8),
            states=np.empty(room, np.uint16),
            children=np.empty((room, layout.schemes.tables.width), np.int32),
        )
        count = _link(levels, offsets, layout.schemes.root_states, families, inner)
        if count < 0:
            raise ForestError(f"the leaves do not fill tree {~count}")
        self.inner = InnerElements(inner.roots, *(by_row[:count] for by_row in inner[1:]))

    def __len__(self) -> int:
        return len(self.inner.parents)

    @cached_property
    def inner_links(self) -> ParentLinks:
        """The links of the inner elements, row by row."""
        return ParentLinks.of_rows(self.inner, self.layout.schemes.tables.families, len(self))

    @cached_property
    def leaf_links(self) -> ParentLinks:
        """The links of the `local` leaves, along the curve."""
        return self.all_leaf_links[self.local]

    @cached_property
    def all_leaf_links(self) -> ParentLinks:
        """The links of all leaves, the fillers too."""
        count = self.leaf_count
        links = ParentLinks(np.empty(count, np.int32), np.zeros(count, np.int16))
        unrefined = np.flatnonzero(self.inner.roots < 0)
        links.parents[~self.inner.roots[unrefined]] = ~unrefined
        _link_leaves(self.inner, self.layout.schemes.tables.families, links.parents, links.slots)
        return links


@kernel
def _link(
    levels: Array, offsets: Array, root_states: Array, families: Families, inner: InnerElements
) -> int:
    """Fill `inner` from the leaves' `levels` alone, by walking each tree along the curve.

    Tree t has the leaves from `offsets[t]` to `offsets[t + 1]`. Return the number of rows, or ~t
    if the levels do not add up to tree t.

    Invariant: the walk stands at child `child_id` of `row`, which lies on `level`, and `leaf` is
    the first leaf at or below that child. All elements before it on the curve are linked.
    """
    roots, parents, child_ids, states, children = inner
    row_count = 0
    for tree in range(len(roots)):
        leaf, end = offsets[tree], offsets[tree + 1]
        if end - leaf == 1 and levels[leaf] == 0:
            roots[tree] = ~leaf
            continue
        roots[tree] = row_count
        row, child_id, level, state = ~tree, 0, 0, int(root_states[tree])
        while True:
            if leaf == end or levels[leaf] <= level or row_count == len(parents):
                return ~tree
            # Descend: make an inner element on each level above the next leaf.
            while levels[leaf] > level and row_count < len(parents):
                parents[row_count], child_ids[row_count], states[row_count] = row, child_id, state
                if row >= 0:
                    children[row, child_id] = row_count
                row, child_id, level = row_count, 0, level + 1
                row_count += 1
                state = families.next_states[states[row], 0]
            # Take the leaves of this level, and climb out of each family that is complete.
            while row >= 0:
                size = families.sizes[states[row]]
                while child_id < size and leaf < end and levels[np.uint64(leaf)] == level:
                    children[np.uint64(row), np.uint64(child_id)] = ~leaf
                    child_id, leaf = child_id + 1, leaf + 1
                if child_id < size:
                    break
                row, child_id, level = parents[row], int(child_ids[row]) + 1, level - 1
            if row < 0:
                break
            state = families.next_states[states[row], child_id]
        if leaf < end:
            return ~tree
    return row_count


@kernel
def _link_leaves(inner: InnerElements, families: Families, parents: Array, slots: Array) -> None:
    """Write the row of each leaf's parent into `parents`, and its child slot into `slots`."""
    for row in range(len(inner.children)):
        state = inner.states[row]
        for child_id in range(families.sizes[state]):
            if inner.children[row, child_id] < 0:
                leaf = np.uint64(~inner.children[row, child_id])
                parents[leaf], slots[leaf] = row, families.slots[state, child_id]
