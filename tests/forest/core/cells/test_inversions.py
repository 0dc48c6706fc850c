"""A transition gives positive cells, or says why it cannot."""

import awkward
import brute_force
import numpy as np
import pytest
from awkward import FLAT_KINDS, SOLID_KINDS, added_leaves_allowed, polar, ring
from hypothesis import given, settings
from reference import ROOT, for_meshes, for_parts, read
from samples import refined_at_random, scrambled, seeds

import forest
from forest.core.cells import inversions
from forest.core.hanging.cut_leaves import cut_leaves
from schemes.spatial.positivity import analytic_centers

each_mode = pytest.mark.parametrize("conforming", [False, True])


def assert_mended(grid, conforming):
    with added_leaves_allowed():
        cut = forest.transition(grid, conforming=conforming)
    forest.check(cut)
    assert forest.quality(cut).min() > 0
    assert np.array_equal(forest.locate(cut, cut.centroids), np.arange(len(cut)))
    assert not conforming or len(forest.nodes(cut).hanging) == 0
    return cut


@pytest.mark.parametrize("make", ["thin_arc", "second_order_arc", "twisted_plate"])
@pytest.mark.parametrize("kind", FLAT_KINDS + SOLID_KINDS)
@settings(max_examples=max(settings().max_examples // 3, 1))
@given(seed=seeds)
def test_thin_twisted_and_curved_trees(make, kind, seed):
    grid = refined_at_random(forest.new(getattr(awkward, make)(kind, seed)), seed, 2)
    for conforming in False, True:
        assert_mended(grid, conforming)


@for_meshes()
def test_public_meshes(entry):
    coarse = read(entry)
    grid = refined_at_random(forest.new(coarse), 1, 2, each=len(coarse) // 8 + 1)
    for conforming in False, True:
        assert_mended(grid, conforming)


@for_parts()
@each_mode
def test_engineering_parts(path, conforming):
    roots = forest.new(forest.read_mesh(path))
    assert_mended(refined_at_random(roots, 0, 2, each=len(roots) // 8), conforming)
    if path.name.startswith("layers"):
        faces = forest.faces(roots)
        at_wall = np.isin(np.arange(len(roots)), faces.cells[faces.tagged("wall"), 0])
        assert_mended(forest.adapt(roots, at_wall), conforming)


@each_mode
@pytest.mark.parametrize("shape", ["tri", "quad", "hex", "prism"])
@pytest.mark.filterwarnings("ignore:.*do not nest")
def test_one_warning_counts_the_added_leaves(shape, conforming):
    grid = ring(shape)
    with pytest.warns(forest.ForestWarning, match="too thin, twisted or curved") as caught:
        cut = forest.transition(grid, conforming=conforming)
    leaves = forest.adapt(cut, np.zeros(len(cut)))
    (warning,) = caught
    assert f"added {len(leaves) - len(grid)} leaves" in str(warning.message)
    assert warning.filename == __file__
    again = forest.transition(leaves, conforming=conforming)
    assert forest.checksum(again) == forest.checksum(cut)
    assert forest.transfer(np.ones(len(grid)), grid, cut).min() > 0


def test_thin_triangles_in_a_plane_are_counter_clockwise():
    grid = forest.new(awkward.skewed_arc(), 1)

    def areas(cells):
        arms = cells.corners[:, 1:3] - cells.corners[:, :1]
        return np.cross(arms[:, 0], arms[:, 1])[:, 2]

    assert areas(grid).min() < 0
    assert np.array_equal(forest.quality(grid) < 0, areas(grid) < 0)
    assert areas(assert_mended(grid, True)).min() > 0


def beside_a_refined_tree(shape, dim):
    """Halfway between the chords and the curve, the centre would lie outside its thin leaf."""
    box = forest.brick((1, 2, 1)[:dim], shape, lower=(1, 0, 0)[:dim], upper=(1.01, 0.8, 1)[:dim])
    return forest.adapt(forest.new(box.mapped(polar)), np.arange(len(box)) < len(box) / 2)


@pytest.mark.parametrize(("shape", "dim"), [("quad", 2), ("hex", 3)])
def test_a_better_centre_saves_refining(shape, dim, tmp_path):
    grid = beside_a_refined_tree(shape, dim)
    cut = forest.transition(grid)
    assert len(cut.internal.leaves) == len(grid)
    assert forest.quality(cut).min() > 0
    assert set(cut.transition_types) == {0, 2 ** (2 * dim - 3)}
    assert not cut.fallbacks.any()
    assert cut.centers == pytest.approx(np.nanmean(cut.corners, axis=1))
    nodes = forest.nodes(cut)
    assert np.nanmax(abs(nodes.points[nodes.connectivity] - cut.corners)) < 1e-14
    assert np.array_equal(cut.select([len(cut) - 1]).corners[0], cut.corners[-1], equal_nan=True)
    faces = forest.faces(cut)
    cells, numbers = brute_force.all_faces(cut)
    assert len(forest.face_neighbors(cut, cells, numbers).cells) == 2 * (~faces.boundary).sum()
    forest.save(cut, tmp_path / "cut.forest")
    loaded, _ = forest.load(tmp_path / "cut.forest", mapping=polar)
    assert np.array_equal(loaded.corners, cut.corners, equal_nan=True)


def test_the_centre_of_a_simplex_is_its_centroid_wherever_it_lies():
    corners = np.random.default_rng(0).normal(size=(50, 4, 3)) + 5
    functions = np.linalg.inv(np.insert(corners, 3, 1, axis=2)).mT.reshape(-1, 4)
    found = analytic_centers(functions[:, 3], functions[:, :3], np.arange(0, 201, 4))
    assert found == pytest.approx(corners.mean(axis=1), abs=1e-7)
    empty = analytic_centers(-functions[:, 3], -functions[:, :3], np.arange(0, 201, 4))
    assert not empty.any()


def tangled_pair(dim):
    coarse = forest.brick((2, 1, 1)[:dim], upper=(2, 1, 1)[:dim])
    points = coarse.points.copy()
    points[-1, :dim] = (1.2, 0.2, 0.2)[:dim]
    return forest.new(forest.CoarseMesh(points, coarse.cells), 1)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("curved", [False, True])
def test_a_tangled_tree_is_named_and_not_refined(dim, curved):
    grid = tangled_pair(dim)
    grid = forest.new(grid.coarse.mapped(np.positive), 1) if curved else grid
    with pytest.warns(forest.ForestWarning, match="^some cells are inverted.*tree 1 is"):
        assert len(forest.transition(grid)) == len(grid)
    with pytest.raises(forest.ForestError, match="tree 1 is so distorted"):
        forest.transition(grid, conforming=True)


@each_mode
def test_flat_corners_on_the_axis_of_a_mapping_only_warn(conforming):
    disc = forest.brick((1, 8), upper=(1, 2 * np.pi), periodic=(False, True)).mapped(polar)
    with pytest.warns(forest.ForestWarning, match="flat: tree 0 .* 1, 2, 3, 4, 5 and 2 more"):
        assert len(forest.transition(forest.new(disc, 2), conforming=conforming)) == 128


@each_mode
def test_affine_trees_are_not_measured(conforming, monkeypatch):
    monkeypatch.delattr(inversions, "suspects")
    coarse = forest.brick((2, 2, 2), "prism", upper=(1, 1, 1e-9))
    cut = forest.transition(refined_at_random(forest.new(coarse), 0), conforming=conforming)
    assert cut.volumes.min() > 0


@each_mode
@pytest.mark.parametrize("kind", ["quad", "hex", "prism", "pyramid", "tet+curved", "hex+curved"])
def test_leaves_that_are_passed_over_have_a_wide_margin(kind, conforming):
    shape, _, curved = kind.partition("+")
    coarse = scrambled(forest.brick((2, 2) if shape == "quad" else (2, 2, 2), shape), 0, 0.12)
    coarse = awkward.second_order(awkward.thin_arc(shape, 0, 10)) if curved else coarse
    grid = refined_at_random(forest.new(coarse, 1), 0, 4, each=100)
    layout = grid.internal.layout.in_mode("conforming" if conforming else "faces")
    leaves, types, _ = cut_leaves(grid, layout)
    passed_over = np.delete(np.arange(len(leaves)), inversions.suspects(layout, leaves, types))
    assert len(passed_over) > 500
    assert inversions.positivity(layout, leaves[passed_over], types[passed_over]).min() > 0.03


def test_a_checkpoint_with_inverted_cells_opens_as_it_was_saved():
    grid, fields = forest.load(
        ROOT / "tests/forest/io/data/version1_inverted.forest", mapping=polar
    )
    assert grid.volumes == pytest.approx(fields["volumes"], rel=1e-12)
    assert (grid.volumes < 0).any()
    assert_mended(forest.adapt(grid, np.zeros(len(grid))), False)


@pytest.mark.filterwarnings("ignore:.*do not nest")
def test_transfer_from_inverted_leaves_warns():
    grid = forest.new(awkward.thin_arc("pyramid", 2))
    assert grid.volumes.min() < 0
    with pytest.warns(forest.ForestWarning, match="inverted cells, the first in tree"):
        forest.transfer(np.ones(len(grid)), grid, forest.new(grid.coarse, 2))
