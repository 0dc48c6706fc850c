import numpy as np
import pytest
from hypothesis import given
from kinds import each_kind, forest_of
from samples import seeds

import forest


def names(cells):
    return list(zip(cells.trees.tolist(), cells.keys.tolist(), strict=True))


@each_kind()
def test_each_level_is_the_children_of_the_antes_above(kind):
    grid = forest.transition(forest_of(kind, 0))
    found = forest.hierarchy(grid)
    expected = names(forest.new(grid.coarse, schemes=list(grid.schemes.values())))
    for leaves, antes, indices in zip(found.leaves, found.antes, found.indices, strict=True):
        assert sorted(names(leaves) + names(antes)) == expected
        assert names(grid.select(indices)) == names(leaves)
        children, parents = antes.children()
        assert names(children.parents()) == names(antes.select(parents))
        expected = names(children)
    assert expected == []
    assert np.array_equal(found.leaf_map.find(grid), np.arange(len(grid)) - grid.subelement_ids)
    assert (found.ante_map.find(grid) == -1).all()
    rows = np.concatenate([rows for _, _, rows in found.ante_map])
    assert np.array_equal(rows, np.arange(sum(map(len, found.antes))))


@given(seeds)
def test_the_map_behaves_as_a_dict(seed):
    grid, random = forest_of("hybrid3", seed), np.random.default_rng(seed)
    known, expected = forest.CellMap(grid), {}
    for _ in range(12):
        cells = grid.select(random.integers(len(grid), size=random.integers(len(grid))))
        if random.random() < 0.5:
            rows = random.integers(1000, size=len(cells))
            known.insert(cells, rows)
            expected |= dict(zip(names(cells), rows.tolist(), strict=True))
        else:
            known.remove(cells)
            expected = {name: expected[name] for name in expected.keys() - names(cells)}
        assert known.find(grid).tolist() == [expected.get(name, -1) for name in names(grid)]
        assert len(known) == len(expected)
    listed = [
        (level, *each) for level, c, rows in known for each in zip(names(c), rows, strict=True)
    ]
    assert listed == sorted(listed)
    assert {name: row for _, name, row in listed} == expected


def test_neighbours_through_the_map():
    grid = forest.new(forest.brick((2, 2)), 1)
    others, whose = grid.select(np.ones(len(grid), bool)).across(1)
    found = forest.hierarchy(grid).leaf_map.find(others)
    assert len(found) == 12
    assert (grid.centers[found] - grid.centers[whose] == [0.25, 0, 0]).all()


def test_refuses_bad_input():
    grid = forest.new(forest.brick((1, 1)), 1)
    known = forest.CellMap(grid)
    for call, cause in [
        (lambda: known.insert(grid, [0, 1]), "rows must have length 4"),
        (lambda: known.insert(grid, [0, 1, 2, -1]), "at least 0"),
        (lambda: known.find(forest.new(forest.brick((2, 1)))), "another coarse mesh"),
        (lambda: known.remove([0]), "must be a Forest or a batch"),
        (lambda: grid.select([4]), "no cell 4"),
        (lambda: grid.select([True]), "length 4"),
    ]:
        with pytest.raises(forest.ForestError, match=cause):
            call()
    assert len(known) == 0
