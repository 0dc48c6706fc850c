"""The shell workload against the counts of p4est, t8code and a brute-force search."""

import numpy as np
import pytest
import pyvista
from reference import SHARED, for_meshes, judge, needs_shared, shell_of
from samples import shell

import forest

OFF_CENTRE = {"centre": (0.1, 0.13, 0.07), "radius": 0.2}
ROWS = {
    "hex 3..7": ("hex", False, 3, 7, {}, 34_616, (48_560, 55_392, 57_464)),
    "hex 3..9": ("hex", False, 3, 9, {}, 496_112, (706_728, 796_664, 832_168)),
    "hex 3..10": ("hex", False, 3, 10, {}, 1_864_808, (2_654_128, 2_992_480, 3_120_552)),
    "periodic hex": ("hex", True, 1, 7, OFF_CENTRE, 4_530, (7_449, 9_010, 9_409)),
    "quad": ("quad", False, 4, 13, {}, 33_448, (63_364, 63_364, 72_388)),
    "tri": ("tri", False, 4, 13, {}, 77_498, (112_922, 112_922, 147_512)),
    "prism": ("prism", False, 2, 7, {}, 69_848, (91_156, 105_100, 111_568)),
}
ACROSS = "face", "edge", "corner"


@pytest.mark.parametrize("row", ROWS)
def test_unit_box(row):
    shape, periodic, low, high, sphere, adapted, balanced = ROWS[row]
    counts = (1, 1) if shape in ("tri", "quad") else (1, 1, 1)
    grid = shell(forest.brick(counts, shape, periodic=periodic), low, high, **sphere)
    assert len(grid) == adapted
    assert tuple(len(forest.balance(grid, across)) for across in ACROSS) == balanced


def test_transition_of_the_unit_hex():
    grid = forest.transition(shell(forest.brick((1, 1, 1)), 3, 9))
    assert len(grid) == 2_151_600
    by_hanging_faces = np.bincount(np.bitwise_count(grid.internal.types)).tolist()
    assert by_hanging_faces == [562_800 + 8 * 24, 73_224, 43_824, 26_616, 192, 48]
    assert grid.nbytes <= 10 * len(grid.internal.leaves)


@needs_shared
@pytest.mark.filterwarnings("ignore:left out. 2 unused nodes")
def test_deep_shell_in_the_hole_mesh():
    grid = shell(forest.read_mesh(SHARED / "meshes/p4est/hole_3d_gmsh.inp"), 1, 7, (0, 0, 0), 4)
    assert len(grid) == 6_738_390
    face, edge, corner = (len(forest.balance(grid, across)) for across in ACROSS)
    assert len(grid) < face <= 8_367_052 < edge <= 9_126_818
    assert corner == 9_298_318


@for_meshes(lambda entry: "shell" in entry)
def test_public_mesh(entry):
    expected, grid = entry["shell"], shell_of(entry)
    assert len(grid) == expected["adapted"]
    balanced = {across: len(forest.balance(grid, across)) for across in expected["balanced"]}
    assert balanced == expected["balanced"]
    cut = forest.transition(grid)
    by_hanging_faces = np.bincount(np.bitwise_count(cut.internal.types), minlength=7).tolist()
    fewest_faces = min(len(block.shape.faces) for block in grid.coarse.internal.topology.blocks)
    assert by_hanging_faces[1:fewest_faces] == expected["by_hanging_faces"][1:fewest_faces]


@for_meshes(lambda entry: "transitioned" in entry.get("shell", ()))
def test_transition_of_a_public_mesh(entry, tmp_path):
    grid = forest.transition(shell_of(entry))
    assert len(grid) == entry["shell"]["transitioned"]
    forest.write(grid, tmp_path / "out.vtu")
    report = judge(pyvista.read(tmp_path / "out.vtu"))
    assert report["volume"] == pytest.approx(entry["volume"], rel=1e-9)
    faults = "inverted", "duplicate_points", "hanging_on_faces", "overused_faces"
    assert [report[fault] for fault in faults] == [0, 0, 0, 0]
