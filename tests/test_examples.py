"""Each example runs, and a number that it computes is checked."""

import subprocess
import sys

from reference import ROOT

import forest


def run(name, folder, *arguments):
    command = [sys.executable, ROOT / "examples" / f"{name}.py", *map(str, arguments)]
    return subprocess.check_output(command, cwd=folder, text=True)


def test_scheme_from_scratch(tmp_path):
    grid = forest.new(forest.brick((2, 2), periodic=True), 1)
    near = forest.criteria.near_sphere((0.2, 0.3), 0.25)
    grid = forest.transition(forest.adapt(grid, near, recursive=True, max_level=5))
    assert f"{len(grid):,} cells of total area 1.000000" in run("scheme_from_scratch", tmp_path)
