"""Writing a mesh, and fields on it, into a case folder."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from forest.io.atomic import check_writable, merging, recover_output
from forest.io.text import whole_number_buffer
from forest.solvers.openfoam.fields import FieldFiles
from forest.solvers.openfoam.poly_mesh import Patch, PolyMesh
from forest.solvers.openfoam.reader import patch_entries
from forest.solvers.openfoam.syntax import Parts, dictionary, header, list_parts, listed
from forest.support.warn import warn
from schemes.support import Array, ForestError, with_heads

#: The types that a user can give a patch.
PATCH_TYPES = ("patch", "wall", "empty", "symmetry", "symmetryPlane", "wedge")
_SCHEMES = "ddt", "grad", "div", "laplacian", "interpolation", "snGrad"
#: The least that OpenFOAM's tools need to run in a new folder.
_SYSTEM = {
    "controlDict": "startFrom latestTime;\nstopAt endTime;\nendTime 1;\ndeltaT 1;\n"
    "writeControl timeStep;\nwriteInterval 1;\n",
    "fvSchemes": "".join(f"{kind}Schemes {{}}\n" for kind in _SCHEMES),
    "fvSolution": "",
}


def write_case(
    mesh: PolyMesh,
    case: Path,
    fields: dict[str, Array],
    patch_types: Mapping[str, str],
    time: float,
    binary: bool,
) -> None:
    """Replace the mesh in the folder `case`, and the values of `fields` at `time`, together."""
    if len(mesh.faces.points) >= 2**31:
        raise ForestError("so many faces do not fit OpenFOAM's labels of 32 bits")
    recover_output(case)
    former = _former_types(case)
    for patch in mesh.patches:
        kind = patch.entries["type"]
        if patch.name in patch_types and kind != "patch":
            raise ForestError(f"the patch {patch.name!r} must keep its type {kind}")
        if kind == "patch":
            patch.entries["type"] = patch_types.get(patch.name, former.get(patch.name, "patch"))
    _check_thickness(mesh)
    if case.exists() and not case.is_dir():
        raise ForestError(f"cannot write {case}: it is a file, but a case is a folder")
    if not case.is_dir():
        check_writable(case)
    try:
        missing = [name for name in _SYSTEM if not (case / "system" / name).exists()]
        files = {Path("system", n): header("dictionary", n) + _SYSTEM[n].encode() for n in missing}
        at_time = FieldFiles(mesh, case, time, binary)
        for name, values in fields.items():
            files[Path(at_time.folder, name)] = at_time.content(name, values)
        _land(case, _mesh_files(mesh, binary), files)
    except OSError as error:
        raise ForestError(f"cannot write {case}: {error.strerror or error}") from error
    at_time.warn_of_stale(set(fields), mesh.cell_count)
    if others := sorted({path.parent.name for path in case.glob("*/polyMesh")} - {"constant"}):
        warn(f"OpenFOAM prefers the other meshes in the case's time folders {', '.join(others)}")


def _check_thickness(mesh: PolyMesh) -> None:
    """Raise unless all cells lie between any empty or wedge patches. Solvers do not check that."""
    for kind in "empty", "wedge":
        if patches := [patch for patch in mesh.patches if patch.entries["type"] == kind]:
            cells = np.concatenate([patch.cells for patch in patches])
            counts = np.bincount(cells, minlength=mesh.cell_count)
            if counts.min() >= 2:
                continue
            names = ", ".join(repr(patch.name) for patch in patches)
            advice = (
                f"give the opposite side the type {kind} too"
                if len(patches) == 1 and counts.min() == 1 and _is_one_sided(mesh, patches[0])
                else "refining a solid halves its thickness too, unless it is layered. Use "
                "--layered or a layered scheme, or give them the type symmetry"
            )
            raise ForestError(
                f"the {kind} patches {names} need a mesh that is one cell thick between them: "
                f"{advice}"
            )


def _is_one_sided(mesh: PolyMesh, patch: Patch) -> bool:
    """Say whether the other patches have a face of every cell, as an opposite side would."""
    cells = [other.cells for other in mesh.patches if other is not patch]
    return bool(cells) and len(np.unique(np.concatenate(cells))) == mesh.cell_count


def _former_types(case: Path) -> dict[str, str]:
    """Return the types that the patches have so far, which their boundary conditions rely on."""
    with suppress(OSError, ValueError):
        patches = patch_entries(case / "constant" / "polyMesh")
        types = {name: entries.get("type", "") for name, entries in patches.items()}
        return {name: kind for name, kind in types.items() if kind in PATCH_TYPES}
    return {}


def _land(case: Path, mesh_files: Iterator[tuple[str, Parts]], files: dict[Path, bytes]) -> None:
    """Write the polyMesh and the other `files` aside, and have them land in `case`."""
    mesh = Path("constant", "polyMesh")
    compressed = [Path(f"{path}.gz") for path in files if (case / f"{path}.gz").exists()]
    with merging(case, [mesh], compressed) as new:
        (new / mesh).mkdir(parents=True)
        for name, parts in mesh_files:
            with (new / mesh / name).open("wb") as file:
                file.writelines(parts)
        for kept in (case / mesh).glob("*Dict*"):  # older versions keep blockMeshDict there
            shutil.copy2(kept, new / mesh)
        for path, data in files.items():
            (new / path).parent.mkdir(exist_ok=True)
            (new / path).write_bytes(data)


def _mesh_files(mesh: PolyMesh, binary: bool) -> Iterator[tuple[str, Parts]]:
    """Yield the name and the content of each file of a polyMesh."""
    faces, cells = mesh.faces, mesh.cell_count
    note = f"nPoints:{len(mesh.points)} nCells:{cells} nFaces:{len(mesh.owners)}"
    note += f" nInternalFaces:{len(mesh.neighbours)}"
    yield "points", [header("vectorField", "points", binary), *list_parts(mesh.points, binary)]
    if binary:
        lists = *list_parts(faces.offsets, True), *list_parts(faces.points, True)
        yield "faces", [header("faceCompactList", "faces", True), *lists]
    else:
        starts = faces.offsets + np.arange(len(faces.offsets))
        endings = np.full(starts[-1], b" ", "S2")
        endings[starts[:-1]], endings[starts[1:] - 1] = b"(", b")\n"
        text = whole_number_buffer(with_heads(faces.points, faces.offsets, faces.sizes), endings)
        yield "faces", [header("faceList", "faces"), b"%d\n(\n" % len(mesh.owners), text, b")\n"]
    for name, values in ("owner", mesh.owners), ("neighbour", mesh.neighbours):
        yield name, [header("labelList", name, binary, note), *list_parts(values, binary)]

    patches, start = [], len(mesh.neighbours)
    for patch in mesh.patches:
        extent = {"nFaces": str(len(patch.cells)), "startFace": str(start)}
        patches.append(dictionary(patch.name, patch.entries | extent))
        start += len(patch.cells)
    cell_zones, face_zones = [], []
    for name, members in mesh.cell_zones():
        labels = f"List<label> {listed(members).decode()}"
        cell_zones.append(dictionary(name, {"type": "cellZone", "cellLabels": labels}))
    for name, members, flips in mesh.face_zones():
        entries = {"type": "faceZone", "faceLabels": f"List<label> {listed(members).decode()}"}
        entries["flipMap"] = f"List<bool> {listed(flips).decode()}"
        face_zones.append(dictionary(name, entries))
    for name, parts in ("boundary", patches), ("cellZones", cell_zones), ("faceZones", face_zones):
        if parts:
            kind = "polyBoundaryMesh" if name == "boundary" else "regIOobject"
            yield name, [header(kind, name), f"{len(parts)}\n(\n{''.join(parts)})\n".encode()]
