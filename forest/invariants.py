"""What must hold of each algorithm's result. With FOREST_CHECK=1, every call checks its own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import copy
from typing import Any

import numpy as np

from forest.core.check import check
from forest.core.checksum import checksum
from forest.core.forest import Forest
from forest.core.ghosts import Ghosts
from forest.mesh.faces.faces import Faces
from forest.mesh.nodes.numbering import Nodes
from forest.mesh.simplices import Simplices
from forest.mesh.transfer.overlap import Overlap
from schemes.reference.shapes import FACE_COUNTS
from schemes.support import Array

#: Each law in words, and whether it holds.
Laws = Iterator[tuple[str, object]]


def check_result(name: str, given: Mapping[str, Any], result: object) -> None:
    """Raise unless the `result` of the function `name` is sound, for the arguments `given`."""
    for law, holds in _laws(name, given, result):
        if not holds:
            raise AssertionError(f"{name} has broken an invariant: {law}")


def _laws(name: str, given: Mapping[str, Any], result: object) -> Laws:
    grid: Any = given.get("grid")
    match result:
        case Forest():
            check(result)
            if name == "partition":
                yield "the cells stay the same", checksum(result) == checksum(grid)
            if name in ("balance", "transition"):
                yield (
                    "no leaf is coarsened",
                    len(result.internal.leaves) >= len(grid.internal.leaves),
                )
        case Faces():
            yield from _laws_of_faces(result, grid)
        case Nodes():
            # A copy, so that what the check computes does not stay with the result.
            used, weights = result.connectivity, copy(result).weights
            yield "cells name existing nodes", used.max(initial=-1) < len(result)
            yield "each cell has its nodes", (used[:, :2] >= 0).all()
            yield "a hanging node's weights add up to 1", np.allclose(weights.sum(axis=1), 1)
        case Ghosts():
            yield "other ranks own them", (result.owners != grid.internal.ranks.rank).all()
            yield "they follow the curve", (np.diff(result.global_indices) > 0).all()
        case Overlap():
            cells = np.arange(len(given["target"]))
            yield "each target cell has a source", np.array_equal(np.unique(result.targets), cells)
        case Simplices():
            yield "each cell is cut", np.array_equal(np.unique(result.cells), np.arange(len(grid)))
        case np.ndarray() if name == "locate":
            yield "it names cells or -1", _is_within(result, -1, len(grid))
        case np.ndarray() if name == "owners":
            is_in_order = (np.diff(result) >= 0).all()
            yield "parts follow the curve", is_in_order and _is_within(result, 0, given["parts"])
        case np.ndarray() if name == "transfer" and "target" in given:
            yield "each target cell has a value", len(result) == len(given["target"])
        case (Forest() as first, *_):
            yield from _laws("", given, first)


def _laws_of_faces(faces: Faces, grid: Forest) -> Laws:
    cells, local = faces.cells, faces.local_faces
    yield "they name cells", _is_within(cells, -1, len(faces.grid)) and (cells[:, 0] >= 0).all()
    is_listed = np.zeros((len(faces.grid), FACE_COUNTS.max()), bool)
    is_listed[cells[cells >= 0], local[cells >= 0]] = True
    counts = FACE_COUNTS[grid.internal.listed().shapes()]
    yield "each face of each cell is there", (is_listed[: len(grid)].sum(axis=1) == counts).all()


def _is_within(values: Array, first: int, end: int) -> bool:
    return bool(((first <= values) & (values < end)).all())
