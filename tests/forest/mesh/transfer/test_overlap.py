import numpy as np
import pytest
from hypothesis import given, settings
from kinds import SHAPES, each_kind, each_mode, forest_of, in_mode, warped_forest
from samples import box_of, refined_at_random, seeds

import forest


def another(grid, seed):
    roots = forest.new(grid.coarse, schemes=list(grid.schemes.values()))
    return refined_at_random(roots, seed + 1, steps=2)


def assert_conserves(source, target, seed):
    values = np.random.default_rng(seed).uniform(1, 2, (len(source), 2))
    carried = forest.transfer(values, source, target)
    assert target.volumes @ carried == pytest.approx(source.volumes @ values, rel=1e-12)
    pairs = forest.overlap(source, target)
    assert np.bincount(pairs.sources, pairs.volumes) == pytest.approx(source.volumes, rel=1e-12)
    masses = np.bincount(pairs.targets, pairs.volumes * values[pairs.sources, 0])
    assert masses / target.volumes == pytest.approx(carried[:, 0], rel=1e-12)


@each_kind()
@settings(max_examples=3)
@given(seeds)
def test_conserves_and_keeps_constants(kind, seed):
    plain = forest_of(kind, seed, steps=2)
    grids = [plain, forest.transition(plain), forest.transition(another(plain, seed))]
    for source in grids:
        for target in grids:
            assert_conserves(source, target, seed)
            assert forest.transfer(np.full(len(source), 3), source, target) == pytest.approx(3)


@pytest.mark.parametrize("kind", [*SHAPES, "hybrid3"])
@each_mode
@pytest.mark.filterwarnings("ignore:.*do not nest")
def test_conserves_on_warped_trees(kind, mode):
    plain = warped_forest(kind, 5)
    first, second = in_mode(plain, mode), in_mode(another(plain, 5), "conforming")
    assert_conserves(first, second, 0)
    assert_conserves(second, first, 0)


@pytest.mark.parametrize("kind", [*SHAPES, "hybrid2", "hybrid3"])
def test_the_averages_of_a_linear_function(kind):
    source = warped_forest(kind, 1, steps=4)
    target = another(source, 1)
    carried = forest.transfer(source.centroids, source, target)
    holders = forest.locate(source, target.centroids)
    finer = source.levels[holders] < target.levels
    expected = np.where(finer[:, None], source.centroids[holders], target.centroids)
    assert carried == pytest.approx(expected, abs=1e-12)


def test_cells_that_stay_keep_their_values():
    source = forest.transition(forest_of("hex", 0), conforming=True)
    target = forest.transition(forest.adapt(source, np.arange(len(source)) == 0), conforming=True)
    values = np.random.default_rng(0).random(len(source))
    holders = forest.locate(source, target.centroids)
    same = source.transition_types[holders] == target.transition_types
    same &= source.levels[holders] == target.levels
    assert (same & (target.transition_types > 0)).sum() > 100
    assert np.array_equal(forest.transfer(values, source, target)[same], values[holders[same]])


@pytest.mark.parametrize("curve", ["quad-hilbert", "hex-hilbert", "tri-sierpinski"])
@each_mode
def test_between_curves(curve, mode):
    kind, near = curve.partition("-")[0], forest.criteria.near_sphere((0.2, 0.3, 0), 0.3)
    source, target = (
        in_mode(
            forest.adapt(forest.new(box_of(kind), schemes=name), near, recursive=True, max_level=3),
            mode,
        )
        for name in (kind, curve)
    )
    assert forest.transfer(source.centroids, source, target) == pytest.approx(target.centroids)
    assert_conserves(target, another(source, 0), 0)


@pytest.mark.parametrize("levels", [(0, 2), (2, 0)])
def test_on_curved_trees_either_the_integral_or_constants_are_kept(levels):
    source, target = (forest.new(forest.spherical_shell(1, 2), level) for level in levels)
    uniform = np.full(len(source), 300)
    assert forest.transfer(uniform, source, target, keep="constants") == pytest.approx(300)
    with pytest.warns(forest.ForestWarning, match='pass keep="constants"') as said:
        carried = forest.transfer(uniform, source, target)
    assert [each.filename for each in said] == [__file__]
    assert carried @ target.volumes == pytest.approx(uniform @ source.volumes)
    assert abs(carried - 300).min() > 100


def test_tensors_and_complex_values():
    coarse, fine = (forest.new(forest.brick(1), level) for level in (0, 1))
    values = np.arange(8).reshape(2, 2, 2) * 1j
    assert np.array_equal(forest.transfer(values, fine, coarse), values.mean(0, keepdims=True))


def test_refuses_bad_input():
    grid = forest.new(forest.brick((1, 1)), 1)
    for values, target, cause in [
        ([1, 2], grid, "values must have length 4"),
        (np.ones(4), forest.new(forest.brick((1, 1), upper=2)), "different coarse meshes"),
        (np.ones(4), forest.new(forest.brick((1, 1), "tri")), "different coarse meshes"),
        (np.ones(4), forest.new(grid.coarse, schemes="quad-peano"), "different rules"),
        (np.ones(4), grid.coarse, "target must be a Forest"),
    ]:
        with pytest.raises(forest.ForestError, match=cause):
            forest.transfer(values, grid, target)


@each_kind()
def test_labels_are_those_that_fill_most_of_a_cell(kind):
    fine = forest_of(kind, 0, steps=2)
    roots = forest.adapt(fine, lambda cells: -np.ones(len(cells), int), recursive=True)
    labels = np.random.default_rng(0).choice(np.int16([1, 7, 9]), len(fine))
    carried = forest.transfer(labels, fine, roots, keep="labels")
    filled = [np.bincount(fine.trees, fine.volumes * (labels == n)) for n in (1, 7, 9)]
    assert carried.dtype == np.int16
    assert carried.tolist() == [(1, 7, 9)[n] for n in np.round(filled, 9).argmax(axis=0)]
    assert (forest.transfer(carried, roots, fine, keep="labels") == carried[fine.trees]).all()


def test_a_row_of_labels_stays_together_and_a_mask_stays_a_mask():
    fine = forest.new(forest.brick((2, 1)), 1)
    cut = forest.transition(forest.adapt(fine, [-1] * 4 + [0] * 4))
    rows = np.array([[1, 5], [2, 6], [3, 5], [2, 6], [4, 4], [5, 5], [6, 6], [7, 7]])
    carried = forest.transfer(rows, fine, cut, keep="labels")
    assert carried.tolist() == [[2, 6]] * (len(cut) - 4) + rows[4:].tolist()
    mask = forest.transfer(rows[:, 0] > 1, fine, cut, keep="labels")
    assert mask.dtype == bool and mask.all()
    with pytest.raises(forest.ForestError, match="labels have no slope"):
        forest.transfer(rows, fine, cut, keep="labels", linear=True)


def test_averaging_different_integers_is_not_silent():
    fine = forest.new(forest.brick((1, 1)), 1)
    root = forest.new(fine.coarse)
    assert forest.transfer(np.full(4, 7), fine, root).tolist() == [7]
    with pytest.warns(forest.ForestWarning, match='pass keep="labels"'):
        assert forest.transfer(np.array([1, 7, 1, 7]), fine, root).tolist() == [4]
