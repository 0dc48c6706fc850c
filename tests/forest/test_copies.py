"""Pickled and deep-copied objects work as their originals do."""

import copy
import multiprocessing
import pickle
import threading
from functools import partial

import numpy as np
import pytest
from custom import CUSTOM
from kinds import each_mode, forest_of, in_mode
from samples import refined_at_random

import forest
import schemes
from forest import criteria, multiresolution

each_way = pytest.mark.parametrize(
    "copied",
    [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))],
    ids=["copy", "pickle"],
)


def assert_alike(twin, original):
    for name in dir(original):
        value = None if name.startswith("_") else getattr(original, name)
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(getattr(twin, name), value, name)
            assert getattr(twin, name).flags.writeable <= value.flags.writeable, name


@each_way
@each_mode
@pytest.mark.parametrize(
    "kind", ["hybrid3", "quad+periodic", "hex-hilbert", "tri-kites", "tet-bey"]
)
def test_forests_and_results(copied, kind, mode):
    grid = in_mode(forest_of(kind, 0, steps=2), mode)
    faces, ones = forest.faces(grid), np.ones(len(grid))
    for original in [
        *(grid, grid.coarse, grid.select([0, 1]), faces, forest.face_quadrature(faces, 1)),
        *(forest.quadrature(grid, 1), forest.face_neighbors(grid, 0, 0), forest.nodes(grid)),
        *(forest.ghosts(grid), forest.overlap(grid, grid), forest.quality_summary(grid)),
    ]:
        assert_alike(copied(original), original)

    twin = copied(grid)
    forest.check(twin)
    assert forest.checksum(twin) == forest.checksum(grid)
    assert_alike(forest.face_quadrature(forest.faces(twin), 1), forest.face_quadrature(faces, 1))
    assert np.array_equal(forest.transfer(grid.volumes, grid, twin), grid.volumes)
    assert forest.checksum(forest.adapt(twin, ones)) == forest.checksum(forest.adapt(grid, ones))
    rows = forest.hierarchy(grid).leaf_map.find(twin)
    assert np.array_equal(copied(forest.hierarchy(grid)).leaf_map.find(grid), rows)
    assert np.array_equal(copied(forest.hierarchy(grid).leaf_map).find(grid), rows)
    scales = multiresolution.encode(grid, grid.centers[:, 0], 2)
    assert np.array_equal(
        multiresolution.decode(copied(scales))[1], multiresolution.decode(scales)[1]
    )


def test_what_was_computed_is_left_out():
    grid = forest.new(forest.brick((1, 1, 1)), 4)
    size = len(pickle.dumps(grid))
    assert len(grid.corners) == len(forest.nodes(grid).connectivity)
    assert len(pickle.dumps(grid)) == size < grid.nbytes + 10_000


@each_way
@pytest.mark.parametrize("mapping", [np.exp, partial(np.multiply, 2), lambda points: points**2])
def test_mappings(copied, mapping):
    grid = refined_at_random(forest.new(forest.brick((2, 2), lower=1, upper=2).mapped(mapping)), 0)
    twin = copied(grid)
    assert np.array_equal(twin.corners, grid.corners)
    assert np.array_equal(forest.transfer(grid.levels, grid, twin), grid.levels)


def test_a_mapping_that_cannot_be_pickled_is_named():
    lock = threading.Lock()
    with pytest.raises(forest.ForestError, match="mapping cannot be pickled"):
        pickle.dumps(forest.brick(1).mapped(lambda points: lock and points))


@each_way
def test_schemes(copied):
    for name in "hex", "hex-transition", "pyramid":
        assert copied(schemes.get(name)) is schemes.get(name)
    for scheme in CUSTOM["tri-kites"], schemes.get("quad").transition_scheme(conforming=True):
        assert copied(schemes.verify(copied(scheme))) == schemes.verify(scheme)
    renamed = copy.copy(schemes.get("quad"))
    renamed.name = "mine"
    assert (copied(renamed).name, schemes.get("quad").name) == ("mine", "quad")


@pytest.mark.filterwarnings("ignore:.*do not nest")
def test_workers_that_are_spawned():
    grids = [forest.new(forest.cubed_sphere(), 1), forest_of("tri-kites", 0, steps=1)]
    near = criteria.holding([[0.3, 0.4, 0], [0, 0.6, 0.8]])
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        finer = pool.starmap(forest.adapt, [(grid, near) for grid in grids])
    for grid, theirs in zip(grids, finer, strict=True):
        assert len(theirs) > len(grid)
        assert forest.checksum(theirs) == forest.checksum(forest.adapt(grid, near))
        carried = forest.transfer(np.ones(len(grid)), grid, theirs)
        assert theirs.volumes @ carried == pytest.approx(grid.volumes.sum())
