"""Whole pipelines on meshes of several shapes, and on shapes that are far from ideal."""

import brute_force
import numpy as np
import pytest
from custom import CUSTOM
from hypothesis import given
from reference import for_meshes, read
from samples import hybrid_2d, hybrid_3d, refined_at_random, scrambled, seeds

import forest
from schemes import permutations


def run_pipeline(coarse, seed, volume, each=3):
    plain = refined_at_random(forest.new(coarse), seed, each=each)
    balanced = forest.balance(plain)
    assert forest.checksum(balanced) == forest.checksum(brute_force.balanced(plain))
    for grid in plain, forest.transition(balanced):
        forest.check(grid)
        assert brute_force.reported_faces(grid) == brute_force.touching_faces(grid)
        assert grid.volumes.sum() == pytest.approx(volume, rel=1e-11)
        sizes = forest.to_pyvista(grid).compute_cell_sizes()
        assert sizes["Volume" if coarse.dim == 3 else "Area"].min() > 0


@for_meshes(lambda entry: "pyramid" in entry["cells"])
def test_public_meshes_with_pyramids(entry):
    run_pipeline(read(entry), 0, entry["volume"], each=20)


@given(seed=seeds)
def test_warped_hybrid_mesh(seed):
    coarse = scrambled(hybrid_3d((2, 1, 2)), seed, jitter=0.04)
    run_pipeline(coarse, seed, forest.new(coarse).volumes.sum())


@pytest.mark.parametrize("corner", [(1.8, 1.4, 0), (1, 1, 0.3), (0.7, 0.8, -0.3)], ids=str)
def test_two_pyramids_on_a_skewed_or_warped_base(corner):
    points = np.array([(0, 0, 0), (1, 0, 0), corner, (0, 1, 0), (0.4, 0.5, 1), (0.6, 0.4, -1)])
    coarse = forest.CoarseMesh(points, {"pyramid": [[0, 1, 2, 3, 4], [0, 1, 2, 3, 5]]})
    # The base cancels, which leaves four tetrahedra round the axis.
    arms = [points[[v, (v + 1) % 4, 4]] - points[5] for v in range(4)]
    volume = abs(np.linalg.det(arms).sum()) / 6
    run_pipeline(coarse, 1, volume)
    assert forest.to_pyvista(forest.new(coarse, 4)).compute_cell_sizes()["Volume"].min() > 0


@given(seed=seeds)
def test_a_folded_surface_of_triangles_and_quads(seed):
    flat = hybrid_2d(seed, (2, 2))
    points = flat.points.copy()
    points[:, 2] = abs(points[:, 0] - 0.5)
    run_pipeline(scrambled(forest.CoarseMesh(points, flat.cells), seed), seed, 2**0.5)


def test_the_sample_meshes_meet_in_every_orientation():
    seen = {3: set(), 4: set()}
    for seed in range(12):
        coarse = scrambled(hybrid_3d((2, 1, 2)), seed)
        for block in coarse.internal.topology.blocks:
            for face, vertices in enumerate(block.shape.faces):
                seen[len(vertices)] |= set(
                    coarse.internal.topology.connection.orientations[block.trees, face]
                )
    assert {corners: len(found - {-1}) for corners, found in seen.items()} == {
        corners: len(permutations(corners)) for corners in seen
    }


def test_schemes_that_cut_shared_faces_differently_are_refused():
    with pytest.raises(forest.ForestError, match="split their shared faces differently"):
        forest.new(hybrid_2d(0), schemes=["quad-peano"])
    grid = forest.new(hybrid_2d(0), schemes=["quad-peano", CUSTOM["tri-nine"]])
    grid = forest.transition(refined_at_random(grid, 0))
    assert brute_force.reported_faces(grid) == brute_force.touching_faces(grid)


def test_faces_that_are_never_cut_never_hang():
    grid = refined_at_random(
        forest.new(forest.brick((2, 2), "tri"), schemes=CUSTOM["tri-uncut"]), 0
    )
    cut = forest.transition(grid)
    assert not cut.transition_types.any()
    assert brute_force.reported_faces(cut) == brute_force.touching_faces(cut)
