"""Writing XDMF with the numbers as text, so that it is one file and needs no HDF5.

This is done by hand so that all ranks can write into that file, which meshio cannot do.
"""

from __future__ import annotations

from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from forest.io.labels import fields_with_tags
from forest.io.shared_file import SharedFile, shared_file
from forest.io.text import formatted
from forest.mesh.export import Export
from schemes.reference.shapes import LINE, SHAPES
from schemes.support.types import Array

#: XDMF's number and name for each shape.
_TYPES = {
    "line": (2, "Polyline"), "tri": (4, "Triangle"), "quad": (5, "Quadrilateral"),
    "tet": (6, "Tetrahedron"), "pyramid": (7, "Pyramid"), "prism": (8, "Wedge"),
    "hex": (9, "Hexahedron"),
}  # fmt: skip
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


def write_xdmf(mesh: Export, path: Path) -> None:
    """Write `mesh` to `path`.

    A mesh of one shape gets that shape's topology, since some solvers cannot read a mixed one.
    """
    present = set().union(*mesh.ranks.gather(set(np.unique(mesh.shapes).tolist())))
    attributes, listed = 'TopologyType="Mixed"', mesh.connectivity
    if len(present) == 1:
        shape = SHAPES[present.pop()]
        attributes = f'TopologyType="{_TYPES[shape.name][1]}"'
        listed = listed.reshape(-1, len(shape.vertices))
        if shape is LINE:
            attributes += ' NodesPerElement="2"'
    else:
        codes = np.array([_TYPES[shape.name][0] for shape in SHAPES])
        listed = np.insert(listed, mesh.offsets[:-1], codes[mesh.shapes])
    count, fields = sum(mesh.ranks.gather(len(mesh))), fields_with_tags(mesh)
    with shared_file(path, mesh.ranks) as file:
        file.once('<?xml version="1.0"?>\n<Xdmf Version="3.0">\n<Domain>\n<Grid Name="forest">\n')
        _write_item(file, "Geometry", 'GeometryType="XYZ"', mesh.points)
        _write_item(file, "Topology", f'{attributes} NumberOfElements="{count}"', listed)
        for name, values in fields.items():
            kind = {(): "Scalar", (3,): "Vector"}.get(values.shape[1:], "Matrix")
            described = f'Name={quoteattr(name)} AttributeType="{kind}" Center="Cell"'
            _write_item(file, "Attribute", described, values)
        file.once("</Grid>\n</Domain>\n</Xdmf>\n")


def _write_item(file: SharedFile, element: str, attributes: str, values: Array) -> None:
    """Write an XML `element` with these `attributes`, which holds all ranks' `values`."""
    sizes = " ".join(map(str, (sum(file.ranks.gather(len(values))), *values.shape[1:])))
    file.once(
        f'<{element} {attributes}>\n<DataItem Format="XML" Dimensions="{sizes}" '
        f'DataType="{_KINDS[values.dtype.kind]}" Precision="{max(values.itemsize, 4)}">\n'
    )
    file.in_turn(formatted(" ".join(["%r"] * int(np.prod(values.shape[1:]))) + "\n", values))
    file.once(f"</DataItem>\n</{element}>\n")
