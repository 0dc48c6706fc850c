"""Run under mpiexec: leaves are added, and tangled trees named, as on one rank."""

import warnings

import numpy as np
import pytest
from awkward import ring

import forest

COMM = forest.world()


def transitioned(coarse, comm, conforming):
    grid = forest.adapt(forest.new(coarse, comm=comm), lambda cells: cells.trees % 6 == 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cut = forest.partition(forest.transition(grid, conforming=conforming))
    forest.check(cut)
    return cut, [str(warning.message) for warning in caught]


alike = 0
for shape in "tri", "quad", "hex", "tet":
    for conforming in False, True:
        coarse = ring(shape).coarse
        (alone, said), (shared, told) = (transitioned(coarse, c, conforming) for c in (None, COMM))
        assert forest.checksum(shared) == forest.checksum(alone)
        assert told == said and len(said) == 1
        layer = forest.ghosts(shared)
        assert np.allclose(layer.centers, alone.centers[layer.global_indices], 0, 1e-12)
        assert forest.nodes(shared).global_count == len(forest.nodes(alone))
        alike += 1

box = forest.brick((2, 1), upper=(2, 1))
tangled = forest.CoarseMesh(np.vstack([box.points[:-1], [1.2, 0.2, 0]]), box.cells)
with pytest.raises(forest.ForestError, match=r"^tree 1 is so distorted"):
    forest.transition(forest.new(tangled, comm=COMM), conforming=True)
if COMM.rank == 0:
    print(alike, "alike")
