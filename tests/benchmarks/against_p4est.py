"""The shell workload here and on p4est, in one run: python tests/benchmarks/against_p4est.py"""

from timing import best, p4est, show

from samples import shell

import forest


def main():
    peer = p4est(3, "unit", 3, 10, "face")
    cube = forest.brick((1, 1, 1))
    adapted, adapt = best(lambda: shell(cube, 3, 10))
    balanced, balance = best(lambda: forest.balance(adapted))
    cut, transition = best(lambda: forest.transition(balanced))
    assert (len(adapted), len(balanced)) == (peer["adapted"], peer["balanced"])
    steps = [
        ("new + adapt", adapt, peer["adapt_s"]),
        ("face balance", balance, peer["balance_s"]),
        ("transition (p4est: its neighbour pass)", transition, peer["neighbors_s"]),
    ]
    for across in "edge", "corner":
        peer = p4est(3, "unit", 3, 10, across)
        finer, seconds = best(lambda: forest.balance(adapted, across))
        assert len(finer) == peer["balanced"]
        steps.append((f"{across} balance", seconds, peer["balance_s"]))
    free, seconds = best(lambda: forest.nodes(finer).free)
    assert len(free) == peer["independent_nodes"]
    steps.append(("nodes, with the hanging ones' parents", seconds, peer["nodes_s"]))
    show(
        f"unit hex 3..10: {len(balanced):,} leaves",
        ["step", "seconds", "p4est", "times as fast"],
        [(name, own, theirs, theirs / own) for name, own, theirs in steps],
    )
    print(f"a transitioned forest stores {cut.nbytes / len(cut.leaves):.1f} bytes a leaf")


if __name__ == "__main__":
    main()
