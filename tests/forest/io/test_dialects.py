"""What the manuals of Nastran, UNV, Gmsh, Netgen and OFF allow beyond the usual files."""

import gzip
import re

import h5py
import numpy as np
import pytest
from gmsh_api import run_gmsh
from mesh_files import NAME, TEXTS

import forest
from forest import ForestError, ForestWarning


def read(tmp_path, name, text):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return forest.new(forest.read_mesh(tmp_path / name))


def plate(first, x):
    """The cards of a unit square at `x`, whose numbers start at `first`."""
    corners = (x, 0), (x + 1, 0), (x + 1, 1), (x, 1)
    grids = "".join(f"GRID,{n},,{a}.,{b}.\n" for n, (a, b) in enumerate(corners, first))
    return f"{grids}CQUAD4,{first},1,{first},{first + 1},{first + 2},{first + 3}\n"


@pytest.mark.parametrize(
    "line",
    [
        "INCLUDE sub/Part.bdf",
        "include sub/Part.bdf $ the plate's file",
        "  INCLUDE 'sub/Part.bdf'",
        '\tINCLUDE"sub\\Part.bdf"',
        "INCLUDE 'sub/\n    Part\n    .bdf'",
        "INCLUDE sub,\n$ a comment\n  '/Part' .bdf",
    ],
)
def test_nastran_includes(tmp_path, line):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/Part.bdf").write_text(plate(11, 5))
    text = f"INCLUDE alters.v2001\nCEND\nBEGIN BULK\n{plate(1, 0)}{line}\n$ it's all\nENDDATA\n"
    assert read(tmp_path, "a.bdf", text).centers[:, 0].tolist() == [0.5, 5.5]
    (tmp_path / "sub/Part.bdf").unlink()
    with pytest.raises(ForestError, match=r"included file 'sub.+Part\.bdf' cannot be opened"):
        forest.read_mesh(tmp_path / "a.bdf")


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ("BEGIN SUPER=1\n" + plate(1, 1), "superelements are not read"),
        ("BEGIN BULK SUPER = 10\n" + plate(11, 1), "superelements are not read"),
        ("BEGIN MODULE=2\n" + plate(1, 1), "parts with their own numbers .* 'BEGIN MODULE=2'"),
        ("CQUAD4 2 1 1 2 3 4\n", "'CQUAD4 2' needs commas"),
        ("INCLUDE 'part.bdf\n", "closing quote"),
        ("GRID,1,,5.\n", "node 1 is defined twice"),
    ],
)
def test_what_is_not_read_of_nastran_is_named(tmp_path, cards, cause):
    with pytest.raises(ForestError, match=cause):
        read(tmp_path, "a.bdf", f"BEGIN BULK\n{plate(1, 0)}{cards}ENDDATA\n")


@pytest.mark.parametrize(
    ("cards", "lost"),
    [("RROD,9,1,2,1\n", "1 RROD cards"), ("ENDDATA\n" + plate(11, 1), "4 GRID cards that follow")],
)
def test_what_is_left_of_nastran_is_named(tmp_path, cards, lost):
    with pytest.warns(ForestWarning, match=lost):
        read(tmp_path, "a.bdf", f"{plate(1, 0)}{cards}ENDDATA\n")


def fixed(*fields):
    return "".join(f"{field:<8}" for field in fields) + "\n"


BOX = "".join(
    f"GRID,{1 + 4 * z + n},,{x}.,{y}.,{z}.\n"
    for z in range(3)
    for n, (x, y) in enumerate([(0, 0), (2, 0), (2, 1), (0, 1)])
)
LOWER, UPPER = fixed("CHEXA", 1, 1, *range(1, 7), "+A"), fixed("CHEXA", 2, 1, *range(5, 11), "+B")


@pytest.mark.parametrize(
    "cards",
    [
        LOWER + UPPER + fixed("+B", 11, 12) + fixed("+A", 7, 8),
        "+A,7,8\nCHEXA,1,1,1,2,3,4,5,6,+A\nCHEXA,2,1,5,6,7,8,9,10,+B\nPARAM,POST,-1\n+B,11,12\n",
        "CHEXA,1,1,1,2,3,4,5,6,\n7,8\nCHEXA,2,1,5,6,\n 7,8,9,10,11,12\n",
        LOWER + "# a comment\n" + fixed("+A", 7, 8) + UPPER + "// another\n" + fixed("", 11, 12),
        LOWER[:-1] + "low, left\n" + fixed("+A", 7, 8) + UPPER + fixed("+", 11, 12) + BOX,
    ],
)
def test_nastran_continuations(tmp_path, cards):
    grid = read(tmp_path, "a.bdf", BOX + cards + "ENDDATA\n")
    assert np.allclose(grid.centers, [[1, 0.5, 0.5], [1, 0.5, 1.5]])


def test_a_blank_property_of_nastran_is_the_elements_number(tmp_path):
    shells = BOX + "CQUAD4,7,,1,2,3,4\nCQUAD4,8,3,5,6,7,8\nCQUAD4,9,,9,10,11,12\nPSHELL,7,1,.1\n"
    assert read(tmp_path, "a.bdf", shells + "ENDDATA\n").regions.tolist() == [7, 3, 0]
    bars = BOX + "BAROR,,5\nCBAR,1,,1,2\nCROD,2,,2,3\nCONROD,3,3,7,1\nPROD,2,1\nENDDATA\n"
    grid = read(tmp_path, "a.bdf", bars)
    assert (grid.regions.tolist(), grid.volumes.tolist()) == ([5, 2, 0], [2, 1, 1])


def test_the_axisymmetric_elements_of_nastran(tmp_path):
    text = BOX + "CTRIAX6,1,1,1,,2,,6\nCTRIAX,2,1,1,6,5\nCQUADX,3,1,5,6,10,9\nENDDATA\n"
    assert read(tmp_path, "a.bdf", text).volumes.tolist() == pytest.approx([1, 1, 2])
    with pytest.raises(ForestError, match="no cells that can be refined, only 1 CBEND"):
        read(tmp_path, "a.bdf", BOX + "CBEND,1,1,1,2\nENDDATA\n")


def universal(nodes, kind=0, rows=((1, 0, 0), (0, 1, 0), (0, 0, 1), (10, 0, 0)), more=()):
    """A quadrilateral whose `nodes` are (export system, x, y). The `rows` make the system 2."""
    datasets = {
        2420: ["1", "part", f"2 {kind} 8", "CS2", *("{}D0 {} {}".format(*row) for row in rows)],
        2411: [f"{n} {system} 2 11\n{x} {y} 0" for n, (system, x, y) in enumerate(nodes, 1)],
        2412: ["1 94 1 1 7 4", "1 2 3 4"],
    } | dict(more)
    return "".join("\n".join(["    -1", f"{n:6}", *v, "    -1\n"]) for n, v in datasets.items())


SQUARE = [(1, 0, 0), (1, 1, 0), (1, 1, 1), (1, 0, 1)]


def test_the_coordinate_systems_of_a_universal_file(tmp_path):
    def centre(*arguments):
        return read(tmp_path, "a.unv", universal(*arguments)).centers[0, :2].tolist()

    # The system of the displacements moves nothing.
    assert centre(SQUARE) == [0.5, 0.5]
    assert centre([(1, 0, 0), (2, 1, 0), (2, 1, 1), (1, 0, 1)]) == [0.5, 0.5]
    assert centre([(1, 9, 0), (2, 0, 0), (2, 0, 1), (1, 9, 1)]) == [9.5, 0.5]
    turned = (0, -1, 0), (1, 0, 0), (0, 0, 1), (10, 0, 0)
    assert centre([(1, 9, 0), (2, 0, 0), (2, 1, 0), (1, 9, 1)], 0, turned) == [9.5, 0.5]
    polar = [(1, 10, 0), (2, 1, 0), (1, 11, 1), (2, 1, np.pi / 2)]
    assert centre(polar, 1) == pytest.approx([10.5, 0.5])
    with pytest.warns(ForestWarning, match=r"system 2 .* \(0, 0, 0\) belongs at \(10, 0, 0\)"):
        assert centre([(2, x, y) for _, x, y in SQUARE]) == [0.5, 0.5]


def test_the_other_datasets_of_a_universal_file(tmp_path):
    group = {752: ["1 0 0 0 0 1", "steel", "8 1"], 164: ["5 mm", "1D3 1D3 1", "273.15"]}
    grid = read(tmp_path, "a.unv", universal(SQUARE, more=group))
    assert grid.volumes[grid.in_region("steel")].tolist() == [1]
    with pytest.warns(ForestWarning, match="loads or restraints in dataset 791"):
        read(tmp_path, "a.unv", universal(SQUARE, more={791: ["1 1"]}))
    with pytest.raises(ForestError, match="old dataset 780"):
        read(tmp_path, "a.unv", universal(SQUARE).replace("2412", " 780"))


_PERIODIC = """
model, option = gmsh.model, gmsh.option.setNumber
for name in "all", "cells":
    gmsh.clear()
    model.occ.addBox(0, 0, 0, 1, 1, 1), model.occ.addBox(0, 2, 0, 1, 1, 1)
    model.occ.synchronize()
    model.mesh.setPeriodic(2, [2], [1], [1, 0, 0, 1, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1])
    if name == "cells": model.addPhysicalGroup(3, [1, 2])
    option("Mesh.MeshSizeMin", 0.5)
    model.mesh.setTransfiniteAutomatic()
    model.mesh.generate(3)
    for version in 2.2, 4.0, 4.1:
        option("Mesh.MshFileVersion", version)
        gmsh.write(f"{name}{version}.msh")
"""


@pytest.fixture(scope="module")
def periodic(tmp_path_factory):
    run_gmsh(_PERIODIC, folder := tmp_path_factory.mktemp("periodic"))
    return folder


def without_pairs(path):
    head, mark, links = path.read_text().partition("$Periodic")
    return head + mark + re.sub(r"(?m)^\d+\n(\d+ \d+\n)+", "0\n", links)


@pytest.mark.parametrize("name", ["all2.2", "all4.0", "all4.1", "cells4.0", "cells4.1"])
def test_a_transform_without_pairs_of_nodes_is_periodic(periodic, tmp_path, name):
    """Only the first of two cubes is periodic, though the transform fits the second too."""
    faces = forest.faces(read(tmp_path, "a.msh", without_pairs(periodic / f"{name}.msh")))
    is_first = faces.centers[:, 1] < 1.5
    assert faces.areas[faces.periodic & is_first].sum() == pytest.approx(1)
    assert not faces.periodic[~is_first].any()


def test_a_transform_between_unknown_entities_joins_all_that_it_fits(periodic, tmp_path):
    links = "".join(without_pairs(periodic / "all2.2.msh").partition("$Periodic")[1:])
    faces = forest.faces(read(tmp_path, "a.msh", (periodic / "cells2.2.msh").read_text() + links))
    assert faces.areas[faces.periodic].sum() == pytest.approx(2)


@pytest.mark.parametrize("name", ["all2.2", "all4.0", "all4.1"])
def test_a_periodicity_that_cannot_be_found_is_named(periodic, tmp_path, name):
    text = without_pairs(periodic / f"{name}.msh")
    for old, new, words in [
        (r"(Affine|16) 1 0 0 1 .*\n", "0\n" if name == "all4.1" else "", "neither pairs"),
        (r"(Affine|16) 1 0 0 1 ", r"\1 1 0 0 3 ", "takes no node to another"),
        (r"(Affine|16) 1 0 0 1 0 1 0 0 ", r"\1 1 0 0 1 0 1 0 1 ", "nodes that have no image"),
    ]:
        with pytest.warns(ForestWarning, match=f"surfaces 2 and 1.*{words}"):
            grid = read(tmp_path, "a.msh", re.sub(f"(?m)^{old}", new, text))
        assert not grid.coarse.periodic


def test_the_names_of_gmsh_2_0_have_no_dimension(tmp_path):
    text = '$MeshFormat\n2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n4 "rod"\n$EndPhysicalNames\n'
    text += "$Nodes\n2\n1 0 0 0\n2 1 0 0\n$EndNodes\n$Elements\n1\n1 1 2 4 1 1 2\n$EndElements\n"
    assert read(tmp_path, "a.msh", text).coarse.region_names == {4: "rod"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\nsurfaceelements", "\nsurfnr bcnr domin domout np p1 p2 p3\nsurfaceelements"),
        ("\npoints", "\n   X    Y    Z\n--------\npoints"),
        ("\nedgesegments", "\nsurfid 0 p1 p2 domin/surfnr1\nedgesegments"),
        ("\ngeomtype", "\nThe kind of geometry\ngeomtype"),
        ("points\n6", "points 6"),
    ],
)
def test_netgen_passes_over_titles(tmp_path, old, new):
    grid = read(tmp_path, "a.vol", TEXTS["strip.vol"].replace(old, new))
    assert grid.centers[grid.in_region(NAME)].tolist() == [[0.5, 0.5, 0]]
    assert forest.faces(grid).tagged(5).sum() == 1


@pytest.mark.parametrize(
    ("section", "words"),
    [("curvedelements\n2\n", "curved cells"), ("identifications\n1\n1 3 1\n", "identification 1")],
)
def test_what_is_left_of_netgen_is_named(tmp_path, section, words):
    with pytest.warns(ForestWarning, match=words):
        read(tmp_path, "a.vol", TEXTS["strip.vol"].replace("endmesh", section + "endmesh"))


def test_netgens_material_0_is_the_first(tmp_path):
    text = "mesh3d\nvolumeelements\n1\n0 4 1 2 3 4\npoints\n4\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n"
    assert read(tmp_path, "a.vol", text + "materials\n1\n1 air\nendmesh\n").in_region("air").all()


def off(head, vertex="{} {} 0\n", colour=""):
    vertices = "".join(vertex.format(*xy) for xy in [(0, 0), (2, 0), (2, 1), (0, 1), (5, 0)])
    return f"{head}\n{vertices}4  0 1 2 3{colour}\n3\t1 4 2{colour}\n"


@pytest.mark.parametrize(
    "text",
    [
        off("OFF\n5  2\t0"),
        off("# made by hand\nOFF # a house\n\n5 2 6", "{} {} 0 # a vertex\n\n"),
        off("OFF 5 2 0", "{} {} 0 "),
        off("OFF5 2 0"),
        off("OFF\n5 2"),
        off("5 2 0"),
        off("OFF\n5 2 0", colour=" 0.5 0.5 1.0"),
        off("COFF\n5 2 0", "{} {} 0 255 0 0 255\n", " 7"),
        off("STCNOFF\n5 2 0", "{} {} 0 0 0 1 1 1 1 1 .5 .5\n"),
        off("4OFF\n5 2 0", "{}0 {}0 0 10\n"),
        off("nOFF\n2\n5 2 0", "{} {}\n"),
    ],
)
def test_the_forms_of_off(tmp_path, text):
    grid = read(tmp_path, "a.off", text)
    assert list(grid.shapes) == ["quad", "tri"]
    assert grid.volumes == pytest.approx([2, 1.5])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.off", "OFF BINARY\n", "binary OFF"),
        ("a.off", off("OFF\n5 3 0"), "7 lines where 8 were announced"),
        ("a.off", off("OFF\n5 1 0"), "more vertices or faces"),
        ("a.off", off("OFF\n5 3 0") + "5 0 1 4 2 3\n", "cell 2 is a polygon of 5 points"),
        ("a.vol", "mesh3d\ndimension\n4\nendmesh\n", "dimension must be 1, 2 or 3"),
        ("a.vol", "mesh3d\npoints\n0\npoints\n0\nendmesh\n", "second section of points"),
        ("a.vol.gz", gzip.compress(b"mesh3d", mtime=0)[:-9], "gzip cannot unpack"),
        ("a.msh", gzip.compress(b"$MeshFormat", mtime=0), "compressed file.*unpack it"),
        ("a.exo", "version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        ("a.ugrid", "4 1 0 1 0 0 0\n0 0 0\n", "do not suit the counts"),
        ("a.meshb", "MeshVersionFormatted 2\n", "needs the suffix .mesh"),
        ("a.ucd", TEXTS["strip.inp"].replace(f"{NAME}, m/s\n", ""), "0 lines of a name"),
        ("a.ucd", TEXTS["strip.inp"].replace("1 1 quad", "1 1 99"), "cell 1 has no type"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_known_cause_is_named_without_pythons_words(tmp_path, name, content, cause):
    with pytest.raises(ForestError, match=cause) as error:
        read(tmp_path, name, content)
    assert "Error(" not in str(error.value)


def test_another_hdf5_file_is_no_cgns_file(tmp_path):
    with h5py.File(tmp_path / "a.cgns", "w") as file:
        file["numbers"] = [1, 2]
    with pytest.raises(ForestError, match="none of CGNS's nodes"):
        forest.read_mesh(tmp_path / "a.cgns")
