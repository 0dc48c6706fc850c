"""Computing values on any elements, from the roots down. Those that the forest lacks are predicted.

A first pass from fine to coarse collects the families that the stencils reach into. A second pass
from coarse to fine predicts them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from forest.core.forest import Forest
from forest.core.keyed import ElementList, SortedElements
from forest.multiresolution.families import Families, leaves_by_level
from forest.multiresolution.wavelets import Stencils, Wavelets
from schemes.support import Array

#: Which families are predicted. "missing": those that the forest lacks. "local": this rank's too,
#: but only for comparing. "all": every one, and the tables hold the residuals to add.
Scope = Literal["missing", "local", "all"]


class _Step(NamedTuple):
    """What the second pass needs to go from one level to the next finer one."""

    #: The level's table, followed by rows for the other families that are needed.
    block: Array
    #: For each element needed on the finer level, `row * width + position` in the block.
    entries: Array
    #: The rows of the block that are predicted, and their stencils.
    predicted: Array
    stencils: Stencils


def residuals(
    families: Families, wavelets: Wavelets, roots: Array, tables: list[Array]
) -> list[Array]:
    """Return each level's table less its prediction, given the `roots`' table and the others."""
    wanted = [ElementList.join([])] * (families.depth + 1)
    guesses = [guess for _, guess in _sweep(families, wavelets, roots, tables, wanted, "local")]
    return [table - guess[: len(table)] for table, guess in zip(tables, guesses[1:], strict=True)]


def leaf_values(
    families: Families,
    wavelets: Wavelets,
    roots: Array,
    tables: list[Array],
    target: Forest,
    scope: Scope,
) -> Array:
    """Return the (n, components) values on the leaves of `target`, a forest of the same trees.

    `roots` and `tables` are as `Families.tables` gives them, but in the scope "all" the tables hold
    residuals.
    """
    share = target.internal
    finest = int(share.layout.elements.leaf_levels(share.leaves).max(initial=0))
    rows, wanted = zip(*leaves_by_level(target, max(share.ranks.gather(finest))), strict=True)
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
    """Yield for each level the values of its `wanted` elements, and the table predicted for it.

    The levels come from the roots down. The prediction has a row for each family that `scope`
    names, with this rank's first; on level 0 it is the roots' table.
    """
    layout, steps, cells = families.layout, [], wanted[-1]
    for level in reversed(range(len(wanted) - 1)):
        if level < families.depth:
            local, table = families.parents[level], tables[level]
        else:
            local = SortedElements.of(cells[:0], len(layout.coarse))
            table = np.empty((0, families.width, roots.shape[2]))
        rows, others, real, block = _rows(families, local, table, layout.elements.parents(cells))
        entries = rows * families.width + layout.elements.ask(lambda s: s.element_position, cells)
        flags = np.append(np.full(len(local), scope != "missing"), ~real | (scope == "all"))
        predicted = np.flatnonzero(flags)
        stencils = wavelets.stencils(ElementList.join([local.elements(), others])[predicted])
        steps.append(_Step(block, entries, predicted, stencils))
        cells = ElementList.join([wanted[level], stencils.cells])

    rows, _, _, block = _rows(families, families.roots, roots, cells)
    values, guess = block[:, 0].take(rows, axis=0), roots
    for level, (block, entries, predicted, stencils) in enumerate(reversed(steps)):
        yield values[: len(wanted[level])], guess
        guess = stencils.predict(values[len(wanted[level]) :])
        # In the scope "local", the first predictions are only for comparing.
        skipped = len(families.parents[level]) if scope == "local" else 0
        block[predicted[skipped:]] += guess[skipped:]
        values = block.reshape(-1, block.shape[2]).take(entries, axis=0)
    yield values, guess


def _rows(
    families: Families, local: SortedElements, table: Array, parents: ElementList
) -> tuple[Array, ElementList, Array, Array]:
    """Extend `table`, with a row for each `local` parent, so that it has one for all `parents`.

    Return each parent's row, the parents that were added, the mask of those among them that another
    rank has, and the extended table. The rows of parents that no rank has are zero.
    """
    rows = local.find(parents)
    missing = np.flatnonzero(rows < 0)
    others = parents[missing].sorted_unique()
    added = SortedElements.of(others, len(local.offsets) - 1)
    rows[missing] = len(local) + added.find(parents[missing])
    real, theirs = families.fetch(local, table, others)
    return rows, others, real, np.concatenate([table, theirs])
