"""Whether a file has all that it announces. VTK reads some cut files, and crashes on some."""

from __future__ import annotations

import re
import struct

import numpy as np

from forest.io.lines import record_starts, word_starts
from schemes.support.errors import ForestError

_WORD = re.compile(rb"\s*(\S+)")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")
_BYTES = {
    **dict.fromkeys(("char", "unsigned_char", "signed_char", "uchar", "int8", "uint8"), 1),
    **dict.fromkeys(("short", "unsigned_short", "ushort", "int16", "uint16"), 2),
    **dict.fromkeys(("int", "unsigned_int", "uint", "int32", "uint32", "vtkidtype"), 4),
    **dict.fromkeys(("float", "float32", "vtktypeint32", "vtktypeuint32"), 4),
    **dict.fromkeys(("long", "unsigned_long", "vtktypeint64", "vtktypeuint64"), 8),
    **dict.fromkeys(("double", "float64"), 8),
}
_CELL_LISTS = ("cells", "vertices", "lines", "polygons", "triangle_strips")
#: The attributes that are followed by a name and a type, with their numbers of components.
_ATTRIBUTES = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6}
_ATTRIBUTES |= {"global_ids": 1, "pedigree_ids": 1, "edge_flags": 1}
_STL_HEAD, _STL_TRIANGLE = 84, 50


def is_binary(data: bytes, suffix: str) -> bool:
    """Say whether a file with this `suffix` has bytes that are not text."""
    if suffix == ".stl":
        announced = _STL_HEAD + _STL_TRIANGLE * int.from_bytes(data[80:84], "little")
        is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        return len(data) == announced or (b"\0" in data[:512] and not is_wide)
    pattern = {".vtk": rb"(?im)^\s*binary\s", ".ply": rb"format binary"}.get(suffix)
    return bool(re.search(pattern, data[:1024])) if pattern else b'encoding="raw"' in data


def check_xml(data: bytes) -> None:
    """Raise unless an XML file has its closing tag."""
    if b"</VTKFile>" not in data[-4096:]:
        raise ForestError("it is truncated or no VTK file: </VTKFile> is missing at its end")


def check_stl(data: bytes) -> None:
    """Raise unless an STL file has all its triangles, or its closing line."""
    if is_binary(data, ".stl"):
        count = struct.unpack_from("<I", data.ljust(_STL_HEAD, b"\xff"), 80)[0]
        if len(data) < _STL_HEAD + _STL_TRIANGLE * count:
            raise ForestError(f"it is truncated: {count:,} triangles were announced")
    elif b"endsolid" not in data.rstrip().rpartition(b"\n")[2].lower():
        raise ForestError("it is truncated or no STL file: endsolid is missing at its end")


def check_ply(data: bytes) -> None:
    """Raise unless a PLY file has as many vertices and faces as its header says."""
    if not (end := re.search(rb"end_header[ \t\r]*\n", data)):
        raise ForestError("it is truncated or no PLY file: end_header is missing")
    elements = re.findall(rb"(?m)^element \S+ +(\d+)\s*((?:^(?!element).*\n)*)", data[: end.end()])
    body = data[end.end() :]
    _check_ply_header(data[: end.start()])
    if not is_binary(data, ".ply"):
        lines = body.strip().splitlines()
        is_whole = len(lines) >= sum(int(count) for count, _ in elements)
        last = lines[-1].split() if lines else [b""]
        if elements and b" list " in elements[-1][1] and last[0].isdigit():
            is_whole &= len(last) > int(last[0])
        if not is_whole:
            raise ForestError("it is truncated: it has fewer elements than its header announces")
        return
    for count, properties in elements:
        words = [own.decode("latin-1").split() for own in re.findall(rb"property (.*)", properties)]
        lists = [at for at, own in enumerate(words) if own[0] == "list"]
        if len(lists) > 1:
            return
        sizes = [_BYTES.get(own[own[0] == "list"], 0) for own in words]
        size = sum(sizes) * int(count)
        if lists:
            # A list is short, so the lowest byte of its length tells the size of the record.
            lowest = sum(sizes[: lists[0]]) + (sizes[lists[0]] - 1) * (b"big_endian" in data[:1024])
            by_length = sum(sizes) + np.arange(256) * _BYTES.get(words[lists[0]][2], 0)
            starts, size = record_starts(
                np.frombuffer(body, np.uint8), by_length, lowest, -1, int(count)
            )
            size = size if len(starts) == int(count) else len(body) + 1
        if size > len(body):
            raise ForestError("it is truncated: it has fewer elements than its header announces")
        body = body[size:]


def _check_ply_header(header: bytes) -> None:
    """Raise for a line that VTK would not understand, since it then goes on without it."""
    kind = "(?:" + "|".join(_BYTES) + ")"
    known = rf"(?:ply|format \w+ \S+|element \S+ \d+|property (?:list {kind} )?{kind} \S+)?"
    for line in (" ".join(own.decode("latin-1").split()) for own in header.splitlines()):
        if not (line.startswith(("comment", "obj_info")) or re.fullmatch(known, line)):
            raise ForestError(f"its header is damaged at {line[:60]!r}")
    if not re.search(rb"(?s)element\s+vertex\s.*element\s+face\s.*\svertex_ind(ices|ex)\s", header):
        raise ForestError("there are no cells: it needs vertices, and faces with vertex_indices")


def check_legacy(data: bytes) -> None:
    """Raise unless each section of a legacy file is whole, and those that it needs are there."""
    if not re.match(rb"\s*# vtk DataFile", data, re.IGNORECASE):
        raise ForestError("it is truncated or no legacy VTK file: its first line must name VTK")
    try:
        seen = _LegacyFile(data).sections()
    except _UnknownSectionError:
        return
    needed = {"unstructured_grid": {"points", "cells", "cell_types"}, "polydata": {"points"}}
    needed |= {"structured_grid": {"points"}, "rectilinear_grid": {"z_coordinates"}}
    if missing := {"dataset"}.union(*(needed.get(own, ()) for own in seen)) - seen:
        raise ForestError(f"it is truncated: it lacks {' and '.join(sorted(missing)).upper()}")


class _UnknownSectionError(Exception):
    """The size of a section cannot be told here, so the rest is left to VTK."""


class _LegacyFile:
    """A position in a legacy file, which goes from section to section without reading numbers."""

    def __init__(self, data: bytes) -> None:
        self._data, self._is_binary = data, is_binary(data, ".vtk")
        self._starts = word_starts(b"" if self._is_binary else data)
        self._at = sum(map(len, data[:1024].lstrip().splitlines(keepends=True)[:2]))
        self._at += len(data[:1024]) - len(data[:1024].lstrip())
        self._section = "the header"

    def sections(self) -> set[str]:
        """Step over all sections. Return their keywords, and the type of the dataset."""
        seen, rows = set(), 0
        self._word()  # ASCII or BINARY
        while keyword := self._peek():
            seen.add(self._word())
            self._section = keyword.upper()
            if keyword == "dataset":
                seen.add(self._word())
            elif keyword in ("point_data", "cell_data"):
                rows = self._count()
                if rows and not self._peek():
                    raise self._truncated()
            else:
                self._step_over(keyword, rows)
        return seen

    def _step_over(self, keyword: str, rows: int) -> None:
        """Step over one section, whose attributes have so many `rows`."""
        match keyword:
            case "points" | "x_coordinates" | "y_coordinates" | "z_coordinates":
                self._skip(self._count() * (3 if keyword == "points" else 1), self._word())
            case "dimensions" | "origin" | "spacing" | "aspect_ratio":
                self._word(3)
            case "cell_types":
                self._skip(self._count(), "int")
            case "scalars":
                kind = self._word(2)
                width = self._count() if self._peek().isdigit() else 1
                self._word(2)  # the lookup table
                self._skip(rows * width, kind)
            case "color_scalars" | "lookup_table":
                _, count = self._word(), self._count()
                self._skip(count * (rows if keyword == "color_scalars" else 4), "char")
            case "texture_coordinates":
                _, width = self._word(), self._count()
                self._skip(rows * width, self._word())
            case "field":
                _, count = self._word(), self._count()
                for _ in range(count):
                    if self._word() != "null_array":
                        self._skip(self._count() * self._count(), self._word())
            case _ if keyword in _CELL_LISTS:
                count, size = self._count(), self._count()
                if self._peek() == "offsets":
                    self._skip(count, self._word(2))
                    self._skip(size, self._word(2))
                else:
                    self._skip(size, "int")
            case _ if keyword in _ATTRIBUTES:
                self._skip(rows * _ATTRIBUTES[keyword], self._word(2))
            case _:
                raise self._unknown()

    def _skip(self, count: int, kind: str) -> None:
        """Step over `count` numbers of this `kind`, and any metadata after them."""
        if kind not in _BYTES:
            raise self._unknown()
        if self._is_binary:
            line_end = self._data.find(b"\n", self._at)
            self._at = line_end + 1 + count * _BYTES[kind]
            if line_end < 0 or self._at > len(self._data):
                raise self._truncated()
        else:
            word = int(self._starts.searchsorted(self._at)) + count
            if word > len(self._starts):
                raise self._truncated()
            self._at = int(self._starts[word]) if word < len(self._starts) else len(self._data)
        if self._peek() == "metadata":
            self._word()
            if not (blank := _BLANK_LINE.search(self._data, self._at)):
                raise self._truncated()
            self._at = blank.end()

    def _peek(self) -> str:
        found = _WORD.match(self._data, self._at, self._at + 4096)
        return found[1].decode("latin-1").lower() if found else ""

    def _word(self, count: int = 1) -> str:
        """Read `count` words, and return the last in lower case."""
        if not (found := _WORD.match(self._data, self._at)):
            raise self._truncated()
        self._at = found.end()
        return self._word(count - 1) if count > 1 else found[1].decode("latin-1").lower()

    def _count(self) -> int:
        if not (word := self._word()).isdecimal() or len(word) > 18:
            raise ForestError(f"it is damaged: {self._section} has {word[:30]!r} for a count")
        return int(word)

    def _unknown(self) -> Exception:
        """Return what to raise for a word that is not known. The last word is only cut short."""
        return _UnknownSectionError() if self._peek() else self._truncated()

    def _truncated(self) -> ForestError:
        return ForestError(f"it is truncated in {self._section}")
