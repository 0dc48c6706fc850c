"""Damaging a file at random."""

import re

import numpy as np

WORDS = [b"-1", b"0", b"99999999999999", b"1e400", b"nan", b"2.5", b"x", b"", b"$", b"4", b"7"]


def mutated(data, seed):
    random = np.random.default_rng(seed)
    at, length = int(random.integers(len(data))), int(random.integers(1, 40))
    match random.integers(7):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + bytes([data[at] ^ 1 << random.integers(8)]) + data[at + 1 :]
        case 2:
            return data[:at] + data[at + length :]
        case 3:
            return data[:at] + data[at : at + length] + data[at:]
        case 4:
            return data[:at] + b"\xff\xff\xff\x7f" + data[at + 4 :]
        case 5:
            return data[:at] + random.bytes(length) + data[at + length :]
    words = list(re.finditer(rb"[\d.e+-]+", data))
    word = words[random.integers(len(words))]
    return data[: word.start()] + WORDS[random.integers(len(WORDS))] + data[word.end() :]
