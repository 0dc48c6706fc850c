import numpy as np
import pytest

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
    (block,) = coarse._blocks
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
        ("30, 2., 0.", "20, 2., 0.", "node 20 is defined twice"),
        ("Type=CPS4\n", "Type=XYZ\n", "XYZ is unknown"),
        ("*Heading", "*Include, input=mesh.inp", "includes itself"),
    ],
)
def test_refuses_bad_files(tmp_path, old, new, cause):
    with pytest.raises(forest.ForestError, match=cause):
        read(tmp_path, STRIP.replace(old, new))
