"""A table of points is read as it was meant, or refused by its line."""

import numpy as np
import pytest

import forest
from forest.cli import main
from forest.io import point_table
from forest.io.point_table import read_points

POINTS = [[0.5, -2, 1250.5], [3, 0.25, 4]]
BLANKS, COMMAS = "0.5 -2 1250.5\n3 0.25 4\n", "0.5,-2,1250.5\n3,0.25,4\n"
BACKWARDS = "1250.5,-2,0.5\n4,0.25,3\n"

REGULAR = [
    BLANKS,
    COMMAS,
    COMMAS.replace(",", ", "),
    COMMAS.replace(",", ",\t"),
    COMMAS.replace("\n", ",\n"),
    COMMAS.replace("\n", "\r"),
    BLANKS.replace(" ", "\t\t"),
    BLANKS.replace(" ", ";"),
    ",0.5,-2,1250.5\n,3,0.25,4",
    "0,5;-2;1250,5\n3;0,25;4\n",
    "0,5\t-2\t1250,5\n3\t0,25\t4\n",
    "0,5 -2 1250,5\n3 0,25 4\n",
    '"0,5",-2,"1250,5"\n3,"0,25",4\n',
    '"x","y","z"\n"0.5","-2","1250.5"\n"3","0.25","4"\n',
    "sep=|\nx|y|z\n" + COMMAS.replace(",", "|"),
    "sep=;\n0,5;-2;1250,5\n3;0,25;4\n",
    ",,\nProbes,,\nRows,2,\n,,\nx,y,z\nmm,mm,mm\n0.5,-2,1250.5\n  \n,,\n3,0.25,4\n,,\n",
    "```csv\n" + COMMAS + "```\n",
    "# sorted by x\n#1 2 3\n0.5 -2 1250.5 # first, #2\n  #### more ####\n3 0.25 4#last\n#TODO: z\n",
    ",x,y,z\n0,0.5,-2,1250.5\n1,3,0.25,4\n",
    "#,x,y,z\n1,0.5,-2,1250.5\n2,3,0.25,4\n",
    "name\tx\ty\tz\nProbe #1\t0.5\t-2\t1250.5\nProbe 2\t3\t0.25\t4\n",
    'x,y,z,note,T\n0.5,-2,1250.5,"1, #2",#N/A\n3,0.25,4,a;b,\n',
    '"U:0","Points:0","Points:1","Points:2"\n9,0.5,-2,1250.5\n9,3,0.25,4\n',
    "Velocity X,X,Y,elevation\n9,0.5,-2,1250.5\n9,3,0.25,4\n",
    "% Model: a\n% x y z T (K)\n0.5 -2 1250.5 9\n3 0.25 4 9\n",
    *(
        f"{header}\n{rows}"
        for header in (
            *("x y z", "a,b,c", "east north up", "Points", "Points along x", "Run 3 of 5"),
            *("x1,x2,x3", "r,theta,z", "x,y,height", "x coordinate y coordinate z coordinate"),
            *("# y against x, in mm", "'x','y','z'", "x,y,z # in mm", "Points (x, y, z)"),
        )
        for rows in (BLANKS, COMMAS)
    ),
    *(
        f"{header}\n{rows}"
        for header in (
            *("z,y,x", "Z Y X", "z [mm],y [mm],x [mm]", "z (m) y (m) x (m)", "# z y x"),
            *("pz,py,px", "CoordZ,CoordY,CoordX", "z_mm,y_mm,x_mm", "//Z,Y,X", "# columns: z y x"),
        )
        for rows in (BACKWARDS, BACKWARDS.replace(",", " "))
    ),
]
IRREGULAR = [
    "0.5,-2 1250.5\n3 0.25, 4\n",
    "0.5,-2,1250.5\n3 0.25 4\n",
    "0,5;-2;1.250,5\n3;0,25;4\n",
    "0,5;\u22122;1\xa0250,5\n3;0.25;4\n",
    '0.5,-2,"1,250.5"\n3,2.5D-1,4\n',
    'x,y,z,note\n0.5,-2,1250.5,"two\nlines"\n3,0.25,4\n',
]


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "p.csv").write_bytes(text.encode(encoding))
        return read_points(tmp_path / "p.csv").tolist()

    return from_text


@pytest.mark.parametrize("text", REGULAR)
def test_a_regular_table_is_read_at_once(text, read, monkeypatch):
    monkeypatch.delattr(point_table, "_row_by_row")
    assert read(text) == POINTS


@pytest.mark.parametrize("text", REGULAR + IRREGULAR)
def test_any_table_is_read_row_by_row(text, read, monkeypatch):
    def give_up(*arguments):
        raise ValueError

    assert read(text) == POINTS
    monkeypatch.setattr(point_table, "_all_at_once", give_up)
    assert read(text) == POINTS


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(encoding, read):
    text = "Maß;x [µm];y [µm];z [µm]\r\né;0,5;-2;1250,5\r\nü;3;0,25;4\r\n"
    assert read(text, encoding) == POINTS


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("1.5", [[1.5]]),
        ("x\n1\n2\n", [[1], [2]]),
        ("1.234\n5\n6,\n", [[1.234], [5], [6]]),
        ("1.234,\t5.678\n", [[1.234, 5.678]]),
        ("1,5\n2,25\n", [[1, 5], [2, 25]]),
        ("sep=;\n1,5\n2,25\n", [[1.5], [2.25]]),
        ("1,234,567\n", [[1, 234, 567]]),
        ("1.234 5.678\n", [[1.234, 5.678]]),
        ("1,234;5,678\n", [[1.234, 5.678]]),
        ("1.234;0,5\n", [[1234, 0.5]]),
        ("1\t\t2\n3.125\t4\n", [[1, 2], [3.125, 4]]),
        ("Run 3\n1 2\n", [[1, 2]]),
        ("r,z\n1,2\n", [[1, 2]]),
        ("x,y,z\n1,2,\n", [[1, 2]]),
        ("T,x,y,z\n9,1,2,\n", [[1, 2]]),
        ("x,y\n-,-\n1\uff0e\uff15,2\n", [[1.5, 2]]),
        ("id,y,x\n7,1,2\n", [[2, 1]]),
        ("x,y,name\n1,2,a\n", [[1, 2]]),
        ("1,2\n" * 300 + "3 4\n", [[1, 2]] * 300 + [[3, 4]]),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_few_columns_and_numbers_that_look_alike(text, points, read):
    assert read(text) == points


def test_a_third_column_that_is_left_out_is_named(read):
    with pytest.warns(forest.ForestWarning, match="'w' is left out: .* call it z"):
        assert read("x,y,w\n1,2,3\n") == [[1, 2]]


@pytest.mark.parametrize("bad", ["#DIV/0!", "#N/A", "#WERT!", "#¡VALOR!", "nan", "n/a", "1e999"])
@pytest.mark.parametrize("separator", ",;\t ")
def test_a_bad_value_is_refused_by_its_line(bad, separator, read):
    for header in [], [["x", "y", "z"]], [["a", "b", "c"]]:
        for row, column in (0, 0), (0, 2), (1, 0), (1, 1), (-1, 2):
            rows = [["1", "2", "3"] for _ in range(3)]
            rows[row][column] = bad
            with pytest.raises(
                forest.ForestError, match=f"line {len(header) + row % 3 + 1}: '{bad}'"
            ):
                read("\n".join(map(separator.join, header + rows)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "it has no points"),
        ("x,y,z\n# none\n", "it has no points"),
        ("x,y\nmm,mm\n", "it has no points"),
        ("PK\3\4", "save the table as CSV"),
        ("x,y,z\n1,,3\n", "line 2: a number is missing, for y"),
        ("1\t\t3\n4\t5\t6\n", "line 1: a number is missing, for y"),
        ("x,y,z\n1,2,\n4,5,6\n", "line 2: a number is missing, for z"),
        ("1,2\n###,4\n", "line 2: '###' is not a number"),
        ("ca. 1 2 3\n4 5 6\n", "line 1: 'ca.' is not a number"),
        ("name,x,y\nA,open,open\nB,1,2\n", "line 2: 'open' is not a number"),
        ("# a\n\n" + "1 2\n" * 300 + "3 4 5\n", "line 303: '3 4 5' has 3 columns, not 2"),
        ("id x y T\n1 2 3 4\n2 3 4\n", "line 3: '2 3 4' has 3 columns, not 4"),
        ("x,y\n1,2\n1,5,2\n", "line 3: '1,5,2' has 3 columns, not 2"),
        ("1,2,3,4\n", "line 1: '1,2,3,4' has more than three columns: name the columns"),
        ("A,1,2\nB,3,4\n", "line 1: 'A' is not a number: .* name the columns"),
        ("x,z\n1,2\n", "line 1: the columns 'x', 'z' leave an axis out"),
        ("x,y,X,Y\n1,2,3,4\n", "line 1: .* name one twice"),
        ("id,east,north\n1,2,3\n", "line 1: 'id,east,north' leaves open"),
        ("y value x value\n1 2\n", "line 1: .* leaves open"),
        ("x\n0,5\n", "line 1: 'x' leaves open .* sep=;"),
        ("1,5 2\n", "line 1: '1,5 2' may be two numbers or three"),
        ("1;2\n1.234;5\n", "line 2: '1.234' may be 1.234 or 1234: write 1.2340"),
        ("1,234\t5\n", "line 1: '1,234' may be 1.234 or 1234"),
        ("0.5;0,5\n1,234;5\n", "line 2: '1,234' may be"),
        ('x,y,note\n1,2,"a\n3,4,b\n', "line 2: a quote takes in the rows below"),
        ("name,x,y\nA,1,2\nB,3,4\nTotal,4,6\n", "line 4: 'Total' seems to be no point"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_bad_or_in_doubt_is_refused(text, words, read):
    with pytest.raises(forest.ForestError, match=words):
        read(text)


def test_arrays(tmp_path):
    np.save(path := tmp_path / "p.npy", POINTS)
    assert read_points(path).tolist() == POINTS
    path.write_text(COMMAS)
    with pytest.raises(forest.ForestError, match="not a whole array"):
        read_points(path)


def test_from_the_shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    forest.write(forest.new(forest.brick((2, 2))), "m.msh")
    command = ["refine", "m.msh", "--points", "p.csv", "-o", "a.forest"]
    (tmp_path / "p.csv").write_text("Probes\ny;x\n0,1;0,9\n", "utf-16")
    assert main(command) == 0
    grid = forest.load("a.forest")[0]
    assert grid.levels[forest.locate(grid, [[0.9, 0.1], [0.1, 0.9]])].tolist() == [3, 0]
    (tmp_path / "p.csv").write_text("x,y\n#DIV/0!,0.1\n0.2,0.3\n")
    assert main(command) == 1
    assert "cannot read p.csv: line 2: '#DIV/0!' is not a number" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "Probe,X,Y\n#1,0.5,0.25\n2,0.1,0.2\n",
        "Node Label,COORD.COOR1,COORD.COOR2\n1,0.5,0.25\n2,0.1,0.2\n",
        "Northing,Easting\n0.25,0.5\n0.2,0.1\n",
        "x,y,width,height\n0.5,0.25,3,4\n0.1,0.2,3,4\n",
    ],
)
def test_headers_of_other_programs(text, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    assert read_points(tmp_path / "p.csv").tolist() == [[0.5, 0.25], [0.1, 0.2]]


@pytest.mark.parametrize("text", ['"","V1","V2"\n"1",0.5,0.25\n', "x y\n#### 0.25\n0.1 0.2\n"])
def test_row_numbers_and_hidden_values_are_no_coordinates(text, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(forest.ForestError, match=r"line [12]"):
        read_points(tmp_path / "p.csv")
