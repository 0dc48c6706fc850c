"""Run under mpiexec on three ranks: whatever goes wrong on rank 1, all raise and go on."""

import copy
import os
import pickle
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import forest

COMM = MPI.COMM_WORLD
ODD = COMM.rank == 1
COARSE = forest.brick((2, 2))
GRID = forest.new(COARSE, 2, comm=COMM)
ONES = np.ones(len(GRID))
LAYERS = forest.ghosts(GRID), forest.ghosts(GRID, "corner")


def deep_failure(cells):
    if ODD and cells.levels.max() == 4:
        raise ZeroDivisionError("in the criterion")
    return np.ones(len(cells))


def coarse_failure(cells):
    return -np.ones(len(cells) + (ODD and cells.levels.min() == 1))


def interrupted(cells):
    if ODD:
        signal.raise_signal(signal.SIGINT)
    return ONES


def interrupted_while_waiting(call):
    """Rank 1 gets Ctrl-C in the message that it waits in for the slow others."""
    if ODD:
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
    else:
        time.sleep(0.5)
    call()


signal.signal(signal.SIGINT, signal.default_int_handler)
FAULTS = [
    (lambda: forest.adapt(GRID, interrupted), "^$|rank 1 failed: KeyboardInterrupt"),
    (lambda: interrupted_while_waiting(lambda: forest.adapt(GRID, ONES)), "^$|KeyboardInterrupt"),
    (lambda: interrupted_while_waiting(lambda: forest.balance(GRID)), "^$|KeyboardInterrupt"),
    (lambda: pickle.dumps(GRID), "forest.save"),
    (lambda: copy.deepcopy(forest.faces(GRID)), "forest.save"),
    (lambda: forest.new(COARSE, schemes=["quad", "quad-hilbert"][ODD], comm=COMM), "and schemes"),
    (lambda: forest.new(forest.brick(2, upper=1 + ODD), comm=COMM), "the same coarse mesh"),
    (lambda: LAYERS[ODD].exchange(ONES), "of ghost layer"),
    (lambda: LAYERS[0].exchange([len] * len(GRID) if ODD else ONES), "must be numbers"),
    (lambda: forest.adapt(GRID, lambda cells: sys.exit("bye") if ODD else ONES), "bye"),
    (lambda: forest.adapt(GRID, deep_failure, recursive=True, max_level=5), "in the criterion"),
    (lambda: forest.adapt(GRID, coarse_failure, recursive=True), "marks must have length"),
    (lambda: forest.adapt(GRID, ONES * (1 + ODD)), "marks must be -1, 0 or 1"),
    (lambda: forest.adapt(GRID, ONES, nonsense=1) if ODD else forest.adapt(GRID, ONES), "nonsense"),
    (lambda: forest.new(COARSE, -ODD, comm=COMM), "level must be"),
    (lambda: forest.new(COARSE, 1 + ODD, comm=COMM), "rank 1 makes new.level=2"),
    (lambda: forest.new(forest.brick((2, 2 + ODD)), comm=COMM), "the same call"),
    (lambda: forest.balance(GRID, "side" if ODD else "face"), "across must be"),
    (lambda: forest.ghosts(GRID) if ODD else forest.nodes(GRID), "rank 1 makes ghosts"),
    (lambda: forest.partition(GRID, -ONES if ODD else ONES), "must not be negative"),
    (lambda: forest.partition(GRID, None if ODD else ONES), "on all ranks or on none"),
    (lambda: forest.ghosts(GRID).exchange(ONES[ODD:]), "values must have length"),
    (lambda: forest.ghosts(GRID).exchange(GRID.centers[:, ODD:]), "rows of shape"),
    (lambda: forest.transfer(ONES[ODD:], GRID, GRID), "values must have length"),
    (lambda: forest.transfer(ONES, GRID, forest.new(COARSE)), "different communicators"),
    (lambda: forest.face_neighbors(GRID, [1000 * ODD], 0), "no cell 1000"),
    (lambda: forest.write(GRID, "a.pvtu", {"u": ONES[ODD:]}), "field 'u' must have length"),
    (lambda: forest.write(GRID, "a.vtu", {"uv"[ODD]: ONES}), "the same names"),
    (lambda: forest.write(GRID, "b.pvtu"), "b_1.vtu: it is a folder"),
]

Path("b_1.vtu").mkdir(exist_ok=True)
COMM.barrier()
for fault, cause in FAULTS:
    with pytest.raises(BaseException if ODD else forest.ForestError, match=cause):
        fault()
    assert forest.adapt(GRID, ONES).global_count == 256
assert [path.name for path in Path().iterdir()] == ["b_1.vtu"]


def along_the_middle(cells):
    return cells.corners[:, 0, 1] == 0.5


steep = forest.adapt(forest.new(COARSE, comm=COMM), along_the_middle, recursive=True, max_level=6)
steep = forest.nodes(forest.partition(steep))
assert np.allclose(steep.constraints @ steep.points[steep.free], steep.points)

# Two cubes share only an edge, along which the second is refined.
cubes = forest.brick((2, 2, 1))
pinch = forest.new(forest.CoarseMesh(cubes.points, {"hex": cubes.cells["hex"][[0, 3]]}), comm=COMM)
steep = forest.adapt(
    pinch,
    lambda cells: along_the_middle(cells) & (cells.corners[:, 0, 0] == 0.5),
    recursive=True,
    max_level=6,
)
steep = forest.nodes(forest.partition(steep))
with pytest.raises(forest.ForestError, match=r'balance\(grid, "edge"\) first'):
    _ = steep.constraints

half = COMM.Split(ODD)
assert forest.new(COARSE, 1, comm=half).internal.ranks.size == (1 if ODD else 2)
twin = COMM.Dup()
ours = forest.new(COARSE, comm=twin).internal.ranks._duplicate
twin.Free()
assert ours == MPI.COMM_NULL
if COMM.rank == 0:
    print(len(FAULTS), "faults")
