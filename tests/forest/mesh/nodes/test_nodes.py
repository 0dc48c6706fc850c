import brute_force
import numpy as np
import pytest
from hypothesis import given
from kinds import each_kind, each_mode, forest_of, in_mode
from samples import seeds, shell

import forest
from forest.core.linked import entity_ids
from schemes.reference.shapes import shape_named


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


@each_kind(but=["line", "line+periodic"])
@each_mode
def test_oriented_connectivity_is_right_side_out(kind, mode):
    grid = in_mode(forest_of(kind, 0, steps=2), mode)
    nodes, dim = forest.nodes(grid), grid.coarse.dim

    def jacobians(connectivity):
        axes = np.array([[shape_named(name).box[2**a] for a in range(dim)] for name in grid.shapes])
        ends = np.take_along_axis(connectivity, axes, axis=1)
        return np.linalg.det((nodes.points[ends] - nodes.points[connectivity[:, :1]])[..., :dim])

    assert np.array_equal(jacobians(nodes.connectivity) < 0, nodes.mirrored)
    assert jacobians(nodes.oriented_connectivity).min() > 0
    assert np.array_equal(np.sort(nodes.oriented_connectivity), np.sort(nodes.connectivity))


@pytest.mark.parametrize("kind", ["hex+periodic", "hybrid3", "hybrid2"])
def test_ids_of_64_bits_give_the_same_results(kind, monkeypatch):
    def results():
        grid = forest_of(kind, 0)
        nodes = forest.nodes(forest.transition(grid))
        conforming = forest.checksum(forest.transition(grid, conforming=True))
        arrays = nodes.connectivity, nodes.hanging, nodes.parents, nodes.periodic
        return nodes._ids.entities.dtype, conforming, [each.tolist() for each in arrays]

    narrow = results()
    monkeypatch.setattr(entity_ids, "_MOST_INT32", 0)
    wide = results()
    assert (narrow[0], wide[0]) == (np.int32, np.int64)
    assert wide[1:] == narrow[1:]
