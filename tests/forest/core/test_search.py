import numpy as np
import pytest
from brute_force import mapped
from hypothesis import given, settings
from kinds import SHAPES, each_kind, each_mode, forest_of, in_mode, warped_forest
from reference import for_meshes, read
from samples import refined_at_random, seeds

import forest


def assert_finds_centroids(grid):
    assert np.array_equal(forest.locate(grid, grid.centroids), np.arange(len(grid)))


@each_kind()
@each_mode
def test_centroids_and_the_whole_box(kind, mode):
    grid = in_mode(forest_of(kind, 1, steps=2), mode)
    assert_finds_centroids(grid)
    points = np.random.default_rng(0).uniform(-0.1, 1.1, (2000, grid.coarse.dim))
    inside = ((points > 0) & (points < 1)).all(axis=1)
    assert np.array_equal(forest.locate(grid, points) >= 0, inside)


@pytest.mark.parametrize("kind", [*SHAPES, "hybrid2", "hybrid3"])
@each_mode
@settings(max_examples=3)
@given(seeds)
def test_reference_coordinates_in_warped_cells(kind, mode, seed):
    grid = in_mode(warped_forest(kind, seed), mode)
    assert_finds_centroids(grid)
    rule = forest.quadrature(grid, 2)
    cells, coords = forest.locate(grid, rule.points.reshape(-1, 3), reference=True)
    assert np.array_equal(cells, np.repeat(np.arange(len(grid)), rule.points.shape[1]))
    assert abs(coords - rule.reference_points[rule.kinds].reshape(-1, 3)).max() < 1e-10

    corners = forest.nodes(grid).points
    cells, coords = forest.locate(grid, corners, reference=True)
    assert cells.min() >= 0
    assert abs(mapped(grid, cells, coords[:, None])[:, 0] - corners).max() < 1e-10


@for_meshes(lambda entry: sum(entry["cells"].values()) < 3000)
def test_centroids_of_real_meshes(entry):
    grid = forest.transition(refined_at_random(forest.new(read(entry)), 0, 2))
    assert_finds_centroids(grid)


def test_boundaries_belong_to_the_first_cell_within_the_tolerance():
    grid = forest.new(forest.brick((1, 1)), 1)
    points = [[0.5, 0.5], [0.5, 0.75], [1 + 4e-10, 0.2], [1 + 6e-10, 0.2]]
    assert forest.locate(grid, points).tolist() == [0, 2, 1, -1]
    assert forest.locate(grid, [[0.2, 0.2, 1e-10], [0.2, 0.2, 1e-6]]).tolist() == [0, -1]


def test_points_that_are_nowhere():
    grid = forest.new(forest.brick((1, 1, 1)), 2)
    points = [[np.nan, 0, 0], [np.inf, 0, 0], [0, -np.inf, np.inf], [1e308, 1e308, 0]]
    cells, coords = forest.locate(grid, points, reference=True)
    assert cells.tolist() == [-1] * 4
    assert np.isnan(coords).all()
    assert forest.locate(grid, []).shape == (0,)
    with pytest.raises(forest.ForestError, match="points must have shape"):
        forest.locate(grid, np.zeros((3, 4)))


@pytest.mark.parametrize(("shape", "dim"), [("quad", 2), ("tri", 2), ("hex", 3), ("pyramid", 3)])
def test_the_deepest_cells_far_from_the_origin(shape, dim):
    grid = forest.new(forest.brick((1,) * dim, shape, lower=100, upper=101))
    grid = forest.adapt(grid, forest.criteria.holding([100.3] * dim), recursive=True)
    assert grid.levels.max() == grid.layout.max_level
    assert_finds_centroids(grid)
