"""Values on any cells, from the roots down. Cells that the forest lacks are predicted.

A first pass from fine to coarse collects the families that the stencils reach into.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from forest.core.forest import Forest
from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.multiresolution.families import Families, leaves_by_level
from forest.multiresolution.wavelets import Stencils, Wavelets
from schemes.support.types import Array

#: Which families are predicted: only those that the forest lacks, this rank's too, or all.
Scope = Literal["missing", "own", "all"]


class _Step(NamedTuple):
    #: The table's rows followed by other families', and where in that the next level's cells are.
    block: Array
    slots: Array
    predicted: Array
    stencils: Stencils


def residuals(
    families: Families, wavelets: Wavelets, roots: Array, tables: list[Array]
) -> list[Array]:
    """Each level's table less its prediction."""
    wanted = [ElementList.join([])] * (families.depth + 1)
    guesses = [guess for _, guess in _sweep(families, wavelets, roots, tables, wanted, "own")]
    return [table - guess[: len(table)] for table, guess in zip(tables, guesses[1:], strict=True)]


def leaf_values(
    families: Families,
    wavelets: Wavelets,
    roots: Array,
    tables: list[Array],
    target: Forest,
    scope: Scope,
) -> Array:
    """The values on another forest's leaves. The tables hold residuals if all are predicted."""
    finest = int(target._layout.leaf_levels(target._leaves).max(initial=0))
    rows, wanted = zip(*leaves_by_level(target, max(target._ranks.gather(finest))), strict=True)
    result = np.empty((len(target), roots.shape[2]))
    sweep = _sweep(families, wavelets, roots, tables, list(wanted), scope)
    for at, (values, _) in zip(rows, sweep, strict=True):
        result[at] = values
    return result


def _sweep(
    families: Families,
    wavelets: Wavelets,
    roots: Array,
    tables: list[Array],
    wanted: list[ElementList],
    scope: Scope,
) -> Iterator[tuple[Array, Array]]:
    """For each level, the wanted cells' values, and what was predicted from the level above."""
    layout, steps, cells = families.layout, [], wanted[-1]
    for level in reversed(range(len(wanted) - 1)):
        if level < families.depth:
            own, table = families.parents[level], tables[level]
        else:
            own = SortedElements.of(cells[:0], len(layout.coarse))
            table = np.empty((0, families.width, roots.shape[2]))
        rows, others, real, block = _rows(families, own, table, layout.parents(cells))
        slots = rows * families.width + layout.ask("element_position", cells)
        flags = np.append(np.full(len(own), scope != "missing"), ~real | (scope == "all"))
        predicted = np.flatnonzero(flags)
        stencils = wavelets.stencils(ElementList.join([own.elements(), others])[predicted])
        steps.append(_Step(block, slots, predicted, stencils))
        cells = ElementList.join([wanted[level], stencils.cells])

    rows, _, _, block = _rows(families, families.roots, roots, cells)
    values, guess = block[:, 0].take(rows, axis=0), roots
    for level, (block, slots, predicted, stencils) in enumerate(reversed(steps)):
        yield values[: len(wanted[level])], guess
        guess = stencils.predict(values[len(wanted[level]) :])
        # In the scope "own", the first predictions are only for comparing.
        skipped = len(families.parents[level]) if scope == "own" else 0
        block[predicted[skipped:]] += guess[skipped:]
        values = block.reshape(-1, block.shape[2]).take(slots, axis=0)
    yield values, guess


def _rows(
    families: Families, own: SortedElements, table: Array, parents: ElementList
) -> tuple[Array, ElementList, Array, Array]:
    """Each parent's row; the parents that are added, which of them are real, and all rows."""
    rows = own.find(parents)
    missing = np.flatnonzero(rows < 0)
    others = parents[missing].sorted_unique()
    rows[missing] = len(own) + SortedElements.of(others, len(own.offsets) - 1).find(
        parents[missing]
    )
    real, theirs = families.fetch(own, table, others)
    return rows, others, real, np.concatenate([table, theirs])
