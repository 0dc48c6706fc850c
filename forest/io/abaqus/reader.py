"""Reading the nodes, elements, sets and surfaces of an Abaqus file, instance by instance."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from forest.io.abaqus.elements import SIDES, UNMESHED, element_type
from forest.io.abaqus.keywords import Keyword, read_keywords
from forest.io.middles import VTK_MIDDLES
from forest.io.raw import Numbering, RawBlock, RawMesh
from forest.io.text import whole
from schemes.reference.shapes import LINE, QUAD, Shape
from schemes.support.errors import ForestError
from schemes.support.runs import offsets_of
from schemes.support.types import Array

_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
_FIRST_LINE = re.compile(rb"\S.*")


def read_abaqus(path: Path) -> RawMesh:
    """Read the mesh in an input file: every instance of its parts, or the parts if it has none."""
    keywords = read_keywords(path)
    if not any(keyword.name == "NODE" for keyword in keywords):
        raise ForestError("it is no Abaqus mesh: there is no *NODE")
    model = _Model()
    for name, own, placement in _instances(keywords):
        model.add(name, own, placement)
    return model.mesh()


def _instances(keywords: list[Keyword]) -> Iterator[tuple[str, list[Keyword], Array]]:
    """Yield each instance's name, keywords and placement, and last what lies outside all parts."""
    parts: dict[str, list[Keyword]] = {}
    instances: list[tuple[str, list[Keyword], Array]] = []
    outside: list[Keyword] = []
    current = outside
    for keyword in keywords:
        if keyword.name in _GENERATORS or (keyword.name == "SYSTEM" and keyword.data.strip()):
            raise ForestError(
                f"line {keyword.line}: *{keyword.name} is not read; export a flat mesh"
            )
        if keyword.name == "PART":
            current = parts[keyword.option("NAME").upper()] = []
        elif keyword.name == "INSTANCE":
            current = list(parts.get(keyword.option("PART").upper(), []))
            instances.append((keyword.option("NAME").upper(), current, keyword.numbers()))
        elif keyword.name in ("END PART", "END INSTANCE"):
            current = outside
        else:
            current.append(keyword)
    if not instances:
        instances = [(name, own, np.empty(0)) for name, own in parts.items()]
    yield from instances
    yield "", outside, np.empty(0)


class _Model:
    """The mesh of the instances that have been added so far.

    A `kind` is "NSET" for nodes or "ELSET" for elements. *Numbers* are the file's, and hold within
    an instance. *Indices* count through the whole mesh.
    """

    def __init__(self) -> None:
        self.points: list[Array] = [np.empty((0, 3))]
        self.blocks: list[RawBlock] = []
        #: By (kind, instance), the numbering and its first index.
        self.numberings: dict[tuple[str, str], tuple[Numbering, int]] = {}
        #: By (kind, instance, name in upper case), the indices of a set's members.
        self.sets: dict[tuple[str, str, str], list[Array]] = {}
        #: By a set's name in upper case, how it was first written.
        self.spellings: dict[str, str] = {}
        #: The names of the sets marked INTERNAL, which become no labels.
        self.internal: set[str] = set()
        #: A surface's name, the indices of some elements, and which of their `SIDES` it has.
        self.sides: list[tuple[str, Array, int]] = []

    def add(self, instance: str, keywords: list[Keyword], placement: Array) -> None:
        """Add the nodes, elements, sets and surfaces of one instance, moved by `placement`."""
        node_blocks = [(k, _node_rows(k)) for k in keywords if k.name == "NODE"]
        numbers = [whole(rows[:, 0], f"*NODE in line {k.line}") for k, rows in node_blocks]
        nodes, first_node = self._number("NSET", instance, numbers, sum(map(len, self.points)))
        self.points += [_placed(rows[:, 1:], placement) for _, rows in node_blocks]
        listed = [("NSET", k, own) for (k, _), own in zip(node_blocks, numbers, strict=True)]

        first_element, numbers = sum(len(block.nodes) for block in self.blocks), []
        for keyword in keywords:
            if keyword.name == "ELEMENT" and (block := _element_rows(keyword)):
                shape, rows, _ = block
                indices = nodes.of_elements(rows[:, 1:], rows[:, 0])
                self.blocks.append(
                    RawBlock(shape, first_node + indices, _middles(shape, rows.shape[1] - 1))
                )
                numbers.append(rows[:, 0])
                listed.append(("ELSET", keyword, rows[:, 0]))
        self._number("ELSET", instance, numbers, first_element)

        for kind, keyword, own in listed:
            if keyword.options.get(kind):
                self._extend(kind, instance, keyword, self._indices(kind, instance, own))
        for keyword in keywords:
            if keyword.name in ("NSET", "ELSET"):
                self._add_set(instance, keyword)
            elif (
                keyword.name == "SURFACE"
                and keyword.options.get("TYPE", "ELEMENT").upper() == "ELEMENT"
            ):
                self._add_surface(instance, keyword)

    def mesh(self) -> RawMesh:
        """Return all that was added, with sets and surfaces as labels."""
        mesh = RawMesh(np.concatenate(self.points), self.blocks)
        for (kind, _, name), parts in self.sets.items():
            if name not in self.internal:
                sets = mesh.point_sets if kind == "NSET" else mesh.element_sets
                sets.append((self.spellings[name], np.concatenate(parts)))
        starts = offsets_of(np.array([len(block.nodes) for block in self.blocks], np.int64))
        for name, elements, side in self.sides:
            for block, start in zip(self.blocks, starts, strict=False):
                rows = elements[(elements >= start) & (elements < start + len(block.nodes))] - start
                sides = SIDES.get(block.shape or LINE, ())
                if len(rows) and side < len(sides):
                    mesh.face_sets.append((name, block.nodes[rows][:, list(sides[side])]))
        return mesh

    def _number(
        self, kind: str, instance: str, numbers: list[Array], first: int
    ) -> tuple[Numbering, int]:
        """Give an instance's `numbers` indices from `first`. Return the numbering and `first`."""
        what = "node" if kind == "NSET" else "element"
        numbering = Numbering(np.concatenate([np.empty(0, np.int64), *numbers]), what)
        self.numberings[kind, instance] = numbering, first
        return numbering, first

    def _indices(self, kind: str, instance: str, numbers: Array) -> Array:
        """Return the indices of an instance's `numbers`, without any that it does not define."""
        if (kind, instance) not in self.numberings:
            raise ForestError(f"there is no instance {instance!r}")
        numbering, first = self.numberings[kind, instance]
        found = numbering.find(numbers)
        return first + found[found >= 0]

    def _members(self, kind: str, instance: str, words: list[str]) -> Array:
        """Return the indices of the members that `words` name.

        A word is a number or the name of a set, and either may start with an instance and a dot.
        """
        numbers: dict[str, list[int]] = {}
        parts = [np.empty(0, np.int64)]
        for word in map(str.upper, words):
            prefix, _, rest = word.rpartition(".")
            owner = instance
            if prefix and (kind, prefix) in self.numberings:
                owner, word = prefix, rest
            if word.isdecimal() and len(word) < 16:
                numbers.setdefault(owner, []).append(int(word))
            else:
                parts += self.sets.get((kind, owner, word), [])
        parts += [self._indices(kind, owner, np.array(own)) for owner, own in numbers.items()]
        return np.concatenate(parts)

    def _extend(self, kind: str, instance: str, keyword: Keyword, members: Array) -> None:
        """Add `members` to the set that `keyword` names."""
        name = keyword.option(kind)
        self.spellings.setdefault(name.upper(), name)
        self.sets.setdefault((kind, instance, name.upper()), []).append(members)
        if "INTERNAL" in keyword.options:
            self.internal.add(name.upper())

    def _add_set(self, instance: str, keyword: Keyword) -> None:
        """Read an *NSET or *ELSET, whose data are ranges, numbers or names of other sets."""
        kind, owner = keyword.name, keyword.options.get("INSTANCE", instance).upper()
        if "GENERATE" in keyword.options:
            members = self._indices(kind, owner, self._generated(kind, owner, keyword))
        elif keyword.data.translate(None, b"0123456789, \t\n"):
            members = self._members(kind, owner, [word for row in keyword.rows() for word in row])
        else:
            members = self._indices(kind, owner, whole(keyword.numbers(), f"line {keyword.line}"))
        self._extend(kind, instance, keyword, members)

    def _generated(self, kind: str, instance: str, keyword: Keyword) -> Array:
        """Return the defined numbers in the ranges of `keyword`, which may far exceed the mesh."""
        self._indices(kind, instance, np.empty(0, np.int64))  # raises for an unknown instance
        defined = self.numberings[kind, instance][0].numbers
        chosen = np.zeros(len(defined), bool)
        for row in keyword.rows():
            if len(row) not in (2, 3) or not all(w.isdecimal() and len(w) < 16 for w in row):
                raise ForestError(f"line {keyword.line}: GENERATE takes first, last and step")
            first, last, step = [*map(int, row), 1][:3]
            chosen |= (
                (defined >= first) & (defined <= last) & ((defined - first) % max(step, 1) == 0)
            )
        return defined[chosen]

    def _add_surface(self, instance: str, keyword: Keyword) -> None:
        """Read a *SURFACE, each of whose lines names elements and one of their sides."""
        by_side: dict[int, list[str]] = {}
        for row in keyword.rows():
            if len(row) == 2 and re.fullmatch("[SE][1-6]", row[1].upper()):
                by_side.setdefault(int(row[1][1]) - 1, []).append(row[0])
        for side, words in by_side.items():
            self.sides.append(
                (keyword.option("NAME"), self._members("ELSET", instance, words), side)
            )


def _middles(shape: Shape | None, count: int) -> str:
    """Return the `RawBlock.middles` of an element with `count` nodes.

    A solid keeps only the nodes on its edges, because programs differ on the order of the others.
    """
    words = VTK_MIDDLES.get((shape, count), "").split()
    return " ".join(word for word in words if len(word) == 2 or shape is QUAD)


def _node_rows(keyword: Keyword) -> Array:
    """Return a row for each node of a *NODE, with its number and three coordinates."""
    if keyword.options.get("SYSTEM", "R").upper() != "R":
        raise ForestError(f"line {keyword.line}: only rectangular coordinates are read")
    values = keyword.numbers()
    widths = {len(line.replace(b",", b" ").split()) for line in keyword.data.splitlines()} - {0}
    if len(widths) > 1 or widths == {1} or re.search(rb",[ \t]*,", keyword.data):
        raise ForestError(
            f"the nodes after line {keyword.line} differ in their number of coordinates"
        )
    rows = values.reshape(-1, widths.pop() if widths else 4)[:, :4]
    return np.pad(rows, [(0, 0), (0, 4 - rows.shape[1])])


def _element_rows(keyword: Keyword) -> RawBlock | None:
    """Return a block whose rows have each element's number and then its nodes' numbers.

    The data of the *ELEMENT may be spread over lines in any way. Unmeshed types give None.
    """
    name = keyword.option("TYPE").upper()
    if UNMESHED.match(name):
        return None
    if not (kind := element_type(name)):
        raise ForestError(f"line {keyword.line}: the element type {name} is unknown")
    shape, count = kind
    values = whole(keyword.numbers(), f"*ELEMENT in line {keyword.line}")
    if shape is LINE and (first := _FIRST_LINE.search(keyword.data)):
        # Beams may list one more node, which gives their orientation.
        listed = max(count + 1, len(first[0].replace(b",", b" ").split()))
    else:
        listed = count + 1
    if len(values) % listed:
        raise ForestError(
            f"the elements after line {keyword.line} are truncated: a {name} has {count} nodes"
        )
    rows = values.reshape(-1, listed)[:, : count + 1]
    if shape is LINE and count == 3:  # Abaqus lists the middle node between the ends
        rows = rows[:, [0, 1, 3, 2]]
    return RawBlock(shape, rows)


def _placed(points: Array, placement: Array) -> Array:
    """Return `points` moved by an instance's `placement`.

    That has a translation, and then may have two points on an axis and an angle in degrees.
    """
    if len(placement) not in (0, 3, 10):
        raise ForestError("an *INSTANCE takes a translation, and then an axis and an angle")
    points = points + (placement[:3] if len(placement) else 0)
    if len(placement) < 10 or not (length := np.linalg.norm(placement[6:9] - placement[3:6])):
        return points
    origin, angle = placement[3:6], np.radians(placement[9])
    axis, arms = (placement[6:9] - origin) / length, points - origin
    along = np.outer(arms @ axis, axis)
    return origin + along + np.cos(angle) * (arms - along) + np.sin(angle) * np.cross(axis, arms)
