"""Keys as paths of digits.

    bit 63   62 ...                              5   4 ... 0
        0    digit 1 | digit 2 | ... | zeros         level

Sorting keys therefore gives the order along the curve, an ancestor just before its descendants.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from schemes.support.checks import as_integers
from schemes.support.errors import SchemeError
from schemes.support.jit import kernel
from schemes.support.types import Array

TOP = 63
LEVEL_BITS = 5
LEVEL = 2**LEVEL_BITS - 1


def deepest_level(bits: int) -> int:
    """The deepest level that a key with digits of this width can hold."""
    return min(LEVEL, (TOP - LEVEL_BITS) // bits)


def per_level() -> Array:
    """Scratch space for a kernel, with an entry for each level."""
    return np.zeros(LEVEL + 1, np.int64)


def checked_keys(keys: ArrayLike, bits: int, max_level: int) -> Array:
    """Keys that are safe to hand to a kernel whose tables have a row for every digit."""
    array = np.ascontiguousarray(as_integers(keys, "keys"), np.int64)
    if not _any_malformed(array, bits, max_level):
        return array
    while len(array) > 1:
        first, second = np.array_split(array, 2)
        array = first if _any_malformed(first, bits, max_level) else second
    raise SchemeError(f"{array[0]} is not the key of an element of level 0 to {max_level}")


@kernel
def _any_malformed(keys: Array, bits: int, max_level: int) -> bool:
    faults = 0
    for i in range(len(keys)):
        key = keys[i]
        level = key & LEVEL
        below_path = ~(-1 << (TOP - bits * min(level, max_level))) & ~LEVEL
        faults |= (key | (max_level - level)) >> TOP | key & below_path
    return faults != 0


@kernel
def parents(keys: Array, bits: int, out: Array) -> None:
    for i in range(len(keys)):
        level = max((keys[i] & LEVEL) - 1, 0)
        out[i] = keys[i] & (-1 << (TOP - bits * level)) | level


@kernel
def children(keys: Array, bits: int, counts: Array, out: Array) -> None:
    at = np.uint64(0)  # unsigned, so that indexing needs no test for a negative index
    for i in range(len(keys)):
        child = keys[i] + 1
        step = 1 << (TOP - bits * (child & LEVEL))
        for digit in range(counts[i]):
            out[at] = child + digit * step
            at += np.uint64(1)


@kernel
def last_steps(keys: Array, bits: int, next_states: Array, table: Array, out: Array) -> None:
    """`table[parent's state, last digit]`, and -1 for the root."""
    digits = (1 << bits) - 1
    for i in range(len(keys)):
        key = keys[i]
        level = key & LEVEL
        state = 0
        if len(next_states) > 1:
            for above in range(1, level):
                state = next_states[state, key >> (TOP - bits * above) & digits]
        out[i] = table[state, key >> (TOP - bits * level) & digits] if level else -1
