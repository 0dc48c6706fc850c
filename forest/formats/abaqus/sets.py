"""The sets and surfaces of an Abaqus file, and the labels that follow from them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from forest.formats.abaqus.elements import SIDES
from forest.formats.abaqus.keywords import Keyword
from forest.io.label_arrays import PERIODIC
from forest.io.raw import Numbering, RawBlock, RawMesh, RawSet
from forest.io.text import whole
from schemes.support import Array, ForestError

#: Two unsorted node sets such as periodic_1_from and periodic_1_to pair the nodes of a seam.
SEAM_SIDES = ("from", "to")
_SEAM = re.compile(rf"({PERIODIC}\d+_){SEAM_SIDES[0]}", re.IGNORECASE)
#: Gmsh gives each piece of its geometry a set, beside those that the user has named.
_AUTOMATIC = re.compile(r"(Point|Line|Surface|Volume)\d+")
_ELEMENT_LOADS = ("DLOAD", "DFLUX", "FILM", "RADIATE")
_FREE_FACES = ""
_FRONT, _BACK = ("SPOS", "SP", "S2"), ("SNEG", "SN", "S1")


@dataclass
class _Set:
    """A set or a surface of one instance. A surface has its members by side."""

    spelling: str
    parts: list[Array] = field(default_factory=list)
    sides: list[str] = field(default_factory=list)
    is_internal: bool = False

    @property
    def members(self) -> Array:
        return np.concatenate([np.empty(0, np.int64), *self.parts])


def _key(name: str) -> str:
    """Return what all spellings of a name have in common."""
    return name.upper()


def _side_number(side: str, is_shell: bool) -> int:
    """Return the index in `SIDES` of a side such as "S3" or "E1". Any other gets a negative one."""
    if not re.fullmatch("[SE][1-6]", side):
        return -1
    # CalculiX counts a shell's back and front as S1 and S2, and its edges from S3 on.
    first = 3 if is_shell and side[0] == "S" else 1
    return int(side[1]) - first


class Sets:
    """The sets of the instances that have been read so far. New ones go to the last instance.

    A `kind` is "NSET", "ELSET" or "SURFACE". *Numbers* are the file's, and hold within an instance.
    *Indices* count through the whole mesh.
    """

    def __init__(self, mesh: RawMesh, keywords: list[Keyword]) -> None:
        self._mesh, self._keywords, self._instance = mesh, keywords, ""
        assemblies = [keyword for keyword in keywords if keyword.name == "ASSEMBLY"]
        self._assemblies = {_key(assembly.options.get("NAME", "")) for assembly in assemblies}
        #: By an instance's key, its name and its part.
        self._instances: dict[str, tuple[str, str]] = {}
        #: By (kind, instance), the numbering and its first index.
        self._numberings: dict[tuple[str, str], tuple[Numbering, int]] = {}
        #: By (kind, instance, name).
        self._sets: dict[tuple[str, str, str], _Set] = {}
        #: By (instance, name), the material of each element set that has a section.
        self._materials: dict[tuple[str, str], str] = {}
        #: The first element of each block of shells.
        self.shells: set[int] = set()

    def begin(self, name: str, part: str, nodes: Numbering, first_node: int) -> None:
        """Start an instance of a `part`, whose `nodes` have the indices from `first_node` on."""
        self._instance = _key(name)
        self._instances[self._instance] = name, part
        self._numberings["NSET", self._instance] = nodes, first_node

    def number_elements(self, elements: Numbering, first: int) -> None:
        """Give the `elements` of this instance the indices from `first` on."""
        self._numberings["ELSET", self._instance] = elements, first

    def numbering(self, kind: str, instance: str | None = None) -> tuple[Numbering, int]:
        """Return the numbering of an instance, by default this one, and its first index."""
        instance = self._instance if instance is None else instance
        if (kind, instance) not in self._numberings:
            raise ForestError(f"there is no instance {instance!r}")
        return self._numberings[kind, instance]

    def extend(self, kind: str, keyword: Keyword, members: Array, option: str = "") -> _Set:
        """Add `members` to the set that `keyword` names, by default in the option `kind`."""
        name = keyword.option(option or kind)
        extended = self._sets.setdefault((kind, self._instance, _key(name)), _Set(name))
        extended.parts.append(members)
        extended.is_internal |= "INTERNAL" in keyword.options
        return extended

    def read(self, keywords: list[Keyword], nodes: Iterator[Array]) -> None:
        """Read the sets, surfaces and sections of this instance. Surfaces may name later sets.

        `nodes` has the numbers that each *NODE defines.
        """
        for keyword in keywords:
            if keyword.name == "NODE":
                numbers = next(nodes).astype(np.int64)
                if keyword.options.get("NSET"):
                    self.extend("NSET", keyword, self._indices("NSET", self._instance, numbers))
            elif keyword.name in ("NSET", "ELSET"):
                self.extend(keyword.name, keyword, self._listed(keyword))
            elif keyword.name.endswith("SECTION") and (name := keyword.options.get("ELSET")):
                self._materials[self._instance, _key(name)] = keyword.options.get("MATERIAL", "")
        for keyword in keywords:
            if keyword.name == "SURFACE":
                self._add_surface(keyword)

    def label(self) -> None:
        """Give the mesh a label for each set and surface."""
        mesh, (used, loaded) = self._mesh, self._used_names()
        self._take_seams()
        taken = {name for _, _, name in self._sets}
        for label, elset, is_minor, (instance, name) in self._labelled("ELSET"):
            has_section = (instance, name) in self._materials
            if elset.is_internal and has_section:
                material = self._materials[instance, name]
                is_free = material and _key(material) not in taken
                mesh.label(material if is_free else label, elset.members, is_minor and not is_free)
            elif elset.is_internal and name not in loaded:
                continue
            elif has_section or name in loaded or not self._is_beside_its_nodes(instance, name):
                is_minor |= elset.is_internal or bool(_AUTOMATIC.fullmatch(elset.spelling))
                mesh.label(label, elset.members, is_minor)
        for label, surface, is_minor, _ in self._labelled("SURFACE"):
            for side, elements in zip(surface.sides, surface.parts, strict=True):
                for block, rows in mesh.in_blocks(elements):
                    self._add_side(RawSet(label, rows, is_minor), block, side)
        for label, nset, is_minor, (_, name) in self._labelled("NSET"):
            if not nset.is_internal or name in used:
                mesh.node_sets.append(RawSet(label, nset.members, is_minor))

    def with_sections(self) -> Array:
        """Return the elements that have a section."""
        sets = [self._sets.get(("ELSET", *key)) for key in self._materials]
        return np.concatenate([np.empty(0, np.int64), *(found.members for found in sets if found)])

    @cached_property
    def _dim(self) -> int:
        """The dimension of the cells, once all instances are read."""
        return self._mesh.dim

    def _indices(self, kind: str, instance: str, numbers: Array) -> Array:
        """Return the indices of an instance's `numbers`, without any that it does not define."""
        numbering, first = self.numbering(kind, instance)
        return first + numbering.defined(numbers)

    def _listed(self, keyword: Keyword) -> Array:
        """Return the members of an *NSET or *ELSET: ranges, numbers or other sets."""
        kind, owner = keyword.name, _key(keyword.options.get("INSTANCE", self._instance))
        owner = owner if len(self._instances) > 1 else self._instance  # as CalculiX has it
        if kind == "NSET" and keyword.options.get("ELSET"):
            return self._nodes_of(self._named("ELSET", owner, [keyword.options["ELSET"]], keyword))
        if "GENERATE" in keyword.options:
            return self._indices(kind, owner, self._generated(kind, owner, keyword))
        if keyword.data.translate(None, b"0123456789, \t\n"):
            words = [word for row in keyword.rows() for word in row]
            return self._named(kind, owner, words, keyword)
        return self._indices(kind, owner, whole(keyword.numbers(), f"line {keyword.line}"))

    def _generated(self, kind: str, instance: str, keyword: Keyword) -> Array:
        """Return the defined numbers in the ranges of `keyword`, which may far exceed the mesh."""
        defined, parts = self.numbering(kind, instance)[0].numbers, [np.empty(0, np.int64)]
        for row in keyword.rows():
            if len(row) not in (2, 3) or not all(w.isdecimal() and len(w) < 16 for w in row):
                raise ForestError(f"line {keyword.line}: GENERATE takes first, last and step")
            first, last, step = [*map(int, row), 1][:3]
            in_range = defined[defined.searchsorted(first) : defined.searchsorted(last, "right")]
            parts.append(in_range[(in_range - first) % max(step, 1) == 0])
        return np.concatenate(parts)

    def _named(self, kind: str, instance: str, words: list[str], keyword: Keyword) -> Array:
        """Return the indices of the members that the `words` of a `keyword` name.

        A word is a number or the name of a set, and either may start with an instance and a dot.
        """
        numbers: dict[str, list[int]] = {}
        parts = [np.empty(0, np.int64)]
        for word in words:
            owner, name = self._owner_and_name(word, instance)
            if name.isdecimal() and len(name) < 16:
                numbers.setdefault(owner, []).append(int(name))
            elif (kind, owner, name) in self._sets:
                parts.append(self._sets[kind, owner, name].members)
            else:
                self._note_undefined(word, keyword)
        parts += [self._indices(kind, owner, np.array(listed)) for owner, listed in numbers.items()]
        return np.concatenate(parts)

    def _owner_and_name(self, word: str, instance: str) -> tuple[str, str]:
        """Split a `word` such as Top, Bar-1.Top or Assembly.Bar-1.Top. Names may have dots too.

        The owner is `instance` unless the word has another.
        """
        key = _key(word)
        first, _, rest = key.partition(".")
        if rest and first in self._assemblies and first not in self._instances:
            key, instance = rest, ""
        for dot in re.finditer(r"(?<=.)\.", key):
            if key[: dot.start()] in self._instances:
                return key[: dot.start()], key[dot.end() :]
        return instance, key

    def _note_undefined(self, word: str, keyword: Keyword) -> None:
        self._mesh.leave_out(
            f"what the *{keyword.name} in line {keyword.line} has from {word!r}, "
            "since there is no such set"
        )

    def _nodes_of(self, elements: Array) -> Array:
        parts = [block.nodes[rows].ravel() for block, rows in self._mesh.in_blocks(elements)]
        nodes = np.unique(np.concatenate([elements[:0], *parts]))
        return nodes[nodes >= 0]

    def _add_surface(self, keyword: Keyword) -> None:
        """Read a *SURFACE, each of whose lines names nodes, or elements and one of their sides."""
        kind, rows = keyword.options.get("TYPE", "ELEMENT").upper(), keyword.rows()
        rows = [row for row in rows if row]
        if kind == "NODE":
            nodes = self._named("NSET", self._instance, [row[0] for row in rows], keyword)
            self.extend("NSET", keyword, nodes, "NAME").is_internal = False
        elif keyword.options.get("COMBINE", "").upper() == "UNION":
            for word in (word for row in rows for word in row):
                owner, name = self._owner_and_name(word, self._instance)
                if (other := self._sets.get(("SURFACE", owner, name))) is None:
                    self._note_undefined(word, keyword)
                    continue
                for side, elements in zip(other.sides.copy(), other.parts.copy(), strict=True):
                    self.extend("SURFACE", keyword, elements, "NAME").sides.append(side)
        elif not "ELEMENT".startswith(kind) or {"COMBINE", "CROP"} & set(keyword.options):
            surface = keyword.options.get("NAME")
            self._mesh.leave_out(f"the surface {surface!r}, which lists no faces")
        else:
            by_side: dict[str, list[str]] = {}
            for row in rows:
                side = row[1].upper().replace(" ", "") if row[1:] else _FREE_FACES
                by_side.setdefault(side, []).append(row[0])
            for side, words in by_side.items():
                elements = self._named("ELSET", self._instance, words, keyword)
                self.extend("SURFACE", keyword, elements, "NAME").sides.append(side)

    def _add_side(self, surface: RawSet, block: RawBlock, side: str) -> None:
        """Label one `side` of the elements in the rows `surface.members` of `block`."""
        mesh, (label, rows, is_minor) = self._mesh, surface
        elements, corners = block.elements[rows], block.corners[rows]
        is_shell = block.dim == 2 and int(block.elements[0]) in self.shells
        sides = SIDES.get(block.shape, ()) if block.shape else ()
        if (is_shell or block.dim == 1) and side in (_FREE_FACES, *_FRONT, *_BACK):
            if block.dim < self._dim and side in _BACK:
                elements = mesh.add(block.shape, corners[:, ::-1])
            mesh.label(label, elements, is_minor or block.dim == self._dim)
        elif side in (_FREE_FACES, "EDGE") and block.dim == self._dim:
            mesh.free_sides.append(RawSet(label, elements, is_minor))
        elif block.dim == 1 and side in ("END1", "END2"):
            mesh.label(label, mesh.add_sides(elements, corners[:, [int(side[3]) - 1]]), is_minor)
        elif 0 <= (number := _side_number(side, is_shell)) < len(sides):
            mesh.label(label, mesh.add_sides(elements, corners[:, list(sides[number])]), is_minor)
        else:
            mesh.leave_out(f"the side {side} of the surface {label!r}")

    def _labelled(self, kind: str) -> Iterator[tuple[str, _Set, bool, tuple[str, str]]]:
        """Yield each set of one `kind` with a label, whether that is minor, and its own key.

        A name that several instances have stands for all of them, and each also has its own, as
        in Bar-1.Top. Those are the ones that cells show if the parts differ. A set of the assembly
        keeps its name to itself, as CAE starts again at Set-1 there.
        """
        by_name: dict[str, dict[str, _Set]] = {}
        for (set_kind, instance, name), group in self._sets.items():
            if set_kind == kind:
                by_name.setdefault(name, {})[instance] = group
        qualified = []
        for name, sets in by_name.items():
            parts_differ = len({self._instances[instance][1] for instance in sets}) > 1
            spelling = next(iter(sets.values())).spelling
            is_taken = len(sets) > 1 and self._is_assemblys(kind, name)
            for instance, group in sets.items():
                if not (is_taken and instance):
                    yield spelling, group, parts_differ and bool(instance), (instance, name)
                if len(sets) > 1 and instance:
                    label = f"{self._instances[instance][0]}.{group.spelling}"
                    qualified.append((label, group, not parts_differ, (instance, name)))
        yield from qualified

    def _is_assemblys(self, kind: str, name: str) -> bool:
        """Say whether a set outside all parts makes a group of this `name`."""
        outer = self._sets.get((kind, "", name))
        if outer is None or outer.is_internal:
            return False
        return kind != "ELSET" or not self._is_beside_its_nodes("", name)

    def _is_beside_its_nodes(self, instance: str, name: str) -> bool:
        """Say whether an element set only has the cells that touch the node set of its name.

        Abaqus/CAE writes such a pair for every face, edge or point that a user picks.
        """
        if (nodes := self._sets.get(("NSET", instance, name))) is None:
            return False
        blocks = self._mesh.in_blocks(self._sets["ELSET", instance, name].members)
        found = [(block.dim, np.isin(block.corners[rows], nodes.members)) for block, rows in blocks]
        are_touching = all(dim == self._dim and is_in.any(axis=1).all() for dim, is_in in found)
        return are_touching and not all(is_in.all() for _, is_in in found)

    def _used_names(self) -> tuple[set[str], set[str]]:
        """Return the names that the analysis refers to, and those that it puts element loads on."""
        used, loaded = set[str](), set[str]()
        for keyword in self._keywords:
            if keyword.name not in ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE"):
                options = [value for key, value in keyword.options.items() if key != "ELSET"]
                firsts = re.findall(rb'(?m)^[ \t]*"?([A-Za-z_][^,"\n]*)', keyword.data)
                words = [*(word.decode("latin-1") for word in firsts), *options]
                names = {_key(word.strip()).rpartition(".")[2] for word in words}
                used |= names
                if keyword.name in _ELEMENT_LOADS:
                    loaded |= names
        return used, loaded

    def _take_seams(self) -> None:
        """Turn the pairs of node sets that stand for periodic seams into the mesh's images."""
        for kind, instance, name in list(self._sets):
            if kind == "NSET" and (found := _SEAM.fullmatch(name)):
                keys = [(kind, instance, _key(found[1] + side)) for side in SEAM_SIDES]
                sides = [self._sets[key].members for key in keys if key in self._sets]
                if len(sides) == 2 and len(sides[0]) == len(sides[1]):
                    self._mesh.images.append(np.column_stack(sides))
                    del self._sets[keys[0]], self._sets[keys[1]]
