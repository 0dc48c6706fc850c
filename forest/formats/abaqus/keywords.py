"""An input file as keywords with their options and data."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from forest.io.lines import Lines
from forest.io.text import decoded, included_file, parse_numbers, plain_text, split_at
from schemes.support import Array, ForestError

_COMMENT = re.compile(rb"^[ \t]*\*\*.*", re.MULTILINE)
# A trailing comma continues a keyword line, but only if options follow. Comments, which leave
# empty lines, may stand between.
_KEYWORD = re.compile(
    rb"^[ \t]*\*((?:.*,[ \t]*\n+"
    rb"(?=[ \t]*(?:[A-Za-z][\w ]*=|(?i:gen|generate|internal|unsorted)[ \t]*[,\n])))*.*)",
    re.MULTILINE,
)
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')
_OPTION = re.compile(r'([^,=]+)(?:=\s*("[^"]*"|[^,]*))?')
#: Names may be cut short as long as they stay distinct, and blanks in them do not count.
_KEYWORDS = (
    "NODE", "NSET", "ELEMENT", "ELSET", "SURFACE", "PART", "INSTANCE",
    "ASSEMBLY", "ENDPART", "ENDINSTANCE", "ENDASSEMBLY", "INCLUDE", "SOLIDSECTION",
    "SHELLSECTION", "SYSTEM",
)  # fmt: skip
_OPTIONS = (
    "NSET", "ELSET", "NAME", "TYPE", "PART", "INSTANCE", "INPUT", "INTERNAL", "GENERATE",
    "MATERIAL", "SYSTEM", "UNSORTED",
)  # fmt: skip
_MOST_NESTED = 16
_COMMAS_AND_FORTRAN = bytes.maketrans(b",dD", b" ee")


class Keyword(NamedTuple):
    """A keyword line, and the data lines up to the next one.

    The names of the keyword and its options are spelt out, in upper case and without blanks. The
    values are as they were written. `line` is the number of the line on which the keyword ends.
    """

    name: str
    options: dict[str, str]
    data: bytes
    line: int

    def numbers(self) -> Array:
        """Return all the data as one array of floats, or raise if it holds anything else."""
        return parse_numbers(self.data.translate(_COMMAS_AND_FORTRAN), self.line).astype(float)

    def lines(self) -> Lines:
        """Return the numbers of each data line. An empty field before others counts as zero."""
        data = self.data
        if b",," in data.translate(None, b" \t"):
            data = re.sub(rb",[ \t]*(?=,)", b",0", data)
        return Lines(data.translate(_COMMAS_AND_FORTRAN), f"the data of *{self.name}", self.line)

    def rows(self) -> list[list[str]]:
        """Return the words of each data line, without the quotes in one such as "Bar 1".Top."""
        rows = (_FIELD.findall(decoded(line)) for line in self.data.splitlines() if line.strip())
        return [[word.strip().replace('"', "") for word in row if word.strip()] for row in rows]

    def option(self, name: str) -> str:
        """Return the value of the option `name`, or raise if it is missing."""
        if not self.options.get(name):
            raise ForestError(f"line {self.line}: *{self.name} needs the option {name}")
        return self.options[name]


def read_keywords(path: Path) -> list[Keyword]:
    """Return all keywords of a file, with those of included files in their place."""
    text = _expanded_text((path,))
    found = split_at(_starred(_KEYWORD, text), text)
    return [Keyword(*_parse_keyword_line(match[1]), data, line) for match, data, line in found]


def _expanded_text(chain: tuple[Path, ...]) -> bytes:
    """Return a file's text without comments, and with the files that it includes put in.

    The file is the last of the `chain`, in which each includes the next.
    """
    path = chain[-1]
    text = plain_text(path.read_bytes())

    def included(line: re.Match[bytes]) -> bytes:
        name, options = _parse_keyword_line(line[1])
        if "INPUT" not in options or name not in ("INCLUDE", "NODE", "ELEMENT", "NSET", "ELSET"):
            return line[0]
        if len(chain) > _MOST_NESTED:
            raise ForestError(f"{path.name} includes itself")
        try:
            content = _expanded_text((*chain, included_file(options["INPUT"], chain)))
        except ForestError:
            raise
        except (OSError, ValueError):
            raise ForestError(f"the included file {options['INPUT']!r} cannot be opened") from None
        return content if name == "INCLUDE" else line[0] + b"\n" + content

    return _replaced(_KEYWORD, included, _replaced(_COMMENT, lambda _: b"", text))


def _starred(pattern: re.Pattern[bytes], text: bytes) -> Iterator[re.Match[bytes]]:
    """Do as `finditer` for lines with a star. Finding the stars first is much faster."""
    at = 0
    while (star := text.find(b"*", at)) >= 0:
        if found := pattern.match(text, text.rfind(b"\n", 0, star) + 1):
            yield found
        at = found.end() if found else text.find(b"\n", star) % (len(text) + 1)


def _replaced(
    pattern: re.Pattern[bytes], new: Callable[[re.Match[bytes]], bytes], text: bytes
) -> bytes:
    """Do as `sub` for lines with a star."""
    parts, at = list[bytes](), 0
    for found in _starred(pattern, text):
        if (part := new(found)) != found[0]:
            parts += text[at : found.start()], part
            at = found.end()
    return b"".join([*parts, text[at:]])


def _parse_keyword_line(line: bytes) -> tuple[str, dict[str, str]]:
    """Return the name and the options in a keyword `line`, which is given without its star."""
    name, _, rest = decoded(line).partition(",")
    pairs = _OPTION.findall(rest)
    options = {_spelt_out(key, _OPTIONS): value.strip().strip('"') for key, value in pairs}
    return _spelt_out(name, _KEYWORDS), options


def _spelt_out(word: str, known: tuple[str, ...]) -> str:
    """Return the one of the `known` names that `word` is short for, or else `word` itself."""
    word = "".join(word.upper().split())
    longer = [name for name in known if name.startswith(word)]
    return longer[0] if len(longer) == 1 and len(word) > 1 else word
