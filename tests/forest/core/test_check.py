from dataclasses import replace

import numpy as np
import pytest
from samples import random_forest

import forest
from forest.core.keyed.element_arrays import SortedElements

GRID = forest.new(forest.brick((1, 1)), 2)


def with_keys(keys):
    return forest.Forest(GRID._layout, GRID._ranks, SortedElements(np.array([0, len(keys)]), keys))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (GRID.keys[::-1].copy(), "out of order"),
        (np.delete(GRID.keys, 5), "gap in tree 0"),
        (GRID.keys[1:].copy(), "gap in tree 0"),
        (GRID.keys[:-1].copy(), "gap in tree 0"),
        (np.insert(GRID.keys, 0, 1), "overlaps"),
    ],
)
def test_finds_broken_leaves(keys, cause):
    with pytest.raises(forest.ForestError, match=cause):
        forest.check(with_keys(keys))


def test_finds_a_false_claim_of_balance():
    with pytest.raises(forest.ForestError, match="counts as face-balanced"):
        forest.check(replace(random_forest("hex", 1, steps=5), balanced="face"))


def test_finds_wrong_transition_types():
    grid = forest.transition(random_forest("hex", 1))
    with pytest.raises(forest.ForestError, match="transition types"):
        forest.check(replace(grid, _leaf_types=np.roll(grid._leaf_types, 1)))
