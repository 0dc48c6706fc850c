import numpy as np
import pytest
from gmsh_api import run_gmsh

import forest
from forest.cli.main import main
from forest.io import cad

PLATE = """
occ = gmsh.model.occ
occ.cut([(3, occ.addBox(0, 0, 0, 4, 3, 1))], [(3, occ.addCylinder(2, 1.5, -1, 0, 0, 3, 1))])
occ.synchronize()
for suffix in "step", "brep", "iges":
    gmsh.write(f"plate.{suffix}")
result = next(tag for _, tag in gmsh.model.getEntities(2) if gmsh.model.getType(2, tag) != "Plane")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    run_gmsh(PLATE, path := tmp_path_factory.mktemp("cad"))
    return path


def made(script, folder, **options):
    run_gmsh(f"occ = gmsh.model.occ\n{script}\nocc.synchronize()\ngmsh.write('a.step')", folder)
    return forest.read_mesh(folder / "a.step", **options)


def measure(coarse):
    return forest.quadrature(forest.new(coarse), 0, order=6).weights.sum()


@pytest.mark.parametrize("suffix", ["step", "brep"])
def test_a_solid_has_its_true_shape_and_named_faces(suffix, folder):
    coarse = forest.read_mesh(folder / f"plate.{suffix}", size=1)
    assert coarse.is_tuned
    assert measure(coarse) == pytest.approx(12 - np.pi, rel=1e-6)
    assert coarse.tag_names == {n: f"face_{n}" for n in range(1, 8)}
    assert coarse.region_names == {1: "solid_1"}
    nodes = forest.nodes(forest.new(coarse.tagged("bore", "@2.9,1.5,0.5"), 1), 2)
    is_on = abs(np.hypot(*(nodes.points[:, :2] - [2, 1.5]).T) - 1) < 1e-6
    assert np.array_equal(nodes.tagged("bore"), is_on)


def test_a_file_without_a_solid_gives_a_surface(folder):
    coarse = forest.read_mesh(folder / "plate.iges", size=1)
    assert (coarse.dim, len(coarse.region_names)) == (2, 7)
    assert measure(coarse) == pytest.approx(38, rel=1e-5)
    assert not forest.faces(forest.new(coarse)).boundary.any()


def test_solids_that_touch_share_their_faces(tmp_path):
    coarse = made(
        "occ.addBox(0, 0, 0, 2, 2, 1)\nocc.addBox(0.5, 0.5, 1, 1, 1, 1)", tmp_path, size=1
    )
    faces = forest.faces(grid := forest.new(coarse))
    assert faces.areas[faces.boundary].sum() == pytest.approx(16 + 4)
    assert sorted(np.bincount(grid.regions, grid.volumes)[1:]) == pytest.approx([1, 4])


def test_a_point_names_one_cad_face_among_tangent_ones(tmp_path):
    coarse = made("occ.addBox(0, 0, 0, 2, 2, 2)\nocc.fillet([1], [1], [0.5])", tmp_path, size=1)
    faces = forest.faces(forest.new(coarse.tagged("side", "@0,1.5,1")))
    assert faces.areas[faces.tagged("side")].sum() == pytest.approx(3)


def test_a_failed_attempt_is_followed_by_another_and_the_last_names_the_face(tmp_path, monkeypatch):
    # The facets of a hollow ball's two walls cross, unless they are small.
    ball = "occ.cut([(3, occ.addSphere(0, 0, 0, 1))], [(3, occ.addSphere(0.01, 0.005, 0, 0.98))])"
    rough = ({}, False, 3)
    monkeypatch.setattr(cad, "_ATTEMPTS", (rough,))
    with pytest.raises(forest.ForestError, match=r"cannot mesh .* at face_\d.*, near \("):
        made(ball, tmp_path)
    monkeypatch.setattr(cad, "_ATTEMPTS", (rough, ({}, False, 0.5)))
    exact = (1 - 0.98**3) * 4 / 3 * np.pi
    assert measure(forest.read_mesh(tmp_path / "a.step")) == pytest.approx(exact, rel=1e-5)


def test_the_commands(folder, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    part = [str(folder / "plate.step"), "--size", "1"]
    assert main(["info", *part]) == 0
    out, errors = capsys.readouterr()
    assert "cylinder, area 6.2832, centre (2, 1.5, 0.5)" in out
    assert not errors

    flags = ["--tag", "clamp=x=0", "--level", "1", "--order", "2", "--solver", "calculix"]
    assert main(["refine", *part, *flags, "-o", str(tmp_path / "a.inp")]) == 0
    out, errors = capsys.readouterr()
    volume = float(out.split("volume: ")[1].split()[0])
    assert volume == pytest.approx(12 - np.pi, rel=1e-4)
    assert "walls: new nodes lie within" in out
    assert not errors
    assert "NSET=clamp" in (tmp_path / "a.inp").read_text()

    assert main(["quality", *part, "--min", "0.01"]) == 0
    assert main(["view", *part, "--color", "tag", "--screenshot", str(tmp_path / "a.png")]) == 0


def test_errors(folder, tmp_path, capsys):
    (tmp_path / "junk.step").write_text("ISO-10303-21;\nHEADER;")
    forest.write(forest.new(forest.brick((1, 1))), tmp_path / "a.msh")
    for path, size, message in [
        (tmp_path / "none.step", None, "No such file"),
        (tmp_path / "junk.step", None, "damaged or no CAD file"),
        (tmp_path / "a.msh", 1, "for a CAD file"),
        (folder / "plate.step", 0, "above 0"),
        (folder / "plate.step", 1e-4, "would cut .* into some"),
    ]:
        with pytest.raises(forest.ForestError, match=message):
            forest.read_mesh(path, size)
    assert main(["refine", str(tmp_path / "a.msh"), "--mend"]) == 1
    assert "--mend needs the true shape" in capsys.readouterr().err
