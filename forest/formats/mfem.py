"""MFEM's own format, for conforming meshes. Of a curved one the corners are read."""

from __future__ import annotations

import re
from math import comb
from pathlib import Path

import numpy as np

from forest.io import Format
from forest.io.lines import Lines
from forest.io.raw import FaceTable, RawBlock, RawMesh, by_kind, least_linked, padded
from forest.io.text import decoded, open_ended, parse_numbers, plain_text, split_at
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support import Array, ForestError, offsets_of

_SECTION = re.compile(rb"^[ \t]*([a-z_]+)[ \t]*$", re.MULTILINE)
_SPACE = re.compile(
    rb"\s*FiniteElementSpace\s+FiniteElementCollection:\s*(\S+)"
    rb"\s+VDim:\s*([123])\s+Ordering:\s*([01])\s"
)
_SHAPES = (None, LINE, TRI, QUAD, TET, HEX, PRISM, PYRAMID)
_OLD_NAMES = {"Linear": 1, "Quadratic": 2, "QuadraticPos": 2, "Cubic": 3}


def read_mfem(path: Path) -> RawMesh:
    """Read the mesh, with its attributes as regions and tags, and its attribute sets by name."""
    text = re.sub(rb"(?m)^[ \t]*#.*", b"", plain_text(path.read_bytes()))
    title = decoded(text.lstrip().partition(b"\n")[0]).strip()
    if not re.fullmatch(r"MFEM mesh v1\.[0-3]", title):
        raise ForestError(f"it is an {title}, which is not read: only MFEM mesh v1.x is")
    found = split_at(_SECTION.finditer(text), text)
    sections = {match[1].decode(): (body, line) for match, body, line in found}
    for name in "elements", "boundary", "vertices":
        if name not in sections:
            raise ForestError(f"it is truncated: the section {name} is missing")
    needs_end = title[-1] in "23"
    if needs_end and "mfem_mesh_end" not in sections and "mfem_serial_mesh_end" not in sections:
        raise ForestError("it is truncated: the section mfem_mesh_end is missing")
    if "vertex_parents" in sections:
        raise ForestError("it is a non-conforming MFEM mesh, which is not read")

    numbers = parse_numbers(*sections["vertices"])
    count = int(numbers[0]) if len(numbers) else 0
    if "nodes" not in sections and (len(numbers) < 2 or len(numbers) != 2 + count * numbers[1]):
        raise ForestError("it is truncated: it has fewer vertices than it announces")
    notes = [] if needs_end else open_ended(text)
    mesh = RawMesh(np.broadcast_to(np.zeros(3), (count, 3)), warnings=notes)
    for name, sets in ("elements", "attribute_sets"), ("boundary", "bdr_attribute_sets"):
        lines = Lines(sections[name][0], f"the {name}", sections[name][1])
        _add_elements(mesh, lines, sections.get(sets, (b"", 0))[0])
    if "nodes" in sections:
        _place_by_nodes(mesh, *sections["nodes"])
    else:
        mesh.points = numbers[2:].reshape(count, -1).astype(float)
    return mesh


def _add_elements(mesh: RawMesh, lines: Lines, sets: bytes) -> None:
    """Add elements, each an attribute, a geometry and its nodes, and the `sets` of attributes."""
    rows = lines.counted()
    (attributes, kinds), elements = lines.integers(rows, 0, 2).T, mesh.reserve(len(rows))
    for kind, at in by_kind(kinds):
        if not 0 <= kind < len(_SHAPES):
            raise ForestError(f"MFEM's geometry {kind} cannot be refined")
        shape = _SHAPES[kind]
        nodes = lines.integers(rows[at], 2, len(shape.vertices) if shape else 1)
        mesh.add(shape, nodes, "", elements[at])
    mesh.label_by(attributes, elements)
    for name, numbers in re.findall(rb'"(.*)"\s+\d+(.*)', sets):
        mesh.label(decoded(name), elements[np.isin(attributes, parse_numbers(numbers, 0))], True)


def _place_by_nodes(mesh: RawMesh, text: bytes, line: int) -> None:
    """Set the points from the finite-element function that gives a curved mesh its shape."""
    if not (space := _SPACE.match(text)):
        raise ForestError("it is truncated or damaged where its nodes begin")
    name, axes = space[1].decode("latin-1"), int(space[2])
    found = re.fullmatch(r"(H1\S*?|L2_T[12])_\dD_P([1-9]\d?)", name)
    if not found and name not in _OLD_NAMES:
        raise ForestError(f"MFEM's nodes of the kind {name} are not read")
    order, dim = int(found[2]) if found else _OLD_NAMES[name], mesh.dim
    cells = [block for block in mesh.blocks if block.dim == dim]
    is_continuous = not name.startswith("L2")
    sizes = np.zeros(sum(len(block.nodes) for block in cells), np.int64)
    if not is_continuous:
        for block in cells:
            sizes[block.elements] = _corner_nodes(block.shape, order)[1]
    count = len(mesh.points) + _further_nodes(cells, order) if is_continuous else int(sizes.sum())
    values = parse_numbers(text[space.end() :], line + text.count(b"\n", 0, space.end()))
    has_pyramids = any(block.shape is PYRAMID for block in cells)  # their count varies by version
    surplus = len(values) - count * axes
    if surplus < 0 or len(values) % axes or (surplus and not has_pyramids):
        raise ForestError(f"it is truncated or damaged: its nodes need {count * axes:,} numbers")
    nodes: Array = values.reshape(axes, -1).T if space[3] == b"0" else values.reshape(-1, axes)
    nodes = nodes.astype(float)
    if order > 1:
        mesh.warnings.append(f"the cells of order {order} are read by their corners")
    if is_continuous:
        mesh.points = nodes[: len(mesh.points)]
    else:
        firsts, corners = offsets_of(sizes), []
        for block in cells:
            at: Array = np.add.outer(firsts[block.elements], _corner_nodes(block.shape, order)[0])
            corners.append(nodes[at])
        _unglue(mesh, cells, corners)


def _further_nodes(cells: list[RawBlock], order: int) -> int:
    """Count the nodes of a continuous function besides the vertices; for pyramids, the least."""
    inner = order - 1
    inside = {LINE: inner, TRI: comb(inner, 2), QUAD: inner**2, TET: comb(inner, 3), HEX: inner**3}
    inside |= {PRISM: comb(inner, 2) * inner, PYRAMID: 0}
    count, by_width = 0, dict[int, list[Array]]()
    for shape, nodes, *_ in cells:
        assert shape is not None
        count += inside[shape] * len(nodes)
        if shape.dim > 1 and inner:
            for vertices in {*shape.edges, *shape.faces}:
                columns = np.argsort(shape.file_order)[list(vertices)]
                by_width.setdefault(len(vertices), []).append(np.sort(nodes[:, columns]))
    for width, rows in by_width.items():
        count += inside[{2: LINE, 3: TRI, 4: QUAD}[width]] * len(np.unique(np.vstack(rows), axis=0))
    return count


def _corner_nodes(shape: Shape | None, order: int) -> tuple[list[int], int]:
    """Return which nodes of a discontinuous element are its corners, and how many it has.

    They run row by row, with x fastest.
    """
    if shape is None or shape is PYRAMID:
        raise ForestError("MFEM's pyramids with discontinuous nodes are not read")
    lattice = np.indices((order + 1,) * 3).reshape(3, -1)[::-1].T
    is_inside = (lattice @ shape.planes[:, :3].T <= order * shape.planes[:, 3]).all(axis=1)
    points = lattice[is_inside & ~lattice[:, shape.dim :].any(axis=1)].tolist()
    corners = [points.index([order * x for x in shape.vertices[v]]) for v in shape.file_order]
    return corners, len(points)


def _unglue(mesh: RawMesh, cells: list[RawBlock], corners: list[Array]) -> None:
    """Give a vertex a point for each place where the cells have it, as on a periodic seam."""
    from scipy.spatial import KDTree

    vertices = np.concatenate([block.nodes.ravel() for block in cells])
    places = np.vstack([xyz.reshape(-1, xyz.shape[2]) for xyz in corners])
    shortest = min(np.linalg.norm(xyz[:, 1] - xyz[:, 0], axis=1).min() for xyz in corners)
    close = KDTree(places).query_pairs(1e-3 * shortest, output_type="ndarray")
    same = least_linked(len(places), [close[vertices[close[:, 0]] == vertices[close[:, 1]]]])
    firsts, points = np.unique(same, return_inverse=True)
    mesh.points, mesh.glued = places[firsts], vertices[firsts]
    by_block = np.split(points, np.cumsum([block.nodes.size for block in cells])[:-1])
    unglued = [
        block._replace(nodes=nodes.reshape(block.nodes.shape))
        for block, nodes in zip(cells, by_block, strict=True)
    ]
    lower = [block for block in mesh.blocks if block.dim < cells[0].dim]
    mesh.blocks = unglued + [_as_sides(block, unglued, mesh.glued) for block in lower]


def _as_sides(block: RawBlock, cells: list[RawBlock], glued: Array) -> RawBlock:
    """Give boundary elements the points of a cell's face that has their vertices."""
    width, faces = block.nodes.shape[1], [np.empty((0, block.nodes.shape[1]), np.int64)]
    for shape, nodes, *_ in cells:
        assert shape is not None
        order = np.argsort(shape.file_order)
        faces += [nodes[:, order[list(face)]] for face in shape.faces if len(face) == width]
    rows = np.vstack(faces)
    found = FaceTable(padded(glued[rows])).find(padded(block.nodes))
    if (found < 0).any():
        raise ForestError("a boundary element is no face of any cell")
    columns = (block.nodes[:, :, None] == glued[rows[found]][:, None]).argmax(axis=2)
    return block._replace(nodes=np.take_along_axis(rows[found], columns, axis=1))


FORMATS = [Format("MFEM", (".mesh",), read_mfem, recognises=lambda _, head: head[:5] == b"MFEM ")]
