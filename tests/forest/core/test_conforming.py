import brute_force
import numpy as np
import pytest
from hypothesis import given
from kinds import each_kind, forest_of
from reference import for_meshes, judge, read
from samples import hybrid_3d, refined_at_random, scrambled, seeds, shell

import forest

FAULTS = "hanging_on_faces", "hanging_on_edges", "inverted", "overused_faces", "duplicate_points"


def assert_one_neighbour_at_each_face(grid):
    cells, faces = brute_force.all_faces(grid)
    assert forest.face_neighbors(grid, cells, faces).counts.max() == 1


@each_kind(but=["hex-peano"])
@given(seed=seeds)
def test_no_node_hangs(kind, seed):
    plain = forest_of(kind, seed)
    grid = forest.transition(plain, conforming=True)
    forest.check(grid)
    assert not brute_force.hanging_points(grid)
    assert forest.quality(grid).min() > 0
    assert grid.volumes.sum() == pytest.approx(1, rel=1e-12)
    assert_one_neighbour_at_each_face(grid)
    assert forest.transition(grid, conforming=True) is grid
    kept = forest.adapt(grid, np.zeros(len(grid)))
    if kind.partition("+")[0].endswith(("-layered", "-slices", "-strips")):
        # No node hangs on an edge that stays whole, so those need no balance.
        assert len(forest.balance(plain)) <= len(kept) <= len(forest.balance(plain, "edge"))
    elif kind.endswith("+tuned"):
        # Some leaves are refined for the sake of edges that are halved.
        assert len(kept) >= len(forest.balance(plain, "edge"))
    else:
        assert forest.checksum(kept) == forest.checksum(forest.balance(plain, "edge"))


@for_meshes()
def test_public_mesh(entry):
    coarse = read(entry)
    grid = refined_at_random(forest.new(coarse), 0, each=len(coarse) // 8 + 1)
    grid = forest.transition(grid, conforming=True)
    report = judge(forest.to_pyvista(grid))
    assert [report[fault] for fault in FAULTS] == [0] * len(FAULTS)
    # The open faces of the refined mesh must be those that lie in the coarse mesh's.
    assert report["open_faces"] == brute_force.faces_on_the_boundary(grid)


def test_the_shell_takes_no_more_cells_than_the_cone():
    assert len(forest.transition(shell(forest.brick((1, 1, 1)), 3, 7), conforming=True)) <= 255_240


def test_one_refined_cube_is_closed_by_six_a_and_twelve_b():
    grid = forest.adapt(forest.new(forest.brick((3, 3, 3))), np.arange(27) == 13)
    assert len(forest.transition(grid, conforming=True)) == 8 + 6 * 9 + 12 * 4 + 8


def test_regular_children_are_subelements():
    grid = forest.adapt(forest.new(forest.brick((3, 3, 3))), np.arange(27) != 13)
    grid = forest.transition(grid, conforming=True)
    assert grid.transition_types[grid.trees == 13].tolist() == [4095] * 8
    assert set(grid.levels[grid.trees == 13]) == {0}


def test_the_modes_replace_each_other():
    plain = forest.balance(forest_of("hybrid3", 0), "edge")
    faces, conforming = forest.transition(plain), forest.transition(plain, conforming=True)
    assert (faces.transition_mode, conforming.transition_mode) == ("faces", "conforming")
    assert forest.checksum(forest.transition(conforming)) == forest.checksum(faces)


def warped_pair(corner):
    coarse = forest.brick((2, 1, 1), upper=(2, 1, 1))
    points = coarse.points.copy()
    points[-1] = corner
    return forest.adapt(forest.new(forest.CoarseMesh(points, coarse.cells)), [1, 0])


def test_a_distorted_leaf_falls_back_to_the_cone():
    fallbacks = 0
    for seed in range(12):
        coarse = scrambled(forest.brick((3, 3, 3)), seed, jitter=0.08)
        grid = forest.adapt(forest.new(coarse), np.arange(27) % 9 == 0)
        grid = forest.transition(grid, conforming=True)
        forest.check(grid)
        if forest.quality(forest.new(coarse)).min() > 0.2:
            assert forest.quality(grid).min() > 0
            fallbacks += grid.fallbacks.sum()
            assert brute_force.reported_faces(grid) == brute_force.touching_faces(grid)
    assert fallbacks > 0


def test_a_tree_with_no_positive_pattern_is_named():
    with pytest.raises(forest.ForestError, match="tree 1 is so distorted"):
        forest.transition(warped_pair((0.9, 0.1, 0.1)), conforming=True)


@pytest.mark.parametrize("coarse", [forest.brick((2, 2, 2)), hybrid_3d()], ids=["hex", "hybrid"])
def test_a_front_that_passes_through_leaves_the_forest_as_it_was(coarse):
    grid = start = forest.new(coarse)
    worst = np.ones(5)
    for position in np.linspace(-0.3, 2.6, 14):

        def near(cells, position=position):
            distances = abs(np.linalg.norm(cells.centers + 0.1, axis=1) - position)
            return np.where((distances < cells.diameters / 2) & (cells.centers[:, 2] < 0.4), 1, -1)

        grid = forest.adapt(grid, near, recursive=True, max_level=4)
        grid = forest.transition(grid, conforming=True)
        assert_one_neighbour_at_each_face(grid)
        np.minimum.at(worst, grid.levels, forest.quality(grid))
    assert forest.checksum(forest.adapt(grid, np.zeros(len(grid)))) == forest.checksum(start)
    assert worst[:4].max() < 0.4  # each of these levels has had transition cells
    assert worst[3:].min() >= worst[:3].min() - 1e-9
