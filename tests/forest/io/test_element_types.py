"""What an .inp file says about its elements and sets stays true in the next one."""

import re

import numpy as np
import pytest
from solvers import require, run

import forest
from forest.cli import main

SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
CUBE = SQUARE + [(x, y, 1) for x, y, _ in SQUARE]
EDGES = {4: "01 12 23 30", 8: "01 12 23 30 45 56 67 74 04 15 26 37"}


def deck(*types, corners=SQUARE, count=None, more=""):
    """A row of unit cells, one of each of `types`. The cell k is in the set Ek."""
    points = np.array(corners, float)
    middles = [points[list(map(int, edge))].mean(axis=0) for edge in EDGES[len(points)].split()]
    points, numbers, text = [*points, *middles][: count or len(points)], {}, ""
    for k, name in enumerate(types):
        row = [numbers.setdefault((x + k, y, z), len(numbers) + 1) for x, y, z in points]
        words = [f"{n}," + "\n" * (at == 14) for at, n in enumerate([k + 1, *row])]
        text += f"*ELEMENT, TYPE={name}, ELSET=E{k}\n{''.join(words)[:-1]}\n"
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for (x, y, z), n in numbers.items())
    return f"*NODE, NSET=Nall\n{nodes}{text}{more}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def read(folder, text):
    (folder / "old.inp").write_text(text)
    return forest.read_mesh("old.inp")


def types_in(folder):
    found = re.findall(r"TYPE=(\w+), ELSET=E(\d)", (folder / "new.inp").read_text())
    return [{name for name, number in found if number == k} for k in sorted({k for _, k in found})]


@pytest.mark.parametrize(
    ("types", "corners", "order", "solver", "due"),
    [
        (["CAX4R", "CPE4H"], SQUARE, 1, None, [{"CAX4R"}, {"CPE3H"}]),
        (["CAX4R", "CPE4H"], SQUARE, 2, None, [{"CAX8R"}, {"CPE6H"}]),
        (["S4R", "S4R"], SQUARE, 1, "abaqus", [{"S4R"}, {"S3"}]),
        (["S4", "S4R"], SQUARE, 2, "abaqus", [{"S8R"}, {"STRI65"}]),
        (["M3D4R", "S4"], SQUARE, 2, "calculix", [{"M3D8R"}, {"S6"}]),
        (["C3D8I", "C3D8R"], CUBE, 1, "calculix", [{"C3D8I"}, {"C3D8", "C3D4"}]),
        (["DC3D8", "C3D8RT"], CUBE, 1, "abaqus", [{"DC3D8"}, {"C3D5T", "C3D4T"}]),
    ],
)
def test_children_keep_the_type_and_transition_cells_get_the_nearest(
    types, corners, order, solver, due, folder
):
    coarse = read(folder, deck(*types, corners=corners)).reordered()
    roots = forest.new(coarse)
    forest.save(
        forest.transition(forest.adapt(roots, roots.in_region("E0")), conforming=True), "a.forest"
    )
    forest.write(forest.load("a.forest")[0], "new.inp", order=order, solver=solver)
    assert types_in(folder) == due


def test_a_chosen_type_overrides_and_leads_the_other_shapes(folder):
    grid = forest.transition(forest.adapt(forest.new(read(folder, deck("CAX4", "CAX4"))), [1, 0]))
    forest.write(grid, "new.inp", element_types={"quad": "CPE4R"})
    assert types_in(folder)[0] == {"CPE4R"} and types_in(folder)[1] - {"CPE4R"} == {"CPE3"}


def test_a_quadratic_mesh_is_not_made_linear_in_silence(folder, capsys):
    read(folder, deck("C3D20R", corners=CUBE, count=20))
    assert (
        main(
            ["refine", "old.inp", "--level", "1", "-o", "a.forest", "-o", "new.inp", "--order", "2"]
        )
        == 0
    )
    assert types_in(folder) == [{"C3D20R"}] and not capsys.readouterr().err
    assert main(["refine", "a.forest", "-o", "new.inp"]) == 0
    assert types_in(folder) == [{"C3D8"}]
    assert "has cells of order 2, but is written with straight" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "count", "order"), [("S4R", 4, 1), ("S8R", 8, 2)])
def test_a_flat_shell_keeps_its_normal_and_its_edges(name, count, order, folder):
    coarse = read(
        folder, deck(name, corners=SQUARE[::-1], count=count, more="*SURFACE, NAME=top\n1, E1\n")
    )
    forest.write(forest.new(coarse, 1), "new.inp", order=order)
    text = (folder / "new.inp").read_text()
    nodes, elements = (
        np.loadtxt(part.splitlines()[1:], delimiter=",") for part in text.split("*")[2:4]
    )
    points = nodes[elements[:, 1:].astype(int) - 1, 1:]
    assert (np.linalg.det(points[:, [1, 3]] - points[:, :1]) < 0).all()
    middles = (points[:, :4] + np.roll(points[:, :4], -1, axis=1)) / 2
    assert points[:, 4:] == pytest.approx(middles[:, : count - 4])
    faces = forest.faces(forest.new(forest.read_mesh("new.inp")))
    assert faces.centers[faces.tagged("top"), 1].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("name", "dofs"),
    [("DC2D4", {11}), ("CPE4T", {1, 2, 11}), ("S4R", {1, 2, 3, 4, 5, 6}), ("CPE4R", {1, 2})],
)
def test_hanging_nodes_are_tied_in_what_their_elements_have(name, dofs, folder):
    grid = forest.adapt(forest.new(read(folder, deck(name, name))), [1, 0])
    forest.write(grid, "new.inp", solver="abaqus")
    equations = (folder / "new.inp").read_text().partition("*EQUATION")[2]
    assert set(map(int, re.findall(r"(?m)^\d+, (\d+),", equations))) == dofs


def test_a_layer_that_is_cut_through_is_named(folder):
    coarse = read(folder, deck("COH3D8", corners=CUBE))
    forest.write(forest.new(coarse.layered("z"), 1, schemes=["hex-layered"]), "new.inp")
    with pytest.warns(forest.ForestWarning, match="COH3D8 are cut through their thickness"):
        forest.write(forest.new(coarse, 1), "new.inp")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (
            "*ELEMENT, TYPE=S4, ELSET=skin\n2,5,6,7,8\n*SHELL SECTION, ELSET=skin\n1\n",
            "type S4 that have a section",
        ),
        (
            "*ELEMENT, TYPE=T3D2, ELSET=bar\n2,1,2\n*SOLID SECTION, ELSET=bar\n1\n",
            "type T3D2 that have a section",
        ),
        ("*STEP\n*STATIC\n*END STEP\n", r"the deck's analysis, such as its \*STEP"),
    ],
)
def test_what_a_deck_has_beyond_its_cells_is_named(more, words, folder):
    with pytest.warns(forest.ForestWarning, match=words):
        read(folder, deck("C3D8", corners=CUBE, more=more))


def test_nastrans_stiffeners_are_named(folder):
    grids = "".join(f"GRID,{n},,{x}.,{y}.,0.\n" for n, (x, y, _) in enumerate(SQUARE, 1))
    (folder / "a.bdf").write_text(f"{grids}CQUAD4,1,1,1,2,3,4\nCBAR,2,7,1,2\nPBAR,7,1\nENDDATA\n")
    with pytest.warns(forest.ForestWarning, match="1 CBAR elements that have a property"):
        forest.read_mesh("a.bdf")


def sets_in(folder, kind):
    found = re.findall(
        rf"\*{kind}, .*(?:{kind}|NAME)=(.*)\n([^*]*)", (folder / "new.inp").read_text()
    )
    return {name: len(lines.splitlines()) for name, lines in found}


def test_a_node_set_keeps_its_name_beside_a_surface_of_that_name(folder):
    more = "*NSET, NSET=FIX\n1,2,3,4\n*NSET, NSET=Tip-1\n7\n*SURFACE, NAME=TIP-1\n1, S2\n"
    more += "*ELSET, ELSET=EALL\n2\n"
    forest.write(
        forest.new(read(folder, deck("C3D8", "C3D8", corners=CUBE, more=more)), 1),
        "new.inp",
        solver="calculix",
    )
    assert sets_in(folder, "NSET") == {"FIX": 9, "Tip-1": 1}
    assert sets_in(folder, "SURFACE") == {"FIX": 4, "TIP-1": 4}
    again = forest.new(forest.read_mesh("new.inp"))
    assert again.in_region("EALL").sum() == 8 and forest.nodes(again).tagged("Nall").all()


@pytest.mark.parametrize("solver", [None, "calculix", "abaqus"])
def test_names_that_differ_in_case_alone_stay_apart(solver):
    box = forest.brick((3, 1, 1))
    tags = dict(zip(["Wall", "wall", "WALL_2"], box.cells["hex"][:, None, :4], strict=True))
    with pytest.warns(forest.ForestWarning, match="'wall'.* 'wall_3'"):
        forest.write(
            forest.new(forest.CoarseMesh(box.points, box.cells, face_tags=tags)),
            "a.inp",
            solver=solver,
        )
    sizes = {
        name: size for kind, _, name, size in forest.read_mesh("a.inp").groups if kind == "tag"
    }
    assert [sizes[name] for name in ("Wall", "wall_3", "WALL_2")] == [1, 1, 1]


JOB = """*INCLUDE, INPUT={}
*MATERIAL, NAME=m\n*ELASTIC\n1000.,0.3
*SOLID SECTION, ELSET=E0, MATERIAL=m\n1.\n*SOLID SECTION, ELSET=E1, MATERIAL=m\n1.
*STEP\n*STATIC\n*BOUNDARY\nfloor-1,2,2\n_axis,1,1\n*DSLOAD\nrim,P,-10.
*NODE PRINT, NSET=tip\nU\n*END STEP
"""


@pytest.mark.parametrize(("name", "stretch"), [("CAX4", 0.014), ("CPE4", 0.0182), ("CPS4", 0.02)])
def test_calculix_finds_the_same_physics(name, stretch, folder):
    require("calculix")
    more = "*NSET, NSET=floor-1\n1,2,5\n*NSET, NSET=_axis\n1,4\n"
    more += "*NSET, NSET=tip\n5\n*SURFACE, NAME=rim\n2,S2\n"
    grid = forest.adapt(forest.new(read(folder, deck(name, name, more=more))), [1, 0])
    forest.write(forest.transition(grid, conforming=True), "new.inp", solver="calculix")
    (folder / "job.inp").write_text(JOB.format("new.inp"))
    run(folder, "ccx", "job")
    assert float((folder / "job.dat").read_text().split()[-3]) == pytest.approx(stretch, 1e-2)
