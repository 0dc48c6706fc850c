import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import random_forest

import forest


@given(count=st.integers(1, 40), parts=st.integers(1, 50))
def test_part_i_starts_at_floor_of_n_i_over_p(count, parts):
    grid = forest.new(forest.brick((count, 1)))
    starts = [count * part // parts for part in range(parts + 1)]
    expected = np.repeat(np.arange(parts), np.diff(starts))
    assert np.array_equal(forest.owners(grid, parts), expected)
    assert np.array_equal(forest.owners(grid, parts, np.full(count, 3)), expected)


def test_weights_are_shared_evenly():
    grid = forest.new(forest.brick((1, 1)), 5)
    weights = np.random.default_rng(0).random(len(grid)) * grid.centers[:, 0]
    owners = forest.owners(grid, 7, weights)
    assert (np.diff(owners) >= 0).all()
    assert abs(np.bincount(owners, weights) - weights.sum() / 7).max() <= weights.max()


@pytest.mark.parametrize("weighted", [False, True])
def test_a_transition_cell_is_never_cut(weighted):
    grid = forest.transition(random_forest("hex", 2))
    owners = forest.owners(grid, 23, grid.volumes if weighted else None)
    changes = np.flatnonzero(np.diff(owners)) + 1
    assert len(changes) > 5
    assert not grid.subelement_ids[changes].any()


def test_one_rank_keeps_everything():
    grid = random_forest("hex", 2)
    assert forest.checksum(forest.partition(grid, grid.volumes)) == forest.checksum(grid)


@pytest.mark.parametrize(
    ("parts", "weights", "cause"),
    [
        (0, None, "at least 1"),
        (2, [1, 1], "length 4"),
        (2, [1, -1, 1, 1], "cell 1 has -1"),
        (2, [1, np.inf, 1, 1], "infinite"),
        (2, [0] * 4, "all be zero"),
    ],
)
def test_refuses_bad_input(parts, weights, cause):
    with pytest.raises(forest.ForestError, match=cause):
        forest.owners(forest.new(forest.brick((1, 1)), 1), parts, weights)
