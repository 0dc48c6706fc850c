"""The limited slopes that make a transfer second order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forest.core.forest import Forest
from forest.mesh.stencils import Stencils
from forest.mesh.transfer.blocks import Blocks
from forest.support.arguments import real_columns, shaped_like
from schemes.support import Array, run_sums


class Changed(NamedTuple):
    """The blocks that differ between two forests, and their cells, block after block."""

    blocks: Array
    #: The delivered cells of the source, how many each block has, and their volumes.
    cells: Array
    sizes: Array
    volumes: Array
    #: The same for this rank's cells of the target.
    target_cells: Array
    target_sizes: Array
    target_volumes: Array


class Slopes:
    """What it takes to reconstruct linear functions from averages on `source`. Collective."""

    def __init__(self, source: Forest) -> None:
        self._stencils = Stencils(source)
        self._gradient = self._stencils.gradient()

    def offsets(
        self, values: Array, means: Array, target: Forest, blocks: Blocks, changed: Changed
    ) -> Array:
        """Return how far the value of each changed cell of `target` lies from its block's mean.

        `values` are the source's on this rank. A block's slope is the mean of its source cells'
        gradients, about the centroid of its target cells, so the offsets add nothing to the
        integral. It is flattened until no target cell exceeds the values that touch the block.
        """
        columns = self._stencils.ghosts.extend(real_columns(values))
        gradients = (self._gradient @ columns).reshape(len(values), 3, columns.shape[1])
        # A gap in the data, such as NaN, should spread no further than without slopes.
        gradients[~np.isfinite(gradients)] = 0
        described = np.hstack([gradients, np.stack(self._stencils.bounds(columns), axis=1)])
        described = blocks.delivery.fetch(described)[changed.cells]
        slopes = run_sums(described[:, :3] * changed.volumes[:, None, None], changed.sizes)
        slopes /= run_sums(changed.volumes, changed.sizes)[:, None, None]
        lows = run_sums(described[:, 3], changed.sizes, np.fmin) - real_columns(means)
        highs = run_sums(described[:, 4], changed.sizes, np.fmax) - real_columns(means)

        def spread(by_block: Array) -> Array:
            return np.repeat(by_block, changed.target_sizes, axis=0)

        def in_block(by_cell: Array, combine: np.ufunc) -> Array:
            local = run_sums(by_cell, changed.target_sizes, combine)
            return blocks.over_ranks(local, changed.blocks, combine.reduce)

        volumes = changed.target_volumes[:, None]
        arms = target.select(changed.target_cells).centroids
        for _ in range(2):  # the second round removes what rounding leaves far from the origin
            arms = arms - spread(in_block(arms * volumes, np.add) / in_block(volumes, np.add))
        offsets = np.einsum("nx,nxk->nk", arms, spread(slopes))
        with np.errstate(all="ignore"):
            # A centroid gets only part of the way to its block's corner, and may use only that part
            # of the room. With all of it, the halves of two neighbours pass each other in a wiggle.
            sizes = abs(volumes / spread(in_block(volumes, np.add))) ** (1 / target.coarse.dim)
            rooms = np.where(offsets > 0, spread(highs), spread(lows)) * np.fmax(1 - sizes, 0.5)
            shares = rooms / offsets
        shares = np.where(offsets == 0, 1, np.nan_to_num(shares).clip(0, 1))
        return shaped_like(offsets * spread(in_block(shares, np.minimum)), means)
