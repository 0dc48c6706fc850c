"""A forest and its fields as a case: what OpenFOAM takes of them, and what it cannot."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from forest.coarse import CoarseMesh
from forest.coarse.groups import KINDS, TAG
from forest.core.forest import Forest
from forest.io.openfoam.orientation import warn_of_inward_faces
from forest.io.openfoam.poly_mesh import PolyMesh
from forest.io.openfoam.writer import PATCH_TYPES, write_case
from forest.io.solvers.labels import UNTAGGED, fitted
from forest.io.solvers.needs import SOLVERS
from forest.support.arguments import one_of
from forest.support.warn import warn
from schemes.support import Array, ForestError

PatchTypes = Mapping[str | int, str]


def write_foam(
    grid: Forest,
    case: Path,
    labels: CoarseMesh,
    fields: dict[str, Array],
    patch_types: PatchTypes | None,
    time: float,
    binary: bool,
) -> None:
    """Write the serial forest `grid`, with the groups of `labels`, into the folder `case`."""
    if not isinstance(patch_types, Mapping | None):
        raise ForestError('patch_types must map face tags to types, as in {"hull": "wall"}')
    groups, types = grid.coarse.internal.groups, {}
    for tag, own in (patch_types or {}).items():
        is_the_rest = tag == UNTAGGED and not groups.find(tag, TAG)
        for number in groups.resolve(0 if is_the_rest else tag, TAG, "face tag"):
            name = labels.tag_names.get(number, UNTAGGED)
            types[name] = one_of(own, PATCH_TYPES, f"the type of patch {tag!r}")
    _warn_of_losses(grid.coarse, fields)
    taken: set[str] = set()
    fields = {fitted(SOLVERS["openfoam"], name, taken): values for name, values in fields.items()}
    mesh = PolyMesh(grid, labels)
    write_case(mesh, case, fields, types, time, binary)
    if not grid.coarse.internal.shape.is_affine:  # there every cell is convex
        warn_of_inward_faces(mesh)


def _warn_of_losses(coarse: CoarseMesh, fields: dict[str, Array]) -> None:
    if lost := [
        KINDS[kind] for kind in range(TAG + 1, len(KINDS)) if coarse.internal.groups.numbers(kind)
    ]:
        warn(f"OpenFOAM has no place for the groups of {' and '.join(lost)}")
    # An array that only repeats the regions is kept by the zones.
    own = (name for name, own in coarse.fields.items() if not np.array_equal(own, coarse.regions))
    if lost := [repr(name) for name in own if name not in fields]:
        warn(f"the mesh's arrays {', '.join(lost)} are left out, unless you pass them as fields")
