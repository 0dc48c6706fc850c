from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from kinds import SHAPES, each_kind, forest_of, warped_forest
from samples import box_of, refined_at_random, seeds

import forest
from forest.multiresolution import basis, decode, encode, project
from schemes.reference.shapes import shape_named


def polynomial(degree, dim, seed=0):
    powers = np.array([p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree])
    factors = np.random.default_rng(seed).uniform(-1, 1, len(powers))
    return lambda points: (points[:, None, :dim] ** powers).prod(axis=2) @ factors


def smooth(points):
    return np.sin(2 * points[:, 0] + 0.3) * np.exp(points[:, 1] - 0.5 * points[:, 2])


def largest(scales):
    return np.array([abs(details).max() for details in scales.details])


@each_kind()
@pytest.mark.parametrize("moments", [1, 2, 3])
def test_decoding_gives_the_values_back(kind, moments):
    grid = forest_of(kind, moments)
    values = np.random.default_rng(0).normal(size=(len(grid), 2))
    scales = encode(grid, values, moments)
    assert sum(np.count_nonzero(own[..., 0]) for own in scales.details) == len(grid) - len(
        grid.coarse
    )
    same, decoded = decode(scales)
    assert same is grid
    assert abs(decoded - values).max() < 1e-12
    assert scales.roots.volumes @ scales.root_values == pytest.approx(grid.volumes @ values)


@pytest.mark.parametrize("counts", [(3,), (2, 3), (2, 1, 2)])
@pytest.mark.parametrize("moments", [3, 5])
@settings(max_examples=4)
@given(seeds)
def test_bricks_give_the_values_back(counts, moments, seed):
    random = np.random.default_rng(seed)
    coarse = forest.brick(counts, periodic=random.random(len(counts)) < 0.5)
    grid = refined_at_random(forest.new(coarse), seed, steps=4)
    values = random.normal(size=len(grid))
    assert abs(decode(encode(grid, values, moments))[1] - values).max() < 1e-12


@pytest.mark.parametrize(
    ("moments", "cell", "first", "weights"),
    [
        (3, 0, 0, np.array([3, -4, 1]) / 8),
        (3, 3, 2, np.array([1, 0, -1]) / 8),
        (3, 6, 4, np.array([-1, 4, -3]) / 8),
        (5, 0, 0, np.array([65, -122, 88, -38, 7]) / 128),
        (5, 1, 0, np.array([7, 30, -52, 18, -3]) / 128),
        (5, 3, 1, np.array([-3, 22, 0, -22, 3]) / 128),
        (5, 5, 2, np.array([3, -18, 52, -30, -7]) / 128),
        (5, 6, 2, np.array([-7, 38, -88, 122, -65]) / 128),
    ],
)
def test_the_published_stencils(moments, cell, first, weights):
    values = np.random.default_rng(0).random((7, 2))
    detail = encode(forest.new(forest.brick(7), 1), values.ravel(), moments).details[0][cell, 0]
    predicted = weights @ values.mean(axis=1)[first : first + moments]
    assert detail == pytest.approx((values[cell, 0] - values[cell, 1]) / 2 - predicted, abs=1e-15)


@pytest.mark.parametrize("scheme", ["line", "quad", "hex", "quad-hilbert", "quad-peano"])
@pytest.mark.parametrize("moments", [3, 5])
def test_polynomials_have_no_details_on_bricks(scheme, moments):
    dim = shape_named(scheme.partition("-")[0]).dim
    coarse = forest.brick((5, 6, 5)[:dim], lower=-1, upper=(1, 2, 0.5)[:dim])
    grid = refined_at_random(forest.new(coarse, 1, schemes=scheme), 0, steps=3, each=6)
    assert largest(encode(grid, project(grid, polynomial(moments - 1, dim)), moments)).max() < 1e-11
    assert largest(encode(grid, project(grid, polynomial(moments, dim)), moments))[0] > 1e-6


def test_levels_with_few_cells_use_the_order_that_fits():
    grid = forest.new(forest.brick((1, 1)), 4)
    for degree, first_exact in (0, 0), (1, 1), (2, 2), (3, 2), (4, 3):
        sizes = largest(encode(grid, project(grid, polynomial(degree, 2)), 5))
        assert (sizes < 1e-13).tolist() == [level >= first_exact for level in range(4)]


def test_a_periodic_brick_has_no_special_cells():
    grid = forest.new(forest.brick((8, 8), periodic=True), 1)
    values = np.random.default_rng(0).random((8, 8, 4))
    details, shifted = (
        encode(grid, np.roll(values, shift, (0, 1)).ravel(), 5).details[0].reshape(8, 8, 3)
        for shift in (0, (3, 5))
    )
    assert np.array_equal(np.roll(details, (3, 5), (0, 1)), shifted)


@pytest.mark.parametrize("kind", [*SHAPES, "hybrid2", "hybrid3"])
@pytest.mark.parametrize("moments", [1, 2, 3])
def test_polynomials_have_no_details_on_warped_meshes(kind, moments):
    coarse = warped_forest(kind, 1, steps=0).coarse
    grid = forest.new(coarse, 2)
    grid = refined_at_random(grid, 0, steps=1, each=10)
    scales = encode(grid, project(grid, polynomial(moments - 1, coarse.dim)), moments)
    assert largest(scales)[2:].max() < 1e-11
    scales = encode(grid, project(grid, polynomial(moments, coarse.dim)), moments)
    assert largest(scales)[2] > 1e-7


@pytest.mark.parametrize(
    ("kind", "moments"),
    [
        *product(["brick"], [1, 3, 5]),
        *product(["tri", "hybrid2"], [1, 2, 3]),
        ("tet", 2),
        ("tet", 3),
    ],
)
def test_details_of_smooth_data_decay(kind, moments):
    coarse = forest.brick((1, 1)) if kind == "brick" else box_of(kind)
    grid = forest.new(coarse, {"brick": 6, "tet": 4}.get(kind, 5))
    sizes = [abs(own).mean() for own in encode(grid, project(grid, smooth), moments).details]
    assert np.log2(sizes[-2] / sizes[-1]) == pytest.approx(moments, abs=0.35)


def test_transition_cells_are_averaged_first():
    plain = forest.balance(forest_of("hybrid2", 0))
    cut = forest.transition(plain, conforming=True)
    grid, values = decode(encode(cut, cut.centroids))
    assert forest.checksum(grid) == forest.checksum(plain)
    assert values == pytest.approx(plain.centroids)


@pytest.mark.parametrize(("shape", "moments"), [("quad", 1), ("quad", 3), ("quad", 5), ("tri", 3)])
def test_the_error_of_thresholding_follows_the_tolerance(shape, moments):
    grid = forest.new(forest.brick((2, 2), shape), 6 if shape == "quad" else 5)
    values = project(grid, lambda p: smooth(p) + (np.linalg.norm(p - 0.4, axis=1) < 0.6))
    scales, kept = encode(grid, values, moments), []
    for tolerance in 1e-1, 1e-2, 1e-3, 1e-4:
        fewer = scales.thresholded(tolerance)
        error = grid.volumes @ abs(decode(fewer)[1] - values)
        assert error < 0.3 * tolerance * abs(values).max()
        kept.append(sum(map(np.count_nonzero, fewer.details)))
    assert kept == sorted(set(kept))
    assert kept[0] < len(grid) / 5


@each_kind(but=["tri-kites"])
@pytest.mark.parametrize("degree", [0, 2])
def test_multiwavelets(kind, degree):
    grid = forest_of(kind, 0)
    coefficients = project(grid, polynomial(degree, grid.coarse.dim), degree)
    scales = encode(grid, coefficients, degree=degree)
    assert largest(scales).max() < 1e-12
    assert scales.root_values == pytest.approx(
        project(scales.roots, polynomial(degree, grid.coarse.dim), degree), abs=1e-12
    )

    noise = np.random.default_rng(0).normal(size=(*coefficients.shape, 2))
    scales = encode(grid, noise, degree=degree)
    assert abs(decode(scales)[1] - noise).max() < 1e-11
    parts = [(scales.roots, scales.root_values), *zip(scales.cells, scales.details, strict=True)]
    energy = sum(cells.volumes @ (own**2).reshape(len(own), -1).sum(1) for cells, own in parts)
    assert energy == pytest.approx(grid.volumes @ (noise**2).sum(axis=(1, 2)))


@pytest.mark.parametrize("shape", SHAPES)
def test_the_basis_is_orthonormal_and_gives_the_function_back(shape):
    grid = forest.new(box_of(shape))
    rule, function = forest.quadrature(grid, 12), polynomial(6, grid.coarse.dim)
    table = basis(shape, 6, rule.reference_points[rule.kinds[0]])
    gram = table.T * rule.weights[0] / grid.volumes[0] @ table
    assert abs(gram - np.eye(len(gram))).max() < 1e-9
    assert table @ project(grid, function, 6)[0] == pytest.approx(function(rule.points[0]))


def test_refuses_bad_input():
    grid, triangles = (forest.new(forest.brick((1, 1), shape), 1) for shape in ("quad", "tri"))
    ones = np.ones(4)
    for call, cause in [
        (lambda: encode(grid, [1, 2, np.nan, 4]), "values must be finite, but entry 2 is NaN"),
        (lambda: encode(grid, [1, np.inf, 3, 4]), "entry 1 is infinite"),
        (lambda: encode(grid, ones[1:]), "values must have length 4"),
        (lambda: encode(grid, ones, 4), "every mesh has 1, 2 and 3"),
        (lambda: encode(triangles, np.ones(8), 5), "moments=5 is not offered"),
        (lambda: encode(grid, ones, degree=1), r"shape \(n, 3, ...\)"),
        (lambda: encode(grid, ones, degree=9), "0 to 6"),
        (lambda: encode(forest_of("tri-kites", 0), ones, degree=1), "do not nest"),
        (lambda: encode(grid, ones).thresholded(-1), "tolerance must be a number of at least 0"),
        (lambda: encode(grid, ones).thresholded(1, scale=[1, 2]), "scale must be"),
        (lambda: decode(ones), "make them with encode"),
        (lambda: project(grid, lambda points: 1), "gave shape"),
    ]:
        with pytest.raises(forest.ForestError, match=cause):
            call()
