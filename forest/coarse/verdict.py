"""How well a snapped mesh follows its true shape."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.coarse.blocks import by_tree
from forest.coarse.records import Records
from forest.support.warn import point_text, warn
from schemes.support import Array

#: A miss gets a warning if it is above this share of the mesh's size.
WORTH_SAYING = 1e-5
#: Before mending, this is enough, since it is often the only sign of a nearly flat tree.
WORTH_MENDING = 1e-6


class Miss(NamedTuple):
    """The largest `distance` of a wall from its surface, in a mesh of this `size`."""

    distance: float
    size: float
    #: The centre of the tree that misses most, and how many trees miss by enough to count.
    place: Array
    trees: int

    @property
    def share(self) -> float:
        """The distance as a share of the size."""
        return self.distance / self.size


def largest_miss(records: Records, least: float = WORTH_SAYING) -> Miss | None:
    """Return how a snapped mesh misses its surfaces. Trees count above the share `least`."""
    if (misses := records.source.misses) is None:
        return None
    blocks = records.topology.blocks
    corners = np.vstack([block.corners.reshape(-1, 3) for block in blocks])
    size = float(np.linalg.norm(np.ptp(corners, axis=0)))
    place = by_tree(blocks, [block.corners.mean(axis=1) for block in blocks])[misses.argmax()]
    distance = float(misses.max())
    return Miss(distance, size, place, int((misses > least * size).sum()))


def warn_of_misses(records: Records, remedy: str, least: float = WORTH_SAYING) -> None:
    """Warn if a mesh misses its surfaces by more than the share `least` of its size."""
    if (miss := largest_miss(records, least)) and miss.trees:
        warn(
            f"new nodes miss the true shape by up to {miss.distance:.2g}, or {miss.share:.1e} of "
            f"the mesh's size, near {point_text(miss.place)}. In all, {miss.trees:,} of its cells "
            f"would be flat on the surface, have no room for it, or bend too much: try {remedy}"
        )
