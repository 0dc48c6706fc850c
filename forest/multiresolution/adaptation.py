"""The mesh that the significant details call for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from forest.coarse import CoarseMesh
from forest.core.forest import Forest, as_forest
from forest.core.keyed.ancestors import inner_set
from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.fillers import refined_through
from forest.core.new import new
from forest.core.partition import partition
from forest.multiresolution.conservation import conserve
from forest.multiresolution.projection import PointFunction, project
from forest.multiresolution.scales import Scales
from forest.multiresolution.wavelets import Wavelets
from forest.parallel import collective
from forest.support.arguments import non_negative, whole_number
from forest.support.memory import require_memory
from schemes.hookspecs import AnyScheme
from schemes.support.errors import ForestError
from schemes.support.runs import group_by
from schemes.support.types import Array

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
    """The forest that (n, ...) values need to stay within a tolerance, and the values on it.

    Collective. A cell is refined if it has a significant detail, as `Scales.significance` defines
    it. For features that move, so are the cells within `reach` of it, and its children if the
    detail is 2^moments times that; 0 turns both off. The result is graded to degree `grading`, by
    default as the stencils need, has no transition cells, and conserves the integral.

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
    result = _forest(scales, ratios, levels, reach, grading)
    carried = scales._values_on(result, from_details=False)
    if not grid.coarse._volumes_nest or (degree is not None and not result._layout.is_affine):
        conserve(scales._values_on(scales.grid, False), scales.grid, carried, result, degree)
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
    """The forest that a function of (m, 3) points needs, and its `project`ion on that. Collective.

    It is built from coarse to fine, so features that a uniform forest of `start_level` misses
    stay missed. The other arguments are those of `adapt` and `new`.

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
        grid = partition(_forest(scales, ratios, levels, reach, None, eager=level < max_level))
    return grid, project(grid, function, degree)


def _checked_levels(grid: Forest, min_level: int, max_level: int) -> range:
    least = grid._layout.checked_level(min_level, "min_level")
    if least > grid._layout.checked_level(max_level, "max_level"):
        raise ForestError(f"min_level {min_level} is above max_level {max_level}")
    return range(least, max_level)


def _forest(
    scales: Scales,
    ratios: list[Array],
    levels: range,
    reach: int,
    grading: int | None,
    eager: bool = False,
) -> Forest:
    """Algorithm 3. Each rank follows its own details through all levels, and tells the owners.

    If `eager`, every significant detail has its cell's children refined too.
    """
    grid, wavelets, layout = scales.grid, scales._wavelets, scales.grid._layout
    grading = wavelets.grading if grading is None else grading
    further = 1 if eager else 2.0**wavelets.moments if reach else np.inf
    inner, finer = [], ElementList.join([])
    for level in reversed(range(min(len(ratios) + 1, levels.stop))):
        parts = [layout.parents(finer).sorted_unique(), ElementList.join([])]
        if level < len(ratios):
            parts[1] = scales.cells[level]._listed().leaves[ratios[level] > 1]
        # Both kinds spread, and the last steps are the same for both.
        shared = min(grading, reach)
        for number, steps in enumerate((grading - shared, reach - shared)):
            parts[number] = _widened(wavelets, parts[number], steps)
        finer = _widened(wavelets, ElementList.join(parts).sorted_unique(), shared)
        if level:
            steep = scales.cells[level - 1]._listed().leaves[ratios[level - 1] > further]
            finer = ElementList.join([finer, layout.children(steep)[0]]).sorted_unique()
        inner.append(finer)

    wanted, ranks = ElementList.join(inner), grid._ranks
    if ranks.size > 1:
        rows, owners = grid._rank_starts.spans(wanted)
        incoming = ranks.exchange({rank: wanted[at] for rank, at in group_by(owners, rows)})
        wanted = ElementList.join(list(incoming.values()))
    return Forest(
        layout,
        ranks,
        _own_leaves(grid, inner_set(layout, [wanted]), levels.start),
        "face" if grading else None,
    )


def _widened(wavelets: Wavelets, cells: ElementList, steps: int) -> ElementList:
    """Sorted cells of one level with all that lie within so many steps, found ring by ring."""
    if steps < 2:
        return wavelets.around(cells) if steps else cells
    rings, count = [cells], len(cells)
    while len(rings) <= steps and len(rings[-1]):
        require_memory(count, _BYTES_PER_REFINED_CELL, f"refining within {steps:,} cells")
        known = inner_set(wavelets.layout, rings[-2:])
        reached = wavelets.around(rings[-1])
        rings.append(reached[known.find(reached) < 0])
        count += len(rings[-1])
    return ElementList.join(rings).sorted_unique()


def _own_leaves(grid: Forest, inner: SortedElements, min_level: int) -> SortedElements:
    """The leaves of the forest with these inner cells that start in this rank's share."""
    layout, rank = grid._layout, grid._ranks.rank
    cells = ElementList.roots(np.flatnonzero(np.diff(grid._leaves.offsets)))
    for _ in range(min_level):
        cells, _ = layout.children(cells)
        if grid._ranks.size > 1:
            rows, owners = grid._rank_starts.spans(cells)
            cells = cells[rows[owners == rank]]
    leaves = refined_through(layout, SortedElements.of(cells, len(layout.coarse)), inner)
    if grid._ranks.size == 1:
        return leaves
    cells = leaves.elements()
    return SortedElements.of(cells[grid._rank_starts.owners(cells) == rank], len(layout.coarse))
