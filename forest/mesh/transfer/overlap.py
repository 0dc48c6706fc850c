"""Which cells of one forest lie on which of another.

Two forests of one coarse mesh fall into *blocks*: a leaf of either, with the other's leaves in it.
"""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells.cells import Cells
from forest.core.forest import Forest
from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.layout import Layout
from forest.mesh.transfer.delivery import Delivery
from forest.parallel import collective
from forest.support.arguments import expect, numbers, read_only
from forest.support.memory import cached_array
from schemes.support.errors import ForestError, ForestWarning
from schemes.support.runs import expand_counts, offsets_of, runs_from
from schemes.support.types import Array
from schemes.support.values import Value


class Overlap(Value):
    """Pair i says that source cell `sources[i]` gives `volumes[i]` to target cell `targets[i]`.

    Each source cell gives away exactly its volume. Where a transition cell is not the same in
    both forests, its subelements share in all of their block, by volume.
    """

    def __init__(self, source: Forest, target: Forest) -> None:
        _check_alike(expect(source, Forest, "source"), expect(target, Forest, "target"))
        self._target, self._ranks = target, target._ranks
        self._serial_name = f" of overlap {self._ranks.new_serial_number()}"
        self._delivery = delivery = Delivery(source, target)
        leaves, own_leaves = delivery.leaves, target._leaves.elements()
        firsts, own_firsts, heads = _blocks(target._layout, leaves, own_leaves)
        #: Where each block starts among the cells of both, followed by their number.
        self._starts, self._own_starts = (
            delivery.first_cells[firsts],
            target._first_cells[own_firsts],
        )
        firsts, own_firsts = firsts[:-1], own_firsts[:-1]
        self._same = leaves.keys[firsts] == own_leaves.keys[own_firsts]
        self._same &= delivery.types[firsts] == target._types_of(own_firsts)
        if source.transition_mode != target.transition_mode:
            self._same &= delivery.types[firsts] == 0
        self._elsewhere = self._volumes_elsewhere(heads)

    def __repr__(self) -> str:
        return (
            f"<overlap of {len(self.source_cells):,} source and {len(self._target):,} target cells>"
        )

    @property
    def source_cells(self) -> Cells:
        """What `sources` indexes: the source, or on several ranks its cells that lie here."""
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
        """(pairs,) the volume that the two have in common."""
        return self._pairs[2]

    @collective()
    def fetch(self, values: ArrayLike) -> Array:
        """The (n, ...) values of `source_cells`, from each rank's own. Collective."""
        return self._delivery.fetch(values)

    @collective()
    def transfer(self, values: ArrayLike) -> Array:
        """(target cells, ...) averages from the (source cells, ...) ones. Collective."""
        given = self.fetch(numbers(values, "values", "biufc"))
        given = given.astype(np.result_type(given, float), copy=False)
        blocks, places = expand_counts(np.diff(self._own_starts))
        in_order = self._delivery.in_order
        result = given.take(in_order(self._starts[blocks] + places * self._same[blocks]), axis=0)

        changed = np.flatnonzero(~self._same)
        sizes, own_sizes = np.diff(self._starts)[changed], np.diff(self._own_starts)[changed]
        cells = in_order(runs_from(self._starts[changed], sizes))
        own_cells = np.flatnonzero(~self._same[blocks])
        volumes, own_volumes = _volumes(self.source_cells, cells), _volumes(self._target, own_cells)
        shares = volumes / np.repeat(
            _sums(own_volumes, own_sizes) + self._elsewhere[changed], sizes
        )
        result[own_cells] = np.repeat(_sums((given[cells].T * shares).T, sizes), own_sizes, axis=0)
        return result

    @cached_array
    def _pairs(self) -> tuple[Array, ...]:
        blocks, own_places = expand_counts(np.diff(self._own_starts))
        same, own_volumes = self._same[blocks], self._target.volumes
        targets, places = expand_counts(np.where(same, 1, np.diff(self._starts)[blocks]))
        sources = self._delivery.in_order(
            (self._starts[blocks] + own_places * same)[targets] + places
        )
        totals = _sums(own_volumes, np.diff(self._own_starts)) + self._elsewhere
        shares = np.where(same, 1, own_volumes / totals[blocks])
        return tuple(
            map(read_only, (sources, targets, self.source_cells.volumes[sources] * shares[targets]))
        )

    def _volumes_elsewhere(self, heads: ElementList) -> Array:
        """By block, the volume of other ranks' target cells. Only the ends can have any."""
        result = np.zeros(len(heads))
        ends = {0, len(heads) - 1} if len(heads) and self._ranks.size > 1 else set()
        names = {block: (int(heads.trees[block]), int(heads.keys[block])) for block in ends}
        own = {
            name: float(
                self._target._volumes_of(np.arange(*self._own_starts[block : block + 2])).sum()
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
    """The pairs of cells that two forests of one coarse mesh have in the same place.

    Collective.

    >>> import forest
    >>> whole = forest.new(forest.brick(1))
    >>> pairs = forest.overlap(whole, forest.adapt(whole, [1]))
    >>> pairs.sources.tolist(), pairs.targets.tolist(), pairs.volumes.tolist()
    ([0, 0], [0, 1], [0.5, 0.5])
    """
    return Overlap(source, target)


@collective()
def transfer(values: ArrayLike, source: Forest, target: Forest) -> Array:
    """Carry (n, ...) cell averages to another forest of the same coarse mesh.

    The integral is conserved, and cells that both forests have keep their values. Collective:
    the forests may be partitioned in any way.

    >>> import forest
    >>> fine = forest.new(forest.brick(1), level=2)
    >>> forest.transfer([1, 2, 3, 5], fine, forest.adapt(fine, [0, 0, -1, -1])).tolist()
    [1.0, 2.0, 4.0]
    """
    return Overlap(source, target).transfer(values)


def _check_alike(source: Forest, target: Forest) -> None:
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


def _blocks(
    layout: Layout, first: ElementList, second: ElementList
) -> tuple[Array, Array, ElementList]:
    """Where each block starts among two sorted covers, followed by their ends; and its leaf."""
    before = SortedElements.of(first, len(layout.coarse)).floor(second)
    holders = ElementList(second.trees, np.where(before < 0, second.keys, first.keys[before]))
    held = layout.ask("element_ancestor", second, layout.levels(holders)) == holders.keys
    heads = ElementList(second.trees, np.where(held, holders.keys, second.keys))
    starts = heads.run_starts()
    blocks = SortedElements.of(heads[starts], len(layout.coarse)).floor(first)
    sizes = np.bincount(blocks, minlength=len(starts))
    return offsets_of(sizes), np.append(starts, len(second)), heads[starts]


def _volumes(grid: Cells, cells: Array) -> Array:
    """The volumes of some cells, with a warning if they would give values the wrong sign."""
    volumes = grid._volumes_of(cells)
    for tree in grid._pick(cells[volumes <= 0][:1]).leaves.trees:
        warnings.warn(
            f"values pass through inverted cells, the first in tree {tree}, and are wrong there: "
            "transition refines those that are only too thin for their curvature",
            ForestWarning,
            stacklevel=8,
        )
    return volumes


def _sums(values: Array, sizes: Array) -> Array:
    return np.add.reduceat(values, offsets_of(sizes)[:-1], axis=0) if len(sizes) else values[:0]
