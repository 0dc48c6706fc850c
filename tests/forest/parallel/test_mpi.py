"""Real mpiexec runs of the scripts beside this file, of the command and of an example."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista
from launch import mpiexec, run_on
from patterned import EXAMPLES
from reference import ROOT, judge

import forest
from forest import multiresolution

SCRIPTS = Path(__file__).parent / "scripts"
COMMAND = Path(sys.executable).with_name("forest")
REFINE = "refine", ROOT / "examples/ball.msh", "--max-level", 2, "--sphere", 0.5, 0.3, 0.2, 0.6


@pytest.mark.parametrize(
    "ranks", [1, 2, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 5, 7))]
)
def test_every_step_is_as_on_one_rank(ranks):
    # Three ranks take every mesh. More are slow where they outnumber the cores, so they share some.
    shared = {3: [], 5: ["hex", "shuffled"], 7: ["periodic", "hybrid3"]}
    meshes = shared.get(ranks, ["hex", "periodic", "shuffled", "hybrid3"])
    lines = run_on(ranks, SCRIPTS / "like_serial.py", *meshes).splitlines()
    assert len(lines) == (len(meshes) or 10)


def test_nodal_fields_and_operators_are_as_on_one_rank(tmp_path):
    assert run_on(3, SCRIPTS / "fields.py", cwd=tmp_path) == "alike\n"


@pytest.mark.parametrize("ranks", [2, pytest.param(5, marks=pytest.mark.slow)])
def test_tuned_forests_are_as_on_one_rank(ranks, tmp_path):
    assert run_on(ranks, SCRIPTS / "tuned.py", cwd=tmp_path) == "6 alike\n"


def test_a_fault_on_one_rank_is_raised_on_all(tmp_path):
    assert run_on(3, SCRIPTS / "faults.py", cwd=tmp_path) == "29 faults\n"


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 5])
def test_mending_inverted_cells_is_as_on_one_rank(ranks):
    assert run_on(ranks, SCRIPTS / "mending.py") == "8 alike\n"


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 3])
def test_schemes_with_their_own_patterns_leave_no_defect(ranks, tmp_path):
    run_on(ranks, SCRIPTS / "own_schemes.py", cwd=tmp_path)
    for name in *EXAMPLES, "tri-red-green", "tet-red-green":
        mesh = pyvista.read(tmp_path / f"{name}.vtk")
        assert np.array_equal(mesh["u"], np.arange(mesh.n_cells))
        report, sides = judge(mesh), 6 if name.startswith("tet") else 4
        assert (report["volume"], report["open_area"]) == pytest.approx((1, sides)), name
        defects = "inverted", "duplicate_points", "hanging_on_faces", "hanging_on_edges"
        assert not any(report[defect] for defect in (*defects, "overused_faces")), name


@pytest.mark.slow
def test_groups_and_seams_do_not_depend_on_the_ranks(tmp_path):
    assert run_on(3, SCRIPTS / "groups.py", cwd=tmp_path) == "24 files\n"


def test_the_manual_lists_the_collective_calls():
    def collective_in(owner, names, prefix):
        members = {name: getattr(owner, name) for name in names if name[0] != "_"}
        for name, member in members.items():
            if inspect.isclass(member):
                yield from collective_in(member, vars(member), f"{name}.")
            elif callable(member):
                is_collective = getattr(member, "is_collective", False)
                assert is_collective == ("Collective" in (member.__doc__ or "")), name
                yield from [prefix + name] * is_collective

    in_code = {*collective_in(forest, forest.__all__, "")}
    in_code |= {*collective_in(multiresolution, multiresolution.__all__, "multiresolution.")}
    in_code |= {*collective_in(forest.operators, forest.operators.__all__, "operators.")}
    table = (ROOT / "docs/how-to/mpi.md").read_text("utf-8").split("## What is collective")[1]
    calls = re.findall(r"^\| (`.*?) \|", table.split("\n## ")[0], re.MULTILINE)
    assert set(re.findall(r"`([\w.]+)", " ".join(calls))) == in_code


@pytest.mark.slow
def test_the_finite_volume_example_gives_the_same_solution(tmp_path):
    for ranks in 1, 2, 5:
        options = "--max-level", 4, "-o", tmp_path / f"{ranks}.vtu"
        assert run_on(ranks, ROOT / "examples/advection_fv.py", *options).count("cells:") == 1
        alone, shared = (pyvista.read(tmp_path / f"{each}.vtu") for each in (1, ranks))
        assert shared["blob"] == pytest.approx(alone["blob"], abs=1e-13)
        assert set(shared["rank"]) == set(range(ranks))


@pytest.mark.slow
def test_the_command_on_a_cold_kernel_cache(tmp_path):
    cold = {"cwd": tmp_path, "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    run = mpiexec(3, COMMAND, *REFINE, "--transition", "-o", "a <b>.pvtu", **cold)
    assert (run.returncode, run.stderr, run.stdout.count("wrote")) == (0, "", 1)
    assert mpiexec(1, COMMAND, *REFINE, "--transition", "-o", "one.vtu", **cold).returncode == 0
    assert len(list(tmp_path.glob("a <b>_*.vtu"))) == 3
    alone, shared = (pyvista.read(tmp_path / name) for name in ("one.vtu", "a <b>.pvtu"))
    assert re.search(rf"transition +{alone.n_cells:,}", run.stdout)
    assert np.allclose(shared.cell_centers().points, alone.cell_centers().points)
    assert np.array_equal(shared["transition_type"], alone["transition_type"])


@pytest.mark.parametrize("arguments", [["refine", "missing.msh"], ["refine", "--nonsense"]])
def test_the_command_reports_an_error_once(arguments):
    run = mpiexec(2, COMMAND, *arguments)
    assert run.returncode != 0
    assert run.stderr.count("forest: error") == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["few.vtu", "few.pvtu"])
def test_writing_with_ranks_that_have_no_cells(name, tmp_path):
    script = tmp_path / "few.py"
    script.write_text(
        "import forest\n"
        "grid = forest.new(forest.brick((2, 1)), comm=forest.world())\n"
        f"forest.write(grid, {name!r}, {{'u': [[1, tree] for tree in grid.trees]}})"
    )
    run_on(4, script, cwd=tmp_path)
    mesh = pyvista.read(tmp_path / name)
    assert (mesh["u"].tolist(), mesh["rank"].tolist()) == ([[1, 0], [1, 1]], [1, 3])


def test_without_mpi4py_the_extra_is_named():
    script = (
        "import sys; sys.modules['mpi4py'] = None; import forest\n"
        "grid = forest.partition(forest.new(forest.brick(2), 1, comm=forest.world()))\n"
        "print(len(forest.faces(grid)), len(forest.ghosts(grid)))\n"
        "forest.new(forest.brick(2), comm='world')"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert run.stdout == "5 0\n"
    assert 'ForestError: MPI needs mpi4py: install the extra "mpi"' in run.stderr


def test_refuses_what_is_no_communicator():
    script = "import forest; forest.new(forest.brick(2), comm=4)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert "comm must be an mpi4py communicator or None, not 4" in run.stderr
    assert forest.world() is None


@pytest.mark.slow
def test_files_do_not_depend_on_the_ranks(tmp_path):
    run_on(1, SCRIPTS / "files.py", cwd=tmp_path)
    run_on(3, SCRIPTS / "files.py", "1.forest", cwd=tmp_path)
    run_on(2, SCRIPTS / "files.py", "3.forest", cwd=tmp_path)
    assert len({(tmp_path / f"{ranks}.forest").read_bytes() for ranks in (1, 2, 3)}) == 1
    for suffix in ".vtk", ".msh", ".xdmf", ".inp", "-simplices.msh":
        alone, shared = (forest.new(forest.read_mesh(tmp_path / f"{n}{suffix}")) for n in (1, 3))
        assert np.array_equal(alone.coarse.points, shared.coarse.points)
        found = forest.locate(shared, alone.centroids)
        assert np.array_equal(shared.corners[found], alone.corners, equal_nan=True)
        assert np.array_equal(shared.regions[found], alone.regions)
        assert np.array_equal(shared.coarse.face_tags[found], alone.coarse.face_tags)
    assert pyvista.get_reader(tmp_path / "3.pvd").read()[0].n_cells == len(
        forest.load(tmp_path / "3.forest")[0]
    )


@pytest.mark.slow
def test_layered_and_reordered_forests_are_as_on_one_rank():
    assert run_on(3, SCRIPTS / "layered.py") == "alike\n"
