"""Finding points in space among the cells of all ranks, to read a nodal field there."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from forest.core.locate import best_matches
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.transfer.readings import Readings
from schemes.reference.lagrange import basis_rows
from schemes.support import Array

#: The weights of a chunk of points number at most so many.
_CHUNK = 1 << 20
#: Worse than any miss of a cell in its true shape.
_IN_CHORDS_ONLY = 1e300

#: A function that makes a row of floats of each reading.
Reader = Callable[[Readings], Array]


def read_at(found: Nodes, points: Array, read: Reader, width: int) -> tuple[Array, Array]:
    """Return `read`'s row, of this `width`, for each of this rank's `points`. Collective.

    Also return which points lie in a cell of the nodes `found`; the others' rows are NaN.
    """
    grid, asked = found._grid, {0: np.arange(len(points))}
    ranks = grid.internal.ranks
    if ranks.size > 1:
        # A curved cell may bulge past its nodes, but not by more than its size.
        margin = grid.diameters.max(initial=0)
        lowest, highest = found.points.min(0, initial=np.inf), found.points.max(0, initial=-np.inf)
        box = lowest - margin, highest + margin
        asked = {
            rank: np.flatnonzero(((points >= low) & (points <= high)).all(axis=1))
            for rank, (low, high) in enumerate(ranks.gather(box))
        }
        asked = {rank: rows for rank, rows in asked.items() if len(rows)}
    questions = ranks.exchange({rank: points[rows] for rank, rows in asked.items()})
    answers = {rank: _read_here(found, theirs, read, width) for rank, theirs in questions.items()}
    result, best = np.full((len(points), width), np.nan), np.full(len(points), np.inf)
    for rank, (rows, misses) in ranks.exchange(answers, asked).items():
        is_better = misses < best[asked[rank]]
        at = asked[rank][is_better]
        result[at], best[at] = rows[is_better], misses[is_better]
    return result, best < np.inf


def _read_here(found: Nodes, points: Array, read: Reader, width: int) -> tuple[Array, Array]:
    """Return `read`'s rows for `points` in this rank's cells, and how far those miss them."""
    grid, most = found._grid, found.connectivity.shape[1]
    # Nodes that are no vertices lie on the true shape, so the field lives on that.
    is_curved = found.degree > 1 and grid.coarse.is_curved
    cells, misses, coords = best_matches(grid, points, True, is_curved)
    if is_curved and len(rest := np.flatnonzero(cells < 0)):
        cells[rest], _, coords[rest] = best_matches(grid, points[rest], True)
        misses[rest[cells[rest] >= 0]] = _IN_CHORDS_ONLY

    result, inside = np.empty((len(points), width)), np.flatnonzero(cells >= 0)
    for start in range(0, len(inside), _CHUNK // most):
        at = inside[start : start + _CHUNK // most]
        weights = basis_rows(grid.internal.pick(cells[at]).shapes(), coords[at], found.degree, most)
        result[at] = read(Readings(cells[at], np.arange(len(at)), weights))
    return result, misses
