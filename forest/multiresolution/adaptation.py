"""The mesh that the significant details call for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse import CoarseMesh
from forest.core.forest import Forest, as_forest, forest_of
from forest.core.keyed import ElementList, SortedElements
from forest.core.keyed.ancestors import inner_set
from forest.core.keyed.fillers import refined_through
from forest.core.new import new
from forest.core.partition import partition
from forest.mesh.quadrature import Quadrature
from forest.mesh.transfer.overlap import conserved
from forest.multiresolution.projection import PointFunction, polynomials, project
from forest.multiresolution.scales import Scales
from forest.multiresolution.wavelets import Wavelets
from forest.parallel import collective
from forest.support.arguments import non_negative, whole_number
from forest.support.memory import require_memory
from schemes.hookspecs import AnyScheme
from schemes.support import Array, ForestError, group_by

_BYTES_PER_REFINED_CELL = 400


@collective("tolerance", "max_level", "min_level", "moments", "degree", "reach", "grading", "scale")
def adapt(
    grid: Forest,
    values: ArrayLike,
    tolerance: float,
    *,
    max_level: int,
    min_level: int = 0,
    moments: int = 3,
    degree: int | None = None,
    reach: int = 1,
    grading: int | None = None,
    scale: ArrayLike | None = None,
) -> tuple[Forest, Array]:
    """Adapt a forest to what its values need to stay within a tolerance. Collective.

    An element is refined if it has a significant detail, as `Scales.significance` defines it.

    Parameters
    ----------
    grid : Forest
        The forest that the values are on. Transition cells are averaged onto their leaves.
    values : (n, ...) array
        The cell averages or, with a `degree`, the (n, basis, ...) DG coefficients.
    tolerance : float
        The threshold for details, relative to `scale`. It shrinks with each level that an element
        is coarser than `max_level`.
    max_level, min_level : int
        The finest and the coarsest level that a leaf may have.
    moments : int
        The number of vanishing moments, as in `encode`.
    degree : int, optional
        The degree of the DG coefficients, as in `encode`.
    reach : int
        The margin for features that move. The elements within so many steps of a significant one
        are refined too, and so are its children if its detail is 2^moments times the threshold.
        0 turns both off.
    grading : int, optional
        The degree of grading: the elements within so many steps of an inner element's parent are
        refined. By default it is what the stencils need.
    scale : float or array, optional
        The size of all components, or of each. By default it is each one's largest absolute value.

    Returns
    -------
    grid : Forest
        The adapted forest, without transition cells.
    values : (m, ...) array
        The values on it, which have the same integral.

    Raises
    ------
    ForestError
        If `encode` refuses the values, or `min_level` is above `max_level`.

    Examples
    --------
    >>> import forest
    >>> grid = forest.new(forest.brick(4), level=4)
    >>> grid, values = adapt(grid, grid.centers[:, 0], 1e-6, max_level=4)
    >>> values.tolist()
    [0.125, 0.375, 0.625, 0.875]
    """
    levels = _checked_levels(as_forest(grid), min_level, max_level)
    non_negative(tolerance, "tolerance")
    reach = whole_number(reach, "reach")
    grading = None if grading is None else whole_number(grading, "grading")
    scales = Scales(grid, values, moments, degree)
    ratios = scales.significance(tolerance, max_level, scale)
    result = _adapted_forest(scales, ratios, levels, reach, grading)
    carried = scales._values_on(result, from_details=False)
    layout = result.internal.layout
    if not layout.curving.volumes_nest or (degree is not None and not layout.mode.is_affine):
        old = scales._values_on(scales.grid, from_details=False)
        _conserve(old, scales.grid, carried, result, degree)
    return result, carried


@collective(
    "coarse",
    "tolerance",
    "max_level",
    "min_level",
    "moments",
    "start_level",
    "degree",
    "reach",
    "scale",
)
def from_function(
    coarse: CoarseMesh,
    function: PointFunction,
    tolerance: float,
    *,
    max_level: int,
    min_level: int = 0,
    start_level: int = 2,
    moments: int = 3,
    degree: int | None = None,
    reach: int = 1,
    scale: ArrayLike | None = None,
    schemes: Sequence[str | AnyScheme] | str | AnyScheme = (),
    comm: Any = None,
) -> tuple[Forest, Array]:
    """Build the forest that a function needs to stay within a tolerance. Collective.

    Parameters
    ----------
    coarse : CoarseMesh
        The trees.
    function : function
        A function from (m, 3) points to their (m, ...) values.
    tolerance : float
        The threshold for details, as in `adapt`.
    max_level, min_level : int
        The finest and the coarsest level that a leaf may have.
    start_level : int
        The level of the uniform forest to start from, at least 1. The forest is built from coarse
        to fine, so features that this level misses stay missed.
    moments : int
        The number of vanishing moments, as in `encode`.
    degree : int, optional
        The degree of the DG coefficients to compute. By default the values are cell averages.
    reach : int
        The margin round significant details, as in `adapt`.
    scale : float or array, optional
        The size of all components, or of each, as in `adapt`.
    schemes : str, scheme, or a list or tuple of them
        The schemes to use in place of the defaults, as in `forest.new`.
    comm : mpi4py communicator, optional
        The ranks that share the forest, as in `forest.new`.

    Returns
    -------
    grid : Forest
        The adapted forest, in equal shares.
    values : (n, ...) array
        What `project` gives for the function on it.

    Examples
    --------
    >>> import forest
    >>> len(from_function(forest.brick(4), lambda points: points[:, 0], 1e-6, max_level=9)[0])
    4
    """
    levels = _checked_levels(new(coarse, schemes=schemes, comm=comm), min_level, max_level)
    non_negative(tolerance, "tolerance")
    reach = whole_number(reach, "reach")
    start = min(max(whole_number(start_level, "start_level", 1), min_level), max_level)
    grid = new(coarse, start, schemes=schemes, comm=comm)
    for level in range(start, max_level + 1):
        scales = Scales(grid, project(grid, function, degree), moments, degree)
        ratios = scales.significance(tolerance, max_level, scale)
        adapted = _adapted_forest(scales, ratios, levels, reach, None, eager=level < max_level)
        grid = partition(adapted)
    return grid, project(grid, function, degree)


def _checked_levels(grid: Forest, min_level: int, max_level: int) -> range:
    """Check both limits, and return the range from `min_level` to below `max_level`."""
    least = grid.internal.layout.schemes.checked_level(min_level, "min_level")
    if least > grid.internal.layout.schemes.checked_level(max_level, "max_level"):
        raise ForestError(f"min_level {min_level} is above max_level {max_level}")
    return range(least, max_level)


def _adapted_forest(
    scales: Scales,
    ratios: list[Array],
    levels: range,
    reach: int,
    grading: int | None,
    eager: bool = False,
) -> Forest:
    """Build the forest that the details call for, by algorithm 3 of the multiresolution paper.

    `ratios` come from `Scales.significance`, and `levels` from `_checked_levels`. If `eager`, every
    element with a significant detail has its children refined too. Each rank follows its own
    details through all levels, and then tells the owners what to refine.
    """
    grid, wavelets, layout = scales.grid, scales._wavelets, scales.grid.internal.layout
    grading = wavelets.grading if grading is None else grading
    # Above this ratio an element's children are refined too.
    if eager:
        further = 1.0
    elif reach:
        further = 2.0**wavelets.moments
    else:
        further = np.inf
    inner, finer = [], ElementList.join([])
    for level in reversed(range(min(len(ratios) + 1, levels.stop))):
        parents, significant = layout.elements.parents(finer).sorted_unique(), ElementList.join([])
        if level < len(ratios):
            significant = scales.cells[level].internal.listed().leaves[ratios[level] > 1]
        # The parents spread by `grading` and the others by `reach`. The last steps serve both.
        shared = min(grading, reach)
        parents = _widened(wavelets, parents, grading - shared)
        significant = _widened(wavelets, significant, reach - shared)
        finer = _widened(wavelets, ElementList.join([parents, significant]).sorted_unique(), shared)
        if level:
            steep = scales.cells[level - 1].internal.listed().leaves[ratios[level - 1] > further]
            finer = ElementList.join([finer, layout.elements.children(steep)[0]]).sorted_unique()
        inner.append(finer)

    wanted, ranks = ElementList.join(inner), grid.internal.ranks
    if ranks.size > 1:
        rows, owners = grid.internal.rank_starts.spans(wanted)
        incoming = ranks.exchange({rank: wanted[at] for rank, at in group_by(owners, rows)})
        wanted = ElementList.join(list(incoming.values()))
    leaves = _local_leaves(grid, inner_set(layout, [wanted]), levels.start)
    return forest_of(layout, ranks, leaves, "face" if grading else None)


def _widened(wavelets: Wavelets, cells: ElementList, steps: int) -> ElementList:
    """Add to sorted `cells` of one level all elements within so many `steps`, ring by ring."""
    if steps < 2:
        return wavelets.with_neighbors(cells) if steps else cells
    rings, count = [cells], len(cells)
    while len(rings) <= steps and len(rings[-1]):
        require_memory(count, _BYTES_PER_REFINED_CELL, f"refining within {steps:,} cells")
        known = inner_set(wavelets.layout, rings[-2:])
        reached = wavelets.with_neighbors(rings[-1])
        rings.append(reached[known.find(reached) < 0])
        count += len(rings[-1])
    return ElementList.join(rings).sorted_unique()


def _local_leaves(grid: Forest, inner: SortedElements, min_level: int) -> SortedElements:
    """Return the new leaves that start in this rank's share of `grid`.

    The new forest is the uniform one of `min_level`, with the elements `inner` split as well.
    """
    share = grid.internal
    layout, rank = share.layout, share.ranks.rank
    cells = ElementList.roots(np.flatnonzero(np.diff(share.leaves.offsets)))
    for _ in range(min_level):
        cells, _ = layout.elements.children(cells)
        if share.ranks.size > 1:
            rows, owners = share.rank_starts.spans(cells)
            cells = cells[rows[owners == rank]]
    leaves = refined_through(layout, SortedElements.of(cells, len(layout.coarse)), inner)
    if share.ranks.size == 1:
        return leaves
    cells = leaves.elements()
    return SortedElements.of(cells[share.rank_starts.owners(cells) == rank], len(layout.coarse))


def _conserve(old: Array, source: Forest, new: Array, target: Forest, degree: int | None) -> None:
    """Change the means of the `new` values in place, so that they have the integral of the `old`.

    `old` are on the forest `source` and `new` on `target`. With a `degree`, both are DG
    coefficients. This is for where the wavelets weigh cells otherwise than by their true volumes.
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
