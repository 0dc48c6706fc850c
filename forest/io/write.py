"""Writing a forest's cells, in the format that the suffix names."""

from collections.abc import Callable
from pathlib import Path

from forest.core.forest import Forest
from forest.io.atomic import PathLike, as_path, check_writable
from forest.io.vtu import write_pvtu, write_vtu
from forest.mesh.export import Export, Fields
from forest.parallel import collective
from schemes.errors import ForestError

_WRITERS: dict[str, Callable[[Export, Path], None]] = {".vtu": write_vtu, ".pvtu": write_pvtu}


@collective("path", "simplices")
def write(
    grid: Forest, path: PathLike, fields: Fields | None = None, *, simplices: bool = False
) -> None:
    """Write the cells, with `fields` as in `to_pyvista`, to a .vtu or .pvtu file. Collective.

    With `simplices`, a conforming forest is written as triangles or tetrahedra alone.
    If anything fails, a file that was there before is left as it was.
    """
    path = output_path(path)
    mesh = Export(grid, fields, simplices)
    mesh.agree_on_fields()
    _WRITERS[path.suffix.lower()](mesh, path)


def output_path(path: PathLike) -> Path:
    """The path, if `write` knows its suffix and can create it."""
    path = as_path(path)
    if path.suffix.lower() not in _WRITERS:
        raise ForestError(f"cannot write {path}: the suffix must be {' or '.join(_WRITERS)}")
    check_writable(path)
    return path
