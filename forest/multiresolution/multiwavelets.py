"""The wavelets of discontinuous polynomials."""

from __future__ import annotations

from functools import cache, partial
from math import comb

import numpy as np

from forest.core.keyed import ElementList, Layout
from forest.multiresolution.projection import polynomials
from forest.multiresolution.wavelets import Stencils, Wavelets
from schemes.reference.quadrature import cell_quadrature_rule
from schemes.rules.rule import RefinementRule
from schemes.support import Array, SchemeError

#: The two results of `multiwavelet_masks`: the mask to the parent, and that to the details.
_PARENT, _DETAILS = 0, 1


class Multiwavelets(Wavelets):
    """Wavelets for DG coefficients in `basis`: children continue their parent's polynomial.

    The columns of a table run through the `size` polynomials, and for each through all components.
    """

    def __init__(self, layout: Layout, degree: int) -> None:
        super().__init__(layout)
        self.moments, self.size = degree + 1, comb(degree + layout.coarse.dim, degree)
        self._by_rule = {rule: multiwavelet_masks(rule, degree) for rule in layout.schemes.rules}

    def stencils(self, parents: ElementList) -> Stencils:
        """Return stencils that need only the `parents` themselves."""
        return Stencils(parents, partial(self._predict, parents))

    def restrict(self, parents: ElementList, table: Array) -> Array:
        """Project the children's polynomials in `table` onto those of `parents`."""
        return self._apply(parents, table, _PARENT, 1)[:, 0]

    def details(self, parents: ElementList, residuals: Array) -> Array:
        """Turn a table of `residuals` into the multiwavelet coefficients of `parents`."""
        return self._apply(parents, residuals, _DETAILS, self.width - 1)

    def residuals(self, parents: ElementList, details: Array) -> Array:
        """Turn the `details` of `parents` back into a table of residuals."""
        return self._apply(parents, details, _DETAILS, self.width, inverse=True)

    def magnitudes(self, values: Array) -> Array:
        """Return for each column of `values` the largest cell mean of its component."""
        return np.tile(super().magnitudes(values[:, : values.shape[1] // self.size]), self.size)

    def _predict(self, parents: ElementList, values: Array) -> Array:
        """Return the table of the children that continue the polynomials `values` of `parents`."""
        return self._apply(parents, values[:, None], _PARENT, self.width, inverse=True)

    def _mask(self, rule: RefinementRule, which: int, inverse: bool) -> Array:
        """Return the mask `_PARENT` or `_DETAILS` of `rule`, or the one back to the children."""
        mask = self._by_rule[rule][which]
        return (mask / np.repeat(rule.fractions, self.size)).T if inverse else mask

    def _apply(
        self, parents: ElementList, table: Array, which: int, width: int, inverse: bool = False
    ) -> Array:
        """Multiply each family in `table` by its rule's `_mask`, giving a table of this `width`."""
        count, components = len(table), table.shape[2] // self.size
        given = table.reshape(count, table.shape[1] * self.size, components)
        result = np.zeros((count, width * self.size, components))
        for rule, at in self.by_rule(parents):
            mask = self._mask(rule, which, inverse)
            result[at, : mask.shape[0]] = mask @ given[at, : mask.shape[1]]
        return result.reshape(count, width, table.shape[2])


@cache
def multiwavelet_masks(rule: RefinementRule, degree: int) -> tuple[Array, Array]:
    """Return the masks g and h, from all children's coefficients to their parent's and its details.

    They are (basis, children * basis) and ((children - 1) * basis, children * basis). With each
    column divided by the square root of its child's fraction of the volume, they form an orthogonal
    matrix. Raise unless `rule` is affine.
    """
    if not rule.affine:
        raise SchemeError(
            f"the children of this {rule.shape} are no affine images of their shapes, "
            "so their polynomials do not nest"
        )
    blocks = []
    children = zip(rule.child_shapes, rule.child_points, rule.fractions, strict=True)
    for shape, vertices, fraction in children:
        points, weights = cell_quadrature_rule(shape, 2 * degree)
        in_parent = shape.weights(points) @ rule.points[list(vertices)] @ rule.cell.coords
        tested = polynomials(rule.cell, degree, in_parent).T * weights / weights.sum()
        blocks.append(fraction**0.5 * tested @ polynomials(shape, degree, points))
    coarse, roots = np.hstack(blocks), np.repeat(rule.fractions**0.5, len(blocks[0]))
    fine = np.linalg.qr(coarse.T, "complete")[0].T[len(coarse) :]
    return coarse * roots, fine * roots
