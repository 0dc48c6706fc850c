"""What the benchmarks share: the best of several runs, p4est's driver, and a table."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "helpers"))

os.environ["FOREST_THREADS"] = "1"

RUNS = 5
_SCRATCH = tempfile.TemporaryDirectory()


def fresh(grid):
    """The same forest without anything that it has computed and kept."""
    return replace(grid, internal=replace(grid.internal))


def best(work, runs=RUNS):
    """The result and the shortest time, after one run that loads the kernels."""
    result, times = work(), []
    for _ in range(runs):
        del result
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def memory(figure):
    """Linux's "VmRSS" or "VmHWM" in bytes. getrusage would count the parent's peak too."""
    return int(Path("/proc/self/status").read_text().partition(f"{figure}:")[2].split()[0]) * 1024


def system_tool(name):
    """The system's MPI tool, which p4est was built with, and not one of this environment's."""
    found = shutil.which(name, path="/usr/bin") or shutil.which(name)
    if not found:
        sys.exit(f"{name} is missing: install Debian's libp4est-dev and libopenmpi-dev")
    return found


@cache
def compiled(name, dim=3):
    """The program that one of the drivers for p4est compiles to."""
    program = Path(_SCRATCH.name) / f"{name}{dim}.out"
    command = [system_tool("mpicc"), "-O3", f"-DDIM={dim}", HERE / name, "-o", program]
    subprocess.run([*command, "-lp4est", "-lsc", "-lm"], check=True)
    return program


def p4est(dim, *arguments, runs=3, ranks=1, rounds=1):
    """The driver's counts, and its shortest time for each step in `runs` processes.

    Each process goes through all steps `rounds` times.
    """
    command = [compiled("p4est_shell.c", dim), *map(str, arguments)]
    if ranks > 1:
        as_root = ["--allow-run-as-root"] * (os.geteuid() == 0)
        command = [system_tool("mpiexec"), *as_root, "--oversubscribe", "-n", str(ranks), *command]
    environment = os.environ | {"ROUNDS": str(rounds)}
    outputs = (subprocess.check_output(command, env=environment) for _ in range(runs))
    reports = [json.loads(line) for output in outputs for line in output.splitlines()]
    return {name: min(report[name] for report in reports) for name in reports[0]}


def show(title, columns, rows):
    table = Table(*columns, title=title, box=box.MARKDOWN)
    for row in rows:
        table.add_row(*(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row))
    Console(width=120).print(table)
