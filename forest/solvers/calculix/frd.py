"""CalculiX's .frd files, as text. Their columns have fixed widths, and numbers may touch."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forest.io.raw import Numbering, RawMesh, by_kind
from forest.io.raw.node_orders import EXODUS_MIDDLES
from forest.io.steps import Step, Wanted, chosen_step
from forest.io.text import decoded, line_at, parse_numbers, plain_text, whole
from schemes.reference.shapes import HEX, LINE, PRISM, QUAD, TET, TRI
from schemes.support import Array, ForestError

#: The shape and the number of nodes of each type.
_TYPES = {
    1: (HEX, 8), 2: (PRISM, 6), 3: (TET, 4), 4: (HEX, 20), 5: (PRISM, 15), 6: (TET, 10),
    7: (TRI, 3), 8: (TRI, 6), 9: (QUAD, 4), 10: (QUAD, 8), 11: (LINE, 2), 12: (LINE, 3),
}  # fmt: skip
_NODES, _ELEMENTS, _RESULT = b"2C", b"3C", b"100C"
_HEAD = re.compile(rb"[ \t]*(2C|3C|100C|1PSTEP)(.*)")
#: The lines that start with these keys end a block, and start a record or go on with it.
_END, _RECORD, _MORE = (re.compile(rb"\n[ \t]*-%d(?!\.)" % key) for key in (3, 1, 2))
#: After a result's name: its time, number of nodes, kind of analysis, and count through the job.
_ABOUT = re.compile(rb".{6}\s*([-+.\d]+(?:E[-+]\d{2,3})?)\s+\d.*?(\d) *(\d+)\D*\d\s*", re.I)
_FREQUENCY, _BUCKLING = 2, 4
#: How C libraries print what is no number.
_NO_NUMBER = rb"(?i)-?(?:1\.#\w{4}E\+000|nan(?:\(ind\))?|inf)"


class _Block(NamedTuple):
    """The lines from `start` to `end` of the file's `text`, after the one that heads them."""

    text: bytes
    start: int
    end: int

    def numbers(self, words: bytes = _NO_NUMBER, meaning: bytes = b" nan ") -> tuple[Array, Array]:
        """Return the numbers of all records without their keys, and where each record starts.

        The pattern `words` matches what has this `meaning` but is no number.
        """
        first = _RECORD.search(self.text, self.start, self.end)
        start = first.start() if first else self.end
        text = _MORE.sub(b"\n", self.text[start : self.end])
        if text.translate(None, b"0123456789.+-Ee \t\n") or b"." not in text:
            text = re.sub(words, meaning, text)
        values = parse_numbers(_parted(_RECORD.sub(b"\n-inf ", text)), line_at(self.text, start))
        keys = np.flatnonzero(values == -np.inf)
        return np.delete(values, keys), keys - np.arange(len(keys))

    def rows(self) -> tuple[Array, Array]:
        """Return the numbers and the values of records that are all alike."""
        values, starts = self.numbers()
        widths = np.diff(starts, append=len(values))
        if (widths != widths.max(initial=2)).any():
            line = line_at(self.text, self.start)
            raise ForestError(f"the records after line {line} do not all have as many values")
        rows = values.reshape(len(starts), widths.max(initial=2))
        return whole(rows[:, 0], "a record"), rows[:, 1:]


def read_frd(path: Path, step: Wanted = None) -> RawMesh:
    """Read the mesh, and the results of one `step`."""
    text = plain_text(path.read_bytes())
    blocks, states = _blocks(text)
    if _NODES not in blocks or _ELEMENTS not in blocks:
        raise ForestError("it is truncated or no .frd file: the nodes or the elements are missing")
    # CalculiX adds whole blocks, so only this line tells a job that ended from one that did not.
    if text.rstrip(b" \t\n\x1a\0")[-100:].split()[-1:] != [b"9999"]:
        raise ForestError("it has no end: CalculiX has failed, was stopped or is still running")
    numbers, points = blocks[_NODES].rows()
    mesh, nodes = RawMesh(points), Numbering(numbers, "node")
    _add_elements(mesh, blocks[_ELEMENTS], nodes)
    results, mesh.earlier_fields = _results(states, step)
    for name, block in results.items():
        numbers, rows = block.rows()
        if len(rows):
            at = nodes.find(numbers)
            field = mesh.point_fields[name] = np.full((len(points), rows.shape[1]), np.nan)
            field[at[at >= 0]] = rows[at >= 0]
    return mesh


_States = list[tuple[Step, dict[str, _Block]]]


def _blocks(text: bytes) -> tuple[dict[bytes, _Block], _States]:
    """Return the mesh's blocks by their keys, and each state with its results by name."""
    mesh, states, at, count = dict[bytes, _Block](), _States(), 0, b""
    number = None
    while (end := text.find(b"\n", at)) >= 0:
        head, start, at = _HEAD.match(text, at), at, end + 1
        if not head:
            continue
        key, words = head[1], head[2].split()
        if key == b"1PSTEP":
            number = int(words[-1]) if words and words[-1].isdigit() else None
            continue
        if words and words[-1][-1:] in b"23":
            raise ForestError("it is binary: ask CalculiX for *NODE FILE and *EL FILE, not OUTPUT")
        if not (closing := _END.search(text, end)):
            raise ForestError("it is truncated: has CalculiX ended?")
        block, at = _Block(text, end, closing.start()), closing.end()
        if key != _RESULT:
            mesh[key] = block
            continue
        about, name = _ABOUT.fullmatch(head[2]), re.compile(rb"\s*-4\s+(\S{1,8})").match(text, end)
        if not (about and name):
            raise ForestError(f"line {line_at(text, start)}: the head of a result is damaged")
        if about[3] != count:
            count, before = about[3], states[-1][0] if states else None
            states.append((_step(about, number or int(count), before), {}))
        states[-1][1][decoded(name[1])], number = block, None
    return mesh, states


def _step(about: re.Match[bytes], number: int, before: Step | None) -> Step:
    """Return the state in the step `number` that a result's head is `about`."""
    mode = None
    if (kind := int(about[2])) in (_FREQUENCY, _BUCKLING):
        # Buckling starts with the state under the load.
        mode = 1 if kind == _FREQUENCY else 0
        if before and before.number == number and before.mode is not None:
            mode = before.mode + 1
    return Step(float(about[1]), number, mode)


def _results(states: _States, wanted: Wanted) -> tuple[dict[str, _Block], list[str]]:
    """Return the results of a step, and the names of those that by default come from earlier."""
    if not states:
        return {}, []
    at = chosen_step([step for step, _ in states], wanted)
    step, results = states[at]
    if wanted is not None or step.mode is not None:
        return results, []
    so_far = [blocks for state, blocks in states[: at + 1] if state.mode is None]
    all_so_far = {name: block for blocks in so_far for name, block in blocks.items()}
    return all_so_far, [name for name in all_so_far if name not in results]


def _add_elements(mesh: RawMesh, block: _Block, nodes: Numbering) -> None:
    """Add the elements. Each has its number, type, group and material, and then its nodes."""
    # Some versions have the material's name in place of its number.
    values, starts = block.numbers(rb"[A-Za-z_].*", b" 0")
    values, sizes = whole(values, "an element"), np.diff(starts, append=len(values))
    elements, kinds = mesh.reserve(len(starts)), values.take(starts + 1, mode="clip")
    for kind, at in by_kind(kinds):
        if kind not in _TYPES:
            raise ForestError(f"element {values[starts[at[0]]]} has the unknown type {kind}")
        shape, count = _TYPES[kind]
        if (sizes[at] != 4 + count).any():
            raise ForestError(f"an element of the type {kind} does not have its {count} nodes")
        listed = values[starts[at, None] + 4 + np.arange(count)]
        rows = nodes.of_elements(listed, values[starts[at]])
        mesh.add(shape, rows, EXODUS_MIDDLES.get((shape, count), ""), elements[at])


def _parted(text: bytes) -> bytes:
    """Put a blank before each number such as -1.23456E+00, whose exponent may have three digits."""
    letters = np.frombuffer(text, np.uint8)
    points = np.flatnonzero((letters[:-6] == ord(".")) & (letters[6:] | 32 == ord("e")))
    starts = points - 1 - (letters[points - 2] == ord("-"))
    return np.insert(letters, starts, ord(" ")).tobytes()
