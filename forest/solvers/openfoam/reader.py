"""Reading the fields of a time folder, and enough of their mesh to tell its cells apart."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from forest.io.lines import record_starts
from forest.io.steps import Step, Wanted, check_single, chosen_step
from forest.solvers.openfoam.polygons import Polygons
from forest.solvers.openfoam.syntax import FoamFile
from forest.support.warn import warn
from schemes.support import Array, ForestError, offsets_of


def read_time(folder: Path, step: Wanted) -> tuple[Array, Array, dict[str, Array]]:
    """Return the points, `cell_marks` and cell fields of a time `folder`, or of a case's `step`."""
    folder = time_folder(folder, step)
    case = folder.resolve().parent
    times = time_folders(case)
    now = next((t for t, path in times.items() if path.name == folder.resolve().name), -np.inf)
    earlier = [times[time] for time in sorted(times, reverse=True) if time <= now]
    meshes = [path / "polyMesh" for path in (*earlier, case / "constant")]
    if (mesh := next((path for path in meshes if any(path.glob("owner*"))), None)) is None:
        raise ForestError("it is no time folder of an OpenFOAM case: constant/polyMesh is missing")
    (points, marks), fields = _read_marks(mesh), {}
    for path in sorted(path for path in folder.iterdir() if path.is_file()):
        file = FoamFile(path.with_name(path.name.removesuffix(".gz")))
        if re.fullmatch(r"vol\w+Field", file.kind):
            values = file.inner_values()[0]
            if values.shape[0] == 1 and np.isnan(values).all():
                warn(f"the field {file.name!r} is left out, since only OpenFOAM can evaluate it")
                continue
            if len(values) not in (1, len(marks)):
                raise ForestError(
                    f"{file.name} has {len(values):,} values for the case's {len(marks):,} cells"
                )
            fields[file.name] = np.broadcast_to(values, (len(marks), values.shape[1]))
    return points, marks, fields


def cell_marks(points: Array, faces: Polygons, owners: Array, neighbours: Array) -> Array:
    """Return a point in each cell that does not depend on any numbering: the mean of its faces."""
    centres, cells = faces.centres(points), np.append(owners, neighbours)
    centres = np.vstack([centres, centres[: len(neighbours)]])
    sums = np.column_stack([np.bincount(cells, column) for column in centres.T])
    return sums / np.bincount(cells)[:, None]


def time_folder(folder: Path, step: Wanted = None) -> Path:
    """Return `folder` or, if it is a case, the time folder of a `step`, by default the latest."""
    if not (folder / "constant").is_dir():
        check_single(step)
        return folder
    times = time_folders(folder)
    pieces = [piece for piece in folder.glob("processor*") if piece.is_dir()]
    latest = max((time for piece in pieces for time in time_folders(piece)), default=-np.inf)
    if step in (None, -1) and latest > max(times, default=-np.inf):
        raise ForestError(f"its time {latest:.12g} is decomposed: run reconstructPar -latestTime")
    if not times:
        raise ForestError("the case has no time folder")
    return times[sorted(times)[chosen_step([Step(time) for time in sorted(times)], step)]]


def time_folders(case: Path) -> dict[float, Path]:
    """Return the time folders of a `case`, by their times."""
    times: dict[float, Path] = {}
    for path in (entry for entry in case.iterdir() if entry.is_dir()):
        with suppress(ValueError):
            times[float(path.name)] = path
    return times


def patch_entries(mesh: Path) -> dict[str, dict[str, str]]:
    """Return the entries of each patch in the polyMesh folder `mesh`."""
    file = FoamFile(mesh / "boundary")
    patches = re.findall(r"([^\s()]+)\s*\{(.*?)\}", file.data[file.start :].decode(), re.DOTALL)
    return {name: dict(re.findall(r"(\w+)\s+([^;]*);", text)) for name, text in patches}


def patch_centres(mesh: Path) -> dict[str, Array]:
    """Return the centres of each patch's faces in the polyMesh folder `mesh`."""
    points, faces = _read_faces(mesh)
    centres = faces.centres(points)
    return {
        name: centres[int(entries.get("startFace", 0)) :][: int(entries.get("nFaces", 0))]
        for name, entries in patch_entries(mesh).items()
    }


def _read_marks(mesh: Path) -> tuple[Array, Array]:
    files = FoamFile(mesh / "owner"), FoamFile(mesh / "neighbour")
    cells = (file.numbers(file.start, "label")[0].ravel().astype(np.int64) for file in files)
    points, faces = _read_faces(mesh)
    return points, cell_marks(points, faces, *cells)


def _read_faces(mesh: Path) -> tuple[Array, Polygons]:
    """Return the points and the faces in the polyMesh folder `mesh`."""
    points, faces = FoamFile(mesh / "points"), FoamFile(mesh / "faces")
    if faces.kind == "faceCompactList":
        offsets, end = faces.numbers(faces.start, "label")
        polygons = Polygons(faces.numbers(end, "label")[0].ravel(), offsets.ravel())
    else:
        start = faces.place_of(b"(", faces.start) + 1
        values = faces.parsed(start, faces.closing(start)).astype(np.int64)
        sizes = np.arange(values.max(initial=0) + 1) + 1
        starts, _ = record_starts(values, sizes, 0, -1, len(values))
        polygons = Polygons(np.delete(values, starts), offsets_of(values[starts]))
    return points.numbers(points.start, "scalar", 3)[0].astype(float), polygons
