import numpy as np
import pytest
from awkward import polar
from samples import scrambled

import forest
from forest.cli.main import main


def area(coarse, tag, level=1):
    faces = forest.faces(forest.new(coarse, level))
    return faces.areas[faces.tagged(tag)].sum()


def bare(coarse):
    return forest.CoarseMesh(coarse.points, coarse.cells)


@pytest.mark.parametrize("shape", ["line", "tri", "quad", "tet", "hex", "prism", "pyramid"])
@pytest.mark.parametrize("where", ["x=2", "@2.1,0.4,0.3", lambda centres: centres[:, 0] > 1.999])
def test_a_plane_a_point_and_a_function_find_one_side(shape, where):
    dim = {"line": 1, "tri": 2, "quad": 2}.get(shape, 3)
    box = forest.brick((2, 3, 2)[:dim], shape, upper=(2, 3, 5)[:dim])
    faces = forest.faces(forest.new(bare(scrambled(box, 1)).tagged("end", where), 1))
    assert np.array_equal(faces.tagged("end"), np.isclose(faces.centers[:, 0], 2))


def test_tags_are_joined_extended_and_kept():
    box = forest.brick((1, 2, 2), upper=(1, 2, 3))
    for where in "xmin, ymax", ["xmin", "ymax"], "1,4":
        assert area(box.tagged("both", where), "both") == pytest.approx(9)
    more = box.tagged("ends", "x=0").tagged("ends", "x=1").reordered().tuned()
    assert (area(more, "ends"), area(more, "xmin")) == pytest.approx((12, 6))
    assert "ends" not in box.tag_names.values()


def test_a_point_takes_a_whole_curved_wall_and_the_right_side_of_a_thin_one():
    box = forest.brick((1, 5, 1), lower=(1, 0, 0), upper=(1.001, 5, 1))
    shell = bare(box).mapped(polar)
    # The chord of this face runs through the inside, far from both walls.
    for radius, beside in (1, 1.0002), (1.001, 1.0008):
        point = f"@{beside * np.cos(0.4)},{beside * np.sin(0.4)},0.3"
        nodes = forest.nodes(forest.new(shell.tagged("wall", point)))
        is_on = abs(np.hypot(*nodes.points[:, :2].T) - radius) < 1e-9
        assert np.array_equal(nodes.tagged("wall"), is_on)


@pytest.mark.parametrize(
    ("name", "where", "message"),
    [
        ("a", "x=0.9", "plane x=0.9: the nearest are at x=1"),
        ("a", "x=left", "no plane such as x=0"),
        ("a", "@1,nan", "no point such as"),
        ("a", "xmin,top", "no face tag 'top'"),
        ("a", lambda centres: centres[:, 0], "must return a bool"),
        ("a", lambda centres: centres[:, 0] > 5, "would be empty"),
        (" ", "x=0", "name must be some text"),
    ],
)
def test_errors(name, where, message):
    with pytest.raises(forest.ForestError, match=message):
        forest.brick((2, 2)).tagged(name, where)


def test_the_command_names_and_lists_faces(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    path, out = str(tmp_path / "a.msh"), str(tmp_path / "b.inp")
    forest.write(forest.new(bare(forest.brick((2, 2, 2), upper=(1, 2, 3)))), path)
    assert main(["info", path, "--tag", "clamp=x=0"]) == 0
    assert "clamp: 4 faces, area 6, centre (0, 1, 1.5)" in capsys.readouterr().out
    assert main(["refine", path, "--tag", "top=@0.5,1,9", "--near", "top", "-o", out]) == 0
    assert "NAME=top" in (tmp_path / "b.inp").read_text()
