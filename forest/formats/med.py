"""MED, the format of Salome and code_aster. meshio leaves its families without their groups."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from forest.formats.hdf5 import opened, text_of
from forest.io import Format
from forest.io.raw import RawMesh, RawSet
from forest.io.raw.node_orders import MED_MIDDLES
from schemes.reference.shapes import HEX, LINE, PRISM, PYRAMID, QUAD, TET, TRI, Shape
from schemes.support import Array, ForestError, group_by

#: The shape and the number of nodes of each type.
_TYPES: dict[str, tuple[Shape | None, int]] = {
    "PO1": (None, 1), "SE2": (LINE, 2), "SE3": (LINE, 3), "SE4": (LINE, 4), "TR3": (TRI, 3),
    "TR6": (TRI, 6), "TR7": (TRI, 7), "QU4": (QUAD, 4), "QU8": (QUAD, 8), "QU9": (QUAD, 9),
    "TE4": (TET, 4), "T10": (TET, 10), "PY5": (PYRAMID, 5), "P13": (PYRAMID, 13),
    "PE6": (PRISM, 6), "P15": (PRISM, 15), "P18": (PRISM, 18), "HE8": (HEX, 8), "H20": (HEX, 20),
    "H27": (HEX, 27),
}  # fmt: skip
_UNFIT = {"POG": "polygons", "PO2": "polygons", "POE": "polyhedra"}
_NAME_BYTES = 80


def read_med(path: Path) -> RawMesh:
    """Read the first mesh, with a group for each of those that its families list."""
    with opened(path, "it") as file:
        if not len(file.get("ENS_MAA", ())):
            raise ForestError("it is no MED file, or has no mesh")
        name, *others = file["ENS_MAA"]
        outer = file["ENS_MAA"][name]
        if outer.attrs.get("TYP", 0):
            raise ForestError("MED's structured grids are not read")
        # From version 3 on, a mesh has a level for each time step.
        step = outer if "NOE" in outer else outer[min(outer)]
        axes = int(outer.attrs.get("ESP", outer.attrs["DIM"]))
        points = step["NOE/COO"][()].reshape(axes, -1).T
        mesh = RawMesh(points.astype(float), either_way=(TET, HEX, PRISM, PYRAMID))
        if others:
            mesh.leave_out(f"the meshes {', '.join(map(repr, others))}, after {name!r}")
        groups = _groups_by_family(outer["FAS"] if "FAS" in outer else file.get(f"FAS/{name}", {}))
        blocks = {kind: _add_block(mesh, kind, data) for kind, data in step.get("MAI", {}).items()}
        for kind, elements in blocks.items():
            mesh.element_sets += _sets(step["MAI"][kind], elements, groups)
        mesh.node_sets += _sets(step["NOE"], np.arange(len(points)), groups)
        for title, field in file.get("CHA", {}).items():
            if text_of(field.attrs.get("MAI", name)) == name:
                _add_field(mesh, title, field, blocks)
    return mesh


def _add_block(mesh: RawMesh, kind: str, block: Any) -> Array:
    """Add the elements of one type, whose nodes are stored column after column."""
    if kind not in _TYPES or "NOD" not in block:
        what = _UNFIT.get(kind, f"elements of the type {kind}")
        raise ForestError(f"MED's {what} cannot be refined")
    shape, count = _TYPES[kind]
    middles = MED_MIDDLES.get((shape, 6 if kind == "TR7" else count), "")
    return mesh.add(shape, block["NOD"][()].reshape(count, -1).T - 1, middles)


def _groups_by_family(families: Any) -> dict[int, list[str]]:
    """Return the names of the groups that each family is in."""
    found = {}
    for kind in "ELEME", "NOEUD":
        for family in families.get(kind, {}).values():
            data = family["GRO/NOM"][()].tobytes() if "GRO" in family else b""
            names = (data[at : at + _NAME_BYTES] for at in range(0, len(data), _NAME_BYTES))
            found[int(family.attrs["NUM"])] = [name for name in map(text_of, names) if name]
    return found


def _sets(holder: Any, members: Array, groups: dict[int, list[str]]) -> list[RawSet]:
    """Return the sets that the families of some elements or nodes make."""
    if "FAM" not in holder:
        return []
    families, indices = np.unique(holder["FAM"][()], return_inverse=True)
    if len(indices) != len(members):
        raise ForestError("it is damaged: not every element and node has a family")
    return [
        RawSet(name, in_family)
        for index, in_family in group_by(indices, members)
        for name in groups.get(int(families[index]), [])
    ]


def _add_field(mesh: RawMesh, name: str, field: Any, blocks: dict[str, Array]) -> None:
    """Add the last step of a field that has one value or row for each element."""
    width, step = int(field.attrs.get("NCO", 1)), field[max(field)] if len(field) else {}
    values, is_whole = np.full((mesh.count, width), np.nan), bool(len(step))
    for where, profiles in step.items():
        elements = blocks.get(where.removeprefix("MAI."), np.empty(0, np.int64))
        stored = [profile["CO"] for profile in profiles.values() if "CO" in profile]
        if len(stored) == 1 and stored[0].size == width * len(elements):
            values[elements] = stored[0][()].reshape(width, -1).T
        else:
            is_whole = False
    if is_whole:
        mesh.fields[name] = values[:, 0] if width == 1 else values
    else:
        mesh.leave_out(f"the field {name!r}, which does not have one row for each cell")


FORMATS = [Format("MED", (".med", ".rmed", ".mmed"), read_med)]
