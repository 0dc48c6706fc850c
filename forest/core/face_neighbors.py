"""The cells across a face, in any forest."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from forest.core.forest import Forest, as_forest
from forest.core.ghosts import ghosts
from forest.core.keyed import CellList, ElementList, Layout
from forest.core.keyed.tree_crossing import same_level_neighbors
from forest.parallel import collective
from schemes.reference.shapes import FACE_COUNTS
from schemes.support import Array, as_indices, as_integers, offsets_of

#: A *question* is one of the cells that were asked about, with its face. Each row of these three
#: arrays is an answer: the question's index, a neighbouring cell, and its dual face.
Rows = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class FaceNeighbors:
    """The result of `face_neighbors`: a list of neighbours for each of n cells.

    Attributes
    ----------
    offsets : (n + 1,) int array
        The i-th cell asked about has the neighbours `cells[offsets[i]:offsets[i + 1]]`.
    cells : (m,) int array
        The indices of all neighbours.
    dual_faces : (m,) int array
        The face at which each neighbour meets the cell that was asked about.
    """

    offsets: Array
    cells: Array
    dual_faces: Array

    @property
    def counts(self) -> Array:
        """The (n,) number of neighbours of each cell, which is 0 on the boundary."""
        return np.diff(self.offsets)

    @property
    def sources(self) -> Array:
        """The (m,) index of each neighbour's cell among those that were asked about."""
        return np.repeat(np.arange(len(self.offsets) - 1), self.counts)


@collective()
def face_neighbors(grid: Forest, cells: ArrayLike, face: ArrayLike) -> FaceNeighbors:
    """Find all neighbours of some cells across one face of each. Collective.

    Parameters
    ----------
    grid : Forest
        Any forest. It need not be balanced.
    cells : int or (n,) int array
        The indices of the cells to ask about.
    face : int or (n,) int array
        One face number for all of them, or one for each.

    Returns
    -------
    FaceNeighbors
        Each cell's neighbours in the order of the curve, with their dual faces. An index from
        `len(grid)` on means a ghost: the cells of `ghosts(grid)` follow this rank's.

    Raises
    ------
    ForestError
        If a cell or a face is out of range.

    Examples
    --------
    >>> import forest
    >>> grid = forest.adapt(forest.new(forest.brick((2, 1))), [0, 1])
    >>> found = forest.face_neighbors(grid, 0, 1)
    >>> found.cells.tolist(), found.dual_faces.tolist()
    ([1, 3], [0, 0])
    """
    cells = as_integers(cells, "cells")
    cells = as_indices(cells, len(cells), len(as_forest(grid)), "cell", np.int64)
    if grid.internal.ranks.size == 1:
        return _neighbors(grid, cells, face)
    layer = ghosts(grid).internal
    whole, indices = layer.halo
    found = _neighbors(whole, cells + whole.internal.first_cells[layer.fillers.start], face)
    return replace(found, cells=indices[found.cells])


def _neighbors(grid: Forest, cells: Array, face: ArrayLike) -> FaceNeighbors:
    """Do the work of `face_neighbors` in a forest that lies on one rank."""
    share = grid.internal
    batch, leaves = share.take(cells)
    faces = as_indices(face, len(cells), FACE_COUNTS.take(batch.shapes()), "face")
    questions, elements = np.arange(len(cells)), batch.leaves
    found, pieces = [], np.zeros(len(cells), np.int64)
    if share.types is not None:
        # A subelement's face is a sibling face, or lies on a face of a plain element.
        keys, outer_faces, pieces = batch.ask_cut(lambda c: c.scheme.element_outer_face, faces)
        inside, questions = np.flatnonzero(keys < 0), np.flatnonzero(keys >= 0)
        for sources, ids, duals in _siblings(batch[inside], faces[inside]):
            found.append((inside[sources], share.first_cells[leaves[inside[sources]]] + ids, duals))
        elements, faces = ElementList(elements.trees, keys)[questions], outer_faces[questions]
    found += _beyond_leaves(grid, questions, elements, faces, pieces)

    sources, neighbors, duals = (np.concatenate(column) for column in zip(*found, strict=True))
    order = _order(sources, neighbors, len(grid))
    offsets = offsets_of(np.bincount(sources, minlength=len(cells)))
    return FaceNeighbors(offsets, neighbors[order], duals[order].astype(np.int64))


def _order(sources: Array, neighbors: Array, cell_count: int) -> Array:
    """Return the order that sorts by source, then by neighbour; in one sort if both fit 63 bits."""
    if (int(sources.max(initial=0)) + 1) * cell_count >= 2**63:
        return np.lexsort((neighbors, sources))
    return np.argsort(sources * cell_count + neighbors, kind="stable")


def _siblings(cells: CellList, faces: Array) -> list[Rows]:
    """Find the subelements beyond sibling `faces` of `cells`, and give them by subelement id."""
    found = []
    for stand, at in cells.layout.elements.each(cells.leaves.trees):
        scheme = cells.layout.mode.of(stand).scheme
        sources, ids, duals = scheme.element_sibling_neighbors(cells.subelements(at), faces[at])
        found.append((np.arange(len(cells))[at][sources], ids, duals))
    return found


def _beyond_leaves(
    grid: Forest, questions: Array, elements: ElementList, faces: Array, pieces: Array
) -> list[Rows]:
    """Answer the `questions` whose faces lie on these `faces` of plain `elements`.

    `pieces` has an entry for every question: 0 for the whole face, or 1 + its piece. The search
    steps to the element of the same level, then up to the leaf that holds it or down to its leaves.
    """
    share = grid.internal
    layout = share.layout
    others, duals, orientations = same_level_neighbors(layout, elements, faces)
    face_orientations, inside = np.zeros(len(pieces), np.int8), others.trees >= 0
    face_orientations[questions] = orientations
    questions, others, duals = questions[inside], others[inside], duals[inside]
    found: list[Rows] = []
    while not found or len(others):
        # If a leaf holds an element, it is the last leaf that does not come after it.
        leaves = share.leaves.floor(others)
        holders = ElementList(others.trees, share.leaves.keys[leaves])
        keys = np.where(leaves < 0, 0, holders.keys)
        levels = layout.elements.levels(ElementList(others.trees, keys))
        ancestors = layout.elements.ask(lambda s: s.element_ancestor, others, levels)
        held = (leaves >= 0) & (ancestors == holders.keys)
        asked = questions[held]
        cells = _cells_at(
            grid, leaves[held], others[held], duals[held], pieces[asked], face_orientations[asked]
        )
        found.append((asked, *cells))
        parents, others, duals = _children_at(layout, others[~held], duals[~held])
        questions = questions[~held][parents]
    return found


def _cells_at(
    grid: Forest,
    leaves: Array,
    within: ElementList,
    faces: Array,
    pieces: Array,
    orientations: Array,
) -> tuple[Array, Array]:
    """Return the cells, and their faces, that cover `pieces` of the `faces` of some elements.

    Element `within[i]` is leaf `leaves[i]` or lies in it. Its piece is numbered from a face that
    meets it in `orientations[i]`. The last three arrays are overwritten.
    """
    share = grid.internal
    layout, keys = share.layout, share.leaves.keys[leaves]
    climbing = np.flatnonzero(within.keys != keys)
    elements, orientations[climbing] = within[climbing], 0
    while len(climbing):
        at = faces[climbing]
        pieces[climbing] = 1 + layout.elements.ask(lambda s: s.element_face_piece, elements, at)
        faces[climbing] = layout.elements.ask(lambda s: s.element_parent_face, elements, at)
        elements = layout.elements.parents(elements)
        below = elements.keys != keys[climbing]
        climbing, elements = climbing[below], elements[below]
    if share.types is None:
        return leaves, faces
    columns = (keys, layout.mode.scheme_types(share.types[leaves]), faces, pieces, orientations)
    ids, faces = layout.elements.gather(
        within.trees,
        lambda stand, at: layout.mode.of(stand).scheme.element_at_face(*(c[at] for c in columns)),
    )
    return share.first_cells[leaves] + ids, faces


def _children_at(
    layout: Layout, elements: ElementList, faces: Array
) -> tuple[Array, ElementList, Array]:
    """Find the children of `elements` that lie at `faces`.

    Return each child's index in `elements`, the children, and which face of each lies there.
    """
    columns = []
    for stand, at in layout.elements.each(elements.trees):
        parents, keys, duals = stand.scheme.element_children_at_face(elements.keys[at], faces[at])
        columns.append((np.arange(len(elements))[at][parents], keys, duals))
    parents, keys, duals = (np.concatenate(column) for column in zip(*columns, strict=True))
    return parents, ElementList(elements.trees[parents], keys), duals
