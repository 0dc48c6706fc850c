"""The conforming transition of tuned meshes."""

import pickle
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import brute_force
import numpy as np
import poisson
import pytest
from hypothesis import given
from kinds import forest_of
from patterned import EXAMPLES
from poisson import ForestRefiner, error_at, mean_ratios
from reference import SHARED, for_meshes, judge, read
from samples import (
    box_of,
    extruded,
    hybrid_2d,
    hybrid_3d,
    quarter_cylinder,
    refined_at_random,
    scrambled,
    seeds,
    stretched,
)

import forest
import schemes

FAULTS = "hanging_on_faces", "hanging_on_edges", "inverted", "overused_faces", "duplicate_points"


def closed(coarse, seed=0, steps=3, each=3, **options):
    grid = refined_at_random(forest.new(coarse, **options), seed, steps, each)
    return forest.transition(grid, conforming=True)


def leaves_of(grid):
    return forest.adapt(grid, np.zeros(len(grid)))


def assert_conforms(grid):
    """Each face has one neighbour that matches it corner for corner, or is on the boundary."""
    forest.check(grid)
    faces = forest.faces(grid)
    assert not faces.pieces.any()
    assert (
        faces.boundary.sum() == brute_force.faces_on_the_boundary(grid) - 2 * faces.periodic.sum()
    )
    assert not brute_force.hanging_points(grid)
    assert forest.quality(grid).min() > 0
    inner = ~faces.boundary
    assert faces.areas[inner] == pytest.approx(
        sizes_of_faces(grid, faces.cells[inner, 1], faces.local_faces[inner, 1]), rel=0.05
    )


def sizes_of_faces(grid, cells, numbers):
    sizes = np.empty((len(grid), 6))
    for rows, faces, corners in brute_force.entities(grid, "face"):
        spans = corners[:, -1] - corners[:, 0]
        if corners.shape[1] > 2:
            spans = np.cross(spans, corners[:, 1] - corners[:, 2]) / 2
        sizes[rows, faces] = np.linalg.norm(spans, axis=1)
    return sizes[cells, numbers]


@pytest.mark.parametrize("shape", ["tri", "quad", "tet", "hex", "prism", "pyramid"])
@pytest.mark.parametrize("seed", range(2))
def test_periodic_forests_of_every_shape(shape, seed):
    grid = forest.transition(forest_of(f"{shape}+periodic+tuned", seed, 2), conforming=True)
    assert_conforms(grid)
    assert brute_force.reported_faces(grid) == brute_force.touching_faces(grid)


@given(seed=seeds)
def test_tetrahedra_are_closed_by_tetrahedra_between_corners_and_middles(seed):
    grid = closed(scrambled(forest.brick((2, 2, 1), "tet"), seed, jitter=0.08).tuned(), seed)
    assert set(grid.shapes) == {"tet"}
    assert forest.nodes(grid).connectivity.shape[1] == 4
    corners = leaves_of(grid).corners
    middles = (corners[:, :, None] + corners[:, None]).reshape(-1, 3) / 2
    assert brute_force.rounded(grid.corners.reshape(-1, 3)) <= brute_force.rounded(middles)
    assert_conforms(grid)


@pytest.mark.parametrize("shape", ["tri", "tet"])
def test_a_face_takes_its_shorter_diagonal(shape):
    grid = closed(scrambled(box_of(shape), 1, jitter=0.08).tuned(), each=4)
    edges = brute_force.rounded(
        np.vstack(
            [
                grid.corners[:, pair].mean(axis=1)
                for pair in combinations(range(grid.coarse.dim + 1), 2)
            ]
        )
    )
    nodes, count = brute_force.rounded(forest.nodes(grid).points), 0
    for leaf in leaves_of(grid).corners:
        for face in combinations(leaf, 3):
            for tip, a, b in (np.roll(face, n, axis=0) for n in range(3)):
                middles = np.array([tip + b, tip + a, a + b]) / 2
                if [brute_force.rounded(m[None]) <= nodes for m in middles] == [True, True, False]:
                    shorter = np.linalg.norm(middles[:2] - [a, b], axis=1).argmin()
                    count += 1
                    middle = ([a, b][shorter] + middles[shorter]) / 2
                    assert brute_force.rounded(middle[None]) <= edges
    assert count > 2


@pytest.mark.parametrize("seed", range(6))
def test_both_sides_of_a_seam_that_turns_take_one_diagonal(seed):
    grid = closed(quarter_cylinder().tuned(), seed, each=8)
    forest.check(grid)
    faces = brute_force.entities(grid, "face")
    centres = np.vstack([corners.mean(axis=1) for _, _, corners in faces])
    first, second = (centres[abs(centres[:, axis]) < 1e-12] for axis in (0, 1))
    assert brute_force.rounded(first[:, [1, 0, 2]] * [-1, 1, 1]) == brute_force.rounded(second)


@pytest.mark.parametrize("kind", ["hybrid2", "hybrid3", "tet"])
def test_curved_and_twisted_trees(kind):
    def bend(points):
        return points + 0.1 * np.sin(3 * points[:, [1, 0, 2]]) * (points.any(axis=0))

    grid = closed(scrambled(box_of(kind), 2, jitter=0.04).mapped(bend).tuned())
    forest.check(grid)
    assert forest.quality(grid).min() > 0
    assert forest.face_neighbors(grid, *brute_force.all_faces(grid)).counts.max() == 1
    assert len(forest.nodes(grid, 2).hanging) == 0
    assert kind != "tet" or set(grid.shapes) == {"tet"}


@for_meshes()
def test_public_mesh(entry):
    coarse = read(entry).tuned()
    grid = closed(coarse, each=len(coarse) // 16 + 1)
    report = judge(forest.to_pyvista(grid))
    assert [report[fault] for fault in FAULTS] == [0] * len(FAULTS)
    assert report["open_faces"] == brute_force.faces_on_the_boundary(grid)
    assert set(coarse.cells) != {"tet"} or set(grid.shapes) == {"tet"}


@pytest.mark.parametrize("shape", ["tri", "tet", "hex", "prism", "pyramid"])
def test_the_worst_cell_is_better_than_untuned(shape):
    plain = scrambled(forest.brick((3, 3, 3)[: 2 + (shape != "tri")], shape), 0, jitter=0.03)
    before, after = (forest.quality(closed(c, each=9)).min() for c in (plain, plain.tuned()))
    assert after > 1.1 * before


def test_the_worst_cell_does_not_fall_as_a_front_comes_and_goes():
    grid, worst = forest.new(scrambled(forest.brick((2, 2, 2), "tet"), 0, 0.05).tuned()), []
    for step in range(12):

        def near(cells, radius=0.3 + 0.15 * (step % 4)):
            distances = abs(np.linalg.norm(cells.centers, axis=1) - radius)
            return np.where(distances < cells.diameters / 3, 1, -1)

        grid = forest.adapt(grid, near, recursive=True, max_level=3)
        grid = forest.transition(grid, conforming=True)
        worst.append(mean_ratios(grid.corners).min())
    assert min(worst[4:]) > 0.999 * min(worst[:4]) > 0.3


@pytest.mark.parametrize("factor", [0.3, 0.15, 0.08])
def test_halving_stays_near_in_stretched_cells(factor):
    plain = stretched(scrambled(forest.brick((8, 8, 8), "tet"), 0, 0.015), (1, factor, 1))
    added = []
    for coarse in plain, plain.tuned():
        grid, point = forest.new(coarse), np.array([[0.47, 0.52 * factor, 0.51]])
        for _ in range(5):
            grid = forest.adapt(grid, np.arange(len(grid)) == forest.locate(grid, point)[0])
        added.append(len(forest.transition(grid, conforming=True)) - len(coarse))
    assert added[1] < 2.5 * added[0]


@pytest.mark.parametrize("shape", ["hex", "prism"])
@pytest.mark.filterwarnings("ignore:transition added")
def test_thin_curved_layers_are_not_refined_more_than_untuned(shape):
    def arch(points):
        radii, angles = 1 + 0.007 * points[:, 2], np.pi / 2 * points[:, 0]
        return np.column_stack([radii * np.sin(angles), points[:, 1], radii * np.cos(angles)])

    plain = forest.brick((12, 3, 3), shape).mapped(arch)
    before, after = (closed(coarse, steps=2) for coarse in (plain, plain.tuned()))
    assert len(leaves_of(after)) < 1.1 * len(leaves_of(before))
    assert forest.quality(after).min() > 0


def test_layers_keep_their_cells():
    plain = extruded(hybrid_2d(0), [0, 0.01, 0.03]).layered("z")
    before, after = (closed(coarse, layered=True) for coarse in (plain, plain.tuned()))
    assert np.array_equal(before.corners, after.corners, equal_nan=True)


def test_beside_a_users_scheme_faces_are_cut_as_usual():
    ends = (0, 1), (2, 3)
    prisms = [
        [0, ends[0], 4, 2, ends[1], 6],
        [ends[0], 5, 4, ends[1], 7, 6],
        [ends[0], 1, 5, ends[1], 3, 7],
    ]
    wedges = schemes.TransitionScheme("wedges", schemes.get("hex"), {(0, 1): prisms}, True)
    assert_conforms(closed(scrambled(hybrid_3d(), 0).tuned(), each=6, schemes=[wedges]))
    for scheme in EXAMPLES.values():
        grid = refined_at_random(forest.new(box_of(scheme.shape).tuned(), schemes=[scheme]), 0)
        if grid.coarse.dim == 2:
            assert_conforms(forest.transition(grid, conforming=True))


def test_the_tuned_scheme_can_be_named(tmp_path):
    scheme = schemes.get("hex").transition_scheme(tuned=True)
    grid = forest.transition(refined_at_random(forest.new(hybrid_3d(), schemes=[scheme]), 0))
    assert_conforms(grid)
    forest.save(grid, tmp_path / "a.forest")
    for copy in forest.load(tmp_path / "a.forest")[0], pickle.loads(pickle.dumps(grid)):
        assert forest.checksum(copy) == forest.checksum(grid)


def test_types_say_only_what_hangs_and_take_two_bytes():
    grid = closed(forest.brick((2, 2, 2), "tet").tuned())
    assert grid.internal.types.max() > 63 >= grid.transition_types.max()
    assert grid.nbytes <= 10 * len(leaves_of(grid)) + 8 * (len(grid.coarse) + 1)


def test_check_refuses_types_that_do_not_fit():
    grid = closed(scrambled(forest.brick((2, 2, 2), "tet"), 0, 0.05).tuned(), each=6)
    variants, types = grid.internal.layout.mode.cuttings[0].types.variants, grid.internal.types
    usual, diagonals = (
        table[schemes.SHAPES.index(schemes.get("tet").rule.cell)]
        for table in (variants.usual_types, variants.diagonals)
    )
    faces = forest.faces(leaves_of(grid))
    inner = np.setdiff1d(np.flatnonzero(types), faces.cells[faces.boundary, 0])
    refused = {"edge": 0, "diagonal": 0}
    for leaf in inner[:40]:
        mask = usual[types[leaf]]
        flipped = np.flatnonzero((usual == mask) & (diagonals != diagonals[types[leaf]]))
        for fault, wrong in [("edge", mask ^ 1), *(("diagonal", each) for each in flipped[:1])]:
            changed = np.where(np.arange(len(types)) == leaf, wrong, types).astype(types.dtype)
            with pytest.raises(forest.ForestError, match="do not match"):
                forest.check(replace(grid, internal=replace(grid.internal, types=changed)))
            refused[fault] += 1
    assert min(refused.values()) > 5


def test_transfer_conserves_between_tuned_and_untuned_patterns():
    plain = forest.brick((2, 2, 1))
    source, target = closed(plain, 1), closed(plain.tuned(), 1)
    values = np.random.default_rng(0).random(len(source))
    carried = forest.transfer(values, source, target)
    assert carried @ target.volumes == pytest.approx(values @ source.volumes, rel=1e-12)


def test_a_tuned_checkpoint_still_opens():
    """The file is never made again. Its field says where each cell was when it was saved."""
    grid, fields = forest.load(Path(__file__).parents[1] / "io/data/version3_tuned.forest")
    assert grid.coarse.is_tuned
    assert "pyramid-tall" in grid.schemes
    assert grid.centers == pytest.approx(fields["centre"], abs=1e-12)


def test_mark_takes_a_transition_cell_as_one():
    pair = forest.brick((2, 1), "tri")
    for coarse, is_pooled in (pair, False), (pair.tuned(), True):
        grid = forest.transition(forest.adapt(forest.new(coarse), [1, 0, 0, 0]), conforming=True)
        is_cut = grid.trees == grid.trees[grid.transition_types > 0][0]
        errors = np.where(is_cut, 1.0, 0.0)
        errors[0] = 1.2
        marks = forest.mark(grid, errors, refine=0.3)
        assert np.array_equal(marks > 0, is_cut if is_pooled else errors > 1)


@pytest.mark.shared
@pytest.mark.slow
@pytest.mark.skipif(not (SHARED / "peers/tets").exists(), reason="needs ../shared")
def test_tetrahedra_are_as_accurate_as_by_single_bisections():
    arrays = np.load(SHARED / "peers/tets/bored.npz")
    refiner = ForestRefiner(
        forest.CoarseMesh(arrays["p"], {"tet": arrays["t"]}).tuned(), "simplices"
    )
    # scikit-fem's error is 1.17, and dolfinx's 1.28.
    assert error_at(7000, refiner, poisson.peak((0.75, 0.5, 0.5))) < 1.17


@pytest.mark.slow
def test_hexahedra_are_nearly_as_accurate_as_with_tied_nodes():
    box, solution = forest.brick((2, 2, 2), lower=-1, upper=1), poisson.peak((0.2, 0.1, 0.3))
    tied, cut = (
        error_at(5000, ForestRefiner(box.tuned(), route, 1), solution)
        for route in ("tied", "conforming")
    )
    assert cut < 1.3 * tied
