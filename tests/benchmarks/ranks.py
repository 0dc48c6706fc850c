"""One rank against two, and two against p4est's two: python tests/benchmarks/ranks.py"""

import json
import sys
import time

from timing import memory, p4est, show

from launch import run_on
from samples import shell

import forest

STEPS = "adapt", "balance", "partition", "ghosts", "transition"


def pipeline(max_level, comm):
    """Like p4est's driver, it ends adapting with a partition."""
    seconds = {}

    def step(name, work):
        start = time.perf_counter()
        result = work()
        seconds[name] = time.perf_counter() - start
        return result

    cube = forest.brick((1, 1, 1))
    grid = step("adapt", lambda: forest.partition(shell(cube, 3, max_level, comm=comm)))
    grid = step("balance", lambda: forest.balance(grid))
    grid = step("partition", lambda: forest.partition(grid))
    step("ghosts", lambda: forest.ghosts(grid))
    step("transition", lambda: forest.transition(grid))
    return seconds | {"leaves": grid.global_count}


def total(report):
    return sum(report[name] for name in STEPS)


def on_each_rank(max_level):
    comm = forest.world()
    pipeline(5, comm)
    idle = memory("VmRSS")
    runs = [pipeline(max_level, comm) for _ in range(7)]
    megabytes = (memory("VmHWM") - idle) / 1e6
    report = min(runs, key=total)
    report["MB"] = max(comm.allgather(megabytes)) if comm else megabytes
    if not comm or comm.rank == 0:
        print(json.dumps(report))


def main():
    turns = [{n: json.loads(run_on(n, __file__, 11)) for n in (1, 2, 4)} for _ in range(3)]
    reports = {n: min((turn[n] for turn in turns), key=total) for n in (1, 2, 4)}
    totals = {ranks: total(report) for ranks, report in reports.items()}
    show(
        f"unit hex 3..11: {reports[1]['leaves']:,} leaves",
        ["ranks", *STEPS, "speed-up", "peak MB a rank"],
        [
            (ranks, *(report[name] for name in STEPS), totals[1] / totals[ranks], report["MB"])
            for ranks, report in reports.items()
        ],
    )
    peer = p4est(3, "unit", 3, 11, "face", ranks=2)
    assert peer["balanced"] == reports[2]["leaves"]
    own = sum(reports[2][name] for name in ("balance", "partition", "ghosts"))
    theirs = sum(peer[name] for name in ("balance_s", "partition_s", "ghost_s"))
    print(f"balance + partition + ghosts on 2 ranks: {own:.3f} s, p4est {theirs:.3f} s")
    alone = p4est(3, "unit", 3, 11, "face", runs=1)["balance_s"]
    print(f"{theirs / own:.1f} times as fast; p4est balances in {alone:.3f} s on one rank")


if __name__ == "__main__":
    on_each_rank(int(sys.argv[1])) if sys.argv[1:] else main()
