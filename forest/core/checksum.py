"""A digest of a forest."""

import hashlib

import numpy as np

from forest.core.forest import Forest, as_forest
from forest.parallel import collective
from schemes.compiled import Array


@collective()
def checksum(grid: Forest) -> str:
    """Sixteen hexadecimal digits that tell forests with different cells apart.

    It covers how the trees meet, the schemes, the leaves and their transition types. It ignores
    the partition, and the coordinates, whose last digits differ between machines. Collective.
    """
    leaves = as_forest(grid).leaves.elements()
    words = leaves.trees.astype(np.uint64) << np.uint64(32)
    if grid.leaf_types is not None:
        words |= grid.leaf_types
    # A sum, because it does not care who adds which leaves.
    total = _scramble(_scramble(words) ^ leaves.keys.view(np.uint64)).sum()
    digest = hashlib.blake2b(digest_size=8)
    names = [scheme.name for scheme in grid.schemes.values()]
    digest.update(
        repr((names, grid.transition_mode, sum(grid.ranks.gather(int(total))) % 2**64)).encode()
    )
    for table in grid.coarse.connection[:3]:
        digest.update(table.astype("<i4").tobytes())
    return digest.hexdigest()


def _scramble(words: Array) -> Array:
    """The SplitMix64 mixing function."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    return words
