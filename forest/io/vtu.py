"""Writing VTK's XML format.

VTK's own writer does not escape the names of arrays, so a field called "p < 0" would make the file
unreadable.
"""

import base64
import zlib
from pathlib import Path
from typing import BinaryIO
from xml.sax.saxutils import quoteattr

import numpy as np

from forest.mesh.export import Export
from schemes.compiled import Array

_BLOCK = 1 << 20
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


def write_vtu(mesh: Export, path: Path) -> None:
    """One piece, compressed and in base64, so that the file is well-formed XML."""
    index = np.int32 if len(mesh.connectivity) < 2**31 else np.int64
    with path.open("wb") as file:
        file.write(
            '<?xml version="1.0"?>\n'
            '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
            'header_type="UInt64" compressor="vtkZLibDataCompressor">\n<UnstructuredGrid>\n'
            f'<Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{len(mesh.types)}">\n'
            "<Points>\n".encode()
        )
        _write_array(file, "Points", mesh.points)
        file.write(b"</Points>\n<Cells>\n")
        _write_array(file, "connectivity", mesh.connectivity.astype(index))
        _write_array(file, "offsets", mesh.offsets[1:].astype(index))
        _write_array(file, "types", mesh.types)
        file.write(f"</Cells>\n<CellData Scalars={quoteattr(mesh.shown)}>\n".encode())
        for name, values in mesh.fields.items():
            _write_array(file, name, values)
        file.write(b"</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _write_array(file: BinaryIO, name: str, values: Array) -> None:
    kind = f"{_KINDS[values.dtype.kind]}{8 * values.itemsize}"
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    file.write(
        f'<DataArray type="{kind}" Name={quoteattr(name)}{components} format="binary">\n'.encode()
    )
    raw = (
        np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1).view(np.uint8).data
    )
    blocks = [zlib.compress(raw[at : at + _BLOCK], 1) for at in range(0, len(raw), _BLOCK)]
    header = [len(blocks), _BLOCK, len(raw) % _BLOCK, *map(len, blocks)]
    file.write(base64.b64encode(np.array(header, "<u8").tobytes()))
    file.write(base64.b64encode(b"".join(blocks)))
    file.write(b"\n</DataArray>\n")
