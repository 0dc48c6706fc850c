"""Whether a legacy file's sections are whole. VTK reads some cut files, and crashes on some."""

from __future__ import annotations

import re

import numpy as np

from forest.formats.vtk.completeness import BYTES, is_binary
from forest.io.lines import record_starts, word_starts
from schemes.support import ForestError

_WORD = re.compile(rb"\s*(\S+)")
_CELL_LISTS = ("cells", "vertices", "lines", "polygons", "triangle_strips")
#: The attributes that are followed by a name and a type, with their numbers of components.
_ATTRIBUTES = {"vectors": 3, "normals": 3, "tensors": 9, "tensors6": 6}
_ATTRIBUTES |= {"global_ids": 1, "pedigree_ids": 1, "edge_flags": 1}
_NEEDED = {"unstructured_grid": {"points", "cells", "cell_types"}, "polydata": {"points"}}
_NEEDED |= {"structured_grid": {"points"}, "rectilinear_grid": {"z_coordinates"}}
#: A blank line does not always end METADATA: it may be a component without a name, or an empty
#: string among a key's values. The pattern takes the number of components.
_METADATA = rb"""(?ix) \s* METADATA \s*\n (?:
    [ \t]* COMPONENT_NAMES .*\n (?: .*\n ){%d}
    | \s* INFORMATION [ \t]+ \d+ [ \t\r]*\n
    | \s* NAME [ \t]+ \S+ [ \t]+ LOCATION .*\n \s* DATA .*\n (?: (?!NULL_ARRAY) \S* [ \t\r]*\n )*
)*"""
#: By its first byte, the size of a binary string that is short enough for that to tell, or 0.
_SHORT_STRINGS = np.append(np.zeros(192, np.int64), 1 + np.arange(64))


def checked_legacy(data: bytes) -> bytes:
    """Raise unless a legacy file is whole. Return it without its METADATA.

    That only describes the arrays, and VTK stops at keys that it does not know.
    """
    if not re.match(rb"\s*# vtk DataFile", data, re.IGNORECASE):
        raise ForestError("it is truncated or no legacy VTK file: its first line must name VTK")
    file = _File(data)
    try:
        seen = file.sections()
    except _UnknownSectionError:
        return file.without_metadata()
    if missing := {"dataset"}.union(*(_NEEDED.get(word, ()) for word in seen)) - seen:
        lacking = " and ".join(word.upper() for word in sorted(missing, reverse=True))
        raise ForestError(f"it is truncated or has no cells: it lacks {lacking}")
    return file.without_metadata()


class _UnknownSectionError(Exception):
    """The size of a section cannot be told here, so the rest is left to VTK."""


class _File:
    """A position in a legacy file, which goes from section to section without reading numbers."""

    def __init__(self, data: bytes) -> None:
        self._is_binary, self._data = is_binary(data, ".vtk"), data.lstrip()
        if not self._is_binary and not data.endswith(b"\n"):
            self._data += b"\n"
        self._starts = word_starts(b"" if self._is_binary else self._data)
        self._at = self._data.find(b"\n", self._data.find(b"\n") + 1) + 1 or len(self._data)
        self._section = "the header"
        #: Where each METADATA starts and ends.
        self._cuts: list[int] = []

    def without_metadata(self) -> bytes:
        """Return the file without the METADATA that has been stepped over."""
        cuts = [0, *self._cuts, len(self._data)]
        return b"\n".join(self._data[a:b] for a, b in zip(cuts[::2], cuts[1::2], strict=True))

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
            else:
                self._step_over(keyword, rows)
        return seen

    def _step_over(self, keyword: str, rows: int) -> None:
        """Step over one section, whose attributes have so many `rows`."""
        match keyword:
            case "points" | "x_coordinates" | "y_coordinates" | "z_coordinates":
                self._array(3 if keyword == "points" else 1, self._count(), self._word())
            case "dimensions" | "origin" | "spacing" | "aspect_ratio" | "extent":
                self._word(6 if keyword == "extent" else 3)
            case "cell_types":
                self._array(1, self._count(), "int")
            case "scalars":
                kind = self._word(2)
                width = self._count() if self._peek().isdigit() else 1
                if not "lookup_table".startswith(self._peek()):
                    raise ForestError("its SCALARS lack the line 'LOOKUP_TABLE default'")
                self._word(2)
                self._array(width, rows, kind)
            case "color_scalars":
                self._word()
                self._array(self._count(), rows, "char")
            case "lookup_table":
                self._word()
                self._array(4, self._count(), "char")
            case "texture_coordinates":
                self._word()
                self._array(self._count(), rows, self._word())
            case "field":
                self._word()
                for _ in range(self._count()):
                    if self._word() != "null_array":
                        self._array(self._count(), self._count(), self._word())
            case _ if keyword in _CELL_LISTS:
                count, size = self._count(), self._count()
                if self._peek() == "offsets":
                    self._array(1, count, self._word(2))
                    self._array(1, size, self._word(2))
                else:
                    self._array(1, size, "int")
            case _ if keyword in _ATTRIBUTES:
                self._array(_ATTRIBUTES[keyword], rows, self._word(2))
            case _:
                raise self._unknown()

    def _array(self, width: int, rows: int, kind: str) -> None:
        """Step over `rows` of `width` values of this `kind`, and any METADATA after them."""
        count = width * rows
        if kind in ("string", "utf8_string"):
            self._strings(count)
        elif kind == "variant":  # a type and a value, which are text in a binary file too
            self._words(2 * count)
        elif kind != "bit" and kind not in BYTES:
            raise self._unknown()
        elif not self._is_binary:
            self._words(count)
        elif count:
            size = (count + 7) // 8 if kind == "bit" else count * BYTES[kind]
            self._move_to(self._next_line() + size)
        if self._peek() == "metadata":
            pattern = re.compile(_METADATA % min(width, len(self._data)))
            if not (found := pattern.match(self._data, self._at)):
                raise self._truncated()
            self._cuts += found.span()
            self._at = found.end()

    def _words(self, count: int) -> None:
        """Step to the start of the word that follows the next `count`."""
        starts = self._starts
        if self._is_binary:
            starts = self._at + word_starts(self._data[self._at :])
        word = int(starts.searchsorted(self._at)) + count
        if word > len(starts):
            raise self._truncated()
        self._at = int(starts[word]) if word < len(starts) else len(self._data)

    def _strings(self, count: int) -> None:
        """Step over `count` strings, each of which is a line, or in binary follows its length."""
        letters = np.frombuffer(self._data, np.uint8)
        if not self._is_binary:
            breaks = np.flatnonzero(letters[self._at :] == ord("\n"))
            if len(breaks) <= count:
                raise self._truncated()
            self._at += int(breaks[count]) + 1
            return
        self._move_to(self._next_line())
        while count:
            short, size = record_starts(letters[self._at :], _SHORT_STRINGS, 0, -1, count)
            self._at, count = self._at + size, count - len(short)
            if count:
                # The first two bits say how many bytes the length has.
                head = self._data[self._at : self._at + 8].ljust(8, b"\xff")
                head = head[: 8 >> (head[0] >> 6)]
                length = int.from_bytes(head, "big") % 2 ** (8 * len(head) - 2)
                self._move_to(self._at + len(head) + length)
                count -= 1

    def _next_line(self) -> int:
        """Return where the next line starts, which is past the end if there is none."""
        return self._data.find(b"\n", self._at) + 1 or len(self._data) + 1

    def _move_to(self, at: int) -> None:
        if at > len(self._data):
            raise self._truncated()
        self._at = at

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
