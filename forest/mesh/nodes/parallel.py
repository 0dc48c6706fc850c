"""The nodes of a forest that lies on several ranks."""

from __future__ import annotations

import numpy as np

from forest.core.forest import Forest
from forest.core.ghosts import ghosts
from forest.mesh.nodes.hanging import MOST_PARENTS, Hanging
from forest.mesh.nodes.numbering import Nodes
from forest.support.arguments import read_only
from forest.support.memory import cached_array
from schemes.support.errors import ForestError
from schemes.support.runs import group_by, offsets_of
from schemes.support.types import Array

#: What is known of a node. Its parents, padded with -1, and its first image are global numbers.
_RECORD = np.dtype(
    [
        ("number", np.int64),
        ("point", float, 3),
        ("parents", np.int64, MOST_PARENTS),
        ("weights", float, MOST_PARENTS),
        ("image", np.int64),
    ]
)


class SharedNodes(Nodes):
    """The vertices of this rank's cells, followed by any other parents and images of those.

    The first rank with a cell at a node owns it, so global numbers are those of a serial run.
    """

    def __init__(self, grid: Forest) -> None:
        layer, self._grid = ghosts(grid, "corner"), grid
        whole, indices = layer._halo
        around = Nodes(whole)
        real = np.flatnonzero(indices >= 0)
        is_own = indices[real] < len(grid)
        own, theirs = around.connectivity[real[is_own]], around.connectivity[real[~is_own]]

        # Each array by node has a last entry for the padding.
        local = _as_first_met(own, len(around))
        is_taken = np.zeros(len(around) + 1, bool)
        is_taken[theirs[layer.owners < grid._ranks.rank]] = True
        owned = local[~is_taken[local]]
        self._starts = offsets_of(np.array(grid._ranks.gather(len(owned))))
        numbers = np.full(len(around) + 1, -1)
        numbers[owned] = self._starts[grid._ranks.rank] + np.arange(len(owned))
        for _ in "the owners tell those who share a node", "who tell their neighbours":
            np.maximum.at(numbers, theirs, layer.exchange(numbers[own]))

        records = np.zeros(len(local), _RECORD)
        rows = np.full(len(around) + 1, -1)
        rows[local] = np.arange(len(local))
        records["number"], records["point"] = numbers[local], around.points[local]
        images = np.full(len(around), self._starts[-1])
        np.minimum.at(images, around.periodic[numbers[:-1] >= 0], numbers[numbers >= 0])
        records["image"], records["parents"] = images[around.periodic[local]], -1
        at = np.flatnonzero(rows[around.hanging] >= 0)
        hanging = rows[around.hanging[at]]
        records["parents"][hanging] = numbers[around.parents[at]]
        records["weights"][hanging] = around.weights[at]
        self._orphans = grid._ranks.any(((records["parents"] < 0) & (records["weights"] > 0)).any())

        self._records = self._with_relatives(records, records[~is_taken[local]])
        self.connectivity = read_only(rows[own])

    def __len__(self) -> int:
        return len(self._records)

    @property
    def global_count(self) -> int:
        return int(self._starts[-1])

    @cached_array
    def global_indices(self) -> Array:
        return read_only(self._records["number"].copy())

    @cached_array
    def owners(self) -> Array:
        return read_only(np.searchsorted(self._starts, self.global_indices, "right") - 1)

    @cached_array
    def points(self) -> Array:
        return read_only(self._records["point"].copy())

    @cached_array
    def periodic(self) -> Array:
        return read_only(self._local(self._records["image"]))

    @property
    def parents(self) -> Array:
        if self._orphans:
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

    def _local(self, numbers: Array) -> Array:
        order = np.argsort(self.global_indices, kind="stable")
        found = order[np.searchsorted(self.global_indices, numbers, sorter=order)]
        return np.where(numbers < 0, -1, found)

    def _with_relatives(self, records: Array, owned: Array) -> Array:
        """Ask the owners for missing parents and images, and then for those ones' own."""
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
    listed = connectivity[connectivity >= 0]
    firsts = np.full(count, len(listed))
    np.minimum.at(firsts, listed, np.arange(len(listed)))
    return listed[firsts[listed] == np.arange(len(listed))]
