import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import forest
from forest.cli import main
from forest.io.atomic import replacing

GRID = forest.new(forest.brick(2))
KILLED = """
import os, signal, sys, forest
os.fsync = lambda handle: os.kill(os.getpid(), signal.SIGKILL)
getattr(forest, sys.argv[1])(forest.new(forest.brick(2)), sys.argv[2])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
@pytest.mark.parametrize(("function", "name"), [("write", "a.vtu"), ("save", "a.forest")])
def test_the_next_write_clears_what_a_killed_one_left(function, name, tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED, function, name], cwd=tmp_path).returncode
    left = list(tmp_path.iterdir())
    forest.write(GRID, tmp_path / "other.vtu")
    assert left and all(path.exists() for path in left)
    getattr(forest, function)(GRID, tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == [name, "other.vtu"]


def test_a_write_that_is_under_way_is_left_alone(tmp_path):
    with replacing(tmp_path / "a.vtu") as temporary:
        temporary.write_text("the slower one")
        with ThreadPoolExecutor() as other:
            other.submit(forest.write, GRID, tmp_path / "a.vtu").result()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["the slower one"]


LOOPS = {
    "case": "--from case --field T -o case --solver openfoam",
    "files": "--from result.vtu -o a.xdmf --binary -o a.pvd -o a.pvtu",
    "new case": "--from result.vtu -o fresh --solver openfoam",
}


def start_loop(folder):
    grid = forest.new(forest.brick((3, 2, 2)))
    fields = {"T": np.tanh(20 * (grid.centers[:, 0] - 0.4))}
    folder.mkdir(exist_ok=True)
    forest.save(grid, folder / "state.forest")
    forest.write(grid, folder / "result.vtu", fields)
    forest.write(grid, folder / "a.xdmf", binary=True)
    forest.write(grid, folder / "case", fields | {"p": grid.volumes}, solver="openfoam", time=5)


def step(loop):
    return f"refine state.forest -o state.forest {LOOPS[loop]}".split()


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux exchanges folders in one step")
@pytest.mark.parametrize(
    "loop", ["case", *(pytest.param(name, marks=pytest.mark.slow) for name in list(LOOPS)[1:])]
)
def test_a_step_that_is_killed_at_any_moment_can_be_given_again(loop, tmp_path):
    start_loop(tmp_path / "start")
    script = Path(__file__).parent / "scripts/killed_steps.py"
    outcomes = json.loads(
        subprocess.check_output([sys.executable, script, *step(loop)], cwd=tmp_path, timeout=500)
    )
    assert len(outcomes) > 20
    assert outcomes == [[[], 0, []]] * len(outcomes)


def fail_at(monkeypatch, moments, error):
    """Let some of the calls of `Path.replace` raise."""
    replace, calls = Path.replace, iter(range(1000))

    def unreliable(source, target):
        if next(calls) in moments:
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unreliable)


@pytest.mark.parametrize("can_exchange", [True, False])
@pytest.mark.parametrize("moment", range(3))
def test_a_step_that_fails_changes_nothing(moment, can_exchange, tmp_path, monkeypatch, capsys):
    start_loop(tmp_path)
    monkeypatch.chdir(tmp_path)
    before = contents(tmp_path)
    if not can_exchange:
        monkeypatch.setattr("forest.io.landing.exchanged", lambda *_: False)
        monkeypatch.setattr("forest.io.landing._linked", lambda *_: False)
    fail_at(monkeypatch, [moment * (1 if can_exchange else 3)], OSError(28, "No space left"))
    assert main(step("case")) == 1 and "No space left" in capsys.readouterr().err
    assert contents(tmp_path) == before
    assert main(step("case")) == 0
    grid = forest.load("state.forest")[0]
    assert len(forest.read_fields("case", grid)["T"]) == len(grid) > 12


@pytest.fixture
def half_landed(tmp_path, monkeypatch):
    """A loop whose case is new and whose checkpoint is not, since the disk was gone meanwhile."""
    start_loop(tmp_path)
    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as broken:
        fail_at(broken, range(2, 1000), OSError(5, "Input/output error"))
        broken.setattr("forest.io.landing.exchanged", lambda *_: False)
        assert main(step("case")) == 1
    assert len(forest.load("state.forest")[0]) == 12 and list(tmp_path.glob(".forest-*"))


@pytest.mark.parametrize("has_run", [False, True])
def test_the_next_step_completes_an_interrupted_one(has_run, half_landed, tmp_path, capsys):
    (staged,) = tmp_path.glob(".forest-*/*.forest")
    one_step = len(forest.load(staged)[0])
    if has_run:  # as a solver would have, on the new mesh
        (staged,) = tmp_path.glob("case/.forest-*/*/5")
        shutil.copytree(staged, "case/7")
    assert main(step("case")) == 0
    assert ("completed an interrupted run" in capsys.readouterr().out) != has_run
    grid = forest.load("state.forest")[0]
    assert (len(grid) > one_step) if has_run else (len(grid) == one_step)
    assert len(forest.read_fields("case", grid)["T"]) == len(grid)


def test_what_was_changed_after_an_interruption_stays(half_landed, tmp_path):
    (tmp_path / "state.forest").write_text("mine")
    with pytest.warns(forest.ForestWarning, match=r"except for .*state\.forest, which has changed"):
        forest.write(
            forest.new(forest.brick((1, 1))),
            "case",
            {"T": [1], "p": [2]},
            solver="openfoam",
            time=5,
        )
    assert (tmp_path / "state.forest").read_text() == "mine"
    assert not list(tmp_path.rglob(".forest-*"))


def test_a_journal_cannot_reach_out_of_its_folder(half_landed, tmp_path):
    for journal in tmp_path.rglob("*.journal"):
        journal.write_text(journal.read_text().replace('"5/T"', '"../planted"'))
    forest.save(GRID, "state.forest")
    assert not (tmp_path / "planted").exists()
