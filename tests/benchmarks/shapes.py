"""Every shape against p4est's hexahedra: python tests/benchmarks/shapes.py"""

from timing import best, p4est, show

import numpy as np
from custom import CUSTOM
from samples import hybrid_3d, shell

import forest
import schemes


def per_leaf():
    peer = p4est(3, "unit", 3, 10, "face")
    theirs = peer["balance_s"] / peer["balanced"]
    cases = {
        "hex": (forest.brick((1, 1, 1)), 10, ()),
        "hex-hilbert": (forest.brick((1, 1, 1)), 10, "hex-hilbert"),
        "tet": (forest.brick((1, 1, 1), "tet"), 8, ()),
        "prism": (forest.brick((1, 1, 1), "prism"), 9, ()),
        "pyramid": (forest.brick((1, 1, 1), "pyramid"), 8, ()),
        "hybrid": (hybrid_3d(), 7, ()),
        "a user's rule (Bey's)": (forest.brick((1, 1, 1), "tet"), 8, CUSTOM["tet-bey"]),
    }
    rows = []
    for name, (coarse, level, chosen) in cases.items():
        adapted, adapt = best(lambda: shell(coarse, 2, level, schemes=chosen), 3)
        balanced, balance = best(lambda: forest.balance(adapted), 3)
        each = balance / len(balanced)
        rows.append(
            (name, f"{len(balanced):,}", 1e9 * adapt / len(adapted), 1e9 * each, theirs / each)
        )
    columns = ["cells", "leaves", "adapt, ns a leaf", "face balance, ns a leaf", "times as fast"]
    show(f"p4est balances hexahedra in {1e9 * theirs:.0f} ns a leaf", columns, rows)


def worst_case(scheme, level, count=10**6):
    """Faces that lie in a face between children of the root, so that the whole path changes."""
    random, keys = np.random.default_rng(0), scheme.element_children([0])
    rows, faces = np.nonzero(scheme.rule.neighbor_child >= 0)
    keys = keys[rows]
    for _ in range(level - 1):
        _, keys, faces = scheme.element_children_at_face(keys, faces)
        kept = random.permutation(len(keys))[:10_000]
        keys, faces = keys[kept], faces[kept]
    chosen = random.integers(len(keys), size=count)
    keys, faces = keys[chosen], faces[chosen]
    return best(lambda: scheme.element_face_neighbor(keys, faces))[1] / count * 1e9


def by_level():
    rows = []
    for name in "tri", "quad", "tet", "hex", "prism":
        shallow, deep = (worst_case(schemes.get(name), level) for level in (3, 19))
        rows.append((name, shallow, deep, deep / shallow))
    show("the worst-case neighbour", ["scheme", "level 3, ns", "level 19, ns", "ratio"], rows)


def many_trees():
    given = forest.brick((44, 44, 44), "tet")
    points, cells = given.points, given.cells
    coarse, connect = best(lambda: forest.CoarseMesh(points, cells), 1)
    near = forest.criteria.near_sphere([0.5] * 3, 0.3, width=8)
    adapted, adapt = best(
        lambda: forest.adapt(forest.new(coarse), near, recursive=True, max_level=2), 1
    )
    balanced, balance = best(lambda: forest.balance(adapted), 1)
    show(
        f"{len(coarse):,} tetrahedral trees, two levels, {len(balanced):,} leaves",
        ["connect, s", "adapt, s", "balance, s", "together, s"],
        [(connect, adapt, balance, connect + adapt + balance)],
    )


if __name__ == "__main__":
    per_leaf()
    by_level()
    many_trees()
