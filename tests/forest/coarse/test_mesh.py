import numpy as np
import pytest

import forest
from forest import CoarseMesh

POINTS = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]]
QUADS = [[0, 1, 4, 3], [1, 2, 5, 4]]


def test_inverted_cells_are_turned_round():
    cube = forest.brick((2, 1, 1))
    cells = cube.cells["hex"]
    cells[1] = np.roll(cells[1], 4)
    grid = forest.new(CoarseMesh(cube.points, {"hex": cells}), 1)
    assert np.allclose(forest.to_pyvista(grid).compute_cell_sizes()["Volume"], 1 / 16)


def test_the_callers_arrays_are_neither_changed_nor_kept():
    points, cells = np.array(POINTS, float), np.array(QUADS)[:, ::-1].copy()
    coarse = CoarseMesh(points, {"quad": cells})
    assert cells.tolist() == [row[::-1] for row in QUADS]
    points[:] = 0
    assert forest.new(coarse).volumes.tolist() == pytest.approx([1, 1])


def test_regions_and_tags_take_names_and_numbers():
    coarse = CoarseMesh(
        POINTS, {"quad": QUADS}, regions={"steel": [1]}, face_tags={(7, "wall"): [[4, 1]]}
    )
    assert (coarse.regions.tolist(), coarse.region_names) == ([0, 1], {1: "steel"})
    assert coarse.face_tags.tolist() == [[0, 7, 0, 0], [7, 0, 0, 0]]
    assert coarse.tag_names == {7: "wall"}


def test_a_seam_may_be_twisted():
    band = CoarseMesh(POINTS, {"quad": QUADS}, periodic=[[[0, 3], [5, 2]]])
    grid = forest.new(band, 1)
    (other,) = forest.face_neighbors(grid, 0, 0).cells
    assert grid.centers[other].tolist() == [1.75, 0.75, 0]


@pytest.mark.parametrize(
    ("points", "cells", "options", "cause"),
    [
        (POINTS, {}, {}, "no cells"),
        (POINTS, QUADS, {}, "map each shape"),
        (POINTS, {"square": QUADS}, {}, "unknown shape"),
        (POINTS, {"quad": [[0, 1, 4]]}, {}, r"shape \(n, 4\)"),
        (POINTS, {"quad": [[0, 1, 4, 6]]}, {}, "point 6, which is out of range"),
        (POINTS, {"quad": [[0, 1, 4, -1]]}, {}, "out of range"),
        (POINTS, {"quad": [[0, 1, 1, 3]]}, {}, "degenerate"),
        (POINTS, {"quad": [[0, 1, 3, 4]]}, {}, "Gmsh and VTK order"),
        (POINTS, {"quad": [QUADS[0]] * 2}, {}, "duplicate"),
        (POINTS, {"tri": [[1, 4, 0], [1, 4, 2], [1, 4, 3]]}, {}, "non-manifold"),
        (POINTS, {"quad": QUADS, "line": [[0, 1]]}, {}, "differ in dimension"),
        ([[np.nan, 0], *POINTS[1:]], {"quad": QUADS}, {}, "NaN"),
        (POINTS, {"quad": QUADS}, {"regions": [1]}, "length 2"),
        (POINTS, {"quad": QUADS}, {"face_tags": {"a": [[0, 5]]}}, "not a face"),
        (POINTS, {"quad": QUADS}, {"periodic": [[[0, 3], [1, 4]]]}, "not on the boundary"),
    ],
)
def test_refuses_bad_input(points, cells, options, cause):
    with pytest.raises(forest.ForestError, match=cause):
        CoarseMesh(points, cells, **options)
