"""The four records of a coarse mesh. The library's layers reach them as `coarse.internal`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from forest.coarse.bends import Bends
from forest.coarse.conformity import warn_unless_conforming
from forest.coarse.connection import TreeFaces
from forest.coarse.curving import Curving, Midpoints, PointMap
from forest.coarse.groups import Groups, Members, Names
from forest.coarse.handedness import centre_signs, inside_out
from forest.coarse.renumbering import Renumbering
from forest.coarse.snapping import Trees, snap
from forest.coarse.source import Source
from forest.coarse.topology import Stored, Topology
from forest.support import checking
from schemes.support import Value


@dataclass(frozen=True, eq=False)
class Records(Value):
    """All that a coarse mesh holds. Each record renumbers, checks and stores itself."""

    topology: Topology
    groups: Groups
    shape: Curving
    source: Source

    def __post_init__(self) -> None:
        self.source.check(len(self.topology))
        if checking.IS_ON:
            self.check()

    @staticmethod
    def of(
        topology: Topology, groups: tuple[Members, Names], midpoints: Midpoints,
        mapping: PointMap | None = None, bends: Sequence[Bends] = (),
    ) -> Records:  # fmt: skip
        """Make the records of a new mesh, and warn if its trees touch without sharing a face."""
        shape = Curving.of(topology, midpoints, mapping, bends)
        source = Source(np.arange(len(topology)), order=2 if shape.bends else 1)
        made = Records(topology, Groups.of(topology, *groups), shape, source)
        made = made.right_side_out() if shape.is_curved else made
        warn_unless_conforming(topology.points, made.topology.blocks, made.topology.connection)
        return made

    def right_side_out(self) -> Records:
        """Turn round the trees that are inside out under their curving."""
        topology, shape = self.topology, self.shape
        unmapped = replace(shape, mapping=None) if shape.mapping else shape
        if not (turned := inside_out(topology.blocks, unmapped, shape)).any():
            return self
        new = topology.with_blocks(tuple(b.mirrored(turned[b.trees]) for b in topology.blocks))
        groups = self.groups.mirrored(turned, new)
        return Records(new, groups, shape.mirrored(turned, new), self.source)

    def renumbered(self, renumbering: Renumbering) -> Records:
        """Return the same mesh with other numbers for its trees and their vertices."""
        new = self.topology.renumbered(renumbering)
        groups = self.groups.renumbered(renumbering, new)
        shape = self.shape.renumbered(renumbering, new)
        return Records(new, groups, shape, self.source.renumbered(renumbering))

    def snapped(self, surfaces: Any, tolerance: float | None, mend: bool) -> Records:
        """Do as `CoarseMesh.snapped`, without a warning of any miss."""
        old, groups, source = self.topology, self.groups, self.source
        trees = Trees(
            old.points, old.blocks, old.connection, old.periodic, groups, self.shape, old.numbered
        )
        found, new, members = snap(trees, surfaces, tolerance, mend), old, groups.members
        if found.mended:
            split, parents = found.mended.split, found.mended.parents
            members = split.members(members, found.trees.blocks, parents)
            source = source.renumbered(Renumbering(parents, np.zeros(len(old), np.int64)))
        if found.trees.points is not old.points:
            new = Topology.of(found.trees.points, TreeFaces(found.trees.blocks), old.periodic)
        new = replace(new, numbered=found.numbered or (() if found.mended else old.numbered))
        groups = Groups.of(new, members, groups.names)
        source = replace(
            source, misses=found.misses.astype(np.float32), true_volume=found.true_volume
        )
        return Records(new, groups, Curving.of(new, None, None, found.bends), source)

    def check(self) -> None:
        """Raise unless the records are sound, and fit each other."""
        self.topology.check()
        self.groups.check()
        self.shape.check()

    def stored(self) -> Stored:
        """Return all records as one set of arrays and notes."""
        whole = Stored({}, {})
        for record in self.topology, self.groups, self.shape, self.source:
            for known, more in zip(whole, record.stored(), strict=True):
                known.update(more)
        return whole

    @staticmethod
    def restored(stored: Stored, mapping: PointMap | None) -> Records:
        """Make the records again from any version of a checkpoint, given a user's `mapping`."""
        is_curved = stored.notes["mapping"] or stored.under("midpoints") or stored.under("shifts")
        topology = Topology.restored(stored, bool(is_curved))
        shape = Curving.restored(stored, topology, mapping)
        source = Source.restored(stored, len(topology), 2 if shape.bends else 1)
        return Records(topology, Groups.restored(stored, topology), shape, source)

    @cached_property
    def is_clockwise(self) -> bool:
        """Whether a mapping lays a surface into the xy-plane upside down.

        Its trees keep their numbering, and output turns their cells round.
        """
        blocks = self.topology.blocks
        is_mapped_surface = blocks[0].shape.dim == 2 and self.shape.mapping is not None
        return is_mapped_surface and bool(centre_signs(blocks, self.shape).max() < 0)

    def is_like(self, other: Records) -> bool:
        """Return whether `other` has the same trees, and they lie at the same points in space."""
        first, second = self.topology, other.topology
        return self is other or (
            [block.shape for block in first.blocks] == [block.shape for block in second.blocks]
            and np.array_equal(first.block_numbers, second.block_numbers)
            and self.shape.has_mapping_of(other.shape)
            and all(
                np.array_equal(ours.corners, theirs.corners)
                and self.shape.has_bends_of(other.shape, ours)
                for ours, theirs in zip(first.blocks, second.blocks, strict=True)
            )
        )
