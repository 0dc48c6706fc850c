"""Meshes of the unit box with overlapping groups of every kind, each of which geometry can tell."""

import tempfile
from pathlib import Path

import numpy as np
from samples import box_of

import forest

_TYPES = {1: "T3D2", 2: "CPS{}", 3: "C3D{}"}


def _at(points, axes):
    return (abs(points[..., axes]) < 1e-12).all(axis=-1)


#: Whether points lie in each group. The edge and the point are tags where they are faces.
HOLDS = {
    "left": lambda points, dim: _at(points, [0]),
    "sides": lambda points, dim: _at(points, [0]) | _at(points, [1]),
    "wire": lambda points, dim: _at(points, list(range(1, dim))),
    "floor": lambda points, dim: _at(points, [dim - 1]),
    "pin": lambda points, dim: _at(points - 1, list(range(dim))),
}


def grouped(kind, seed=0):
    """Read from an Abaqus file, with the regions "all" and "first" and the groups in HOLDS."""
    plain = box_of(kind, seed)
    points, dim, number = plain.points, plain.dim, 0
    lines = [
        "*Node",
        *(f"{n}, {x!r}, {y!r}, {z!r}" for n, (x, y, z) in enumerate(points.tolist(), 1)),
    ]

    def elements(name, own_dim, rows):
        nonlocal number
        for row in rows:
            number += 1
            lines.append(f"*Element, type={_TYPES[own_dim].format(len(row))}, elset={name}")
            lines.append(", ".join(map(str, [number, *np.add(row, 1)])))

    def entities(name, listing):
        rows = [
            tuple(row)
            for block in plain.internal.topology.blocks
            for own in listing(block.shape)
            for row in block.vertices[:, list(own)].tolist()
            if (HOLDS[name](points[row].mean(axis=0), dim))
        ]
        return {frozenset(row): row for row in rows}.values()

    for cells in plain.cells.values():
        elements("all", dim, cells)
    for name in "left", "sides":
        elements(name, dim - 1, entities(name, lambda shape: shape.outward_loops))
    elements("wire", 1, entities("wire", lambda shape: shape.edges))
    lines += ["*Elset, elset=first", "1,"]
    for name in "floor", "pin":
        lines += [
            f"*Nset, nset={name}",
            *(f"{n + 1}," for n in np.flatnonzero(HOLDS[name](points, dim))),
        ]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "a.inp")).write_text("\n".join([*lines, ""]))
        return forest.read_mesh(path)
