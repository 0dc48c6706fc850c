"""Whether a file has all that it announces. VTK reads some cut files, and crashes on some."""

from __future__ import annotations

import re
import struct

import numpy as np

from forest.io.lines import record_starts
from schemes.support import ForestError

#: The size of each type, by its names in legacy files and in PLY.
BYTES = {
    **dict.fromkeys(("char", "unsigned_char", "signed_char", "uchar", "int8", "uint8"), 1),
    **dict.fromkeys(("short", "unsigned_short", "ushort", "int16", "uint16"), 2),
    **dict.fromkeys(("int", "unsigned_int", "uint", "int32", "uint32", "vtkidtype"), 4),
    **dict.fromkeys(("float", "float32", "vtktypefloat32"), 4),
    **dict.fromkeys(("long", "unsigned_long", "double", "float64", "vtktypefloat64"), 8),
    **{f"vtktype{sign}int{8 * size}": size for sign in ("", "u") for size in (1, 2, 4, 8)},
}
_STL_HEAD, _STL_TRIANGLE = 84, 50


def is_binary(data: bytes, suffix: str) -> bool:
    """Say whether a file with this `suffix` has bytes that are not text."""
    if suffix == ".stl":
        announced = _STL_HEAD + _STL_TRIANGLE * int.from_bytes(data[80:84], "little")
        is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        return len(data) == announced or (b"\0" in data[:512] and not is_wide)
    if suffix == ".vtk":  # whose second line is a title, which may say anything
        return bool(re.match(rb"(?i)\s*.*\n.*\n\s*binary\s", data))
    return b"format binary" in data[:1024] if suffix == ".ply" else b'encoding="raw"' in data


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
        words = [p.decode("latin-1").split() for p in re.findall(rb"property (.*)", properties)]
        lists = [at for at, line in enumerate(words) if line[0] == "list"]
        if len(lists) > 1:
            return
        sizes = [BYTES.get(line[1] if line[0] == "list" else line[0], 0) for line in words]
        size = sum(sizes) * int(count)
        if lists:
            # A list is short, so the lowest byte of its length tells the size of the record.
            lowest = sum(sizes[: lists[0]])
            if b"big_endian" in data[:1024]:
                lowest += sizes[lists[0]] - 1
            by_length = sum(sizes) + np.arange(256) * BYTES.get(words[lists[0]][2], 0)
            letters = np.frombuffer(body, np.uint8)
            starts, size = record_starts(letters, by_length, lowest, -1, int(count))
            size = size if len(starts) == int(count) else len(body) + 1
        if size > len(body):
            raise ForestError("it is truncated: it has fewer elements than its header announces")
        body = body[size:]


def _check_ply_header(header: bytes) -> None:
    """Raise for a line that VTK would not understand, since it then goes on without it."""
    kind = "(?:" + "|".join(BYTES) + ")"
    known = rf"(?:ply|format \w+ \S+|element \S+ \d+|property (?:list {kind} )?{kind} \S+)?"
    for line in (" ".join(raw.decode("latin-1").split()) for raw in header.splitlines()):
        if not (line.startswith(("comment", "obj_info")) or re.fullmatch(known, line)):
            raise ForestError(f"its header is damaged at {line[:60]!r}")
    if not re.search(rb"(?s)element\s+vertex\s.*element\s+face\s.*\svertex_ind(ices|ex)\s", header):
        raise ForestError("there are no cells: it needs vertices, and faces with vertex_indices")
