"""Which of a forest's cells those of a result are, by where they lie."""

from __future__ import annotations

import numpy as np

from forest.core.forest import Forest
from forest.core.locate import locate
from forest.mesh.nodes.nodes import nodes_of
from forest.support.warn import warn
from schemes.support import Array, ForestError, expand_counts, offsets_of, runs_from

#: A point may be off by this share of its cell's size, and by what its file's digits lose.
TOLERANCE = 5e-3
#: The digits of a file are judged by about so many of its coordinates.
_SAMPLE = 30_000
#: So many cells are compared with their candidates at a time.
_CHUNK = 1 << 12


class Rounding:
    """How far the coordinates of a file's `points` may be off from `ours`, by their digits."""

    def __init__(self, points: Array, ours: Array) -> None:
        sample = abs(points[:: 1 + points.size // _SAMPLE].ravel())
        sample = sample[(sample > 1e-30) & (sample < 1e30)]
        is_single = (sample == sample.astype(np.float32)).all()
        self._share = 2.0**-23 if is_single else 2.0**-50
        scaled = sample / 10 ** np.floor(np.log10(sample))
        self._digits = next(
            digits
            for digits in range(6, 18)
            if (abs(scaled.round(digits - 1) - scaled) <= self._share * scaled).all()
        )
        # Round numbers seem to have few digits, but lose nothing by that.
        steps = 10 ** (np.floor(np.log10(np.maximum(abs(ours), 1e-30))) + 1 - self._digits)
        rounded = (ours / steps).round() * steps
        lost = abs(rounded - ours)
        if is_single:  # rounded as text first, or not
            lost += np.maximum(*(abs(x.astype(np.float32) - x) for x in (ours, rounded)))
        self._most = (lost + 2.0**-48 * abs(ours)).max(axis=0)

    def at(self, coordinates: Array, reach: Array | float = 0) -> Array:
        """Return the most that each of `coordinates` is off, or any within `reach` of it."""
        sizes = np.maximum(abs(coordinates) + reach, 1e-300)
        bounds = self._share * sizes + 5 * 10 ** (np.floor(np.log10(sizes)) - self._digits)
        return np.minimum(bounds, self._most[: bounds.shape[-1]])


def matched_marks(ours: Array, theirs: Array, sizes: Array, rounding: Rounding) -> Array:
    """Return which of `theirs` each of `ours` is. Both mark cells, which have these `sizes`."""
    from scipy.spatial import KDTree

    if len(ours) != len(theirs):
        raise other_count(len(theirs), len(ours))
    blur, found = rounding.at(ours, sizes[:, None]), np.arange(len(ours))
    # Where a file has too few digits to tell cells apart, it may still have their order.
    if not (abs(theirs - ours) <= blur).all():
        nearest = KDTree(np.nan_to_num(theirs)).query(ours)[1]
        found = nearest if len(np.unique(nearest)) == len(nearest) else found
    is_near = (abs(theirs[found] - ours) <= TOLERANCE * sizes[:, None] + blur).all(axis=1)
    if not is_near.all():
        where = place(ours[is_near.argmin()])
        raise ForestError(f"it is of another mesh: it has as many cells, but none at {where}")
    if (is_vague := blur.max(axis=1) > sizes / 2).any():
        warn(
            f"the result's coordinates have too few digits to show that its cells at "
            f"{place(ours[is_vague.argmax()])} are the forest's: move the mesh nearer to the origin"
        )
    return found


def other_count(theirs: int, ours: int) -> ForestError:
    """Return the error for a result that has another number of cells."""
    return ForestError(f"it is of another mesh: it has {theirs:,} cells, and the forest {ours:,}")


def place(point: Array) -> str:
    """Return a point's coordinates for a message."""
    return f"({', '.join(f'{x:.9g}' for x in point)})"


class Corners:
    """The corners of the serial forest's cells, where a result with these `points` has them.

    A last one is the centre, which cutting into simplices may add.
    """

    def __init__(self, grid: Forest, points: Array) -> None:
        self._grid, self.nodes = grid, nodes_of(grid, 1)
        rows, self.points = self.nodes.connectivity, self._as_written(points)
        sums = sum(self.points[column] * (column >= 0)[:, None] for column in rows.T)
        self.centres = sums / (rows >= 0).sum(axis=1)[:, None]

    def among(self, degree: int) -> Array:
        """Return for each vertex its number among the nodes of `degree`."""
        rows, found = self.nodes.connectivity, np.empty(len(self.nodes), np.int64)
        higher = nodes_of(self._grid, degree).connectivity[:, : rows.shape[1]]
        found[rows[rows >= 0]] = higher[rows >= 0]
        return found

    def _as_written(self, points: Array) -> Array:
        """Return the vertices of straight or of curved cells, whichever are nearer to `points`.

        Only curved cells put the centres of transition cells on the true shape.
        """
        from scipy.spatial import KDTree

        straight = self.nodes.points
        if not (self._grid.coarse.is_curved and self._grid.transition_mode):
            return straight
        curved = nodes_of(self._grid, 2).points[self.among(2)]
        differ, tree = (curved != straight).any(axis=1), KDTree(points)
        return min(straight, curved, key=lambda ours: tree.query(ours[differ])[0].sum())

    def squares(self, cells: Array, points: Array) -> Array:
        """Return the (n, m, corners) squared distances of (n, m, 3) `points` in their `cells`."""
        rows = self.nodes.connectivity[cells]
        ours = np.where(rows[:, :, None] < 0, np.inf, self.points[rows])
        ours = np.hstack([ours, self.centres[cells, None]])
        points, ours = (np.moveaxis(x, 2, 0).copy() for x in (points, ours))
        x, y, z = ((a[:, :, None] - b[:, None]) ** 2 for a, b in zip(points, ours, strict=True))
        return x + y + z

    def holders(self, pieces: Array, rounding: Rounding) -> Array | None:
        """Return the cell that was cut into each of (n, m, 3) `pieces`, or None if there is none.

        A piece has its cell's corners. A solver may cut along any diagonals, and a flat piece of a
        curved or warped cell can lie outside it. Where `locate` is wrong, the neighbours are tried.
        """
        from scipy.spatial import KDTree

        rows, tree = self.nodes.connectivity, KDTree(self.points)
        users = np.argsort(rows[rows >= 0], kind="stable")
        users, starts = np.nonzero(rows >= 0)[0][users], offsets_of(np.bincount(rows[rows >= 0]))
        cells, sizes = locate(self._grid, pieces.mean(axis=1)).clip(0), self._grid.diameters
        for first in range(0, len(pieces), _CHUNK):
            part, found = pieces[first : first + _CHUNK], cells[first : first + _CHUNK]
            blur = np.linalg.norm(rounding.at(part), axis=2).max(axis=1)
            misses = self._misses(found, part)
            unsure = np.flatnonzero(misses > blur + 1e-9 * sizes[found])
            vertices = tree.query(part[unsure].reshape(-1, 3))[1]
            counts = np.diff(starts)[vertices]
            asking = unsure[expand_counts(counts)[0] // part.shape[1]]
            pairs = np.unique(asking * len(sizes) + users[runs_from(starts[vertices], counts)])
            asking, offered = np.divmod(pairs, len(sizes))
            offered_misses = self._misses(offered, part[asking])
            ranked = np.lexsort((offered_misses, asking))
            best = ranked[np.diff(asking[ranked], prepend=-1) != 0]
            found[unsure], misses[unsure] = offered[best], offered_misses[best]
            if (misses > blur + TOLERANCE * sizes[found]).any():
                return None
        return cells if len(np.unique(cells)) == len(sizes) else None

    def _misses(self, cells: Array, points: Array) -> Array:
        """Return how far the worst of each row of `points` is from a corner of its cell."""
        return np.sqrt(self.squares(cells, points).min(axis=2).max(axis=1))
