"""Writing VTK's XML format.

VTK's own writer does not escape the names of arrays, so a field called "p < 0" would make the file
unreadable.
"""

from __future__ import annotations

import base64
from contextlib import ExitStack
from functools import lru_cache
from io import BytesIO
from itertools import compress
from pathlib import Path
from typing import BinaryIO
from xml.sax.saxutils import quoteattr

import numpy as np
from isal import isal_zlib as zlib  # the same format, four times as fast

from forest.io.atomic import replacing, shared_file
from forest.io.cell_types import listing_for, vtk_types
from forest.io.label_arrays import cell_arrays, name_arrays, point_arrays
from forest.io.text import table
from forest.io.written import WrittenMesh, flattened, has_curved_pyramids
from forest.mesh.export import Export
from schemes.support import Array

#: The point array with each point's number through all pieces.
_GLOBAL_IDS = "vtkGlobalIds"
_BLOCK = 1 << 17
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}
_START = (
    '<?xml version="1.0"?>\n<VTKFile type="{0}" version="{version}" byte_order="LittleEndian" '
    'header_type="UInt64" compressor="vtkZLibDataCompressor">\n<{0}>\n'
)
_END = "</{0}>\n</VTKFile>\n"


def write_vtu(
    written: WrittenMesh, path: Path, binary: bool = True, part_of: Path | None = None
) -> None:
    """Write the mesh to one file, with a piece for each rank that has cells.

    Binary arrays are in base64, so that the file is well-formed XML.
    """
    mesh = _in_pieces(written)
    start, end = _frame(mesh, binary)
    arrays = point_arrays(mesh), cell_arrays(mesh)
    with shared_file(path, mesh.ranks, part_of) as file:
        file.once(start)
        file.in_turn(_piece(mesh, binary, *arrays) if len(mesh) else b"")
        file.once(end)


def write_pvtu(written: WrittenMesh, path: Path, binary: bool = True) -> None:
    """Write a .vtu file for each rank that has cells, and an index of them to `path`."""
    mesh = _in_pieces(written)
    ranks, has_cells = mesh.ranks, mesh.ranks.gather(len(mesh) > 0)
    names = [f"{path.stem}_{rank}.vtu" for rank in range(ranks.size)]
    lines = [f"<PPoints>\n<PDataArray {_describe('Points', mesh.points)}/>\n</PPoints>"]
    at_points, at_cells = point_arrays(mesh), cell_arrays(mesh)
    described = (f"<PDataArray {_describe(*field)}/>" for field in at_points.items())
    lines += [f"<PPointData{_roles(at_points)}>", *described, "</PPointData>"]
    lines.append(f"<PCellData Scalars={quoteattr(mesh.shown)}>")
    lines += [f"<PDataArray {_describe(*field)}/>" for field in at_cells.items()]
    lines.append("</PCellData>")
    lines += [f"<Piece Source={quoteattr(name)}/>" for name in compress(names, has_cells)]
    index = _START + "{1}\n" + _END
    with ExitStack() as files:
        # The first rank moves all pieces into their places, so that they land together.
        temporaries = {}
        if ranks.rank == 0:
            text = index.format("PUnstructuredGrid", "\n".join(lines), version=_version(mesh))
            files.enter_context(replacing(path)).write_bytes(text.encode())
            for name in compress(names, has_cells):
                temporaries[name] = files.enter_context(replacing(path.with_name(name), path))
        if piece := ranks.gather(temporaries)[0].get(names[ranks.rank]):
            start, end = _frame(mesh, binary)
            piece.write_bytes(b"".join([start, _piece(mesh, binary, at_points, at_cells), end]))
        ranks.gather(None)  # no old file is replaced before all new ones are whole


def _in_pieces(written: WrittenMesh) -> Export:
    mesh = flattened(written, listing=listing_for(written.order, has_curved_pyramids(written)))
    if (ids := mesh.global_ids()) is not None:
        mesh.point_fields[_GLOBAL_IDS] = ids
    return mesh


def _version(mesh: Export) -> str:
    """Return the file's version. VTK takes an older one to list Lagrange hexahedra otherwise."""
    return "2.2" if mesh.order > 2 else "1.0"


def _frame(mesh: Export, binary: bool) -> tuple[bytes, bytes]:
    """Return what comes before and after the pieces of a .vtu file."""
    file = BytesIO()
    for name, numbers in name_arrays(mesh).items():
        _write_array(file, binary, name, numbers, f' NumberOfTuples="{len(numbers)}"')
    start = _START.format("UnstructuredGrid", version=_version(mesh)).encode()
    end = _END.format("UnstructuredGrid").encode()
    return start + b"<FieldData>\n" + file.getvalue() + b"</FieldData>\n", end


def _piece(
    mesh: Export, binary: bool, at_points: dict[str, Array], at_cells: dict[str, Array]
) -> bytes:
    """Return this rank's <Piece>, with its points, cells and the arrays at those."""
    index, file = np.int32 if len(mesh.connectivity) < 2**31 else np.int64, BytesIO()
    counts = f'NumberOfPoints="{len(mesh.points)}" NumberOfCells="{len(mesh)}"'
    file.write(f"<Piece {counts}>\n<Points>\n".encode())
    _write_array(file, binary, "Points", mesh.points)
    file.write(b"</Points>\n<Cells>\n")
    _write_array(file, binary, "connectivity", mesh.connectivity.astype(index))
    _write_array(file, binary, "offsets", mesh.offsets[1:].astype(index))
    _write_array(file, binary, "types", vtk_types(mesh.shapes, mesh.offsets, mesh.order))
    file.write(f"</Cells>\n<PointData{_roles(at_points)}>\n".encode())
    for name, values in at_points.items():
        _write_array(file, binary, name, values)
    file.write(f"</PointData>\n<CellData Scalars={quoteattr(mesh.shown)}>\n".encode())
    for name, values in at_cells.items():
        _write_array(file, binary, name, values)
    file.write(b"</CellData>\n</Piece>\n")
    return file.getvalue()


def _roles(at_points: dict[str, Array]) -> str:
    return f' GlobalIds="{_GLOBAL_IDS}"' if _GLOBAL_IDS in at_points else ""


def _describe(name: str, values: Array) -> str:
    """Return the XML attributes that give an array's type, name and number of components."""
    kind = f"{_KINDS[values.dtype.kind]}{8 * values.itemsize}"
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    return f'type="{kind}" Name={quoteattr(name)}{components}'


def _write_array(file: BinaryIO, binary: bool, name: str, values: Array, more: str = "") -> None:
    """Write `values` as a <DataArray>, compressed or text, with the further attributes `more`."""
    if not binary:
        head = f'<DataArray {_describe(name, values)}{more} format="ascii">\n'
        file.write(head.encode() + table(values) + b"</DataArray>\n")
        return
    file.write(f'<DataArray {_describe(name, values)}{more} format="binary">\n'.encode())
    little_endian = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    raw = little_endian.reshape(-1).view(np.uint8).data
    blocks = [_compressed(raw[at : at + _BLOCK]) for at in range(0, len(raw), _BLOCK)]
    header = [len(blocks), _BLOCK, len(raw) % _BLOCK, *map(len, blocks)]
    file.write(base64.b64encode(np.array(header, "<u8").tobytes()))
    file.write(base64.b64encode(b"".join(blocks)))
    file.write(b"\n</DataArray>\n")


def _compressed(block: memoryview) -> bytes:
    """Compress a `block`. Many only repeat one number, such as a region, and are done once."""
    if len(block) == _BLOCK:
        words = np.frombuffer(block, np.uint64)
        if (words == words[0]).all():
            return _repeated(words[:1].tobytes())
    return zlib.compress(block, 1)


@lru_cache(maxsize=256)
def _repeated(word: bytes) -> bytes:
    return zlib.compress(word * (_BLOCK // len(word)), 1)
