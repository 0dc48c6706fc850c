"""A STEP, BREP or IGES file as a coarse mesh: meshed by Gmsh, snapped, mended and tuned."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from forest.coarse.mesh import CoarseMesh, mesh_of
from forest.coarse.surfaces import mesher
from forest.coarse.surfaces.cad import FORMATS, cad_model
from forest.coarse.surfaces.mesher import Attempt
from forest.coarse.verdict import WORTH_SAYING, warn_of_misses
from forest.io.raw import RawMesh, to_coarse
from forest.support.warn import point_text, warn
from schemes.support import Array, ForestError

#: Sizes by curvature, which the first attempt has in common with most others.
_BY_CURVATURE: dict[str, float] = {"MinimumCirclePoints": 12, "MeshSizeFromCurvature": 10}
#: Gmsh's options, whether the part is healed, and a factor on the size, in the order of trying.
_ATTEMPTS: tuple[tuple[dict[str, float], bool, float], ...] = (
    (_BY_CURVATURE, False, 1),
    ({"MinimumCirclePoints": 16, "MinimumCurvePoints": 5}, False, 1),
    (_BY_CURVATURE | {"Algorithm": 1, "MeshSizeFromCurvature": 14}, False, 0.7),
    ({}, False, 1),
    (_BY_CURVATURE, True, 1),
    ({"Algorithm": 1, "MinimumCirclePoints": 24, "MinimumCurvePoints": 7}, True, 0.3),
)
#: If a mesh misses the part, one more is tried, unless it has so many cells that this is slow.
_MOST_SNAPPED, _LARGE = 2, 10_000
#: Gmsh may never end on a bad face. This is what it gets for the default size.
_SECONDS = 120


def is_cad(path: Path) -> bool:
    """Say whether `path` has the suffix of a CAD file."""
    return path.suffix.lower() in FORMATS


def read_cad(path: Path, size: float | None) -> CoarseMesh:
    """Mesh the CAD file `path` with edges of at most about `size`."""
    failures: list[str] = []
    found: list[tuple[float, CoarseMesh, int]] = []
    for attempt, seconds in _attempts(path, size):
        try:
            arrays = _meshed(attempt, seconds)
            records = to_coarse(_raw(arrays)).internal.snapped(attempt, None, mend=True)
        except ForestError as error:
            failures.append(str(error))
            continue
        if "simplices_3" in arrays:
            records = replace(
                records, source=replace(records.source, face_kinds=arrays["kinds"].tolist())
            )
        assert records.source.misses is not None
        miss = records.source.misses.max() / np.linalg.norm(np.ptp(arrays["points"], axis=0))
        found.append((miss, mesh_of(records), int(arrays["loose"])))
        if miss <= WORTH_SAYING or len(found) == _MOST_SNAPPED or len(records.topology) > _LARGE:
            break
    if not found:
        reason = next((reason for reason in failures if " at face" in reason), failures[0])
        raise ForestError(
            f"cannot mesh {path} in any of {len(failures)} ways: {reason}. Repair the part there, "
            "or try another size (--size)"
        )
    _, coarse, loose = min(found, key=lambda each: each[0])
    if loose:
        warn(f"left out: {loose:,} faces of {path} that belong to no solid")
    warn_of_misses(coarse.internal, "a smaller size (--size)")
    return coarse.tuned()


def _attempts(path: Path, size: float | None) -> Iterator[tuple[Attempt, float]]:
    """Yield the ways to mesh a file, each with the time that it may take."""
    # Opening it here names a damaged file or a missing kernel at once.
    with cad_model(path) as model:
        boxes = np.vstack([patch.box for patch in model.surfaces or model.curves])
    diagonal = float(np.linalg.norm(np.ptp(boxes, axis=0)))
    # A regular tetrahedron has an eighth of its edge's cube.
    cells = 8 * (model.volume or 0) / (size or diagonal) ** 3
    if cells > 1e8:
        raise ForestError(f"a size of {size:g} would cut {path} into some {cells:.0g} cells")
    for options, heals, scale in _ATTEMPTS:
        attempt = Attempt(str(path), FORMATS[path.suffix.lower()], size, options, heals, scale)
        yield attempt, _SECONDS + cells / scale**3 / 1000


def _meshed(attempt: Attempt, seconds: float) -> dict[str, Array]:
    """Run Gmsh in another process, and return the arrays of `mesher.mesh`."""
    with TemporaryDirectory() as folder:
        result = Path(folder, "mesh.npz")
        command = [sys.executable, "-P", mesher.__file__, json.dumps(attempt), str(result)]
        try:
            ended = subprocess.run(command, capture_output=True, timeout=seconds)
        except subprocess.TimeoutExpired:
            raise ForestError(f"Gmsh did not end within {seconds:.0f} s") from None
        if ended.returncode or not result.exists():
            raise ForestError(f"Gmsh crashed with status {ended.returncode}")
        with np.load(result) as stored:
            arrays = dict(stored)
    if "failure" not in arrays:
        return arrays
    faces = " and ".join(f"face_{number}" for number in arrays["faces"].tolist())
    place = f" at {faces}, near {point_text(arrays['point'])}" if faces else ""
    raise ForestError(f"Gmsh fails{place} ({' '.join(str(arrays['failure']).split())})")


def _raw(arrays: dict[str, Array]) -> RawMesh:
    """Return Gmsh's mesh with a group for each face and each solid."""
    raw = RawMesh(arrays["points"])
    for dim, (shape, word) in enumerate([("line", ""), ("tri", "face"), ("tet", "solid")], 1):
        if (rows := arrays.get(f"simplices_{dim}")) is None:
            break
        raw.numbered += [rows] * (dim < 3)
        if word or "simplices_2" not in arrays:
            names = {n: f"{word or 'edge'}_{n}" for n in np.unique(rows[:, -1]).tolist()}
            raw.label_by(rows[:, -1], raw.add(shape, rows[:, :-1]), names)
    return raw
