"""The commands info, quality and view, and checkpoints as their input."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista
from grouped import grouped
from matplotlib.image import imread
from reference import ENTRIES, ROOT, SHARED
from samples import box_of, labelled, refined_at_random

import forest
from forest.cli import main

GRID = forest.transition(
    refined_at_random(forest.new(labelled(box_of("hybrid3"), "[b]wall")), 0, 2)
)


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    forest.save(GRID, "a.forest", {"heat": GRID.centers[:, 0]})
    forest.write(GRID, "a.vtu")
    return lambda *words: (main(list(map(str, words))), *capfd.readouterr())


def test_info(run):
    status, text, errors = run("info", "a.forest")
    assert (status, errors) == (0, "")
    for part in f"{len(GRID):,} on levels 0 to 2", "heat: float64", "[b]wall: 1 trees", "version 3":
        assert part in text
    assert (
        f"{len(forest.read_mesh(ROOT / 'examples/ball.msh'))} hex"
        in run("info", ROOT / "examples/ball.msh")[1]
    )
    assert run("info", "none.msh")[::2] == (
        1,
        "forest: error: cannot read none.msh: No such file or directory\n",
    )


def test_info_lists_every_group_and_refine_carries_the_arrays(run):
    mesh = forest.to_pyvista(forest.new(forest.brick((2, 1))), {"k": [3, 4]})
    mesh.save("k.vtu")
    assert "k: int64" in run("info", "k.vtu")[1]
    assert run("refine", "k.vtu", "--level", 1, "-o", "out.vtu")[0] == 0
    assert pyvista.read("out.vtu")["k"].tolist() == [3] * 4 + [4] * 4
    forest.write(forest.new(grouped("hex"), 1), "g.msh")
    text = run("info", "g.msh")[1]
    for part in "first: 8 trees", "wire: 4 edges", "pin: 1 nodes", "left: 8 faces":
        assert part in text
    assert "version 1" in run("info", ROOT / "tests/forest/io/data/version1.forest")[1]


def test_refine_carries_a_checkpoint_on(run):
    assert run("refine", "a.forest", "--level", 1, "--conforming", "-o", "b.forest")[0] == 0
    grid, fields = forest.load("b.forest")
    assert (grid.levels.min(), grid.levels.max(), grid.transition_mode) == (1, 2, "conforming")
    assert grid.volumes @ fields["heat"] == pytest.approx(GRID.volumes @ GRID.centers[:, 0])


@pytest.mark.parametrize("name", ["a.forest", "a.vtu"])
def test_quality(run, name):
    values = forest.quality(GRID, "aspect")
    report = json.loads(run("quality", name, "--metric", "aspect", "--json")[1])
    assert (report["cells"], report["minimum"]) == (len(GRID), pytest.approx(values.min()))
    for cell in report["worst"]:
        assert cell["quality"] == pytest.approx(values[cell["cell"]])
        assert cell["center"] == pytest.approx(GRID.centers[cell["cell"]])
    least = forest.quality(GRID).min()
    status, text, errors = run("quality", name, "--min", least - 1e-6)
    assert (status, errors) == (0, "")
    assert f"{least:.4f}" in text
    assert "#" * 30 in text
    assert run("quality", name, "--min", least + 1e-6)[0] == 1


def test_quality_does_not_mend_inverted_cells(run):
    points = np.vstack([np.eye(3), [0, 0, 0], [1, 1, 1]])
    pyvista.UnstructuredGrid({10: np.array([[3, 0, 1, 2], [0, 2, 1, 4]])}, points).save("b.vtu")
    status, text, _ = run("quality", "b.vtu", "--json", "--min", 0)
    assert (status, json.loads(text)["shapes"]["tet"]["inverted"]) == (1, 1)
    assert json.loads(text)["worst"][0]["cell"] == 1


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["file"])
def test_quality_of_any_public_mesh(entry, capfd):
    assert main(["quality", str(SHARED / "meshes" / entry["file"]), "--json"]) == 0
    shapes = json.loads(capfd.readouterr()[0])["shapes"]
    assert {name: own["cells"] for name, own in shapes.items()} == entry["cells"]
    if entry["negative_cells"] and "wedges" not in entry.get("note", ""):
        assert sum(own["inverted"] for own in shapes.values()) >= entry["negative_cells"]


@pytest.mark.parametrize(
    "words",
    [
        ("a.forest", "--color", "heat", "--cut", "-z"),
        ("a.vtu", "--transition-only"),
        ("a.vtu", "--slice", "-y=0.3", "--color", "shape", "--hanging"),
        ("a.vtu", "--explode"),
        ("a.forest", "--order", 2, "--hanging"),
        ("a.forest", "--cut", "-1,1,0", "--shrink", "--curve", "--color", "tag"),
        (ROOT / "examples/ball.msh", "--below", 0.9),
    ],
)
def test_view(run, words):
    assert run("view", *words, "--screenshot", "a.png") == (0, "wrote a.png\n", "")
    assert (imread("a.png")[:, :800, :3].min(axis=2) < 0.9).mean() > 0.02


def test_view_can_focus_on_a_place(run):
    run("view", "a.vtu", "--focus", 0.5, 0.5, 1, 0.1, "--screenshot", "a.png")
    assert (imread("a.png")[200:, :800, :3].min(axis=2) < 0.9).mean() > 0.99
    assert "radius above 0" in run("view", "a.vtu", "--focus", 0, 0, 0, 0)[2]


def test_a_case_or_a_result_in_place_of_a_mesh(run):
    assert "add --solver openfoam" in run("refine", "a.forest", "-o", "case")[2]
    forest.write(forest.new(forest.brick((1, 1, 1))), "case", solver="openfoam")
    Path("job.frd").write_text("    1C")
    for name in "case", "job.frd":
        assert "give it to `read_fields` or --from" in run("view", name)[2]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_view_without_a_screen(run, monkeypatch):
    for name in "DISPLAY", "WAYLAND_DISPLAY":
        monkeypatch.delenv(name, raising=False)
    assert "add --screenshot" in run("view", "a.vtu")[2]


@pytest.mark.parametrize("command", ["", "refine", "info", "quality", "view", "schemes"])
def test_help_has_examples(command, capfd):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    assert f"examples:\n  forest {command}" in capfd.readouterr()[0]


def test_version(capfd):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capfd.readouterr()[0] == f"forest {forest.__version__}\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_shows_on_a_terminal():
    ours, theirs = os.openpty()
    command = [Path(sys.executable).with_name("forest"), "info", ROOT / "examples/ball.msh"]
    environment = os.environ | {"TERM": "xterm"}
    printed = subprocess.check_output(command, stderr=theirs, env=environment, timeout=120)
    os.set_blocking(ours, False)
    assert b"reading" in os.read(ours, 4096)
    assert b"reading" not in printed
