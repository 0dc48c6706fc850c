import numpy as np
import pytest
from kinds import each_kind, forest_of

import forest
from forest import ForestWarning

SQUARES = [[0, 0], [1, 0], [1, 1], [0, 1], [1, 0.5], [2, 0], [2, 0.5], [2, 1]]


def test_a_hanging_node_is_found_and_placed():
    with pytest.warns(ForestWarning, match=r"not conforming: trees 0 and . touch at \(1, 0.5, 0\)"):
        forest.CoarseMesh(SQUARES, {"quad": [[0, 1, 2, 3], [1, 5, 6, 4], [4, 6, 7, 2]]})


def test_a_quadrilateral_against_two_triangles():
    points = np.vstack([forest.brick((1, 1, 1)).points, [0.5, 0.5, 2]])
    cells = {"hex": [[0, 1, 3, 2, 4, 5, 7, 6]], "tet": [[4, 5, 7, 8], [4, 7, 6, 8]]}
    with pytest.warns(ForestWarning, match=r"touch at \(0.5, 0.5, 1\)"):
        forest.CoarseMesh(points, cells)


@each_kind(but=["line", "line+periodic"])
def test_our_own_balanced_output(kind):
    grid = forest.balance(forest_of(kind, 0))
    with pytest.warns(ForestWarning, match="not conforming"):
        forest.read_mesh(forest.to_pyvista(grid))


@pytest.mark.parametrize("coarse", [forest.spherical_shell(1, 2, 2), forest.cubed_sphere(1, 2)])
def test_hanging_nodes_that_follow_a_curved_shape(coarse):
    grid = forest.new(coarse, 1)
    with pytest.warns(ForestWarning, match="not conforming"):
        forest.read_mesh(forest.to_pyvista(forest.adapt(grid, np.arange(len(grid)) == 3)))


@pytest.mark.parametrize("opening", [0, 1e-3, 0.05])
def test_a_crack_and_a_sharp_notch_are_legal(opening):
    # The flanks meet at (1, 0), and are equally long only if the notch is closed.
    flank = [1 + opening, 1 if opening < 0.01 else 0.6]
    points = [*SQUARES[:4], flank, [2, 0], [2, 1]]
    coarse = forest.CoarseMesh(points, {"quad": [[0, 1, 2, 3], [1, 5, 6, 4]]})
    assert forest.faces(forest.new(coarse)).boundary.all()
