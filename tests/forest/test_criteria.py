import numpy as np
import pytest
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
    ],
)
def test_refuses_bad_input(make, cause):
    with pytest.raises(forest.ForestError, match=cause):
        make()
