"""Which cells of one forest lie on which of another, and carrying averages between them."""

from __future__ import annotations

from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells.cells import Cells, volumes_of
from forest.core.forest import Forest
from forest.mesh.transfer.blocks import Blocks, why_apart
from forest.mesh.transfer.slopes import Changed, Slopes
from forest.parallel import collective
from forest.support.arguments import expect, flag, numbers, one_of, read_only
from forest.support.memory import cached_array
from forest.support.warn import warn
from schemes.support import (
    Array,
    ForestError,
    Value,
    expand_counts,
    kernel,
    offsets_of,
    run_sums,
    runs_from,
)

KEEP = ("integral", "constants", "labels")
_NOTICEABLE = 1e-3


class Overlap(Value):
    """The pairs of cells that two forests have in the same place, as `overlap` finds them.

    Pair i says that source cell `sources[i]` gives `volumes[i]` to target cell `targets[i]`. Each
    source cell gives away exactly its volume. Where a transition cell is not the same in both
    forests, its subelements are paired with all of the other forest's cells in that leaf, or with
    the coarser leaf there, in proportion to their volumes.
    """

    def __init__(self, source: Forest, target: Forest) -> None:
        if reason := why_apart(expect(source, Forest, "source"), expect(target, Forest, "target")):
            raise ForestError(reason)
        self._source, self._target, self._ranks = source, target, target.internal.ranks
        self._serial_name = f" of overlap {self._ranks.new_serial_number()}"
        self._blocks = blocks = Blocks(source, target, joined=True)
        self._delivery, self._same = blocks.delivery, blocks.same
        #: Where each block starts among the cells of both, followed by their number.
        self._source_starts = blocks.delivery.first_cells[blocks.firsts]
        self._target_starts = target.internal.first_cells[blocks.target_firsts]
        self._elsewhere = self._volumes_elsewhere()

    def __repr__(self) -> str:
        sources, targets = len(self.source_cells), len(self._target)
        return f"<overlap of {sources:,} source and {targets:,} target cells>"

    @property
    def source_cells(self) -> Cells:
        """The cells that `sources` indexes: those of the source that overlap this rank's share."""
        return self._delivery.cells

    @property
    def sources(self) -> Array:
        """(pairs,) indices of `source_cells`."""
        return self._pairs[0]

    @property
    def targets(self) -> Array:
        """(pairs,) indices of the target's cells, in order."""
        return self._pairs[1]

    @property
    def volumes(self) -> Array:
        """(pairs,) the volume that the two cells have in common."""
        return self._pairs[2]

    @collective()
    def fetch(self, values: ArrayLike) -> Array:
        """Bring the values of `source_cells` from the ranks that have them. Collective.

        Parameters
        ----------
        values : (n, ...) array
            A value or a row for each of this rank's cells of the source.

        Returns
        -------
        (len(source_cells), ...) array
            The values, for `sources` to index.
        """
        return self._delivery.fetch(values)

    @collective("linear", "keep")
    def transfer(self, values: ArrayLike, *, linear: bool = False, keep: str = "integral") -> Array:
        """Carry cell averages from the source to the target. Collective.

        Parameters
        ----------
        values : (source cells, ...) array
            The averages on this rank's cells of the source.
        linear : bool
            Whether finer cells get a limited slope, and not just the value, of a coarser one.
        keep : str
            "integral" or "constants": which to keep where cells do not nest, as on curved trees.
            Or "labels", for values that must not be averaged.

        Returns
        -------
        (target cells, ...) array
            The averages on this rank's cells of the target, as real or complex floats. Labels
            keep their type.
        """
        keep, linear = one_of(keep, KEEP, "keep"), flag(linear, "linear")
        if keep == "labels":
            if linear:
                raise ForestError('labels have no slope, so keep="labels" takes no linear=True')
            return self._labels(values)
        result, change = self._carried(values, keep, linear)
        # These texts never vary, so that Python shows them once and not at every time step.
        if self._mixes_integers(values):
            warn(
                "different whole numbers were averaged: if they are labels, pass "
                'keep="labels", and if they are amounts, pass them as floats'
            )
        if change > _NOTICEABLE:
            warn(
                "the cells of the two forests do not nest, so conserving the integral has changed "
                'constant values by more than 0.1%: to keep those, pass keep="constants"'
            )
        return result

    def _labels(self, values: ArrayLike) -> Array:
        """Return for each target cell the value that fills most of its block in the source."""
        given = self.fetch(numbers(values, "values", "biufc"))
        target_sizes = np.diff(self._target_starts)
        blocks, offsets = expand_counts(target_sizes)
        positions = self._source_starts[blocks] + offsets * self._same[blocks]
        sources = self._delivery.in_order(positions)
        changed, sizes, cells = self._changed_sources()
        winners = cells[commonest(given[cells], abs(volumes_of(self.source_cells, cells)), sizes)]
        sources[~self._same[blocks]] = np.repeat(winners, target_sizes[changed])
        return given[sources]

    def _mixes_integers(self, values: Any) -> bool:
        """Say whether `values` is an array of integers, and some cell gets a mean of several."""
        is_whole = isinstance(values, np.ndarray) and values.dtype.kind in "biu"
        if not all(self._ranks.gather(is_whole or not len(values))):
            return False
        _, sizes, cells = self._changed_sources()
        given = self.fetch(values)[cells]
        return self._ranks.any((given != np.repeat(given[offsets_of(sizes)[:-1]], sizes, 0)).any())

    def _changed_sources(self) -> tuple[Array, Array, Array]:
        """Return the blocks that have changed, their numbers of `source_cells`, and those."""
        changed = np.flatnonzero(~self._same)
        sizes = np.diff(self._source_starts)[changed]
        positions = runs_from(self._source_starts[changed], sizes)
        return changed, sizes, self._delivery.in_order(positions)

    def _carried(self, values: ArrayLike, keep: str, linear: bool = False) -> tuple[Array, float]:
        """Return the target's averages, and the largest share by which a constant would change."""
        local = numbers(values, "values", "biufc")
        given = self.fetch(local)
        given = given.astype(np.result_type(given, float), copy=False)
        same = np.flatnonzero(self._same)
        result = np.empty((len(self._target), *given.shape[1:]), given.dtype)
        ordered = np.ascontiguousarray(given[self._delivery.in_order(slice(None))])
        width = result[:1].nbytes // 4  # every float has a multiple of four bytes
        _copy_runs(
            ordered.reshape(-1).view(np.uint32), width * self._source_starts[same],
            width * self._target_starts[same], width * self._target_starts[same + 1],
            result.reshape(-1).view(np.uint32),
        )  # fmt: skip

        # In a block that has changed, every target cell gets the mean of the whole block.
        changed, sizes, cells = self._changed_sources()
        target_sizes = np.diff(self._target_starts)[changed]
        target_cells = runs_from(self._target_starts[changed], target_sizes)
        volumes = _volumes(self.source_cells, cells)
        target_volumes = _volumes(self._target, target_cells)
        totals = run_sums(target_volumes, target_sizes) + self._elsewhere[changed]
        source_totals = run_sums(volumes, sizes)
        totals = source_totals if keep == "constants" else totals
        fractions = volumes / np.repeat(totals, sizes)
        means = run_sums((given[cells].T * fractions).T, sizes)
        result[target_cells] = np.repeat(means, target_sizes, axis=0)
        if linear:
            where = Changed(
                changed, cells, sizes, volumes, target_cells, target_sizes, target_volumes
            )
            local = local.astype(given.dtype, copy=False).reshape(len(local), *given.shape[1:])
            offsets = self._slopes.offsets(local, means, self._target, self._blocks, where)
            result[target_cells] += offsets
        return result, float(abs(source_totals / totals - 1).max(initial=0))

    @cached_array
    def _pairs(self) -> tuple[Array, ...]:
        """`sources`, `targets` and `volumes`.

        In a block that is the same in both forests, each cell is paired with itself. In any other,
        each source cell is paired with every target cell.
        """
        blocks, target_offsets = expand_counts(np.diff(self._target_starts))
        same, target_volumes = self._same[blocks], self._target.volumes
        targets, offsets = expand_counts(np.where(same, 1, np.diff(self._source_starts)[blocks]))
        firsts = self._source_starts[blocks] + target_offsets * same
        sources = self._delivery.in_order(firsts[targets] + offsets)
        totals = run_sums(target_volumes, np.diff(self._target_starts)) + self._elsewhere
        fractions = np.where(same, 1, target_volumes / totals[blocks])
        volumes = self.source_cells.volumes[sources] * fractions[targets]
        return read_only(sources), read_only(targets), read_only(volumes)

    def _volumes_elsewhere(self) -> Array:
        """Return for each block the volume of its target cells that lie on other ranks."""
        result = np.zeros(len(self._same))
        if self._ranks.size > 1:
            ends = np.unique([0, len(result) - 1])[: len(result)]
            cells = [np.arange(*self._target_starts[block : block + 2]) for block in ends]
            local = np.array([volumes_of(self._target, at).sum() for at in cells])
            result[ends] = self._blocks.over_ranks(local, ends, np.sum) - local
        return result

    @cached_array
    def _slopes(self) -> Slopes:
        return Slopes(self._source)


@collective()
def overlap(source: Forest, target: Forest) -> Overlap:
    """Find the pairs of cells that two forests have in the same place. Collective.

    Parameters
    ----------
    source, target : Forest
        Forests of one coarse mesh on one communicator, partitioned in any way. Their schemes may
        differ in the curve, but not in the rules.

    Returns
    -------
    Overlap
        The pairs for this rank's cells of `target`, with the volumes that they have in common.

    Raises
    ------
    ForestError
        If the forests differ in their coarse mesh, communicator or rules.

    Examples
    --------
    >>> import forest
    >>> whole = forest.new(forest.brick(1))
    >>> pairs = forest.overlap(whole, forest.adapt(whole, [1]))
    >>> pairs.sources.tolist(), pairs.targets.tolist(), pairs.volumes.tolist()
    ([0, 0], [0, 1], [0.5, 0.5])
    """
    return Overlap(source, target)


@collective("linear", "keep")
def transfer(
    values: ArrayLike,
    source: Forest,
    target: Forest,
    *,
    linear: bool = False,
    keep: str = "integral",
) -> Array:
    """Carry cell averages to another forest of the same coarse mesh. Collective.

    Cells that both forests have keep their values. Where cells nest, the integral is conserved and
    constants stay constant.

    Parameters
    ----------
    values : (n, ...) array
        The averages on this rank's cells of `source`.
    source, target : Forest
        The forests to carry them from and to. They may be partitioned in any way.
    linear : bool
        Whether finer cells get a slope of a coarser one, and not just its value. That is second
        order. The slope is limited, so that no value exceeds those round it.
    keep : str
        "integral" or "constants": which to keep where cells do not nest, as on curved trees.
        A warning says if keeping the integral changes constants by more than 0.1%.
        Or "labels", for materials, masks and other values that must not be averaged: a coarser
        cell then gets the value that fills most of it, or the least of those that tie.

    Returns
    -------
    (len(target), ...) array
        The averages on this rank's cells of `target`, as real or complex floats. Labels keep their
        type.

    Raises
    ------
    ForestError
        If `values` does not have a row for each cell, or the forests differ in their coarse mesh,
        communicator or rules.

    Examples
    --------
    >>> import forest
    >>> fine = forest.new(forest.brick(1), level=2)
    >>> forest.transfer([1, 2, 3, 5], fine, forest.adapt(fine, [0, 0, -1, -1])).tolist()
    [1.0, 2.0, 4.0]
    >>> forest.transfer([1, 7, 7, 7], fine, forest.new(fine.coarse), keep="labels").tolist()
    [7]
    """
    return Overlap(source, target).transfer(values, linear=linear, keep=keep)


def conserved(values: ArrayLike, source: Forest, target: Forest) -> Array:
    """Do as `transfer`, for callers whose users have no choice to be told of. Collective."""
    return Overlap(source, target)._carried(values, "integral")[0]


def _volumes(grid: Cells, cells: Array) -> Array:
    """Return the volumes of `cells`, and warn if any would give values the wrong sign."""
    volumes = volumes_of(grid, cells)
    if len(inverted := cells[volumes <= 0]):
        tree = grid.internal.pick(inverted[:1]).leaves.trees[0]
        warn(
            f"values pass through inverted cells, the first in tree {tree}, and are wrong there: "
            "transition refines those that are only too thin for their curvature"
        )
    return volumes


@kernel
def _copy_runs(source: Array, firsts: Array, starts: Array, stops: Array, out: Array) -> None:
    """Fill `out` from each of `starts` to its stop with `source` from its entry in `firsts` on."""
    for run in range(len(starts)):
        first, start = np.uint64(firsts[run]), np.uint64(starts[run])
        for step in range(np.uint64(stops[run]) - start):
            out[start + step] = source[first + step]


def commonest(values: Array, weights: Array, sizes: Array) -> Array:
    """Return for each run of so many `values` the index of one whose like weigh most in it.

    A row counts as one value. Of those that tie, the least is taken.
    """
    if not len(values):
        return np.empty(0, np.int64)
    runs, rows = expand_counts(sizes)[0], values.reshape(len(values), prod(values.shape[1:]))
    order = np.lexsort((*rows.T[::-1], runs))
    rows = rows[order]
    starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1) | np.diff(runs)))
    totals = np.maximum(run_sums(weights, sizes), np.finfo(float).tiny)[runs[starts]]
    # Rounding must not decide a tie.
    shares = (np.add.reduceat(weights[order], starts) / totals).round(9)
    ranked = starts[np.lexsort((-shares, runs[starts]))]
    return order[ranked[np.diff(runs[ranked], prepend=-1) != 0]]
