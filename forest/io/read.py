"""Reading a coarse mesh, in the format that the suffix and the file's first bytes name."""

from __future__ import annotations

import os
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from forest.coarse.mesh import CoarseMesh
from forest.io import formats
from forest.io.abaqus import read_abaqus
from forest.io.atomic import as_path
from forest.io.checkpoint import is_checkpoint
from forest.io.gmsh import read_gmsh
from forest.io.raw import RawMesh, to_coarse
from forest.io.text import plain_text
from forest.io.vtk import from_dataset, read_vtk
from forest.io.vtk.reader import SUFFIXES as VTK_SUFFIXES
from forest.io.xdmf import read_xdmf
from forest.support.memory import names_memory_errors
from schemes.support import ForestError

_Reader = Callable[[Path], RawMesh]

_READERS: dict[str, _Reader] = {
    ".msh": lambda path: read_gmsh(path.read_bytes()),
    ".inp": read_abaqus,
    **dict.fromkeys(VTK_SUFFIXES, read_vtk),
    **dict.fromkeys((".xdmf", ".xmf"), read_xdmf),
    **dict.fromkeys((".e", ".exo", ".ex2", ".ex2v2", ".exii", ".exodus"), formats.read_exodus),
    **dict.fromkeys((".g", ".gen"), formats.read_exodus),
    **dict.fromkeys((".med", ".rmed", ".mmed"), formats.read_med),
    ".cgns": formats.read_cgns,
    ".unv": formats.read_unv,
    ".su2": formats.read_su2,
    **dict.fromkeys((".vol", ".vol.gz"), formats.read_netgen),
    **dict.fromkeys((".bdf", ".nas", ".fem"), formats.read_nastran),
    **dict.fromkeys((".ucd", ".avs"), formats.read_ucd),
    ".mesh": formats.read_medit,
    **dict.fromkeys((".meshb", ".ugrid"), formats.read_through_meshio),
    ".off": formats.read_off,
}
#: Formats that share a suffix with another, or have any: how each starts, after any comments. A
#: name in place of a reader is that of a format that is not read.
_BY_CONTENT: tuple[tuple[bytes, _Reader | str], ...] = (
    (rb"CDF[\x01\x02\x05]", formats.read_exodus),
    (rb"MFEM ", formats.read_mfem),
    (rb"\(\d+ ", "an Ansys Fluent mesh"),
    (rb"ISM", "HOHQMesh's ISM format"),
    (rb"PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "a compressed file"),
    (rb"version https://git-lfs", "a Git LFS pointer"),
    (rb"(?i)<(!doctype )?html", "a web page"),
)
_BY_SUFFIX_AND_CONTENT: tuple[tuple[str, bytes, _Reader | str], ...] = (
    (".inp", rb"(\d+[ \t]+){4}\d+\s", formats.read_ucd),
    (".inp", rb"\x07", "AVS UCD in binary"),
    (".inp", rb"\d+[ \t]*\n\s*(data|geom)", "AVS UCD with several time steps"),
    (".msh", rb"(\d+[ \t]+){2}\d+[ \t]*\n", "a FreeFEM mesh"),
    (".msh", rb"(?i)mesh\s+(\S+\s+)?dimension", "a GiD mesh"),
    (".mesh", rb"(\d+[ \t]+){2}\d+[ \t]*\n", "HOHQMesh's ISM format"),
    (".mesh", rb"\d+[ \t]*\n", "Netgen's neutral format"),
)
_NOT_READ = {
    **dict.fromkeys((".step", ".stp", ".iges", ".igs", ".brep", ".geo"), "a shape without a mesh"),
    ".cas": "an Ansys Fluent case", ".cdb": "an Ansys archive", ".neu": "a Gambit neutral file",
    ".k": "an LS-DYNA deck", ".key": "an LS-DYNA deck", ".foam": "an OpenFOAM case",
    ".xda": "a libMesh file", ".xdr": "a libMesh file", ".mphtxt": "a COMSOL mesh",
    ".h5m": "a MOAB file", ".plt": "a Tecplot file", ".frd": "a CalculiX result",
    ".ele": "a TetGen or Triangle mesh", ".node": "a TetGen or Triangle mesh",
}  # fmt: skip
_ADVICE = {
    "a compressed file": "unpack it first",
    "a Git LFS pointer": "fetch the file itself with `git lfs pull`",
    "a web page": "download the raw file",
    "a shape without a mesh": "mesh it first, and give the shape to `snapped` or --geometry",
    "a CalculiX result": "give it to `read_fields` or --from, with the forest that it belongs to",
}
#: What a reader's arithmetic raises on data that break their format in ways that it does not test.
_SIGNS_OF_DAMAGE = (
    LookupError, ValueError, TypeError, OverflowError, SyntaxError, EOFError, struct.error,
    zlib.error,
)  # fmt: skip


@names_memory_errors
def read_mesh(source: Any) -> CoarseMesh:
    """Read a coarse mesh from a file or a pyvista dataset.

    Parameters
    ----------
    source : str, path or pyvista dataset
        A dataset, or a Gmsh, Abaqus, Exodus, VTK or other file. Its suffix names the format.

    Returns
    -------
    CoarseMesh
        A tree for each cell of the highest dimension, with the file's groups and cell arrays.
        Inverted cells are turned round. A warning names whatever is left out.

    Raises
    ------
    ForestError
        If the file cannot be read or is damaged, or its mesh cannot be refined.

    Examples
    --------
    >>> import pyvista
    >>> read_mesh(pyvista.ImageData(dimensions=(3, 3, 2)))
    <CoarseMesh of 4 hex>
    """
    if hasattr(source, "GetDataObjectType"):
        return to_coarse(from_dataset(source))
    if not isinstance(source, str | os.PathLike):
        raise ForestError(
            f"source must be a path or a pyvista dataset, not {type(source).__name__}"
        )
    with reading(as_path(source)) as raw:
        return to_coarse(raw)


@contextmanager
def reading(path: Path) -> Iterator[RawMesh]:
    """Yield what the file `path` holds. Errors in the `with` block name the file too."""
    with naming_errors(path):
        raw = _reader_for(path)(path)
    with naming_errors(path, signs=()):
        try:
            yield raw
        except ForestError as error:
            # That only its corners are read may be why a curved cell has no size.
            causes = [f" ({note})" for note in raw.warnings if note.endswith("corners")]
            raise ForestError(f"{error}{''.join(causes[:1])}") from error


@contextmanager
def naming_errors(
    path: Path, signs: tuple[type[Exception], ...] = _SIGNS_OF_DAMAGE
) -> Iterator[None]:
    """Let errors in the `with` block name the file `path`. The `signs` mean that it is damaged."""
    try:
        yield
    except OSError as error:
        raise ForestError(f"cannot read {path}: {error.strerror or error}") from error
    except ForestError as error:
        raise ForestError(f"cannot read {path}: {error}") from error
    except signs as error:
        raise ForestError(f"cannot read {path}: it is truncated or damaged ({error!r})") from error


def _reader_for(path: Path) -> _Reader:
    """Return the reader for the file `path`, or raise if there is none."""
    if (path / "constant" / "polyMesh").is_dir():
        raise ForestError(
            "it is an OpenFOAM case, which is not read as a mesh: give it to `read_fields` or "
            "--from, with the forest that it belongs to"
        )
    with path.open("rb") as file:
        if not (head := file.read(1 << 16)):
            raise ForestError("the file is empty")
    if is_checkpoint(path):
        raise ForestError("it is a checkpoint: open it with load")
    suffix = ".vol.gz" if path.name.lower().endswith(".vol.gz") else path.suffix.lower()
    head = re.sub(rb"\A(\s*#.*\n)*\s*", b"", plain_text(head))
    # A binary STL file starts with 80 bytes of anything.
    rules = [] if suffix == ".stl" else [*_BY_CONTENT]
    rules += [(start, kind) for each, start, kind in _BY_SUFFIX_AND_CONTENT if each == suffix]
    if suffix not in (".vol", ".vol.gz"):
        rules.append((rb"\x1f\x8b\x08", "a compressed file"))
    found = next((kind for start, kind in rules if re.match(start, head)), None)
    found = found or _READERS.get(suffix) or _NOT_READ.get(suffix)
    if isinstance(found, str):
        advice = _ADVICE.get(found, "Gmsh's .msh is the safest format")
        raise ForestError(f"it is {found}, which is not read as a mesh: {advice}")
    if found is None:
        raise ForestError(f"the suffix must be one of {', '.join(_READERS)}")
    return found
