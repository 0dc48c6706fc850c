"""Files in every readable format: whole, cut, and saved in other ways."""

import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from mesh_files import NAME, TEXTS, sizes, write_all
from reference import SHARED, needs_shared

import forest


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_all(folder := tmp_path_factory.mktemp("meshes"))
    return folder


def read(path, level=0):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*unused nodes")
        return forest.new(forest.read_mesh(path), level)


def test_what_gmsh_writes_in_any_format_has_the_cells_and_groups_of_its_own(folder):
    due = read(folder / "tube.msh", 1)
    by_name = sizes(due)
    assert set(due.shapes) == {"hex", "prism", "tet"}
    assert (by_name["tag", "start"], by_name["edges", "wire"], by_name["points", "pin"]) == (
        2,
        3,
        1,
    )
    by_number = {(kind, n): by_name[kind, name] for kind, n, name, _ in due.coarse.groups}
    for name in "binary.msh", "version2.msh", "tube.inp", "tube.unv", "tube.med", "tube.cgns":
        found = sizes(read(folder / name, 1))
        # Only some formats of Gmsh's have a point as an element.
        wanted = {key: size for key, size in by_name.items() if key[0] != "points" or key in found}
        assert {key: found.get(key) for key in wanted} == pytest.approx(wanted), name
    for name in "version1.msh", "tube.vtk", "free.bdf", "small.bdf", "large.bdf":
        wanted = {
            key: size for key, size in by_number.items() if key[0] != "points" or "msh" in name
        }
        found = sizes(read(folder / name, 1))
        assert {key: found.get(key) for key in wanted} == pytest.approx(wanted, rel=1e-4), name


@pytest.mark.parametrize("kind", ["serendipity", "complete"])
def test_second_order_nodes_are_where_gmsh_has_them(folder, kind):
    due = read(folder / f"{kind}.msh", 1)
    assert due.volumes.sum() > 1.02 * read(folder / f"{kind}.msh").volumes.sum()
    paths = list(folder.glob(f"{kind}.*"))
    assert len(paths) >= 3
    for path in paths:
        # A tetrahedron's children depend on its numbering, but their nodes do not.
        own, theirs = (forest.nodes(grid).points for grid in (read(path, 1), due))
        assert abs(own[:, None] - theirs).max(axis=2).min(axis=1).max() < 1e-6, path.name


@pytest.mark.parametrize("name", [*TEXTS, "strip.vol.gz"])
def test_the_strip_has_its_materials_and_its_side(folder, name):
    grid = read(folder / name, 1)
    faces = forest.faces(grid)
    assert faces.centers[faces.tagged(5), :2].tolist() == [[0, 0.25], [0, 0.75]]
    assert faces.sides(5)[faces.tagged(5)].tolist() == [1, 1]
    assert grid.volumes.sum() == 2
    if name != "strip.su2":
        assert np.array_equal(grid.regions, 1 + (grid.centers[:, 0] > 1))
    names = [group.name for group in grid.coarse.groups] + list(grid.coarse.fields)
    assert (NAME in names) == (name != "nodes.mesh")


def test_values_on_the_cells_of_a_ucd_file(folder):
    assert read(folder / "strip.inp").coarse.fields[NAME].tolist() == [[1.5, 7], [0.5, 6]]


def test_a_cut_file_is_refused_wherever_that_can_be_known(folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    names = sorted(path.name for path in tmp_path.iterdir() if path.suffix != ".h5")
    script = Path(__file__).parent / "scripts/read_cut_files.py"
    run = subprocess.run(
        [sys.executable, script, *names], cwd=tmp_path, capture_output=True, timeout=300
    )
    assert run.returncode == 0, run.stderr[-2000:]
    outcomes = json.loads(run.stdout)
    assert len(outcomes) > 50
    for name, by_length in outcomes.items():
        data = (tmp_path / name).read_bytes()
        for length, outcome in by_length.items():
            # These formats may stop after any line, or after any section.
            may_stop = name in ("tube.inp", "ball.obj") or name.endswith((".vtk", ".unv"))
            at_a_line_end = b"\n" in data[int(length) - 1 : int(length) + 1]
            has_no_end = name.endswith(
                (".inp", ".obj", ".mesh", ".su2", ".off", ".ply", ".vtk", ".ugrid")
            )
            allowed = ["refused", "whole", *["warned"] * has_no_end]
            assert outcome in allowed + ["silent"] * (may_stop and at_a_line_end), (name, length)


RESAVED = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("how", RESAVED)
def test_the_way_a_text_is_saved_changes_nothing(folder, tmp_path, how):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    texts = [path for path in tmp_path.iterdir() if b"\0" not in path.read_bytes()]
    assert len(texts) > 30
    for path in texts:
        path.write_bytes(RESAVED[how](path.read_text("utf-8")))
    for path in texts:
        due, found = read(folder / path.name).coarse, read(path).coarse
        assert (found.groups, list(found.fields)) == (due.groups, list(due.fields)), path.name
        assert np.array_equal(found.points, due.points), path.name
        np.testing.assert_equal(found.cells, due.cells)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.msh", b'(0 "a comment")\n(2 3)\n', "an Ansys Fluent mesh"),
        ("a.msh", b"4 2 4\n0 0 1\n", "a FreeFEM mesh"),
        ("a.mesh", b"MFEM NURBS mesh v1.0\n", "an MFEM NURBS mesh v1.0"),
        ("a.mesh", b"ISM-V2\n", "HOHQMesh's ISM format"),
        ("a.geo", b"Point(1) = {0, 0, 0};\n", "a script for Gmsh"),
        ("a.neu", b"CONTROL INFO\n", "a Gambit neutral file"),
    ],
)
def test_what_is_not_read_is_refused_by_its_name(tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(forest.ForestError, match=f"it is {words}, which is not read"):
        forest.read_mesh(tmp_path / name)


_MANIFEST = SHARED / "corpus/manifest.json"
CORPUS = json.loads(_MANIFEST.read_text()) if _MANIFEST.exists() else []
REFUSED = {"libmesh/component_2.exo": "non-manifold", "mfem/spiral_3D_p9.mesh": "by their corners"}


@needs_shared
@pytest.mark.shared
@pytest.mark.filterwarnings("ignore::forest.ForestWarning")
def test_public_files_have_the_cells_that_other_readers_count():
    assert CORPUS
    for entry in CORPUS:
        path = SHARED / "corpus" / entry["file"]
        if entry["file"] in REFUSED:
            with pytest.raises(forest.ForestError, match=REFUSED[entry["file"]]):
                forest.read_mesh(path)
            continue
        coarse = forest.read_mesh(path)
        due = {"quad" if shape == "polygon" else shape: n for shape, n in entry["cells"].items()}
        assert {shape: len(cells) for shape, cells in coarse.cells.items()} == due, path
        if "blocks" in entry:
            kinds = [group.kind for group in coarse.groups]
            assert (
                kinds.count("region") + kinds.count("tag") == entry["blocks"] + entry["side_sets"]
            )
            # libMesh's boxes are straight, whatever their order.
            if "read_exodus" in path.name:
                assert not coarse.is_curved, path
