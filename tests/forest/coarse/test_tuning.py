"""`coarse.tuned()`: the inner diagonals of tetrahedra, also of those in pyramids."""

import numpy as np
import pytest
from brute_force import rounded
from hypothesis import given
from poisson import mean_ratios
from samples import hybrid_3d, labelled, scrambled, seeds, stretched

import forest

CORNERS = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
PYRAMID = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 1]])


def worst_tetrahedron(coarse, level=2, **options):
    grid = forest.new(coarse, level, **options)
    return mean_ratios(grid.corners[grid.shapes == "tet", :4]).min()


@pytest.mark.parametrize("factors", [1, (1, 0.3, 4)], ids=["with ties", "stretched"])
@pytest.mark.parametrize("kind", ["tet", "pyramid", "hybrid"])
def test_refinement_does_not_depend_on_the_files_numbers(kind, factors):
    plain = stretched(hybrid_3d() if kind == "hybrid" else forest.brick((2, 1, 1), kind), factors)
    found = [rounded(forest.new(scrambled(plain, n).tuned(), 3).centers) for n in range(4)]
    assert all(centres == found[0] for centres in found)
    assert rounded(forest.new(scrambled(plain, 0), 3).centers) != found[0]


@given(seed=seeds)
def test_a_tetrahedron_takes_the_best_of_its_diagonals(seed):
    points = CORNERS + np.random.default_rng(seed).uniform(-0.3, 0.3, (4, 3))
    ways = [forest.CoarseMesh(points, {"tet": [[0, *np.roll([1, 2, 3], n)]]}) for n in range(3)]
    assert worst_tetrahedron(ways[0].tuned(), 3) == pytest.approx(max(map(worst_tetrahedron, ways)))


@pytest.mark.parametrize(
    ("factors", "shear", "name"),
    [
        ((1, 1, 0.5), 0, "pyramid"),
        ((1, 1, 4), 0.4, "pyramid-tall"),
        ((1, 1, 4), -0.4, "pyramid-tall"),
    ],
)
def test_a_pyramids_tetrahedra_take_the_best_of_theirs(factors, shear, name):
    points = PYRAMID * factors + np.outer(PYRAMID[:, 1], [shear, 0, 0])
    coarse = forest.CoarseMesh(points, {"pyramid": [range(5)]})
    children = forest.new(coarse, 1)
    corners = children.corners[children.shapes == "tet", :4].reshape(-1, 3)[:4]
    best = worst_tetrahedron(forest.CoarseMesh(corners, {"tet": [range(4)]}).tuned())
    assert forest.new(coarse.tuned()).schemes["pyramid"].name == name
    for named in [], ["pyramid-transition"]:
        assert worst_tetrahedron(coarse.tuned(), 3, schemes=named) == pytest.approx(best)
    assert (worst_tetrahedron(coarse, 3) < 0.9 * best) == (name == "pyramid-tall")


def test_the_trees_and_their_groups_stay():
    plain = labelled(scrambled(hybrid_3d((2, 1, 2)), 1), "wall")
    tuned = plain.tuned()
    assert (plain.is_tuned, tuned.is_tuned, repr(tuned).endswith(", tuned>")) == (False, True, True)
    assert tuned.groups == plain.groups
    before, after = forest.new(plain), forest.new(tuned)
    assert after.centers == pytest.approx(before.centers)
    assert np.array_equal(after.regions, before.regions)
    walls = [forest.faces(grid) for grid in (before, after)]
    assert len({frozenset(rounded(each.centers[each.tagged("wall.")])) for each in walls}) == 1
    assert forest.checksum(forest.new(tuned.tuned())) == forest.checksum(after)
    assert {"pyramid", "pyramid-tall"} < set(after.schemes)
    again = forest.new(tuned, schemes=list(after.schemes.values()))
    assert forest.checksum(again) == forest.checksum(after)


def test_a_mapping_counts_whenever_it_is_given():
    def squeeze(points):
        return points * [1, 0.2, 1] + points[:, [1, 2, 0]] * [0.6, 0, 0]

    plain = scrambled(forest.brick((2, 1, 1), "tet"), 1)
    due = worst_tetrahedron(forest.CoarseMesh(squeeze(plain.points), plain.cells).tuned())
    assert worst_tetrahedron(plain.mapped(squeeze).tuned()) == pytest.approx(due)
    assert worst_tetrahedron(plain.tuned().mapped(squeeze)) == pytest.approx(due)
    assert worst_tetrahedron(plain.mapped(squeeze)) < 0.95 * due
