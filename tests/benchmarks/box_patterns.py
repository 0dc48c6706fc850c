"""The search behind schemes/transition/box_patterns.py: python tests/benchmarks/box_patterns.py

For the sets of hanging edges that adaptive runs meet most, it finds the filling of a cube that
interpolates a peak most accurately, by integer programming. It takes about a minute.
"""

from functools import cache
from itertools import combinations

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from schemes.builtin.hex import RULE
from schemes.reference.quadrature import cell_quadrature_rule
from schemes.reference.shapes import HEX, PRISM, PYRAMID, TET
from schemes.spatial.quality import cell_quality
from schemes.transition.patterns import Part, leaf_points
from schemes.transition.reference_leaf import reference_leaf
from schemes.transition.tuned_patterns import cuts_of

#: In units of a whole cube's squared error: what a centre node costs, and what a cell does.
CENTRE_COST, CELL_COST = 0.2, 0.01
LEAST_QUALITY = 0.3
#: As masks. With the cones and extrusions that need no search, these are 99% of the cut leaves.
COMMON = [1, 273, 51, 307, 341, 819, 823, 887, 1013, 1015, 1911, 1919]

POINTS = leaf_points(RULE) @ HEX.coords
LATTICE = np.rint(2 * POINTS[: len(RULE.points)]).astype(int)
NUMBERS = {tuple(point): number for number, point in enumerate(LATTICE.tolist())}
CENTRE = NUMBERS[1, 1, 1]
UNITS = np.eye(9).reshape(9, 3, 3)


def all_cells():
    """The convex cells with flat faces between points of the lattice, if well enough shaped."""
    arms = LATTICE[None] - LATTICE[:, None]
    volumes = np.einsum("abcx,adx->abcd", np.cross(arms[:, :, None], arms[:, None]), arms)
    numbers = np.arange(len(LATTICE), dtype=np.int8)
    for shape in TET, PYRAMID, PRISM, HEX:
        rows = numbers[:, None]
        for last in range(1, len(shape.vertices)):
            rows = np.column_stack([np.repeat(rows, len(numbers), 0), np.tile(numbers, len(rows))])
            rows = rows[(rows[:, :-1] != rows[:, -1:]).all(axis=1)]
            if shape is not PYRAMID or last < 4:
                rows = rows[rows[:, -1] > rows[:, 0]]
            # Every vertex must lie on each face, or to the same side of it, as in the reference.
            for four in ([*three, last] for three in combinations(range(last), 3)):
                if any(len(set(four) & set(face)) > 2 for face in shape.faces):
                    due = np.linalg.det(shape.coords[four[1:]] - shape.coords[four[0]]).round()
                    rows = rows[np.sign(volumes[tuple(rows[:, four].T)]) == due]
        rows = rows[np.unique(np.sort(rows), axis=0, return_index=True)[1]]
        quality = cell_quality(POINTS[rows], shape.code, "jacobian", np.ones(3))
        yield from (
            Part(shape, tuple(row)) for row in rows[quality > LEAST_QUALITY - 1e-9].tolist()
        )


@cache
def error_form(part):
    """The matrix that gives the squared error in H1 of interpolating x.H.x / 2, from H."""
    corners, (places, weights) = POINTS[list(part.points)], cell_quadrature_rule(part.shape, 5)
    slopes = part.shape.gradients(places)
    jacobians = corners.T @ slopes
    values = np.einsum("vi,kij,vj->kv", corners, UNITS, corners) / 2
    misses = np.einsum("kij,qj->kqi", UNITS, part.shape.weights(places) @ corners)
    misses -= np.einsum("kv,qvi->kqi", values, slopes @ np.linalg.inv(jacobians))
    return 12 * np.einsum("kqi,lqi,q->kl", misses, misses, weights * abs(np.linalg.det(jacobians)))


def curvatures(mask):
    """The covariance of the second derivatives of 1 / r, for peaks roughly beyond what hangs."""
    side = sum(
        HEX.coords[list(edge)].mean(axis=0) - 0.5 for edge in reference_leaf(RULE).hanging(mask)
    )
    towards = side / (np.linalg.norm(side) + 1e-9) + 0.4 * np.random.default_rng(0).normal(
        size=(4000, 3)
    )
    towards /= np.linalg.norm(towards, axis=1, keepdims=True)
    second = (3 * towards[:, :, None] * towards[:, None] - np.eye(3)).reshape(-1, 9)
    return second.T @ second / len(second) / 2.4


def cost(pattern, covariance):
    has_centre = any(np.allclose(POINTS[point], 0.5) for part in pattern for point in part.points)
    errors = sum((error_form(part) * covariance).sum() + CELL_COST for part in pattern)
    return errors + CENTRE_COST * has_centre


def best_filling(cells, pieces, points, covariance):
    """The cheapest cells between `points` that have the outer faces `pieces`, or None."""
    rows, entries, usable = {piece: row for row, piece in enumerate(pieces)}, [], []
    for part in (part for part in cells if points.issuperset(part.points)):
        loops = [[part.points[v] for v in loop] for loop in part.shape.outward_loops]
        are_outer = [(abs(LATTICE[loop].mean(axis=0) - 1) == 1).any() for loop in loops]
        if all(
            frozenset(loop) in pieces for loop, out in zip(loops, are_outer, strict=True) if out
        ):
            for loop, is_outer in zip(loops, are_outer, strict=True):
                # An inner face must occur once in each sense.
                first = loop.index(min(loop))
                sense = 1 if is_outer or loop[first - 1] < loop[(first + 1) % len(loop)] else -1
                entries.append((sense, rows.setdefault(frozenset(loop), len(rows)), len(usable)))
            usable.append(part)
    senses, *places = np.array(entries).T
    due = np.arange(len(rows)) < len(pieces)
    found = milp(
        [(error_form(part) * covariance).sum() + CELL_COST for part in usable],
        constraints=LinearConstraint(coo_array((1.0 * senses, places)), due, due),
        integrality=1,
        bounds=Bounds(0, 1),
    )
    return None if found.x is None else [usable[at] for at in np.flatnonzero(found.x > 0.5)]


def written(point):
    return "c" if point == CENTRE else "".join(map(str, np.flatnonzero(RULE.points[point])))


if __name__ == "__main__":
    leaf, cells = reference_leaf(RULE), list(all_cells())
    for mask in COMMON:
        [(_, cuts)], covariance = cuts_of(leaf, mask), curvatures(mask)
        pieces = {frozenset(piece) for cut in cuts for piece in cut.pieces}
        allowed = [set().union(*pieces), set().union(*pieces, [CENTRE])]
        found = [best_filling(cells, pieces, points, covariance) for points in allowed]
        best = min(filter(None, found), key=lambda pattern: cost(pattern, covariance))
        costs = cost(leaf.cone(cuts, CENTRE), covariance), cost(best, covariance)
        print("the cone costs {:.2f}, and this {:.2f}:".format(*costs), end=" ")
        print(", ".join(" ".join(map(written, part.points)) for part in best))
