"""Changing a mesh of simplices where its cells could not follow their surfaces.

Quadratic cells stand in for the snapped ones. Round by round, their free edges are bent and their
inner points moved. Where that does not help, a cell is split, so that it has a free edge there.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forest.coarse.snapping import remedies
from forest.coarse.snapping.draft import BAD, Draft, Original, straight_trees
from forest.coarse.snapping.easing import Quadratic
from forest.coarse.snapping.matching import Matches
from forest.coarse.snapping.pinned import kept_sides, still_sides
from forest.coarse.snapping.sides import Sides, Trees
from forest.coarse.snapping.splitting import Split
from schemes.support import Array

#: An edge is halved at most so often for its shape alone.
_MOST_HALVINGS = 3
#: Mending ends after so many rounds that gain little.
_MOST_IN_VAIN = 3


class Mended(NamedTuple):
    """A mesh after some splits, its `sides`, and the patches that those lie on."""

    split: Split
    trees: Trees
    sides: dict[int, Sides]
    matches: Matches
    #: Each tree's old one.
    parents: Array
    #: The bend of each edge among the sides.
    bends: Array
    #: How far each point was taken back from its place, so that no cell folds.
    lags: Array


class Mending:
    """Mends the simplices `split` of the mesh `trees`, whose `sides` have these `matches`."""

    def __init__(
        self, trees: Trees, sides: dict[int, Sides], matches: Matches, split: Split
    ) -> None:
        pinned = kept_sides(trees, sides, split.shape), still_sides(trees, sides)
        self._draft = Draft(Original(trees, sides, matches, *pinned), split)

    def run(self, rough: Array | None = None) -> Mended:
        """Mend the cells. Those that were found `rough` first get their most bent edges split."""
        if rough is not None:
            self._split(remedies.most_bent_edges(self._draft, rough, 0))
        for _ in range(_MOST_HALVINGS):
            if not self._split(remedies.for_waves(self._draft)):
                break
        best, least, in_vain = self._draft, np.inf, 0
        while True:
            for moves_points in False, True:
                self._draft.ease(moves_points)
            harm = (BAD - self._draft.margins.min(axis=1)).clip(0, 1).sum()
            in_vain += harm > 0.9 * least
            if harm < least:
                best, least = self._draft, harm
            if in_vain == _MOST_IN_VAIN or not self._split(remedies.for_bad_cells(self._draft)):
                break
        self._draft = best
        return _made_positive(best)

    def _split(self, wanted: remedies.Remedies) -> bool:
        """Split those of the `wanted` entities that may be, and say whether there were any."""
        old, (entities, urgencies) = self._draft, remedies.allowed(self._draft, wanted)
        if len(entities):
            split = old.split.at(entities, urgencies)
            self._draft = Draft(old.original, split, len(old.split.points))
        return len(entities) > 0


def _made_positive(draft: Draft) -> Mended:
    """Return the mesh with the cells that still fold taken back towards their safe forms."""
    shape, nodes, values = draft.split.shape, draft.cells.nodes, draft.cells.values.copy()
    safe = np.pad(draft.split.safe_points, [(0, len(draft.bends)), (0, 0)])
    shares, folded = np.zeros(len(safe)), nodes[draft.cells.folds()]
    while len(moved := np.unique(folded[(shares[folded] < 1).any(axis=1)])):
        shares[moved] = np.clip(1.5 * shares[moved], 0.002, 1)
        values[moved] += shares[moved, None] * (safe[moved] - values[moved])
        near = nodes[np.isin(nodes, moved).any(axis=1)]
        folded = near[Quadratic(shape, near, values, safe).folds()]
    points, bends = np.split(values, [len(draft.split.points)])
    split = replace(draft.split, points=points, bends=bends[draft.edges])
    trees, parents = straight_trees(draft.original.trees, split)
    lags = points - draft.split.points
    return Mended(split, trees, draft.sides, draft.matches, parents, bends, lags)
