import numpy as np
import pytest
from samples import refined_at_random

import forest
import schemes
from schemes import Curve, RuleScheme, SchemeError
from schemes.builtin import quad


def shared_corners(grid):
    """How many corners each cell has in common with the next."""
    corners = grid.corners
    return (abs(corners[1:, :, None] - corners[:-1, None]).max(axis=3) < 1e-12).sum(axis=(1, 2))


@pytest.mark.parametrize(
    ("name", "level"),
    [("quad-hilbert", 6), ("hex-hilbert", 4), ("quad-peano", 4), ("hex-peano", 3)],
)
def test_cells_along_the_curve_share_a_face(name, level):
    coarse = forest.brick((1, 1) if name.startswith("quad") else (1, 1, 1))
    assert set(shared_corners(forest.new(coarse, level, schemes=name))) == {2 ** (coarse.dim - 1)}
    grid = refined_at_random(forest.new(coarse, 1, schemes=name), 0, steps=5)
    lower, upper = grid.corners.min(axis=1), grid.corners.max(axis=1)
    overlaps = np.minimum(upper[1:], upper[:-1]) - np.maximum(lower[1:], lower[:-1])
    assert overlaps.min() > -1e-12
    assert set((overlaps > 1e-12).sum(axis=1)) == {coarse.dim - 1}


def test_triangles_along_sierpinskis_curve_touch():
    triangle = forest.CoarseMesh([[0, 0], [1, 0], [0, 1]], {"tri": [[0, 1, 2]]})
    shared = shared_corners(forest.new(triangle, 6, schemes="tri-sierpinski"))
    assert set(shared) == {1, 2}
    assert (shared == 1).mean() == pytest.approx(1 / 3, abs=0.01)


def test_transition_gives_the_same_cells_under_hilbert_as_under_morton():
    def cells(name):
        grid = forest.new(forest.brick((2, 1, 1)), 1, schemes=name)
        near = forest.criteria.near_sphere((0.4, 0.5, 0.45), 0.22, 0.2)
        grid = forest.transition(forest.adapt(grid, near, recursive=True, max_level=4))
        id_types = grid.internal.listed().ask(lambda s: s.element_id_type)
        columns = grid.centers, grid.transition_types, grid.subelement_ids, id_types
        return np.unique(np.column_stack(columns).round(9), axis=0)

    assert np.array_equal(cells("hex-hilbert"), cells("hex"))


def test_a_users_curve():
    u_order = RuleScheme("quad-u", quad.RULE, curve=Curve([[0, 2, 3, 1]], [[0] * 4]))
    schemes.verify(u_order)
    grid = forest.new(forest.brick((1, 1)), 1, schemes=u_order)
    assert (grid.centers[:, :2] > 0.5).tolist() == [[0, 0], [0, 1], [1, 1], [1, 0]]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Curve([[0, 0]], [[0, 0]]), "does not visit every child once"),
        (lambda: Curve([[0, 1]], [[0, 1]]), "names state 1"),
        (lambda: Curve([[0, 1]], [[0]]), "one column for each child"),
        (lambda: RuleScheme("c", quad.RULE, curve=Curve([[0, 1]], [[0, 0]])), "visits 2 children"),
        (lambda: schemes.box_curve({0: "+x+y", 1: "+x+y"}), "every child"),
        (lambda: schemes.box_curve({0: "+x", 1: "+y"}), "each of 1 axes"),
    ],
)
def test_a_bad_curve_is_refused(make, cause):
    with pytest.raises(SchemeError, match=cause):
        make()
