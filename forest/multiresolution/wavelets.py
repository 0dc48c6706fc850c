"""Box wavelets, which all others build on.

Equation numbers are those of the multiresolution paper.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from forest.core.cells.cells import Batch, batch_of
from forest.core.keyed import ElementList, Layout, SortedElements
from forest.core.keyed.tree_crossing import same_level_neighbors
from schemes import RefinementRule
from schemes.reference.orientation import PADDED_PERMUTATIONS
from schemes.reference.shapes import MOST_VERTICES, VERTEX_COUNTS
from schemes.spatial.face_measures import CORNER_COUNTS, FACE_VERTICES
from schemes.support import Array, expand_counts

#: [shape, vertex, face, index] whether the face has that vertex at that index.
_IS_AT = (FACE_VERTICES[:, None] == np.arange(MOST_VERTICES)[:, None, None]) & (
    np.arange(4) < CORNER_COUNTS[:, None, :, None]
)
#: [shape, vertex, face] the vertex's index on that face, or -1.
_INDEX_ON_FACE = np.where(_IS_AT.any(axis=3), _IS_AT.argmax(axis=3), -1)


class Stencils(NamedTuple):
    """How to predict the children of n parents from elements of the parents' level."""

    #: The m elements whose values are needed. They may repeat, and need not be in the forest.
    cells: ElementList
    #: A function from their (m, components) values to the (n, width, components) children's.
    predict: Callable[[Array], Array]


class Wavelets:
    """Box wavelets, with one vanishing moment: a child is predicted to have its parent's value.

    A *table* is an (n, width, components) array with the values of n families, as in `Families`.
    A *residual* is a child's value less its prediction. A family of m children has m - 1 details,
    followed by zeros up to width - 1.
    """

    #: Polynomials of a degree below this have no details.
    moments = 1
    #: The degree of grading that keeps the stencils' elements in the forest, away from walls.
    grading = 1

    def __init__(self, layout: Layout) -> None:
        self.layout, self.width = layout, layout.schemes.tables.width

    def stencils(self, parents: ElementList) -> Stencils:
        """Return the stencils that predict the children of `parents`, which have one level."""
        is_child = self.fractions(parents)[:, :, None] > 0
        return Stencils(parents, lambda values: values[:, None] * is_child)

    def with_neighbors(self, cells: ElementList) -> ElementList:
        """Return `cells`, which have one level, and all of that level that touch them, sorted."""
        return _touching(self.layout, cells)

    def restrict(self, parents: ElementList, table: Array) -> Array:
        """Return the (n, components) values of `parents`, from the `table` of their children's."""
        fractions, result = self.fractions(parents), np.zeros((len(table), table.shape[2]))
        # Summed child by child, so that the result does not depend on the batch.
        for position in range(self.width):
            result += fractions[:, position, None] * table[:, position]
        return result

    def details(self, parents: ElementList, residuals: Array) -> Array:
        """Turn a table of `residuals` into the (n, width - 1, components) details of `parents`."""
        result = np.zeros((len(parents), self.width - 1, residuals.shape[2]))
        for rule, at in self.by_rule(parents):
            count = len(rule.children)
            result[at, : count - 1] = self._masks(rule, parents[at])[0] @ residuals[at, :count]
        return result

    def residuals(self, parents: ElementList, details: Array) -> Array:
        """Turn the `details` of `parents` back into a table of residuals."""
        result = np.zeros((len(parents), self.width, details.shape[2]))
        for rule, at in self.by_rule(parents):
            count = len(rule.children)
            result[at, :count] = self._masks(rule, parents[at])[1] @ details[at, : count - 1]
        return result

    def magnitudes(self, values: Array) -> Array:
        """Return the size against which details are measured, for each column of `values`."""
        return np.array([abs(column).max(initial=0) for column in values.T])

    def fractions(self, parents: ElementList) -> Array:
        """Return the (n, width) fraction of its family's volume for each child of `parents`."""
        result = np.zeros((len(parents), self.width))
        if self.layout.mode.is_affine:
            for rule, at in self.by_rule(parents):
                result[at, : len(rule.children)] = rule.fractions
            return result
        children, rows, positions = self.children(parents)
        result[rows, positions] = children.volumes
        return result / result.sum(axis=1, keepdims=True)

    def children(self, parents: ElementList) -> tuple[Batch, Array, Array]:
        """Return all children of `parents`, with each one's row and column in a table."""
        children, rows = batch_of(self.layout, parents).children()
        elements = children.internal.listed().leaves
        return children, rows, self.layout.elements.ask(lambda s: s.element_position, elements)

    def by_rule(self, parents: ElementList) -> Iterator[tuple[RefinementRule, Array | slice]]:
        """Yield each refinement rule, with the indices of the `parents` that it refines."""
        for stand, at in self.layout.elements.each(parents.trees):
            if len(stand.scheme.rules) == 1:
                yield stand.scheme.rules[0], at
                continue
            shapes, rows = stand.scheme.element_shape(parents.keys[at]), np.arange(len(parents))[at]
            for rule in stand.scheme.rules:
                yield rule, rows[shapes == rule.cell.code]

    def _masks(self, rule: RefinementRule, parents: ElementList) -> tuple[Array, Array]:
        """Return the matrices from residuals to details and back, by equations (13) and (14).

        All `parents` must have this `rule`. Unless the layout is affine, each has its own matrices.
        """
        count, is_affine = len(rule.children), self.layout.mode.is_affine
        fractions = rule.fractions if is_affine else self.fractions(parents)[:, :count]
        roots, even = np.sqrt(fractions)[..., None, :], count**-0.5
        # Rotate the basis for equal volumes, so that it is at right angles to these square roots.
        basis = _even_basis(count)
        lengths = 1 + even * roots.sum(-1, keepdims=True)
        tilt = (basis * roots).sum(axis=-1, keepdims=True) / lengths
        basis = basis - tilt * (roots + even)
        return basis * roots, (basis / roots).mT


@cache
def _even_basis(count: int) -> Array:
    """Return `count` - 1 orthonormal rows of length `count` that each sum to 0.

    They are Walsh functions if `count` is a power of two, and otherwise cosines.
    """
    types, children = np.arange(1, count)[:, None], np.arange(count)
    if count & (count - 1):
        return np.cos(np.pi * types * (children + 0.5) / count) * (2 / count) ** 0.5
    return (-1.0) ** np.bitwise_count(types & children) / count**0.5


def _touching(layout: Layout, cells: ElementList) -> ElementList:
    """Return `cells` and all elements of their level that share a vertex with them, sorted.

    The forest need not have them. They are found by walking round each vertex, through its faces.
    """

    def shapes_of(elements: ElementList) -> Array:
        return layout.elements.ask(lambda s: s.element_shape, elements)

    rows, vertices = expand_counts(VERTEX_COUNTS.take(shapes_of(cells)))
    seen = fresh = _corners(cells[rows], vertices).sorted_unique()
    while len(fresh):
        elements = ElementList(fresh.trees // MOST_VERTICES, fresh.keys)
        shapes = shapes_of(elements)
        on_face = _INDEX_ON_FACE[shapes, fresh.trees % MOST_VERTICES]
        rows, faces = np.nonzero(on_face >= 0)
        others, duals, orientations = same_level_neighbors(layout, elements[rows], faces)
        counts = CORNER_COUNTS[shapes[rows], faces]
        on_face = PADDED_PERMUTATIONS[counts, orientations, on_face[rows, faces]]
        at = np.flatnonzero(others.trees >= 0)
        vertices = FACE_VERTICES[shapes_of(others[at]), duals[at], on_face[at]]
        reached = _corners(others[at], vertices)
        known = SortedElements.of(seen, MOST_VERTICES * len(layout.coarse))
        fresh = reached[known.find(reached) < 0].sorted_unique()
        seen = ElementList.join([seen, fresh]).sorted_unique()
    return ElementList(seen.trees // MOST_VERTICES, seen.keys).sorted_unique()


def _corners(cells: ElementList, vertices: Array) -> ElementList:
    """Pair each of `cells` with one of `vertices`, so that the pairs sort as elements do.

    A pair has the cell's key, and `tree * MOST_VERTICES + vertex` in place of its tree.
    """
    trees = (cells.trees * MOST_VERTICES + vertices).astype(cells.trees.dtype)
    return ElementList(trees, cells.keys)
