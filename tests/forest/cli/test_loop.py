"""Refining at named places and by a result, from the shell."""

import numpy as np
import pytest
import pyvista
from solvers import two_materials

import forest
from forest.cli import main


@pytest.fixture(autouse=True)
def state(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = forest.new(two_materials("hybrid2"), 1)
    forest.save(grid, "state.forest", {"kept": np.full(len(grid), 7.0)})
    u = np.tanh(20 * (forest.nodes(grid).points[:, 0] - 0.3))
    forest.write(grid, "result.vtu", {"eta": grid.centers[:, 1] ** 4}, point_fields={"u": u})
    return grid


def refined(arguments):
    assert main(["refine", "state.forest", *arguments.split(), "-o", "state.forest"]) == 0
    return forest.load("state.forest")


def reaches(grid, axis, low, high):
    along = grid.corners[:, :, axis]
    return (np.nanmax(along, axis=1) >= low) & (np.nanmin(along, axis=1) <= high)


@pytest.mark.parametrize(
    ("arguments", "is_there"),
    [
        ("--near left", lambda grid: reaches(grid, 0, 0, 0)),
        ("--near 2", lambda grid: reaches(grid, 0, 1, 1)),
        ("--region stiff", lambda grid: grid.centers[:, 0] > 0.5),
        ("--box 0.31 2 0 0.3 -1 0", lambda grid: reaches(grid, 0, 0.3, 0.31)),
        ("--surface wall.stl", lambda grid: reaches(grid, 1, 0.7, 0.7)),
        ("--points p.csv", lambda grid: forest.locate(grid, [[0.11, 0.23], [0.9, 0.83]])),
    ],
)
def test_places(arguments, is_there, tmp_path):
    pyvista.Plane(center=(0.5, 0.7, 0), direction=(0, 1, 0), i_size=3, j_size=3).save("wall.stl")
    (tmp_path / "p.csv").write_text("x,y\n0.11,0.23\n0.9, 0.83\n")
    grid, fields = refined(f"{arguments} --max-level 4")
    assert set(grid.levels[is_there(grid)]) == {4} and grid.levels.min() == 1
    assert fields["kept"] == pytest.approx(7)


@pytest.mark.parametrize("field", ["u", "eta", "eta --as-error"])
def test_a_result_gives_the_forest_that_the_functions_give(field, state):
    values = forest.read_fields("result.vtu", state)[field.split()[0]]
    errors = values if "error" in field else forest.estimate(state, values)
    expected = forest.adapt(state, forest.mark(state, errors, 0.6, 0.05), graded=True)
    expected = forest.transition(expected, conforming=True)
    options = "--refine 0.6 --coarsen 0.05 -o a.msh -o a.vtu --solver mfem"
    grid, fields = refined(f"--from result.vtu --field {field} {options}")
    assert forest.checksum(grid) == forest.checksum(expected)
    assert set(fields) == {"kept", "u", "eta"} == set(forest.read_fields("a.vtu", grid))
    assert forest.read_fields("a.msh", grid)["u"] == pytest.approx(fields["u"])
    assert refined("--from a.vtu --field u")[0].transition_mode == "conforming"


def test_a_place_outside_the_mesh_is_named(capsys):
    refined("--box 5 5 0 6 6 0")
    assert "--box 5.0 5.0 0.0 6.0 6.0 0.0 meets no cell" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--from result.vtu", "choose a --field: result.vtu has 'eta', 'u'"),
        ("--from result.vtu --field T", "there is no field 'T'"),
        ("--from result.vtu --field u --refine 50", "--refine must be a share"),
        ("--from result.vtu --field u -o result.vtu", "would overwrite the result"),
        ("--from job.frd", "cannot read job.frd"),
        ("--field u", "--field needs a result"),
        ("--near lid", "lid"),
        ("--region lid", "lid"),
        ("--points result.vtu", "cannot read result.vtu"),
        ("--solver calculix -o a.vtu", "no output is for CalculiX"),
        ("--element-type quad=CPE4 -o a.vtu", "is for an .inp file"),
        ("--element-type quad=C3D8 -o a.inp", "C3D8 is a hex"),
    ],
)
def test_bad_input_leaves_the_checkpoint(arguments, cause, tmp_path, capsys):
    before = (tmp_path / "state.forest").read_bytes()
    assert main(["refine", "state.forest", "-o", "state.forest", *arguments.split()]) == 1
    assert cause in capsys.readouterr().err
    assert (tmp_path / "state.forest").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "warns"),
    [("--solver calculix", True), ("--solver calculix --order 1", False), ("", False)],
)
def test_a_solver_does_not_get_straight_cells_unasked(options, warns, capfd):
    forest.save(forest.new(forest.cubed_sphere()), "curved.forest")
    assert main(["refine", "curved.forest", "-o", "a.inp", *options.split()]) == 0
    assert ("add --order 2" in capfd.readouterr().err) == warns


@pytest.mark.parametrize("result", ["result.vtu", "result.msh"])
def test_labels_are_never_averaged(result, state):
    at_nodes = np.random.default_rng(0).choice([1, 7], len(forest.nodes(state)))
    fields = {
        "material": np.resize([1, 7, 7, 7], len(state)),
        "wet": np.resize([True, False], len(state)),
    }
    forest.save(state, "state.forest", fields, point_fields={"flag": at_nodes})
    error = {"eta": 1e-6 + (state.trees == 0)}
    forest.write(state, result, fields | error, point_fields={"flag": at_nodes})
    grid, found = refined(f"--from {result} --field eta --as-error --coarsen 0.1 --linear")
    assert set(grid.levels) == {0, 1, 2}
    assert found["material"].dtype == found["flag"].dtype == int and found["wet"].dtype == bool
    assert set(found["material"]) == set(found["flag"]) == {1, 7}
    assert set(found["material"][grid.levels == 0]) == {7}
    old, new = forest.nodes(state).points, forest.nodes(grid).points
    before, after = np.nonzero((old[:, None] == new).all(axis=2))
    assert (found["flag"][after] == at_nodes[before]).all()


def test_labels_at_nodes_stay_whole_in_quadratic_cells(state):
    flags = np.random.default_rng(0).choice([1, 7], len(forest.nodes(state)))
    forest.save(state, "state.forest", point_fields={"flag": flags})
    refined("--order 2 -o a.vtu")
    assert set(pyvista.read("a.vtu")["flag"]) == {1, 7}
