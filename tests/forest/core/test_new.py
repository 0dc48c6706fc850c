import tracemalloc

import numpy as np
import pytest

import forest

CUBE = forest.brick((1, 1, 1))


def test_leaves_follow_the_morton_curve():
    cells = (forest.new(CUBE, 2).centers * 4).astype(int)
    index = sum((cells[:, a] >> bit & 1) << (3 * bit + a) for a in range(3) for bit in range(2))
    assert np.array_equal(index, np.arange(64))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"schemes": ["hexx"]}, "unknown scheme 'hexx': did you mean 'hex'"),
        ({"schemes": ["quad"]}, "is for quad trees"),
        ({"level": 20}, "level 20 is past the limit"),
        ({"level": -1}, "at least 0"),
        ({"level": 1.5}, "whole number"),
        ({"level": 15}, "memory holds"),
    ],
)
def test_refuses_bad_input_before_allocating(arguments, cause):
    tracemalloc.start()
    with pytest.raises(forest.ForestError, match=cause):
        forest.new(CUBE, **arguments)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20e6


def test_says_how_to_get_from_a_mesh_to_a_forest():
    with pytest.raises(forest.ForestError, match="brick or read_mesh"):
        forest.new("mesh.msh")
    with pytest.raises(forest.ForestError, match=r"new\(coarse\)"):
        forest.balance(CUBE)


def test_schemes_that_meet_only_along_an_edge_must_split_it_alike():
    box = forest.brick((2, 2, 1))
    first, last = box.cells["hex"][[0, 3]]
    coarse = forest.CoarseMesh(box.points, {"hex": [first], "prism": [last[[0, 1, 2, 4, 5, 6]]]})
    assert len(forest.new(coarse, 1)) == 16
    with pytest.raises(forest.ForestError, match="split edges differently"):
        forest.new(coarse, schemes=["hex-peano"])
