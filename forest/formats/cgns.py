"""Unstructured CGNS. meshio reads only its own tetrahedra, and VTK drops the sections' names."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from forest.formats.cgns_tree import Node, read_tree
from forest.formats.hdf5 import text_of
from forest.io import Format
from forest.io.lines import record_starts
from forest.io.raw import Numbering, RawMesh, RawSet, by_kind, least_linked
from forest.io.raw.node_orders import CGNS_MIDDLES
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support import Array, ForestError

#: For each shape, the number of nodes by CGNS's type. None stands for a point.
_NODES: dict[Shape | None, dict[int, int]] = {
    None: {2: 1},
    LINE: {3: 2, 4: 3, 24: 4, 40: 5},
    TRI: {5: 3, 6: 6, 25: 9, 26: 10, 41: 12, 42: 15},
    QUAD: {7: 4, 8: 8, 9: 9, 27: 12, 28: 16, 43: 16, 44: 25},
    TET: {10: 4, 11: 10, 29: 16, 30: 20, 45: 22, 46: 34, 47: 35},
    PYRAMID: {12: 5, 13: 14, 21: 13, 31: 21, 32: 29, 33: 30, 48: 29, 49: 50, 50: 55},
    PRISM: {14: 6, 15: 15, 16: 18, 34: 24, 35: 38, 36: 40, 51: 33, 52: 66, 53: 75},
    HEX: {17: 8, 18: 20, 19: 27, 37: 32, 38: 56, 39: 64, 54: 44, 55: 98, 56: 125},
}
_TYPES = {kind: (shape, nodes) for shape, row in _NODES.items() for kind, nodes in row.items()}
_MIXED, _LAST_OF_SECOND_ORDER = 20, 21


def read_cgns(path: Path) -> RawMesh:
    """Read the zones of the first base, with their sections and boundary conditions as groups."""
    bases = [base for base in read_tree(path).all("CGNSBase_t") if base.all("Zone_t")]
    if not bases:
        raise ForestError("there are no cells: it has no zone")
    zones = bases[0].all("Zone_t")
    if any(zone.text("ZoneType") != "Unstructured" for zone in zones):
        raise ForestError("CGNS's structured zones are not read")
    points = [_points(zone) for zone in zones]
    starts = np.cumsum([0, *map(len, points)]).tolist()
    firsts = {zone.name: start for zone, start in zip(zones, starts, strict=False)}
    mesh = RawMesh(np.vstack(points), collapses=True, node_sets_tag_faces=True)
    for base in bases[1:]:
        mesh.leave_out(f"the base {base.name!r}, after {bases[0].name!r}")
    links: list[Array] = []
    for zone, zone_points in zip(zones, points, strict=True):
        first = firsts[zone.name]
        _Zone(mesh, bases[0], zone, range(first, first + len(zone_points))).add()
        links += _links(mesh, zone, firsts)
    same = least_linked(len(mesh.points), links)
    mesh.blocks = [block._replace(nodes=same[block.nodes]) for block in mesh.blocks]
    mesh.node_sets = [nodes._replace(members=same[nodes.members]) for nodes in mesh.node_sets]
    mesh.images = [same[pairs] for pairs in mesh.images]
    return mesh


def _points(zone: Node) -> Array:
    holders = zone.all("GridCoordinates_t")
    axes = [holders[0].get(f"Coordinate{axis}") for axis in "XYZ"] if holders else []
    if not axes or axes[0] is None:
        raise ForestError(f"the zone {zone.name!r} has no Cartesian coordinates")
    return np.column_stack([0 * axes[0] if axis is None else axis for axis in axes]).astype(float)


def _indices(numbers: Array, points: range) -> Array:
    """Return those of the `points` that have these `numbers`, which count from 1, or raise."""
    if len(bad := numbers[(numbers < 1) | (numbers > len(points))]):
        raise ForestError(f"a zone names node {bad[0]}, which is out of range")
    return numbers.astype(np.int64) + (points.start - 1)


class _Zone:
    """Adds the elements, groups and fields of one `zone` of a `base` to a `mesh`."""

    def __init__(self, mesh: RawMesh, base: Node, zone: Node, points: range) -> None:
        self._mesh, self._zone, self._points, self._first = mesh, zone, points, mesh.count
        self._is_alone = len(base.all("Zone_t")) == 1
        #: By family, those that it is part of. Gmsh has its physical groups there.
        self._parents = {
            family.name: [text_of(parent.values) for parent in family.all("FamilyName_t")]
            for family in base.all("Family_t")
        }

    def add(self) -> None:
        """Add everything. A section's name gives way to those of families and conditions."""
        mesh, zone, numbers = self._mesh, self._zone, [np.empty(0, np.int64)]
        known = len(mesh.blocks)
        for section in sorted(zone.all("Elements_t"), key=lambda node: _listed(node, "Element")[0]):
            numbers.append(_listed(section, "Element"))
            elements = self._add_section(section, len(numbers[-1]))
            mesh.label(section.name, elements, is_minor=True)
        numbering, blocks = Numbering(np.concatenate(numbers), "element"), mesh.blocks[known:]
        dim = max((block.dim for block in blocks), default=0)
        cells = np.sort(np.concatenate([numbers[0], *(b.elements for b in blocks if b.dim == dim)]))
        if name := zone.text("FamilyName", "" if self._is_alone else zone.name):
            mesh.label(name, cells, is_minor=True)
        conditions = [node for holder in zone.all("ZoneBC_t") for node in holder.all("BC_t")]
        for condition in *conditions, *zone.all("ZoneSubRegion_t"):
            self._add_condition(condition, numbering)
        self._add_fields(cells)

    def _add_condition(self, node: Node, numbering: Numbering) -> None:
        """Label the elements or nodes of a boundary condition, by its name and by its family's."""
        elements, points = _listed(node, "Element"), _listed(node, "Point")
        if node.text("GridLocation", "Vertex") != "Vertex":
            elements, points = np.append(elements, points), points[:0]
        family = node.text("FamilyName", node.name)
        widest = self._parents.get(family) or [family]
        for name in dict.fromkeys((node.name, family, *widest)):
            self._mesh.label(name, self._first + numbering.defined(elements), name not in widest)
            if len(points):
                node_set = RawSet(name, _indices(points, self._points), name not in widest)
                self._mesh.node_sets.append(node_set)

    def _add_section(self, section: Node, count: int) -> Array:
        """Add the `count` elements of a section, and return their indices."""
        name, kind = section.name, int(section.values[0])
        values = section.get("ElementConnectivity")
        if values is None or not (kind in _TYPES or kind == _MIXED):
            raise ForestError(f"the section {name!r} has polyhedra, which cannot be refined")
        values, elements = values.astype(np.int64), self._mesh.reserve(count)
        if kind == _MIXED:
            sizes = np.array([_TYPES.get(k, (None, -1))[1] + 1 for k in range(max(_TYPES) + 1)])
            starts = record_starts(values, sizes, 0, -1, count)[0]
            kinds, starts = values[starts], starts + 1
        else:
            starts = np.arange(len(values) // _TYPES[kind][1]) * _TYPES[kind][1]
            kinds = np.full(len(starts), kind)
        if len(starts) != count:
            raise ForestError(f"the section {name!r} is truncated, or has polyhedra")
        for code, at in by_kind(kinds):
            nodes = _indices(values[starts[at, None] + np.arange(_TYPES[code][1])], self._points)
            middles = CGNS_MIDDLES.get(_TYPES[code], "") if code <= _LAST_OF_SECOND_ORDER else ""
            self._mesh.add(_TYPES[code][0], nodes, middles, elements[at])
        return elements

    def _add_fields(self, cells: Array) -> None:
        """Add the arrays that have a value for each of the zone's `cells`."""
        mesh = self._mesh
        for name, values in mesh.fields.items():
            mesh.fields[name] = np.append(values, np.full(mesh.count - len(values), np.nan))
        for solution in self._zone.all("FlowSolution_t"):
            for name, _, values, _ in solution.all("DataArray_t"):
                if solution.text("GridLocation") == "CellCenter" and len(values) == len(cells):
                    mesh.fields.setdefault(name, np.full(mesh.count, np.nan))[cells] = values
                else:
                    mesh.leave_out(f"the array {name!r}, which is not on the cells")


def _listed(node: Node, prefix: str) -> Array:
    """Return the numbers in a node's range or list of points or elements."""
    if (ends := node.get(f"{prefix}Range")) is not None and abs(int(ends[-1])) < 2**31:
        return np.arange(int(ends[0]), int(ends[-1]) + 1)
    listed = node.get(f"{prefix}List")
    return np.empty(0, np.int64) if listed is None else listed.astype(np.int64)


def _links(mesh: RawMesh, zone: Node, firsts: dict[str, int]) -> list[Array]:
    """Return the pairs of points at which `zone` joins others. Periodic ones go to `mesh`."""
    links: list[Array] = []
    for holder in zone.all("ZoneGridConnectivity_t"):
        for link in holder.all("GridConnectivity1to1_t"):
            mesh.leave_out(f"the connection {link.name!r}, which is that of a structured zone")
        for link in holder.all("GridConnectivity_t"):
            points, donors = _listed(link, "Point"), link.get("PointListDonor")
            first = firsts.get(text_of(link.values).rpartition("/")[2])
            is_by_nodes = link.text("GridLocation", "Vertex") == "Vertex"
            if donors is None or first is None or not is_by_nodes or len(donors) != len(points):
                mesh.leave_out(f"the connection {link.name!r}, which does not pair nodes")
                continue
            numbers = np.column_stack([points + firsts[zone.name], donors + first])
            pairs = _indices(numbers, range(len(mesh.points)))
            properties = link.all("GridConnectivityProperty_t")
            is_periodic = any(each.all("Periodic_t") for each in properties)
            (mesh.images if is_periodic else links).append(pairs)
    return links


FORMATS = [Format("CGNS", (".cgns",), read_cgns)]
