from itertools import product
from math import prod

import numpy as np
import pytest
from brute_force import mapped
from hypothesis import given, settings
from kinds import SHAPES, each_kind, each_mode, forest_of, in_mode, warped_forest
from samples import seeds

import forest
from schemes.reference.shapes import shape_named


def powers(dim, degree):
    return [p for p in product(range(degree + 1), repeat=dim) if sum(p) == degree]


def monomial(points, power):
    return (points[..., : len(power)] ** power).prod(axis=-1)


@each_kind()
@each_mode
def test_monomials_over_the_unit_box(kind, mode):
    grid = in_mode(forest_of(kind, 0, steps=2), mode)
    for degree in 0, 1, 4:
        rule = forest.quadrature(grid, degree)
        assert rule.weights.min() > 0
        for power in powers(grid.coarse.dim, degree):
            total = (rule.weights * monomial(rule.points, power)).sum()
            assert total == pytest.approx(1 / prod(p + 1 for p in power), rel=1e-12)


@pytest.mark.parametrize("kind", [*SHAPES, "hybrid2", "hybrid3"])
@each_mode
@pytest.mark.parametrize("degree", [1, 2, 3, 5, 6])
def test_cells_and_faces_agree_on_the_divergence_theorem(kind, mode, degree):
    grid = in_mode(warped_forest(kind, degree, steps=1), mode)
    faces = forest.faces(grid)
    inside, around = forest.quadrature(grid, degree - 1), forest.face_quadrature(faces, degree)
    direction = np.array([0.9, -0.5, 0.7])
    source = degree * (inside.weights * (inside.points @ direction) ** (degree - 1)).sum(axis=1)
    flux = (around.weights * (around.points @ direction) ** degree * around.normals[..., 0]).sum(1)
    net = np.bincount(faces.cells.ravel() + 1, np.column_stack([flux, -flux]).ravel())[1:]
    assert net == pytest.approx(direction[0] * source, abs=1e-13)
    assert inside.weights.sum(axis=1) == pytest.approx(grid.volumes)


@pytest.mark.parametrize("kind", ["line", "hybrid2", "hybrid3"])
def test_jacobians_are_the_derivatives_of_the_points(kind):
    grid = warped_forest(kind, 0)
    rule, cells = forest.quadrature(grid, 2), np.arange(len(grid))
    reference = rule.reference_points[rule.kinds]
    assert np.array_equal(np.array(rule.shapes)[rule.kinds], grid.shapes)
    assert mapped(grid, cells, reference) == pytest.approx(rule.points)
    for axis, step in enumerate(1e-6 * np.eye(3)[: grid.coarse.dim]):
        change = mapped(grid, cells, reference + step) - mapped(grid, cells, reference - step)
        assert abs(change / 2e-6 - rule.jacobians[..., axis]).max() < 1e-8


@each_kind()
@each_mode
@settings(max_examples=3)
@given(seeds)
def test_both_sides_have_the_same_points(kind, mode, seed):
    grid = in_mode(forest_of(kind, seed, steps=2 if mode else 4), mode)
    faces = forest.faces(grid)
    rule, inner = forest.face_quadrature(faces, 3 + seed % 5), ~faces.boundary
    first = mapped(grid, faces.cells[:, 0], rule.reference_points[:, 0])
    second = mapped(grid, faces.cells[inner, 1], rule.reference_points[inner, 1])
    assert abs(first - rule.points).max() < 1e-13
    gaps = first[inner] - second
    assert abs(gaps - gaps.round() * faces.periodic[inner, None, None]).max() < 1e-13
    assert np.array_equal(rule.table_shapes[rule.subfaces][inner], grid.shapes[faces.cells[inner]])


@each_mode
def test_the_table_of_balanced_forests_can_be_reused(mode):
    grids = [in_mode(forest.balance(forest_of("pyramid", seed, 2)), mode) for seed in (0, 1)]
    first, second = (forest.face_quadrature(forest.faces(grid), 2) for grid in grids)
    assert np.array_equal(first.table, second.table)
    for name, points in zip(first.table_shapes, first.table, strict=True):
        planes = shape_named(name).planes
        assert (points @ planes[:, :3].T - planes[:, 3]).max(axis=1) == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("degree", [-1, 1.5, "2", 1000])
def test_refuses_bad_degrees(degree):
    grid = forest.new(forest.brick(1))
    with pytest.raises(forest.ForestError, match="degree must be"):
        forest.quadrature(grid, degree)
    with pytest.raises(forest.ForestError, match="degree must be"):
        forest.face_quadrature(forest.faces(grid), degree)
    with pytest.raises(forest.ForestError, match=r"make them with faces\(grid\)"):
        forest.face_quadrature(grid, 1)
