import re
import shlex
import subprocess
import sys

import pytest
import pyvista
from reference import ROOT, judge

import forest
from forest.cli import main

BALL = str(ROOT / "examples/ball.msh")


def test_the_command_of_the_readme(tmp_path):
    (line,) = re.findall(r"pip install \. && forest (.*)", (ROOT / "README.md").read_text("utf-8"))
    arguments = shlex.split(line.replace("examples/ball.msh", shlex.quote(BALL)))
    output = subprocess.check_output([sys.executable, "-m", "forest", *arguments], cwd=tmp_path)
    counts = dict(re.findall(r"(\w+) +([\d,]+) +\d+\.\d+", output.decode()))
    assert list(counts) == ["read", "new", "adapt", "balance", "transition", "write"]
    mesh = pyvista.read(tmp_path / "ball.vtu")
    assert f"{mesh.n_cells:,}" == counts["transition"]
    assert set(mesh.celltypes) == {pyvista.CellType.HEXAHEDRON, pyvista.CellType.PYRAMID}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.msh", "cannot read missing.msh"),
        ("BALL --level 25", "--level 25 is past the limit"),
        ("BALL --level 12", "memory holds"),
        ("BALL --level two", "invalid int"),
        ("BALL --scheme cube", "unknown scheme 'cube'"),
        ("BALL --scheme hex-peano --conforming", "not split in four"),
        ("BALL --level 2 --max-level 1", "below --level"),
        ("BALL --max-level 3", "needs a --sphere"),
        ("BALL --sphere 0 0 nan 1", "NaN"),
        ("BALL --sphere 0 0 0 -1", "radius"),
        ("BALL --sphere 0 0 0 0.5 --max-level 19", "memory holds"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(tmp_path, capfd, arguments, cause):
    words = [BALL if word == "BALL" else word for word in arguments.split()]
    with pytest.raises(SystemExit) as stop:
        sys.exit(main(["refine", *words, "-o", str(tmp_path / "out.vtu")]))
    printed = capfd.readouterr()
    assert stop.value.code in (1, 2)
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert cause in printed.err
    assert not list(tmp_path.iterdir())


def test_importing_loads_no_heavy_library():
    heavy = "{'pyvista', 'vtkmodules', 'meshio', 'scipy.sparse', 'mpi4py'}"
    code = f"import sys, forest; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").strip() == "[]"


@pytest.mark.parametrize(
    ("flags", "shapes"),
    [
        ("--balance corner", {"HEXAHEDRON"}),
        ("--conforming", {"HEXAHEDRON", "PYRAMID", "TETRA"}),
        ("--balance edge --conforming --simplices", {"TETRA"}),
    ],
)
def test_balances_and_conforming_output(tmp_path, flags, shapes):
    sphere = ["--max-level", "2", "--sphere", "0.5", "0.3", "0.2", "0.6"]
    assert main(["refine", BALL, *sphere, *flags.split(), "-o", str(tmp_path / "out.vtu")]) == 0
    mesh = pyvista.read(tmp_path / "out.vtu")
    assert {pyvista.CellType(kind).name for kind in set(mesh.celltypes)} == shapes
    assert (judge(mesh)["hanging_on_edges"] == 0) == ("--conforming" in flags)


def test_tuned_is_hinted_at_only_where_it_helps_and_kept_by_a_checkpoint(tmp_path, capsys):
    def refine(*arguments):
        status = main(["refine", *map(str, arguments)])
        printed = capsys.readouterr()
        return printed.err if status else printed.out.count("--tuned")

    forest.write(forest.new(forest.brick((2, 2, 2), "tet")), tets := tmp_path / "tets.msh")
    forest.write(forest.new(forest.brick((2, 2, 2))), boxes := tmp_path / "boxes.msh")
    place = "--box", 0, 0, 0, 0.2, 0.2, 0.2, "--max-level", 1
    tuned, plain = tmp_path / "tuned.forest", tmp_path / "plain.forest"
    assert refine(tets, "--level", 1, "-o", plain) == refine(boxes, *place, "--conforming") == 1
    assert refine(tets) == refine(boxes, *place) == refine(plain, "--level", 2) == 0
    assert refine(tets, "--tuned", *place, "--conforming", "-o", tuned) == 0
    for flags in [], ["--tuned"]:
        assert refine(tuned, *flags, *place[:-1], 2, "--conforming", "-o", tuned) == 0
        assert set(forest.load(tuned)[0].shapes) == {"tet"}
    assert "--tuned cannot change the trees of a checkpoint" in refine(plain, "--tuned")
