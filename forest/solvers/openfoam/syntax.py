"""OpenFOAM's files: their header, and lists of numbers as text or in binary."""

from __future__ import annotations

import gzip
import re
from pathlib import Path

import numpy as np

from forest.io.text import parse_numbers, real_lines, table, whole_number_buffer
from schemes.support import Array, ForestError

#: By number of components, the type of a field.
TYPES = {1: "scalar", 3: "vector", 6: "symmTensor", 9: "tensor"}
#: The same for the class of its file.
KINDS = {width: f"vol{name[0].upper()}{name[1:]}Field" for width, name in TYPES.items()}
_GAP = rb"(?:\s|//[^\n]*|/\*.*?\*/)*"
_LIST = re.compile(_GAP + rb"(\d+)" + _GAP + rb"([({])", re.DOTALL)
_OUTLINE = re.compile(rb"class\s+(\w+).*?internalField\s+nonuniform\s+List<\w+>\s*(\d+)", re.DOTALL)
_INNER = re.compile(
    rb"(?m)(?:^|(?<=;))[ \t]*internalField\s+(nonuniform\s+(?:List<\w+>)?|uniform)?"
)
_BRACKETS = bytes.maketrans(b"()", b"  ")

#: The content of a file, piece by piece.
Parts = list[bytes | memoryview]


def header(kind: str, name: str, binary: bool = False, note: str = "") -> bytes:
    """Return the start of the file `name`, which holds an object of the class `kind`."""
    entries = {"version": "2.0", "format": "binary" if binary else "ascii", "class": kind}
    if binary:
        entries["arch"] = '"LSB;label=32;scalar=64"'
    if note:
        entries["note"] = f'"{note}"'
    return (dictionary("FoamFile", entries | {"object": name}) + "\n").encode()


def dictionary(name: str, entries: dict[str, str], indent: str = "") -> str:
    """Return a dictionary with plain `entries`."""
    lines = [name, "{", *(f"    {key} {value};" for key, value in entries.items()), "}"]
    return "".join(f"{indent}{line}\n" for line in lines)


def listed(values: Array, binary: bool = False) -> bytes:
    """Return a list of labels, scalars, or rows of scalars."""
    return b"".join(list_parts(values, binary))


def list_parts(values: Array, binary: bool) -> Parts:
    """Return the same as `listed`, in parts that can be written without joining them."""
    count = b"%d\n" % len(values)
    if binary:
        body = values.astype("<f8" if values.dtype.kind == "f" else "<i4").tobytes()
        return [count, b"(", body, b")\n"] if len(values) else [count]  # none has no brackets
    if values.dtype.kind != "f":
        return [count, b"(\n", whole_number_buffer(values, np.array(b"\n")), b")\n"]
    lines = real_lines(values, "(", ")") if values.ndim > 1 else table(values)
    return [count, b"(\n", lines, b")\n"]


class FoamFile:
    """The file `path`, or the same with .gz added."""

    def __init__(self, path: Path) -> None:
        packed = path.with_name(f"{path.name}.gz")
        self.name = path.name
        is_packed = packed.exists() and not path.exists()
        self.data = gzip.decompress(packed.read_bytes()) if is_packed else path.read_bytes()
        found = re.search(rb"FoamFile\s*\{(.*?)\}", self.data, re.DOTALL)
        self._header, self.start = (found[1], found.end()) if found else (b"", 0)
        self.kind, self.is_binary = self.entry("class"), self.entry("format") == "binary"

    @staticmethod
    def outline(path: Path) -> tuple[str, int | None]:
        """Return the class of a field, and the length of its list if any, from its first lines."""
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            found = _OUTLINE.search(file.read(4096))
        return (found[1].decode(), int(found[2])) if found else ("", None)

    def entry(self, key: str) -> str:
        """Return an entry of the header, or ""."""
        found = re.search(rb"\b%s\s+(\w+)\s*;" % key.encode(), self._header)
        return found[1].decode() if found else ""

    def numbers(self, start: int, kind: str, width: int = 1) -> tuple[Array, int]:
        """Return the (n, `width`) labels or scalars of the list at byte `start`, and its end."""
        if not (found := _LIST.match(self.data, start)):
            if empty := re.compile(_GAP + rb"0\b", re.DOTALL).match(self.data, start):
                return np.empty((0, width), int if kind == "label" else float), empty.end()
            raise ForestError(f"{self.name} is truncated or damaged: a list is missing")
        count, start = int(found[1]), found.end()
        if found[2] == b"{":  # one value for all
            end = self.place_of(b"}", start)
            return np.tile(self.parsed(start, end), (count, 1)), end + 1
        if self.is_binary:
            bits = re.search(rb"%s=(\d+)" % kind.encode(), self._header)
            size = int(bits[1]) // 8 if bits else 4 if kind == "label" else 8
            if start + count * width * size > len(self.data):
                raise ForestError(f"{self.name} is truncated: a list has no end")
            dtype = f"<{'i' if kind == 'label' else 'f'}{size}"
            values = np.frombuffer(self.data, dtype, count * width, start)
            return values.reshape(count, width), start + values.nbytes + 1
        end = self.closing(start) if width > 1 else self.place_of(b")", start)
        return self.parsed(start, end).reshape(count, width), end + 1

    def place_of(self, sign: bytes, start: int) -> int:
        """Return where the next `sign` is, from byte `start` on."""
        if (place := self.data.find(sign, start)) < 0:
            raise ForestError(f"{self.name} is truncated: a '{sign.decode()}' is missing")
        return place

    def closing(self, start: int) -> int:
        """Return where the bracket that was opened before byte `start` is closed."""
        letters = np.frombuffer(self.data, np.uint8, offset=start)
        brackets = np.flatnonzero((letters == ord("(")) | (letters == ord(")")))
        depths = np.cumsum(np.where(letters[brackets] == ord("("), 1, -1))
        if not (depths < 0).any():
            raise ForestError(f"{self.name} is truncated: a list has no end")
        return start + int(brackets[(depths < 0).argmax()])

    def parsed(self, start: int, end: int) -> Array:
        """Return all numbers between two bytes, whatever brackets they are in."""
        return parse_numbers(self.data[start:end].translate(_BRACKETS), 1)

    def inner_values(self) -> tuple[Array, int, int]:
        """Return a field's values in the cells, or one row for all, and the bytes of that entry."""
        width = next((width for width, kind in KINDS.items() if kind == self.kind), 1)
        if not (found := _INNER.search(self.data, self.start)):
            raise ForestError(f"{self.name} has no internalField")
        if (found[1] or b"").startswith(b"non"):
            values, end = self.numbers(found.end(), "scalar", width)
            return values.astype(float), found.start(), self.place_of(b";", end) + 1
        end = self.place_of(b";", found.end())
        is_plain = not re.search(rb"[$#]", self.data[found.end() : end])
        values = self.parsed(found.end(), end).astype(float) if is_plain else np.full(width, np.nan)
        return values.reshape(1, width), found.start(), end + 1
