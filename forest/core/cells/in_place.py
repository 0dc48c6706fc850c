"""Quick ways to measure cells without listing corners. Each is None where it does not apply."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from forest.core.keyed import CellList
from forest.parallel.threads import for_each
from schemes import RuleScheme
from schemes.internal import mirrors_children, state_table
from schemes.support import Array
from schemes.transition.solids import FacesOf, Listing, quickest

#: The threads take so many cells or faces at a time.
_CHUNK = 1 << 17


def centers(cells: CellList) -> Array | None:
    """Return the (n, 3) means of the corners of `cells`."""
    return _by_cell(cells, "find_centers", (3,))


def volumes(cells: CellList) -> Array | None:
    """Return the (n,) volumes of `cells`."""
    return _by_cell(cells, "find_volumes", ())


def faces(cells: CellList, pairs: Array, local_faces: Array) -> tuple[Array, Array] | None:
    """Return the area and the normal of face `local_faces[i, 0]` of each cell `pairs[i, 0]`."""
    if not _applies(cells):
        return None
    out = FacesOf(pairs, local_faces, np.empty(len(pairs)), np.empty((len(pairs), 3)))
    stands = list(_by_stand(cells, "find_faces"))

    def measure(start: int) -> None:
        for find in stands:
            find(FacesOf(*(column[start : start + _CHUNK] for column in out)))

    for_each(measure, range(0, len(pairs), _CHUNK))
    return out.areas, out.normals


def _by_cell(cells: CellList, function: str, row: tuple[int, ...]) -> Array | None:
    if not _applies(cells):
        return None
    out = np.empty((len(cells), *row))

    def measure(start: int) -> None:
        for find in _by_stand(cells[start : start + _CHUNK], function):
            find(out[start : start + _CHUNK])

    for_each(measure, range(0, len(cells), _CHUNK))
    return out


def _applies(cells: CellList) -> bool:
    """Say whether all cells are straight solids that lie where their rules and patterns say."""
    layout = cells.layout
    if layout.coarse.dim < 3 or layout.curving.is_curved:
        return False
    schemes = [stand.scheme for stand in layout.schemes.stands]
    if not all(
        isinstance(scheme, RuleScheme) and not mirrors_children(scheme) for scheme in schemes
    ):
        return False
    return cells.types is None or not np.bitwise_or.reduce(cells.types) & layout.mode.recentred_flag


def _by_stand(cells: CellList, function: str) -> Iterator[Callable[[Any], None]]:
    """Yield for each stand the quickest `function` of that name, which only lacks its output."""
    layout, leaves = cells.layout, cells.leaves
    types, ids = np.empty(0, np.uint16), np.empty(0, np.int16)
    if cells.types is not None and cells.ids is not None:
        types = np.ascontiguousarray(cells.types, np.uint16)
        ids = np.ascontiguousarray(cells.ids, np.int16)
    for stand in layout.schemes.stands:
        trees = leaves.trees
        if len(layout.schemes.stands) > 1:
            is_in_stand = layout.schemes.stand_of_tree.take(trees) == stand.number
            trees = np.where(is_in_stand, stand.block.rows(trees), -1)
        keys, trees = np.ascontiguousarray(leaves.keys), np.ascontiguousarray(trees, np.int32)
        patterns = layout.mode.of(stand).types.patterns if len(types) else None
        listing = Listing(keys, trees, types, ids, stand.block.corners)
        table = state_table(stand.scheme)
        yield quickest(function, listing, table, patterns, layout.curving.is_affine)
