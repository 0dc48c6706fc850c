import numpy as np
import pytest
from brute_force import CLOSE
from kinds import SHAPES, each_kind, forest_of, warped_forest
from samples import box_of
from scipy.spatial import KDTree

import forest
from forest.multiresolution import adapt, encode, from_function, project


def front(points, at=0.45):
    return np.tanh(40 * (np.linalg.norm(points, axis=1) - at))


@each_kind()
def test_conserves_and_gives_a_balanced_forest(kind):
    grid = forest.transition(forest_of(kind, 0, steps=2))
    values = np.column_stack([2 + front(grid.centroids), 1e6 * grid.centroids[:, 0]])
    result, carried = adapt(grid, values, 0.3, max_level=2 if kind == "hex-peano" else 3)
    forest.check(result)
    assert result.volumes @ carried == pytest.approx(grid.volumes @ values, rel=1e-13)


@pytest.mark.parametrize("kind", [*SHAPES, "hybrid3"])
def test_conserves_on_warped_meshes(kind):
    grid = forest.transition(warped_forest(kind, 0), conforming=True)
    values = 2 + front(grid.centroids)
    result, carried = adapt(grid, values, 0.3, max_level=3, moments=2)
    assert result.volumes @ carried == pytest.approx(grid.volumes @ values, rel=1e-13)


@pytest.mark.parametrize("kind", ["brick", "hybrid2", "tet"])
@pytest.mark.parametrize("grading", [0, 1, 2])
def test_the_least_graded_tree_over_the_significant_details(kind, grading):
    coarse, depth = (
        forest.brick((2, 3)) if kind == "brick" else box_of(kind),
        3 if kind == "tet" else 4,
    )
    grid = forest.new(coarse, depth)
    values = np.arange(len(grid)) == len(grid) // 3
    result, _ = adapt(grid, values, 1e-3, max_level=depth, moments=3 if kind == "brick" else 1,
                      reach=0, grading=grading)  # fmt: skip
    scales = encode(grid, values, 3 if kind == "brick" else 1)
    wanted, antes = None, forest.hierarchy(result).antes
    for level in reversed(range(depth)):
        cells = forest.new(coarse, level)
        marks = np.zeros(len(cells), bool)
        if wanted is not None:
            marks[forest.locate(cells, wanted)] = True
        owners, vertices = np.nonzero(~np.isnan(cells.corners[:, :, 0]))
        points = cells.corners[owners, vertices]
        for _ in range(grading * marks.any()):
            marks[owners[KDTree(points[marks[owners]]).query(points)[0] < CLOSE]] = True
        wanted = cells.centers[marks | (scales.significance(1e-3)[level] > 1)]
        assert np.array_equal(antes[level].centers, wanted)


@pytest.mark.parametrize(("shape", "options"), [("quad", {}), ("tri", {}), ("tri", {"degree": 1})])
def test_the_error_follows_the_tolerance(shape, options):
    fine = forest.new(forest.brick((2, 2), shape), 5)
    values, counts = project(fine, front, options.get("degree")), []
    for tolerance in 1e-1, 1e-2, 1e-3, 1e-4:
        grid, carried = adapt(fine, values, tolerance, max_level=5, reach=0, **options)
        _, back = adapt(grid, carried, 0, max_level=5, min_level=5, **options)
        assert fine.volumes @ abs(back - values).reshape(len(fine), -1).max(1) < 0.3 * tolerance
        counts.append(len(grid))
    assert counts == sorted(set(counts))
    assert counts[-1] < len(fine) * 0.6


def test_the_prediction_set_keeps_up_with_a_moving_front():
    grid, values = from_function(forest.brick((4, 4)), front, 1e-2, max_level=5)
    for at in 0.45 + np.arange(1, 20) / 128:
        values = project(grid, lambda points, at=at: front(points, at))
        grid, values = adapt(grid, values, 1e-2, max_level=5)
    distance = abs(np.linalg.norm(grid.centers, axis=1) - at)
    assert grid.levels[distance < 0.02].min() == 5
    assert grid.levels[distance > 0.2].max() < 5


def test_a_steep_detail_refines_past_the_present_level():
    grid = forest.new(forest.brick(4), 1)
    values = grid.centers[:, 0] > 0.4
    assert adapt(grid, values, 1e-3, max_level=5)[0].levels.max() == 2
    assert adapt(grid, values, 1e-3, max_level=5, reach=0)[0].levels.max() == 1
    assert adapt(grid, values, 1e-3, max_level=0)[1].tolist() == [0, 0.5, 1, 1]


def test_each_component_has_its_own_scale():
    grid = forest.new(forest.brick((2, 2)), 4)
    values = np.column_stack([np.full(len(grid), 1e9), 1e-9 * front(grid.centers), 0 * grid.levels])
    alone = adapt(grid, front(grid.centers), 1e-2, max_level=4)[0]
    assert forest.checksum(adapt(grid, values, 1e-2, max_level=4)[0]) == forest.checksum(alone)
    assert len(adapt(grid, values, 1e-2, max_level=4, scale=1)[0]) == 4


@pytest.mark.parametrize("shape", ["quad", "tri"])
def test_from_a_function_is_as_good_as_from_the_finest_grid(shape):
    coarse = forest.brick((2, 2), shape)
    grid, values = from_function(coarse, front, 1e-2, max_level=5)
    fine = forest.new(coarse, 5)
    expected, _ = adapt(fine, project(fine, front), 1e-2, max_level=5)
    assert len(grid) == pytest.approx(len(expected), rel=0.05)
    assert values == pytest.approx(project(grid, front))


def test_deep_levels_cost_only_their_cells():
    grid, _ = from_function(forest.brick(3), lambda p: p[:, 0] > 0.4, 1e-3, max_level=28)
    assert (grid.levels.max(), len(grid) < 400) == (28, True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tolerance": -1e-3}, "tolerance must be a number of at least 0"),
        ({"tolerance": np.nan}, "tolerance must be finite"),
        ({"values": [1, 2]}, "values must have length 4"),
        ({"max_level": 40}, "max_level 40 is past the limit"),
        ({"min_level": 3}, "min_level 3 is above"),
        ({"reach": -1}, "reach must be"),
        ({"grading": 0.5}, "grading must be"),
    ],
)
def test_refuses_bad_input(options, cause):
    arguments = {"values": np.ones(4), "tolerance": 1e-3, "max_level": 2} | options
    with pytest.raises(forest.ForestError, match=cause):
        adapt(forest.new(forest.brick((1, 1)), 1), **arguments)


@pytest.mark.parametrize("moments", [1, 3])
def test_mass_is_conserved_on_warped_surfaces(moments):
    box = forest.brick((2, 2))
    points = box.points + np.outer(np.arange(9) % 2, (0, 0, 0.2))
    grid = forest.new(forest.CoarseMesh(points, box.cells), 3)
    values = 1 + (grid.centers[:, 0] > 0.8)
    for tolerance, level in (100, 3), (0.01, 5):
        other, carried = adapt(grid, values, tolerance, max_level=level, moments=moments)
        assert len(other) != len(grid)
        assert other.volumes @ carried == pytest.approx(grid.volumes @ values, rel=1e-13)


@pytest.mark.parametrize("shape", ["quad", "tri"])
@pytest.mark.parametrize("option", ["reach", "grading"])
def test_a_huge_reach_ends_where_the_mesh_does(shape, option):
    grid = forest.new(forest.brick((2, 2), shape), 3)
    values = np.arange(len(grid)) == 0
    wide, huge = (
        adapt(grid, values, 0.1, max_level=3, **{option: steps})[0] for steps in (20, 10**12)
    )
    assert forest.checksum(huge) == forest.checksum(wide)
    assert huge.levels.min() == (3 if option == "reach" else 2)
