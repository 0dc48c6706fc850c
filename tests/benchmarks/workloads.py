"""The meshes and criteria of the comparison with p4est, and one timed run through a pipeline."""

import json
import sys
import time
import warnings
from typing import NamedTuple

from timing import RUNS, memory

from reference import SHARED
from samples import shell

import forest

# The public mesh round a hole has the centres of its circles among its nodes.
warnings.filterwarnings("ignore", ".*unused nodes")


class Workload(NamedTuple):
    dim: int
    levels: tuple[int, int]
    #: The centre, radius and width of the shell.
    sphere: tuple[float, ...]


WORKLOADS = {
    "unit hex 3..10": Workload(3, (3, 10), (0.5, 0.5, 0.5, 0.3, 0.5)),
    "hole 1..7": Workload(3, (1, 7), (0, 0, 0, 4, 0.5)),
    "unit quad 4..18": Workload(2, (4, 18), (0.5, 0.5, 0, 0.3, 0.5)),
    "100,000 trees 0..2": Workload(3, (0, 2), (25, 25, 20, 18, 12)),
}


def mesh_file(name, folder):
    """What p4est's driver takes for the mesh: "unit", or an Abaqus file."""
    if name.startswith("unit"):
        return "unit"
    public = SHARED / "meshes/p4est/hole_3d_gmsh.inp"
    if name.startswith("hole") and public.exists():
        return str(public)
    if name.startswith("hole"):
        grid = forest.new(forest.spherical_shell(2, 6, count=4, layers=10))
    else:
        grid = forest.new(forest.brick((50, 50, 40), upper=(50, 50, 40)))
    forest.write(grid, folder / "trees.inp")
    return str(folder / "trees.inp")


def free_nodes(grid):
    nodes = forest.nodes(grid)
    assert len(nodes.parents) == len(nodes.hanging)
    return nodes.free


def pipeline(coarse, workload, across):
    """From a new coarse mesh, so whatever a step finds cached was timed in an earlier one."""
    coarse, figures = forest.CoarseMesh(coarse.points, coarse.cells), {}

    def step(name, work):
        start = time.perf_counter()
        result = work()
        figures[name] = time.perf_counter() - start
        return result

    *centre, radius, width = workload.sphere
    grid = step("adapt_s", lambda: shell(coarse, *workload.levels, centre, radius, width))
    figures["adapted"] = len(grid)
    grid = step("balance_s", lambda: forest.balance(grid, across))
    figures["balanced"] = len(grid)
    if across == "corner":
        figures["independent_nodes"] = len(step("nodes_s", lambda: free_nodes(grid)))
        return figures
    step("transition_s", lambda: forest.transition(grid, conforming=across == "edge"))
    figures["peak"] = memory("VmHWM")
    if across == "face" and len(grid) < 2e7:
        step("neighbors_s", lambda: forest.faces(grid))
    return figures


def main(workload, path, across, runs=RUNS):
    """Prints the least of each figure, and the first run's peak memory above the idle process."""
    dim, levels, sphere = json.loads(workload)
    coarse = forest.brick((1,) * dim) if path == "unit" else forest.read_mesh(path)
    pipeline(forest.brick((2,) * dim), Workload(dim, (1, 4), (0.5, 0.5, 0.5, 0.6, 0.5)), across)
    idle = memory("VmRSS")
    reports = [pipeline(coarse, Workload(dim, levels, sphere), across) for _ in range(int(runs))]
    least = {name: min(report[name] for report in reports) for name in reports[0]}
    print(json.dumps(least | {"peak": least.get("peak", idle) - idle}))


if __name__ == "__main__":
    main(*sys.argv[1:])
