"""The nodes of a forest that lies on several ranks."""

from __future__ import annotations

import numpy as np

from forest.core.forest import Forest
from forest.core.ghosts import ghosts
from forest.core.keyed.cell_list import CellList
from forest.core.keyed.element_arrays import TREE, ElementList
from forest.mesh.nodes.hanging import MOST_PARENTS, Hanging
from forest.mesh.nodes.numbering import Nodes
from forest.support.arguments import read_only
from forest.support.memory import cached_array
from schemes.support.errors import ForestError
from schemes.support.runs import group_by, offsets_of
from schemes.support.types import Array

#: What is known of a node. It names its parents, padded with -1, and its first periodic image by
#: their global numbers.
_RECORD = np.dtype(
    [
        ("number", np.int64),
        ("point", float, 3),
        ("parents", np.int64, MOST_PARENTS),
        ("weights", float, MOST_PARENTS),
        ("image", np.int64),
        # Some cell at the node, which may be another rank's, and the vertex that the node is.
        *(("tree", TREE), ("key", np.int64), ("type", np.uint16), ("id", np.int16)),
        ("vertex", np.int8),
    ]
)


class SharedNodes(Nodes):
    """The nodes of this rank's cells, followed by any other parents and images of those.

    The first rank with a cell at a node owns it, so global numbers are those of a serial run.
    """

    def __init__(self, grid: Forest) -> None:
        ghost_cells, self._grid = ghosts(grid, "corner"), grid
        # The halo is a serial forest of this rank's cells, the ghosts and fillers.
        halo_forest, indices = ghost_cells._halo
        halo = Nodes(halo_forest)
        real = np.flatnonzero(indices >= 0)
        is_own = indices[real] < len(grid)
        own, theirs = halo.connectivity[real[is_own]], halo.connectivity[real[~is_own]]

        # Arrays by the halo's nodes have one more entry, which the padding -1 reads and writes.
        local = _as_first_met(own, len(halo))
        rows = np.full(len(halo) + 1, -1)
        rows[local] = np.arange(len(local))
        is_taken = np.zeros(len(halo) + 1, bool)
        is_taken[theirs[ghost_cells.owners < grid._ranks.rank]] = True
        owned = local[~is_taken[local]]

        #: The first global number that each rank owns, followed by the number of nodes.
        self._starts = offsets_of(np.array(grid._ranks.gather(len(owned))))
        numbers = np.full(len(halo) + 1, -1)
        numbers[owned] = self._starts[grid._ranks.rank] + np.arange(len(owned))
        # First the owners tell those who share a node, and then these tell their neighbours.
        for _ in range(2):
            np.maximum.at(numbers, theirs, ghost_cells.exchange(numbers[own]))

        records = self._describe(halo, local, rows, numbers)
        lacks_parent = (records["parents"] < 0) & (records["weights"] > 0)
        self._has_orphans = grid._ranks.any(lacks_parent.any())
        self._records = self._with_relatives(records, records[~is_taken[local]])
        self.connectivity = read_only(rows[own])

    def __len__(self) -> int:
        return len(self._records)

    @property
    def global_count(self) -> int:
        """The number of distinct nodes on all ranks."""
        return int(self._starts[-1])

    @cached_array
    def global_indices(self) -> Array:
        """(nodes,) numbers that all ranks agree on, and that do not depend on the partition."""
        return read_only(self._records["number"].copy())

    @cached_array
    def owners(self) -> Array:
        """(nodes,) the first rank that has a cell at each node."""
        return read_only(np.searchsorted(self._starts, self.global_indices, "right") - 1)

    @cached_array
    def points(self) -> Array:
        """(nodes, 3) the coordinates of each node."""
        return read_only(self._records["point"].copy())

    @cached_array
    def periodic(self) -> Array:
        """(nodes,) the first of each node's periodic images, which is mostly the node itself."""
        return read_only(self._local(self._records["image"]))

    @property
    def parents(self) -> Array:
        """(hanging, 4) the corners of the edge or face that each hangs on, padded with -1."""
        if self._has_orphans:
            raise ForestError(
                "some hanging nodes' parents lie beyond the ghosts: "
                'on several ranks, call balance(grid, "edge") first'
            )
        return self._hanging.parents

    @cached_array
    def _hanging(self) -> Hanging:
        nodes = np.flatnonzero(self._records["weights"][:, 0])
        records = self._records[nodes]
        found = nodes, self._local(records["parents"]), np.arange(len(nodes)), records["weights"]
        return Hanging(*map(read_only, found))

    def _as_vertices(self) -> tuple[CellList, Array]:
        trees, keys, types, ids = (self._records[n].copy() for n in ("tree", "key", "type", "id"))
        layout, leaves = self._grid._layout, ElementList(trees, keys)
        cells = CellList(layout, leaves, types, ids) if layout.mode else CellList(layout, leaves)
        return cells, self._records["vertex"]

    def _describe(self, halo: Nodes, local: Array, rows: Array, numbers: Array) -> Array:
        """Make a record for each of the `local` nodes of the `halo`.

        By the halo's nodes, `rows` has the index in `local` and `numbers` the global number, or -1.
        """
        records = np.zeros(len(local), _RECORD)
        records["number"], records["point"] = numbers[local], halo.points[local]
        cells, vertices = halo._as_vertices()
        cells, records["vertex"] = cells[local], vertices[local]
        records["tree"], records["key"] = cells.leaves.trees, cells.leaves.keys
        if cells.types is not None:
            records["type"], records["id"] = cells.types, cells.ids
        images = np.full(len(halo), self._starts[-1])
        np.minimum.at(images, halo.periodic[numbers[:-1] >= 0], numbers[numbers >= 0])
        records["image"], records["parents"] = images[halo.periodic[local]], -1
        at = np.flatnonzero(rows[halo.hanging] >= 0)
        hanging = rows[halo.hanging[at]]
        records["parents"][hanging] = numbers[halo.parents[at]]
        records["weights"][hanging] = halo.weights[at]
        return records

    def _local(self, numbers: Array) -> Array:
        """Return this rank's indices of the nodes with these global `numbers`. -1 stays -1."""
        order = np.argsort(self.global_indices, kind="stable")
        found = order[np.searchsorted(self.global_indices, numbers, sorter=order)]
        return np.where(numbers < 0, -1, found)

    def _with_relatives(self, records: Array, owned: Array) -> Array:
        """Return `records` followed by those of all parents and images that are missing from it.

        They are fetched from their owners, and so are their own parents and images in turn. `owned`
        has the records of this rank's own nodes, from which it answers the others.
        """
        ranks, fresh = self._grid._ranks, records
        first = self._starts[ranks.rank]
        while True:
            named = np.append(fresh["parents"], fresh["image"])
            named = named[(named >= 0) & ((named < first) | (named >= first + len(owned)))]
            missing = np.setdiff1d(named, records["number"])
            if not ranks.any(len(missing)):
                return records
            asked = dict(group_by(np.searchsorted(self._starts, missing, "right") - 1, missing))
            answers = {
                rank: owned[wanted - first] for rank, wanted in ranks.exchange(asked).items()
            }
            fresh = np.concatenate([records[:0], *ranks.exchange(answers, asked).values()])
            records = np.append(records, fresh)


def _as_first_met(connectivity: Array, count: int) -> Array:
    """Return those of `count` nodes that occur in `connectivity`, in the order of first use."""
    listed = connectivity[connectivity >= 0]
    firsts = np.full(count, len(listed))
    np.minimum.at(firsts, listed, np.arange(len(listed)))
    return listed[firsts[listed] == np.arange(len(listed))]
