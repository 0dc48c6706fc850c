"""Choosing the cone for leaves so distorted that their usual pattern has an inverted cell."""

import numpy as np

from forest.core.cells import Batch
from forest.core.elements import Elements, ElementSet
from forest.core.layout import Layout
from schemes.batches import starts_of
from schemes.compiled import Array
from schemes.errors import ForestError
from schemes.measures import distortions
from schemes.transition.patterns import FALLBACK

#: No pattern has a cell that a leaf this close to affine could invert.
_HARMLESS = 0.02
_CHUNK = 8192
_INVERTED, _POSITIVE_VOLUMES, _POSITIVE_CORNERS = range(3)


def fall_back_where_inverted(layout: Layout, leaves: ElementSet, types: Array) -> Array:
    """Add `FALLBACK` to the types, in place, where the cone is the better choice."""
    distorted = (layout.coarse.distortions > _HARMLESS / 2) | layout.coarse.curving.is_curved
    if not distorted.any():
        return types
    cut = np.flatnonzero(np.repeat(distorted, np.diff(leaves.offsets)) & (types != 0))
    if not layout.coarse.curving.is_curved:  # which moves the points inside a leaf too
        cut = _distorted(layout, leaves, _distorted(layout, leaves, cut, above=2), above=0)
    for start in range(0, len(cut), _CHUNK):
        at = cut[start : start + _CHUNK]
        usual = _soundness(layout, leaves[at], types[at])
        at, usual = at[usual < _POSITIVE_CORNERS], usual[usual < _POSITIVE_CORNERS]
        cone = _soundness(layout, leaves[at], types[at] | FALLBACK)
        for tree in leaves[at[np.maximum(usual, cone) == _INVERTED]].trees[:1]:
            raise ForestError(
                f"tree {tree} is so distorted that no transition pattern in it is positive: "
                "mend the coarse mesh there, or refine that tree further"
            )
        types[at[cone > usual]] |= FALLBACK
    return types


def _distorted(layout: Layout, leaves: ElementSet, rows: Array, above: int) -> Array:
    """Those leaves that may be harmed, judged by their ancestors so many levels above.

    A small distortion halves with each level, or nearly so.
    """
    kept = [rows[:0]]
    for start in range(0, len(rows), 8 * _CHUNK):
        at = rows[start : start + 8 * _CHUNK]
        cells = leaves[at]
        depths = np.minimum(layout.levels(cells), above)
        for _ in range(above):
            cells = layout.parents(cells)
        firsts = cells.run_starts()
        plain = Batch(layout, cells[firsts])
        sizes = distortions(plain.corners, plain.ask("element_shape"))
        kept.append(at[np.repeat(sizes, np.diff(firsts, append=len(at))) > _HARMLESS * 1.8**depths])
    return np.concatenate(kept)


def _soundness(layout: Layout, leaves: Elements, types: Array) -> Array:
    if not len(leaves):
        return np.empty(0, np.int64)
    counts = Batch(layout, leaves, types, np.zeros(len(types), np.int8)).ask(
        "element_num_subelements"
    )
    cells, firsts = Batch.filling(layout, leaves, types, counts), starts_of(counts)[:-1]
    sound = np.minimum.reduceat(cells.measure_quality("scaled_jacobian"), firsts) > 1e-9
    if sound.all() or layout.coarse.dim < 3:
        return sound * _POSITIVE_CORNERS
    return np.where(sound, _POSITIVE_CORNERS, np.minimum.reduceat(cells.volumes, firsts) > 0)
