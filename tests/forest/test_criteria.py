import numpy as np
import pytest
import pyvista
from samples import random_forest, scrambled

import forest
from forest import criteria

GRID = forest.new(forest.brick((1, 1, 1)), 3)


def test_ball_and_box_go_by_the_centre():
    assert criteria.inside_ball((0.5, 0.5, 0.5), 0.11)(GRID).sum() == 8
    assert criteria.inside_box((0, 0, 0), (0.5, 0.25, 1))(GRID).sum() == 4 * 2 * 8
    assert criteria.inside_box([0.5], [np.inf])(GRID).sum() == 256


def test_near_sphere_marks_every_cell_that_the_surface_cuts():
    inside = np.linalg.norm(GRID.corners - 0.45, axis=2) < 0.3
    marks = criteria.near_sphere([0.45] * 3, 0.3)(GRID)
    assert marks[inside.any(axis=1) & ~inside.all(axis=1)].all()
    assert marks.sum() < len(GRID) / 3


def test_holding_marks_the_cells_of_known_points():
    warped = forest.new(scrambled(forest.brick((2, 2, 2)), 0, jitter=0.08), 2)
    for grid in warped, forest.transition(random_forest("hex", 0)), random_forest("quad", 0):
        chosen = np.arange(len(grid)) % 7 == 0
        near_a_corner = 0.9 * grid.corners[chosen, 1] + 0.1 * grid.centers[chosen]
        assert np.array_equal(criteria.holding(near_a_corner)(grid), chosen)


def test_holding_on_boundaries_and_outside():
    assert criteria.holding([0.5, 0.5, 0.5])(GRID).sum() == 8
    assert criteria.holding([[1.01, 0.5, 0.5]])(GRID).sum() == 0
    assert criteria.holding([])(GRID).sum() == 0


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: criteria.inside_ball((0, 0, 0), -1), "radius"),
        (lambda: criteria.near_sphere((0, np.nan, 0), 1), "center must be finite"),
        (lambda: criteria.inside_box(1, 0), "above upper"),
        (lambda: criteria.holding(np.zeros((2, 4))), "shape"),
        (lambda: criteria.cut_by("missing.stl"), "cannot read the surface missing.stl"),
        (lambda: criteria.cut_by(np.eye(3)), "pyvista dataset or a path"),
        (lambda: criteria.cut_by(pyvista.PolyData(np.eye(3))), "no faces"),
    ],
)
def test_refuses_bad_input(make, cause):
    with pytest.raises(forest.ForestError, match=cause):
        make()


@pytest.mark.parametrize("kind", ["hex", "tet", "hybrid3", "hybrid2"])
def test_a_plane_cuts_the_cells_with_corners_on_both_sides(kind):
    grid = forest.transition(random_forest(kind, 0))
    normal, through = np.array([0.6, -0.3, 0.74]), np.array([0.43, 0.5, 0.1])
    plane = pyvista.Plane(center=through, direction=normal, i_size=5, j_size=5)
    heights = (grid.corners - through) @ normal
    expected = (np.nanmin(heights, axis=1) < 0) & (np.nanmax(heights, axis=1) > 0)
    assert 0 < expected.sum() < len(grid)
    assert np.array_equal(criteria.cut_by(plane)(grid), expected)


@pytest.mark.parametrize("shape", ["hex", "tet", "prism"])
def test_small_triangles_cut_the_cells_that_hold_their_points(shape):
    grid, random = forest.new(forest.brick((1, 1, 1), shape), 2), np.random.default_rng(0)
    for corners in random.random((6, 3, 3)):
        samples = random.dirichlet([0.3] * 3, 200_000) @ corners
        sampled = np.isin(np.arange(len(grid)), forest.locate(grid, samples))
        marks = criteria.cut_by(pyvista.PolyData(corners, [3, 0, 1, 2]))(grid)
        assert marks[sampled].all()
        assert marks.sum() <= sampled.sum() + 2


def test_an_stl_file_and_a_curve(tmp_path):
    pyvista.Sphere(radius=0.3, center=(0.5, 0.5, 0.5)).save(tmp_path / "ball.stl")
    grid = forest.adapt(GRID, criteria.cut_by(tmp_path / "ball.stl"), recursive=True, max_level=5)
    on_surface = forest.locate(grid, pyvista.read(tmp_path / "ball.stl").cell_centers().points)
    assert (grid.levels[on_surface] == 5).all()
    assert abs(np.linalg.norm(grid.centers[grid.levels == 5] - 0.5, axis=1) - 0.3).max() < 0.09

    squares = forest.new(forest.brick((4, 4)))
    line = pyvista.lines_from_points([[0.1, 0.1, 0], [0.4, 0.3, 0], [0.9, 0.3, 0]])
    assert np.flatnonzero(criteria.cut_by(line)(squares)).tolist() == [0, 1, 5, 6, 7]
