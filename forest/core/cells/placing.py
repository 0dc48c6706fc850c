"""Where cells lie in space, and which way round, on straight and on curved trees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from forest.core.cells import in_place
from forest.core.keyed import CellList, Layout, Selection, Stand
from forest.parallel.threads import for_each
from forest.support.arguments import checked_order
from schemes.reference.lagrange import node_tables
from schemes.reference.shapes import SHAPES, VERTEX_COUNTS, Shape
from schemes.spatial.cell_measures import mean_axes, mean_corners, surface_normals
from schemes.spatial.positivity import analytic_centers, corner_jacobians
from schemes.spatial.vectors import blend_points
from schemes.support import Array, group_by, offsets_of

#: Corners take up to 192 bytes a cell, so they are worked on in stretches that fit the cache.
_CHUNK = 8192


def corners(cells: CellList) -> Array:
    """Return the (n, vertices, 3) corners of `cells`; NaN fills the rows that a shape lacks."""
    points = cells.layout.elements.gather(cells.leaves.trees, partial(_corners_in_stand, cells))
    if len(recentred := _recentred(cells)):
        moved = cells[recentred]
        points[recentred, moved.ask_cut(lambda c: c.hub_vertices)] = _best_hubs(moved)
    return points


def centers(cells: CellList) -> Array:
    """Return the (n, 3) means of the corners of `cells`."""
    if cells.types is not None and (found := in_place.centers(cells)) is not None:
        return found
    if cells.layout.curving.is_curved or len(_recentred(cells)):
        result = np.empty((len(cells), 3))

        def average(at: slice, corners: Array, stretch: CellList) -> None:
            result[at] = mean_corners(corners, stretch.shapes())

        for_corners(cells, average)
        return result

    def in_group(stand: Stand, at: Selection) -> Array:
        trees = stand.block.rows(cells.leaves.trees[at])
        return cells.call(stand, at, lambda s: s.element_centers, stand.block.corners, trees)

    return cells.layout.elements.gather(cells.leaves.trees, in_group)


def for_corners(
    cells: CellList, visit: Callable[[slice, Array, CellList], None], order: int = 1
) -> None:
    """Call `visit(rows, corners, stretch)` on one stretch of `cells` after another, in threads.

    The stretches are shorter if the visit will work on nodes of a higher `order`.
    """
    step = max(_CHUNK // order**cells.layout.coarse.dim, 64)

    def on_stretch(start: int) -> None:
        rows = slice(start, start + step)
        stretch = cells[rows]
        visit(rows, corners(stretch), stretch)

    # A user's mapping need not be safe in threads.
    threaded = cells.layout.curving.mapping is None
    for_each(on_stretch, range(0, len(cells), step), threaded)


def points_in(cells: CellList, corners: Array, rows: Array, weights: Array, places: Array) -> Array:
    """Return the (n, 3) points in space that lie at `places[i]` in the cell `rows[i]`.

    `weights[shape, place]` are the vertices' weights at a place, and `corners` are the cells'. In a
    curved tree the points lie on its true shape, in which no hub of a cone needs moving.
    """
    shapes, curving = cells.shapes(), cells.layout.curving
    tables = shapes[rows].astype(np.int64) * weights.shape[1] + places
    flat = weights.reshape(-1, 1, weights.shape[2])
    counts = np.repeat(VERTEX_COUNTS, weights.shape[1])

    def blended(values: Array, at: Selection = slice(None), sources: Array = rows) -> Array:
        out = np.empty((len(sources), 1, 3))
        blend_points(flat, tables[at], values, sources, counts, out)
        return out

    points = blended(corners)
    for stand, at in _curved_by_stand(cells, rows):
        block = stand.block
        used, sources = np.unique(rows[at], return_inverse=True)
        trees = block.rows(cells.leaves.trees[used])
        straight = cells.call(stand, used, lambda s: s.element_corners, block.corners, trees)
        coords = cells.call(stand, used, lambda s: s.element_vertex_coords)
        inside = partial(blended, coords, at, sources)
        points[at] = curving.inside(block, trees[sources], blended(straight, at, sources), inside)
    return points[:, 0]


def needed_order(layout: Layout, order: object) -> int:
    """Do as `checked_order`, but return 1 for a straight mesh, whose cells are alike at any."""
    checked = checked_order(order)
    return checked if layout.curving.is_curved else 1


def lagrange_nodes(
    cells: CellList, corners: Array, order: int, equally_spaced: bool = False
) -> Iterator[tuple[Shape, Array, Array]]:
    """Yield each shape among `cells`, the indices of those, and their (n, m, 3) nodes of `order`.

    `corners` are the cells'. Above order 1, the nodes in a curved tree lie on its true shape.
    """
    tables, curving = node_tables(order), cells.layout.curving
    for code, rows in group_by(cells.shapes()):
        shape, count = SHAPES[code], VERTEX_COUNTS[code]
        weights = tables.lattice_weights if equally_spaced else tables.weights
        weights = weights[code, : tables.counts[code], :count]
        if order == 1:
            yield shape, rows, corners[rows, :count]
            continue
        nodes = weights @ corners[rows, :count]
        for stand, at in _curved_by_stand(cells, rows):
            chosen, block = rows[at], stand.block
            trees = block.rows(cells.leaves.trees[chosen])
            straight = cells.call(stand, chosen, lambda s: s.element_corners, block.corners, trees)
            coords = cells.call(stand, chosen, lambda s: s.element_vertex_coords)
            straight, coords = weights @ straight[:, :count], weights @ coords[:, :count]
            nodes[at] = curving.inside(block, trees, straight, coords.view)
        yield shape, rows, nodes


def unbent_corners(cells: CellList) -> Array:
    """Return the corners of `cells` in coordinates in which their true shapes are straight-sided.

    Those are a bent tree's own, and otherwise those of space before any mapping.
    """
    curving = cells.layout.curving

    def unmapped(stand: Stand, at: Selection) -> Array:
        trees = stand.block.rows(cells.leaves.trees[at])
        return cells.call(stand, at, lambda s: s.element_corners, stand.block.corners, trees)

    if curving.mapping:
        points = cells.layout.elements.gather(cells.leaves.trees, unmapped)
    else:
        points = corners(cells)
    if (is_bent := curving.by_own_map[cells.leaves.trees]).any():
        points[is_bent] = cells.ask(lambda s: s.element_vertex_coords)[is_bent]
    return points


def curved_extent(cells: CellList) -> tuple[Array, Array]:
    """Return the corners of the curved `cells`, and (n,) how far each may bulge beyond those.

    Only the hubs of cones differ from what `corners` gives.
    """
    curving = cells.layout.curving
    if not curving.is_curved:
        return corners(cells), np.zeros(len(cells))

    def between(points: Array) -> Array:
        """Return sample points on the line between each pair of a cell's (n, m, 3) `points`."""
        first, second = np.triu_indices(points.shape[1], 1)
        tails, heads = points[:, first], points[:, second]
        shares = [0.5] if curving.is_smooth else [0.2, 0.5, 0.8]
        return np.hstack([tails + share * (heads - tails) for share in shares])

    def in_group(stand: Stand, at: Selection) -> tuple[Array, Array]:
        block, trees = stand.block, stand.block.rows(cells.leaves.trees[at])
        straight = cells.call(stand, at, lambda s: s.element_corners, block.corners, trees)
        coords = cells.call(stand, at, lambda s: s.element_vertex_coords)
        curved = curving.moved(block, trees, straight, lambda: coords)
        arcs = curving.moved(block, trees, between(straight), lambda: between(coords))
        bulges = np.nanmax(np.linalg.norm(arcs - between(curved), axis=2), axis=1)
        return curved, 1.5 * bulges  # the samples may miss the highest point

    return cells.layout.elements.gather(cells.leaves.trees, in_group)


def jacobians(cells: CellList, points: Array) -> Array:
    """Return the (n, 8) corner Jacobians of `cells` if they have the corners `points`."""
    return corner_jacobians(points, cells.shapes(), senses(cells))


def inside_out(cells: CellList) -> Array:
    """Return which of `cells` have a negative Jacobian in their own vertex order."""
    return cells.mirrored() ^ cells.layout.coarse.internal.is_clockwise


def senses(cells: CellList) -> Array:
    """Return an (n, 3) vector for each cell that says which way round it is positive.

    This is the form that `cell_quality` takes: the upper side of a surface cell or ones for any
    other, negated if the cell is mirrored.
    """
    ups = upward(cells) if cells.layout.coarse.dim == 2 else np.ones(3)
    return np.where(cells.mirrored()[:, None], -ups, ups)


def upward(cells: CellList) -> Array:
    """Return the (n, 3) direction from which each surface cell's tree runs counter-clockwise."""
    curving, runs = cells.layout.curving, cells.leaves.run_starts()
    leaves = CellList(cells.layout, cells.leaves[runs])

    def in_group(stand: Stand, at: Selection) -> Array:
        block, trees = stand.block, stand.block.rows(leaves.leaves.trees[at])
        shapes = np.full(len(trees), block.shape.code)
        if not curving.is_curved:
            return surface_normals(block.corners[trees], shapes)
        # A thin leaf's chords may lie the other way round than its tree does there.
        middles = np.nanmean(leaves.call(stand, at, lambda s: s.element_vertex_coords), axis=1)
        centres = np.tile(block.shape.coords.mean(axis=0), (len(trees), 1))
        (here, axes), (centre, central_axes) = (
            curving.tangents(block, trees, coords) for coords in (middles, centres)
        )
        local, central = (np.cross(pair[:, 0], pair[:, 1]) for pair in (axes, central_axes))
        # A flat tree has one upper side, so that a fold in it shows.
        arms = np.hstack([axes, (here - centre)[:, None]])
        heights = abs(arms @ central[:, :, None])[:, :, 0].max(axis=1)
        is_flat = heights <= 1e-7 * abs(arms).max(axis=(1, 2)) * abs(central).max(axis=1)
        return np.where(is_flat[:, None], central, local)

    ups = cells.layout.elements.gather(leaves.leaves.trees, in_group)
    return np.repeat(ups, np.diff(runs, append=len(cells)), axis=0)


def _curved_by_stand(cells: CellList, rows: Array) -> Iterator[tuple[Stand, Array]]:
    """Yield each stand with those of `rows`, by index, whose true shape may not be straight."""
    curving, trees = cells.layout.curving, cells.leaves.trees[rows]
    if len(curved := np.flatnonzero(curving.by_own_map[trees] | (curving.mapping is not None))):
        for stand, at in cells.layout.elements.each(trees[curved]):
            yield stand, curved[at]


def _corners_in_stand(cells: CellList, stand: Stand, at: Selection) -> Array:
    """Return the corners of the cells `at`, which belong to `stand`, before hubs are recentred."""
    curving, trees = cells.layout.curving, stand.block.rows(cells.leaves.trees[at])
    points = curving.placed(
        stand.block,
        trees,
        lambda tree_corners: cells.call(
            stand, at, lambda s: s.element_corners, tree_corners, trees
        ),
    )
    if curving.is_curved and cells.types is not None:
        # Whole faces lie on chords and split ones on the curve, so a hub goes halfway.
        rows, vertices, weights = cells.layout.mode.of(stand).hubs(cells.subelements(at))
        leaves = cells.leaves[at][rows]
        runs = leaves.run_starts()
        outer = np.nan_to_num(corners(CellList(cells.layout, leaves[runs])))
        outer = np.repeat(outer, np.diff(runs, append=len(leaves)), axis=0)
        points[rows, vertices] += (weights[:, None, : outer.shape[1]] @ outer)[:, 0]
        points[rows, vertices] /= 2
    return points


def _recentred(cells: CellList) -> Array:
    """Return the indices of the cells whose cone has its hub in a better place."""
    if cells.types is None:
        return np.empty(0, np.intp)
    return np.flatnonzero(cells.types & cells.layout.mode.recentred_flag)


def _best_hubs(asked: CellList) -> Array:
    """Return, for subelements of cones, the (n, 3) hub with the greatest product of Jacobians."""
    assert asked.types is not None
    layout, runs = asked.layout, asked.leaves.run_starts()
    leaves = CellList(layout, asked.leaves[runs])
    types = layout.mode.scheme_types(asked.types[runs])
    cells, firsts = CellList.of_leaves(layout, leaves.leaves, types)
    counts, hubs = np.diff(firsts, append=len(cells)), cells.ask_cut(lambda c: c.hub_vertices)
    points, axes = corners(cells), mean_axes(corners(leaves), leaves.shapes())

    # Each corner Jacobian is linear in the hub, so one step along each axis gives its slope.
    values = jacobians(cells, points)
    slopes = np.zeros((*values.shape, 3))
    for axis in range(layout.coarse.dim):
        moved = points.copy()
        moved[np.arange(len(cells)), hubs] += np.repeat(axes[:, axis], counts, axis=0)
        slopes[:, :, axis] = jacobians(cells, moved) - values
    sizes = np.maximum.reduceat(abs(slopes).max(axis=(1, 2)), firsts)
    sizes = np.repeat(np.where(sizes > 0, sizes, 1), counts * values.shape[1])
    starts = offsets_of(counts * values.shape[1])
    steps = analytic_centers(values.ravel() / sizes, slopes.reshape(-1, 3) / sizes[:, None], starts)
    best = points[firsts, hubs[firsts]] + (steps[:, None] @ axes)[:, 0]
    return np.repeat(best, np.diff(runs, append=len(asked)), axis=0)
