import numpy as np
import pytest
from brute_force import balanced
from hypothesis import given
from kinds import each_kind, forest_of
from samples import random_forest, seeds

import forest
from forest import ForestError

SQUARE = forest.brick((1, 1))


def everywhere(mark):
    return lambda cells: np.full(len(cells), mark)


@each_kind()
@given(seed=seeds)
def test_random_marks_do_what_each_family_asks(kind, seed):
    grid = forest_of(kind, seed)
    marks = np.random.default_rng(seed).choice([-1, 0, 1], len(grid), p=[0.85, 0.05, 0.1])
    families, expected = {}, []
    for cell, (tree, key) in enumerate(zip(grid.trees.tolist(), grid.keys.tolist(), strict=True)):
        scheme = next(grid.internal.layout.elements.each(np.array([tree])))[0].scheme
        families.setdefault((scheme, tree, scheme.element_parent([key])[0]), []).append(cell)
    for (scheme, tree, parent), cells in families.items():
        whole = grid.keys[cells].tolist() == scheme.element_children([parent]).tolist()
        if whole and (marks[cells] < 0).all():
            expected.append((tree, parent))
            continue
        for key, mark in zip(grid.keys[cells], marks[cells], strict=True):
            expected += [(tree, k) for k in (scheme.element_children([key]) if mark > 0 else [key])]
    adapted = forest.adapt(grid, marks)
    forest.check(adapted)
    assert list(zip(adapted.trees, adapted.keys, strict=True)) == sorted(expected)


def test_recursion_equals_repeated_calls():
    near = forest.criteria.near_sphere((0.3, 0.4), 0.25)
    stepped = start = forest.new(forest.brick((2, 3)), 1)
    for _ in range(4):
        stepped = forest.adapt(stepped, near, max_level=5)
    at_once = forest.adapt(start, near, recursive=True, max_level=5)
    assert forest.checksum(at_once) == forest.checksum(stepped)


def test_recursive_coarsening_stops_at_min_level():
    grid = forest.adapt(forest.new(SQUARE, 4), everywhere(-1), recursive=True, min_level=1)
    assert grid.levels.tolist() == [1] * 4


def test_recursion_never_undoes_its_own_work():
    def wavering(cells):
        return np.where(cells.levels == 2, -1, 1)

    assert len(forest.adapt(forest.new(SQUARE, 1), wavering, recursive=True)) == 16
    assert len(forest.adapt(forest.new(SQUARE, 2), wavering, recursive=True)) == 4


def test_children_of_different_trees_are_no_family():
    grid = forest.new(forest.brick((2, 1)), 1)
    assert len(forest.adapt(grid, [-1, -1, 0, 0, 0, 0, -1, -1])) == 8
    assert len(forest.adapt(forest.new(forest.brick((2, 2))), [-1] * 4)) == 4


def test_a_transition_cell_takes_its_largest_mark():
    plain = forest.adapt(forest.new(forest.brick((2, 1, 1))), [1, 0])
    grid = forest.transition(plain)
    marks = np.where(grid.trees == 1, -1, 0)
    assert forest.checksum(forest.adapt(grid, marks)) == forest.checksum(plain)
    marks[-2] = 1
    refined = forest.adapt(grid, marks)
    assert (len(refined), refined.transition_mode) == (16, None)


def test_a_criterion_sees_subelements_and_then_plain_leaves():
    seen = []

    def subelements(cells):
        seen.append(set(cells.shapes.tolist()))
        return cells.transition_types > 0

    grid = forest.transition(forest.adapt(forest.new(forest.brick((2, 1, 1))), [1, 0]))
    assert len(forest.adapt(grid, subelements, recursive=True)) == 16
    assert seen == [{"hex", "pyramid"}, {"hex"}]


def test_the_input_is_left_as_it_was():
    grid = forest.new(SQUARE, 2)
    before, marks = forest.checksum(grid), np.array([-1] * 8 + [1] * 8)
    forest.adapt(grid, marks)
    assert forest.checksum(grid) == before
    assert marks.tolist() == [-1] * 8 + [1] * 8


@pytest.mark.parametrize(
    ("marks", "options", "cause"),
    [
        ([1, 0], {}, "length 4"),
        ([1, 0, np.nan, 0], {}, "entry 2 is NaN"),
        ([0, 0, 2, 0], {}, "cell 2 has 2"),
        ([0, 0, 0.5, 0], {}, "cell 2 has 0.5"),
        ("all", {}, "must be numbers"),
        (lambda cells: None, {}, "must be numbers"),
        (lambda cells: cells.centers > 0, {}, r"shape \(4, 3\)"),
        ([0] * 4, {"recursive": True}, "needs a function"),
        ([0] * 4, {"max_level": 30}, "past the limit"),
        ([0] * 4, {"max_level": 2.0}, "whole number"),
        ([0] * 4, {"min_level": 3, "max_level": 2}, "above max_level"),
        (everywhere(1), {"recursive": True}, "memory holds"),
    ],
)
def test_refuses_bad_input(marks, options, cause):
    with pytest.raises(ForestError, match=cause):
        forest.adapt(forest.new(SQUARE, 1), marks, **options)


@pytest.mark.parametrize("kind", ["quad", "tri", "hybrid3"])
@pytest.mark.parametrize("graded", [True, "corner"])
@pytest.mark.parametrize("seed", range(3))
def test_graded_spreads_refinement_and_holds_coarsening_back(kind, graded, seed):
    across = "face" if graded is True else graded
    grid = forest.balance(random_forest(kind, seed), across)
    marks = np.where(np.random.default_rng(seed).random(len(grid)) < 0.02, 1, -1)
    result = forest.adapt(grid, marks, graded=graded)
    assert len(balanced(result, across)) == len(result)
    change = result.levels[forest.locate(result, grid.centroids)] - grid.levels
    assert (change[marks == 1] == 1).all()
    assert abs(change).max() == 1
    assert forest.checksum(result) == forest.checksum(balanced(forest.adapt(grid, marks), across))


def test_graded_coarsening_by_hand():
    grid = forest.adapt(forest.new(forest.brick(2), 1), [0, 0, 1, 0])
    assert grid.levels.tolist() == [1, 1, 2, 2, 1]
    assert forest.adapt(grid, [-1, -1, 0, 0, 0], graded=True).levels.tolist() == [1, 1, 2, 2, 1]
    assert forest.adapt(grid, [-1, -1, -1, -1, 0], graded=True).levels.tolist() == [0, 1, 1]
    with pytest.raises(forest.ForestError, match="graded must be one of"):
        forest.adapt(grid, np.zeros(5), graded="faces")
