"""The cells across a face, in any forest."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from forest.core.forest import Forest, as_forest
from forest.core.ghosts import ghosts
from forest.core.keyed.cell_list import CellList
from forest.core.keyed.element_arrays import ElementList
from forest.core.keyed.layout import Layout
from forest.core.keyed.tree_crossing import same_level_neighbors
from forest.parallel import collective
from schemes.reference.shapes import FACE_COUNTS
from schemes.support.checks import as_indices, as_integers
from schemes.support.runs import offsets_of
from schemes.support.types import Array

#: Which question each row answers, the neighbouring cell, and its dual face.
Rows = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class FaceNeighbors:
    """The i-th cell asked about has the neighbours `cells[offsets[i]:offsets[i + 1]]`."""

    offsets: Array
    cells: Array
    #: The face at which each neighbour meets the cell that was asked about.
    dual_faces: Array

    @property
    def counts(self) -> Array:
        """How many neighbours each cell has; 0 on the boundary."""
        return np.diff(self.offsets)

    @property
    def sources(self) -> Array:
        """For each neighbour, the position of its cell among those asked about."""
        return np.repeat(np.arange(len(self.offsets) - 1), self.counts)


@collective()
def face_neighbors(grid: Forest, cells: ArrayLike, face: ArrayLike) -> FaceNeighbors:
    """All neighbours of `cells` across `face`, along the curve, with their dual faces.

    `cells` is an index or an (n,) array of them; `face` is one face number, or one for each cell.
    The forest need not be balanced. Collective: the cells of `ghosts(grid)` follow this rank's.

    >>> import forest
    >>> grid = forest.adapt(forest.new(forest.brick((2, 1))), [0, 1])
    >>> found = forest.face_neighbors(grid, 0, 1)
    >>> found.cells.tolist(), found.dual_faces.tolist()
    ([1, 3], [0, 0])
    """
    cells = as_integers(cells, "cells")
    cells = as_indices(cells, len(cells), len(as_forest(grid)), "cell", np.int64)
    if grid._ranks.size > 1:
        layer = ghosts(grid)
        whole, indices = layer._halo
        found = _neighbors(whole, cells + whole._first_cells[layer._fillers.start], face)
        return replace(found, cells=indices[found.cells])
    return _neighbors(grid, cells, face)


def _neighbors(grid: Forest, cells: Array, face: ArrayLike) -> FaceNeighbors:
    batch, leaves = grid._take(cells)
    faces = as_indices(face, len(cells), FACE_COUNTS.take(batch.shapes()), "face")
    questions, elements = np.arange(len(cells)), batch.leaves
    found, pieces = [], np.zeros(len(cells), np.int64)
    if grid._leaf_types is not None:
        keys, outer_faces, pieces = batch.ask("element_outer_face", faces)
        inside, questions = np.flatnonzero(keys < 0), np.flatnonzero(keys >= 0)
        for sources, ids, duals in _siblings(batch[inside], faces[inside]):
            found.append((inside[sources], grid._first_cells[leaves[inside[sources]]] + ids, duals))
        elements, faces = ElementList(elements.trees, keys)[questions], outer_faces[questions]
    found += _across(grid, questions, elements, faces, pieces)

    sources, neighbors, duals = (np.concatenate(column) for column in zip(*found, strict=True))
    order = _order(sources, neighbors, len(grid))
    offsets = offsets_of(np.bincount(sources, minlength=len(cells)))
    return FaceNeighbors(offsets, neighbors[order], duals[order].astype(np.int64))


def _order(sources: Array, neighbors: Array, cell_count: int) -> Array:
    if (int(sources.max(initial=0)) + 1) * cell_count >= 2**63:
        return np.lexsort((neighbors, sources))
    return np.argsort(sources * cell_count + neighbors, kind="stable")


def _siblings(cells: CellList, faces: Array) -> list[Rows]:
    found = []
    for group, at in cells.layout.each(cells.leaves.trees):
        sources, ids, duals = cells.call(group, at, "element_sibling_neighbors", faces[at])
        found.append((np.arange(len(cells))[at][sources], ids, duals))
    return found


def _across(
    grid: Forest, questions: Array, elements: ElementList, faces: Array, pieces: Array
) -> list[Rows]:
    """Step to the element of the same level, then up to its leaf or down to its leaves."""
    layout = grid._layout
    others, duals, orientations = same_level_neighbors(layout, elements, faces)
    turns, inside = np.zeros(len(pieces), np.int8), others.trees >= 0
    turns[questions] = orientations
    questions, others, duals = questions[inside], others[inside], duals[inside]
    found: list[Rows] = []
    while not found or len(others):
        leaves = grid._leaves.floor(others)
        holders = ElementList(others.trees, grid._leaves.keys[leaves])
        levels = layout.levels(ElementList(others.trees, np.where(leaves < 0, 0, holders.keys)))
        held = (leaves >= 0) & (layout.ask("element_ancestor", others, levels) == holders.keys)
        asked = questions[held]
        cells = _cells_at(
            grid, leaves[held], others[held], duals[held], pieces[asked], turns[asked]
        )
        found.append((asked, *cells))
        parents, others, duals = _children_at(layout, others[~held], duals[~held])
        questions = questions[~held][parents]
    return found


def _cells_at(
    grid: Forest, leaves: Array, within: ElementList, faces: Array, pieces: Array, turns: Array
) -> tuple[Array, Array]:
    """The cell and face that cover a piece of a face of an element `within` each leaf."""
    layout, keys = grid._layout, grid._leaves.keys[leaves]
    climbing = np.flatnonzero(within.keys != keys)
    elements, turns[climbing] = within[climbing], 0
    while len(climbing):
        pieces[climbing] = 1 + layout.ask("element_face_piece", elements, faces[climbing])
        faces[climbing] = layout.ask("element_parent_face", elements, faces[climbing])
        elements = layout.parents(elements)
        below = elements.keys != keys[climbing]
        climbing, elements = climbing[below], elements[below]
    if grid._leaf_types is None:
        return leaves, faces
    columns = keys, layout.scheme_types(grid._leaf_types[leaves]), faces, pieces, turns
    ids, faces = layout.gather(
        within.trees, lambda group, at: group.transition.element_at_face(*(c[at] for c in columns))
    )
    return grid._first_cells[leaves] + ids, faces


def _children_at(
    layout: Layout, elements: ElementList, faces: Array
) -> tuple[Array, ElementList, Array]:
    columns = []
    for group, at in layout.each(elements.trees):
        parents, keys, duals = group.scheme.element_children_at_face(elements.keys[at], faces[at])
        columns.append((np.arange(len(elements))[at][parents], keys, duals))
    parents, keys, duals = (np.concatenate(column) for column in zip(*columns, strict=True))
    return parents, ElementList(elements.trees[parents], keys), duals
