"""Writing XDMF, with the numbers as text or in an HDF5 file beside it.

This is done by hand so that all ranks can write into one file, which meshio cannot do.
"""

from __future__ import annotations

from contextlib import ExitStack
from math import prod
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from forest.io.atomic import replacing, shared_file
from forest.io.cell_types import listing_for
from forest.io.label_arrays import PERIODIC, cell_arrays, name_arrays
from forest.io.text import table
from forest.io.written import WrittenMesh, flattened, has_curved_pyramids
from forest.mesh.export import CELL, Export, links, tagged_faces
from schemes.reference.shapes import SHAPES
from schemes.support import Array, ForestError, with_heads

#: By dimension and number of nodes, XDMF's number and name for a cell.
_TYPES = {
    (0, 1): (1, "Polyvertex"), (1, 2): (2, "Polyline"),
    (2, 3): (4, "Triangle"), (2, 4): (5, "Quadrilateral"),
    (3, 4): (6, "Tetrahedron"), (3, 5): (7, "Pyramid"), (3, 6): (8, "Wedge"),
    (3, 8): (9, "Hexahedron"), (1, 3): (34, "Edge_3"), (2, 9): (35, "Quadrilateral_9"),
    (2, 6): (36, "Triangle_6"), (3, 10): (38, "Tetrahedron_10"), (3, 13): (39, "Pyramid_13"),
    (3, 15): (40, "Wedge_15"), (3, 18): (41, "Wedge_18"), (3, 20): (48, "Hexahedron_20"),
    (3, 27): (50, "Hexahedron_27"),
}  # fmt: skip
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


def write_xdmf(
    written: WrittenMesh, path: Path, binary: bool = False, tag_grids: bool = False
) -> None:
    """Write the mesh to `path`. With `tag_grids`, regions and tags are grids of their own."""
    listing = listing_for(written.order, has_curved_pyramids(written))
    mesh = flattened(written, joined=True, for_vtk=False, listing=listing)
    # Such a reader takes the number of coordinates as the dimension of space.
    axes = 2 if tag_grids and mesh.coarse.dim < 3 and not mesh.points[:, 2].any() else 3
    fields, seams = cell_arrays(mesh), links(mesh)
    if tag_grids:
        kept = *mesh.given, *mesh.carried, CELL
        fields = {name: fields[name] for name in kept if name in fields}
    with ExitStack() as files:
        file = _File(files, path, mesh, binary)
        file.text('<?xml version="1.0"?>\n<Xdmf Version="3.0">\n<Domain>\n')
        file.text(f'<Grid Name="{"mesh" if tag_grids else "forest"}">\n')
        geometry = file.item("Geometry", f'GeometryType="{"XYZ"[:axes]}"', mesh.points[:, :axes])
        topology = file.item("Topology", *_topology(mesh))
        for center, arrays in ("Cell", fields), ("Node", mesh.point_fields):
            for name, values in arrays.items():
                file.attribute(name, center, values)
        for number, (nodes, partners, _) in enumerate(seams, 1):
            images, rows = np.full(len(mesh.points), -1), nodes - mesh.first_point
            is_here = (rows >= 0) & (rows < len(images))
            images[rows[is_here]] = partners[is_here]
            file.attribute(f"{PERIODIC}{number}", "Node", images)
        file.text(_names(mesh) + "</Grid>\n")
        if tag_grids:
            _write_tags(file, mesh, geometry, topology)
        file.text("</Domain>\n</Xdmf>\n")


class _File:
    """An XDMF file that all ranks write. If `binary`, the first rank writes an HDF5 file too."""

    def __init__(self, files: ExitStack, path: Path, mesh: Export, binary: bool) -> None:
        ranks = mesh.ranks
        self._file = files.enter_context(shared_file(path, ranks))
        #: Writes some XML.
        self.text = self._file.once
        self._heavy, self._binary = None, binary
        self._name, self._count = path.with_suffix(".h5").name, 0
        if binary and ":" in self._name:
            raise ForestError(f"cannot write {path}: XDMF cannot refer to a name with a colon")
        if binary and not ranks.rank:
            import h5py

            temporary = files.enter_context(replacing(path.with_name(self._name), path))
            self._heavy = files.enter_context(h5py.File(temporary, "w", locking=False))

    def attribute(self, name: str, center: str, values: Array) -> None:
        """Write the `values` at the cells or nodes."""
        kind = {(): "Scalar", (3,): "Vector"}.get(values.shape[1:], "Matrix")
        # VTK takes the last two axes of a matrix for its components.
        values = values[:, None] if kind == "Matrix" else values
        attributes = f'Name={quoteattr(name)} AttributeType="{kind}" Center="{center}"'
        self.item("Attribute", attributes, values)

    def item(self, element: str, attributes: str, values: Array) -> str:
        """Write an XML `element` with these `attributes`, which holds all ranks' `values`.

        Return it, if the values are in the HDF5 file.
        """
        ranks, self._count = self._file.ranks, self._count + 1
        precision = max(values.itemsize, 4)
        sizes = " ".join(map(str, (sum(ranks.gather(len(values))), *values.shape[1:])))
        head = (
            f"<{element} {attributes}>\n"
            f'<DataItem Format="{"HDF" if self._binary else "XML"}" Dimensions="{sizes}" '
            f'DataType="{_KINDS[values.dtype.kind]}" Precision="{precision}">'
        )
        tail = f"</DataItem>\n</{element}>\n"
        if not self._binary:
            self.text(head + "\n")
            self._file.in_turn(table(values.reshape(len(values), prod(values.shape[1:]))))
            self.text(tail)
            return ""
        parts = ranks.exchange({0: values.astype(f"{values.dtype.kind}{precision}", copy=False)})
        if self._heavy is not None:
            joined = np.concatenate([*parts.values()]) if len(parts) > 1 else parts[0]
            self._heavy[f"data{self._count}"] = joined
        self.text(whole := f"{head}{escape(self._name)}:/data{self._count}{tail}")
        return whole


def _topology(mesh: Export) -> tuple[str, Array]:
    """Return the attributes and the numbers of the cells. Some solvers cannot read a mixed list."""
    dim, sizes = mesh.coarse.dim, np.diff(mesh.offsets)
    present = set().union(*mesh.ranks.gather(set(np.flatnonzero(np.bincount(sizes)).tolist())))
    count = sum(mesh.ranks.gather(len(mesh)))
    if len(present) == 1:
        size = present.pop()
        return _described(dim, size, count), mesh.connectivity.reshape(-1, size)
    codes = np.zeros(max(present) + 1, np.int64)
    codes[list(present)] = [_TYPES[dim, size][0] for size in present]
    listed = with_heads(mesh.connectivity, mesh.offsets, codes.take(sizes))
    return f'TopologyType="Mixed" NumberOfElements="{count}"', listed


def _described(dim: int, size: int, count: int) -> str:
    name = _TYPES[dim, size][1]
    return f'TopologyType="{name}" NumberOfElements="{count}" NodesPerElement="{size}"'


def _write_tags(file: _File, mesh: Export, geometry: str, topology: str) -> None:
    """Write the grids "cell_tags" and "facet_tags" of a mesh of one shape on one rank."""
    file.text(f'<Grid Name="cell_tags">\n{geometry}{topology}')
    file.attribute("cell_tags", "Cell", mesh.coarse.regions[mesh.trees].astype(np.int32))
    shape, (cells, faces, tags) = SHAPES[mesh.shapes[0]], tagged_faces(mesh)
    rows = [
        mesh.elements(cells[faces == face], shape, list(loop))
        for face, loop in enumerate(shape.outward_loops)
    ]
    file.text(f'</Grid>\n<Grid Name="facet_tags">\n{geometry}')
    file.item("Topology", _described(shape.dim - 1, rows[0].shape[1], len(cells)), np.vstack(rows))
    file.attribute("facet_tags", "Cell", tags[np.argsort(faces, kind="stable")].astype(np.int32))
    file.text("</Grid>\n")


def _names(mesh: Export) -> str:
    """Return the groups' names as an <Information>, in the one form that meshio accepts."""
    entries = [
        f'<map key={quoteattr(name)} dim="{mesh.coarse.dim}">{number}</map>'
        for name, numbers in name_arrays(mesh).items()
        for number in numbers
    ]
    text = escape(f"<main>{''.join(entries)}</main>")
    return f'<Information Name="names">{text}</Information>\n' if entries else ""
