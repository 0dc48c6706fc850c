import subprocess
import sys

import pytest

import forest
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
    (left,) = tmp_path.iterdir()
    forest.write(GRID, tmp_path / "other.vtu")
    assert left.exists()
    getattr(forest, function)(GRID, tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == [name, "other.vtu"]


def test_a_write_that_is_under_way_is_left_alone(tmp_path):
    with replacing(tmp_path / "a.vtu") as temporary:
        temporary.write_text("the slower one")
        forest.write(GRID, tmp_path / "a.vtu")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["the slower one"]
