"""The tree of named nodes in a CGNS file, which is stored as HDF5 or in the older ADF."""

from __future__ import annotations

from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from forest.formats import hdf5
from forest.io.text import c_string
from schemes.support import Array, ForestError

_ADF_TYPES = {"I4": "i4", "I8": "i8", "U4": "u4", "U8": "u8", "R4": "f4", "R8": "f8", "C1": "i1"}
_BLOCK, _ROOT, _NODE_BYTES, _POINTER, _NAME = 4096, 266, 246, 12, 32
#: A mesh and its labels lie no deeper than this.
_DEEPEST = 7


class Node(NamedTuple):
    """A node, whose `label` says what it is. Its `values` are flat, first index fastest."""

    name: str
    label: str
    values: Array
    children: list[Node]

    def all(self, label: str) -> list[Node]:
        """Return the children with this `label`."""
        return [child for child in self.children if child.label == label]

    def get(self, name: str) -> Array | None:
        """Return the values of the child with this `name`, if there is one."""
        return next((child.values for child in self.children if child.name == name), None)

    def text(self, name: str, default: str = "") -> str:
        """Return the values of the child with this `name` as a string."""
        return default if (values := self.get(name)) is None else hdf5.text_of(values)


def read_tree(path: Path) -> Node:
    """Return the root of the file `path`."""
    with path.open("rb") as file:
        head = file.read(32)
    if head.startswith(hdf5.MAGIC):
        with hdf5.opened(path, "it") as file:
            if not any("label" in child.attrs for child in file.values()):
                raise ForestError("it is an HDF5 file, but has none of CGNS's nodes")
            return _of_group("", file, 0)
    if b"ADF Database Version" not in head:
        raise ForestError("it is truncated or no CGNS file: it is neither HDF5 nor ADF")
    return _Adf(path.read_bytes()).node(_ROOT, 0)


def _of_group(name: str, group: Any, depth: int) -> Node:
    names = [child for child in group if not child.startswith(" ")] if depth < _DEEPEST else []
    values = np.ravel(group[" data"][()]) if " data" in group else np.empty(0)
    children = [_of_group(child, group[child], depth + 1) for child in names]
    return Node(name, hdf5.text_of(group.attrs.get("label", "")), values, children)


class _Adf:
    """An ADF file. Version A writes its addresses and sizes in hexadecimal, and B in binary."""

    def __init__(self, data: bytes) -> None:
        self._data, self._is_binary = data, data[25:26] != b"A"
        self._order: Any = "big" if self._bytes(100, 1) == b"B" else "little"
        self._nodes_left = len(data) // _NODE_BYTES
        if self._address(146) >= len(data):
            raise ForestError("it is truncated: its header announces more data than it has")

    def node(self, at: int, depth: int) -> Node:
        """Read the node that starts at byte `at`, and those below it."""
        head, self._nodes_left = self._bytes(at, _NODE_BYTES), self._nodes_left - 1
        if not head.startswith(b"NoDe") or self._nodes_left < 0:
            raise ForestError("it is damaged: an address leads to no node")
        entries = self._address(at + 84) + 4 + _POINTER
        children = [
            self.node(self._address(entries + number * (_NAME + _POINTER) + _NAME), depth + 1)
            for number in range(int(head[68:76], 16) if depth < _DEEPEST else 0)
        ]
        values = np.empty(0)
        if (kind := _ADF_TYPES.get(head[96:98].decode("latin-1"))) and int(head[226:230], 16):
            shape = [self._number(at + 130 + 8 * axis, 8) for axis in range(int(head[128:130], 16))]
            data = self._chunks(self._address(at + 230), int(head[226:230], 16))
            values = np.frombuffer(data, (">" if self._order == "big" else "<") + kind, prod(shape))
        return Node(c_string(head[4:36]), c_string(head[36:68]), values, children)

    def _chunks(self, at: int, count: int) -> bytes:
        """Return the data at `at`: one chunk, or else a table with the addresses of `count`."""
        table = range(at + 4 + _POINTER, at + 4 + _POINTER * (1 + 2 * count), 2 * _POINTER)
        starts = [at] if count == 1 else map(self._address, table)
        spans = ((start + 4 + _POINTER, self._address(start + 4)) for start in starts)
        return b"".join(self._bytes(first, end - first) for first, end in spans)

    def _address(self, at: int) -> int:
        return self._number(at, 8) * _BLOCK + self._number(at + 8, 4)

    def _number(self, at: int, size: int) -> int:
        data = self._bytes(at, size)
        return int.from_bytes(data, self._order) if self._is_binary else int(data, 16)

    def _bytes(self, at: int, size: int) -> bytes:
        if size < 0 or at + size > len(self._data):
            raise ForestError("it is truncated: an address leads past its end")
        return self._data[at : at + size]
