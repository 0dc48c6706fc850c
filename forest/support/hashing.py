"""Digests that are sums, so that it does not matter who adds which terms in what order."""

from __future__ import annotations

import numpy as np

from schemes.support import Array


def scrambled(words: Array) -> Array:
    """Apply the mixing function of SplitMix64 to unsigned 64-bit `words`, and return the result."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    return words
