"""Finding which of many boxes meet others.

The tree is written here because numba_celltree serves two dimensions only, and VTK is too heavy a
library to load for a search.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from schemes.spatial.vectors import corner_at, dot, vector_at
from schemes.support import Array, Integer, Vector, helper, kernel, offsets_of

#: A node with at most so many boxes is a *bucket*, and is not split.
_BUCKET = 8
#: This many pairs, and the corners of their cells, stay in the cache.
_PAIRS = 1 << 14
_NOT_TURNED = np.empty((0, 3, 5))

#: The columns of a node: where its stretch of the order starts and ends, and the node that follows
#: its descendants. Nodes are in preorder, so a node's first child comes right after it.
_FIRST, _END, _SKIP = range(3)
#: The columns of a turned box's row that follow the unit vector.
_LEAST, _GREATEST = 3, 4


class _Boxes(NamedTuple):
    """Boxes round some things, in both forms."""

    #: (n, 2, 3) lower and upper corners, or (n, 1, 3) points.
    upright: Array
    #: (n, 3, 5) turned boxes, or none at all.
    turned: Array


class BoxTree:
    """A tree of bounding boxes over `boxes`, which are (n, 2, 3) lower and upper corners.

    The boxes are sorted in z-order, and each node holds a stretch of that order.

    Thin things at a slant have large boxes that overlap. For those, give `turned` boxes as well:
    (n, 3, 5) rows of a unit vector, and the least and greatest height along it.
    """

    def __init__(self, boxes: Array, turned: Array = _NOT_TURNED) -> None:
        self._boxes = _Boxes(boxes, turned)
        self._span = np.array([[np.inf] * 3, [-np.inf] * 3])
        _enclose(boxes, self._span)

        packed, bits = np.empty(len(boxes), np.int64), len(boxes).bit_length()
        _encode(boxes, self._span, bits, packed)
        packed.sort(kind="stable")  # quick on cells, which are mostly in order already
        nodes = np.empty((2 * len(boxes) + 1, 3), np.int64)
        count = _split(packed, bits, np.empty((128, 2), np.int64), nodes)
        self._nodes = nodes[:count]
        #: The indices of the boxes, in z-order.
        self._order = np.bitwise_and(packed, (1 << bits) - 1, out=packed)

        #: The boxes round the nodes.
        turned_count = count if len(turned) else 0
        self._bounds = _Boxes(np.empty((count, 2, 3)), np.empty((turned_count, 3, 5)))
        _bound(boxes, self._order, self._nodes, self._bounds.upright)
        if len(turned):
            _bound_turned(turned, self._order, self._nodes, self._bounds.turned)

    def in_order(self, points: Array) -> tuple[Array, Array]:
        """Sort (n, 3) `points` roughly in z-order, in which searches hit the cache.

        Return the indices that sort them, and the sorted points.
        """
        piles, bits = np.empty(len(points), np.int64), len(points).bit_length()
        _encode(points[:, None], self._span, bits, piles)
        piles >>= 63 - min(bits, 15)  # the leading bits of the z-order code
        order, dealt = np.empty_like(piles), np.empty_like(points)
        _deal(points, piles, offsets_of(np.bincount(piles)), order, dealt)
        return order, dealt

    def pairs(self, queries: Array, turned: Array = _NOT_TURNED) -> Iterator[tuple[Array, Array]]:
        """Yield the queries and boxes that meet, in batches of two arrays of indices.

        `queries` are (n, 2, 3) boxes too, or (n, 1, 3) points. They may come with `turned` boxes of
        their own.
        """
        asked, progress = _Boxes(queries, turned), np.zeros(2, np.int64)
        while progress[0] < len(queries):
            found = np.empty((2, _PAIRS), np.int64)
            count = _search(
                asked, self._boxes, self._bounds, self._order, self._nodes, progress, found
            )
            yield found[0, :count], found[1, :count]


@kernel
def _enclose(boxes: Array, span: Array) -> None:
    """Widen the (2, 3) box `span` until it holds all `boxes`."""
    for box in range(len(boxes)):
        for axis in range(3):
            span[0, axis] = min(span[0, axis], boxes[box, 0, axis])
            span[1, axis] = max(span[1, axis], boxes[box, 1, axis])


@helper
def _spread(value: int) -> int:
    """Move bit i of a 21-bit `value` to bit 3i."""
    value = (value | value << 32) & 0x1F00000000FFFF
    value = (value | value << 16) & 0x1F0000FF0000FF
    value = (value | value << 8) & 0x100F00F00F00F00F
    value = (value | value << 4) & 0x10C30C30C30C30C3
    return (value | value << 2) & 0x1249249249249249


@kernel
def _encode(boxes: Array, span: Array, bits: int, packed: Array) -> None:
    """Write into `packed` the z-order code of each box's centre within `span`.

    The code's lowest `bits` bits give way to the box's index, so sorting carries the index along:

        | the leading bits of the code | the box's index: `bits` bits |
    """
    side = max(span[1, 0] - span[0, 0], span[1, 1] - span[0, 1], span[1, 2] - span[0, 2])
    scale, upper = 2.0**21 / side, np.uint64(boxes.shape[1] - 1)
    for box in range(len(boxes)):
        code = 0
        for axis in range(3):
            at = ((boxes[box, 0, axis] + boxes[box, upper, axis]) / 2 - span[0, axis]) * scale
            code |= _spread(int(min(at, 2.0**21 - 1)) if at > 0 else 0) << axis
        packed[box] = code >> bits << bits | box


@kernel
def _deal(points: Array, piles: Array, starts: Array, order: Array, dealt: Array) -> None:
    """Sort `points` by their `piles` into `dealt`, and write their indices into `order`.

    `starts` says where each pile starts, and is used up.
    """
    for point in range(len(points)):
        at = starts[piles[point]]
        starts[piles[point]], order[at] = at + 1, point
        for axis in range(3):
            dealt[at, axis] = points[point, axis]


@kernel
def _split(packed: Array, bits: int, stack: Array, nodes: Array) -> int:
    """Write the nodes' stretches of the sorted `packed` into `nodes`, and return their number.

    `stack` is scratch space for the stretches that are still to become nodes.
    """
    count, top = 0, int(len(packed) > 0)
    stack[0, 0], stack[0, 1] = 0, len(packed)
    while top:
        top -= 1
        first, end = stack[top, 0], stack[top, 1]
        nodes[count, _FIRST], nodes[count, _END] = first, end
        count += 1
        if end - first <= _BUCKET:
            continue
        cut = _cut(packed, bits, first, end)
        stack[top, 0], stack[top, 1] = cut, end
        stack[top + 1, 0], stack[top + 1, 1] = first, cut
        top += 2
    return count


@helper
def _cut(packed: Array, bits: int, first: int, end: int) -> int:
    """Return where the highest differing bit of a stretch's codes changes, or else its middle."""
    low, high, last = first, end - 1, packed[end - 1]
    if (packed[first] ^ last) >> bits == 0:
        return (first + end) >> 1
    while high - low > 1:
        middle = (low + high) >> 1
        if packed[middle] ^ last < packed[middle] ^ packed[first]:
            high = middle
        else:
            low = middle
    return high


@kernel
def _bound(boxes: Array, order: Array, nodes: Array, bounds: Array) -> None:
    """Fill in each node's box in `bounds`, and its `_SKIP` column, children before parents."""
    for node in range(len(nodes) - 1, -1, -1):
        first, end = nodes[node, _FIRST], nodes[node, _END]
        if end - first > _BUCKET:
            second = nodes[node + 1, _SKIP]
            nodes[node, _SKIP] = nodes[second, _SKIP]
            for axis in range(3):
                bounds[node, 0, axis] = min(bounds[node + 1, 0, axis], bounds[second, 0, axis])
                bounds[node, 1, axis] = max(bounds[node + 1, 1, axis], bounds[second, 1, axis])
            continue
        nodes[node, _SKIP] = node + 1
        for axis in range(3):
            low, high = np.inf, -np.inf
            for at in range(first, end):
                box = np.uint64(order[np.uint64(at)])
                low, high = min(low, boxes[box, 0, axis]), max(high, boxes[box, 1, axis])
            bounds[node, 0, axis], bounds[node, 1, axis] = low, high


@kernel
def _bound_turned(turned: Array, order: Array, nodes: Array, bounds: Array) -> None:
    """Give each node the axes of its middle box, and measure all its boxes along those.

    Measuring the children's bounds instead would loosen them on every level.
    """
    for node in range(len(nodes)):
        first, end = nodes[node, _FIRST], nodes[node, _END]
        model = turned[order[(first + end) >> 1]]
        for row in range(3):
            unit = vector_at(model, row)
            low, high = np.inf, -np.inf
            for at in range(first, end):
                least, greatest = _extent(turned, np.uint64(order[np.uint64(at)]), unit)
                low, high = min(low, least), max(high, greatest)
            bounds[node, row, 0], bounds[node, row, 1], bounds[node, row, 2] = unit
            bounds[node, row, _LEAST], bounds[node, row, _GREATEST] = low, high


@helper
def _extent(turned: Array, box: Integer, unit: Vector) -> tuple[float, float]:
    """Return the least and greatest height of a turned box along the vector `unit`."""
    least = greatest = 0.0
    for row in range(3):
        cosine = dot(unit, corner_at(turned, box, row))
        ends = cosine * turned[box, row, _LEAST], cosine * turned[box, row, _GREATEST]
        least, greatest = least + min(ends), greatest + max(ends)
    return least, greatest


@helper
def _meets_turned(boxes: Array, box: int, turned: Array, other: int) -> bool:
    """Say whether no side of `turned[other]` parts it from `boxes[box]`, a box or a point."""
    for row in range(3):
        low = high = 0.0
        for axis in range(3):
            along = turned[other, row, axis]
            ends = along * boxes[box, 0, axis], along * boxes[box, -1, axis]
            low, high = low + min(ends), high + max(ends)
        if low > turned[other, row, _GREATEST] or high < turned[other, row, _LEAST]:
            return False
    return True


@helper
def _meets_upright(low: Vector, high: Vector, boxes: Array, box: int) -> bool:
    """Say whether the box from `low` to `high` meets `boxes[box]`."""
    at = np.uint64(box)
    return (
        (low[0] <= boxes[at, 1, 0]) & (low[1] <= boxes[at, 1, 1]) & (low[2] <= boxes[at, 1, 2])
        & (high[0] >= boxes[at, 0, 0]) & (high[1] >= boxes[at, 0, 1]) & (high[2] >= boxes[at, 0, 2])
    )  # fmt: skip


@helper
def _meets(low: Vector, high: Vector, queries: _Boxes, query: int, boxes: _Boxes, box: int) -> bool:
    """Say whether a query meets a box in each form given. `low` and `high` are its corners."""
    meets = _meets_upright(low, high, boxes.upright, box)
    if len(boxes.turned) and meets:
        meets = _meets_turned(queries.upright, query, boxes.turned, box)
    if len(queries.turned) and meets:
        meets = _meets_turned(boxes.upright, box, queries.turned, query)
    return meets


@kernel
def _search(
    queries: _Boxes, boxes: _Boxes, bounds: _Boxes, order: Array, nodes: Array,
    progress: Array, found: Array,
) -> int:  # fmt: skip
    """Write pairs of a query and a box that meet into the rows of `found`, and return how many.

    The search starts at the query and the node in `progress`. It stops when `found` may not hold
    another bucket, and leaves in `progress` where to go on.
    """
    node, count = progress[1], 0
    for query in range(progress[0], len(queries.upright)):
        low, high = corner_at(queries.upright, query, 0), corner_at(queries.upright, query, -1)
        while node < len(nodes):
            if not _meets(low, high, queries, query, bounds, node):
                node = nodes[np.uint64(node), _SKIP]
                continue
            first, end = nodes[np.uint64(node), _FIRST], nodes[np.uint64(node), _END]
            if end - first <= _BUCKET:
                if count + _BUCKET > found.shape[1]:
                    progress[0], progress[1] = query, node
                    return count
                for at in range(first, end):
                    # The pair is always written, and kept only if it meets, which saves a branch.
                    box = order[np.uint64(at)]
                    found[0, np.uint64(count)], found[1, np.uint64(count)] = query, box
                    count += _meets(low, high, queries, query, boxes, box)
            node += 1
        node = 0
    progress[0] = len(queries.upright)
    return count
