"""Which cells of one forest lie on which of another.

Two forests of one coarse mesh fall into *blocks*. A block is a leaf of either forest, its *head*,
together with all the other forest's leaves that lie in it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells.cells import Cells
from forest.core.forest import Forest
from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.layout import Layout
from forest.mesh.transfer.delivery import Delivery
from forest.parallel import collective
from forest.support.arguments import expect, numbers, one_of, read_only
from forest.support.memory import cached_array
from forest.support.warn import warn
from schemes.support.errors import ForestError
from schemes.support.runs import expand_counts, offsets_of, runs_from
from schemes.support.types import Array
from schemes.support.values import Value

KEEP = ("integral", "constants")
_NOTICEABLE = 1e-3


class Overlap(Value):
    """The pairs of cells that two forests have in the same place, as `overlap` finds them.

    Pair i says that source cell `sources[i]` gives `volumes[i]` to target cell `targets[i]`. Each
    source cell gives away exactly its volume. Where a transition cell is not the same in both
    forests, its subelements are paired with all of the other forest's cells in that leaf, or with
    the coarser leaf there, in proportion to their volumes.
    """

    def __init__(self, source: Forest, target: Forest) -> None:
        _check_alike(expect(source, Forest, "source"), expect(target, Forest, "target"))
        self._target, self._ranks = target, target._ranks
        self._serial_name = f" of overlap {self._ranks.new_serial_number()}"
        self._delivery = delivery = Delivery(source, target)
        leaves, target_leaves = delivery.leaves, target._leaves.elements()
        firsts, target_firsts, heads = _blocks(target._layout, leaves, target_leaves)
        #: Where each block starts among the cells of both, followed by their number.
        self._source_starts = delivery.first_cells[firsts]
        self._target_starts = target._first_cells[target_firsts]
        firsts, target_firsts = firsts[:-1], target_firsts[:-1]
        #: Whether each block consists of the very same cells in both forests.
        self._same = leaves.keys[firsts] == target_leaves.keys[target_firsts]
        at = np.flatnonzero(self._same)
        self._same[at] = _have_same_cells(
            source._layout, delivery.types[firsts[at]],
            target._layout, target._types_of(target_firsts[at]), heads[at],
        )  # fmt: skip
        self._elsewhere = self._volumes_elsewhere(heads)

    def __repr__(self) -> str:
        return (
            f"<overlap of {len(self.source_cells):,} source and {len(self._target):,} target cells>"
        )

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

    @collective("keep")
    def transfer(self, values: ArrayLike, *, keep: str = "integral") -> Array:
        """Carry cell averages from the source to the target. Collective.

        Parameters
        ----------
        values : (source cells, ...) array
            The averages on this rank's cells of the source.
        keep : str
            "integral" or "constants": which to keep where cells do not nest, as on curved trees.

        Returns
        -------
        (target cells, ...) array
            The averages on this rank's cells of the target, as real or complex floats.
        """
        result, change = self._carried(values, one_of(keep, KEEP, "keep"))
        if change > _NOTICEABLE:
            # The text never varies, so that Python shows it once and not at every time step.
            warn(
                "the cells of the two forests do not nest, so conserving the integral has changed "
                'constant values by more than 0.1%: to keep those, pass keep="constants"'
            )
        return result

    def _carried(self, values: ArrayLike, keep: str) -> tuple[Array, float]:
        """Return the target's averages, and the largest share by which a constant would change."""
        given = self.fetch(numbers(values, "values", "biufc"))
        given = given.astype(np.result_type(given, float), copy=False)
        # Copy the values of the blocks that are the same. The others are overwritten below.
        blocks, offsets = expand_counts(np.diff(self._target_starts))
        in_order = self._delivery.in_order
        result = given.take(
            in_order(self._source_starts[blocks] + offsets * self._same[blocks]), axis=0
        )

        # In a block that has changed, every target cell gets the mean of the whole block.
        changed = np.flatnonzero(~self._same)
        sizes = np.diff(self._source_starts)[changed]
        target_sizes = np.diff(self._target_starts)[changed]
        cells = in_order(runs_from(self._source_starts[changed], sizes))
        target_cells = np.flatnonzero(~self._same[blocks])
        volumes, target_volumes = (
            _volumes(self.source_cells, cells),
            _volumes(self._target, target_cells),
        )
        totals = _sums(target_volumes, target_sizes) + self._elsewhere[changed]
        source_totals = _sums(volumes, sizes)
        totals = source_totals if keep == "constants" else totals
        fractions = volumes / np.repeat(totals, sizes)
        means = _sums((given[cells].T * fractions).T, sizes)
        result[target_cells] = np.repeat(means, target_sizes, axis=0)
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
        sources = self._delivery.in_order(
            (self._source_starts[blocks] + target_offsets * same)[targets] + offsets
        )
        totals = _sums(target_volumes, np.diff(self._target_starts)) + self._elsewhere
        fractions = np.where(same, 1, target_volumes / totals[blocks])
        volumes = self.source_cells.volumes[sources] * fractions[targets]
        return read_only(sources), read_only(targets), read_only(volumes)

    def _volumes_elsewhere(self, heads: ElementList) -> Array:
        """Return for each block the volume of its target cells that lie on other ranks.

        Only the first and the last block can have any. Ranks recognise blocks by their `heads`.
        """
        result = np.zeros(len(heads))
        ends = {0, len(heads) - 1} if len(heads) and self._ranks.size > 1 else set()
        names = {block: (int(heads.trees[block]), int(heads.keys[block])) for block in ends}
        own = {
            name: float(
                self._target._volumes_of(np.arange(*self._target_starts[block : block + 2])).sum()
            )
            for block, name in names.items()
        }
        others = self._ranks.gather(own)
        del others[self._ranks.rank]
        for block, name in names.items():
            result[block] = sum(volumes.get(name, 0) for volumes in others)
        return result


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


@collective("keep")
def transfer(values: ArrayLike, source: Forest, target: Forest, *, keep: str = "integral") -> Array:
    """Carry cell averages to another forest of the same coarse mesh. Collective.

    Cells that both forests have keep their values. Where cells nest, the integral is conserved and
    constants stay constant.

    Parameters
    ----------
    values : (n, ...) array
        The averages on this rank's cells of `source`.
    source, target : Forest
        The forests to carry them from and to. They may be partitioned in any way.
    keep : str
        "integral" or "constants": which to keep where cells do not nest, as on curved trees.
        A warning says if keeping the integral changes constants by more than 0.1%.

    Returns
    -------
    (len(target), ...) array
        The averages on this rank's cells of `target`, as real or complex floats.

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
    """
    return Overlap(source, target).transfer(values, keep=keep)


def conserved(values: ArrayLike, source: Forest, target: Forest) -> Array:
    """Do as `transfer`, for callers whose users have no choice to be told of. Collective."""
    return Overlap(source, target)._carried(values, "integral")[0]


def _check_alike(source: Forest, target: Forest) -> None:
    """Raise unless the two forests share their ranks and their cells nest in each other."""
    if source._ranks is not target._ranks:
        raise ForestError("the source and the target are on different communicators")
    if not source.coarse._is_like(target.coarse):
        raise ForestError("the source and the target are forests of different coarse meshes")
    for first, second in zip(source.schemes.values(), target.schemes.values(), strict=True):
        if [rule.children for rule in first.rules] != [rule.children for rule in second.rules]:
            raise ForestError(
                f"schemes {first.name!r} and {second.name!r} refine by different rules, "
                "so their cells do not nest: use locate to interpolate between them"
            )


def _have_same_cells(
    first: Layout, first_types: Array, second: Layout, second_types: Array, leaves: ElementList
) -> Array:
    """Say for `leaves` of the `second` layout whether both layouts cut them into the same cells."""
    if (first.mode, first.pattern_digests) == (second.mode, second.pattern_digests):
        return first_types == second_types
    same = (first_types == 0) & (second_types == 0)
    cut = np.flatnonzero((first_types != 0) & (second_types != 0))
    if len(cut):
        shapes, trees = second.ask("element_shape", leaves[cut]), leaves.trees[cut]
        own = first.pattern_signatures(trees, shapes, first_types[cut])
        same[cut] = own == second.pattern_signatures(trees, shapes, second_types[cut])
    return same


def _blocks(
    layout: Layout, first: ElementList, second: ElementList
) -> tuple[Array, Array, ElementList]:
    """Find the blocks of two sorted lists of leaves that cover the same region.

    Return where each block starts in `first` and in `second`, each followed by the length of that
    list, and then the blocks' heads.
    """
    before = SortedElements.of(first, len(layout.coarse)).floor(second)
    holders = ElementList(second.trees, np.where(before < 0, second.keys, first.keys[before]))
    held = layout.ask("element_ancestor", second, layout.levels(holders)) == holders.keys
    heads = ElementList(second.trees, np.where(held, holders.keys, second.keys))
    starts = heads.run_starts()
    blocks = SortedElements.of(heads[starts], len(layout.coarse)).floor(first)
    sizes = np.bincount(blocks, minlength=len(starts))
    return offsets_of(sizes), np.append(starts, len(second)), heads[starts]


def _volumes(grid: Cells, cells: Array) -> Array:
    """Return the volumes of `cells`, and warn if any would give values the wrong sign."""
    volumes = grid._volumes_of(cells)
    for tree in grid._pick(cells[volumes <= 0][:1]).leaves.trees:
        warn(
            f"values pass through inverted cells, the first in tree {tree}, and are wrong there: "
            "transition refines those that are only too thin for their curvature"
        )
    return volumes


def _sums(values: Array, sizes: Array) -> Array:
    """Add up the rows of `values` in consecutive runs of these `sizes`, none of which is 0."""
    return np.add.reduceat(values, offsets_of(sizes)[:-1], axis=0) if len(sizes) else values[:0]
