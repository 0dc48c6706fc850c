"""What many ranks would face, measured on one: python tests/benchmarks/many_ranks.py"""

import sys
from collections import Counter

from timing import best, fresh, show

import numpy as np
from launch import run_on
from samples import shell

import forest
from forest.core.keyed.fillers import completed
from forest.core.share import RankStarts


def shares(scheme):
    grid = forest.balance(shell(forest.brick((1, 1, 1)), 3, 11, schemes=scheme))
    faces = forest.faces(grid)
    pairs = faces.cells[~faces.boundary]
    for parts in 100, 1000, 10_000:
        owners = forest.owners(grid, parts)
        cut = pairs[owners[pairs[:, 0]] != owners[pairs[:, 1]]]
        ranks, ghosts = np.divmod(np.unique(owners[cut] * len(grid) + cut[:, ::-1]), len(grid))
        share = np.bincount(ranks) / np.bincount(owners)
        neighbours = np.bincount(np.unique(ranks * parts + owners[ghosts]) // parts)
        firsts = grid.internal.leaves[np.searchsorted(owners, np.arange(parts))]
        starts = RankStarts.of(grid.internal.layout, np.arange(parts), firsts).starts.elements()
        outline, seconds = best(lambda: completed(grid.internal.layout, starts), 2)
        yield (
            *(scheme, parts, len(grid) // parts, f"{share.mean():.0%} / {share.max():.0%}"),
            *(f"{neighbours.mean():.1f} / {neighbours.max()}", len(outline), seconds * 1000),
        )


def count_calls():
    """On each of two ranks."""
    comm = forest.world()
    grid = forest.adapt(forest.new(forest.brick((1, 1, 1)), 2, comm=comm), lambda c: c.keys < 2**60)
    grid = forest.adapt(grid, lambda cells: cells.levels == 3)
    balanced, counts, rows = forest.balance(grid, "edge"), Counter(), []
    kinds = "_handshake", "gather", "exchange"
    for name in kinds:

        def counted(*arguments, name=name, call=getattr(grid.internal.ranks, name)):  # noqa: B008
            counts[name] += 1
            return call(*arguments)

        setattr(grid.internal.ranks, name, counted)
    ones = np.ones(len(balanced))
    for name, call in {
        "adapt, refining": lambda grid: forest.adapt(grid, ones),
        "adapt, coarsening one level": lambda grid: forest.adapt(grid, -ones),
        "balance": lambda grid: forest.balance(grid, "corner"),
        "partition": forest.partition,
        "ghosts": forest.ghosts,
        "faces, with its ghosts": forest.faces,
        "transition, with its ghosts": forest.transition,
        "nodes, with its ghosts": forest.nodes,
        "transfer": lambda grid: forest.transfer(ones, grid, balanced),
    }.items():
        copy = fresh(balanced)
        counts.clear()
        call(copy)
        rows.append((name, *(counts[kind] for kind in kinds)))
    if comm.rank == 0:
        show("communication", ["call", "reductions", "gathers", "exchanges"], rows)


def main():
    columns = ["scheme", "ranks", "leaves each", "ghosts", "neighbours", "outline", "its ms"]
    show("unit hex 3..11, mean / most", columns, [*shares("hex"), *shares("hex-hilbert")])
    print(run_on(2, __file__, "count"))


if __name__ == "__main__":
    count_calls() if sys.argv[1:] else main()
