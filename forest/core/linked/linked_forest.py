"""A forest as linked cells, so that algorithms follow links and never search.

The leaves' levels alone, read along the curve, say where every inner cell is. A *reference* is the
row of an inner cell, or ~i for leaf i.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forest.core.keyed.element_arrays import ElementSet
from forest.core.keyed.fillers import Surroundings
from forest.core.keyed.layout import Layout
from schemes.support.errors import ForestError
from schemes.support.jit import kernel
from schemes.support.types import Array

#: The reference beyond the domain's boundary.
OUTSIDE = -(2**31)


@dataclass(frozen=True, slots=True, eq=False)
class Links:
    """Each cell's parent as a row of the inner cells, and its place there. A root has ~tree."""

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
    """The inner cells of leaves that fill all trees, a parent before its children.

    roots[tree], children[row, digit]
        references
    parents[row], digits[row]
        the parent's row, or ~tree, and which of its children this is
    states[row]
        the row's state in the layout's `tables`
    """

    def __init__(
        self, layout: Layout, leaves: ElementSet, around: Surroundings | None = None
    ) -> None:
        tables, trees = layout.tables, len(layout.coarse)
        levels, offsets = layout.leaf_levels(leaves), leaves.offsets
        if around:
            levels = around.around(levels, layout.leaf_levels(around.leaves))
            offsets = offsets + around.leaves.offsets
        self.layout, self.leaf_count, start = layout, len(levels), around.start if around else 0
        #: Where the given leaves are among all, if others are `around` them.
        self.own = slice(start, start + len(leaves))
        if len(levels) >= 2**31 - 1:
            raise ForestError("one rank holds at most 2^31 leaves")
        room = max(len(levels) - trees, 0) // (int(tables.counts.min()) - 1)
        self.roots = np.empty(trees, np.int32)
        parents, children = np.empty(room, np.int32), np.empty((room, tables.width), np.int32)
        digits, states = np.empty(room, np.uint8), np.empty(room, np.uint16)
        count = _link(
            levels, offsets, layout.root_states, tables.counts,
            tables.next_states, self.roots, parents, digits, states, children,
        )  # fmt: skip
        if count < 0:
            raise ForestError(f"the leaves do not fill tree {~count}")
        self.parents, self.children = parents[:count], children[:count]
        self.digits, self.states = digits[:count], states[:count]

    def __len__(self) -> int:
        return len(self.parents)

    @cached_property
    def inner_links(self) -> Links:
        """The links of the inner cells."""
        states = self.states.take(self.parents, mode="clip")
        return Links(self.parents, self.layout.tables.places[states, self.digits])

    @cached_property
    def leaf_links(self) -> Links:
        """The links of the `own` leaves, along the curve."""
        count, tables = self.leaf_count, self.layout.tables
        links = Links(np.empty(count, np.int32), np.zeros(count, np.int16))
        lone = np.flatnonzero(self.roots < 0)
        links.parents[~self.roots[lone]] = ~lone
        _link_leaves(
            self.children, self.states, tables.counts, tables.places, links.parents, links.places
        )
        return links[self.own]


@kernel
def _link(
    levels: Array, offsets: Array, root_states: Array, counts: Array, next_states: Array,
    roots: Array, parents: Array, digits: Array, states: Array, children: Array,
) -> int:  # fmt: skip
    """Returns the number of rows, or ~tree if the levels do not add up to that tree."""
    rows = 0
    for tree in range(len(roots)):
        leaf, end = offsets[tree], offsets[tree + 1]
        if end - leaf == 1 and levels[leaf] == 0:
            roots[tree] = ~leaf
            continue
        roots[tree] = rows
        row, digit, state, level = ~tree, 0, int(root_states[tree]), 0
        while True:
            if leaf == end or levels[leaf] <= level or rows == len(parents):
                return ~tree
            while levels[leaf] > level and rows < len(parents):
                parents[rows], digits[rows], states[rows] = row, digit, state
                if row >= 0:
                    children[row, digit] = rows
                row, digit, level, rows = rows, 0, level + 1, rows + 1
                state = next_states[states[row], 0]
            while row >= 0:
                size = counts[states[row]]
                while digit < size and leaf < end and levels[np.uint64(leaf)] == level:
                    children[np.uint64(row), np.uint64(digit)] = ~leaf
                    digit, leaf = digit + 1, leaf + 1
                if digit < size:
                    break
                row, digit, level = parents[row], digits[row] + 1, level - 1
            if row < 0:
                break
            state = next_states[states[row], digit]
        if leaf < end:
            return ~tree
    return rows


@kernel
def _link_leaves(
    children: Array, states: Array, counts: Array, places: Array,
    out_parents: Array, out_places: Array,
) -> None:  # fmt: skip
    for row in range(len(children)):
        state = states[row]
        for digit in range(counts[state]):
            if children[row, digit] < 0:
                leaf = np.uint64(~children[row, digit])
                out_parents[leaf], out_places[leaf] = row, places[state, digit]
