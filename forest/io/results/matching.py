"""Bringing a result's values onto a forest's cells and nodes.

Cells are matched first, then their corners, and the other nodes by their places between those. So
nodes that coincide, as on a crack or at a hanging face, keep their own values.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from forest.core.cells.placing import inside_out
from forest.core.forest import Forest
from forest.io.raw import RawBlock, RawMesh
from forest.io.raw.high_order import lattice_of, order_of
from forest.io.results.places import TOLERANCE, Corners, Rounding, matched_marks, other_count, place
from forest.mesh.export.curved import completed, equally_spaced
from forest.mesh.nodes.nodes import nodes_of
from forest.mesh.nodes.point_fields import PointField
from forest.mesh.transfer.overlap import commonest
from forest.support.arguments import coordinates, finite
from forest.support.warn import warn
from schemes.reference.extension import from_edges
from schemes.reference.lagrange import MOST_DEGREE, lagrange
from schemes.reference.shapes import SHAPES, Shape
from schemes.support import Array, ForestError, group_by, run_sums

#: Points may be off so many times more where tied nodes were moved off a curved wall.
_IF_MOVED = 20
#: So many nodes are matched at a time.
_CHUNK = 1 << 17


class Matching:
    """The serial forest `grid`, and a `result` on its cells or on pieces cut from them."""

    def __init__(self, grid: Forest, result: RawMesh) -> None:
        self._grid, self._blocks = grid, result.cell_blocks()
        self._points = finite(coordinates(result.points, "the coordinates"), "the coordinates")
        order = max(map(order_of, self._blocks))
        self._order = order if order <= MOST_DEGREE else 1
        # Without a holder, the nodes would be numbered again at each use.
        self._nodes = nodes_of(grid, self._order) if result.point_fields else None
        vertices = nodes_of(grid, 1)
        if grid.coarse.dim == 2 and not np.ptp(vertices.points[:, 2]):
            self._points[:, 2] = vertices.points[0, 2]  # solvers may give a plane mesh a thickness
        self._corners = Corners(grid, self._points)
        as_stored = coordinates(result.points, "the coordinates")
        self._rounding = Rounding(as_stored, self._corners.points)
        is_moved = grid.coarse.is_curved and len(vertices.hanging)
        self._sizes = grid.diameters * (_IF_MOVED if is_moved else 1)
        #: For each of the result's cells, the forest's cell that it is or lies in.
        self._cell_of = self._find_cells()

    def _find_cells(self) -> Array:
        count = sum(len(block.nodes) for block in self._blocks)
        if count <= len(self._grid):
            theirs = np.vstack([_centres(self._points, block.corners) for block in self._blocks])
            ours = self._corners.centres
            return np.argsort(matched_marks(ours, theirs, self._sizes, self._rounding))
        columns = np.arange(max(block.corners.shape[1] for block in self._blocks))
        corners = np.vstack([b.corners.take(columns, axis=1, mode="wrap") for b in self._blocks])
        if (cells := self._corners.holders(self._points[corners], self._rounding)) is None:
            raise other_count(count, len(self._grid))
        return cells

    def by_cell(self, values: Array) -> Array:
        """Return the result's `values` by element in the forest's order.

        A cell that was cut gets the mean of its pieces or, of integers, the commonest.
        """
        order, sizes = np.argsort(self._cell_of, kind="stable"), np.bincount(self._cell_of)
        values = values[np.concatenate([block.elements for block in self._blocks])[order]]
        if len(order) == len(self._grid):
            return values
        weights = np.concatenate([self._weights(block) for block in self._blocks])[order]
        if values.dtype.kind in "biu":
            return values[commonest(values, weights, sizes)]
        return (run_sums((values.T * weights).T, sizes).T / run_sums(weights, sizes)).T

    def _weights(self, block: RawBlock) -> Array:
        # Only simplices share a cell, and the weight of a whole cell does not matter.
        if block.corners.shape[1] > block.dim + 1:
            return np.ones(len(block.corners))
        arms = self._points[block.corners[:, 1:]] - self._points[block.corners[:, :1]]
        return np.sqrt(abs(np.linalg.det(arms @ arms.swapaxes(1, 2))))

    def by_node(self, fields: dict[str, Array]) -> dict[str, PointField]:
        """Return the result's `fields` by point at the forest's nodes, of the result's order.

        Integers stay integers where no mean of them is needed.
        """
        from scipy.sparse import csr_array

        if not fields:
            return {}
        nodes, count = nodes_of(self._grid, self._order), len(self._points)
        pairs = np.hstack([ours * np.int64(count) + theirs for ours, theirs in self._node_pairs()])
        ours, theirs = np.divmod(np.unique(pairs), count)
        counts, vertices = np.bincount(ours, minlength=len(nodes)), self._corners.among(self._order)
        if not (has_vertex := counts[vertices] > 0).all():
            where = place(self._corners.nodes.points[has_vertex.argmin()])
            raise ForestError(
                f"it is of another mesh, or has too few digits: no node is at {where}"
            )
        sums = csr_array((np.ones(len(ours)), (ours, theirs)), shape=(len(nodes), count))
        is_given, found = counts > 0, {}
        has_order = self._order > 1 and self._are_in_place(ours, theirs)
        for name, given in fields.items():
            if len(given) != count:
                raise ForestError(f"{name!r} has {len(given):,} values for {count:,} points")
            values = (sums @ given.reshape(count, -1).astype(float)) / counts.clip(1)[:, None]
            # GetDP may give the vertices' values alone.
            between = np.delete(values, vertices, 0)[np.delete(is_given, vertices)]
            if has_order and not np.isnan(between).all():
                field = PointField(nodes, self._completed(values, is_given, vertices))
            else:
                field = PointField(self._corners.nodes, values[vertices])
            is_whole = given.dtype.kind in "biu" and (field.values % 1 == 0).all()
            dtype = given.dtype if is_whole else float
            found[name] = field._replace(values=field.values.astype(dtype))
        return found

    def _completed(self, values: Array, is_given: Array, vertices: Array) -> Array:
        """Fill in the nodes that the result lacks: on its linear cells' edges, and amid faces."""
        nodes, is_on_edge = nodes_of(self._grid, self._order), np.zeros(len(values), bool)
        for code, cells in group_by(self._grid.internal.listed().shapes()):
            count = from_edges(SHAPES[code], self._order).shape[1]
            is_on_edge[nodes.connectivity[cells, :count]] = True
        if (is_missing := is_on_edge & ~is_given).any():
            linear = PointField(self._corners.nodes, values[vertices]).at(nodes)
            values[is_missing] = linear[is_missing]
        return completed(nodes, values, is_given | is_on_edge)

    def _are_in_place(self, ours: Array, theirs: Array) -> bool:
        """Say whether the result's points `theirs` lie at the forest's nodes `ours`, or warn."""
        nodes, vertices = nodes_of(self._grid, self._order), self._corners.nodes
        if not self._grid.coarse.is_curved:
            return True
        curved = equally_spaced(nodes)[ours]
        straight = PointField(vertices, vertices.points).at(nodes)[ours]
        bulges = np.linalg.norm(curved - straight, axis=1)
        blur = np.linalg.norm(self._rounding.at(curved), axis=1) + 1e-6 * self._grid.diameters.min()
        misses = np.linalg.norm(self._points[theirs] - curved, axis=1)
        is_seen = bulges > 4 * blur
        if misses[is_seen].sum() <= bulges[is_seen].sum() / 2:
            return True
        warn(
            f"the result has order {self._order} on straight cells, whose nodes are up to "
            f"{misses.max():.2g} from the curved forest's, so only the vertices' values are read: "
            "write the mesh with order=2, or --order 2"
        )
        return False

    def _node_pairs(self) -> Iterator[tuple[Array, Array]]:
        """Yield some of the forest's nodes, each with a point of the result that it is."""
        nodes, first = nodes_of(self._grid, self._order), 0
        listed = self._grid.internal.listed()
        codes, are_mirrored = listed.shapes(), inside_out(listed)
        for block in self._blocks:
            assert block.shape is not None
            cells, first = self._cell_of[first : first + len(block.nodes)], first + len(block.nodes)
            lattice, order = lattice_of(block), order_of(block)
            weights = block.shape.weights(lattice / order)[:, list(block.shape.file_order)]
            step = _CHUNK // len(lattice)
            for code, rows in group_by(codes[cells]):
                for at in (rows[start : start + step] for start in range(0, len(rows), step)):
                    shape, theirs = SHAPES[code], block.nodes[at, : len(lattice)]
                    corners = self._corners_of(cells[at], shape, block.corners[at], are_mirrored)
                    coords = np.vstack([shape.coords, shape.coords.mean(axis=0)])[corners]
                    places = self._order * weights @ coords
                    is_node = (abs(places - places.round()) < 1e-6).all(axis=2) & (theirs >= 0)
                    local = lagrange(shape, self._order).at(places.round().astype(np.int64))
                    yield nodes.connectivity[cells[at, None], local][is_node], theirs[is_node]

    def _corners_of(self, cells: Array, shape: Shape, theirs: Array, are_mirrored: Array) -> Array:
        """Return the vertices of `cells` that the points `theirs` are, or -1 for the centre."""
        points = self._points[theirs]
        squares = self._corners.squares(cells, points)
        if len(self._cell_of) == len(self._grid):
            squares[:, :, -1] = np.inf
        found = squares.argmin(axis=2)
        if theirs.shape[1] == len(shape.vertices) and len(self._cell_of) == len(self._grid):
            # Where a file has too few digits to tell corners apart, it may still have their order.
            is_vague = (np.diff(np.sort(found)) == 0).any(axis=1)
            written = np.array([shape.file_order, np.take(shape.mirror, shape.file_order)])
            found[is_vague] = written[are_mirrored[cells[is_vague]].astype(int)]
        blur = np.linalg.norm(self._rounding.at(points), axis=2)
        misses = np.take_along_axis(squares, found[:, :, None], axis=2)[:, :, 0]
        if (misses > (TOLERANCE * self._sizes[cells, None] + blur) ** 2).any():
            raise ForestError("it is of another mesh: its cells have other corners")
        return np.where(found == squares.shape[2] - 1, -1, found)


def _centres(points: Array, corners: Array) -> Array:
    """Return the mean of each row of `corners`. A collapsed pyramid's apex counts once."""
    centres = points[corners].mean(axis=1)
    if corners.shape[1] == 8:
        is_pyramid = (points[corners[:, 5:]] == points[corners[:, 4:5]]).all(axis=(1, 2))
        centres[is_pyramid] = points[corners[is_pyramid, :5]].mean(axis=1)
    return centres
