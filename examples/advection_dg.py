"""Discontinuous Galerkin advection on triangles and quadrilaterals, with a moving refined band.

The basis is the monomials of each cell's reference coordinates, tabulated once for each mesh.
"""

import argparse

import numpy as np

import forest

VELOCITY = np.array([1.0, 0.5, 0.0])
END_TIME, REMESHINGS = 0.25, 5


def exact(points, time):
    x, y, _ = np.moveaxis(2 * np.pi * (points - time * VELOCITY), -1, 0)
    return 1 + np.sin(x) * np.cos(y)


def hybrid_square():
    squares = forest.brick((4, 4), periodic=True)
    whole, cut = squares.cells["quad"][::3], np.delete(squares.cells["quad"], np.s_[::3], axis=0)
    cells = {"quad": whole, "tri": np.vstack([cut[:, [0, 1, 2]], cut[:, [0, 2, 3]]])}
    return forest.CoarseMesh(squares.points, cells, periodic=squares.periodic)


class Space:
    """Polynomials of one degree on each cell. A function is a (cells, basis) array."""

    def __init__(self, grid, degree):
        self.grid, self.rule = grid, forest.quadrature(grid, 2 * degree + 2)
        self.powers = np.array([(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)])
        self.to_reference = np.linalg.inv(self.rule.jacobians[:, 0, :2])
        self.values = self.basis(self.rule.reference_points)[self.rule.kinds]
        self.tested = (self.rule.weights[..., None] * self.values).mT
        self.inverse_mass = np.linalg.inv(self.tested @ self.values)

    def basis(self, points):
        return (points[..., None, :2] ** self.powers).prod(axis=-1)

    def basis_in_space(self, cells, points):
        arms = points - self.grid.corners[cells, :1]
        return self.basis(arms[..., :2] @ self.to_reference[cells].mT)

    def at_points(self, function):
        return np.einsum("nqb,nb->nq", self.values, function)

    def solve(self, moments):
        return np.einsum("nab,nb->na", self.inverse_mass, moments)

    def project(self, function, old):
        """From another space, by integrating over the finer cell of each overlapping pair."""
        pairs = forest.overlap(old.grid, self.grid)
        sources, targets = pairs.sources, pairs.targets
        finer = (old.grid.levels[sources] > self.grid.levels[targets])[:, None]
        weights = np.where(finer, old.rule.weights[sources], self.rule.weights[targets])
        points = np.where(finer[..., None], old.rule.points[sources], self.rule.points[targets])
        values = np.einsum("nqb,nb->nq", old.basis_in_space(sources, points), function[sources])
        parts = np.einsum("nq,nqb->nb", weights * values, self.basis_in_space(targets, points))
        return self.solve(sum_by(targets, parts))

    def advection(self):
        """The function that gives the rate of change."""
        nudged = self.rule.reference_points[..., None, :] + 1e-30j * np.eye(3)[:2]
        gradients = (self.basis(nudged).imag * 1e30)[self.rule.kinds]
        slopes = np.einsum("nqrb,nr->nqb", gradients, self.to_reference @ VELOCITY[:2])
        stiffness = (self.rule.weights[..., None] * slopes).mT @ self.values

        faces = forest.faces(self.grid)
        rule = forest.face_quadrature(faces, 2 * self.powers.max())
        table, (first, second) = self.basis(rule.table), faces.cells.T
        inner = table[rule.subfaces[:, 0]]
        outer = table[rule.subfaces[:, 1:], rule.permutations[rule.turns]]
        flows, leaves = rule.weights * (rule.normals @ VELOCITY), faces.normals @ VELOCITY > 0
        upwind = np.where(leaves, first, second)
        carried = flows[..., None] * np.where(leaves[:, None, None], inner, outer)
        exchange = np.concatenate([-inner.mT @ carried, outer.mT @ carried])
        receivers, givers = np.append(first, second), np.tile(upwind, 2)

        def rate(function):
            across = sum_by(receivers, np.einsum("fab,fb->fa", exchange, function[givers]))
            return self.solve(np.einsum("nab,nb->na", stiffness, function) + across)

        return rate


def sum_by(cells, rows):
    return np.column_stack([np.bincount(cells, column) for column in rows.T])


def with_band(grid, time, level):
    distance = abs((grid.centers[:, 0] - time * VELOCITY[0]) % 1 - 0.3)
    marks = np.where(distance < 0.15, 1, -1)
    return forest.adapt(grid, marks, min_level=level, max_level=level + 1, graded=True)


def simulate(level, degree):
    """The number of cells, the L2 error and the change of mass at the end."""
    space = Space(with_band(forest.new(hybrid_square(), level), 0, level), degree)
    u = space.solve(np.einsum("nbq,nq->nb", space.tested, exact(space.rule.points, 0)))
    mass = (space.rule.weights * space.at_points(u)).sum()
    steps = 2**level * (2 * degree + 1)
    step = END_TIME / REMESHINGS / steps
    for time in np.linspace(0, END_TIME, REMESHINGS + 1)[1:]:
        rate = space.advection()
        for _ in range(steps):
            u = u + step * rate(u + step / 2 * rate(u + step / 3 * rate(u)))
        old, space = space, Space(with_band(space.grid, time, level), degree)
        u = space.project(u, old)
    weights, values = space.rule.weights, space.at_points(u)
    error = (weights * (values - exact(space.rule.points, END_TIME)) ** 2).sum() ** 0.5
    return len(space.grid), error, (weights * values).sum() - mass


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--degree", type=int, default=2)
    parser.add_argument("--levels", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    print("level    cells      error   change of mass")
    for level in options.levels:
        print("{:5} {:8} {:10.3e} {:16.1e}".format(level, *simulate(level, options.degree)))


if __name__ == "__main__":
    main()
