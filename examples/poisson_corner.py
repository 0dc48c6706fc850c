"""Laplace's equation on an L-shaped domain, solved adaptively by scikit-fem.

The solution r^(2/3) sin(2 phi / 3) is singular at the inner corner. scikit-fem knows nothing of
forests: it gets plain triangles with no hanging node.
"""

import numpy as np
import skfem
from skfem.helpers import dot
from skfem.models import laplace

import forest

MOST_UNKNOWNS = 13_000


def exact(x, y):
    """The solution, and its gradient."""
    radius, angle = np.hypot(x, y), np.arctan2(y, x) % (2 * np.pi)
    slope = 2 / 3 * np.maximum(radius, 1e-300) ** (-1 / 3)
    gradient = slope * np.array([-np.sin(angle / 3), np.cos(angle / 3)])
    return radius ** (2 / 3) * np.sin(2 * angle / 3), gradient


@skfem.Functional
def true_error(w):
    difference = w["u"].grad - exact(*w.x)[1]
    return dot(difference, difference)


def solve(grid):
    """The number of unknowns, the error in the energy norm, and each cell's error estimate."""
    points, triangles, _ = forest.simplices(grid)
    mesh = skfem.MeshTri(points[:, :2].T.copy(), triangles.T.copy())
    basis = skfem.Basis(mesh, skfem.ElementTriP1(), intorder=4)
    system = skfem.condense(laplace.assemble(basis), x=exact(*mesh.p)[0], D=basis.get_dofs())
    u = skfem.solve(*system)

    error = np.sqrt(true_error.assemble(basis, u=basis.interpolate(u)))
    return len(u), error, forest.estimate(grid, u)


def main():
    square = forest.brick((2, 2), lower=-1, upper=1)
    corner = forest.CoarseMesh(square.points, {"quad": square.cells["quad"][[0, 2, 3]]})
    print("refinement  unknowns  error")
    for name, share in ("uniform", 1), ("adaptive", 0.4):
        grid = forest.new(corner.tuned(), level=1)
        while len(forest.nodes(grid)) < MOST_UNKNOWNS:
            unknowns, error, estimates = solve(grid)
            print(f"{name:10}  {unknowns:8}  {error:.5f}")
            grid = forest.adapt(grid, forest.mark(grid, estimates, refine=share))
            grid = forest.transition(grid, conforming=True)


if __name__ == "__main__":
    main()
