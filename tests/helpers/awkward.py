"""Valid coarse meshes on which transition cells turn inside out unless something is done."""

import warnings
from contextlib import contextmanager

import numpy as np
from samples import hybrid_2d, hybrid_3d, scrambled

import forest
from schemes.reference.lagrange import middles

FLAT_KINDS = ["tri", "quad", "hybrid2"]
SOLID_KINDS = ["tet", "hex", "prism", "pyramid", "hybrid3"]


def polar(points):
    radius, angle, height = points.T
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


def unit_box(kind, seed):
    if kind.startswith("hybrid"):
        return scrambled(hybrid_2d(seed) if kind == "hybrid2" else hybrid_3d((2, 2, 1)), seed)
    return scrambled(forest.brick((2, 2) if kind in FLAT_KINDS else (2, 2, 1), kind), seed)


def ring(shape, thickness=0.01):
    """Two thin layers round a cylinder, of which every sixth tree is refined."""
    dim = 2 if shape in FLAT_KINDS else 3
    bounds = {"lower": (1, 0, 0)[:dim], "upper": (1 + thickness, 2 * np.pi, 1)[:dim]}
    box = forest.brick((2, 16, 1)[:dim], shape, periodic=(False, True, False)[:dim], **bounds)
    return forest.adapt(forest.new(box.mapped(polar)), np.arange(len(box)) % 6 == 0)


def thin_arc(kind, seed, thickening=1):
    """A layer of a cylinder that is about as thick as its trees' faces bulge."""
    box, random = unit_box(kind, seed), np.random.default_rng(seed)
    sizes = thickening * random.uniform(0.02, 0.06), random.uniform(0.5, 0.9), 1
    return forest.CoarseMesh(box.points * sizes + (1, 0, 0), box.cells, mapping=polar)


def skewed_arc():
    """One triangle, whose chords lie the other way round than it does."""
    points = [[1, 0], [0.99, 0.4], [1, 0.8]]
    return forest.CoarseMesh(points, {"tri": [[0, 1, 2]]}, mapping=polar)


def second_order_arc(kind, seed):
    """The same layer in second-order cells."""
    return second_order(thin_arc(kind, seed))


def second_order(arc):
    straight = forest.CoarseMesh(arc.points, arc.cells)
    points, midpoints = [arc.points], []
    for block in straight.internal.topology.blocks:
        for vertices in middles(block.shape):
            rows = block.vertices[:, list(vertices)]
            numbers = sum(map(len, points)) + np.arange(len(rows))
            midpoints.append(np.column_stack([rows, numbers]))
            points.append(arc.points[rows].mean(axis=1))
    return forest.CoarseMesh(polar(np.vstack(points)), arc.cells, midpoints=midpoints)


def twisted_plate(kind, seed):
    """Straight trees, thin and twisted, as far as their corners stay positive."""
    box, random = unit_box(kind, seed), np.random.default_rng(seed)
    flat = box.points * (1, 1, 10 ** random.uniform(-3, -1))
    twist = np.outer(flat[:, 0] * flat[:, 1], (0, 0, 1)) * random.uniform(0.2, 1)
    while True:
        coarse = forest.CoarseMesh(flat + twist, box.cells)
        is_unturned = all(np.array_equal(coarse.cells[name], box.cells[name]) for name in box.cells)
        if is_unturned and forest.quality(forest.new(coarse)).min() > 0:
            return coarse
        twist *= 0.7


@contextmanager
def added_leaves_allowed():
    """Lets `transition` say that it added leaves, but not that cells stay inverted."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "transition added [^;]*$")
        yield
