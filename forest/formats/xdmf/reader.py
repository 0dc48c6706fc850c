"""Reading XDMF. meshio cannot read a file of several grids, in which dolfinx keeps its tags."""

from __future__ import annotations

import re
from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from forest.formats.hdf5 import opened
from forest.io.label_arrays import PERIODIC, add_labels
from forest.io.lines import record_starts
from forest.io.raw import RawMesh, by_kind, labelled
from forest.io.raw.node_orders import VTK_MIDDLES
from forest.io.steps import Step, Wanted, check_single, chosen_step
from forest.io.text import decoded, parse_numbers, whole, without_mark
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support import Array, ForestError

#: By the first letters of a topology's name, its shape.
_SHAPES = {"polyv": None, "polyl": LINE, "edge": LINE, "tri": TRI, "quad": QUAD, "tet": TET}
_SHAPES |= {"pyr": PYRAMID, "wedge": PRISM, "hex": HEX}
#: The shape and the number of nodes of each code in a mixed topology.
_CODES: dict[int, tuple[Shape | None, int]] = {
    1: (None, 1), 2: (LINE, 2), 4: (TRI, 3), 5: (QUAD, 4), 6: (TET, 4), 7: (PYRAMID, 5),
    8: (PRISM, 6), 9: (HEX, 8), 34: (LINE, 3), 35: (QUAD, 9), 36: (TRI, 6), 37: (QUAD, 8),
    38: (TET, 10), 39: (PYRAMID, 13), 40: (PRISM, 15), 41: (PRISM, 18), 48: (HEX, 20),
    50: (HEX, 27),
}  # fmt: skip
#: In a mixed topology, these codes are followed by their number of nodes.
_COUNTED = (1, 2)
_Grids = list[Element]


def read_xdmf(path: Path, step: Wanted = None) -> RawMesh:
    """Read the mesh of one `step`, and the tags and values that other grids put on it."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", decoded(without_mark(path.read_bytes())))
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ForestError(f"it is truncated or no XDMF file: {error}") from error
    file = _File(root, path.parent)
    main, grids, earlier = _moment(root, step, file)
    mesh = RawMesh(file.points(main), either_way=(PRISM,))
    file.add_elements(mesh, main.findall("Topology")[0])
    file.names, fields = _names(main), dict[str, Array]()
    tags = [grid for grid in grids if not file.has_fields(grid, main)]
    for grid in grids:
        for attribute in grid.findall("Attribute"):
            name = attribute.get("Name", "")
            if grid not in tags:
                file.add_attribute(mesh, fields, attribute)
            elif attribute.get("Center") != "Cell":
                mesh.unread_fields[name] = "it is on another mesh"
            if grid in earlier and grid not in tags:
                mesh.earlier_fields.append(name)
    add_labels(mesh, fields, file.names)
    for listed in root.iter("Set"):
        mesh.leave_out(f"the set {listed.get('Name', '')!r}")
    for grid in tags:
        file.add_tags(mesh, grid, main)
    return mesh


class _File:
    """The XML tree of a file in `folder`."""

    def __init__(self, root: Element, folder: Path) -> None:
        self._root, self._folder = root, folder
        #: The groups' numbers, by names such as "tag:inlet".
        self.names: dict[str, Array] = {}
        #: By dimension and number, the first grid that has this tag.
        self._grid_of: dict[tuple[int, int], str] = {}

    def points(self, grid: Element) -> Array:
        """Return the coordinates of a grid that has a geometry."""
        geometry = self._referred(grid.findall("Geometry")[0])
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if kind in ("X_Y", "X_Y_Z"):
            axes = [self._item(item).ravel() for item in geometry.findall("DataItem")]
            return np.column_stack(axes)
        if kind not in ("X", "XY", "XYZ"):
            raise ForestError(f"XDMF's structured geometry {kind} is not read")
        return self.values(geometry).astype(float).reshape(-1, len(kind))

    def add_elements(self, mesh: RawMesh, topology: Element) -> Array:
        """Add the elements of a `topology` to `mesh`, and return their indices."""
        topology = self._referred(topology)
        name = topology.get("TopologyType", topology.get("Type", ""))
        starts = [start for start in _SHAPES if name.lower().startswith(start)]
        if not starts and name.lower() != "mixed":
            raise ForestError(f"XDMF's topology {name!r} cannot be refined")
        values = whole(self.values(topology), "the topology")
        base = sum(_integers(topology, "BaseOffset"))
        if not starts:
            return _add_mixed(mesh, values.ravel(), base)
        shape, digits = _SHAPES[starts[0]], re.findall(r"\d+$", name)
        width = int(digits[0]) if digits else len(shape.vertices) if shape else 1
        width = sum(_integers(topology, "NodesPerElement")) or width
        if (size := values.size) % width:
            raise ForestError(f"its topology has {size:,} numbers for cells of {width} nodes")
        order = _integers(topology, "Order") or list(range(width))
        if sorted(order) != list(range(width)):
            raise ForestError(f"the Order of its topology must list each of 0 to {width - 1} once")
        nodes = values.reshape(-1, width)[:, order] - base
        return mesh.add(shape, nodes, VTK_MIDDLES.get((shape, width), ""))

    def has_fields(self, grid: Element, main: Element) -> bool:
        """Say whether a `grid` has values on the mesh of the `main` one, and not tags."""
        if grid is main or grid.find("Topology") is None:
            return True
        # dolfinx and FEniCS write the numbers of regions as a grid of integers without a time.
        cells = [self.values(a) for a in grid.findall("Attribute") if a.get("Center") == "Cell"]
        if grid.find("Time") is None and cells and np.array_equal(cells[0], cells[0].round()):
            return False
        return all(
            np.array_equal(self._all_values(grid, part), self._all_values(main, part))
            for part in ("Topology", "Geometry")
            if grid.find(part) is not None
        )

    def _all_values(self, grid: Element, part: str) -> Array:
        items = self._referred(grid.findall(part)[0]).findall("DataItem")
        return np.concatenate([[], *(self._item(item).ravel() for item in items)])

    def add_attribute(self, mesh: RawMesh, fields: dict[str, Array], attribute: Element) -> None:
        """Add the values of an `attribute` to the cells' `fields`, or to the nodes of `mesh`."""
        name, centre = attribute.get("Name", ""), attribute.get("Center", "Node")
        if attribute.get("ItemType") or centre not in ("Cell", "Node"):
            mesh.unread_fields[name] = "it is not given by cell or by node"
            return
        count = mesh.count if centre == "Cell" else len(mesh.points)
        values = _in_rows(self.values(attribute), count)
        if centre == "Cell":
            fields[name] = values
        elif name.startswith(PERIODIC):
            images = whole(values.ravel(), name)[: len(mesh.points)]
            is_linked = (images >= 0) & (images < len(mesh.points))
            mesh.images.append(np.column_stack([np.arange(len(images)), images])[is_linked])
        else:
            mesh.point_fields[name] = values

    def add_tags(self, mesh: RawMesh, grid: Element, main: Element) -> None:
        """Add the labels of a grid that gives numbers to cells or faces of the `main` one."""
        name, attribute = grid.get("Name", ""), grid.find("Attribute")
        points, shared = grid.find("Geometry"), main.findall("Geometry")[0]
        is_shared = points is None or _text(self._referred(points)) == _text(self._referred(shared))
        if not is_shared or attribute is None or attribute.get("Center") != "Cell":
            mesh.leave_out(f"the grid {name!r}")
            return
        listed = RawMesh(mesh.points)
        self.add_elements(listed, grid.findall("Topology")[0])
        values = self.values(attribute).ravel()
        if len(values) != listed.count:
            raise ForestError(f"the grid {name!r} does not have a tag for each cell")
        for block in listed.blocks:
            if block.dim < mesh.dim:
                elements = mesh.add(block.shape, block.nodes)
            else:
                elements = _same_cells(mesh, block.shape, block.corners)
            numbers = values[block.elements]
            if np.array_equal(numbers, numbers.round()):
                self._label(mesh, name, block.dim, numbers, elements)
            else:
                mesh.leave_out(f"the grid {name!r}, whose tags are not whole")

    def _label(self, mesh: RawMesh, grid: str, dim: int, numbers: Array, elements: Array) -> None:
        """Label the `elements` of a `grid` by their `numbers`.

        A number that no group can have, or that an earlier grid has taken, gets a name such as
        "facets -1". 0 stands for no group, as it does in `regions` and `tags`.
        """
        kinds = {mesh.dim: "region", mesh.dim - 1: "tag"}
        kind = kinds.get(dim, "edges" if dim else "points")
        for number, at in by_kind(numbers.astype(np.int64)):
            if self._grid_of.setdefault((dim, number), grid) == grid and 0 < number < 2**31:
                named = (key.partition(":") for key, held in self.names.items() if number in held)
                name = next((name for word, _, name in named if word == kind), None)
                mesh.label(labelled(number, name), elements[at])
            elif number:
                mesh.label(f"{grid} {number}", elements[at], is_minor=True)

    def values(self, holder: Element) -> Array:
        """Return the array of an element that has one <DataItem>."""
        if (item := holder.find("DataItem")) is None:
            raise ForestError(f"its <{holder.tag}> has no <DataItem>")
        return self._item(item)

    def _referred(self, element: Element) -> Element:
        """Return the element for which one with a Reference stands, or else itself."""
        if not (reference := element.get("Reference")):
            return element
        path = _text(element) if reference == "XML" else reference
        target = self._root.find(path.replace("/Xdmf", ".", 1))
        if target is None or target.get("Reference"):
            raise ForestError(f"the reference {path!r} leads to no data")
        return target

    def _item(self, item: Element) -> Array:
        item = self._referred(item)
        text = (item.text or "").strip()
        if (kind := item.get("ItemType", "Uniform")) != "Uniform":
            raise ForestError(f"XDMF's data items of the type {kind} are not read")
        shape = tuple(_integers(item, "Dimensions") or [-1])
        form, size = item.get("Format", "XML"), prod(shape)
        number = item.get("NumberType", item.get("DataType", "Float"))
        letter = {"Float": "f", "Int": "i", "Char": "i"}.get(number, "u")
        dtype = np.dtype(f"{letter}{item.get('Precision', 1 if 'Char' in number else 4)}")
        if form == "XML":
            values = parse_numbers(text.encode(), 1)
            if letter != "f" and values.dtype.kind == "f":
                values = whole(values, "a data item")
            values = values.astype(float) if letter == "f" else values
        elif form == "HDF":
            name, _, inside = text.rpartition(":")
            with opened(self._heavy(name), f"its data file {name}") as file:
                if inside not in file:
                    raise ForestError(f"its data file {name} has no {inside}")
                values = file[inside][()]
        else:
            dtype = dtype.newbyteorder(">" if item.get("Endian") == "Big" else "<")
            values = np.fromfile(self._heavy(text), dtype, size, offset=int(item.get("Seek", 0)))
        if -1 not in shape and values.size != size:
            raise ForestError(f"it is truncated: a data item has {values.size} numbers, not {size}")
        return values.reshape(shape)

    def _heavy(self, name: str) -> Path:
        if not (path := self._folder / name).is_file():
            raise ForestError(f"its data file {name} is missing")
        return path


def _add_mixed(mesh: RawMesh, values: Array, base: int) -> Array:
    """Add the elements of a mixed topology, in which each starts with the code of its type."""
    sizes = np.zeros(max(_CODES) + 1, np.int64)
    sizes[list(_CODES)] = [1 + (code in _COUNTED) + count for code, (_, count) in _CODES.items()]
    starts, end = record_starts(values, sizes, 0, -1, len(values))
    if end < len(values):
        raise ForestError(
            f"cell {len(starts)} is truncated, or of XDMF's type {values[end]}, "
            "which cannot be refined"
        )
    elements = mesh.reserve(len(starts))
    for code, at in by_kind(values[starts]):
        if code in _COUNTED and (values[starts[at] + 1] != _CODES[code][1]).any():
            raise ForestError("XDMF's polylines of several segments cannot be refined")
        columns = 1 + (code in _COUNTED) + np.arange(_CODES[code][1])
        nodes = values[starts[at, None] + columns] - base
        mesh.add(_CODES[code][0], nodes, VTK_MIDDLES.get(_CODES[code], ""), elements[at])
    return elements


def _same_cells(mesh: RawMesh, shape: Shape | None, corners: Array) -> Array:
    """Return the elements of `mesh` that have this `shape` and these `corners`, in any order."""
    blocks = [block for block in mesh.blocks if block.shape is shape]
    rows = np.sort(np.vstack([*(block.corners for block in blocks), corners]))
    _, firsts, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    found = firsts[inverse.ravel()[len(rows) - len(corners) :]]
    if (found >= len(rows) - len(corners)).any():
        raise ForestError("it has tags on cells that its first grid lacks")
    return np.concatenate([block.elements for block in blocks])[found]


def _names(grid: Element) -> dict[str, Array]:
    """Return the numbers that the grid's <Information> has for each name."""
    numbers: dict[str, list[int]] = {}
    for information in grid.findall("Information"):
        if (text := (information.text or "").strip()).startswith("<main"):
            for entry in ElementTree.fromstring(text):
                numbers.setdefault(entry.get("key", ""), []).append(int(entry.text or 0))
    return {name: np.array(listed) for name, listed in numbers.items()}


def _text(element: Element) -> str:
    return "".join(element.itertext()).strip()


def _integers(element: Element, attribute: str) -> list[int]:
    """Return the whole numbers in an XML `attribute`, which may be missing."""
    words = element.get(attribute, "").split()
    if not all(re.fullmatch(r"[+-]?\d{1,18}", word) for word in words):
        raise ForestError(f"{attribute}={element.get(attribute)!r} does not list whole numbers")
    return list(map(int, words))


def _in_rows(values: Array, count: int) -> Array:
    """Return `values` in `count` rows if they fit. A single component gets no axis."""
    is_flat = values.ndim == 1 and count and not values.size % count
    rows = values.reshape(count if is_flat else len(values), -1) if values.size else values
    return rows[:, 0] if rows.shape[1:] == (1,) else rows


class _Timed(NamedTuple):
    """A grid, and if it is a step, its time and the collection that it is in."""

    grid: Element
    time: float | None
    series: Element | None


def _moment(root: Element, wanted: Wanted, file: _File) -> tuple[Element, _Grids, _Grids]:
    """Choose a time. Return the grid with its mesh, all its grids, and those that end before it."""
    domains = (_Timed(domain, None, None) for domain in root.iter("Domain"))
    listed = [timed for domain in domains for timed in _leaves(domain, file)]
    times = sorted({timed.time for timed in listed if timed.time is not None})
    if not times:
        check_single(wanted)
    now = times[chosen_step([Step(time) for time in times], wanted)] if times else 0
    latest: dict[Element | None, float] = {}
    for _, time, series in listed:
        if time == now or (time is not None and time < now and wanted is None):
            latest[series] = max(time, latest.get(series, time))
    chosen = [timed for timed in listed if timed.time in (None, latest.get(timed.series))]
    steps = [timed for timed in chosen if timed.time == now]
    # A step without a mesh is on that of a grid without a time, or else of a step before it.
    before = listed[: listed.index(steps[0])][::-1] if steps else []
    meshes = [*steps, *(timed for timed in chosen if timed.time is None), *before]
    main = next((grid for grid, _, _ in meshes if grid.find("Geometry") is not None), None)
    if main is None or main.find("Topology") is None:
        raise ForestError("it is no XDMF mesh: no grid has a topology and a geometry")
    earlier = [grid for grid, time, _ in chosen if time not in (None, now)]
    return main, [timed.grid for timed in chosen], earlier


def _leaves(outer: _Timed, file: _File) -> Iterator[_Timed]:
    """Yield the grids in a domain or a collection that are no collections themselves."""
    grids, times = outer.grid.findall("Grid"), None
    if outer.grid.get("CollectionType", "").lower() == "temporal":
        times = _listed_times(outer.grid.find("Time"), len(grids), file)
    for number, grid in enumerate(grids):
        time = outer.time if times is None else float(times[number])
        if (stated := grid.find("Time")) is not None and "Value" in stated.attrib:
            try:
                time = float(stated.attrib["Value"])
            except ValueError:
                raise ForestError(f"the time {stated.get('Value')!r} is no number") from None
        series = outer.grid if outer.time is None else outer.series
        inner = _Timed(grid, time, None if time is None else series)
        yield from [inner] if grid.find("Grid") is None else _leaves(inner, file)


def _listed_times(time: Element | None, count: int, file: _File) -> Array:
    """Return the times that a collection gives its `count` steps, by default 0, 1 and so on."""
    kind = "" if time is None else time.get("TimeType", time.get("Type", "")).lower()
    if time is None or kind not in ("list", "hyperslab"):
        return np.arange(count)
    listed = file.values(time).ravel()
    if kind == "hyperslab" and len(listed) == 3:
        return listed[0] + listed[1] * np.arange(count)
    return listed if len(listed) >= count else np.arange(count)
