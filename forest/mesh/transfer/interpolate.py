"""Carrying values at nodes to another forest, or to any points."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from forest.core.forest import Forest, as_forest
from forest.core.locate import best_matches
from forest.mesh.fields import agreed_fields
from forest.mesh.nodes.constraints import constrain
from forest.mesh.nodes.nodes import nodes_of, per_node
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.transfer.blocks import why_apart
from forest.mesh.transfer.readings import Readings
from forest.mesh.transfer.through_trees import Walk
from forest.parallel import collective
from forest.support.arguments import expect, flag, point_rows, real_columns, shaped_like
from forest.support.memory import require_memory
from schemes.reference.lagrange import basis_rows
from schemes.support import Array, ForestError, expand_counts

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: The weights of a chunk of points number at most so many.
_CHUNK = 1 << 20
#: Worse than any miss of a cell in its true shape.
_IN_CHORDS_ONLY = 1e300

#: A function that makes a row of floats of each reading.
Reader = Callable[[Readings], Array]


@collective("degree", "labels")
def interpolate(
    values: ArrayLike, source: Forest, target: Forest, degree: int = 1, *, labels: bool = False
) -> Array:
    """Carry the values at the nodes of one forest to those of another. Collective.

    Each free node gets the value that the source's field has there, and each hanging node what its
    parents give it. Nodes that you have made, and still hold, are not numbered again.

    Parameters
    ----------
    values : (source nodes, ...) array
        The values at all of `nodes(source, degree)`, the hanging ones too.
    source, target : Forest
        The forests to carry them from and to. They may be partitioned in any way. If their coarse
        meshes or rules differ, the nodes are searched for in space.
    degree : int
        The degree of the nodes.
    labels : bool
        Whether the values must not be blended. Each node then gets that of the source's node that
        counts most there, and the array keeps its type.

    Returns
    -------
    (target nodes, ...) array
        The values at `nodes(target, degree)`, as real or complex floats.

    Raises
    ------
    ForestError
        If `values` does not have a row for each node, or a node lies outside the source.

    Examples
    --------
    >>> import forest
    >>> whole = forest.new(forest.brick(1))
    >>> forest.interpolate([2, 4], whole, forest.adapt(whole, [1])).tolist()
    [2.0, 3.0, 4.0]
    """
    old, new = _both(source, target, degree)
    given = _checked(values, old)
    if flag(labels, "labels"):
        matrix = interpolation(source, target, degree)
        rows = expand_counts(np.diff(matrix.indptr))[0]
        ranked = matrix.indices[np.lexsort((matrix.indices, -matrix.data.round(9), rows))]
        everywhere = np.concatenate(source.internal.ranks.gather(old._of_owned(given)))
        return everywhere[ranked[matrix.indptr[:-1]]]
    columns, connectivity = real_columns(given), old.connectivity
    if why_apart(source, target):
        owned = _searched(old, new, _reader(columns, connectivity), columns.shape[1])
    else:
        walk, uses = Walk(source, target, degree, connectivity.shape[1]), new._owned_uses()
        if source.internal.ranks.size > 1:
            columns = walk.delivery.fetch(columns[connectivity]).reshape(-1, columns.shape[1])
            connectivity = np.arange(len(columns)).reshape(-1, connectivity.shape[1])
        owned = np.empty((len(uses), columns.shape[1]))
        for at, readings in walk.readings(uses, new.connectivity.shape[1]):
            readings.take(columns, connectivity, owned[at])
    result = new._from_owners(owned)
    constrain(new._with_parents, result)
    return shaped_like(result, given)


@collective("degree")
def interpolation(source: Forest, target: Forest, degree: int = 1) -> csr_array:
    """Make the sparse matrix of `interpolate`. Collective.

    Between the free nodes, a multigrid prolongation is `matrix[fine.free] @ coarse.constraints`.

    Parameters
    ----------
    source, target : Forest
        As for `interpolate`.
    degree : int
        The degree of the nodes.

    Returns
    -------
    (target nodes, source nodes) sparse matrix
        The rows are this rank's nodes. The columns are the source's `global_indices`.

    Raises
    ------
    ForestError
        If a node lies outside the source.

    Examples
    --------
    >>> import forest
    >>> whole = forest.new(forest.brick(1))
    >>> forest.interpolation(whole, forest.adapt(whole, [1])).toarray().tolist()
    [[1.0, 0.0], [0.5, 0.5], [0.0, 1.0]]
    """
    from scipy.sparse import csr_array

    old, new = _both(source, target, degree)
    numbers, width = old.global_indices[old.connectivity], old.connectivity.shape[1]
    require_memory(len(new), 40 * width, "the matrix of the interpolation")

    def terms(readings: Readings) -> Array:
        """Return each reading's columns and then its weights. Floats hold the columns exactly."""
        return np.hstack([numbers[readings.cells], readings.weights[readings.rows]])

    if why_apart(source, target):
        owned = _searched(old, new, terms, 2 * width)
    else:
        walk, uses = Walk(source, target, degree, width), new._owned_uses()
        numbers, owned = walk.delivery.fetch(numbers), np.empty((len(uses), 2 * width))
        for at, readings in walk.readings(uses, new.connectivity.shape[1]):
            owned[at] = terms(readings)
    columns, weights = np.hsplit(new._from_owners(owned)[new.free], 2)
    has = weights != 0
    starts = np.append(0, np.cumsum(has.sum(axis=1)))
    parts = weights[has], columns[has].astype(np.int64), starts
    return new.constraints @ csr_array(parts, shape=(len(new.free), old.global_count))


@collective("degree")
def sample(grid: Forest, values: ArrayLike, points: ArrayLike, degree: int = 1) -> Array:
    """Evaluate a nodal field at any points. Collective.

    Parameters
    ----------
    grid : Forest
        The forest that the field lives on.
    values : (nodes, ...) array
        The values at all of `nodes(grid, degree)`.
    points : (n, 3) array
        This rank's points, which may lie in any rank's cells. Missing columns are zero.
    degree : int
        The degree of the nodes.

    Returns
    -------
    (n, ...) array
        The field at each point, or NaN outside the mesh.

    Raises
    ------
    ForestError
        If `values` does not have a row for each node.

    Examples
    --------
    >>> import forest
    >>> forest.sample(forest.new(forest.brick(1)), [2, 4], [[0.25], [7]]).tolist()
    [2.5, nan]
    """
    points, found = point_rows(points, "points"), nodes_of(as_forest(grid), degree)
    given = _checked(values, found)
    columns = real_columns(given)
    result, _ = read_at(found, points, _reader(columns, found.connectivity), columns.shape[1])
    return shaped_like(result, given)


def _both(source: Forest, target: Forest, degree: int) -> tuple[Nodes, Nodes]:
    why_apart(expect(source, Forest, "source"), expect(target, Forest, "target"))
    old = nodes_of(source, degree)
    return old, nodes_of(target, degree)


def _checked(values: ArrayLike, found: Nodes) -> Array:
    """Return `values` as an array by node, with the same kind of row on all ranks."""
    given = {"values": per_node(values, found, "values", "biufc")}
    if 0 in given["values"].shape[1:]:
        raise ForestError("values have no components")
    return agreed_fields(given, found._grid.internal.ranks)["values"]


def _reader(columns: Array, connectivity: Array) -> Reader:
    def read(readings: Readings) -> Array:
        rows = np.empty((len(readings.cells), columns.shape[1]))
        readings.take(columns, connectivity, rows)
        return rows

    return read


def _searched(old: Nodes, new: Nodes, read: Reader, width: int) -> Array:
    """Return `read`'s row for each of the `new` nodes that this rank owns, by a search in space."""
    points = new._of_owned(new.points)
    rows, is_inside = read_at(old, points, read, width)
    if len(outside := points[~is_inside]):
        raise ForestError(
            f"{len(outside):,} of the target's nodes lie outside the source, the first at "
            f"{tuple(outside[0].tolist())}: sample gives NaN for those"
        )
    return rows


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
