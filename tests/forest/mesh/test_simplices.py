from itertools import combinations

import numpy as np
import pytest
import skfem
from hypothesis import given
from kinds import each_kind, forest_of
from samples import hybrid_3d, refined_at_random, scrambled, seeds
from skfem.models import laplace

import forest
import schemes


def signed_sizes(points, connectivity):
    dim = connectivity.shape[1] - 1
    arms = points[connectivity[:, 1:], :dim] - points[connectivity[:, :1], :dim]
    return np.linalg.det(arms) / (1, 2, 6)[dim - 1]


@each_kind(but=["hex-peano"])
@given(seed=seeds)
def test_simplices_fill_their_cells_and_match(kind, seed):
    grid = forest.transition(forest_of(kind, seed, steps=2), conforming=True)
    points, connectivity, cells = forest.simplices(grid)
    sizes, dim = signed_sizes(points, connectivity), grid.coarse.dim
    assert sizes.min() > 0
    assert np.allclose(np.bincount(cells, sizes), grid.volumes)
    faces = connectivity[:, list(combinations(range(dim + 1), dim))].reshape(-1, dim)
    centres = points[faces].mean(axis=1) + 1e-9 / 3
    centres = (centres % 1 if grid.coarse.periodic else centres).round(8)
    centres, uses = np.unique(centres, axis=0, return_counts=True)
    on_wall = np.isin(centres[:, :dim], (0, 1)).any(axis=1) & (not grid.coarse.periodic)
    assert np.array_equal(uses, 2 - on_wall)


def test_scikit_fem_reproduces_a_linear_solution():
    grid = refined_at_random(forest.new(scrambled(hybrid_3d(), 1, jitter=0.03)), 1, each=12)
    points, tetrahedra, _ = forest.simplices(forest.transition(grid, conforming=True))
    mesh = skfem.MeshTet(points.T.copy(), tetrahedra.T.copy())
    basis, exact = skfem.Basis(mesh, skfem.ElementTetP1()), points @ [1, -2, 3]
    on_wall = (abs(points - 0.5) > 0.46).any(axis=1)
    assert on_wall[mesh.boundary_nodes()].all()
    assert len(mesh.interior_nodes()) > 200
    given = np.where(on_wall, exact, 0)
    solution = skfem.solve(*skfem.condense(laplace.assemble(basis), x=given, D=basis.get_dofs()))
    assert abs(solution - exact).max() < 1e-12


def test_distorted_cells_get_a_centre():
    grid = forest.new(scrambled(forest.brick((5, 5, 5)), 0, jitter=0.06))
    points, connectivity, _ = forest.simplices(grid)
    assert len(points) > 6**3
    assert signed_sizes(points, connectivity).min() > 0


def test_hanging_nodes_are_refused():
    with pytest.raises(forest.ForestError, match="conforming=True"):
        forest.simplices(forest.transition(forest_of("hex", 0)))


@pytest.mark.parametrize("shape", ["quad", "hex", "prism", "pyramid"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_tuned_faces_take_their_shorter_diagonals(shape, sign):
    box = forest.brick((2, 2, 2)[: 2 + (shape != "quad")], shape)
    shear = np.eye(3) + sign * np.array([[0, 0, 0], [0.4, 0, 0], [0.3, 0.2, 0]])
    grid = forest.new(scrambled(forest.CoarseMesh(box.points @ shear, box.cells), 0).tuned())
    points, connectivity, _ = forest.simplices(grid)
    pairs = list(combinations(range(connectivity.shape[1]), 2))
    edges = set(map(frozenset, connectivity[:, pairs].reshape(-1, 2).tolist()))
    cell = next(each for each in schemes.SHAPES if each.name == shape)
    faces = [face for face in cell.faces if len(face) == 4] or [range(4)]
    for a, b, c, d in forest.nodes(grid).connectivity[:, faces].reshape(-1, 4).tolist():
        first, second = np.linalg.norm(points[[a, b]] - points[[d, c]], axis=1)
        if max(first, second) > 1.06 * min(first, second):
            assert frozenset((a, d) if first < second else (b, c)) in edges


@pytest.mark.parametrize("periodic", [False, True])
@given(seed=seeds)
def test_tuned_simplices_of_distorted_cells_match_and_need_no_more_points(periodic, seed):
    box = forest.brick((4, 4, 4), periodic=periodic)
    is_inside = (abs(box.points - 0.5) < 0.4).all(axis=1, keepdims=True)
    points = box.points + is_inside * np.random.default_rng(seed).uniform(-0.04, 0.04, (125, 3))
    grid = forest.new(forest.CoarseMesh(points, box.cells, periodic=box.periodic).tuned())
    points, connectivity, _ = forest.simplices(grid)
    assert len(points) == 125
    assert signed_sizes(points, connectivity).min() > 0
    assert signed_sizes(points, connectivity).sum() == pytest.approx(1)
    centres = points[connectivity[:, list(combinations(range(4), 3))]].mean(axis=2) + 1e-9 / 3
    centres = (centres % 1 if periodic else centres).reshape(-1, 3).round(8)
    assert (np.unique(centres, axis=0, return_counts=True)[1] == 1).sum() == 192 * (not periodic)
