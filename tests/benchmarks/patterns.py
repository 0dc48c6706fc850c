"""A user's transition patterns against the built-in ones: python tests/benchmarks/patterns.py"""

import time

from timing import best, fresh, show

from custom import FROM_SCRATCH
from patterned import with_apex
from samples import shell

import forest
import schemes

HEX, QUAD, TRI = map(schemes.get, ("hex", "quad", "tri"))


def without_refining():
    """Each case's base, levels, and patterns, none of which asks for another round."""
    apex = (*range(8), 1, 3, 5, 7)
    yield HEX, (3, 9), {faces: with_apex(faces, apex) for faces in [(0,), (0, 2), (0, 2, 4)]}
    yield QUAD, (4, 17), {(0,): [[0, 1, (0, 2)], [(0, 2), 1, 3], [(0, 2), 3, 2]]}
    yield TRI, (4, 16), {(0,): [[0, 1, (1, 2)], [0, (1, 2), 2]]}


def seconds(scheme, levels):
    """Those of transition, faces and nodes, which have the same leaves under all patterns."""
    coarse = forest.brick((1, 1, 1)[: 2 + (scheme.shape == "hex")], scheme.shape)
    grid = forest.balance(shell(coarse, *levels, schemes=[scheme]))
    cut, own = best(lambda: forest.transition(fresh(grid)), 9)
    steps = forest.faces, forest.nodes
    return [own, *(best(lambda step=step: len(step(fresh(cut))))[1] for step in steps)]


def milliseconds_to_admit(make):
    scheme = make()
    coarse, start = forest.brick((1, 1), scheme.shape), time.perf_counter()
    forest.new(coarse, schemes=[scheme])
    return 1e3 * (time.perf_counter() - start)


def main():
    rows = []
    for base, levels, patterns in without_refining():
        own = schemes.TransitionScheme("own", base, patterns)
        rounds = [[seconds(scheme, levels) for scheme in (own, base)] for _ in range(3)]
        users, built_in = ([*map(min, *side)] for side in zip(*rounds, strict=True))
        rows.append((base.name, *(a / b for a, b in zip(users, built_in, strict=True))))
    columns = ["shape", "transition", "faces", "nodes"]
    show("the cost of a user's patterns, as a multiple of the built-in ones'", columns, rows)

    class Overriding(schemes.MortonScheme):
        def element_level(self, keys):
            return super().element_level(keys)

    makers = {
        "from scratch": FROM_SCRATCH,
        "one override": lambda: Overriding("own", QUAD.rule),
    }
    rows = [(n, min(milliseconds_to_admit(make) for _ in range(5))) for n, make in makers.items()]
    show("the first use of a scheme", ["scheme", "milliseconds"], rows)


if __name__ == "__main__":
    main()
