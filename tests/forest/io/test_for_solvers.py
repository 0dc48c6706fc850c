"""Names and field files that are written for a solver, checked without that solver."""

import re

import numpy as np
import pytest
from solvers import two_materials

import forest


@pytest.mark.parametrize("solver", ["calculix", "abaqus"])
@pytest.mark.parametrize("names", [("wall", "Wall"), ("Wall", "wall"), ("wall", "WALL")])
def test_names_that_differ_in_case_alone_stay_apart(solver, names, tmp_path):
    grid = forest.new(two_materials("hex", ("soft", "stiff", *names)))
    with pytest.warns(forest.ForestWarning, match=f"written as '{names[1]}_2'"):
        forest.write(grid, tmp_path / "a.inp", solver=solver)
    sets = re.findall(r"^\*NSET, *NSET=(WALL\w*)", (tmp_path / "a.inp").read_text().upper(), re.M)
    assert sorted(sets) == ["WALL", "WALL_2"]


@pytest.mark.parametrize(("time", "power"), [(0, 0), (1, 1), (2, 1), (5, 5), (6, 5)])
def test_a_field_takes_after_its_latest_file_and_never_a_later_one(time, power, tmp_path):
    grid = forest.new(forest.brick((2, 1, 1)))
    fields = {"T": np.ones(len(grid))}
    for folder in 5, 1:
        forest.write(grid, tmp_path, fields, solver="openfoam", time=folder)
        path = tmp_path / f"{folder}/T"
        path.write_text(re.sub(r"dimensions \[\d", f"dimensions [{folder}", path.read_text()))
    forest.write(grid, tmp_path, fields, solver="openfoam", time=time)
    assert f"dimensions [{power} " in (tmp_path / f"{time}/T").read_text()


@pytest.mark.parametrize(
    ("solver", "name"),
    [
        ("ngsolve", "a.msh"),
        ("fipy", "a.msh"),
        ("getdp", "a.msh"),
        ("dolfinx", "a.xdmf"),
        ("calculix", "a.inp"),
    ],
)
def test_a_seam_that_the_solver_will_not_join_is_named(solver, name, tmp_path):
    grid = forest.new(forest.brick((3, 3), "tri", periodic=(True, False)))
    with pytest.warns(forest.ForestWarning, match="does not join the periodic seams"):
        forest.write(grid, tmp_path / name, solver=solver)


def test_mfem_gets_no_pyramids_in_a_periodic_mesh(tmp_path):
    grid = forest.new(forest.brick((3, 3, 3), periodic=(False, True, False)))
    grid = forest.transition(forest.adapt(grid, grid.trees == 0), conforming=True)
    with pytest.warns(forest.ForestWarning, match="MFEM cannot take a periodic mesh of"):
        forest.write(grid, tmp_path / "a.msh", solver="mfem")
    assert repr(forest.read_mesh(tmp_path / "a.msh")).endswith(" tet, periodic>")


def test_mfem_needs_three_cells_between_the_sides_of_a_seam(tmp_path):
    narrow, wide = (forest.new(forest.brick((1, n), periodic=(False, True))) for n in (2, 3))
    forest.write(wide, tmp_path / "a.msh", solver="mfem")
    with pytest.warns(forest.ForestWarning, match="at least three cells"):
        forest.write(narrow, tmp_path / "a.msh", solver="mfem")
