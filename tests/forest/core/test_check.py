import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from samples import random_forest

import forest
from forest.core.forest import forest_of as made_of
from forest.core.keyed.element_arrays import SortedElements

GRID = forest.new(forest.brick((1, 1)), 2)


def with_keys(keys):
    return made_of(
        GRID.internal.layout, GRID.internal.ranks, SortedElements(np.array([0, len(keys)]), keys)
    )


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
        forest.check(
            replace(grid, internal=replace(grid.internal, types=np.roll(grid.internal.types, 1)))
        )


FAULTS = {
    "adapt": ("forest.core.adapt", "forest_of", "lambda *a: right(*a[:3], 'face')", "counts as"),
    "faces": ("forest.mesh.faces.faces", "Faces.__init__", "without_a_face", "each face of each"),
}
BROKEN = """
import importlib, forest
module = importlib.import_module({0!r})
right = module.{1}
def without_a_face(self, grid, rows): right(self, grid, rows.select(slice(1, None)))
module.{1} = {2}
at_point = forest.criteria.holding([[0.4, 0.4]])
forest.faces(forest.adapt(forest.new(forest.brick((1, 1))), at_point, recursive=True, max_level=3))
"""


@pytest.mark.parametrize(("name", "is_on"), [("adapt", "1"), ("faces", "1"), ("faces", "0")])
def test_a_broken_algorithm_is_caught_if_checks_are_on(name, is_on):
    script, environment = BROKEN.format(*FAULTS[name]), os.environ | {"FOREST_CHECK": is_on}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert (FAULTS[name][3].encode() in done.stderr) == bool(done.returncode) == (is_on == "1")
