"""Trees along a curve: the same mesh, in which the shapes may take turns."""

import pickle
from pathlib import Path

import brute_force
import numpy as np
import pytest
from grouped import grouped
from samples import hybrid_2d, hybrid_3d, refined_at_random, scrambled
from solvers import tagged

import forest
from forest.cli import main


@pytest.mark.parametrize("counts", [(16, 16), (8, 8, 8), (32, 4), (16, 2, 2), (8, 8, 1), (9,)])
def test_each_box_shares_a_face_with_the_next(counts):
    coarse = scrambled(forest.brick(counts, upper=counts), 0).reordered()
    steps = abs(np.diff(forest.new(coarse).centers, axis=0)).sum(axis=1)
    assert steps == pytest.approx(1)


@pytest.mark.parametrize("kind", ["hybrid2", "hybrid3", "tet"])
def test_groups_and_sources_follow(kind, tmp_path):
    coarse = grouped(kind)
    other = coarse.reordered()
    order = np.searchsorted(np.sort(coarse.source_cells), other.source_cells)
    order = np.argsort(coarse.source_cells)[order]
    assert forest.new(other).centers == pytest.approx(forest.new(coarse).centers[order])
    assert other.groups == coarse.groups and (other.regions == coarse.regions[order]).all()
    before, after = (forest.nodes(forest.new(own, 1)) for own in (coarse, other))
    for name in "left", "sides", "wire", "floor", "pin":
        assert (
            len({frozenset(brute_force.rounded(n.points[n.tagged(name)])) for n in (before, after)})
            == 1
        )
    forest.write(forest.new(other), tmp_path / "a.msh")
    assert forest.read_mesh(tmp_path / "a.msh").groups == coarse.groups


def bulge(points):
    waves = np.prod(points[:, 1:2] - np.linspace(0, 1, 5), axis=1)
    return points * [0, 1, 1] - waves[:, None] * [2, 0, 0]


SHAPED = {
    "straight": lambda coarse: coarse,
    "mapped": lambda coarse: coarse.mapped(np.expm1),
    "snapped": lambda coarse: coarse.snapped({"left": bulge}),
}


@pytest.mark.parametrize("how", SHAPED)
@pytest.mark.parametrize("plain", [hybrid_2d(0, (4, 4)), hybrid_3d((2, 2, 2))], ids=["2D", "3D"])
def test_a_forest_whose_shapes_take_turns(plain, how, tmp_path):
    plain = tagged(plain, {}, {"left": lambda x, y, z: x == 0})
    meshes = SHAPED[how](plain), SHAPED[how](plain).reordered(), SHAPED[how](plain.reordered())
    shapes = forest.new(meshes[1]).shapes
    assert (shapes[1:] != shapes[:-1]).sum() >= len(set(shapes))
    near = forest.criteria.near_sphere((0.1, 0.4, 0.3)[: plain.dim], 0.3)
    grids = [forest.adapt(forest.new(own), near, recursive=True, max_level=2) for own in meshes]
    first, *others = (forest.transition(own, conforming=True) for own in grids)
    for grid in others:
        forest.check(grid)
        found = forest.locate(grid, first.centroids)
        assert grid.volumes[found] == pytest.approx(first.volumes)
        assert len(forest.nodes(grid, 2)) == len(forest.nodes(first, 2))
        assert forest.faces(grid).areas.sum() == pytest.approx(forest.faces(first).areas.sum())
    forest.save(grid, tmp_path / "a.forest")
    loaded = forest.load(tmp_path / "a.forest", mapping=np.expm1 if how == "mapped" else None)[0]
    for copy in loaded, pickle.loads(pickle.dumps(grid)):
        assert forest.checksum(copy) == forest.checksum(grid)
        assert np.array_equal(copy.corners, grid.corners, equal_nan=True)


def test_periodic_pairs_follow():
    coarse = scrambled(forest.brick((2, 2, 2), "prism", periodic=True), 0).reordered()
    grid = refined_at_random(forest.new(coarse), 0, 1)
    assert brute_force.reported_faces(grid) == brute_force.touching_faces(grid)


def test_columns_stay_together_from_the_shell(tmp_path):
    forest.write(forest.new(scrambled(forest.brick((3, 3, 4)), 0)), tmp_path / "a.msh")
    paths = [str(tmp_path / name) for name in ("a.msh", "a.forest")]
    assert main(["refine", paths[0], "--layered", "z", "--reorder", "-o", paths[1]]) == 0
    grid = forest.load(paths[1])[0]
    assert grid.columns.tolist() == np.repeat(range(9), 4).tolist()
    assert grid.layers.tolist() == [0, 1, 2, 3] * 9


@pytest.mark.parametrize("times", [1, 2])
def test_layers_and_columns_follow_each_reordering(times):
    coarse = scrambled(forest.brick((3, 3, 4), upper=(3, 3, 4)), 0).layered("z")
    for _ in range(times):
        coarse = coarse.reordered()
    grid = forest.new(coarse, schemes=["hex-layered"])
    boxes = np.floor(grid.centers).reshape(9, 4, 3)
    assert (boxes[:, :, :2] == boxes[:, :1, :2]).all()
    assert grid.layers.tolist() == boxes[:, :, 2].ravel().tolist()
    assert grid.columns.tolist() == np.repeat(range(9), 4).tolist()


def test_a_stored_forest_whose_shapes_take_turns():
    grid = forest.load(Path(__file__).parents[1] / "io/data/version2_reordered.forest")[0]
    assert grid.shapes.tolist() == ["tri", "tri", "quad", "tri", "tri"]
    assert np.floor(grid.centers[:, 0]).tolist() == [0, 0, 1, 2, 2]
