"""Finding which of many axis-parallel boxes meet others."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from schemes.support.jit import helper, kernel
from schemes.support.runs import offsets_of
from schemes.support.types import Array, Vector

_BUCKET = 8
#: This many pairs, and the corners of their cells, stay in the cache.
_PAIRS = 1 << 14
_NOT_TURNED = np.empty((0, 3, 5))


class BoxTree:
    """A bounding-volume hierarchy over (n, 2, 3) lower and upper corners, split in z-order.

    Thin things at a slant have large boxes that overlap. For those, give `turned` boxes as well:
    (n, 3, 5) rows of a unit vector, and the least and greatest height along it.
    """

    def __init__(self, boxes: Array, turned: Array = _NOT_TURNED) -> None:
        self._boxes, self._span = boxes, np.array([[np.inf] * 3, [-np.inf] * 3])
        _enclose(boxes, self._span)
        packed, bits = np.empty(len(boxes), np.int64), len(boxes).bit_length()
        _encode(boxes, self._span, bits, packed)
        packed.sort(kind="stable")  # quick on cells, which are mostly in order already
        # By node, in preorder: its stretch of `_order`, and the node after its descendants.
        nodes = np.empty((2 * len(boxes) + 1, 3), np.int64)
        self._nodes = nodes[: _split(packed, bits, np.empty((128, 2), np.int64), nodes)]
        self._order = np.bitwise_and(packed, (1 << bits) - 1, out=packed)
        self._bounds = np.empty((len(self._nodes), 2, 3))
        _bound(boxes, self._order, self._nodes, self._bounds)
        self._turned = turned
        self._turned_bounds = np.empty((len(self._nodes) * bool(len(turned)), 3, 5))
        if len(turned):
            _bound_turned(turned, self._order, self._nodes, self._turned_bounds)

    def in_order(self, points: Array) -> tuple[Array, Array]:
        """A rough z-order, in which searches hit the cache, and the points in that order."""
        piles, bits = np.empty(len(points), np.int64), len(points).bit_length()
        _encode(points[:, None], self._span, bits, piles)
        piles >>= 63 - min(bits, 15)
        order, dealt = np.empty_like(piles), np.empty_like(points)
        _deal(points, piles, offsets_of(np.bincount(piles)), order, dealt)
        return order, dealt

    def pairs(self, queries: Array, turned: Array = _NOT_TURNED) -> Iterator[tuple[Array, Array]]:
        """Batches of (query, box) that meet. Queries are boxes too, or (n, 1, 3) points.

        The queries too may come with `turned` boxes.
        """
        progress = np.zeros(2, np.int64)
        while progress[0] < len(queries):
            found = np.empty((2, _PAIRS), np.int64)
            count = _search(
                queries, turned, self._boxes, self._turned, self._order, self._nodes,
                self._bounds, self._turned_bounds, progress, found,
            )  # fmt: skip
            yield found[0, :count], found[1, :count]


@kernel
def _enclose(boxes: Array, span: Array) -> None:
    for box in range(len(boxes)):
        for axis in range(3):
            span[0, axis] = min(span[0, axis], boxes[box, 0, axis])
            span[1, axis] = max(span[1, axis], boxes[box, 1, axis])


@helper
def _spread(value: int) -> int:
    """Move each of 21 bits to three times its place."""
    value = (value | value << 32) & 0x1F00000000FFFF
    value = (value | value << 16) & 0x1F0000FF0000FF
    value = (value | value << 8) & 0x100F00F00F00F00F
    value = (value | value << 4) & 0x10C30C30C30C30C3
    return (value | value << 2) & 0x1249249249249249


@kernel
def _encode(boxes: Array, span: Array, bits: int, packed: Array) -> None:
    """The z-order codes of the centres, above so many bits for each box's index."""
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
    for point in range(len(points)):
        at = starts[piles[point]]
        starts[piles[point]], order[at] = at + 1, point
        for axis in range(3):
            dealt[at, axis] = points[point, axis]


@kernel
def _split(packed: Array, bits: int, stack: Array, nodes: Array) -> int:
    """Cut each stretch where its highest differing bit changes, or else in the middle."""
    count, top = 0, int(len(packed) > 0)
    stack[0, 0], stack[0, 1] = 0, len(packed)
    while top:
        top -= 1
        first, end = stack[top, 0], stack[top, 1]
        nodes[count, 0], nodes[count, 1] = first, end
        count += 1
        if end - first <= _BUCKET:
            continue
        low, high, last = first, end - 1, packed[end - 1]
        if (packed[first] ^ last) >> bits == 0:
            high = (first + end) >> 1
        else:
            while high - low > 1:
                middle = (low + high) >> 1
                if packed[middle] ^ last < packed[middle] ^ packed[first]:
                    high = middle
                else:
                    low = middle
        stack[top, 0], stack[top, 1], stack[top + 1, 0], stack[top + 1, 1] = high, end, first, high
        top += 2
    return count


@kernel
def _bound(boxes: Array, order: Array, nodes: Array, bounds: Array) -> None:
    for node in range(len(nodes) - 1, -1, -1):
        first, end = nodes[node, 0], nodes[node, 1]
        if end - first > _BUCKET:
            second = nodes[node + 1, 2]
            nodes[node, 2] = nodes[second, 2]
            for axis in range(3):
                bounds[node, 0, axis] = min(bounds[node + 1, 0, axis], bounds[second, 0, axis])
                bounds[node, 1, axis] = max(bounds[node + 1, 1, axis], bounds[second, 1, axis])
            continue
        nodes[node, 2] = node + 1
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
        first, end = nodes[node, 0], nodes[node, 1]
        model = turned[order[(first + end) >> 1]]
        for row in range(3):
            x, y, z = model[row, 0], model[row, 1], model[row, 2]
            low, high = np.inf, -np.inf
            for at in range(first, end):
                box, least, greatest = np.uint64(order[np.uint64(at)]), 0.0, 0.0
                for side in range(3):
                    cosine = x * turned[box, side, 0] + y * turned[box, side, 1]
                    cosine += z * turned[box, side, 2]
                    ends = cosine * turned[box, side, 3], cosine * turned[box, side, 4]
                    least, greatest = least + min(ends), greatest + max(ends)
                low, high = min(low, least), max(high, greatest)
            bounds[node, row, 0], bounds[node, row, 1], bounds[node, row, 2] = x, y, z
            bounds[node, row, 3], bounds[node, row, 4] = low, high


@helper
def _meets_turned(boxes: Array, box: int, turned: Array, other: int) -> bool:
    """Whether no side of a turned box parts it from a box along the axes."""
    for row in range(3):
        low = high = 0.0
        for axis in range(3):
            along = turned[other, row, axis]
            ends = along * boxes[box, 0, axis], along * boxes[box, -1, axis]
            low, high = low + min(ends), high + max(ends)
        if low > turned[other, row, 4] or high < turned[other, row, 3]:
            return False
    return True


@helper
def _meet(low: Vector, high: Vector, boxes: Array, box: int) -> bool:
    at = np.uint64(box)
    return (
        (low[0] <= boxes[at, 1, 0]) & (low[1] <= boxes[at, 1, 1]) & (low[2] <= boxes[at, 1, 2])
        & (high[0] >= boxes[at, 0, 0]) & (high[1] >= boxes[at, 0, 1]) & (high[2] >= boxes[at, 0, 2])
    )  # fmt: skip


@kernel
def _search(
    queries: Array, turned_queries: Array, boxes: Array, turned: Array, order: Array,
    nodes: Array, bounds: Array, turned_bounds: Array, progress: Array, found: Array,
) -> int:  # fmt: skip
    """Stops when `found` is full, and leaves the query and node to go on from in `progress`."""
    node, count = progress[1], 0
    for query in range(progress[0], len(queries)):
        low = queries[query, 0, 0], queries[query, 0, 1], queries[query, 0, 2]
        high = queries[query, -1, 0], queries[query, -1, 1], queries[query, -1, 2]
        while node < len(nodes):
            meets = _meet(low, high, bounds, node)
            if len(turned) and meets:
                meets = _meets_turned(queries, query, turned_bounds, node)
            if len(turned_queries) and meets:
                meets = _meets_turned(bounds, node, turned_queries, query)
            if not meets:
                node = nodes[np.uint64(node), 2]
                continue
            first, end = nodes[np.uint64(node), 0], nodes[np.uint64(node), 1]
            if end - first <= _BUCKET:
                if count + _BUCKET > found.shape[1]:
                    progress[0], progress[1] = query, node
                    return count
                for at in range(first, end):
                    box = order[np.uint64(at)]
                    found[0, np.uint64(count)], found[1, np.uint64(count)] = query, box
                    meets = _meet(low, high, boxes, box)
                    if len(turned) and meets:
                        meets = _meets_turned(queries, query, turned, box)
                    if len(turned_queries) and meets:
                        meets = _meets_turned(boxes, box, turned_queries, query)
                    count += meets
            node += 1
        node = 0
    progress[0] = len(queries)
    return count
