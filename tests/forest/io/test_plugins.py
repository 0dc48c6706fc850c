"""Formats and solvers of other people."""

import json
import subprocess
import sys

import numpy as np
import pytest
from installing import command_with
from reference import ROOT

import forest
from forest.io import Format, Needs, Option, RawMesh, Solver, register
from forest.io.registry import registry

EXAMPLE = ROOT / "examples/format_plugin"
HOOK = "import forest.io as io\n@io.hookimpl\n"
BROKEN = {
    "exits": "raise SystemExit(3)",
    "misspelt": HOOK + "def forest_format(): return []",
    "raises": "raise ImportError('no such library')",
    "usurper": HOOK + "def forest_formats(): return [io.Format('Mine', ('.vtu',), write=print)]",
    "wrong": HOOK + "def forest_formats(): return ['.abc']",
}
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


@pytest.fixture(autouse=True)
def forgetting(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in "formats", "solvers", "origins":
        monkeypatch.setattr(registry(), name, dict(getattr(registry(), name)))


def test_the_installed_example_runs_a_loop_beside_broken_plugins(tmp_path):
    assert len((EXAMPLE / "forest_json.py").read_text().splitlines()) < 60
    command = command_with(EXAMPLE, "forest.formats", BROKEN, tmp_path)
    listed = command("formats")
    words = " ".join(listed.stdout.split())
    assert "JSON .json yes yes plugin json" in words and "heat .json .json plugin json" in words
    assert [line.split("'")[1] for line in listed.stderr.splitlines()] == sorted(BROKEN)

    forest.write(forest.new(forest.brick((2, 2))), "in.msh")
    command("refine in.msh --level 1 --solver heat --indent 1 -o job.json -o state.forest")
    job = json.loads(text := (tmp_path / "job.json").read_text())
    assert text.startswith('{\n "points"') and list(job["cells"]) == ["tri"]
    points = np.array(job["points"])
    assert (points[job["tags"]["xmax"][0], 0] == 1).all()
    job["solution"] = {"u": np.tanh(20 * (points[:, 0] - 0.4)).tolist()}
    (tmp_path / "result.json").write_text(json.dumps(job))

    command("refine state.forest --from result.json -o state.forest")
    grid = forest.load("state.forest")[0]
    assert len(grid) > 16 and (abs(grid.centers[grid.levels == 2, 0] - 0.4) < 0.4).all()
    assert "xmax" in command("info job.json").stdout


def keeping_in(meshes):
    def write(mesh, path):
        meshes.append(mesh)
        path.write_text("?")

    return write


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("shape", ["tri", "quad", "tet", "hex", "prism", "pyramid"])
def test_a_reader_takes_curved_cells_as_a_writer_gets_them(shape, order):
    def read(_):
        mesh = RawMesh(got[0].points)
        mesh.add(shape, got[0].cells[shape])
        return mesh

    def bent(points):
        return points + 0.2 * points[:, [1, 0, 2]] ** 2 * [1, 1, 0]

    got = []
    register(Format("Spy", (".spy",), read, keeping_in(got), holds=("face_tags",), most_order=3))
    box = forest.brick((1, 1) if shape in ("tri", "quad") else (1, 1, 1), shape)
    forest.write(forest.new(box.mapped(bent)), "a.spy", order=order)
    again = forest.new(forest.read_mesh("a.spy"), 1)
    assert forest.quadrature(again, 6).weights.sum() == pytest.approx(1 - 0.04)


def test_a_writer_that_makes_another_file_or_none_is_found_out(tmp_path):
    register(Format("Zip", (".z",), write=lambda mesh, path: np.savez(path, mesh.points)))
    with pytest.raises(forest.ForestError, match="has not made it"):
        forest.write(forest.new(forest.CoarseMesh(SQUARE, {"quad": [[0, 1, 2, 3]]})), "a.z")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("order", [1, 2])
def test_a_writer_gets_the_arrays_of_the_same_mesh(order):
    got = []
    holds = "regions", "face_tags", "node_sets", "fields", "point_fields"
    register(Format("Spy", (".spy",), write=keeping_in(got), holds=holds, most_order=2))
    bare = forest.read_mesh(ROOT / "examples/hybrid.inp")
    tets = bare.cells["tet"]
    groups = {"regions": {"even": range(0, 24, 2), "first": range(9)}}
    groups["face_tags"] = {"some": [*tets[:2, :3].tolist(), bare.cells["hex"][0, :4].tolist()]}
    grid = forest.new(forest.CoarseMesh(bare.points, bare.cells, **groups))
    grid = forest.transition(forest.adapt(grid, np.arange(len(grid)) == 0), conforming=True)
    at_nodes = {"x": forest.nodes(grid).points[:, 0]}
    forest.write(grid, "a.spy", {"c": grid.centers}, point_fields=at_nodes, order=order)
    (mesh,) = got
    corners = {"tet": 4, "pyramid": 5, "prism": 6, "hex": 8}
    cells = {shape: rows[:, : corners[shape]] for shape, rows in mesh.cells.items()}
    again = forest.new(forest.CoarseMesh(mesh.points, cells))
    assert again.centers == pytest.approx(mesh.fields["c"])
    assert again.volumes == pytest.approx(grid.volumes[mesh.source_cells])
    assert mesh.point_fields["x"] == pytest.approx(mesh.points[:, 0])
    assert mesh.regions and mesh.face_tags
    for (number, _), members in mesh.regions.items():
        expected = np.flatnonzero(grid.in_region(number))
        assert sorted(mesh.source_cells[members]) == expected.tolist()
    faces = forest.faces(grid)
    for (number, _), blocks in mesh.face_tags.items():
        assert sum(map(len, blocks)) == len(faces.areas[faces.tagged(number)])


def test_a_writer_that_fails_spoils_nothing_and_its_second_file_lands_with_the_first(tmp_path):
    def write(mesh, path, fails=False):
        path.write_text(str(len(mesh.points)))
        path.with_suffix(".side").write_text(str(fails))
        if fails:
            raise RuntimeError

    register(Format("Pair", (".pair",), write=write, options=(Option("fails", bool),)))
    grid = forest.new(forest.CoarseMesh(SQUARE, {"quad": [[0, 1, 2, 3]]}))
    forest.write(grid, "a.pair")
    with pytest.raises(RuntimeError):
        forest.write(forest.new(grid.coarse, 1), "a.pair", fails=True)
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {"a.pair": "4", "a.side": "False"}
    with pytest.raises(forest.ForestError, match=r"fails is for a \.pair file"):
        forest.write(grid, "a.vtu", fails=True)
    with pytest.raises(forest.ForestError, match="fail is no option"):
        forest.write(grid, "a.pair", fail=True)


def test_what_a_format_does_not_hold_is_named():
    register(Format("Bare", (".bare",), write=lambda _, path: path.touch()))
    grid = forest.new(forest.brick((2, 2), periodic=(True, False)))
    with pytest.warns(forest.ForestWarning, match="no place for the tags and the periodic seams"):
        forest.write(grid, "a.bare")
    with pytest.raises(forest.ForestError, match="no place for fields"):
        forest.write(grid, "a.bare", {"u": grid.volumes})
    with pytest.raises(forest.ForestError, match="no cells of order 2"):
        forest.write(grid, "a.bare", order=2)


@pytest.mark.parametrize(
    ("fill", "words"),
    [
        (lambda mesh: mesh.add("tri", [[0, 1, 4]]), "point 4, which is out of range"),
        (lambda mesh: mesh.add("tri", [[0, 1, -1]]), "out of range"),
        (lambda mesh: mesh.add("tri", [[0, 1, 2.5]]), "rows of integers"),
        (lambda mesh: mesh.add("triangle", [[0, 1, 2]]), "triangle"),
        (lambda mesh: mesh.add("quad", [[0, 1, 2]]), "only 3 nodes"),
        (lambda mesh: mesh.label("a", [1]), "the members of 'a'"),
        (lambda mesh: mesh.label_nodes("a", [4]), "the members of 'a'"),
        (lambda mesh: mesh.fields.update(u=[]), "a row for each element"),
        (lambda mesh: mesh.fields.update(u=[1, 2, 3, 4]), "a row for each element"),
        (lambda mesh: mesh.label(("a", 1), [0]), r"\(integer, name\), not \('a', 1\)"),
        (lambda mesh: next(iter([])), "truncated or damaged"),
    ],
)
def test_a_readers_mistake_is_named(fill, words, tmp_path):
    def read(_):
        mesh = RawMesh(SQUARE)
        mesh.add("quad", [[0, 1, 2, 3]])
        fill(mesh)
        return mesh

    register(Format("Sloppy", (".sloppy",), read))
    (tmp_path / "a.sloppy").write_text("?")
    with pytest.raises(forest.ForestError, match=f"cannot read a.sloppy: .*{words}"):
        forest.read_mesh("a.sloppy")


def test_a_plugins_file_may_be_an_archive(tmp_path):
    def read(path):
        mesh = RawMesh(np.load(path)["points"])
        mesh.add("quad", [[0, 1, 2, 3]])
        return mesh

    register(Format("Archive", (".npz",), read))
    np.savez("a.npz", points=SQUARE)
    assert len(forest.read_mesh("a.npz")) == 1
    with pytest.raises(forest.ForestError, match="a compressed file"):
        forest.read_mesh((tmp_path / "a.npz").rename("a.msh"))


def test_a_suffix_is_shared_by_recognising_the_content(tmp_path):
    def read(_):
        mesh = RawMesh(SQUARE)
        mesh.add("quad", [[0, 1, 2, 3]])
        return mesh

    register(Format("Mine", (".msh",), read, recognises=lambda _, head: head.startswith(b"MINE")))
    (tmp_path / "a.msh").write_text("# a comment\nMINE")
    forest.write(forest.new(forest.brick((3, 1))), "b.msh")
    assert [len(forest.read_mesh(name)) for name in ("a.msh", "b.msh")] == [1, 3]


@pytest.mark.parametrize(
    ("offer", "words"),
    [
        (".abc", "a Format or a Solver"),
        (Format("Gmsh", (".abc",), print), "already taken"),
        (Format("A", ".abc", print), "suffixes such as"),
        (Format("A", (".forest",), print), "that of checkpoints"),
        (Format("A", (".abc",), print, options=(Option("order", int),)), "none called grid"),
        (Format("A", (".abc",)), "a function that reads or writes"),
        (Format("A", (".abc",), print, holds=("tags",)), "in holds only"),
        (Format("A", (".msh",), write=print), "already written as Gmsh"),
        (Solver("a", "A", (Format("A", (".abc",), print),), Needs()), "formats that write"),
    ],
)
def test_a_wrong_offer_is_refused_whole(offer, words):
    before = forest.io.formats()
    with pytest.raises(forest.ForestError, match=words):
        register(offer)
    assert forest.io.formats() == before and "a" not in registry().solvers


def test_plugins_load_on_first_use_and_writing_needs_no_pyvista():
    script = """
import sys, forest
assert not {"forest.formats", "forest.solvers"} & set(sys.modules)
for name in "a.vtu", "a.msh", "a.xdmf", "a.inp":
    forest.write(forest.new(forest.brick((1, 1, 1), "prism")), name)
assert not {"pyvista", "meshio"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
