"""A digest of a forest."""

from __future__ import annotations

import hashlib

import numpy as np

from forest.core.forest import Forest, as_forest
from forest.parallel import collective
from forest.support.hashing import scrambled


@collective()
def checksum(grid: Forest) -> str:
    """Compute a digest that tells forests with different cells apart. Collective.

    It covers how the trees meet, the schemes, the leaves, their transition types and the patterns
    of those. It ignores the partition, and the coordinates, whose last digits differ between
    machines.

    Parameters
    ----------
    grid : Forest
        Any forest.

    Returns
    -------
    str
        Sixteen hexadecimal digits.

    Examples
    --------
    >>> import forest
    >>> grid = forest.new(forest.brick(2))
    >>> forest.checksum(forest.adapt(grid, [1, 1])) == forest.checksum(forest.new(grid.coarse, 1))
    True
    """
    share = as_forest(grid).internal
    leaves = share.leaves.elements()
    words = leaves.trees.astype(np.uint64) << np.uint64(32)
    if share.types is not None:
        words |= share.types
    # A sum, because it does not care who adds which leaves.
    total = scrambled(scrambled(words) ^ leaves.keys.view(np.uint64)).sum()
    digest = hashlib.blake2b(digest_size=8)
    names = [scheme.name for scheme in grid.schemes.values()]
    total = sum(share.ranks.gather(int(total))) % 2**64
    digest.update(repr((names, grid.transition_mode, total)).encode())
    if any(patterns := share.layout.mode.pattern_digests):
        digest.update(repr(patterns).encode())
    if share.layout.schemes.assignment.stand_of_tree is not None:
        digest.update(share.layout.schemes.stand_of_tree.astype("<i4").tobytes())
    for table in grid.coarse.internal.topology.connection[:3]:
        digest.update(table.astype("<i4").tobytes())
    return digest.hexdigest()
