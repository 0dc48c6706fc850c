"""Which cells of one forest lie on which of another.

Two forests of one coarse mesh fall into *blocks*: a leaf of either, with the other's leaves in it.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from forest.core.elements import Elements, ElementSet
from forest.core.forest import Forest
from forest.core.layout import Layout
from forest.support.arguments import expect, per_cell, read_only
from schemes.batches import spell_out, starts_of
from schemes.compiled import Array
from schemes.errors import ForestError


class Overlap:
    """Pair i says that source cell `sources[i]` gives `volumes[i]` to target cell `targets[i]`.

    Each source cell gives away exactly its volume. Where a transition cell is not the same in
    both forests, its subelements share in all of their block, by volume.
    """

    def __init__(self, source: Forest, target: Forest) -> None:
        _check_alike(expect(source, Forest, "source"), expect(target, Forest, "target"))
        self._source, self._target, layout = source, target, target.layout
        leaves, sizes = source.leaves.elements(), np.diff(source.first_cells)
        types = _types(source)
        #: The source cells in the order of the target's curve, if that is another.
        self._order: Array | slice = slice(None)
        if source.schemes != target.schemes:
            leaves = _on_curve(layout, source.layout, leaves)
            order = np.lexsort((leaves.keys, leaves.trees))
            leaves, sizes, types = leaves[order], sizes[order], types[order]
            runs, places = spell_out(sizes)
            self._order = source.first_cells[order][runs] + places

        firsts, own_firsts = _blocks(layout, leaves, target.leaves.elements())
        #: Where each block starts among the cells of both, followed by their number.
        self._starts, self._own_starts = starts_of(sizes)[firsts], target.first_cells[own_firsts]
        same = (np.diff(firsts) == 1) & (np.diff(own_firsts) == 1)
        same &= types[firsts[:-1]] == _types(target)[own_firsts[:-1]]
        if source.transition_mode != target.transition_mode:
            same &= types[firsts[:-1]] == 0
        self._same = same

    def __repr__(self) -> str:
        return f"<overlap of {len(self._source):,} source and {len(self._target):,} target cells>"

    @property
    def sources(self) -> Array:
        """(pairs,) indices of the source's cells."""
        return self._pairs[0]

    @property
    def targets(self) -> Array:
        """(pairs,) indices of the target's cells, in order."""
        return self._pairs[1]

    @property
    def volumes(self) -> Array:
        """(pairs,) the volume that the two have in common."""
        return self._pairs[2]

    def transfer(self, values: ArrayLike) -> Array:
        """(target cells, ...) averages from the (source cells, ...) ones."""
        given = per_cell(values, len(self._source), "values", flat=False, complex_too=True)
        given = given[self._order].astype(np.result_type(given, float), copy=False)
        blocks, places = spell_out(np.diff(self._own_starts))
        result = given.take(self._starts[blocks] + places * self._same[blocks], axis=0)

        changed = np.flatnonzero(~self._same)
        sizes, own_sizes = np.diff(self._starts)[changed], np.diff(self._own_starts)[changed]
        cells, own_cells = _runs(self._starts[changed], sizes), np.flatnonzero(~self._same[blocks])
        volumes = self._source.volumes_of(np.arange(len(given))[self._order][cells])
        totals = _sums(self._target.volumes_of(own_cells), own_sizes)
        shares = volumes / np.repeat(totals, sizes)
        means = _sums((given[cells].T * shares).T, sizes)
        result[own_cells] = np.repeat(means, own_sizes, axis=0)
        return result

    @cached_property
    def _pairs(self) -> tuple[Array, ...]:
        blocks, own_places = spell_out(np.diff(self._own_starts))
        same, own_volumes = self._same[blocks], self._target.volumes
        targets, places = spell_out(np.where(same, 1, np.diff(self._starts)[blocks]))
        sources = (self._starts[blocks] + own_places * same)[targets] + places
        sources = np.arange(len(self._source))[self._order][sources]
        totals = _sums(own_volumes, np.diff(self._own_starts))
        shares = np.where(same, 1, own_volumes / totals[blocks])
        return tuple(
            map(read_only, (sources, targets, self._source.volumes[sources] * shares[targets]))
        )


def overlap(source: Forest, target: Forest) -> Overlap:
    """The pairs of cells that two forests of one coarse mesh have in the same place.

    >>> import forest
    >>> whole = forest.new(forest.brick(1))
    >>> pairs = forest.overlap(whole, forest.adapt(whole, [1]))
    >>> pairs.sources.tolist(), pairs.targets.tolist(), pairs.volumes.tolist()
    ([0, 0], [0, 1], [0.5, 0.5])
    """
    return Overlap(source, target)


def transfer(values: ArrayLike, source: Forest, target: Forest) -> Array:
    """Carry (n, ...) cell averages to another forest of the same coarse mesh.

    The integral is conserved, and cells that both forests have keep their values.

    >>> import forest
    >>> fine = forest.new(forest.brick(1), level=2)
    >>> forest.transfer([1, 2, 3, 5], fine, forest.adapt(fine, [0, 0, -1, -1])).tolist()
    [1.0, 2.0, 4.0]
    """
    return Overlap(source, target).transfer(values)


def _check_alike(source: Forest, target: Forest) -> None:
    if not source.coarse.is_like(target.coarse):
        raise ForestError("the source and the target are forests of different coarse meshes")
    for first, second in zip(source.schemes.values(), target.schemes.values(), strict=True):
        if [rule.children for rule in first.rules] != [rule.children for rule in second.rules]:
            raise ForestError(
                f"schemes {first.name!r} and {second.name!r} refine by different rules, "
                "so their cells do not nest: use locate to interpolate between them"
            )


def _types(grid: Forest) -> Array:
    return np.zeros(len(grid.leaves), np.uint8) if grid.leaf_types is None else grid.leaf_types


def _on_curve(layout: Layout, former: Layout, elements: Elements) -> Elements:
    """The same cells under schemes with the same rules."""
    levels, result = former.levels(elements), Elements.roots(elements.trees)
    for level in range(1, levels.max(initial=0) + 1):
        at = np.flatnonzero(levels >= level)
        own = elements[at]
        ancestors = former.ask("element_ancestor", own, np.full(len(at), level))
        positions = former.ask("element_position", Elements(own.trees, ancestors))
        result.keys[at] = layout.ask("element_child_at", result[at], positions)
    return result


def _blocks(layout: Layout, first: Elements, second: Elements) -> tuple[Array, Array]:
    """Where each block starts among two sorted covers of one region, followed by their ends."""
    before = ElementSet.of(first, len(layout.coarse)).floor(second)
    holders = Elements(second.trees, np.where(before < 0, second.keys, first.keys[before]))
    held = layout.ask("element_ancestor", second, layout.levels(holders)) == holders.keys
    heads = Elements(second.trees, np.where(held, holders.keys, second.keys))
    starts = heads.run_starts()
    blocks = ElementSet.of(heads[starts], len(layout.coarse)).floor(first)
    return starts_of(np.bincount(blocks, minlength=len(starts))), np.append(starts, len(second))


def _runs(starts: Array, sizes: Array) -> Array:
    runs, places = spell_out(sizes)
    return starts[runs] + places


def _sums(values: Array, sizes: Array) -> Array:
    return np.add.reduceat(values, starts_of(sizes)[:-1], axis=0) if len(sizes) else values[:0]
