"""The names of a file's sets and surfaces."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import count

import numpy as np

from forest import CoarseMesh
from forest.formats.abaqus.kinds import Dialect
from forest.io.text import quoted
from forest.mesh.export import EDGE_GROUP, KINDS, NODE_SET, POINT_GROUP, REGION, TAG, Export
from forest.support.warn import warn

_LONGEST = 80
#: The sets of all nodes and of all elements, by their customary names.
_ALL_NODES, _ALL_ELEMENTS = "Nall", "Eall"


class Names:
    """What the groups of `mesh` are called, in a solver's `dialect` or in none.

    Element sets, surfaces and node sets each have their own names, in which case does not count.
    """

    def __init__(self, mesh: Export, dialect: Dialect | None) -> None:
        self._groups, self._dialect = mesh.groups, dialect
        self._taken: dict[str, set[str]] = defaultdict(set)
        #: By number, the names of the regions and of the tags.
        self.element_sets = self._free_names(REGION, "element sets")
        self.surfaces = self._free_names(TAG, "surfaces")
        #: By kind and number, the groups that are written as node sets.
        self.node_sets: dict[tuple[int, int], str] = {}
        #: The sets that are added for a solver, unless the mesh has its own of that name.
        self.all_nodes = _ALL_NODES if dialect else None
        is_free = _ALL_ELEMENTS.upper() not in self._taken["element sets"]
        self.all_elements = _ALL_ELEMENTS if dialect and is_free else None
        self._name_node_sets(mesh.coarse)

    def _name_node_sets(self, coarse: CoarseMesh) -> None:
        """Name the node sets, and then the other groups that are written by their nodes."""
        groups = self._groups
        by_name = {self._wanted(NODE_SET, n).upper(): n for n in self._groups.numbers(NODE_SET)}
        tags = [TAG] if self._dialect or coarse.dim == 1 else []
        for kind in NODE_SET, *tags, EDGE_GROUP, POINT_GROUP:
            for number in self._groups.numbers(kind):
                name = self._wanted(kind, number)
                if kind == TAG:
                    name = self.surfaces[number].strip('"')
                # A node set in a deck also tags its faces, and Gmsh writes one for every group.
                if kind != NODE_SET and (namesake := by_name.get(name.upper())):
                    points = groups.points(NODE_SET, namesake), groups.points(kind, number)
                    if (kind == TAG and coarse.dim > 1) or np.array_equal(*points):
                        continue
                if self.all_nodes and name.upper() == _ALL_NODES.upper():
                    corners = np.concatenate([cells.ravel() for cells in coarse.cells.values()])
                    if len(groups.points(kind, number)) == np.count_nonzero(np.bincount(corners)):
                        continue  # ours has the tied nodes too
                    self.all_nodes = None
                self.node_sets[kind, number] = self._free(name, "node sets")

    def _free_names(self, kind: int, among: str) -> dict[int, str]:
        return {n: self._free(self._wanted(kind, n), among) for n in self._groups.numbers(kind)}

    def _wanted(self, kind: int, number: int) -> str:
        return self._groups.names[kind].get(number, f"{KINDS[kind]}_{number}")

    def _free(self, wanted: str, among: str) -> str:
        """Return a group's name as it is written, unlike all that are `among` the same sort."""
        taken = self._taken[among]
        name = stem = quoted(wanted, _LONGEST)[1:-1]
        if name.upper() in taken:
            others = {n.upper() for names in self._groups.names for n in names.values()}
            numbered = (f"{stem[: _LONGEST - 6]}_{tries}" for tries in count(2))
            name = next(n for n in numbered if n.upper() not in taken and n.upper() not in others)
            warn(
                f"two {among} would be called {wanted!r}, as case does not count in an .inp file: "
                f"one is written as {name!r}"
            )
        taken.add(name.upper())
        takes_quotes = self._dialect is None or self._dialect.takes_quotes
        is_plain = not takes_quotes or re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII)
        return name if is_plain else f'"{name}"'
