"""Restoring the integral where the wavelets weigh cells otherwise than by their true volumes."""

from __future__ import annotations

import numpy as np

from forest.core.forest import Forest
from forest.mesh.quadrature import Quadrature
from forest.mesh.transfer.overlap import conserved
from schemes.reference.polynomials import polynomials
from schemes.support import Array


def conserve(old: Array, source: Forest, new: Array, target: Forest, degree: int | None) -> None:
    """Change the means of the `new` values in place, so that they have the integral of the `old`.

    `old` are on the forest `source` and `new` on `target`. With a `degree`, both are DG
    coefficients.
    """
    before, after = _means(old, source, degree), _means(new, target, degree)
    if not source.coarse.internal.shape.volumes_nest:
        # The domain itself changes. Making up for that on the spot would look like a detail.
        parts = (source, before), (target, after), (target, abs(after))
        local = np.array([np.tensordot(grid.volumes, values, 1) for grid, values in parts])
        had, has, size = sum(source.internal.ranks.gather(local))  # type: ignore[misc]
        change = abs(after) * (had - has) / np.where(size > 0, size, 1)
    else:
        change = conserved(before - conserved(after, target, source), source, target)
    (new if degree is None else new[:, 0])[...] += change


def _means(values: Array, grid: Forest, degree: int | None) -> Array:
    """Return each cell's mean in space. Without a `degree`, the `values` are that already."""
    if degree is None:
        return values
    rule = Quadrature(grid, degree)
    tables = zip(grid.internal.layout.mode.shapes, rule.reference_points, strict=True)
    table = np.array([polynomials(shape, degree, points) for shape, points in tables])[rule.kinds]
    shares = np.einsum("nq,nqb->nb", rule.weights / rule.weights.sum(axis=1, keepdims=True), table)
    return np.einsum("nb,nb...->n...", shares, values)
