"""The variables of a netCDF file, in its three classic forms or as HDF5.

scipy does not know the classic form with 64-bit data, and the netCDF library reads zeros where a
classic file is cut.
"""

from __future__ import annotations

from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from forest.formats import hdf5
from schemes.support import Array, ForestError

_DTYPES = "i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"
_TYPES = dict(enumerate(_DTYPES, 1))


class Variable(NamedTuple):
    """An array with its attributes. Of one that grows with time, only the last step is kept."""

    values: Array
    attributes: dict[str, Any]


def read_variables(path: Path) -> dict[str, Variable]:
    """Return all variables of the file `path` by name."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == hdf5.MAGIC:
        with hdf5.opened(path, "it") as file:
            datasets = ((name, node) for name, node in file.items() if hasattr(node, "shape"))
            return {name: _of_dataset(dataset) for name, dataset in datasets}
    if magic not in (b"CDF\1", b"CDF\2", b"CDF\5"):
        raise ForestError("it is no Exodus file: it is neither netCDF nor HDF5")
    return _Classic(np.memmap(path, np.uint8, "r")).variables()


def _of_dataset(dataset: Any) -> Variable:
    grows = dataset.maxshape[:1] == (None,)
    attributes = {name: dataset.attrs[name] for name in ("elem_type",) if name in dataset.attrs}
    return Variable(dataset[max(len(dataset) - 1, 0) :] if grows else dataset[()], attributes)


class _Classic:
    """A position in the header of a classic file. Its fourth byte gives the sizes of integers."""

    def __init__(self, data: Array) -> None:
        self._data, self._at = data, 4
        self._count_type = ">u8" if data[3] == 5 else ">u4"
        self._offset_type = ">u4" if data[3] == 1 else ">u8"

    def variables(self) -> dict[str, Variable]:
        """Read the header, and then each variable."""
        steps = self._count()
        lengths = [(self._name(), self._count())[1] for _ in self._list()]
        self._attributes()
        entries = []
        for _ in self._list():
            name, shape = self._name(), [lengths[self._count()] for _ in range(self._count())]
            attributes, dtype = self._attributes(), np.dtype(_TYPES[self._one(">u4")])
            self._count()  # the size, which overflows for large arrays
            entries.append((name, shape, attributes, dtype, self._one(self._offset_type)))
        # The dimension of length 0 is time. The arrays that have it are interleaved, step by step.
        sizes = [prod(s[1:]) * dtype.itemsize for _, s, _, dtype, _ in entries if s[:1] == [0]]
        step_size = sum(sizes) if len(sizes) == 1 else sum(size + -size % 4 for size in sizes)
        found = {}
        for name, shape, attributes, dtype, self._at in entries:
            if shape[:1] == [0]:
                shape[0], self._at = min(steps, 1), self._at + max(steps - 1, 0) * step_size
            values = self._read(dtype, prod(shape)).reshape(shape)
            found[name] = Variable(values.astype(dtype.newbyteorder("=")), attributes)
        return found

    def _read(self, dtype: Any, count: int) -> Array:
        """Read `count` values, and step over the padding to four bytes."""
        size = count * np.dtype(dtype).itemsize
        if size and self._at + size > len(self._data):
            raise ForestError("it is truncated: its header announces more data than it has")
        start, self._at = self._at, self._at + size + -size % 4
        return np.array(self._data[start : start + size]).view(dtype)

    def _one(self, dtype: str) -> int:
        return int(self._read(dtype, 1)[0])

    def _count(self) -> int:
        return self._one(self._count_type)

    def _name(self) -> str:
        return hdf5.text_of(self._read("u1", self._count()))

    def _list(self) -> range:
        self._one(">u4")  # what the list is of
        return range(self._count())

    def _attributes(self) -> dict[str, Any]:
        return {
            self._name(): self._read(_TYPES[self._one(">u4")], self._count()) for _ in self._list()
        }
