"""Uniform forests."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np

from forest.coarse.mesh import CoarseMesh
from forest.core.forest import Forest, forest_of
from forest.core.keyed import ElementList, Layout, SortedElements
from forest.core.keyed.scheme_choice import Chosen, layered_assignment
from forest.parallel import collective, ranks_of
from forest.support.arguments import expect, flag
from forest.support.memory import require_memory
from schemes.internal import Cutting
from schemes.support import ForestError, offsets_of

_BYTES_PER_LEAF = 16


@collective("level", "coarse")
def new(
    coarse: CoarseMesh,
    level: int = 0,
    *,
    schemes: Chosen = (),
    comm: Any = None,
    layered: bool = False,
) -> Forest:
    """Make a forest whose trees are all refined to the same level. Collective with a `comm`.

    Parameters
    ----------
    coarse : CoarseMesh
        The trees. Every rank passes the whole mesh, and makes only its own share of the leaves.
    level : int
        The level of all leaves.
    schemes : str, scheme, a list or tuple of them, or dict
        The schemes, or their names, to use in place of each shape's default. A dict gives them by
        region.
    comm : mpi4py communicator, optional
        The ranks that share the forest. By default this process has all of it.
    layered : bool
        Whether the trees in the columns of `coarse.layered(...)` get their shapes' layered schemes.
        `schemes` then lists those for the other trees.

    Returns
    -------
    Forest
        The uniform forest.

    Raises
    ------
    ForestError
        If the level is past the schemes' limit or would not fit into memory, the schemes do not fit
        together, or the ranks pass different meshes or schemes.

    Examples
    --------
    >>> import forest
    >>> len(forest.new(forest.brick((2, 1, 1)), level=2))
    128
    """
    expect(coarse, CoarseMesh, "coarse", ": make one with brick or read_mesh")
    if flag(layered, "layered"):
        schemes = layered_assignment(coarse, schemes)
    layout = Layout.of(coarse, schemes)
    level, ranks = layout.schemes.checked_level(level, "level"), ranks_of(comm)
    if ranks.size > 1 and len(set(ranks.gather(_digest(layout)))) > 1:
        raise ForestError("all ranks must pass the same coarse mesh and schemes")
    total = uniform_count(layout, level)
    require_memory(-(-total // ranks.size), _BYTES_PER_LEAF, f"level {level}")

    # Descend level by level, and drop the elements whose leaves all lie before or after the share.
    elements = ElementList.roots(np.arange(len(coarse)))
    share = ranks.share(total)
    before, after = share.start, total - share.stop
    for depth in range(level, -1, -1):
        reach = len(elements) if depth == level else layout.schemes.tables.width
        skipped, before = _skip_leaves(layout, elements[:reach], depth, before)
        elements = elements[skipped:]
        skipped, after = _skip_leaves(layout, elements[: -reach - 1 : -1], depth, after)
        elements = elements[: len(elements) - skipped]
        if depth:
            elements, _ = layout.elements.children(elements)
    return forest_of(layout, ranks, SortedElements.of(elements, len(coarse)), balanced="corner")


def _digest(layout: Layout) -> int:
    """Return a checksum of the schemes, the points and the trees, for ranks to compare."""
    patterns = [Cutting(t).digest for choice in layout.schemes.choices for t in choice.transitions]
    digest = zlib.crc32(repr([layout.schemes.names, patterns, layout.coarse.is_tuned]).encode())
    vertices = [block.vertices for block in layout.topology.blocks]
    for array in layout.coarse.points, layout.schemes.stand_of_tree, *vertices:
        digest = zlib.crc32(np.ascontiguousarray(array).data, digest)
    return digest


def _skip_leaves(layout: Layout, elements: ElementList, depth: int, count: int) -> tuple[int, int]:
    """Skip `count` leaves of the uniform forest that lies `depth` levels below `elements`.

    Return how many leading elements are skipped whole, and how many leaves remain to be skipped in
    the next one.
    """
    if not count:
        return 0, 0
    sizes = layout.elements.gather(
        elements.trees,
        lambda stand, at: stand.scheme.element_num_descendants(elements.keys[at], depth),
    )
    starts = offsets_of(sizes)
    whole = int(np.searchsorted(starts, count, "right")) - 1
    return whole, count - int(starts[whole])


def uniform_count(layout: Layout, level: int) -> int:
    """Return the number of leaves in the uniform forest of `level`."""
    counts, stands = np.bincount(layout.schemes.stand_of_tree).tolist(), layout.schemes.stands
    return sum(counts[stand.number] * stand.scheme.uniform_count(level) for stand in stands)
