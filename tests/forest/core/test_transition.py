import brute_force
import numpy as np
import pytest
from hypothesis import given
from kinds import each_kind, forest_of
from samples import scrambled, seeds

import forest

CUBE = forest.brick((1, 1, 1))


def subelements(grid):
    return int((grid.transition_types > 0).sum())


def test_the_half_cube_of_the_thesis():
    grid = forest.adapt(forest.new(CUBE, 3), lambda cells: cells.centers[:, 0] < 0.5)
    assert forest.to_pyvista(grid).n_points == 2925
    grid = forest.transition(grid)
    assert (len(grid), subelements(grid), forest.to_pyvista(grid).n_points) == (2816, 576, 2989)
    assert set(grid.transition_types.tolist()) == {0, 32}


def test_the_sphere_of_the_thesis():
    grid, steps = forest.new(CUBE, 3), []
    for _ in range(6):
        grid = forest.balance(forest.adapt(grid, forest.criteria.inside_ball([0.5] * 3, 0.25)))
        cut = forest.transition(grid)
        hanging = np.bitwise_count(cut.internal.types[cut.internal.types > 0])
        steps.append((len(hanging), int((6 + 3 * hanging.astype(int)).sum()), len(cut)))
    assert steps[:3] == [(48, 504, 1192), (272, 2928, 5352), (1112, 11928, 27232)]
    shares = [round(100 * parts / cells, 2) for _, parts, cells in steps]
    assert shares == [42.28, 54.71, 43.80, 29.40, 17.65, 9.79]


@pytest.mark.parametrize("kind", range(1, 63))
def test_each_type_arises_where_its_faces_hang(kind):
    grid = forest.new(forest.brick((3, 3, 3)))
    around = np.array([12, 14, 10, 16, 4, 22])
    marks = np.isin(np.arange(27), around[kind >> np.arange(5, -1, -1) & 1 == 1])
    grid = forest.transition(forest.adapt(grid, marks))
    middle = grid.trees == 13
    assert grid.transition_types[middle].tolist() == [kind] * (6 + 3 * kind.bit_count())
    assert grid.subelement_ids[middle].tolist() == list(range(middle.sum()))
    assert brute_force.reported_faces(grid) == brute_force.touching_faces(grid)


def test_a_leaf_whose_faces_all_hang_is_refined():
    grid = forest.transition(forest.adapt(forest.new(forest.brick((3, 3, 3))), np.arange(27) != 13))
    assert len(grid) == 8 * 27
    assert not grid.transition_types.any()


@each_kind()
@given(seed=seeds)
def test_faces_between_leaves_match(kind, seed):
    grid = forest.transition(forest_of(kind, seed))
    forest.check(grid)
    assert grid.volumes.min() > 0
    assert grid.volumes.sum() == pytest.approx(1, rel=1e-12)
    cells, faces = brute_force.all_faces(grid)
    found = forest.face_neighbors(grid, cells, faces)
    own = cells[found.sources]
    leaves = np.cumsum(grid.subelement_ids == 0)
    assert (found.counts[found.sources][leaves[own] != leaves[found.cells]] == 1).all()
    order = np.lexsort((grid.subelement_ids, grid.keys, grid.trees))
    assert np.array_equal(order, np.arange(len(grid)))
    assert forest.transition(grid) is grid


@given(seed=seeds)
def test_cells_do_not_depend_on_how_trees_are_turned(seed):
    def centroids(coarse):
        near = forest.criteria.near_sphere((0.4, 0.5, 0.45), 0.22, 0.2)
        grid = forest.adapt(forest.new(coarse, 1), near, recursive=True, max_level=3)
        return np.unique((forest.transition(grid).centroids + 1e-7 / 3).round(6), axis=0)

    coarse = forest.brick((2, 2, 2))
    assert np.array_equal(centroids(scrambled(coarse, seed)), centroids(coarse))


def test_naming_the_transition_scheme_selects_hex():
    assert forest.new(CUBE, schemes=["hex-transition"]).schemes["hex"].name == "hex"
