"""A Nastran deck's bulk data as cards with numbered fields, in small, large and free form."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from forest.io.text import decoded, included_file, parse_numbers, plain_text, whole
from schemes.support import Array, ForestError, offsets_of

#: The sign of an exponent that is written without a letter, as in 1.5-3.
_BARE_EXPONENT = re.compile(rb"(?<=[\d.])(?=[+-])")
#: As HyperMesh, ANSA, Femap and Patran write them.
_PROPERTY_NAMES = (
    rb'\$HMNAME PROP +(?P<number>\d+) *"(?P<name>[^"\n]*)"',
    rb"\$ANSA_NAME_COMMENT;(?P<number>\d+);P[A-Z]+;(?P<name>[^;\n]*);",
    rb"\$ Femap (?:with [\w ]+ )?Property (?P<number>\d+) : (?P<name>.*)",
    rb'\$ Pset: "(?P<name>[^"\n]*)" will be imported as: "\w+\.(?P<number>\d+)"',
)
#: A free line that ends in a comma may go on with its next number, without a continuation's name.
_RUN_ON = re.compile(rb",\s*\n {0,7}(?=[-.\d])")
_MOST_FREE_FIELDS, _WIDEST_FIELD = 32, 32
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


class Cards:
    """The cards of a file. Field 0 is the one after a card's name."""

    def __init__(self, path: Path) -> None:
        text = _expanded((path,))
        #: By number, the names that preprocessors give properties in comments.
        self.property_names = {
            int(found["number"]): decoded(found["name"]).strip()
            for pattern in _PROPERTY_NAMES
            for found in re.finditer(pattern, text)
        }
        #: What the deck has of a mesh beyond its bulk data.
        self.left_out: list[str]
        text, self.left_out = _bulk_data(text)
        lines = np.array(re.findall(rb"(?m)^.*\S", _RUN_ON.sub(b",", text)) or [b""])
        heads, tails, self._fields, counts = _split(lines)
        if (order := _with_their_cards(heads, tails)) is not None:
            heads, _, self._fields, counts = _split(lines[order])
        if np.char.startswith(heads, b"=").any():
            raise ForestError("cards that are replicated with = are not read; export a flat mesh")
        is_first = np.char.isalpha(heads.astype("S1"))
        #: Each card's name.
        self.names = np.char.rstrip(heads[is_first], b"* ")
        self._starts = offsets_of(counts)[np.append(np.flatnonzero(is_first), len(heads))]

    def named(self, *names: str) -> Array:
        """Return the indices of the cards that have one of these `names`."""
        return np.flatnonzero(np.isin(self.names, [name.encode() for name in names]))

    def floats(self, cards: Array, first: int, count: int, default: float = 0) -> Array:
        """Return `count` fields from `first` on, of each of `cards`. A blank one is `default`."""
        at = self._starts[cards, None] + first + np.arange(count)
        words = self._fields.take(at, mode="clip")
        is_given = (at < self._starts[cards + 1, None]) & (words != b"")
        text = _BARE_EXPONENT.sub(b"E", b" ".join(words[is_given].tolist())).replace(b"D", b"E")
        values = np.full(at.shape, default, float)
        try:
            values[is_given] = parse_numbers(text, 0)
        except ValueError as error:
            cause = str(error).partition(": ")[2] if isinstance(error, ForestError) else "a blank"
            name = decoded(self.names[cards[0]])
            raise ForestError(f"a field of a {name} card is wrong: {cause}") from None
        return values

    def integers(self, cards: Array, first: int, count: int, default: int = 0) -> Array:
        """Do as `floats`, for fields that must be whole numbers."""
        return whole(self.floats(cards, first, count, default), "a card")


def _with_their_cards(heads: Array, tails: Array) -> Array | None:
    """Return the order that puts each continuation after the line that names it, unless it is so.

    `heads` and `tails` are each line's first and last field, whose first letter is of no account.
    """
    lines, is_first = np.arange(len(heads)), np.char.isalpha(heads.astype("S1"))
    wanted, given = (np.char.lstrip(fields, b"+* ") for fields in (heads, tails))
    astray = np.flatnonzero(~is_first & (wanted != b"") & (wanted != np.roll(given, 1)))
    if not len(astray):
        return None
    names, firsts, counts = np.unique(given, return_index=True, return_counts=True)
    at = names.searchsorted(wanted[astray]).clip(max=len(names) - 1)
    is_named = (names[at] == wanted[astray]) & (counts[at] == 1)
    parents = np.where(is_first, lines, (lines - 1).clip(0))
    parents[astray[is_named]] = firsts[at[is_named]]
    depths = (parents != lines).astype(np.int64)
    for _ in range(len(lines).bit_length()):  # each round doubles the steps towards the first line
        depths, parents = depths + depths[parents], parents[parents]
    return np.lexsort((depths, parents))


def _split(lines: Array) -> tuple[Array, Array, Array, Array]:
    """Return each line's first and last field, all data fields in a row, and each line's count."""
    commas = np.char.find(lines, b",")
    is_free = (commas >= 0) & (commas < 72)
    letters = lines.astype("S80").view(np.uint8).reshape(len(lines), 80)
    tails, letters = np.char.strip(letters[:, 72:].copy().view("S8")[:, 0]), letters[:, :72]
    heads = np.char.strip(letters[:, :8].copy().view("S8")[:, 0])
    free = _free_fields(lines[is_free])
    heads[is_free] = free[:, 0]
    is_large = np.char.find(heads, b"*") >= 0
    counts = np.where(is_large, 4, 8)
    table = np.zeros((len(lines), max(9, free.shape[1] - 1)), f"S{max(16, free.itemsize)}")
    table[:, :8] = letters[:, 8:].copy().view("S8")
    table[is_large, :4] = letters[is_large, 8:].copy().view("S16")
    table[is_free] = b""
    table[is_free, : free.shape[1] - 1] = free[:, 1:]
    # A free line may run on past the field that would name its continuation.
    # Such a name starts with a plus, a star or a letter, and only blanks follow it.
    fields, places = table[is_free], np.arange(1, table.shape[1] + 1)
    is_number = np.isin(fields.astype("S1"), np.frombuffer(b"0123456789.-", "S1"))
    is_data = is_number | ((fields != b"") & (places > counts[is_free, None] + 1))
    tails[is_free] = table[is_free, counts[is_free]]
    counts[is_free] = np.maximum(counts[is_free], (is_data * places).max(axis=1))
    fields = np.char.strip(table[np.arange(table.shape[1]) < counts[:, None]])
    return heads, tails, fields, counts


def _free_fields(lines: Array) -> Array:
    """Split `lines` at their commas, into a table that is padded with blanks."""
    columns = [] if len(lines) else [lines]
    for _ in range(min(np.char.count(lines, b",").max(initial=-1) + 1, _MOST_FREE_FIELDS)):
        field, _, lines = np.char.partition(lines, b",").T
        columns.append(np.char.strip(field).astype(f"S{_WIDEST_FIELD}"))
    return np.column_stack(columns)


def _expanded(chain: tuple[Path, ...]) -> bytes:
    """Return the text of the last file in a `chain` of includes, with its own includes put in."""
    text = plain_text(chain[-1].read_bytes())

    def included(line: re.Match[bytes]) -> bytes:
        if len(chain) > _MOST_NESTED:
            raise ForestError(f"{chain[-1].name} includes itself")
        parts = b"\n".join(map(b"".join, _NAME_PART.findall(line[1])))
        name = "".join(part.strip() for part in decoded(parts).splitlines())
        if name and (path := included_file(name, chain)).is_file():
            return _expanded((*chain, path))
        # What the solver includes outside the bulk data is no part of the mesh.
        bulk, end = _BULK.search(text), _END.search(text)
        if (bulk and line.start() < bulk.start()) or (end and line.start() > end.start()):
            return b""
        if not name:
            raise ForestError(f"{decoded(line[0]).strip()!r} lacks a name, or its closing quote")
        raise ForestError(f"the included file {name[:200]!r} cannot be opened")

    return _INCLUDE.sub(included, text) if b"INCLUDE" in text.upper() else text


def _bulk_data(text: bytes) -> tuple[bytes, list[str]]:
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
