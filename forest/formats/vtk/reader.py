"""Reading files with VTK's readers, once they are known to be whole."""

from __future__ import annotations

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from xml.etree import ElementTree

from forest.formats.vtk.completeness import check_ply, check_stl, check_xml, is_binary
from forest.formats.vtk.legacy_sections import checked_legacy
from forest.io.datasets import from_source
from forest.io.doubled import Doubling
from forest.io.raw import RawMesh
from forest.io.text import decoded, open_ended, plain_text, without_mark
from schemes.support import ForestError

_CHECKS = {".stl": check_stl, ".ply": check_ply}
#: The formats of surfaces to draw or print, which have no cracks.
_SURFACES = (".stl", ".ply", ".obj")
_XML_TYPES = {"UnstructuredGrid": ".vtu", "PolyData": ".vtp", "StructuredGrid": ".vts"}
_XML_TYPES |= {"RectilinearGrid": ".vtr", "ImageData": ".vti"}
_XML_TYPES |= {"PUnstructuredGrid": ".pvtu", "PPolyData": ".pvtu"}
#: How the files that are written here start. They double a point only where the mesh does.
_OURS = re.compile(
    rb'\A.*\namr-forest\n|"UInt64" compressor="\w+">\n<UnstructuredGrid>\n<FieldData>'
)


class _Content(NamedTuple):
    """The dataset in a file, what the file tells of its points, and any warnings on it."""

    dataset: Any
    source: Doubling
    notes: list[str]


def read_vtk(path: Path, merge: bool = True) -> RawMesh:
    """Read the mesh in a file of VTK's, or an STL, PLY or OBJ file."""
    data = path.read_bytes()
    suffix = _true_suffix(path, data)
    content = _read_pieces(path, data) if suffix == ".pvtu" else _read_dataset(path, data, suffix)
    mesh = from_source(content.dataset, content.source if merge else None)
    mesh.warnings += content.notes
    return mesh


def _true_suffix(path: Path, data: bytes) -> str:
    """Return the suffix that suits the `data`, since programs give VTK's suffixes to any kind."""
    suffix, head = path.suffix.lower(), without_mark(data[:4096])
    if suffix in _SURFACES:
        return suffix
    if re.match(rb"(?i)\s*# vtk DataFile", head):
        return ".vtk"
    if head.startswith(b"\x89HDF"):
        raise ForestError("it is an HDF5 file, such as VTKHDF, which is not read: save it as .vtu")
    if not (found := re.search(rb"""<VTKFile[^>]*?\stype\s*=\s*["'](\w+)""", head)):
        return suffix
    if (kind := found[1].decode()) not in _XML_TYPES:
        raise ForestError(
            f"it is a VTK file of the type {kind}, which is not read: save it as .vtu"
        )
    return _XML_TYPES[kind]


def _read_dataset(path: Path, stored: bytes, suffix: str) -> _Content:
    """Read a file, which has the bytes `stored` and is of the kind that `suffix` names."""
    import pyvista

    data = _as_vtk_takes_it(stored, suffix)
    has_no_end = suffix in (".vtk", ".ply", ".obj") and not is_binary(data, suffix)
    notes = open_ended(data) if has_no_end else []
    if suffix == ".vtk":
        data = checked_legacy(data)
    elif suffix != ".obj":  # which announces nothing
        _CHECKS.get(suffix, check_xml)(data)
    # VTK prints its errors and carries on with what it has read so far.
    caught = pyvista.VtkErrorCatcher(send_to_logging=False)
    with TemporaryDirectory() as folder, pyvista.vtk_verbosity("off"), caught:
        if data != stored:
            (path := Path(folder) / path.name).write_bytes(data)
        try:
            with warnings.catch_warnings(action="ignore"), _without_logging():
                dataset = pyvista.read(path, force_ext=suffix)
        except Exception as error:
            raise ForestError(f"VTK cannot read it: {str(error).splitlines()[0]}") from error
    if caught.events:
        raise ForestError(f"VTK cannot read it: {caught.events[0].alert.strip()}")
    return _Content(dataset, _source(data, suffix, dataset.n_points), notes)


def _source(data: bytes, suffix: str, point_count: int) -> Doubling:
    """Return what a file's `data` tell of its doubled points."""
    counts = re.findall(rb"""<Piece\s[^>]*?NumberOfPoints\s*=\s*["']\s*(\d+)""", data)
    pieces, head = tuple(map(int, counts)) or (point_count,), data[:1024]
    if suffix in _SURFACES or b"by the deal.II library" in head:
        return Doubling(pieces, are_meant=False)
    return Doubling(pieces, are_meant=True if _OURS.search(head) else None)


@contextmanager
def _without_logging() -> Iterator[None]:
    """Keep pyvista from printing, through the root logger, the errors that are raised here."""
    root, drop = logging.getLogger(), logging.Filter("nothing")
    root.addFilter(drop)
    try:
        yield
    finally:
        root.removeFilter(drop)


def _as_vtk_takes_it(data: bytes, suffix: str) -> bytes:
    """Return `data` without the marks, line ends and encodings that VTK stumbles over."""
    if is_binary(data, suffix):
        return data
    text = plain_text(data)
    if suffix == ".stl":
        return re.sub(rb"(?im)^[ \t]*end[ \t]+(solid|loop|facet)", rb"end\1", text)
    if text.isascii() and without_mark(data) == data:
        return text
    return re.sub(rb'^(<\?xml[^>]*?) encoding="[^"]*"', rb"\1", decoded(text).encode())


def _read_pieces(path: Path, data: bytes) -> _Content:
    """Read the pieces that a .pvtu file lists, each as a file of its own, and join them."""
    import pyvista

    try:
        index = ElementTree.fromstring(_as_vtk_takes_it(data, ".pvtu"))
    except ElementTree.ParseError as error:
        raise ForestError(f"it is truncated or no VTK file: {error}") from error
    pieces = []
    for name in (piece.get("Source", "") for piece in index.iter("Piece")):
        try:
            data = (file := path.parent / name).read_bytes()
            pieces.append(_read_dataset(file, data, _true_suffix(file, data)))
        except (OSError, ForestError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise ForestError(f"its piece {name}: {cause}") from error
    filled = [piece for piece in pieces if piece.dataset.n_cells]
    joined = pyvista.MultiBlock([piece.dataset for piece in filled])
    if pieces:
        joined.GetFieldData().ShallowCopy(pieces[0].dataset.GetFieldData())
    sizes = tuple(size for piece in filled for size in piece.source.pieces)
    return _Content(joined, Doubling(sizes, filled[0].source.are_meant if filled else None), [])
