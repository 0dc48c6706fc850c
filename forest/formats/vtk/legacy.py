"""Writing VTK's legacy format.

This is done by hand so that all ranks can write into one file, which pyvista and meshio cannot do.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from urllib.parse import quote

import numpy as np

from forest.io.atomic import SharedFile, shared_file
from forest.io.cell_types import listing_for, vtk_types
from forest.io.label_arrays import cell_arrays, name_arrays, point_arrays
from forest.io.text import ragged_lines, table
from forest.io.written import WrittenMesh, flattened, has_curved_pyramids
from schemes.support import Array, ForestError, with_heads

_TYPES = {"f4": "float", "f8": "double", "i1": "signed_char", "u1": "unsigned_char", "i2": "short"}
_TYPES |= {"u2": "unsigned_short", "i4": "int", "u4": "unsigned_int"}
_TYPES |= {"i8": "vtktypeint64", "u8": "vtktypeuint64"}
#: VTK reads names into 256 bytes.
_LONGEST_NAME = 255


def write_legacy(written: WrittenMesh, path: Path, binary: bool = True) -> None:
    """Write the mesh to `path` in version 4.2, which old readers know too."""
    listing = listing_for(written.order, has_curved_pyramids(written), is_legacy=True)
    mesh = flattened(written, joined=True, listing=listing)
    listed = with_heads(mesh.connectivity, mesh.offsets, np.diff(mesh.offsets))
    points, cells, size = np.sum(mesh.ranks.gather((len(mesh.points), len(mesh), len(listed))), 0)
    if size >= 2**31:
        raise ForestError(f"cannot write {path}: so many cells need .vtu")
    fields, names, at_points = cell_arrays(mesh), name_arrays(mesh), point_arrays(mesh)
    with shared_file(path, mesh.ranks) as file:
        form = "BINARY" if binary else "ASCII"
        write = partial(_write_array, file, binary)
        file.once(f"# vtk DataFile Version 4.2\namr-forest\n{form}\nDATASET UNSTRUCTURED_GRID\n")
        write(f"POINTS {points} double", mesh.points)
        if binary:
            write(f"CELLS {cells} {size}", listed.astype(np.int32))
        else:
            file.once(f"CELLS {cells} {size}\n")
            file.in_turn(ragged_lines(listed, mesh.offsets + np.arange(len(mesh) + 1)))
        types = vtk_types(mesh.shapes, mesh.offsets, mesh.order)
        write(f"CELL_TYPES {cells}", types.astype(np.int32))
        file.once(f"FIELD FieldData {len(names)}\n" if names else "")
        for name, numbers in names.items():
            once = numbers[:0] if mesh.ranks.rank else numbers
            write(f"{_encoded(name)} 1 {len(numbers)} int", once)
        if at_points:
            _write_fields(file, binary, "POINT_DATA", points, at_points)
        _write_fields(file, binary, "CELL_DATA", cells, fields)


def _write_fields(
    file: SharedFile, binary: bool, section: str, count: int, fields: dict[str, Array]
) -> None:
    """Write a `section` with the `fields` of all ranks' `count` points or cells."""
    file.once(f"{section} {count}\nFIELD FieldData {len(fields)}\n")
    for name, values in fields.items():
        columns, kind = values.shape[1] if values.ndim > 1 else 1, _TYPES[values.dtype.str[1:]]
        _write_array(file, binary, f"{_encoded(name)} {columns} {count} {kind}", values)


def _write_array(file: SharedFile, binary: bool, header: str, values: Array) -> None:
    """Write a `header` line, and then all ranks' `values`: as text, or in big-endian order."""
    file.once(header + "\n")
    file.in_turn(values.astype(values.dtype.newbyteorder(">")) if binary else table(values))
    if binary:
        file.once("\n")


def _encoded(name: str) -> str:
    """Return `name` in the percent-encoding that VTK reads, or raise if that is too long."""
    encoded = quote(name, safe=":")
    if len(encoded) > _LONGEST_NAME:
        raise ForestError(f"the name {name!r} is too long for a .vtk file: write a .vtu file")
    # A name that VTK takes for one of its words is safe once a letter is encoded.
    if name.upper().startswith(("NULL_ARRAY", "METADATA")):
        return f"%{ord(name[0]):02X}{encoded[1:]}"
    return encoded
