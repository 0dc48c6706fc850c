import numpy as np
import pytest
from awkward import polar, thin_arc
from brute_force import mapped
from hypothesis import given, settings
from kinds import SHAPES, each_kind, each_mode, forest_of, in_mode, warped_forest
from reference import for_meshes, read
from samples import refined_at_random, seeds
from scipy.spatial.transform import Rotation

import forest
from forest.core.cells import containing
from schemes.reference.shapes import shape_named
from schemes.spatial.containment import reference_points
from schemes.spatial.quality import cell_quality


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
    assert grid.levels.max() == grid.internal.layout.schemes.max_level
    assert_finds_centroids(grid)


def random_directions(count):
    directions = np.random.default_rng(0).normal(size=(count, 3))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def turned(coarse, seed):
    return forest.CoarseMesh(
        coarse.points @ Rotation.random(random_state=seed).as_matrix().T, coarse.cells
    )


def test_only_the_pyramid_that_holds_a_point_gets_it():
    grid = forest.new(turned(forest.brick((1, 1, 1), "tet"), 3), 2)
    grid = forest.adapt(grid, np.random.default_rng(1).random(len(grid)) < 0.15)
    grid = forest.transition(grid, conforming=True)
    assert_finds_centroids(grid)
    chosen = np.arange(len(grid)) % 3 == 0
    assert np.array_equal(forest.criteria.holding(grid.centroids[chosen])(grid), chosen)


@pytest.mark.parametrize("name", ["quad", "hex", "prism", "pyramid"])
def test_points_in_very_distorted_cells(name):
    shape, random = shape_named(name), np.random.default_rng(0)
    shifts = random.uniform(-0.4, 0.4, (20_000, *shape.coords.shape)) * (np.arange(3) < shape.dim)
    corners = shape.coords + shifts
    corners = corners[cell_quality(corners, shape.code, "scaled_jacobian", np.ones(3)) > 0.05]
    inside = random.dirichlet(np.full(len(shape.vertices), 0.3), len(corners)) @ shape.coords
    points = (shape.weights(inside)[:, None] @ corners)[:, 0]
    found, misses, _ = reference_points(corners, shape.code, np.arange(len(corners)), points)
    assert misses.max() <= 0
    assert abs(found - inside).max() < 1e-9


@pytest.mark.parametrize("level", [0, 2, 4])
def test_a_point_on_a_sphere_goes_to_the_cell_under_it(level):
    grid, points = forest.new(forest.cubed_sphere(), level), random_directions(3000)
    cells, coords = forest.locate(grid, points, reference=True)
    loops = grid.corners[cells][:, [0, 1, 3, 2]]
    assert cells.min() >= 0
    assert (np.cross(loops, np.roll(loops, -1, axis=1)) @ points[:, :, None]).min() > -1e-12
    assert coords.min() >= 0 and coords.max() <= 1
    assert (forest.locate(grid, 1.016 * points) == -1).all() or level == 0
    # These lie between the cells and the sphere.
    finer = forest.new(grid.coarse, level + 2)
    assert np.array_equal(forest.locate(grid, finer.centroids), np.arange(len(finer)) // 16)


@pytest.mark.parametrize("mode", [None, "faces", "conforming"])
def test_a_shell_holds_its_true_shape_and_nothing_above(mode):
    grid = in_mode(refined_at_random(forest.new(forest.spherical_shell(3481, 6371), 2), 0), mode)
    up = random_directions(2000)
    radii = np.random.default_rng(1).uniform(3481, 6371, (2000, 1))
    for inside in up * radii, up * 6371, up * 3481:
        assert forest.locate(grid, inside).min() >= 0
    assert forest.locate(grid, up * 6371.01).max() == -1
    assert not forest.criteria.holding(up * 6371.01)(grid).any()


@pytest.mark.parametrize("kind", ["tri", "quad", "tet", "hex", "prism", "pyramid"])
def test_a_thin_curved_layer_holds_all_its_points(kind):
    arc, asked = thin_arc(kind, 0), []

    def watched(points):
        asked.append(points)
        return polar(points)

    grid = forest.new(arc.mapped(watched), 1)
    lower, upper = arc.points.min(axis=0), arc.points.max(axis=0)
    points = polar(np.random.default_rng(0).uniform(lower, upper, (2000, 3)))
    assert forest.locate(grid, points).min() >= 0
    assert (abs(np.vstack(asked) - (lower + upper) / 2) <= (upper - lower) / 2 + 1e-12).all()


@pytest.mark.parametrize(
    ("shape", "upper"),
    [("quad", (1, 1e-4)), ("tri", (1, 1e-4)), ("hex", (1, 1, 1e-4)), ("prism", (1, 1e-4, 1e-4))],
)
def test_thin_cells_at_a_slant_are_not_all_tried(shape, upper, monkeypatch):
    coarse = turned(forest.brick((1,) * len(upper), shape, upper=upper), 1)
    grid, pairs = forest.new(coarse, 12 // len(upper)), []
    invert = containing.reference_points
    monkeypatch.setattr(
        containing, "reference_points", lambda *given: pairs.append(len(given[2])) or invert(*given)
    )
    assert_finds_centroids(grid)
    assert forest.criteria.holding(grid.centroids)(grid).all()
    assert 2 * len(grid) <= sum(pairs) <= 8 * len(grid)


@pytest.mark.parametrize("shape", ["tri", "quad"])
def test_a_bulge_that_is_zero_halfway_along_the_edges(shape):
    def wavy(points):
        return points + np.outer(0.1 * np.sin(2 * np.pi * points[:, 0]), (0, 1, 0))

    points = wavy(np.random.default_rng(0).random((2000, 3)) * (1, 1, 0))
    assert forest.locate(forest.new(forest.brick((1, 1), shape).mapped(wavy)), points).min() == 0
