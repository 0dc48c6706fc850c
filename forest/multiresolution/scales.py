"""The wavelet transform and its inverse."""

from __future__ import annotations

from copy import copy
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from forest.core.cells.cells import batch_of
from forest.core.forest import Forest, as_forest, forest_of
from forest.core.keyed import Layout
from forest.mesh.fields import agreed_fields
from forest.mesh.transfer.overlap import conserved
from forest.multiresolution.families import Families
from forest.multiresolution.lattice import LatticeWavelets, is_lattice
from forest.multiresolution.lifting import LiftedWavelets
from forest.multiresolution.multiwavelets import Multiwavelets
from forest.multiresolution.projection import checked_degree
from forest.multiresolution.sweep import Scope, leaf_values, residuals
from forest.multiresolution.wavelets import Wavelets
from forest.parallel import collective
from forest.support.arguments import expect, finite, non_negative, per_cell, whole_number
from schemes.support import Array, ForestError


class Scales:
    """The result of `encode`: the values of the roots, and the details of every inner element.

    A rank has the roots and the inner elements that start in its share.

    Attributes
    ----------
    grid : Forest
        The forest that the values are on, without transition cells.
    roots : Batch
        This rank's roots.
    root_values : (roots, ...) array
        Their values.
    cells : list of Batch
        For each level, its inner elements.
    details : list of (n, children - 1, ...) arrays
        For each level, the details of its inner elements. They may be edited before `decode`.
    """

    def __init__(self, grid: Forest, values: ArrayLike, moments: int, degree: int | None) -> None:
        share = as_forest(grid).internal
        layout, self._ranks = share.layout.in_mode(None), share.ranks
        self._wavelets = wavelets = _wavelets(layout, moments, degree)
        given = finite(per_cell(values, len(grid), "values", flat=False), "values").astype(float)
        given = agreed_fields({"values": given}, share.ranks)["values"]
        if isinstance(wavelets, Multiwavelets):
            if grid.transition_mode:
                raise ForestError("DG coefficients must be on a forest without transition cells")
            if given.shape[1:2] != (wavelets.size,):
                raise ForestError(
                    f"values of degree {degree} must have shape (n, {wavelets.size}, ...), "
                    f"not {given.shape}"
                )
        if not (components := prod(given.shape[1:])):
            raise ForestError("values have no components")
        self.grid = grid
        if grid.transition_mode:
            self.grid = forest_of(layout, share.ranks, share.leaves, grid.balanced)
            given = conserved(given, grid, self.grid)
        #: The shape of one cell's values.
        self._tail = given.shape[1:]
        flat = given.reshape(len(given), components)
        self._magnitudes = np.max(share.ranks.gather(wavelets.magnitudes(flat)), axis=0)

        self._families = families = Families(self.grid)
        roots, self._tables = families.tables(flat, wavelets.restrict)
        self.roots = batch_of(layout, families.roots.elements())
        self.root_values = roots.reshape(len(roots), *self._tail)
        self.cells = [batch_of(layout, parents.elements()) for parents in families.parents]
        missed = residuals(families, wavelets, roots, self._tables)
        self.details: list[Array] = []
        for cells, table in zip(self.cells, missed, strict=True):
            details = wavelets.details(cells.internal.listed().leaves, table)
            self.details.append(details.reshape(len(table), families.width - 1, *self._tail))

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(cells):,}" for cells in self.cells)
        return f"<scales with {self._wavelets.moments} moments; refined cells by level: {counts}>"

    def significance(
        self, tolerance: float, max_level: int | None = None, scale: ArrayLike | None = None
    ) -> list[Array]:
        """Compare each inner element's details with their threshold.

        The threshold is `tolerance * scale`, divided by the number of children once for each level
        that the element is coarser than `max_level`.

        Parameters
        ----------
        tolerance : float
            The threshold relative to `scale`, before it is divided.
        max_level : int, optional
            The finest level that a leaf may have. By default it is the forest's finest.
        scale : float or array, optional
            The size of all components, or of each. By default it is each one's largest absolute
            value.

        Returns
        -------
        list of (n,) arrays
            For each level, the largest detail of each of its `cells` as a multiple of its
            threshold. Above 1 it is significant.
        """
        return [ratios.max(axis=(1, 2)) for ratios in self._ratios(tolerance, max_level, scale)]

    def thresholded(
        self, tolerance: float, max_level: int | None = None, scale: ArrayLike | None = None
    ) -> Scales:
        """Drop the details that are not significant.

        Parameters
        ----------
        tolerance : float
            The threshold relative to `scale`, as in `significance`.
        max_level : int, optional
            The finest level that a leaf may have, as in `significance`.
        scale : float or array, optional
            The size of all components, or of each, as in `significance`.

        Returns
        -------
        Scales
            A copy in which the details up to their thresholds are zero.
        """
        result, ratios = copy(self), self._ratios(tolerance, max_level, scale)
        pairs = zip(self.details, ratios, strict=True)
        result.details = [level * (ratio > 1).reshape(level.shape) for level, ratio in pairs]
        return result

    def _ratios(
        self, tolerance: float, max_level: int | None, scale: ArrayLike | None
    ) -> list[Array]:
        """Return for each level the (n, children - 1, components) details over their thresholds."""
        layout, scales, finest = self.grid.internal.layout, self._magnitudes, len(self.cells)
        if max_level is not None:
            finest = layout.schemes.checked_level(max_level, "max_level")
        if scale is not None:
            try:
                scales = np.broadcast_to(finite(scale, "scale"), self._tail).ravel()
            except ValueError:
                scales = np.zeros(1)
            if (scales <= 0).any():
                raise ForestError("scale must be a positive number, or one for each component")
        limits = non_negative(tolerance, "tolerance") * scales
        children = float(layout.schemes.tables.families.sizes.min())
        return [
            # Details of the order of rounding never count.
            abs(self._flat(details))
            / np.maximum(limits * children ** (level - finest), 1e-14 * self._magnitudes + 1e-300)
            for level, details in enumerate(self.details)
        ]

    def _flat(self, table: Array) -> Array:
        """Reshape `table` so that all components lie along its third axis."""
        return table.reshape(*table.shape[:2], len(self._magnitudes))

    def _values_on(self, target: Forest, from_details: bool) -> Array:
        """Return the values on the forest `target`, predicted where it is finer than `grid`.

        They come from the details as they are now if `from_details`, and otherwise from the values
        that were encoded.
        """
        tables = self._tables
        if from_details:
            pairs = zip(self.cells, self.details, strict=True)
            tables = [
                self._wavelets.residuals(cells.internal.listed().leaves, self._flat(details))
                for cells, details in pairs
            ]
        roots = self._flat(self.root_values[:, None])
        scope: Scope = "all" if from_details else "missing"
        values = leaf_values(self._families, self._wavelets, roots, tables, target, scope)
        return values.reshape(len(target), *self._tail)


@collective("moments", "degree")
def encode(
    grid: Forest, values: ArrayLike, moments: int = 3, *, degree: int | None = None
) -> Scales:
    """Split values into those of the roots and the details of each level. Collective.

    Parameters
    ----------
    grid : Forest
        The forest that the values are on. Transition cells are averaged onto their leaves.
    values : (n, ...) array
        The cell averages or, with a `degree`, the (n, basis, ...) DG coefficients.
    moments : int
        Polynomials of a degree below this have no details. Every mesh offers 1, 2 and 3, and
        bricks of lines, quadrilaterals or hexahedra offer 5 too.
    degree : int, optional
        The degree of the DG coefficients, from 0 to 6. Multiwavelets are then used, and `moments`
        is ignored.

    Returns
    -------
    Scales
        The roots' values and the details.

    Raises
    ------
    ForestError
        If the values are not finite or have the wrong shape, the mesh does not offer `moments`, or
        DG coefficients are on a transitioned forest.

    Examples
    --------
    >>> import forest
    >>> scales = encode(forest.new(forest.brick(1), 2), [1, 3, 4, 4], moments=1)
    >>> scales.root_values.tolist(), [level.round(9).tolist() for level in scales.details]
    ([3.0], [[[-1.0]], [[-1.0], [0.0]]])
    """
    return Scales(grid, values, moments, degree)


@collective()
def decode(scales: Scales) -> tuple[Forest, Array]:
    """Compute the cells' values from the roots' and the details as they are now. Collective.

    Parameters
    ----------
    scales : Scales
        The result of `encode`, whose `root_values` and `details` may have been edited.

    Returns
    -------
    grid : Forest
        The forest `scales.grid`.
    values : (n, ...) array
        The values on it.

    Raises
    ------
    ForestError
        If the roots' values or the details have changed their shape, or are not finite.

    Examples
    --------
    >>> import forest
    >>> scales = encode(forest.new(forest.brick(1), 2), [1, 3, 4, 4], moments=1)
    >>> scales.details[1][:] = 0
    >>> decode(scales)[1].round(9).tolist()
    [2.0, 2.0, 4.0, 4.0]
    """
    expect(scales, Scales, "scales", ": make them with encode")
    if finite(scales.root_values, "root_values").shape != (len(scales.roots), *scales._tail):
        raise ForestError(f"root_values must have shape {(len(scales.roots), *scales._tail)}")
    if len(scales.details) != len(scales.cells):
        raise ForestError(
            f"details must have {len(scales.cells)} levels: set one to zero to drop it"
        )
    for level, (cells, details) in enumerate(zip(scales.cells, scales.details, strict=True)):
        expected = len(cells), scales._families.width - 1, *scales._tail
        if finite(details, f"the details of level {level}").shape != expected:
            raise ForestError(f"the details of level {level} must have shape {expected}")
    return scales.grid, scales._values_on(scales.grid, from_details=True)


def _wavelets(layout: Layout, moments: int, degree: int | None) -> Wavelets:
    """Choose the wavelets for `moments` or `degree` on this layout, or raise if it has none."""
    if degree is not None:
        return Multiwavelets(layout, checked_degree(degree))
    lattice = is_lattice(layout)
    if whole_number(moments, "moments") not in ((1, 2, 3, 5) if lattice else (1, 2, 3)):
        raise ForestError(
            f"moments={moments!r} is not offered on this mesh: every mesh has 1, 2 and 3, "
            "and bricks of lines, quadrilaterals or hexahedra have 5 too"
        )
    if moments == 1:
        return Wavelets(layout)
    if lattice and moments > 2:
        return LatticeWavelets(layout, int(moments))
    return LiftedWavelets(layout, int(moments))
