"""Poisson's equation with linear elements on cells of any shapes, where the answer is known."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import cg

import forest
from schemes.reference.quadrature import cell_quadrature_rule
from schemes.reference.shapes import shape_named, shape_with


def peak(centre):
    """The solution 1 / sqrt(r^2 + 0.05^2), as a function to its values and gradients."""

    def solution(points):
        arms = points - centre
        values = ((arms**2).sum(axis=-1) + 0.05**2) ** -0.5
        return values, -arms * values[..., None] ** 3

    return solution


def corner(points):
    """The solution sqrt(r), which is singular at the origin."""
    squares = np.maximum((points**2).sum(axis=-1), 1e-60)
    return squares**0.25, points * (squares**-0.75 / 2)[..., None]


class Mesh(NamedTuple):
    """`cells` has for each shape's name the indices of its cells and their points, in our order."""

    points: np.ndarray
    cells: dict
    is_on_boundary: np.ndarray
    #: The points that are unknowns, and the matrix that gives all points' values from theirs.
    free: np.ndarray | None = None
    ties: csr_array | None = None


def of_forest(grid):
    nodes, cells = forest.nodes(grid), {}
    for name in np.unique(grid.shapes).tolist():
        rows = np.flatnonzero(grid.shapes == name)
        cells[name] = rows, nodes.connectivity[rows, : len(shape_named(name).vertices)]
    is_on_boundary = np.zeros(len(nodes), bool)
    is_on_boundary[nodes.boundary] = True
    return Mesh(nodes.points, cells, is_on_boundary, nodes.free, nodes.constraints)


def of_simplices(points, simplices):
    count = simplices.shape[1]
    faces = np.sort(np.vstack([np.delete(simplices, v, axis=1) for v in range(count)]))
    keys = faces.astype(np.int64) @ len(points) ** np.arange(count - 1)
    _, firsts, uses = np.unique(keys, return_index=True, return_counts=True)
    assert uses.max() <= 2
    cells = {shape_with(count - 1, count).name: (np.arange(len(simplices)), simplices)}
    return Mesh(points, cells, np.isin(np.arange(len(points)), faces[firsts[uses == 1]]))


@cache
def _rule(name):
    shape = shape_named(name)
    places, weights = cell_quadrature_rule(shape, 4)
    slopes = shape.gradients(places)
    is_simplex = len(shape.vertices) == shape.dim + 1
    return shape.weights(places), slopes[:1] if is_simplex else slopes, weights, shape.dim


def errors(mesh, solution):
    """Solve, and return each cell's error in the H1 seminorm and the number of unknowns."""
    size, blocks = len(mesh.points), []
    matrix, load = csr_array((size, size)), np.zeros(size)
    for name, (rows, nodes) in mesh.cells.items():
        (values, slopes, weights, dim), corners = _rule(name), mesh.points[nodes]
        jacobians = corners[:, None, :, :dim].swapaxes(2, 3) @ slopes
        slopes, weights = slopes @ np.linalg.inv(jacobians), weights * abs(np.linalg.det(jacobians))
        due = solution(values @ corners)[1][..., :dim]
        # A simplex has one gradient, so its sums over the points are taken first.
        shares = weights.reshape(len(rows), slopes.shape[1], -1)
        means = (shares[..., None] * due.reshape(*shares.shape, dim)).sum(axis=2)
        stiffness = np.einsum(
            "nq,nqax,nqbx->nab", shares.sum(axis=2), slopes, slopes, optimize=True
        )
        places = (
            np.repeat(nodes, nodes.shape[1], axis=1).ravel(),
            np.tile(nodes, nodes.shape[1]).ravel(),
        )
        matrix += csr_array((stiffness.ravel(), places), (size, size))
        load += np.bincount(nodes.ravel(), np.einsum("nqax,nqx->na", slopes, means).ravel(), size)
        blocks.append((rows, nodes, slopes, weights, due))

    free = np.arange(size) if mesh.free is None else mesh.free
    ties = diags_array(np.ones(size)).tocsr() if mesh.ties is None else mesh.ties
    matrix, load, is_fixed = (
        (ties.T @ matrix @ ties).tocsr(),
        ties.T @ load,
        mesh.is_on_boundary[free],
    )
    found, inner = solution(mesh.points[free])[0] * is_fixed, np.flatnonzero(~is_fixed)
    if len(inner):
        system = matrix[inner][:, inner]
        scaling = diags_array(1 / system.diagonal())
        found[inner], status = cg(system, (load - matrix @ found)[inner], rtol=1e-9, M=scaling)
        assert status == 0
    result, found = np.empty(sum(len(block[0]) for block in blocks)), ties @ found
    for rows, nodes, slopes, weights, due in blocks:
        misses = due - np.einsum("nqax,na->nqx", slopes, found[nodes])
        result[rows] = np.sqrt((weights * (misses**2).sum(axis=2)).sum(axis=1))
    return result, len(free)


def largest_half(values):
    """The mask of the fewest cells that hold half of the squared error."""
    order = np.argsort(-values)
    sums = np.cumsum(values[order] ** 2)
    return np.isin(np.arange(len(values)), order[: np.searchsorted(sums, sums[-1] / 2) + 1])


def error_at(unknowns, refiner, solution):
    """Refine by the true error, and interpolate the whole error at so many unknowns."""
    history = []
    while True:
        found, count = errors(refiner.mesh(), solution)
        history.append((count, np.linalg.norm(found)))
        if count >= unknowns:
            break
        refiner.refine_by(found)
    return float(np.exp(np.interp(np.log(unknowns), *np.log(history).T)))


class ForestRefiner:
    """`route` is "tied", "conforming" or "simplices". With `pools`, marks come from `mark`."""

    def __init__(self, coarse, route, level=0, pools=True):
        self.route, self.pools = route, pools
        self._close(forest.new(coarse, level))

    def _close(self, grid):
        is_tied = self.route == "tied"
        self.grid = forest.balance(grid) if is_tied else forest.transition(grid, conforming=True)
        self.sources = np.arange(len(self.grid))
        if self.route == "simplices":
            self.points, self.simplices, self.sources = forest.simplices(self.grid)

    def mesh(self):
        is_cut = self.route == "simplices"
        return of_simplices(self.points, self.simplices) if is_cut else of_forest(self.grid)

    def refine(self, is_marked):
        marks = np.zeros(len(self.grid), bool)
        marks[self.sources[is_marked]] = True
        self._close(forest.adapt(self.grid, marks))

    def refine_by(self, values):
        if not self.pools:
            return self.refine(largest_half(values))
        by_cell = np.sqrt(np.bincount(self.sources, values**2))
        return self._close(forest.adapt(self.grid, forest.mark(self.grid, by_cell)))


def mean_ratios(corners):
    """Of (n, 3 or 4, 3) simplices: 1 for a regular one, and 0 for a flat one."""
    arms, dim = corners[:, 1:] - corners[:, :1], corners.shape[1] - 1
    squares = ((corners[:, :, None] - corners[:, None]) ** 2).sum(axis=(1, 2, 3)) / 2
    volumes = abs(np.linalg.det(arms @ arms.swapaxes(1, 2)))
    return (volumes * 2**dim / (dim + 1)) ** (1 / dim) * dim * (dim + 1) / 2 / squares
