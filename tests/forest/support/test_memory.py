import subprocess
import sys

import pytest

SCRIPT = """
import re, resource, sys
import numpy as np
import forest

calls = {
    "corners": lambda grid: grid.corners,
    "volumes": lambda grid: grid.volumes,
    "nodes": lambda grid: forest.nodes(grid).points,
    "simplices": forest.simplices,
    "adapt": lambda grid: forest.adapt(grid, lambda cells: cells.centers[:, 0] > 0),
    "faces": lambda grid: forest.faces(grid).normals,
    "locate": lambda grid: forest.locate(grid, [0.1, 0.2, 0.3]),
}
for call in calls.values():
    call(forest.new(forest.brick((1, 1, 1)), 5))
ballast = np.empty(2**31, np.uint8)  # so that the whole limit is far more than what is left
for name, call in calls.items():
    for room in 4, 40, 160, 4000:
        grid = forest.new(forest.brick((2, 1, 1)), 6)
        used = 1024 * int(re.search(r"VmSize:\\s+(\\d+)", open("/proc/self/status").read())[1])
        resource.setrlimit(resource.RLIMIT_AS, (used + (room << 20), resource.RLIM_INFINITY))
        try:
            call(grid)
            print(name, room, "done")
        except forest.ForestError as error:
            print(name, room, "refused" if "memory holds" in str(error) else "ran-out")
        resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says how much is used")
def test_calls_compare_with_what_is_left():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, encoding="utf-8")
    assert (run.returncode, run.stderr) == (0, "")
    outcomes = [line.split() for line in run.stdout.splitlines()]
    assert [outcome for _, room, outcome in outcomes if room == "4"] == ["refused"] * 7
    assert [outcome for _, room, outcome in outcomes if room == "4000"] == ["done"] * 7
