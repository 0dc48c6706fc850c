"""Reading and writing text, in the encodings in which editors and other systems save it."""

from __future__ import annotations

import codecs
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from forest.support.warn import warn
from schemes.support import Array, ForestError, kernel

_ROWS_AT_ONCE = 1 << 14
#: The powers of ten, and the letters of the numbers from 00 to 99.
_TENS = np.array([10**power for power in range(20)], np.uint64)
_PAIRS = np.array([list(b"%02d" % number) for number in range(100)], np.uint8)
_NUMBER = re.compile(rb"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)


def without_mark(data: bytes) -> bytes:
    """Return `data` without a byte-order mark, and in UTF-8 if it was in a wider encoding."""
    for encoding, marks in (
        ("utf-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)),
        ("utf-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)),
    ):
        if data.startswith(marks):
            return data.decode(encoding, "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def plain_text(data: bytes) -> bytes:
    """Return a text file's `data` without a byte-order mark, and with line feeds alone."""
    text = without_mark(data)
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def included_file(name: str, chain: tuple[Path, ...]) -> Path:
    """Return the file that the last one of a `chain` of includes means by `name`.

    Solvers look for it where the first file is, and editors beside the one that names it. A deck
    from Windows has backslashes.
    """
    spellings = name, name.replace("\\", "/")
    paths = [file.parent / spelling for file in (chain[-1], chain[0]) for spelling in spellings]
    return next((path for path in paths if path.is_file()), paths[0])


def open_ended(text: bytes) -> list[str]:
    """Return a warning if `text` stops at a number, for formats that have no mark at their end."""
    cut = "the file ends without a line break, so its last line may be cut"
    return [cut] if text[-1:] != b"\n" and text.rpartition(b"\n")[2].strip() else []


def line_at(text: bytes, at: int) -> int:
    """Return the number of the line that holds byte `at`."""
    return text.count(b"\n", 0, at) + 1


def split_at(
    headings: Iterable[re.Match[bytes]], text: bytes
) -> Iterator[tuple[re.Match[bytes], bytes, int]]:
    """Yield each of the `headings`, the text up to the next, and the line on which that starts."""
    found, line, counted = list(headings), 1, 0
    ends = [match.start() for match in found[1:]] + [len(text)]
    for match, end in zip(found, ends, strict=False):
        line, counted = line + text.count(b"\n", counted, match.end()), match.end()
        yield match, text[match.end() : end], line


def c_string(data: bytes) -> str:
    """Decode a name that is padded with blanks, or ends at a zero byte."""
    return decoded(data.partition(b"\0")[0]).strip()


def decoded(name: bytes) -> str:
    """Decode `name` as UTF-8 or, failing that, as Latin-1."""
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")


def parse_numbers(text: bytes, first_line: int) -> Array:
    """Return all numbers in `text`, or raise if it holds anything but those and white space.

    `first_line` is the number of the line on which the text starts, for the message.
    """
    if not text.strip():
        return np.empty(0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # older NumPy only warns, and returns what it has
            # Integers are read three times as fast.
            is_whole = not text.translate(None, b"0123456789 \t\r\n")
            return np.fromstring(text, np.int64 if is_whole else float, sep=" ")
    except (ValueError, DeprecationWarning):
        word = next((w for w in re.finditer(rb"\S+", text) if not _NUMBER.fullmatch(w[0])), None)
        line = first_line + (text.count(b"\n", 0, word.start()) if word else 0)
        found = decoded(word[0][:30]) if word else "the text"
        raise ForestError(f"line {line}: {found!r} is not a number") from None


def whole(values: Array, what: str) -> Array:
    """Return parsed `values` as integers, or raise an error that blames `what`."""
    if values.dtype.kind == "i" and values.max(initial=0) < 2**53:
        return values
    valid = abs(values) < 2**53
    integers = np.where(valid, values, 0).astype(np.int64)
    if len(wrong := values[~valid | (integers != values)]):
        raise ForestError(f"{what} has {wrong[0]} where a whole number belongs")
    return integers


def formatted(row: str, *columns: Array) -> str:
    """Apply the %-format `row` to each row of the `columns`, side by side, and join the results."""
    parts = []
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        chunk = slice(start, start + _ROWS_AT_ONCE)
        table = np.column_stack([column[chunk].astype(object) for column in columns])
        parts.append(row * len(table) % tuple(table.ravel()))
    return "".join(parts)


def printable(name: str) -> str:
    """Return `name` with a space for each character that would end a line or break a file."""
    return "".join(letter if letter.isprintable() else " " for letter in name)


def quoted(name: str, most_bytes: int) -> str:
    """Return `name` in double quotes, for formats that cannot escape those and limit its length.

    Its own double quotes become single ones, and it is cut to `most_bytes`. A change is warned of.
    """
    safe = printable(name).replace('"', "'").encode()[:most_bytes].decode(errors="ignore")
    if safe != name:
        warn(f"this format cannot hold the name {name!r}: it is written as {safe!r}")
    return f'"{safe}"'


def whole_numbers(values: Array, endings: Array) -> bytes:
    """Write each of the integers `values`, and then its entry in `endings` of up to two bytes."""
    return bytes(whole_number_buffer(values, endings))


def whole_number_buffer(values: Array, endings: Array) -> memoryview:
    """Do as `whole_numbers` does, but spare a large text its copy."""
    values = np.ascontiguousarray(values, np.int64).ravel()
    endings = np.broadcast_to(np.asarray(endings, "S2"), values.shape)
    digits = len(str(max(-int(values.min(initial=0)), int(values.max(initial=0)))))
    text = np.empty(len(values) * (digits + 3), np.uint8)
    marks = np.ascontiguousarray(endings).view(np.uint8).reshape(-1, 2)
    return text[: _write_whole(values, marks, text)].data


def ragged_lines(values: Array, offsets: Array) -> bytes:
    """Write a line of integers for each run of `values` between two `offsets`."""
    endings = np.full(len(values), ord(" "), "<u2")
    endings[offsets[1:] - 1] = ord("\n")
    return whole_numbers(values, endings.view("S2"))


def table(*columns: Array) -> bytes:
    """Write a line for each row of the `columns`, side by side. Floats keep all their digits."""
    width = sum(int(np.prod(column.shape[1:])) for column in columns)
    dtypes = [column.dtype for column in columns]
    if all(dtype.kind == "i" or (dtype.kind == "u" and dtype.itemsize < 8) for dtype in dtypes):
        rows = np.column_stack(columns).astype(np.int64, copy=False)
        return ragged_lines(rows.ravel(), np.arange(len(rows) + 1) * width)
    if all(dtype.kind == "f" for dtype in dtypes):
        return real_lines(np.column_stack(columns))
    if all(column.dtype.kind == "f" or abs(column).max(initial=0) < 10**15 for column in columns):
        # Such integers are exact as floats, and a float reads the same without its ".0".
        return real_lines(np.column_stack(columns)).replace(b".0 ", b" ").replace(b".0\n", b"\n")
    return formatted(" ".join(["%r"] * width) + "\n", *columns).encode()


def real_lines(rows: Array, before: str = "", after: str = "") -> bytes:
    """Write a line for each of the (n, m) `rows` of floats, with all their digits."""
    if not rows.size or not np.isfinite(rows).all():  # JSON has no word for the others
        return formatted(f"{before}{' '.join(['%r'] * rows.shape[1])}{after}\n", rows).encode()
    # orjson finds the shortest exact digits many times as fast as Python does.
    import orjson

    text = orjson.dumps(np.ascontiguousarray(rows, float), option=orjson.OPT_SERIALIZE_NUMPY)
    lines = text[2:-2].replace(b"],[", f"{after}\n{before}".encode()).replace(b",", b" ")
    return b"%s%s%s\n" % (before.encode(), lines, after.encode())


@kernel
def _write_whole(values: Array, marks: Array, text: Array) -> int:
    """Fill `text` for `whole_numbers`, and return its length. A mark of 0 is left out."""
    at, one, hundred = np.uint64(0), np.uint64(1), np.uint64(100)
    digits = np.uint64(1)  # as a rule, a number has about as many as the one before
    for i in range(len(values)):
        text[at] = 45  # a minus sign, which stays only if it is due
        at += np.uint64(values[i] < 0)
        rest = np.uint64(abs(values[i]))
        while rest >= _TENS[digits]:
            digits += one
        while digits > one and rest < _TENS[digits - one]:
            digits -= one
        start, end = at, at + digits
        at = end
        while end > start + one:
            pair, rest, end = rest % hundred, rest // hundred, end - one - one
            text[end], text[end + one] = _PAIRS[pair, 0], _PAIRS[pair, 1]
        if end > start:
            text[start] = _PAIRS[rest, 1]
        for k in range(2):
            text[at] = marks[i, k]
            at += np.uint64(marks[i, k] != 0)
    return int(np.int64(at))
