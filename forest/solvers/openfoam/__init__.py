"""OpenFOAM, which reads and writes a case folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from forest import CoarseMesh, Forest
from forest.io import Format, Needs, Option, Solver, WrittenMesh
from forest.io.fitting import UNTAGGED, fitted
from forest.io.results.places import Rounding, matched_marks
from forest.io.specs import BINARY, TIME, Pairs
from forest.io.steps import Wanted
from forest.mesh.export import is_affine
from forest.solvers.openfoam.orientation import warn_of_inward_faces
from forest.solvers.openfoam.poly_mesh import PolyMesh
from forest.solvers.openfoam.reader import cell_marks, read_time, time_folder
from forest.solvers.openfoam.writer import PATCH_TYPES, write_case
from forest.support.arguments import one_of
from forest.support.warn import warn
from schemes.support import Array, ForestError

_PatchTypes = Mapping[str | int, str]


def _write(
    mesh: WrittenMesh,
    case: Path,
    patch_types: _PatchTypes | None = None,
    time: float = 0,
    binary: bool = False,
) -> None:
    """Replace the mesh in the folder `case`, and the values of its fields at `time`."""
    if mesh.simplices:
        raise ForestError("OpenFOAM takes no simplices")
    coarse, taken = mesh.grid.coarse, set[str]()
    types = {
        coarse.tag_names.get(number, UNTAGGED): kind
        for tag, kind in (patch_types or {}).items()
        for number in _numbers_of(tag, mesh.original)
    }
    # An array that only repeats the regions is kept by the zones.
    arrays = [n for n, array in coarse.fields.items() if not np.array_equal(array, coarse.regions)]
    if lost := ", ".join(repr(name) for name in arrays if name not in mesh.grid_fields):
        warn(f"the mesh's arrays {lost} are left out, unless you pass them as fields")
    fields = {fitted(_SOLVER, name, taken): values for name, values in mesh.grid_fields.items()}
    poly_mesh = PolyMesh(mesh.grid, warns=True)
    write_case(poly_mesh, case, fields, types, time, binary)
    if not is_affine(mesh.grid):
        warn_of_inward_faces(poly_mesh)


def _numbers_of(tag: str | int, coarse: CoarseMesh) -> list[int]:
    """Return the tags of this name or, failing that, of this number. 0 stands for the rest."""
    tags = [group for group in coarse.groups if group.kind == "tag"]
    named = [group.number for group in tags if group.name == tag]
    found = named or [group.number for group in tags if str(group.number) == str(tag)]
    if not found and str(tag) not in ("0", UNTAGGED):
        known = ", ".join(repr(group.name or group.number) for group in tags) or "none"
        raise ForestError(f"there is no face tag {tag!r}: the mesh has {known}")
    return found or [0]


def _patch_types(given: Any) -> _PatchTypes:
    if not isinstance(given, Mapping):
        raise ForestError('patch_types must map face tags to types, as in {"hull": "wall"}')
    return {t: one_of(kind, PATCH_TYPES, f"the type of patch {t!r}") for t, kind in given.items()}


def _read_result(folder: Path, grid: Forest, step: Wanted) -> dict[str, Array]:
    """Return the cell fields of a case or a time `folder`, in the order of the forest's cells."""
    (points, theirs, fields), mesh = read_time(folder, step), PolyMesh(grid, warns=False)
    ours, axes = cell_marks(mesh.points, mesh.faces, mesh.owners, mesh.neighbours), grid.coarse.dim
    rounding = Rounding(points, mesh.points)
    found = matched_marks(ours[:, :axes], theirs[:, :axes], grid.diameters, rounding)
    return {name: values[found] for name, values in fields.items()}


def _time_of(result: Path, step: Wanted, case: Path) -> dict[str, Any]:
    """Return the time of a `result`, if that is of this `case`, so that the run goes on there."""
    if result.is_dir() and (folder := time_folder(result, step).resolve()).parent == case.resolve():
        return {"time": float(folder.name)}
    return {}


def _is_case(path: Path, _: bytes) -> bool:
    folders = (path, path.resolve().parent) if path.is_dir() else ()
    return any((folder / name).is_dir() for folder in folders for name in ("constant", "system"))


_TYPES = Option(
    "patch_types", _patch_types, "--patch-type",
    {"action": Pairs, "metavar": "TAG=TYPE", "help": "for OpenFOAM, such as hull=wall"},
)  # fmt: skip
_CASE = Format(
    "OpenFOAM",
    (),
    write=_write,
    read_result=_read_result,
    recognises=_is_case,
    holds=("regions", "face_tags", "periodic", "fields"),
    options=(_TYPES, TIME, BINARY),
    options_after=_time_of,
    collective=True,
)
_NEEDS = Needs(
    (1, 1, 1), takes_hanging=True, takes_overlaps=True, fills_groups=False, for_seams=None,
    forbidden=r"[^A-Za-z0-9_.:-]", start="[A-Za-z]", unique_names=True,
)  # fmt: skip
_SOLVER = Solver("openfoam", "OpenFOAM", (_CASE,), _NEEDS, _CASE)
SOLVERS = [_SOLVER]
