"""Uniform forests."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from forest.coarse.mesh import CoarseMesh
from forest.core.forest import Forest
from forest.core.keyed.element_arrays import ElementList, SortedElements
from forest.core.keyed.layout import Layout
from forest.parallel import collective, ranks_of
from forest.support.arguments import expect
from forest.support.memory import require_memory
from schemes.hookspecs import AnyScheme
from schemes.support.errors import ForestError
from schemes.support.runs import offsets_of

_BYTES_PER_LEAF = 16


@collective("level", "coarse")
def new(
    coarse: CoarseMesh,
    level: int = 0,
    *,
    schemes: Sequence[str | AnyScheme] | str | AnyScheme = (),
    comm: Any = None,
) -> Forest:
    """A forest whose trees are all refined to `level`.

    `schemes` names those to use in place of each shape's default. Collective with an mpi4py
    `comm`: every rank passes the whole coarse mesh, and makes its own share of the leaves.

    >>> import forest
    >>> len(forest.new(forest.brick((2, 1, 1)), level=2))
    128
    """
    expect(coarse, CoarseMesh, "coarse", ": make one with brick or read_mesh")
    layout = Layout(coarse, schemes if isinstance(schemes, list | tuple) else [schemes])  # type: ignore[list-item]
    level, ranks = layout.checked_level(level, "level"), ranks_of(comm)
    if ranks.size > 1 and len(set(ranks.gather(_digest(layout)))) > 1:
        raise ForestError("all ranks must pass the same coarse mesh and schemes")
    total = uniform_count(layout, level)
    require_memory(-(-total // ranks.size), _BYTES_PER_LEAF, f"level {level}")

    elements = ElementList.roots(np.arange(len(coarse)))
    share = ranks.share(total)
    before, after = share.start, total - share.stop
    for depth in range(level, -1, -1):
        reach = len(elements) if depth == level else layout.tables.width
        skipped, before = _outside(layout, elements[:reach], depth, before)
        elements = elements[skipped:]
        skipped, after = _outside(layout, elements[: -reach - 1 : -1], depth, after)
        elements = elements[: len(elements) - skipped]
        if depth:
            elements, _ = layout.children(elements)
    return Forest(layout, ranks, SortedElements.of(elements, len(coarse)), balanced="corner")


def _digest(layout: Layout) -> int:
    digest = zlib.crc32(repr([group.scheme.name for group in layout.groups]).encode())
    for array in layout.coarse.points, *(block.vertices for block in layout.coarse._blocks):
        digest = zlib.crc32(np.ascontiguousarray(array).data, digest)
    return digest


def _outside(layout: Layout, elements: ElementList, depth: int, count: int) -> tuple[int, int]:
    """How many of the first elements `count` of their descendants use up, and what is left."""
    if not count:
        return 0, 0
    sizes = layout.gather(
        elements.trees,
        lambda group, at: group.scheme.element_num_descendants(elements.keys[at], depth),
    )
    starts = offsets_of(sizes)
    whole = int(np.searchsorted(starts, count, "right")) - 1
    return whole, count - int(starts[whole])


def uniform_count(layout: Layout, level: int) -> int:
    """How many leaves the uniform forest of this level has."""
    return sum(len(g.block.vertices) * g.scheme.uniform_count(level) for g in layout.groups)
