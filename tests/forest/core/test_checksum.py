from dataclasses import replace

import numpy as np
import pytest

import forest
from schemes.reference.shapes import shape_named


def test_tells_forests_apart():
    start = forest.new(forest.brick((2, 1)), 1)
    grids = [forest.adapt(start, np.arange(8) == cell) for cell in range(8)]
    grids += [
        start,
        forest.transition(grids[0]),
        forest.new(forest.brick((2, 1), periodic=True), 1),
    ]
    assert len(set(map(forest.checksum, grids))) == len(grids)


def test_ignores_the_way_there():
    roots = forest.new(forest.brick((2, 1)))
    stepped = forest.adapt(forest.adapt(roots, [1, 0]), [0, 0, 0, 0, 1])
    assert forest.checksum(stepped) == forest.checksum(forest.new(forest.brick((2, 1)), 1))


def test_covers_the_transition_types():
    grid = forest.transition(forest.adapt(forest.new(forest.brick((3, 1))), [0, 1, 0]))
    swapped = replace(grid, internal=replace(grid.internal, types=grid.internal.types[::-1].copy()))
    assert len(swapped) == len(grid)
    assert forest.checksum(swapped) != forest.checksum(grid)


def pinned_forests(shape):
    counts = (2, 1, 2)[: shape_named(shape).dim]
    grid = forest.new(forest.brick(counts, shape), 1)
    for step in 5, 7:
        grid = forest.adapt(grid, np.arange(len(grid)) % step == 1)
    return grid, forest.transition(grid), forest.transition(grid, conforming=True)


#: Plain, transitioned and conforming. Users keep checksums, so these never change.
PINNED = {
    "line": "2e53236d2a438cef c5973421beeeefd3 68411be0e8e2fdfe",
    "tri": "59d2587a321fff44 09d52c5b44082a97 e2389590cca0b163",
    "quad": "b36561670c8bc95a db0bd22d9895f7d0 5e9e4ac00814b270",
    "tet": "22eba989d1b3540d 0d6fccf27e80e0ed 56491c2295f5d00a",
    "hex": "5910d37e997a2460 91533ce2b66226cd 991a3c499ccceb1f",
    "prism": "b7e4936df62a238d 71c0879494f7e92c 6c5b55c605aca608",
    "pyramid": "ee274d00fd09bd77 5799bccf4dad00b8 ae14866079004df9",
}


@pytest.mark.parametrize("shape", PINNED)
def test_values_are_those_of_the_first_release(shape):
    assert " ".join(map(forest.checksum, pinned_forests(shape))) == PINNED[shape]
