import brute_force
import numpy as np
import pytest
from hypothesis import given
from kinds import each_kind, forest_of
from samples import random_forest, scrambled, seeds

import forest
from forest.core.forest import forest_of as made_of

each_across = pytest.mark.parametrize("across", ["face", "edge", "corner"])


def assert_equals_brute_force(grid, across):
    balanced = forest.balance(grid, across)
    forest.check(balanced)
    assert forest.checksum(balanced) == forest.checksum(brute_force.balanced(grid, across))


@each_kind()
@given(seed=seeds)
def test_equals_brute_force(kind, seed):
    grid = forest_of(kind, seed, steps=4)
    for across in "face", "edge", "corner":
        assert_equals_brute_force(grid, across)


@each_across
@pytest.mark.parametrize("shape", ["quad", "tri", "hex", "tet"])
@given(seed=seeds)
def test_trees_that_touch_only_at_edges_and_corners(shape, across, seed):
    random = np.random.default_rng(seed)
    full = forest.brick((4, 4) if shape in ("quad", "tri") else (3, 2, 2), shape)
    cells = random.permutation(full.cells[shape])[: len(full) // 2]
    grid = forest.new(scrambled(forest.CoarseMesh(full.points, {shape: cells}), seed))
    ends = grid.corners[random.integers(len(grid), size=3), :3]
    points = [0.999, 0.0005, 0.0005] @ ends, [0.6, 0.399, 0.001] @ ends
    grid = forest.adapt(
        grid, forest.criteria.holding(np.vstack(points)), recursive=True, max_level=4
    )
    assert_equals_brute_force(grid, across)


@each_across
@pytest.mark.parametrize("valence", [3, 5, 9])
def test_round_an_edge_of_any_valence(valence, across):
    angles = np.pi * np.arange(2 * valence) / valence
    ring = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    points = np.vstack([np.insert(ring, 2, height, axis=1) for height in (0, 1)])
    kites = np.array([[-1, *np.arange(2 * i, 2 * i + 3) % (2 * valence)] for i in range(valence)])
    kites %= len(ring)
    coarse = scrambled(forest.CoarseMesh(points, {"hex": np.hstack([kites, kites + len(ring)])}), 0)
    near_axis = forest.criteria.holding([[1e-3, 1e-4, 0.3]])
    assert_equals_brute_force(
        forest.adapt(forest.new(coarse), near_axis, recursive=True, max_level=5), across
    )


@each_across
def test_balancing_twice_changes_nothing(across):
    once = forest.balance(random_forest("hex", 1, steps=5), across)
    unmarked = made_of(once.internal.layout, once.internal.ranks, once.internal.leaves)
    assert forest.checksum(forest.balance(unmarked, across)) == forest.checksum(once)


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


def test_a_weaker_balance_does_not_count_as_a_stronger_one():
    at_point = forest.criteria.holding([[0.49] * 3])
    grid = forest.adapt(forest.new(forest.brick((1, 1, 1))), at_point, recursive=True, max_level=4)
    stepped, counts = grid, []
    for across in "face", "edge", "corner":
        stepped = forest.balance(stepped, across)
        assert forest.checksum(stepped) == forest.checksum(brute_force.balanced(grid, across))
        counts.append(len(stepped))
    assert counts[0] < counts[1] < counts[2]
    assert forest.balance(stepped, "face") is stepped
