"""A forest's families level by level, each kept whole by the rank on which it starts."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from forest.core.forest import Forest
from forest.core.keyed import ElementList, SortedElements
from forest.core.keyed.ancestors import inner_by_level
from schemes.support import Array, group_by

#: A function from n parents and the table of their children's values to the parents' own values.
Restriction = Callable[[ElementList, Array], Array]


class Families:
    """The families that start in this rank's share: `parents[l]` are those of level l.

    A *table* is an (n, width, components) array with a row for each parent of a level, which holds
    its children's values by position. The roots' values are in a table of width 1, with a row for
    each of `roots`.
    """

    def __init__(self, grid: Forest) -> None:
        share = grid.internal
        self.grid, self.layout, self.width = grid, share.layout, share.layout.schemes.tables.width
        inner = inner_by_level(share.layout, share.leaves)
        self.depth = max(share.ranks.gather(len(inner)))
        inner += [ElementList.join([])] * (self.depth - len(inner))
        self.parents = [self._local(cells) for cells in inner]
        self.roots = self._local(ElementList.roots(np.flatnonzero(np.diff(share.leaves.offsets))))

    def tables(self, values: Array, restrict: Restriction) -> tuple[Array, list[Array]]:
        """Return the roots' table and each level's, given the leaves' (n, components) `values`.

        The levels are filled from fine to coarse, and `restrict` gives the inner elements their
        values. All ranks call this.
        """
        layout, ranks, tables = self.layout, self.grid.internal.ranks, []
        by_level = leaves_by_level(self.grid, self.depth)
        inner, means = ElementList.join([]), values[:0]
        for level in range(self.depth, -1, -1):
            rows, leaves = by_level[level]
            cells = ElementList.join([leaves, inner])
            given = np.vstack([values.take(rows, 0), means])
            if not level:
                break
            local, parents = self.parents[level - 1], layout.elements.parents(cells)
            positions = layout.elements.ask(lambda s: s.element_position, cells)
            found = local.find(parents)
            # The spare last row takes the children of other ranks' parents, which are sent there.
            table = np.zeros((len(local) + 1, self.width, values.shape[1]))
            table[found, positions] = given
            away = np.flatnonzero(found < 0)
            owners = group_by(self._owners(parents[away]), away)
            outgoing = {rank: (parents[at], positions[at], given[at]) for rank, at in owners}
            for theirs, their_positions, their_values in ranks.exchange(outgoing).values():
                table[local.find(theirs), their_positions] = their_values
            inner = local.elements()
            means = restrict(inner, table[:-1])
            tables.append(table[:-1])
        return given[np.argsort(cells.trees), None], tables[::-1]

    def fetch(
        self, local: SortedElements, table: Array, wanted: ElementList
    ) -> tuple[Array, Array]:
        """Fetch the rows of the `wanted` parents from the ranks that own them. Collective.

        Each rank answers from its `table`, which has a row for each of its `local` parents. Return
        the mask of the parents that were found, and their rows, with zeros for the others.
        """
        real, rows = np.zeros(len(wanted), bool), np.zeros((len(wanted), *table.shape[1:]))
        ranks = self.grid.internal.ranks
        if ranks.size > 1:
            asked, answers = dict(group_by(self._owners(wanted))), {}
            for rank, theirs in ranks.exchange({r: wanted[at] for r, at in asked.items()}).items():
                found = local.find(theirs)
                answers[rank] = found >= 0, table[found[found >= 0]]
            for rank, (has, their_rows) in ranks.exchange(answers, asked).items():
                real[asked[rank]], rows[asked[rank][has]] = has, their_rows
        return real, rows

    def _owners(self, cells: ElementList) -> Array:
        """Return the rank in whose share each of `cells` starts."""
        return self.grid.internal.rank_starts.owners(cells) if len(cells) else np.empty(0, np.int64)

    def _local(self, cells: ElementList) -> SortedElements:
        """Return those of the sorted `cells` that start in this rank's share."""
        if self.grid.internal.ranks.size > 1:
            cells = cells[self._owners(cells) == self.grid.internal.ranks.rank]
        return SortedElements.of(cells, len(self.layout.coarse))


def leaves_by_level(grid: Forest, depth: int) -> list[tuple[Array, ElementList]]:
    """Return for each level from 0 to `depth` the indices of its leaves, and those leaves."""
    share = grid.internal
    levels, leaves = share.layout.elements.leaf_levels(share.leaves), share.leaves.elements()
    rows = (np.flatnonzero(levels == level) for level in range(depth + 1))
    return [(at, leaves[at]) for at in rows]
