import numpy as np
import pytest
from mesh_files import CUBES

import forest

STRIP = """\
*Heading
two squares
*Node
10, 0., 0.
20, 1., 0.
** a comment among the data
30, 2., 0.
*NODE, NSET=Top
11, 0., 1.
21, 1., 1.
31, 2.0D0, 1.
*element, type=CPS4R,
 elset=Left
1, 10, 20,
   21, 11
*Element, Type=CPS4
7, 20, 21, 31, 30
*Elset, elset=Right, generate
5, 9, 2
*Surface, name=Outlet
Right, S3
"""


def read(tmp_path, text):
    (tmp_path / "mesh.inp").write_text(text)
    return forest.read_mesh(tmp_path / "mesh.inp")


def test_sets_comments_and_continued_lines(tmp_path):
    coarse = read(tmp_path, STRIP)
    assert forest.new(coarse).volumes.tolist() == pytest.approx([1, 1])
    assert [coarse.region_names[region] for region in coarse.regions] == ["Left", "Right"]
    (block,) = coarse.internal.topology.blocks
    tagged = [
        (coarse.tag_names[coarse.face_tags[tree, face]], *np.mean(corners, axis=0)[:2])
        for tree, face in np.argwhere(coarse.face_tags)
        for corners in [block.corners[tree, list(block.shape.faces[face])]]
    ]
    assert sorted(tagged) == [("Outlet", 2, 0.5), ("Top", 0.5, 1), ("Top", 1.5, 1)]


def test_instances_are_moved_and_turned(tmp_path):
    assembly = (
        "*Instance, name=a, part=p\n*End Instance\n"
        "*Instance, name=b, part=p\n5, 0, 0\n5, 0, 0, 5, 0, 1, 90\n*End Instance\n"
    )
    grid = forest.new(read(tmp_path, f"*Part, name=p\n{STRIP}*End Part\n{assembly}"))
    assert np.allclose(grid.centers[:, :2], [[0.5, 0.5], [1.5, 0.5], [4.5, 0.5], [4.5, 1.5]])


def test_included_files(tmp_path):
    (tmp_path / "strip.txt").write_text(STRIP)
    assert len(read(tmp_path, "*Include, input=strip.txt\n")) == 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("31, 30", "31, 99", "element 7 names node 99"),
        ("31, 30", "31", "truncated"),
        ("30, 2., 0.", "30, two, 0.", "line 7: 'two' is not a number"),
        ("7, 20, 21", "1, 20, 21", "element 1 is defined twice"),
        ("Type=CPS4\n", "Type=XYZ\n", "XYZ is unknown"),
        ("*Heading", "*Include, input=mesh.inp", "includes itself"),
    ],
)
def test_refuses_bad_files(tmp_path, old, new, cause):
    with pytest.raises(forest.ForestError, match=cause):
        read(tmp_path, STRIP.replace(old, new))


NODES = "*Node\n" + "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(CUBES, 1))
BAR = NODES + "*Element, type=C3D8R\n1, 1, 5, 6, 2, 4, 8, 7, 3\n2, 5, 9, 10, 6, 8, 12, 11, 7\n"


def groups(coarse):
    return {(kind, name): size for kind, _, name, size in coarse.groups}


def assembly(part, outside=""):
    return (
        f"*Part, name=Bar\n{BAR}{part}*End Part\n*Assembly, name=A\n"
        f"*Instance, name=Bar-1, part=Bar\n*End Instance\n{outside}*End Assembly\n"
    )


@pytest.mark.parametrize(
    ("text", "due"),
    [
        (  # CAE writes both kinds of set for a face and for a solid.
            assembly(
                "*Nset, nset=Steel, generate\n1, 12\n*Elset, elset=Steel\n1, 2\n",
                "*Nset, nset=End, instance=Bar-1\n1, 2, 3, 4\n"
                "*Elset, elset=End, instance=Bar-1\n1,\n",
            ),
            {
                ("region", "Steel"): 2,
                ("tag", "End"): 1,
                ("nodes", "Steel"): 12,
                ("nodes", "End"): 4,
            },
        ),
        (
            assembly(
                "*Elset, elset=_P1, internal\n1\n*Solid Section, elset=_P1, material=Alu\n,\n"
                "*Nset, nset=_P2, internal\n1\n*Nset, nset=_P3, internal\n2\n"
            )
            + "*Boundary\nBar-1._P2, ENCASTRE\n",
            {("region", "Alu"): 1, ("nodes", "_P2"): 1},
        ),
        (
            BAR + "* el set, els = A,\n gen\n1, 2\n*SURF, NA=S\nA,\n",
            {("region", "A"): 2, ("tag", "S"): 10},
        ),
        (
            BAR + "*Nset, nset=N\n9, 10, 11, 12\n*Surface, name=S, type=NODE\nN, 1.0\n",
            {("tag", "N"): 1, ("tag", "S"): 1, ("nodes", "N"): 4, ("nodes", "S"): 4},
        ),
        (
            BAR + '*Surface, name=A\n1, S6\n*Surface, name="B, C"\n2, S4\n'
            '*Surface, name=U, combine=union\nA, "B, C"\n',
            {("tag", "A"): 1, ("tag", "B, C"): 1, ("tag", "U"): 2},
        ),
        (
            BAR
            + "*Element, type=B31, elset=Wire\n3, 1, 5\n"
            + "*Element, type=S4, elset=Skin\n4, 1, 2, 3, 4\n",
            {("edges", "Wire"): 1, ("tag", "Skin"): 1},
        ),
    ],
    ids=["pairs", "internal", "abbreviated", "node surface", "union", "lower dimensions"],
)
def test_groups(tmp_path, text, due):
    assert groups(read(tmp_path, text)) == due


def test_equal_names_in_different_parts_stay_apart(tmp_path):
    parts = [f"*Part, name={name}\n{BAR}*Elset, elset=Set-1\n1, 2\n*End Part\n" for name in "AB"]
    placed = [
        f"*Instance, name={n}-1, part={n}\n0, {y}, 0\n*End Instance\n" for n, y in ["A0", "B5"]
    ]
    grid = forest.new(read(tmp_path, "".join(parts + placed)))
    assert [grid.coarse.region_names[n] for n in grid.regions] == ["A-1.Set-1"] * 2 + [
        "B-1.Set-1"
    ] * 2
    assert grid.in_region("Set-1").all()


def test_a_surface_inside_keeps_its_side(tmp_path):
    for line, direction in ("1, S4", 1), ("2, S6", -1):
        faces = forest.faces(forest.new(read(tmp_path, f"{BAR}*Surface, name=S\n{line}\n"), 1))
        assert (faces.sides("S") * faces.areas) @ faces.normals == pytest.approx([direction, 0, 0])


def test_nodes_with_omitted_coordinates_defined_again_or_on_a_cylinder(tmp_path):
    text = "*Node\n1,\n2, 1.\n3, 7, 7\n4,, 1\n*Node, system=C\n3, 1.4142135623730951, 45\n"
    grid = forest.new(read(tmp_path, text + "*Element, type=CPE4\n1, 1, 2, 3, 4\n"))
    assert np.allclose(grid.corners[0, :, :2], [[0, 0], [1, 0], [0, 1], [1, 1]])


@pytest.mark.parametrize(
    ("nodes", "shape", "volume"),
    [
        ("1, 5, 6, 6, 4, 8, 7, 7", "prism", 1 / 2),
        ("1, 5, 6, 2, 4, 4, 3, 3", "prism", 1 / 2),
        ("1, 5, 6, 2, 4, 4, 4, 4", "pyramid", 1 / 3),
        ("1, 5, 2, 2, 4, 4, 4, 4", "tet", 1 / 6),
    ],
)
@pytest.mark.filterwarnings("ignore:.*unused nodes")
def test_collapsed_hexahedra(tmp_path, nodes, shape, volume):
    sides = "".join(f"1, S{side}\n" for side in range(1, 7))
    text = f"{NODES}*Element, type=C3D8\n1, {nodes}\n*Surface, name=S\n{sides}"
    grid = forest.new(read(tmp_path, text))
    assert (grid.shapes.tolist(), grid.volumes.sum()) == ([shape], pytest.approx(volume))
    assert forest.faces(grid).tagged("S").all()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("*Surface, name=S\nStel, S6\n", "from 'Stel', since there is no such set"),
        ("*Element, type=DGAP\n9, 1, 5\n", "the elements of the type DGAP"),
        ("*Element, type=S3\n9, 1, 5, 10\n", "1 shell or face element that is no face"),
        ("*Node\n99, 5, 5, 5\n", "1 unused nodes"),
        ("*Nset, nset=N\n1, 1", "without a line break"),
    ],
)
def test_what_is_left_out_is_named(tmp_path, more, words):
    with pytest.warns(forest.ForestWarning, match=words):
        assert len(read(tmp_path, BAR + more)) == 2


def test_the_boundary_names_of_hohqmesh(tmp_path):
    text = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*ELEMENT, type=CPS4\n1, 1, 2, 3, 4\n"
    text += "** ***** HOHQMesh boundary information ***** **\n** mesh polynomial degree = 2\n"
    text += "**  1 2 3 4\n**  0 0 0 0\n** In Out --- Top\n"
    faces = forest.faces(forest.new(read(tmp_path, text)))
    found = [faces.centers[faces.tagged(name), :2].tolist() for name in ("In", "Out", "Top")]
    assert found == [[[0, 0.5]], [[1, 0.5]], [[0.5, 1]]]
    with pytest.raises(forest.ForestError, match="truncated"):
        read(tmp_path, text[:-20])


@pytest.mark.parametrize(
    ("system", "due"),
    [
        ("", [1, 2, 3]),
        ("10, 0, 0\n", [11, 2, 3]),
        ("10, 0, 0, 10, 5, 0\n", [8, 1, 3]),
        ("10, 0, 0, 10, 5, 0\n10, 1, 7\n", [13, 1, 2]),
    ],
)
def test_nodes_follow_the_last_system(tmp_path, system, due):
    text = f"*Node\n1, 0, 0, 0\n*System\n9, 9, 9\n*System\n{system}*Node\n2, 1, 2, 3\n"
    coarse = read(tmp_path, text + "*Element, type=T3D2\n1, 1, 2\n")
    assert np.allclose(coarse.points, [[0, 0, 0], due])


def test_a_nested_include_is_found_from_the_main_file(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/all.inp").write_text("*Include, input=parts\\bar.inp\n")
    (tmp_path / "parts/bar.inp").write_text(BAR)
    assert len(read(tmp_path, "*Include, input=parts/all.inp\n")) == 2


def test_a_surface_over_several_blocks_in_any_order(tmp_path):
    text = BAR.replace("\n2, 5, 9", "\n*Element, type=C3D8\n2, 5, 9")
    faces = forest.faces(forest.new(read(tmp_path, text + "*Surface, name=S\n2, S1\n1, S1\n")))
    assert sorted(faces.centers[faces.tagged("S")].tolist()) == [[0.5, 0.5, 0], [1.5, 0.5, 0]]


def test_a_set_of_the_assembly_is_not_joined_with_its_namesake_in_a_part(tmp_path):
    part = "*Nset, nset=Set-1, generate\n1, 12\n*Elset, elset=Set-1\n1, 2\n"
    face = "*Nset, nset=Set-1, instance=Bar-1\n1, 2, 3, 4\n*Elset, elset=Set-1, instance=Bar-1\n1\n"
    found = groups(read(tmp_path, assembly(part, face)))
    assert (found["nodes", "Set-1"], found["nodes", "Bar-1.Set-1"]) == (4, 12)
    assert (found["tag", "Set-1"], found["region", "Set-1"]) == (1, 2)
    found = groups(read(tmp_path, assembly(part, "*Elset, elset=Set-1, instance=Bar-1\n1\n")))
    assert (found["region", "Set-1"], found["region", "Bar-1.Set-1"]) == (1, 2)


@pytest.mark.parametrize("word", ['"Bar-1"."t 1.5"', '"Bar-1.t 1.5"', "A.Bar-1.1"])
def test_qualified_names_with_quotes_and_dots(tmp_path, word):
    text = assembly('*Elset, elset="t 1.5"\n1\n', f"*Surface, name=S\n{word}, S 6\n")
    assert groups(read(tmp_path, text))["tag", "S"] == 1


def test_a_comment_may_interrupt_a_keyword_line(tmp_path):
    text = BAR + "*Nset, nset=N,\n** the first face\ngenerate\n1, 4, 1\n"
    assert groups(read(tmp_path, text)) == {("nodes", "N"): 4, ("tag", "N"): 1}


def test_an_element_keyword_may_be_empty_except_at_the_end(tmp_path):
    assert len(read(tmp_path, "*Element, type=C3D4\n" + BAR)) == 2
    with pytest.raises(forest.ForestError, match="truncated"):
        read(tmp_path, BAR + "*Element, type=C3D4\n")


def test_a_union_with_an_undefined_surface_is_warned_of(tmp_path):
    text = BAR + "*Surface, name=A\n1, S6\n*Surface, name=U, combine=union\nA, B\n"
    with pytest.warns(forest.ForestWarning, match="from 'B', since there is no such set"):
        read(tmp_path, text)
