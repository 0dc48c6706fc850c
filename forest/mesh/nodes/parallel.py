"""The nodes of a forest that lies on several ranks."""

from __future__ import annotations

from typing import Any

import numpy as np

from forest.core.forest import Forest
from forest.core.ghosts import ghosts
from forest.core.keyed import TREE, CellList, ElementList
from forest.mesh.nodes.hanging import Hanging
from forest.mesh.nodes.higher import serial_nodes
from forest.mesh.nodes.numbering import Nodes
from forest.support.arguments import read_only
from forest.support.memory import cached_array
from schemes.support import Array, ForestError, group_by, offsets_of

#: What is known of a node. It names itself and its first periodic image by their global numbers.
_RECORD = np.dtype(
    [
        ("number", np.int64),
        ("point", float, 3),
        ("image", np.int64),
        # Some cell at the node, which may be another rank's, and which of its nodes this is.
        *(("tree", TREE), ("key", np.int64), ("type", np.uint16), ("id", np.int16)),
        ("place", np.int16),
    ]
)


def _tie_record(width: int) -> np.dtype[Any]:
    """Return the type of a *tie*: a hanging node and its parents, padded with -1, by number."""
    return np.dtype([("number", np.int64), ("parents", np.int64, width), ("weights", float, width)])


class SharedNodes(Nodes):
    """The nodes of this rank's cells, followed by any other parents and images of those.

    The first rank with a cell at a node owns it, so global numbers are those of a serial run.
    """

    def __init__(self, grid: Forest, degree: int = 1) -> None:
        share = grid.internal
        ghost_cells, self._grid, self.degree = ghosts(grid, "corner"), grid, degree
        # The halo is a serial forest of this rank's cells, the ghosts and fillers.
        halo_forest, indices = ghost_cells.internal.halo
        halo = serial_nodes(halo_forest, degree)
        real = np.flatnonzero(indices >= 0)
        is_local = indices[real] < len(grid)
        ours, theirs = halo.connectivity[real[is_local]], halo.connectivity[real[~is_local]]

        # Arrays by the halo's nodes have one more entry, which the padding -1 reads and writes.
        local = _as_first_met(ours, len(halo))
        rows = np.full(len(halo) + 1, -1)
        rows[local] = np.arange(len(local))
        is_taken = np.zeros(len(halo) + 1, bool)
        is_taken[theirs[ghost_cells.owners < share.ranks.rank]] = True
        #: The indices of the nodes that this rank owns, in the order of their global numbers.
        self._owned = np.flatnonzero(~is_taken[local])

        #: The first global number that each rank owns, followed by the number of nodes.
        self._starts = offsets_of(np.array(share.ranks.gather(len(self._owned))))
        numbers = np.full(len(halo) + 1, -1)
        numbers[local[self._owned]] = self._starts[share.ranks.rank] + np.arange(len(self._owned))
        # First the owners tell those who share a node, and then these tell their neighbours.
        for _ in range(2):
            np.maximum.at(numbers, theirs, ghost_cells.exchange(numbers[ours]))

        ties = _ties(halo, rows, numbers)
        self._has_orphans = share.ranks.any(_are_orphans(ties).any())
        self._records, self._ties = self._with_relatives(self._describe(halo, local, numbers), ties)
        self.connectivity = read_only(rows[ours])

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
    def _with_parents(self) -> Hanging:
        if self._has_orphans:
            raise ForestError(
                "some nodes hang where cells meet only along an edge, and their parents lie "
                'beyond the ghosts: on several ranks, call balance(grid, "edge") first'
            )
        return self._hanging

    @cached_array
    def _hanging(self) -> Hanging:
        nodes = self._local(self._ties["number"])
        ties = self._ties[np.argsort(nodes)]
        parents, weights = self._local(ties["parents"]), ties["weights"].copy()
        return Hanging(*map(read_only, (np.sort(nodes), parents, np.arange(len(nodes)), weights)))

    def _in_cells(self) -> tuple[CellList, Array]:
        trees, keys, types, ids = (self._records[n].copy() for n in ("tree", "key", "type", "id"))
        layout, leaves = self._grid.internal.layout, ElementList(trees, keys)
        cut = (types, ids) if layout.mode.name else (None, None)
        return CellList(layout, leaves, *cut), self._records["place"]

    def _owned_uses(self) -> Array:
        uses = np.full(len(self) + 1, self.connectivity.size)
        np.minimum.at(uses, self.connectivity.ravel(), np.arange(self.connectivity.size))
        return uses[self._owned]

    def _of_owned(self, values: Array) -> Array:
        return values[self._owned]

    def _from_owners(self, owned: Array) -> Array:
        ranks = self._grid.internal.ranks
        first = self._starts[ranks.rank]
        others = np.flatnonzero(self.owners != ranks.rank)
        rows = dict(group_by(self.owners[others], others))
        asked = ranks.exchange({rank: self.global_indices[at] for rank, at in rows.items()})
        answers = {rank: owned[wanted - first] for rank, wanted in asked.items()}
        result = np.empty((len(self), *owned.shape[1:]), owned.dtype)
        result[self._owned] = owned
        for rank, answer in ranks.exchange(answers, rows).items():
            result[rows[rank]] = answer
        return result

    def _describe(self, halo: Nodes, local: Array, numbers: Array) -> Array:
        """Make a record for each of the `local` nodes of the `halo`, which has these `numbers`."""
        records = np.zeros(len(local), _RECORD)
        records["number"], records["point"] = numbers[local], halo.points[local]
        cells, places = halo._in_cells()
        cells, records["place"] = cells[local], places[local]
        records["tree"], records["key"] = cells.leaves.trees, cells.leaves.keys
        if cells.types is not None:
            records["type"], records["id"] = cells.types, cells.ids
        images = np.full(len(halo), self._starts[-1])
        np.minimum.at(images, halo.periodic[numbers[:-1] >= 0], numbers[numbers >= 0])
        records["image"] = images[halo.periodic[local]]
        return records

    def _local(self, numbers: Array) -> Array:
        """Return this rank's indices of the nodes with these global `numbers`. -1 stays -1."""
        order = np.argsort(self.global_indices, kind="stable")
        found = order[np.searchsorted(self.global_indices, numbers, sorter=order)]
        return np.where(numbers < 0, -1, found)

    def _with_relatives(self, records: Array, ties: Array) -> tuple[Array, Array]:
        """Return `records` and `ties`, followed by those of all parents and images that they lack.

        They are fetched from their owners, and so are their own parents and images in turn.
        """
        ranks, fresh, fresh_ties = self._grid.internal.ranks, records, ties
        owned, local_ties, first = records[self._owned], ties, self._starts[ranks.rank]
        while True:
            named = np.append(fresh_ties["parents"], fresh["image"])
            named = named[(named >= 0) & ((named < first) | (named >= first + len(owned)))]
            missing = np.setdiff1d(named, records["number"])
            if not ranks.any(len(missing)):
                return records, ties
            asked = dict(group_by(np.searchsorted(self._starts, missing, "right") - 1, missing))
            answers = {
                rank: (owned[wanted - first], local_ties[np.isin(local_ties["number"], wanted)])
                for rank, wanted in ranks.exchange(asked).items()
            }
            incoming = ranks.exchange(answers, asked)
            parts = zip((records[:0], ties[:0]), *incoming.values(), strict=True)
            fresh, fresh_ties = map(np.concatenate, parts)
            records, ties = np.append(records, fresh), np.append(ties, fresh_ties)


def _ties(halo: Nodes, rows: Array, numbers: Array) -> Array:
    """Make a tie for each of this rank's nodes that hangs.

    By the halo's nodes, `rows` has this rank's index and `numbers` the global number, or -1.
    """

    def tied(hanging: Hanging, at: Array) -> Array:
        ties, width = np.zeros(len(at), _tie_record(halo._most_parents)), hanging.parents.shape[1]
        ties["number"], ties["parents"] = numbers[hanging.nodes[at]], -1
        ties["parents"][:, :width] = numbers[hanging.parents[at]]
        ties["weights"][:, :width] = hanging.weights[hanging.kinds[at]]
        return ties

    ties = tied(halo._hanging, np.flatnonzero(rows[halo.hanging] >= 0))
    if (are_orphans := _are_orphans(ties)).any():
        # A vertex's nearest parents may lie beyond the ghosts, but the coarse cell at it is one.
        on_faces = halo._on_faces.with_parents
        at = np.flatnonzero(np.isin(numbers[on_faces.nodes], ties["number"][are_orphans]))
        adopted = tied(on_faces, at)
        ties[np.isin(ties["number"], adopted["number"])] = adopted
    return ties


def _are_orphans(ties: Array) -> Array:
    """Say which `ties` have a parent without a number."""
    return ((ties["parents"] < 0) & (ties["weights"] != 0)).any(axis=1)


def _as_first_met(connectivity: Array, count: int) -> Array:
    """Return those of `count` nodes that occur in `connectivity`, in the order of first use."""
    listed = connectivity[connectivity >= 0]
    firsts = np.full(count, len(listed))
    np.minimum.at(firsts, listed, np.arange(len(listed)))
    return listed[firsts[listed] == np.arange(len(listed))]
