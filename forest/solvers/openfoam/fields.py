"""The files of cell fields. One that the case has already keeps its boundary conditions."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from forest.solvers.openfoam.poly_mesh import PolyMesh
from forest.solvers.openfoam.reader import patch_centres, time_folders
from forest.solvers.openfoam.syntax import KINDS, TYPES, FoamFile, dictionary, header, listed
from forest.support.warn import warn
from schemes.support import Array, ForestError

_BY_FACE = re.compile(rb"nonuniform\s+List<(\w+)>")
_WIDTHS = {name.encode(): width for width, name in TYPES.items()}


class FieldFiles:
    """The fields on `mesh` at `time` in the folder `case`, which still has its former mesh."""

    def __init__(self, mesh: PolyMesh, case: Path, time: float, binary: bool) -> None:
        self._mesh, self._case, self._time, self._binary = mesh, case, time, binary
        self._times = time_folders(case) if case.is_dir() else {}
        self.folder = self._times[time].name if time in self._times else f"{time:.12g}"

    def content(self, name: str, values: Array) -> bytes:
        """Return the file of a field. All but its values is as in its latest file up to now."""
        values = values.reshape(len(values), -1).astype(float)
        values = np.pad(values, [(0, 0), (0, 1)]) if values.shape[1] == 2 else values
        if (width := values.shape[1]) not in TYPES:
            raise ForestError(f"field {name!r} has {width} components: OpenFOAM takes 1, 3, 6 or 9")
        kind = KINDS[width]
        earlier = (self._times[t] / name for t in sorted(self._times)[::-1] if t <= self._time)
        if (path := next(filter(_exists, earlier), None)) is None:
            head = header(kind, name, self._binary) + b"dimensions [0 0 0 0 0 0 0];\n\n"
            inner = _inner_entry(values, self._binary)
            return head + inner + f"\n\nboundaryField\n{{\n{self._free_sides()}}}\n".encode()
        old = FoamFile(path)
        if old.kind != kind:
            found = old.kind or "stranger"
            raise ForestError(f"field {name!r} is a {kind}, but {path} is a {found}")
        _, start, end = old.inner_values()
        # Conditions often take their value from the cells' one, which is now a list.
        former = re.sub(rb"^\s*internalField\s+|;$", b"", old.data[start:end])
        rest = b"".join(self._on_new_faces(old, end)).replace(b"$internalField", former)
        return old.data[:start] + _inner_entry(values, old.is_binary) + rest

    def warn_of_stale(self, written: set[str], cells: int) -> None:
        """Name the fields from this time on that are not `written`, and have another length."""
        counts, stale = {"vol": cells, "sur": len(self._mesh.neighbours)}, []
        for folder in (path for time, path in sorted(self._times.items()) if time >= self._time):
            for path in sorted(path for path in folder.iterdir() if path.is_file()):
                name = path.name.removesuffix(".gz")
                if folder.name != self.folder or name not in written:
                    kind, count = FoamFile.outline(path)
                    if count not in (None, counts.get(kind[:3], count)):
                        stale.append(f"{folder.name}/{name}")
        if stale:
            listing = ", ".join(stale[:6]) + (", ..." if len(stale) > 6 else "")
            warn(f"these fields are of the case's former mesh, so remove them: {listing}")

    def _free_sides(self) -> str:
        """Return conditions that fix nothing. A constrained patch must have its own type."""
        types = {patch.name: patch.entries["type"] for patch in self._mesh.patches}
        free = {"patch": "zeroGradient", "wall": "zeroGradient"}
        return "".join(dictionary(n, {"type": free.get(t, t)}, "    ") for n, t in types.items())

    @cached_property
    def _old_centres(self) -> dict[str, Array]:
        with suppress(OSError, ValueError):
            return patch_centres(self._case / "constant" / "polyMesh")
        return {}

    def _on_new_faces(self, old: FoamFile, start: int) -> Iterator[bytes]:
        """Yield `old` from byte `start` on. Each face gets the value of the nearest former one."""
        from scipy.spatial import KDTree

        patches, name = {patch.name: patch.faces for patch in self._mesh.patches}, ""
        while found := _BY_FACE.search(old.data, start):
            yield (text := old.data[start : found.start()])
            opened = [word.decode() for word in re.findall(rb"([\w.:-]+)\s*\{", text)]
            name = next((word for word in opened[::-1] if word in patches), name)
            values, start = old.numbers(found.end(), "scalar", _WIDTHS.get(found[1], 1))
            if name in self._old_centres and len(self._old_centres[name]) == len(values) > 0:
                tree = KDTree(self._old_centres[name])
                nearest = tree.query(patches[name].centres(self._mesh.points))[1]
                yield _nonuniform(values[nearest].astype(float), old.is_binary)
                continue
            if len(values):
                warn(f"field {old.name!r} has values for the faces of another mesh: set them again")
            yield old.data[found.start() : start]
        yield old.data[start:]


def _exists(path: Path) -> bool:
    """Say whether there is the file `path`, or the same with .gz added."""
    return path.is_file() or path.with_name(f"{path.name}.gz").is_file()


def _inner_entry(values: Array, binary: bool) -> bytes:
    return b"internalField " + _nonuniform(values, binary) + b";"


def _nonuniform(values: Array, binary: bool) -> bytes:
    head = f"nonuniform List<{TYPES[values.shape[1]]}> ".encode()
    return head + listed(values[:, 0] if values.shape[1] == 1 else values, binary)
