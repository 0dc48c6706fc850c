"""This library and p4est in turn: python tests/benchmarks/against_p4est.py [NAME ...]

A NAME picks the workloads whose names hold it, or "scaling", "cycle", "threads" or "discretize".
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import HERE, RUNS, best, fresh, p4est, show

import numpy as np
from samples import shell
from workloads import WORKLOADS, mesh_file

import forest


def ours(workload, path, across, runs=RUNS):
    command = [sys.executable, HERE / "workloads.py", json.dumps(workload), path, across, str(runs)]
    return json.loads(subprocess.check_output(command))


def in_turn(name, workload, path, across, rounds):
    """Both sides' best figures, from new processes that go through all steps `rounds` times."""
    arguments = workload.dim, path, *workload.levels, across, *workload.sphere
    # In turn, so that both meet the machine in the same moods.
    turns = [
        (ours(workload, path, across, rounds), p4est(*arguments, runs=1, rounds=rounds))
        for _ in range({"unit": 3, "hole": 2}.get(name[:4], 1))
    ]
    own, peer = (
        {key: min(report[key] for report in reports) for key in reports[0]}
        for reports in zip(*turns, strict=True)
    )
    assert own["adapted"] == peer["adapted"]
    # Round edges of five or more hexahedra, p4est refines a little more than is needed.
    extra = peer["balanced"] / own["balanced"] - 1
    assert extra == 0 or (name.startswith("hole") and across != "corner" and 0 < extra < 1e-3)
    assert across != "corner" or own["independent_nodes"] == peer["independent_nodes"]
    return own, peer


def compare(name, workload, path):
    kinds, rows = ("face", "edge", "corner") if workload.dim == 3 else ("face", "corner"), []
    once, loop = (
        {across: in_turn(name, workload, path, across, rounds) for across in kinds}
        for rounds in (1, 3)
    )
    for step, across, keys in [
        ("new + adapt", "face", ["adapt_s"]),
        *((f"{across} balance", across, ["balance_s"]) for across in kinds),
        ("faces", "face", ["neighbors_s"]),
        ("nodes, with the hanging ones' parents", "corner", ["nodes_s"]),
        ("adapt + balance + faces", "face", ["adapt_s", "balance_s", "neighbors_s"]),
    ]:
        row = [step]
        for sides in loop[across], once[across]:
            seconds, theirs = (sum(side[key] for key in keys) for side in sides)
            row += [seconds, theirs / seconds]
        rows.append(row)
    own, peer = ({across: loop[across][side] for across in kinds} for side in (0, 1))
    leaves = own["face"]["balanced"]
    columns = ["step", "in a loop, s", "times as fast", "one call, s", "times as fast"]
    show(f"{name}: {leaves:,} leaves", columns, rows)
    for across, figures in own.items():
        if across != "corner":
            print(
                f"transition after {across} balance: {figures['transition_s']:.3f} s, "
                f"{figures['transition_s'] / figures['balance_s']:.2f} times that balance; "
                f"peak {figures['peak'] / figures['balanced']:.0f} bytes a leaf"
            )
    print(
        f"p4est's peak, with its neighbour pass: {peer['face']['peak'] / leaves:.0f} bytes a leaf\n"
    )


def scaling():
    rows, cube = [], WORKLOADS["unit hex 3..10"]
    wide = cube._replace(levels=(3, 12), sphere=(0.5, 0.5, 0.5, 0.49, 0.5))
    for name, workload, runs in [
        ("3..10", cube, RUNS),
        ("3..12", cube._replace(levels=(3, 12)), 3),
        ("3..12, radius 0.49", wide, 1),
    ]:
        own = ours(workload, "unit", "face", runs)
        seconds, leaves = own["adapt_s"] + own["balance_s"] + own["transition_s"], own["balanced"]
        rows.append((name, f"{leaves:,}", seconds, seconds / leaves * 1e9, own["peak"] / leaves))
    show(
        "adapt, balance, transition",
        ["unit hex", "leaves", "seconds", "ns a leaf", "bytes a leaf"],
        rows,
    )


def cycle():
    grid = forest.balance(shell(forest.brick((1, 1, 1)), 2, 5, width=0.9))
    near = forest.criteria.near_sphere((0.52, 0.5, 0.5), 0.3, width=0.5)

    def moved():
        marks = lambda cells: np.where(near(cells), 1, -1)  # noqa: E731
        balanced = forest.balance(forest.adapt(fresh(grid), marks, max_level=5))
        return len(balanced), forest.faces(balanced)

    (leaves, _), seconds = best(moved, 50)
    print(
        f"adapt, balance, faces from {len(grid):,} to {leaves:,} leaves: {seconds * 1e3:.2f} ms\n"
    )


def threads():
    grid, rows = forest.balance(shell(forest.brick((1, 1, 1)), 3, 10)), []
    faces = forest.faces(grid)
    for name, work in {
        "volumes": lambda: fresh(grid).volumes,
        "quality": lambda: forest.quality(grid),
        "faces' normals": lambda: forest.faces(grid).normals,
    }.items():
        seconds = []
        for count in 1, 2:
            forest.set_threads(count)
            seconds.append(best(work, 3)[1])
        rows.append((name, *seconds, seconds[0] / seconds[1]))
    forest.set_threads(1)
    show(f"{len(grid):,} leaves, {len(faces):,} faces", ["", "1 thread", "2", "gain"], rows)


def discretize():
    try:
        from discretize import TreeMesh
    except ImportError:
        print("pip install discretize for the comparison with its TreeMesh")
        return

    def level(cell):
        own = 9 - round(np.log2(cell.h[0] * 512))
        near = abs(np.linalg.norm(cell.center - 0.5) - 0.3) < 0.5 / 2**own
        return max(3, min(own + near, 9))

    def theirs():
        mesh = TreeMesh([512] * 3, diagonal_balance=False)
        mesh.refine(level)
        return mesh

    def own():
        grid = forest.balance(shell(forest.brick((1, 1, 1)), 3, 9))
        return len(grid), forest.faces(grid), forest.nodes(grid).hanging

    (mesh, peer), ((leaves, *_), seconds) = best(theirs, 1), best(own)
    print(
        f"unit hex 3..9, balanced, with faces and nodes: {leaves:,} leaves in {seconds:.2f} s; "
        f"discretize {mesh.n_cells:,} in {peer:.1f} s; {peer / seconds:.0f} times as fast"
    )


def main(chosen):
    with tempfile.TemporaryDirectory() as folder:
        for name, workload in WORKLOADS.items():
            if not chosen or any(word in name for word in chosen):
                compare(name, workload, mesh_file(name, Path(folder)))
    for part in scaling, cycle, threads, discretize:
        if not chosen or part.__name__ in chosen:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
