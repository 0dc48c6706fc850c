import brute_force
import numpy as np
import pytest
from hypothesis import given
from kinds import each_kind, forest_of
from samples import seeds, shell

import forest


@each_kind()
@given(seed=seeds)
def test_hanging_nodes_equal_brute_force(kind, seed):
    plain = forest_of(kind, seed)
    for grid in plain, forest.balance(plain), forest.transition(plain):
        found = forest.nodes(grid)
        has = found.connectivity >= 0
        assert np.allclose(found.points[found.connectivity[has]], grid.corners[has])
        assert brute_force.rounded(found.points[found.hanging]) == brute_force.hanging_points(grid)
        placed = np.einsum("hp,hpx->hx", found.weights, found.points[found.parents])
        assert np.allclose(placed, found.points[found.hanging])
        assert np.allclose(found.constraints @ found.points[found.free], found.points)
        assert np.allclose(found.constraints.sum(axis=1), 1)


@each_kind(but=["hex-peano"])
def test_a_conforming_forest_has_only_free_nodes(kind):
    grid = forest.transition(forest_of(kind, 0), conforming=True)
    found = forest.nodes(grid)
    has = found.connectivity >= 0
    assert np.allclose(found.points[found.connectivity[has]], grid.corners[has])
    assert len(found.free) == len(found) == len(brute_force.rounded(grid.corners[has]))


@pytest.mark.parametrize("shape", ["line", "tri", "hex", "prism"])
def test_periodic_images_have_one_representative(shape):
    plain = forest_of(f"{shape}+periodic", 3)
    for grid in plain, forest.transition(plain, conforming=True):
        found = forest.nodes(grid)
        wrapped = ((found.points + 1e-9) % 1).round(7)
        _, firsts, numbers = np.unique(wrapped, axis=0, return_index=True, return_inverse=True)
        assert np.array_equal(found.periodic, firsts[numbers])


def test_free_nodes_of_the_shell():
    grid = forest.balance(shell(forest.brick((1, 1, 1)), 3, 7), "corner")
    assert len(forest.nodes(grid).free) == 35_199
