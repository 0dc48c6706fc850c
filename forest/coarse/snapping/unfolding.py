"""Mending the trees that a wall's bulge would fold.

First their free edges are bent out of the way. What still folds is held back from the surface.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from forest.coarse.blocks import Block, tree_count
from forest.coarse.snapping.bounds import Bounds
from forest.coarse.snapping.images import Seams
from forest.coarse.snapping.shifts import Shifts
from forest.coarse.snapping.sides import Sides, Sparse, Trees, parts_of, unit
from forest.coarse.vertex_masks import tree_shapes
from forest.support.warn import other_trees, point_text, warn
from schemes.reference.extension import elevation, from_edges
from schemes.reference.lagrange import lagrange
from schemes.reference.shapes import LINE, Shape
from schemes.support import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: A tree's *margin* at a point is its Jacobian as a share of what that was before snapping. Trees
#: below the first of these are mended, up to the second. Within the last of zero a tree is
#: flat somewhere, and further below it is folded.
_POOR, _GOOD, _FLAT = 0.15, 0.3, 0.01
#: Margins are taken at the nodes of this degree.
_SAMPLED = 6
#: What it costs to bend an edge by its own length, against missing the margin by 1 at one point.
_STIFFNESS = 0.3
_MOST_STEPS = 40
_CHUNK = 1 << 11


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
        self._seams = seams
        #: The shifts that the surfaces ask for, without the attempts to mend them.
        self._asked = shifts.at_degree(shifts.degree)
        self._is_fixed = np.zeros(len(sides[2]), bool)
        self._is_fixed[bounds[2].tied] = self._is_fixed[seams[2].sources] = True
        #: Each tree's least margin.
        self._least = np.ones(tree_count(trees.blocks))

    def run(self) -> None:
        """Mend the trees, and warn of any that are held back."""
        self._update({corners: bubbles.sides for corners, bubbles in self._shifts.bubbles.items()})
        if self._least.min() < _POOR:
            self._bend_edges()
        folded = np.flatnonzero(is_folded := self._least < -_FLAT)
        if len(flat := np.flatnonzero(abs(self._least) <= _FLAT)):
            warn(
                f"tree {flat[0]} becomes flat in places, so its cells get worse with every level "
                f"and can be inverted: {self._reason(int(flat[0]))}{other_trees(flat)}"
            )
        if len(folded):
            warn(
                f"tree {folded[0]} cannot follow the surface without folding, so its new nodes "
                f"stop short of it: {self._reason(int(folded[0]))}{other_trees(folded)}"
            )
        for step in range(_MOST_STEPS if len(folded) else 0):
            self._hold_back(is_folded, 0.8 if step < _MOST_STEPS / 2 else 0)
            is_folded = (self._least < -_FLAT) | (is_folded & (self._least < _POOR))
            if not is_folded.any():
                break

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

    def _hold_back(self, is_folded: Array, share: float) -> None:
        """Leave the folded trees' sides this `share` of their bubbles."""
        found: dict[int, list[Array]] = {}
        for block in self._trees.blocks:
            for part in parts_of(block.shape):
                rows = block.vertices[is_folded[block.trees]][:, list(part)]
                found.setdefault(len(part), []).append(self._sides[len(part)].find(rows))
        changed = {n: self._with_images(n, np.concatenate(parts)) for n, parts in found.items()}
        for corners, sides in changed.items():
            self._shifts.bubbles[corners].put(sides, share * self._shifts.bubbles[corners][sides])
        self._update(changed)

    def _with_images(self, corners: int, sides: Array) -> Array:
        seams = self._seams[corners]
        for _ in range(self._trees.dim):
            sides = np.union1d(sides, seams.images[np.isin(seams.sources, sides)])
        return sides

    def _reason(self, tree: int) -> str:
        """Say why `tree` folds, and what would help."""
        code = tree_shapes(self._trees.blocks, np.array(tree))
        (block,) = (block for block in self._trees.blocks if block.shape.code == code)
        vertices, corners = block.vertices[[block.rows(tree)]], block.corners[block.rows(tree)]
        on_surfaces = 0
        for face in block.shape.faces:
            side = self._sides[len(face)].find(vertices[:, list(face)])
            on_surfaces += int(self._bounds[len(face)].tie_counts(side)[0] > 0)
        bulge = np.linalg.norm(self._asked.of(block.shape, vertices), axis=2).max()
        where = f"it lies at {point_text(corners.mean(axis=0))}, and "
        if on_surfaces > 1:
            return (
                f"{where}{on_surfaces} of its faces are curved, and meet at a tangent or leave it "
                "no room; remesh it so that only one is"
            )
        return (
            f"{where}has no room for a bulge of {bulge:.3g}; use smaller faces or thicker cells "
            "there, or snap the boundary behind it too"
        )

    def _update(self, changed: dict[int, Array]) -> None:
        """Find the least margins of the trees that have any of the `changed` sides."""
        is_changed = np.zeros(len(self._least), bool)
        for block in self._trees.blocks:
            is_changed[block.numbers(self._shifts.trees_at(block, changed))] = True
        for block, trees, values, _ in self._margins(is_changed, with_slopes=False):
            self._least[block.numbers(trees)] = values.min(axis=1)

    def _margins(self, chosen: Array, with_slopes: bool = True) -> Iterator[_Margins]:
        """Yield the margins of the trees in the mask `chosen`."""
        degree = self._shifts.degree
        for block in self._trees.blocks:
            shape, every = block.shape, np.flatnonzero(chosen[block.trees])
            bends = self._trees.curving.bends.get(block.start)
            for trees in (every[at : at + _CHUNK] for at in range(0, len(every), _CHUNK)):
                before = _axes(shape, 1, block.corners[trees] - block.corners[trees, :1])
                if bends is not None:
                    before = before + _axes(shape, degree, bends.at_degree(trees, degree))
                shifts = self._shifts.of(shape, block.vertices[trees])
                axes = list(before + _axes(shape, degree, shifts))
                normals = np.cross(before[0], before[1])
                if shape.dim == 2:
                    axes.append(unit(normals))
                usual = (normals * (before[2] if shape.dim == 3 else axes[2])).sum(axis=2)
                usual = np.maximum(usual, abs(usual).mean(axis=1, keepdims=True) / 20)
                turns = range(3 if with_slopes else 1)
                slopes = [np.cross(axes[k - 2], axes[k - 1]) / usual[..., None] for k in turns]
                values = (slopes[0] * axes[0]).sum(axis=2)
                yield _Margins(block, trees, values, np.stack(slopes, axis=3))


def _axes(shape: Shape, degree: int, nodes: Array) -> Array:
    """Return the (dim, n, samples, 3) derivatives of the maps with these `nodes` of `degree`."""
    return np.tensordot(_gradients(shape, degree), nodes, (1, 1)).transpose(1, 2, 0, 3)


@cache
def _gradients(shape: Shape, degree: int) -> Array:
    return lagrange(shape, degree).gradients(lagrange(shape, _SAMPLED).points)


@cache
def _parabolas(shape: Shape) -> Array:
    """Return the (samples, edges, dim) gradients of what each edge's parabola does to the cell."""
    blends = from_edges(shape, 2)[:, len(shape.vertices) :]
    return np.einsum("qni,ne->qei", _gradients(shape, 2), blends)
