"""Exodus II. meshio drops its blocks and side sets, and misplaces its second-order nodes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from forest.formats.hdf5 import text_of
from forest.formats.netcdf import Variable, read_variables
from forest.io import Format
from forest.io.raw import Label, RawBlock, RawMesh, RawSet, labelled
from forest.io.raw.node_orders import EXODUS_MIDDLES
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support import Array, ForestError, group_by

#: By the first three letters of a block's type, as the Exodus library goes by those.
_SHAPES = {"HEX": HEX, "TET": TET, "WED": PRISM, "PRI": PRISM, "PYR": PYRAMID}
_SHAPES |= {"QUA": QUAD, "TRI": TRI, "SHE": QUAD}
_SHAPES |= dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD", "LIN"), LINE)
_POINTS = ("SPH", "CIR", "POI", "NOD", "PAR")
#: The corners of the sides 1, 2, ...
_SIDES = {
    LINE: ((0,), (1,)),
    TRI: ((0, 1), (1, 2), (2, 0)),
    QUAD: ((0, 1), (1, 2), (2, 3), (3, 0)),
    TET: ((0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)),
    PYRAMID: ((0, 1, 4), (1, 2, 4), (2, 3, 4), (0, 4, 3), (0, 3, 2, 1)),
    PRISM: ((0, 1, 4, 3), (1, 2, 5, 4), (0, 3, 5, 2), (0, 2, 1), (3, 4, 5)),
    HEX: ((0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (0, 4, 7, 3), (0, 3, 2, 1), (4, 5, 6, 7)),
}
#: A shell's sides are its front and its back, and then its edges.
_SHELL_SIDES = {
    TRI: ((0, 1, 2), (0, 2, 1), *_SIDES[TRI]),
    QUAD: ((0, 1, 2, 3), (0, 3, 2, 1), *_SIDES[QUAD]),
}
#: These have nodes on faces or inside, after those of the element with the second count.
_EXTENDED = {(TRI, 7): 6, (TET, 11): 10, (TET, 14): 10, (TET, 15): 10, (PRISM, 16): 15}
_EXTENDED |= {(PRISM, 20): 15, (PRISM, 21): 15, (PYRAMID, 18): 13, (PYRAMID, 19): 13}

_Variables = dict[str, Variable]


def read_exodus(path: Path) -> RawMesh:
    """Read blocks as regions, side sets as tags, node sets, and the last values on elements."""
    file = read_variables(path)
    axes = [file[name].values for name in ("coordx", "coordy", "coordz") if name in file]
    if not axes and "coord" not in file:
        raise ForestError("it is no Exodus mesh: it has no coordinates")
    points = np.column_stack(axes or list(file["coord"].values)).astype(float)
    mesh = RawMesh(points, collapses=True)
    shells, blocks = set[int](), {}
    for number, label, connect in _sets(file, "eb", "connect"):
        name = text_of(connect.attributes.get("elem_type", "")).upper()
        blocks[number] = elements = _add_block(mesh, name, connect.values.astype(np.int64) - 1)
        mesh.label(label, elements)
        if "SHELL" in name:
            shells.update(elements[:1].tolist())
    _add_fields(mesh, file, blocks)
    count = mesh.count
    for _, label, members in _sets(file, "els", "elem_els"):
        mesh.label(label, _indices(members, count, label), is_minor=True)
    side_sets = []
    for number, label, members in _sets(file, "ss", "elem_ss"):
        elements = _indices(members, count, label)
        side_sets.append((label, elements, file[f"side_ss{number}"].values.astype(np.int64) - 1))
    _add_side_sets(mesh, side_sets, shells)
    for _, label, members in _sets(file, "ns", "node_ns"):
        mesh.node_sets.append(RawSet(label, _indices(members, len(mesh.points), label)))
    if any(re.fullmatch(r"(edge_es|face_fs|ebconn|fbconn)\d+", name) for name in file):
        mesh.leave_out("its blocks and sets of edges and faces")
    return mesh


def _sets(file: _Variables, kind: str, prefix: str) -> Iterator[tuple[int, Label, Variable]]:
    """Yield the place from 1 on, the label and the members of each block or set of one `kind`."""
    names = _names(file, f"{kind}_names")
    ids = file[f"{kind}_prop1"].values.tolist() if f"{kind}_prop1" in file else []
    places = [int(found[1]) for name in file if (found := re.fullmatch(rf"{prefix}(\d+)", name))]
    for place in sorted(places):
        number = ids[place - 1] if place <= len(ids) else place
        name = names[place - 1] if place <= len(names) else None
        yield place, labelled(number, name), file[f"{prefix}{place}"]


def _names(file: _Variables, variable: str) -> list[str]:
    return [text_of(row) for row in file[variable].values] if variable in file else []


def _indices(members: Variable, count: int, label: Label) -> Array:
    """Return the indices of a set's `members`, which count from 1 up to `count`."""
    indices = members.values.astype(np.int64) - 1
    if len(bad := indices[(indices < 0) | (indices >= count)]):
        raise ForestError(f"the set {label!r} has the member {bad[0] + 1}, which is out of range")
    return indices


def _add_block(mesh: RawMesh, name: str, nodes: Array) -> Array:
    """Add the elements of the type `name`, and return their indices."""
    if nodes.ndim != 2 or not (name[:3] in _SHAPES or name[:3] in _POINTS):
        raise ForestError(f"Exodus elements of the type {name!r} cannot be refined")
    shape, count = _SHAPES.get(name[:3]), nodes.shape[1]
    if name[:3] == "SHE":
        shape = {2: LINE, 3: TRI if mesh.points.shape[1] == 3 else LINE, 6: TRI}.get(count, QUAD)
    known = _EXTENDED.get((shape, count), int(count)) if shape else 1
    return mesh.add(shape, nodes, EXODUS_MIDDLES.get((shape, known), ""))


def _add_fields(mesh: RawMesh, file: _Variables, blocks: dict[int, Array]) -> None:
    """Add the attributes and variables of elements, with NaN in the `blocks` that lack them."""
    for block, elements in blocks.items():
        if (attributes := file.get(f"attrib{block}")) is not None:
            names = dict(enumerate(_names(file, f"attrib_name{block}"), 1))
            for number, values in enumerate(attributes.values.T, 1):
                name = names.get(number) or f"attribute_{number}"
                if name not in mesh.fields:
                    mesh.fields[name] = np.full(mesh.count, np.nan)
                mesh.fields[name][elements] = values
    for number, name in enumerate(_names(file, "name_elem_var"), 1):
        for block, elements in blocks.items():
            steps = file.get(f"vals_elem_var{number}eb{block}")
            if steps is not None and steps.values.size:
                field = mesh.fields.setdefault(name, np.full(mesh.count, np.nan))
                field[elements] = steps.values[-1]
    if at_nodes := _names(file, "name_nod_var"):
        mesh.leave_out(f"the variables {', '.join(map(repr, at_nodes))} at the nodes")


def _add_side_sets(mesh: RawMesh, sets: list[tuple[Label, Array, Array]], shells: set[int]) -> None:
    """Add side sets, each a label with elements and their sides from 0 on.

    `shells` has the first element of each block whose type is a shell by name.
    """
    if not sets:
        return
    every = np.concatenate([elements for _, elements, _ in sets])
    all_sides = np.concatenate([sides for _, _, sides in sets])
    cells, dim = list(mesh.blocks), mesh.dim
    as_shell = {
        shape: mesh.points.shape[1] == 3 and _has_shell_sides(cells, shape, every, all_sides)
        for shape in _SHELL_SIDES
    }
    for label, elements, sides in sets:
        for side, with_side in group_by(sides.clip(-1) + 1, elements):
            for block, rows in mesh.in_blocks(with_side):
                if (shape := block.shape) is None:
                    mesh.label(label, block.elements[rows])
                    continue
                is_shell = as_shell.get(shape) or block.elements[0] in shells
                table = _SHELL_SIDES[shape] if is_shell and shape in _SHELL_SIDES else _SIDES[shape]
                if not 0 < side <= len(table):
                    raise ForestError(f"the side set {label!r} has side {side} of a {shape.name}")
                corners = block.corners[rows][:, list(table[side - 1])]
                if dim == 2 and corners.shape[1] > 2:  # the whole front or back of a cell
                    name = label[1] if isinstance(label, tuple) else f"side set {label}"
                    mesh.label(name, block.elements[rows], is_minor=True)
                else:
                    mesh.label(label, mesh.add_sides(block.elements[rows], corners))


def _has_shell_sides(blocks: list[RawBlock], shape: Shape, elements: Array, sides: Array) -> bool:
    """Say whether the `sides` of the `elements` of one `shape` are numbered as those of shells.

    In space, Cubit numbers a triangle's so and libMesh does not, under the same name. Where both
    would fit, the numbering that puts fewer sides inside the mesh is taken.
    """
    surfaces = [block for block in blocks if block.dim == 2]
    of_shape = [block for block in surfaces if block.shape is shape]
    if not of_shape:
        return False
    numbers = np.concatenate([block.elements for block in of_shape])
    has_shape, count = np.isin(elements, numbers), len(shape.vertices)
    sides = sides[has_shape]
    if shape is TRI and sides.max(initial=0) < 2 and any(block.dim == 3 for block in blocks):
        return True  # the front or the back of a solid's skin
    if shape is QUAD or not len(sides) or sides.max() >= count or sides.min() < 2:
        return bool(sides.max(initial=0) >= count)

    def edges(corners: Array) -> Array:
        following = np.roll(corners, -1, axis=1)
        return np.minimum(corners, following) << 32 | np.maximum(corners, following)

    all_edges = np.concatenate([edges(block.corners).ravel() for block in surfaces])
    known, uses = np.unique(all_edges, return_counts=True)
    corners = np.vstack([block.corners for block in of_shape])
    listed = edges(corners[numbers.searchsorted(elements[has_shape])])
    as_shell, as_plane = (uses[known.searchsorted(listed[:, edge])].sum() for edge in (0, 2))
    return bool(as_shell < as_plane)


_SUFFIXES = (".e", ".exo", ".ex2", ".ex2v2", ".exii", ".exodus", ".g", ".gen")
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
FORMATS = [
    Format("Exodus II", _SUFFIXES, read_exodus, recognises=lambda _, head: head[:4] in _NETCDF)
]
