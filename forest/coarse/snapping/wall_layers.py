"""Handing the move of a wall on through a stack of cells that are too thin to take it up.

A *rung* joins two opposite sides of a cell: the ends of an edge, two edges of a quadrilateral, or
two faces of a prism or hexahedron. A stack is a row of rungs, each in line with the last.
"""

from __future__ import annotations

import numpy as np

from forest.coarse.snapping.bounds import Bounds
from forest.coarse.snapping.sides import Sides, Trees, unit
from schemes.reference.shapes import HEX, PRISM, QUAD
from schemes.support import Array, expand_counts, runs_from

#: A rung carries on a stack if the cosine of the angle between them is above this.
_IN_LINE = 0.7
#: The other cells give up at most this share of their thickness, so that the first keeps its own.
_MOST_SQUEEZE = 0.5
#: A thin first cell takes up a move by itself only if that is less than this share of it.
_UNNOTICED = 0.02


class WallLayers:
    """The rungs between the sides with so many `corners`, each in both directions."""

    def __init__(self, trees: Trees, sides: dict[int, Sides], corners: int) -> None:
        self._sides = sides[corners]
        if corners <= 2:
            rows = sides[2 * corners].vertices
            faces = [(0,), (1,)] if corners == 1 else QUAD.faces
            listed = [rows[:, list(face)] for face in faces]
        else:
            shape, faces = (PRISM, PRISM.faces[3:]) if corners == 3 else (HEX, HEX.faces)
            blocks = [block for block in trees.blocks if block.shape is shape]
            listed = [block.vertices[:, list(face)] for block in blocks for face in faces]
        none = np.empty((0, corners), np.int64)
        tails = np.vstack([none, *listed[::2], *listed[1::2]])
        heads = np.vstack([none, *listed[1::2], *listed[::2]])
        starts = self._sides.find(tails)
        order = np.argsort(starts, kind="stable")
        #: By rung, sorted by the side at its tail: that side, and the vertices at both ends.
        self._starts, self._tails, self._heads = starts[order], tails[order], heads[order]

    def handed_on(
        self, points: Array, bounds: Bounds, walls: Array, moves: Array, degree: int, share: float
    ) -> tuple[Array, Array]:
        """Return the sides behind `walls` that must follow their (n, inner, 3) `moves`, and how.

        The first cell keeps its thickness, on which a wall's model depends. Beyond it a move fades
        evenly, so that each cell's thickness changes by this `share`. It fades faster if the
        stack ends sooner at a side that cannot move. A side may be listed several times,
        and then its moves add up.
        """
        reaches = np.linalg.norm(moves, axis=2).max(axis=1, initial=0) / share
        rows, rungs = self._rungs_at(walls)
        directions, lengths = self._measured(points, rungs)
        borne = np.where(bounds.are_thin(walls[rows], lengths), min(share, _UNNOTICED), share)
        starts = (lengths * borne < reaches[rows] * share) & bounds.block(walls[rows], directions)
        # From here on, arrays are by stack.
        rungs, directions, depths = rungs[starts], directions[starts], lengths[starts]
        reaches, moves, stacks = reaches[rows[starts]], moves[rows[starts]], np.arange(len(rungs))
        # The first cell is left out of the fade, as far as the others have room to take it up.
        firsts, sizes = depths.copy(), reaches * share
        reaches += firsts
        found = [(stacks[:0], stacks[:0], depths[:0], moves[:0])]
        while len(stacks):
            sides, moves = self._across(rungs, moves, degree)
            is_end = bounds.block(sides, directions, depths)
            # The moves of two walls must add up to one where they are equal.
            firsts[stacks[is_end & (bounds.tie_counts(sides) > 0)]] = 0
            reaches[stacks[is_end]] = depths[is_end]
            bounds.release(sides[~is_end], directions[~is_end])
            found.append((sides[~is_end], stacks[~is_end], depths[~is_end], moves[~is_end]))

            rows, rungs = self._rungs_at(sides)
            onward, lengths = self._measured(points, rungs)
            cosines = (onward * directions[rows]).sum(axis=1)
            at = np.lexsort((-cosines, rows))
            at = at[np.diff(rows[at], prepend=-1) > 0]
            depths = depths[rows[at]] + lengths[at]
            is_short = depths < reaches[stacks[rows[at]]]
            goes = (cosines[at] > _IN_LINE) & ~is_end[rows[at]] & is_short
            at, depths = at[goes], depths[goes]
            rungs, directions = rungs[at], onward[at]
            stacks, moves = stacks[rows[at]], moves[rows[at]]
        sides, stacks, depths, moves = map(np.concatenate, zip(*found, strict=True))
        rigid = (reaches - sizes / _MOST_SQUEEZE).clip(0, firsts)[stacks]
        fades = (reaches[stacks] - depths) / (reaches[stacks] - rigid)
        return sides, moves * fades[:, None, None]

    def _rungs_at(self, sides: Array) -> tuple[Array, Array]:
        """List the rungs that start at `sides`: for each, the index in `sides` and its own."""
        firsts = np.searchsorted(self._starts, sides)
        counts = np.searchsorted(self._starts, sides, "right") - firsts
        return expand_counts(counts)[0], runs_from(firsts, counts)

    def _measured(self, points: Array, rungs: Array) -> tuple[Array, Array]:
        """Return the direction of `rungs`, at right angles to their sides, and their thickness."""
        gaps = points[self._heads[rungs]] - points[self._tails[rungs]]
        gaps = gaps @ self._sides.across(points, self._starts[rungs])
        lengths = np.linalg.norm(gaps, axis=2)
        # Where a cell tapers to nothing, some thickness is left so that its stack has an end.
        return unit(gaps.sum(axis=1)), np.maximum(lengths.min(axis=1), lengths.max(axis=1) / 10)

    def _across(self, rungs: Array, moves: Array, degree: int) -> tuple[Array, Array]:
        """Return the sides at the heads of `rungs`, and the tails' `moves` in their order."""
        sides, result = self._sides, np.empty_like(moves)
        heads, rows = sides.find(self._heads[rungs]), np.arange(len(rungs))[:, None]
        given = sides.orders(self._starts[rungs], self._tails[rungs], degree)
        result[rows, sides.orders(heads, self._heads[rungs], degree)] = moves[rows, given]
        return heads, result
