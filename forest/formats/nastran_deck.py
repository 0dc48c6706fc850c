"""The text of a Nastran deck: its includes, and the part of it that is bulk data."""

from __future__ import annotations

import re
from pathlib import Path

from forest.io.text import decoded, included_file, plain_text
from schemes.support import ForestError

#: A name runs on over lines within its quotes, or after a comma. Quotes are optional.
_INCLUDE = re.compile(
    rb"""(?imx) ^[ \t]* INCLUDE (?=[\s'",]) [ \t,]*
    ( (?: '[^']*' | "[^"]*" | , [ \t]* (?:\$.*)? \n (?:[ \t]*\$.*\n)* | [^'"$\n] )* ) (.*)"""
)
_NAME_PART = re.compile(rb"""'([^']*)'|"([^"]*)"|\$.*|([^'"$,\n]+)""")
_BULK = re.compile(rb"(?i)\n[ \t]*BEGIN[ \t]+BULK.*")
_END = re.compile(rb"(?i)\n[ \t]*ENDDATA")
_GRID = re.compile(rb"(?m)^[ \t]*GRID\b")
_MOST_NESTED = 16


def expanded(chain: tuple[Path, ...]) -> bytes:
    """Return the text of the last file in a `chain` of includes, with its own includes put in."""
    text = plain_text(chain[-1].read_bytes())

    def included(line: re.Match[bytes]) -> bytes:
        if len(chain) > _MOST_NESTED:
            raise ForestError(f"{chain[-1].name} includes itself")
        parts = b"\n".join(map(b"".join, _NAME_PART.findall(line[1])))
        name = "".join(part.strip() for part in decoded(parts).splitlines())
        if name and (path := included_file(name, chain)).is_file():
            return expanded((*chain, path))
        # What the solver includes outside the bulk data is no part of the mesh.
        bulk, end = _BULK.search(text), _END.search(text)
        if (bulk and line.start() < bulk.start()) or (end and line.start() > end.start()):
            return b""
        if not name:
            raise ForestError(f"{decoded(line[0]).strip()!r} lacks a name, or its closing quote")
        raise ForestError(f"the included file {name[:200]!r} cannot be opened")

    return _INCLUDE.sub(included, text) if b"INCLUDE" in text.upper() else text


def bulk_data(text: bytes) -> tuple[bytes, list[str]]:
    """Return the cards in a deck's `text`, in capitals and without comments, and what is lost."""
    # OptiStruct has two more kinds of comment. A line break is found faster than a line's start.
    text = re.sub(rb"\n[ \t]*(#|//).*", b"", re.sub(rb"\$.*", b"", b"\n" + text.upper()))
    if not (end := _END.search(text)):
        raise ForestError("it is truncated or no Nastran deck: ENDDATA is missing at its end")
    lost = len(_GRID.findall(text, end.end()))
    text = text[: end.start()]
    _, *parts = re.split(rb"\n[ \t]*(BEGIN\b.*)", text)
    for head, body in zip(parts[::2], parts[1::2], strict=True):
        if re.search(rb"[=,]\s*(?!0+\b)\w|SUPER\s+[1-9]", head) and _GRID.search(body):
            what = "superelements" if b"SUPE" in head else "parts with their own numbers"
            raise ForestError(
                f"{what} are not read, and it has {decoded(head).strip()!r}: export a flat mesh"
            )
    start = _BULK.search(text) or re.search(rb"\n[ \t]*BEGIN[ \t]+SUPE.*", text)
    notes = [f"{lost:,} GRID cards that follow ENDDATA, and their elements"] if lost else []
    return text[start.end() if start else 0 :].expandtabs(8), notes
