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
from forest.io.atomic import as_path
from forest.io.cad import is_cad, read_cad
from forest.io.checkpoint import is_checkpoint
from forest.io.datasets import from_dataset
from forest.io.raw import RawMesh, to_coarse
from forest.io.raw.mesh import checked_raw
from forest.io.registry import BUILT_IN, registry, suffixes_of, with_suffix
from forest.io.specs import Format
from forest.io.text import plain_text
from forest.support.arguments import non_negative
from forest.support.memory import names_memory_errors
from forest.support.warn import warn
from schemes.support import ForestError

#: How the formats start that are not read, after any comments: with any suffix, or with one.
_BY_CONTENT = (
    (rb"\(\d+ ", "an Ansys Fluent mesh"),
    (rb"ISM", "HOHQMesh's ISM format"),
    (rb"\x1f\x8b\x08|PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "a compressed file"),
    (rb"version https://git-lfs", "a Git LFS pointer"),
    (rb"(?i)<(!doctype )?html", "a web page"),
)
_BY_SUFFIX_AND_CONTENT = (
    (".inp", rb"\x07", "AVS UCD in binary"),
    (".inp", rb"\d+[ \t]*\n\s*(data|geom)", "AVS UCD with several time steps"),
    (".msh", rb"(\d+[ \t]+){2}\d+[ \t]*\n", "a FreeFEM mesh"),
    (".msh", rb"(?i)mesh\s+(\S+\s+)?dimension", "a GiD mesh"),
    (".mesh", rb"(\d+[ \t]+){2}\d+[ \t]*\n", "HOHQMesh's ISM format"),
    (".mesh", rb"\d+[ \t]*\n", "Netgen's neutral format"),
)
_NOT_READ = {
    ".geo": "a script for Gmsh",
    ".cas": "an Ansys Fluent case", ".cdb": "an Ansys archive", ".neu": "a Gambit neutral file",
    ".k": "an LS-DYNA deck", ".key": "an LS-DYNA deck", ".foam": "an OpenFOAM case",
    ".xda": "a libMesh file", ".xdr": "a libMesh file", ".mphtxt": "a COMSOL mesh",
    ".h5m": "a MOAB file", ".plt": "a Tecplot file",
    ".ele": "a TetGen or Triangle mesh", ".node": "a TetGen or Triangle mesh",
}  # fmt: skip
_ADVICE = {
    "a compressed file": "unpack it first",
    "a Git LFS pointer": "fetch the file itself with `git lfs pull`",
    "a web page": "download the raw file",
    "a script for Gmsh": "run `gmsh -3` on it first",
}
_FOR_RESULTS = "give it to `read_fields` or --from, with the forest that it belongs to"
#: What a reader's arithmetic raises on data that break their format in ways that it does not test.
_SIGNS_OF_DAMAGE = (
    LookupError, ValueError, TypeError, OverflowError, SyntaxError, EOFError, struct.error,
    zlib.error, StopIteration,
)  # fmt: skip


@names_memory_errors
def read_mesh(source: Any, size: float | None = None) -> CoarseMesh:
    """Read a coarse mesh from a file or a pyvista dataset.

    Parameters
    ----------
    source : str, path or pyvista dataset
        A dataset, or a Gmsh, Abaqus, Exodus, VTK or other file. Its suffix names the format.
        A STEP, BREP or IGES file is meshed by Gmsh, snapped, mended and tuned. Its faces are tagged
        "face_1" and so on, and its solids are the regions "solid_1" and so on.
    size : float, optional
        For a CAD file, the length of the longest edges. By default it is a tenth of the part's
        diagonal. Edges are shorter where the part is curved or narrow.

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
    if isinstance(source, str | os.PathLike) and is_cad(path := as_path(source)):
        if size is not None and not non_negative(size, "size"):
            raise ForestError("size must be above 0")
        with naming_errors(path):
            head_of(path)
        return read_cad(path, size and float(size))
    if size is not None:
        raise ForestError("size (--size) is for a CAD file: a mesh has its own cells")
    if hasattr(source, "GetDataObjectType"):
        return to_coarse(from_dataset(source))
    if not isinstance(source, str | os.PathLike):
        given = type(source).__name__
        raise ForestError(f"source must be a path or a pyvista dataset, not {given}")
    with reading(as_path(source)) as raw:
        return to_coarse(raw)


@contextmanager
def reading(path: Path) -> Iterator[RawMesh]:
    """Yield what the file `path` holds. Errors in the `with` block name the file too."""
    with naming_errors(path):
        raw = checked_raw(_reader_for(path)(path))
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


def _reader_for(path: Path) -> Callable[[Path], RawMesh]:
    """Return the reader for the file `path`, or raise if there is none."""
    readers = [kind for kind in registry().formats.values() if kind.read]
    results = [kind for kind in registry().results() if not kind.read]
    if path.is_dir() and (found := format_of(path, results)):
        raise _not_read(f"a result ({found.name})", _FOR_RESULTS)
    if not (head := head_of(path)) and not path.stat().st_size:
        raise ForestError("the file is empty")
    if is_checkpoint(path):
        raise ForestError("it is a checkpoint: open it with load")
    suffix = path.suffix.lower()
    rules = [*_BY_CONTENT, *(rule[1:] for rule in _BY_SUFFIX_AND_CONTENT if rule[0] == suffix)]
    foreign = next((name for start, name in rules if re.match(start, head)), None)
    # A plugin's format may well be a zip archive, say.
    origins = {registry().origins[Format, kind.name] for kind in with_suffix(readers, path)}
    by_suffix = not foreign or bool(origins and BUILT_IN not in origins)
    if (found := format_of(path, readers, by_suffix)) and found.read:
        return found.read
    if foreign := foreign or _NOT_READ.get(suffix):
        raise _not_read(foreign, _ADVICE.get(foreign, "Gmsh's .msh is the safest format"))
    if found := format_of(path, results):
        raise _not_read(f"a result ({found.name})", _FOR_RESULTS)
    raise ForestError(f"the suffix must be one of {', '.join(suffixes_of(readers))}")


def format_of(path: Path, known: list[Format], by_suffix: bool = True) -> Format | None:
    """Return the one of the `known` formats that recognises `path`, or else that has its suffix."""
    owners, head = with_suffix(known, path), b"" if path.is_dir() else head_of(path)
    for kind in *owners, *known:
        try:
            if kind.recognises and kind.recognises(path, head):
                return kind
        except Exception as error:
            warn(f"the format {kind.name!r} is skipped, since it fails to judge a file: {error!r}")
    owners.sort(key=lambda kind: kind.recognises is not None)
    return owners[0] if owners and by_suffix else None


def head_of(path: Path) -> bytes:
    """Return the first bytes of a file, after any comments."""
    with path.open("rb") as file:
        return re.sub(rb"\A(\s*#.*\n)*\s*", b"", plain_text(file.read(1 << 16)))


def _not_read(what: str, advice: str) -> ForestError:
    return ForestError(f"it is {what}, which is not read as a mesh: {advice}")
