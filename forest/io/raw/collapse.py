"""Elements that name a point twice, as the simpler shapes that they are."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from forest.io.raw.mesh import RawBlock, RawMesh, by_kind
from schemes.reference.shapes import PRISM, PYRAMID, TET, Shape, shape_with


def simplest_blocks(mesh: RawMesh) -> Iterator[RawBlock]:
    """Yield the blocks of `mesh`. Where its format has collapsed elements, those come apart."""
    for block in mesh.blocks:
        if not (mesh.collapses and block.shape and block.dim > 1):
            yield block
            continue
        ordered = np.sort(block.corners)
        if not (is_collapsed := (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)).any():
            yield block
            continue
        # For each corner, the first one with the same point, as a digit of one number.
        firsts = np.tile(np.arange(ordered.shape[1]), (len(ordered), 1))
        points = block.corners[is_collapsed]
        firsts[is_collapsed] = (points[:, :, None] == points[:, None]).argmax(axis=2)
        for _, rows in by_kind(firsts @ 8 ** np.arange(ordered.shape[1])):
            shape, corners = _simpler(block.shape, firsts[rows[0]].tolist())
            owners = None if block.owners is None else block.owners[rows]
            if shape or owners is None:  # a side that has collapsed to an edge is none
                corners = corners if shape else list(range(ordered.shape[1]))
                nodes = block.nodes[rows][:, corners]
                yield RawBlock(shape or block.shape, nodes, block.elements[rows], owners=owners)


def _simpler(shape: Shape, firsts: list[int]) -> tuple[Shape | None, list[int]]:
    """Return what is left of `shape` once each corner is the one in `firsts`, and its corners."""
    distinct = sorted(set(firsts))
    if len(distinct) == len(firsts):
        return shape, distinct
    if shape.dim == 2:
        loop = _without_repeats(firsts)
        return shape_with(2, len(loop)) if len(loop) == len(distinct) else None, loop
    # Seen from inside, a face runs as the base of a cell does.
    corner_at = {vertex: firsts[at] for at, vertex in enumerate(shape.file_order)}
    faces = [[corner_at[vertex] for vertex in loop[::-1]] for loop in shape.outward_loops]
    faces = [loop for loop in map(_without_repeats, faces) if len(set(loop)) > 2]
    triangles, quadrilaterals = ([loop for loop in faces if len(loop) == n] for n in (3, 4))
    counts = len(distinct), len(triangles), len(quadrilaterals)
    simpler = {(4, 4, 0): TET, (5, 4, 1): PYRAMID, (6, 2, 3): PRISM}.get(counts)
    if simpler is None:
        return None, []
    base = (quadrilaterals if simpler is PYRAMID else triangles)[0]
    rest = [corner for corner in distinct if corner not in base]
    if simpler is PRISM:
        edges = {(a, b) for loop in faces for a, b in zip(loop, [*loop[1:], loop[0]], strict=True)}
        rest = [far for near in base for far in rest if (near, far) in edges]
    return simpler if len(base + rest) == len(distinct) else None, base + rest


def _without_repeats(loop: list[int]) -> list[int]:
    return [corner for at, corner in enumerate(loop) if corner != loop[(at + 1) % len(loop)]]
