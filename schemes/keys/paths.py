"""Keys as paths of digits.

    bit 63   62 ...                              5   4 ... 0
        0    digit 1 | digit 2 | ... | zeros         level

Digit l is the child id of the element's ancestor on level l, and `bits` is always a digit's width.
Sorting keys therefore gives the order along the curve, an ancestor just before its descendants.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from schemes.support import Array, Integer, SchemeError, as_integers, helper, kernel

#: The lowest bit of the digit of level l is `TOP - bits * l`.
TOP = 63
LEVEL_BITS = 5
#: The mask of the level in a key.
LEVEL = 2**LEVEL_BITS - 1


def deepest_level(bits: int) -> int:
    """Return the deepest level that a key can hold if its digits are `bits` wide."""
    return min(LEVEL, (TOP - LEVEL_BITS) // bits)


def per_level() -> Array:
    """Return scratch space for a kernel, with a zero for each level."""
    return np.zeros(LEVEL + 1, np.int64)


def checked_keys(keys: ArrayLike, bits: int, max_level: int) -> Array:
    """Return `keys` as an array that is safe to hand to a kernel, or raise a SchemeError.

    The digits are not checked, so the kernel's tables need an entry for every value of a digit.
    """
    array = np.ascontiguousarray(as_integers(keys, "keys"), np.int64)
    if not _any_malformed(array, bits, max_level):
        return array
    while len(array) > 1:  # bisect, to name the first bad key
        first, second = np.array_split(array, 2)
        array = first if _any_malformed(first, bits, max_level) else second
    raise SchemeError(f"{array[0]} is not the key of an element of level 0 to {max_level}")


@helper
def digit_at(key: Integer, bits: Integer, level: Integer) -> Integer:
    """Return the digit of `key` on a `level` from 1 on."""
    return key >> (TOP - bits * level) & ((1 << bits) - 1)


@kernel
def _any_malformed(keys: Array, bits: int, max_level: int) -> bool:
    """Say whether any key is negative, is deeper than `max_level`, or has bits below its path."""
    faults = 0
    for i in range(len(keys)):
        key = keys[i]
        level = key & LEVEL
        below_path = ~(-1 << (TOP - bits * min(level, max_level))) & ~LEVEL
        faults |= (key | (max_level - level)) >> TOP | key & below_path
    return faults != 0


@kernel
def parents(keys: Array, bits: int, out: Array) -> None:
    """Write the key of each element's parent into `out`. The root is its own parent."""
    for i in range(len(keys)):
        level = max((keys[i] & LEVEL) - 1, 0)
        out[i] = keys[i] & (-1 << (TOP - bits * level)) | level


@kernel
def children(keys: Array, bits: int, counts: Array, out: Array) -> None:
    """Write the `counts[i]` children of each element into `out`, family after family.

    No element may be on the deepest level.
    """
    at = np.uint64(0)  # unsigned, so that indexing needs no test for a negative index
    for i in range(len(keys)):
        child = keys[i] + 1  # the first child: one level more, and the digit 0
        step = 1 << (TOP - bits * (child & LEVEL))
        for digit in range(counts[i]):
            out[at] = child + digit * step
            at += np.uint64(1)


@kernel
def last_steps(keys: Array, bits: int, next_states: Array, table: Array, out: Array) -> None:
    """Write `table[the parent's state, the last digit]` of each key into `out`; -1 for the root."""
    for i in range(len(keys)):
        key = keys[i]
        level = key & LEVEL
        state = 0
        if len(next_states) > 1:
            for above in range(1, level):
                state = next_states[state, digit_at(key, bits, above)]
        out[i] = table[state, digit_at(key, bits, level)] if level else -1
