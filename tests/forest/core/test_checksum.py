import numpy as np

import forest


def test_tells_forests_apart():
    start = forest.new(forest.brick((2, 1)), 1)
    grids = [forest.adapt(start, np.arange(8) == cell) for cell in range(8)]
    grids += [
        start,
        forest.transition(grids[0]),
        forest.new(forest.brick((2, 1), periodic=True), 1),
    ]
    assert len(set(map(forest.checksum, grids))) == len(grids)


def test_ignores_the_way_there():
    roots = forest.new(forest.brick((2, 1)))
    stepped = forest.adapt(forest.adapt(roots, [1, 0]), [0, 0, 0, 0, 1])
    assert forest.checksum(stepped) == forest.checksum(forest.new(forest.brick((2, 1)), 1))
