import brute_force
import numpy as np
import pytest
from hypothesis import given
from kinds import each_kind, forest_of
from samples import random_forest, seeds

import forest


@each_kind()
@given(seed=seeds)
def test_equals_brute_force(kind, seed):
    grid = forest_of(kind, seed, steps=4)
    balanced = forest.balance(grid)
    forest.check(balanced)
    assert forest.checksum(balanced) == forest.checksum(brute_force.balanced(grid))


def test_balancing_twice_changes_nothing():
    once = forest.balance(random_forest("hex", 1, steps=5))
    unmarked = forest.Forest(once.layout, once.ranks, once.leaves)
    assert forest.checksum(forest.balance(unmarked)) == forest.checksum(once)


def test_ripples_from_the_deepest_level():
    at_point = forest.criteria.holding([[0.5 - 1e-7] * 3])
    grid = forest.adapt(forest.new(forest.brick((1, 1, 1))), at_point, recursive=True)
    assert grid.levels.max() == 19
    grid = forest.balance(grid)
    cells, faces = brute_force.all_faces(grid)
    found = forest.face_neighbors(grid, cells, faces)
    assert np.abs(grid.levels[cells[found.sources]] - grid.levels[found.cells]).max() == 1


def test_refuses_an_unknown_kind():
    with pytest.raises(forest.ForestError, match="across must be one of 'face'"):
        forest.balance(forest.new(forest.brick((1, 1))), "vertex")
