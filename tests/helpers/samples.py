"""Coarse meshes and forests for tests."""

from functools import cache
from itertools import permutations, product

import numpy as np
from hypothesis import strategies as st

import forest
from schemes.reference.shapes import HEX, shape_named

seeds = st.integers(0, 2**32 - 1)

SHEAR = np.array([[1.0, 0.2, 0.0], [0.1, 0.9, 0.0], [0.15, -0.1, 1.2]])


@cache
def symmetries(name):
    """The renumberings of a shape's corners, in file order, that keep its faces."""
    shape = shape_named(name)
    place = {vertex: at for at, vertex in enumerate(shape.file_order)}
    faces = {frozenset(place[vertex] for vertex in face) for face in shape.faces}
    return np.array(
        [
            order
            for order in permutations(range(len(place)))
            if all(frozenset(order[corner] for corner in face) in faces for face in faces)
        ]
    )


def scrambled(coarse, seed, jitter=0.0):
    """The same mesh with trees and points shuffled, and each tree turned or mirrored at random."""
    random = np.random.default_rng(seed)
    renumbered = random.permutation(len(coarse.points))
    points = np.empty_like(coarse.points)
    points[renumbered] = coarse.points
    points[:, : coarse.dim] += jitter * random.uniform(-1, 1, (len(points), coarse.dim))
    cells = {}
    for name in random.permutation(list(coarse.cells)).tolist():
        rows = random.permutation(coarse.cells[name])
        turns = random.choice(symmetries(name), len(rows))
        cells[name] = renumbered[np.take_along_axis(rows, turns, axis=1)]
    return forest.CoarseMesh(points, cells, periodic=[renumbered[p] for p in coarse.periodic])


def along(axis, coarse, seed, own_axis=2):
    """`scrambled`, but every tree keeps its `own_axis` along that `axis` of space, up or down."""
    coarse, random, cells = scrambled(coarse, seed), np.random.default_rng(seed), {}
    for name, rows in coarse.cells.items():
        shape, turned = shape_named(name), rows[:, symmetries(name)]
        ends = [shape.file_order.index(shape.box[2**own]) for own in range(3)]
        arms = coarse.points[turned[:, :, ends]] - coarse.points[turned[:, :, :1]]
        fits = (abs(arms[:, :, own_axis]).argmax(axis=2) == axis) & (np.linalg.det(arms) > 0)
        scores = fits + random.random(fits.shape)
        cells[name] = turned[np.arange(len(rows)), scores.argmax(axis=1)]
    return forest.CoarseMesh(coarse.points, cells, periodic=coarse.periodic)


def extruded(plane, heights):
    """The layers of prisms and hexahedra between `heights` over a plane mesh, lowest first."""
    points = np.vstack([plane.points + np.array([0, 0, height]) for height in heights])
    ups = len(plane.points) * np.arange(len(heights) - 1)[:, None, None]
    cells = {
        {"tri": "prism", "quad": "hex"}[name]: np.vstack(
            np.hstack([rows, rows + len(plane.points)]) + ups
        )
        for name, rows in plane.cells.items()
    }
    return forest.CoarseMesh(points, cells)


def hybrid_2d(seed, counts=(3, 2)):
    """The unit square in quadrilaterals, some of them cut into triangles."""
    squares = forest.brick(counts)
    quads = np.random.default_rng(seed).permutation(squares.cells["quad"])
    cut = quads[: len(quads) // 2]
    triangles = np.vstack([cut[:, [0, 1, 2]], cut[:, [0, 2, 3]]])
    return forest.CoarseMesh(squares.points, {"tri": triangles, "quad": quads[len(cut) :]})


def hybrid_3d(counts=(2, 2, 2)):
    """The unit cube in hexahedra, prisms, pyramids and tetrahedra, every kind of face meeting."""
    cubes = forest.brick(counts)
    boxes = cubes.cells["hex"][:, list(HEX.file_order)]
    points = list(cubes.points)
    cells = {"hex": [], "prism": [], "pyramid": [], "tet": []}
    for box, (z, y, x) in zip(boxes, product(*map(range, counts[::-1])), strict=True):
        if (x + y) % 2:
            cells["hex"].append(box[list(HEX.file_order)])
        elif z % 2 == 0:
            cells["prism"] += [box[[0, 1, 3, 4, 5, 7]], box[[0, 3, 2, 4, 7, 6]]]
        else:
            points.append(cubes.points[box].mean(axis=0))
            apex = len(points) - 1
            for number, (a, b, c, d) in enumerate(box[list(face)] for face in HEX.faces):
                if number < 4:
                    cells["pyramid"].append([a, b, d, c, apex])
                else:
                    cells["tet"] += [[a, b, d, apex], [a, d, c, apex]]
    return forest.CoarseMesh(points, cells)


def box_of(kind, seed=0, periodic=False):
    """A few trees of a shape, or "hybrid2" or "hybrid3", that fill the unit box."""
    if kind.startswith("hybrid"):
        return scrambled(hybrid_2d(seed) if kind == "hybrid2" else hybrid_3d((2, 1, 2)), seed)
    counts = {"line": (3,), "hex": (2, 2, 1), "tet": (1, 1, 1), "pyramid": (1, 1, 1)}
    default = (2, 2) if shape_named(kind).dim == 2 else (2, 1, 1)
    return scrambled(forest.brick(counts.get(kind, default), kind, periodic=periodic), seed)


def refined_at_random(grid, seed, steps=3, each=3):
    """Unbalanced as a rule: every step refines a few of the finest cells, and one other."""
    random = np.random.default_rng(seed)
    for _ in range(steps):
        marks = np.zeros(len(grid), bool)
        marks[random.choice(np.flatnonzero(grid.levels == grid.levels.max()), each)] = True
        marks[random.integers(len(grid))] = True
        grid = forest.adapt(grid, marks)
    return grid


def random_forest(kind, seed, periodic=False, schemes=(), steps=3, each=2):
    grid = forest.new(box_of(kind, seed, periodic), schemes=schemes)
    return refined_at_random(grid, seed, steps, each)


def shell(coarse, min_level, max_level, centre=None, radius=0.3, width=0.5, **options):
    """Refine while a cell's centre is closer to a sphere than width * 2^-level."""
    centre = np.array([0.5, 0.5, 0.5 * (coarse.dim == 3)] if centre is None else centre)

    def near(cells):
        arms = cells.centers - centre
        distances = np.sqrt(np.einsum("ij,ij->i", arms, arms))
        return abs(distances - radius) < np.ldexp(width, -cells.levels)

    grid = forest.new(coarse, min_level, **options)
    return forest.adapt(grid, near, recursive=True, max_level=max_level)


def pinched():
    """Four cubes of the unit box: the first meets the others along an edge or at its corner."""
    box = forest.brick((2, 2, 2))
    return scrambled(forest.CoarseMesh(box.points, {"hex": box.cells["hex"][[2, 1, 5, 7]]}), 0)


def labelled(coarse, name):
    """With two regions, a tag on the boundary at x = 0, and one on some faces inside."""
    tags = {f"{name}.": [], "inside": []}
    for block in coarse.internal.topology.blocks:
        for face, vertices in enumerate(block.shape.faces):
            rows = block.vertices[:, list(vertices)]
            tags[f"{name}."].append(rows[(coarse.points[rows, 0] == 0).all(axis=1)])
            tags["inside"].append(
                rows[coarse.internal.topology.connection.trees[block.trees, face] == 1]
            )
    regions = {(5, name): [0], "second": [1]}
    return forest.CoarseMesh(coarse.points, coarse.cells, regions=regions, face_tags=tags)


def stretched(coarse, factors):
    return forest.CoarseMesh(coarse.points * factors, coarse.cells, periodic=coarse.periodic)


def quarter_cylinder():
    """Tetrahedra whose sides x = 0 and y = 0 are a seam that turns, with many equal edges."""
    cube = forest.brick((2, 2, 2), "tet")
    points, cells = cube.points, cube.cells["tet"]
    faces = np.vstack([np.delete(cells, vertex, axis=1) for vertex in range(4)])
    faces = faces[(points[faces, 0] == 0).all(axis=1)]
    images = np.linalg.norm(points[:, None, [1, 0, 2]] - points, axis=2).argmin(axis=1)
    # This shear makes triangles on the seam isosceles, and keeps the sides alike.
    points = (points - np.outer(points[:, 0] + points[:, 1], [0, 0, 0.5])) * [-1, 1, 1]
    return forest.CoarseMesh(points, cube.cells, periodic=np.stack([faces, images[faces]], axis=1))
