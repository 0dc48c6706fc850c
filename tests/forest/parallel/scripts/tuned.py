"""Run under mpiexec: a tuned forest has the cells and simplices that it has on one rank."""

import numpy as np
from samples import hybrid_2d, hybrid_3d, quarter_cylinder, scrambled, stretched

import forest

COMM = forest.world()


def closed(coarse, comm):
    grid = forest.new(coarse, comm=comm)
    for step in range(3):
        grid = forest.adapt(
            grid, lambda cells, n=step: (cells.centers @ [37, 59, 83] + n) % 7 < 0.5
        )
        grid = forest.partition(forest.transition(grid, conforming=True))
    return grid


meshes = [
    scrambled(forest.brick((3, 2, 2), "tet"), 0, jitter=0.07),
    quarter_cylinder(),
    scrambled(stretched(hybrid_3d(), (1, 1, 3)), 1, jitter=0.04),
    scrambled(forest.brick((3, 3, 2), periodic=True), 0),
    scrambled(forest.brick((4, 4, 4)), 0, jitter=0.04),
    scrambled(hybrid_2d(0, (6, 3)), 0, jitter=0.03),
]
for coarse in meshes:
    alone, shared = (closed(coarse.tuned(), comm) for comm in (None, COMM))
    assert forest.checksum(shared) == forest.checksum(alone)
    forest.check(shared)
    forest.save(shared, "tuned.forest")
    assert forest.checksum(forest.load("tuned.forest", COMM)[0]) == forest.checksum(alone)
    whole, ours = forest.simplices(alone), forest.simplices(shared)
    is_ours = np.isin(whole.cells - shared.first_index, range(len(shared)))
    assert np.allclose(whole.points[whole.connectivity[is_ours]], ours.points[ours.connectivity])
    errors = np.sin(alone.centers.sum(axis=1) * 9) ** 2
    rows = slice(shared.first_index, shared.first_index + len(shared))
    assert np.array_equal(forest.mark(shared, errors[rows]), forest.mark(alone, errors)[rows])
if COMM.rank == 0:
    print(len(meshes), "alike")
