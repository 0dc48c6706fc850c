"""Tables of points, as spreadsheets, programs and people save them.

The first lines tell the separator, the header and the columns. NumPy then reads all rows at once.
Only a table that it cannot take is read row by row, which also finds the line to blame.
"""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forest.io.text import decoded, plain_text
from forest.support.warn import warn
from schemes.support import Array, ForestError

#: By preference. The blank stands for any white space, and for commas mixed with that.
_SEPARATORS = ";\t, "
_SAMPLED_LINES = 200
#: A number, by its decimal mark. The other mark, or a space that does not break, groups thousands.
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d?\d?([{other}'\xa0\u202f]\d{{3}})+)"
        rf"([{mark}]\d*)?([eEdD][-+]?\d+)?(?<!,)"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans(f"{mark}dD", ".ee", f"{other}'\xa0\u202f") for mark, other in (".,", ",.")
}
#: What spreadsheets show for a failed formula, in any language, or in too narrow a column.
_FAILED = re.compile(
    r"#([¡¿]?[^\W\da-z][^\s,;a-z]*[!?]|\w/[^\W\da-z]|NV)(?= *([-+.,;\t\d#]|$))"
    r"|#{3,}(?=[,;\t] *[-+.\d#]|( +[-+]?[\d.,]*\d\S*)+ *$)"
)
#: How a cell starts that is meant as a value, and so as no title.
_VALUE = re.compile(r"[-+(]?[.,]?\d|#|[-+]?(nan|inf(inity)?|n/?a|null|none)$", re.IGNORECASE)
_UNIT = r"[mcdknuµμ]?m|in|inch(es)?|ft|(milli)?met(er|re)s?"
#: Words that may stand beside an axis in a column's name.
_FILLER = re.compile(
    rf"{_UNIT}|co?ord\w*|koord\w*|pos(ition)?|points?|loc(ation)?|node|cent(er|re|roid)|axis"
)
_HEIGHT = re.compile(r"\W*(z|height|elev(ation)?|alt(itude)?|depth)(?![a-z])", re.IGNORECASE)
_COUNTER = re.compile(r"\W*((id|index|label|n[or]|number|node|point)[ _]?){0,2}\W*", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_NAME_THEM = "name the columns x, y and z in a header, with one name for each column"


class _Layout(NamedTuple):
    """Where a table's points are."""

    separator: str
    #: The index of the first line after the header.
    start: int
    #: The columns of x, y and z, as far as the table has them.
    columns: list[int]
    #: The number of columns, without empty ones at the end.
    width: int


def read_points(path: Path) -> Array:
    """Return the (n, 1 to 3) coordinates in a text table, or the array in a .npy file."""
    if path.suffix.lower() == ".npy":
        try:
            return np.load(path)
        except (ValueError, EOFError):
            raise ForestError("it is not a whole array of numbers from numpy.save") from None
    text = _text(path.read_bytes())
    lines = _bare_lines(text)
    sample = dict(islice(((at, line) for at, line in enumerate(lines) if line), _SAMPLED_LINES))
    if declared := re.match(r'"?sep=([^\n"])', text, re.IGNORECASE):
        separator = declared[1]
    else:
        separator = max(_SEPARATORS, key=lambda each: _fitness(list(sample.values()), each))
    rows = {at: row for at, line in sample.items() if (row := _cells(line, separator))}
    if not rows:
        raise ForestError("it has no points")
    # A header may be a comment, as numpy.savetxt writes it.
    head = text[: 1 << 16].split("\n")[: max(rows)]
    comments = {at: line for at, line in enumerate(head) if line[:1] == "#" and at not in sample}
    layout = _by_name(sample, comments, rows, separator) or _by_place(sample, rows, separator)
    _refuse_total(lines, layout)
    first_rows = [row for at, row in rows.items() if at >= layout.start]
    with suppress(ValueError):
        return _all_at_once(lines[layout.start :], layout, first_rows)
    return _row_by_row(lines, layout)


def _text(data: bytes) -> str:
    """Decode a file. Which code page it has does not matter, as all agree on numbers."""
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ForestError("it is a workbook or an archive: save the table as CSV")
    if wide := re.match(rb"([^\0]\0){2}|(\0[^\0]){2}", data):  # UTF-16 without its mark
        data = data.decode("utf-16-le" if wide[1] else "utf-16-be", "replace").encode()
    # Typeset minus signs, and the points of East Asian keyboards.
    return decoded(plain_text(data)).replace("\u2212", "-").replace("\uff0e", ".")


def _bare_lines(text: str) -> list[str]:
    """Return the lines of `text`, with comments and rows of bare separators made empty."""
    # Below a header such as "Probe,X,Y", a row may start with "#1".
    has_names = re.match(r"\W*(?![xyz]\b)[a-z][^,;\t\n]*[,;\t]", text, re.IGNORECASE)

    def unless_comment(found: re.Match[str]) -> str:
        before = text[text.rfind("\n", 0, found.start()) + 1 : found.start()]
        is_numbered = has_names and not before and re.match(r"#\d+[,;\t]", found[0])
        if _FAILED.match(found[0]) or is_numbered or before.count('"') % 2:
            return found[0]
        # In "Probe #1" it is part of a name.
        follows_value = re.search(r'(^|[\d."])[\s,;]*$', before[-40:])
        stands_alone = before[-1:].isspace() and found[0][1:2].isspace()
        return "" if follows_value or stands_alone else found[0]

    if "#" in text:
        text = re.sub(r"#.*", unless_comment, text)
    # A table that was copied from a web page may be fenced.
    empty = r'(?:[ \t,;\x1a]|"")+$|```.*'
    lines = re.sub(rf"\n(?![-\d])(?:{empty})", "\n", text, flags=re.MULTILINE).split("\n")
    if re.match(empty, lines[0]):
        lines[0] = ""
    return lines


def _cells(line: str, separator: str) -> list[str]:
    """Split a line into its cells."""
    if separator != " ":
        with suppress(csv.Error):
            return _trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
        return [line]
    if not ("." not in line and re.search(r"\d,\d", line) and re.search(r"\d\s+[-+\d]", line)):
        # These commas are no decimal ones. Two in a row enclose an empty cell.
        line = re.sub(r"(^|,)\s*(?=,)", ' "" ', line).replace(",", " ")
    return _trimmed([cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)])


def _trimmed(cells: list[str]) -> list[str]:
    """Return `cells` without white space round them, and without empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _marks(cell: str) -> str:
    """Return the decimal marks with which `cell` is a number."""
    return "".join(mark for mark, number in _NUMBERS.items() if number.fullmatch(cell))


def _is_numeric(row: list[str]) -> bool:
    return all(_marks(cell) for cell in row if cell)


def _fitness(lines: list[str], separator: str) -> tuple[int, int, int]:
    """Rate a separator by the like rows of numbers, the axes and the numbers that it gives."""
    rows = [row for line in lines if len(row := _cells(line, separator)) > 1]
    lengths = Counter(len(row) for row in rows if _is_numeric(row))
    axes = max((len(set(map(_axis, row)) - {None}) for row in rows), default=0)
    numbers = sum(bool(_marks(cell)) for row in rows for cell in row)
    # Rows of bare numbers decide, as their header may have another separator.
    if lengths:
        return max(lengths.values()), 0, 0
    # Blanks also cut numbers out of names such as "Probe 1", so they win only if nothing else does.
    return 0, axes, 1 if separator == " " else 2 * numbers


def _axis(name: str) -> int | None:
    """Return the axis that a column's `name` stands for, if any."""
    if numbered := re.fullmatch(r"(?:points|coordinates)[:_ ]([012])", name, re.IGNORECASE):
        return int(numbered[1])
    if numbered := re.fullmatch(r"(?:coord\.)?coord?([123])", name, re.IGNORECASE):
        return int(numbered[1]) - 1
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    words = re.findall(r"[^\W_]+", re.sub(r"[\[(](?![xyz][\])]).*", "", name))
    rest = "".join(word for word in words if not _FILLER.fullmatch(word))
    return {"x": 0, "y": 1, "z": 2, "easting": 0, "northing": 1}.get(rest)


def _headers(line: str, separator: str) -> Iterator[tuple[list[str], list[int | None]]]:
    """Yield the names in `line` and their axes, for each separator that a header may have."""
    # What stands in brackets is no column, and has none.
    line = re.sub(r" *[\[(]([^\])]*)[\])]", lambda m: f"({re.sub('[ ,;]', '', m[1])})", line)
    line = re.sub(r"^[#%/ ]*(\w+: )?", "", line)  # such as "# columns: "
    for each in dict.fromkeys(separator + _SEPARATORS):
        names = _cells(line, each)
        axes = list(map(_axis, names))
        # Names such as "pz", "py" and "px" differ in their axis alone.
        for letters in zip(*map(str.lower, names), strict=False):
            if sorted(letters) in (["x", "y"], ["x", "y", "z"]):
                axes = list(map("xyz".index, letters))
        # A lone x among words is rather part of a title.
        if len(set(axes) - {None}) > 1 or (0 in axes and each == separator != " "):
            yield names, axes


def _by_name(
    lines: dict[int, str], comments: dict[int, str], rows: dict[int, list[str]], separator: str
) -> _Layout | None:
    """Return the layout that a header gives, if one names the axes and fits the rows below it."""
    end = next((at for at, row in rows.items() if _is_numeric(row)), max(rows))
    found, gaps = [], lines[max(rows)].count(separator)
    for at, line in (lines | comments).items():
        if at >= end:
            continue
        lengths = {len(row) for below, row in rows.items() if below > at}
        for names, axes in _headers(line, separator):
            named = [column for column, axis in enumerate(axes) if axis is not None]
            # Between blanks an empty cell cannot be seen, so there the count must be exact.
            fits = len(names) in lengths
            if separator != " " and at in lines and separator in line:
                fits |= min(lengths) <= len(names) and max(lengths) > named[-1]
                fits |= len(names) == gaps + 1
            if fits and (at in lines or len(named) > 1):
                found.append(((at in lines, len(set(axes) - {None}), at), names, axes))
    if not found:
        return None
    (*_, at), names, axes = max(found, key=lambda header: header[0])
    if 1 in axes and 2 not in axes and "width" not in " ".join(names).lower():
        axes = [2 if _HEIGHT.match(name) else axis for name, axis in zip(names, axes, strict=True)]
    given = sorted(axis for axis in axes if axis is not None)
    if given != list(range(len(given))):
        listed = ", ".join(repr(n) for n, axis in zip(names, axes, strict=True) if axis is not None)
        raise ForestError(
            f"line {at + 1}: the columns {listed} leave an axis out or name one twice: "
            "call just one x, one y and, in 3D, one z"
        )
    columns = [axes.index(axis) for axis in given]
    start = next(below for below in rows if below > at)
    units = [cell for column, cell in enumerate(rows[start]) if column in columns]
    if units and all(re.fullmatch(rf"[\[(]\D*[\])]|-+|{_UNIT}", cell) for cell in units):
        start += 1
    # Without the header, this column would be a coordinate.
    is_spare = columns == list(range(len(columns))) and len(columns) < len(names) <= 3
    if is_spare and len(rows[end]) == len(names) and _is_numeric(rows[end]):
        spare, axis = names[len(columns)], "xyz"[len(columns)]
        warn(f"the points' column {spare!r} is left out: if it is a coordinate, call it {axis}")
    if columns[2:] == [max(len(row) for below, row in rows.items() if below > at)]:
        return _Layout(separator, start, columns[:2], columns[2])  # a plane, with z left empty
    return _Layout(separator, start, columns, len(names))


def _by_place(lines: dict[int, str], rows: dict[int, list[str]], separator: str) -> _Layout:
    """Return the layout of a table whose columns are x, y and z in turn, below any titles."""
    numeric = [row for row in rows.values() if _is_numeric(row)]
    width = len(numeric[0]) if numeric else 2
    start = next((at for at, row in rows.items() if not _is_title(row, width, separator)), None)
    if start is None:
        raise ForestError("it has no points")
    if not numeric:
        word = next(cell for cell in rows[start] if cell and not _marks(cell))
        raise ForestError(
            f"line {start + 1}: {word[:40]!r} is not a number: correct it, or {_NAME_THEM}"
        )
    width = Counter(map(len, numeric)).most_common(1)[0][0]
    columns = [k for k in range(width) if any(row[k] for row in numeric if len(row) == width)]
    where = f"line {start + 1}: {lines[start].strip()[:60]!r}"
    if len(columns) > 3:
        raise ForestError(f"{where} has more than three columns: {_NAME_THEM}")
    if above := [at for at in rows if at < start]:
        header = rows[above[-1]]
        letters = "".join(re.findall(r"\b[xyz]\b", " ".join(header).lower()))
        is_swapped = "y" in letters and list(letters) != sorted(letters)
        is_short = len(header) < len(columns) and None not in map(_axis, header)
        is_counted = len(header) == len(columns) > 1 and _COUNTER.fullmatch(header[0])
        if is_swapped or is_short or is_counted:
            raise ForestError(
                f"line {above[-1] + 1}: {lines[above[-1]][:60]!r} leaves open which columns are "
                f"the coordinates: {_NAME_THEM}. Decimal commas need a first line sep=;"
            )
    if separator == " " and all(len(row) == 2 and "".join(row).count(",") == 1 for row in numeric):
        raise ForestError(f"{where} may be two numbers or three: separate them by semicolons")
    return _Layout(separator, start, columns, width)


def _is_title(row: list[str], width: int, separator: str) -> bool:
    """Say whether `row` is no attempt at a point, in a table of so many columns."""
    values = [bool(_VALUE.match(cell)) for cell in row if cell]
    if values[0] or len(row) < width or not any(values):
        return not values[0]
    if separator != " ":
        return len(row) > width and not all(values[1:])
    return not all(values[1:]) or (len(row) == 2 and row[1].isdecimal())  # such as "Run 3"


def _refuse_total(lines: list[str], layout: _Layout) -> None:
    """Raise if the last row is labelled as a sum, which would pass for a point."""
    at = next(at for at in reversed(range(len(lines))) if lines[at])
    cells = _cells(lines[at], layout.separator)
    if cells and _TOTAL.fullmatch(cells[0]):
        raise ForestError(f"line {at + 1}: {cells[0]!r} seems to be no point: remove or rename it")


def _shown_marks(cells: list[str]) -> set[str]:
    """Return the decimal marks that some of `cells` have beyond doubt."""
    return set(map(_marks, cells)) & {".", ","}


def _usual_mark(separator: str) -> str:
    """Return the likely decimal mark: spreadsheets write semicolons where the comma is taken."""
    return "," if separator == ";" else "."


def _all_at_once(lines: list[str], layout: _Layout, first_rows: list[list[str]]) -> Array:
    """Read a regular table of finite numbers, or raise a ValueError."""
    separator, _, columns, width = layout
    shown = _shown_marks([row[k] for row in first_rows for k in columns if k < len(row)])
    if len(shown) > 1 or not first_rows:
        raise ValueError
    if (shown or {_usual_mark(separator)}) == {","}:
        text = "\n".join(lines).replace(".", "?")  # a point needs a closer look
        if separator == ",":
            parts = text.split('"')
            parts[1::2] = '"'.join(parts[1::2]).replace(",", ".").split('"')
            lines = '"'.join(parts).split("\n")
        else:
            lines = text.replace(",", ".").split("\n")
    first = re.sub(r'"[^"]*"', "", next(filter(None, lines)))
    count = width if separator == " " else max(width, first.count(separator) + 1)
    # With a field for every column, NumPy checks the length of each row.
    fields = [(str(k), float if k in columns else "U1") for k in range(count)]
    delimiter = None if separator == " " else separator
    table = np.loadtxt(lines, fields, None, delimiter, quotechar='"', ndmin=1)
    points = np.column_stack([table[str(k)] for k in columns])
    has_more = any((table[str(k)] != "").any() for k in range(width, count))
    if has_more or len(points) != len(lines) - lines.count("") or not np.isfinite(points).all():
        raise ValueError
    return points


def _records(lines: list[str], layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row. A cell in quotes may take several lines."""
    separator, start, columns, width = layout
    if separator == " ":
        yield from enumerate((_cells(line, " ") for line in lines[start:]), start + 1)
        return
    body = (line + "\n" for line in lines[start:])
    reader, number = csv.reader(body, delimiter=separator, skipinitialspace=True), start + 1
    with suppress(csv.Error):
        for row in reader:
            inside = (line for cell in row if "\n" in cell for line in cell.split("\n")[1:])
            split = (line.split(separator) for line in inside if separator in line)
            if any(_marks(cell) for cells in split for cell in cells):
                break
            if len(row) < width == len(columns) and separator != ";":  # typed in another way
                row = max(row, _cells(lines[number - 1], " "), key=len)
            yield number, _trimmed(row)
            number = start + reader.line_num + 1
    if number <= len(lines):
        raise ForestError(f"line {number}: a quote takes in the rows below it: close it")


def _row_by_row(lines: list[str], layout: _Layout) -> Array:
    """Read any table, or raise an error that names the first bad line."""
    separator, _, columns, width = layout
    cells, numbers = [], []
    for number, row in _records(lines, layout):
        if not row:
            continue
        for axis, k in zip("xyz", columns, strict=False):
            cell = row[k] if k < len(row) else ""
            if not _marks(cell):
                found = f"{cell[:40]!r} is not a number" if cell else "a number is missing"
                raise ForestError(
                    f"line {number}: {found}, for {axis}: correct it, or put '# ' before the line"
                )
            cells.append(cell)
        if len(row) > width or (separator == " " and len(row) < width):
            raise ForestError(
                f"line {number}: {lines[number - 1].strip()[:60]!r} has {len(row)} columns, not "
                f"{width}: give all rows the same columns, and semicolons if commas are decimal"
            )
        numbers += [number] * len(columns)
    if not cells:
        raise ForestError("it has no points")
    shown, values = _shown_marks(cells), []
    for number, cell in zip(numbers, cells, strict=True):
        marks = _marks(cell)
        readings = {mark: float(cell.translate(_PLAIN[mark])) for mark in marks}
        mark = min(shown) if len(shown) == 1 else _usual_mark(separator)
        if len(set(readings.values())) > 1 and (len(shown) > 1 or not (shown or mark in cell)):
            small, large = sorted(readings.values(), key=abs)
            raise ForestError(
                f"line {number}: {cell!r} may be {small:g} or {large:g}: "
                f"write {cell}0 for the one, or {large:g} for the other"
            )
        values.append(readings[mark if mark in marks else marks])
        if np.isinf(values[-1]):
            raise ForestError(f"line {number}: {cell!r} is too large a number: correct it")
    return np.reshape(values, (-1, len(columns)))
