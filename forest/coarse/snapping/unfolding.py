"""Mending the trees that a wall's bulge would fold.

First their free edges are bent out of the way. What still folds is held back from the surface.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from forest.coarse.blocks import Block, tree_count
from forest.coarse.snapping.bounds import Bounds
from forest.coarse.snapping.easing import Quadratic
from forest.coarse.snapping.images import Seams
from forest.coarse.snapping.shifts import Shifts
from forest.coarse.snapping.sides import Sides, Sparse, Trees, parts_of, unit
from schemes.reference.extension import elevation, from_edges
from schemes.reference.lagrange import lagrange
from schemes.reference.shapes import LINE, TET, TRI, Shape
from schemes.support import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: A tree's *margin* at a point is its Jacobian as a share of what that was before snapping. Trees
#: below the first of these are mended, up to the second.
_POOR, _GOOD = 0.15, 0.3
#: The least margins of a tree that counts as positive. A vertex may be a cusp of the true shape.
#: Elsewhere there must be room for a dip between the samples.
_AT_VERTICES, _ELSEWHERE = 2e-4, 0.02
#: Margins are taken at the nodes of this degree.
_SAMPLED = 6
#: What it costs to bend an edge by its own length, against missing the margin by 1 at one point.
_STIFFNESS = 0.3
_MOST_STEPS = 40
#: Cells of straight edges must be positive from this share of a tree's size down.
_SMALL = 1 / 16
#: The largest step from an eased form towards the straight one, which may be inverted.
_MOST_STRAIGHTENED = 0.1
_CHUNK = 1 << 11

#: Cells at a tree's corners: their orders, and their sizes as shares of the tree's.
_Cells = tuple[tuple[int, float], ...]


class _Margins(NamedTuple):
    """Some of a block's trees, with (n, samples) margins and their (n, samples, 3, 3) slopes."""

    block: Block
    trees: Array
    values: Array
    #: The derivative by each coordinate's derivative along each of the tree's axes.
    slopes: Array


class Unfolding:
    """Mends `shifts`. The other arguments are by the number of corners."""

    def __init__(
        self,
        trees: Trees,
        sides: dict[int, Sides],
        bounds: dict[int, Bounds],
        seams: dict[int, Seams],
        shifts: Shifts,
    ) -> None:
        self._trees, self._sides, self._bounds, self._shifts = trees, sides, bounds, shifts
        self._seams, self._is_eased = seams, False
        self._is_fixed = np.zeros(len(sides[2]), bool)
        self._is_fixed[bounds[2].tied] = self._is_fixed[seams[2].sources] = True
        #: Each tree's least margin, and by how much it fails to be safely positive.
        self._least, self._shortfalls = np.outer([1.0, 0.0], np.ones(tree_count(trees.blocks)))

    def run(self, eased: Shifts | None) -> Array:
        """Make the trees strictly positive, and return the mask of those that were held back.

        They are held back towards their straight forms, or those that were `eased` into shape.
        """
        self._is_eased = eased is not None
        self._update({corners: bubbles.sides for corners, bubbles in self._shifts.bubbles.items()})
        if self._least.min() < _POOR and eased is None:
            self._bend_edges()
        for _ in range(2 * self._is_eased):
            self._ease_edges()
        is_held = self._hold_back(eased, 1)
        if eased:  # a cusp is as narrow in the eased form, and only a straighter one opens it
            is_held |= self._hold_back(None, _MOST_STRAIGHTENED)
            is_held |= self._hold_back(eased, 1, self._least <= 0)
        return is_held

    def _hold_back(self, goal: Shifts | None, most: float, is_due: Array | None = None) -> Array:
        """Move the trees that fall short towards their `goal`, in steps that double up to `most`.

        Return the mask of those. With `is_due`, only those trees move, and any that then fold.
        """
        is_held, steps = np.zeros(len(self._least), bool), np.zeros(len(self._least))
        while True:
            is_short = (self._shortfalls > 0) & (steps < most)
            is_short &= is_due is None or is_due | (self._least <= 0)
            if not is_short.any():
                return is_held
            first = np.clip(self._shortfalls / 2, _AT_VERTICES, 0.05)
            steps[is_short] = np.where(is_held, np.minimum(2 * steps, most), first)[is_short]
            is_held |= is_short
            self._step_back(steps * is_short, goal)

    def _bend_edges(self) -> None:
        """Give free edges the parabolas that raise the poor margins, by damped least squares."""
        from scipy.sparse import csr_array, diags_array, vstack
        from scipy.sparse.linalg import spsolve

        edges, shifts = self._sides[2], self._shifts
        parabola = elevation(LINE, 2, shifts.degree)[2:, 2:]
        bent, is_mended = Sparse(len(edges), (3,)), self._least < _POOR
        for _ in range(_MOST_STEPS):
            misses, rows = zip(*map(self._equations, self._margins(is_mended)), strict=True)
            matrix = vstack(rows, format="csr")
            used, columns = np.unique(matrix.indices // 3, return_inverse=True)
            if not len(used):
                return
            parts = matrix.data, 3 * columns + matrix.indices % 3, matrix.indptr
            matrix = csr_array(parts, shape=(matrix.shape[0], 3 * len(used)))
            lengths = edges.diameters(self._trees.points, used)
            costs = np.repeat(_STIFFNESS / lengths**2, 3)
            pulls = matrix.T @ np.concatenate(misses) - costs * bent[used].ravel()
            squares = matrix.T @ matrix
            damped = squares + diags_array(costs + squares.diagonal() / 1e3)
            steps = spsolve(damped.tocsc(), pulls)
            # Half steps, since margins that are good enough now do not resist.
            steps = (steps.reshape(-1, 1, 3) @ self._bounds[2].freedom(used))[:, 0] / 2
            before = self._least.copy()
            bent.add(used, steps)
            shifts.bubbles[2].add(used, parabola * steps[:, None])
            self._update({2: used})
            is_mended |= self._least < np.minimum(_GOOD, before)
            if self._least.min() >= _POOR or abs(self._least - before).max() < 1e-3:
                return

    def _ease_edges(self) -> None:
        """Do as `_bend_edges` for the simplices that fall short, whose edges are nearly right."""
        edges, shifts, points = self._sides[2], self._shifts, self._trees.points
        [block] = (block for block in self._trees.blocks if block.shape in (TRI, TET))
        if not (is_short := self._shortfalls[block.trees] > 0).any():
            return
        shape = block.shape
        own = np.column_stack([edges.find(block.vertices[:, list(edge)]) for edge in shape.edges])
        movers = np.unique(own[is_short])
        movers = movers[~self._is_fixed[movers]]
        rows = np.flatnonzero(np.isin(own, movers).any(axis=1))
        rests = _axes(shape, shifts.degree, shifts.of(shape, block.vertices[rows]))
        nodes = np.hstack([block.vertices[rows], len(points) + own[rows]])
        values = np.pad(points, [(0, len(edges)), (0, 0)])
        cells = Quadratic(
            shape, nodes, values, points, _SAMPLED, rests.transpose(1, 2, 0, 3).copy()
        )
        values = cells.eased(len(points) + movers, self._bounds[2].freedom(movers))
        parabola = elevation(LINE, 2, shifts.degree)[2:, 2:]
        shifts.bubbles[2].add(movers, parabola * values[len(points) + movers, None])
        self._update({2: movers})

    def _equations(self, margins: _Margins) -> tuple[Array, csr_array]:
        """Return how far the poor `margins` fall short, and their slopes by the parabolas."""
        from scipy.sparse import csr_array

        shape, (rows, samples) = margins.block.shape, np.nonzero(margins.values < _GOOD)
        vertices = margins.block.vertices[margins.trees]
        edges = np.column_stack([self._sides[2].find(vertices[:, list(e)]) for e in shape.edges])
        freedom = self._bounds[2].freedom(edges.ravel()).reshape(*edges.shape, 3, 3)
        slopes = margins.slopes[rows, samples, :, : shape.dim]
        values = np.einsum("nxi,nei,nexy->ney", slopes, _parabolas(shape)[samples], freedom[rows])
        at, free = np.nonzero(~self._is_fixed[edges[rows]])
        places = np.repeat(at, 3), (3 * edges[rows[at], free, None] + np.arange(3)).ravel()
        size = len(rows), 3 * len(self._sides[2])
        matrix = csr_array((values[at, free].ravel(), places), shape=size)
        return _GOOD - margins.values[rows, samples], matrix

    def _step_back(self, steps: Array, eased: Shifts | None) -> None:
        """Take from the bubbles of each tree's sides its share in `steps`, or a neighbour's."""
        shares = {n: np.zeros(len(self._sides[n])) for n in self._shifts.bubbles}
        for block in self._trees.blocks:
            rows = np.flatnonzero(steps[block.trees])
            for part in parts_of(block.shape):
                sides = self._sides[len(part)].find(block.vertices[rows][:, list(part)])
                np.maximum.at(shares[len(part)], sides, steps[block.numbers(rows)])
        for corners, taken in shares.items():
            for _ in range(self._trees.dim):
                np.maximum.at(
                    taken, self._seams[corners].images, taken[self._seams[corners].sources]
                )
            sides, bubbles = np.flatnonzero(taken), self._shifts.bubbles[corners]
            goals = eased.bubbles[corners][sides] if eased else 0
            bubbles.add(sides, taken[sides, None, None] * (goals - bubbles[sides]))
        self._update({corners: np.flatnonzero(taken) for corners, taken in shares.items()})

    def _update(self, changed: dict[int, Array]) -> None:
        """Find the least margins of the trees that have any of the `changed` sides."""
        is_changed = np.zeros(len(self._least), bool)
        for block in self._trees.blocks:
            is_changed[block.numbers(self._shifts.trees_at(block, changed))] = True
        for block, trees, values, _ in self._margins(is_changed, with_slopes=False):
            count = len(lagrange(block.shape, _SAMPLED))
            due = np.full(values.shape[1], _AT_VERTICES)
            due[len(block.shape.vertices) : count] = _ELSEWHERE
            self._least[block.numbers(trees)] = values[:, :count].min(axis=1)
            self._shortfalls[block.numbers(trees)] = (due - values).max(axis=1)

    def _margins(self, chosen: Array, with_slopes: bool = True) -> Iterator[_Margins]:
        """Yield the margins of the trees in the mask `chosen`.

        Without slopes, they go on with those of the cells at the trees' corners.
        """
        degree, cells = self._shifts.degree, ((1, _SMALL), (2, 0.5), (2, 1.0))
        axes_of = partial(_axes, cells=() if with_slopes else cells[: 3 if self._is_eased else 1])
        for block in self._trees.blocks:
            shape, every = block.shape, np.flatnonzero(chosen[block.trees])
            bends = self._trees.curving.bends.get(block.start)
            for trees in (every[at : at + _CHUNK] for at in range(0, len(every), _CHUNK)):
                before = axes_of(shape, 1, block.corners[trees] - block.corners[trees, :1])
                if bends is not None:
                    before = before + axes_of(shape, degree, bends.at_degree(trees, degree))
                shifts = self._shifts.of(shape, block.vertices[trees])
                axes = list(before + axes_of(shape, degree, shifts))
                normals = np.cross(before[0], before[1])
                if shape.dim == 2:
                    axes.append(unit(normals))
                usual = (normals * (before[2] if shape.dim == 3 else axes[2])).sum(axis=2)
                usual = np.maximum(usual, abs(usual).mean(axis=1, keepdims=True) / 20)
                if self._is_eased:  # the straight form may be flat or inverted
                    usual = abs((np.cross(axes[0], axes[1]) * axes[2]).sum(axis=2)).mean(
                        axis=1, keepdims=True
                    )
                turns = range(3 if with_slopes else 1)
                slopes = [np.cross(axes[k - 2], axes[k - 1]) / usual[..., None] for k in turns]
                values = (slopes[0] * axes[0]).sum(axis=2)
                yield _Margins(block, trees, values, np.stack(slopes, axis=3))


def _axes(shape: Shape, degree: int, nodes: Array, cells: _Cells = ()) -> Array:
    """Return the (dim, n, samples, 3) derivatives of the maps with these `nodes` of `degree`."""
    return np.tensordot(_gradients(shape, degree, cells), nodes, (1, 1)).transpose(1, 2, 0, 3)


@cache
def _gradients(shape: Shape, degree: int, cells: _Cells = ()) -> Array:
    """Return the gradients at the samples, and then as some `cells` at the corners have them."""
    basis = lagrange(shape, degree)
    found = [basis.gradients(lagrange(shape, _SAMPLED).points)]
    for (order, share), (vertex, corner) in product(cells, enumerate(shape.coords)):
        arms = shape.coords[[sum(edge) - vertex for edge in shape.edges if vertex in edge]] - corner
        start, middle, end = (basis.values(corner + t * share * arms) for t in (0, 0.5, 1))
        slopes = (end - start if order == 1 else 4 * middle - 3 * start - end) / share
        found.append((np.linalg.pinv(arms[:, : shape.dim]) @ slopes).T[None])
    return np.vstack(found)


@cache
def _parabolas(shape: Shape) -> Array:
    """Return the (samples, edges, dim) gradients of what each edge's parabola does to the cell."""
    blends = from_edges(shape, 2)[:, len(shape.vertices) :]
    return np.einsum("qni,ne->qei", _gradients(shape, 2), blends)
