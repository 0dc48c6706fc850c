"""The pairs of nodes that $Periodic lists, or that its transforms imply."""

from __future__ import annotations

import numpy as np

from forest.formats.gmsh.elements import TYPES
from forest.formats.gmsh.sections import Content, Link
from forest.io.raw import Numbering, RawMesh
from schemes.support import Array

_ENTITIES = ("points", "curves", "surfaces")
#: A node is another's image within this fraction of the mesh's size.
_TOLERANCE = 1e-6


def add_images(mesh: RawMesh, content: Content, nodes: Numbering) -> None:
    """Add the pairs of nodes on the periodic faces."""
    dim = mesh.dim
    for link in (link for link in content.links if link.dim == dim - 1):
        pairs = nodes.find(link.pairs) if len(link.pairs) else _implied(mesh, content, nodes, link)
        mesh.images.append(pairs[(pairs >= 0).all(axis=1)])


def _implied(mesh: RawMesh, content: Content, nodes: Numbering, link: Link) -> Array:
    """Return the (n, 2) points that the transform of `link` pairs, and note any that it misses."""
    from scipy.spatial import KDTree

    what = f"the periodicity of the {_ENTITIES[link.dim]} {link.copy} and {link.original}"
    if len(link.transform) != 16 or not np.isfinite(link.transform).all():
        mesh.leave_out(f"{what}, for which the file has neither pairs of nodes nor a transform")
        return link.pairs
    if not np.isfinite(mesh.points).all():  # which is refused later
        return link.pairs
    known = [nodes.defined(_nodes_on(content, link.dim, tag)) for tag in (link.copy, link.original)]
    # Version 2 has no trace of an entity whose elements were not saved. Then any node may be on it.
    copies, originals = (on if len(on) else np.arange(len(mesh.points)) for on in known)
    matrix = link.transform.reshape(4, 4)
    moved = mesh.points[originals] @ matrix[:3, :3].T + matrix[:3, 3]
    reach = _TOLERANCE * np.ptp(mesh.points, axis=0).max()
    distances, at = KDTree(mesh.points[copies]).query(moved, distance_upper_bound=reach)
    is_found = np.isfinite(distances)
    pairs = np.column_stack([copies[at[is_found]], originals[is_found]])
    if not len(pairs):
        mesh.leave_out(f"{what}, whose transform takes no node to another")
    elif len(missed := np.setdiff1d(np.concatenate(known), pairs)):
        place = ", ".join(f"{x:.6g}" for x in mesh.points[missed[0]])
        mesh.leave_out(
            f"{what} at {len(missed):,} nodes that have no image, such as ({place}): "
            "make them periodic before meshing"
        )
    return pairs


def _nodes_on(content: Content, dim: int, tag: int) -> Array:
    """Return the numbers of the nodes that the file places on an entity, with its boundary."""
    found = [np.empty(0, np.int64), *content.entity_nodes.get((dim, tag), ())]
    found += [_nodes_on(content, dim - 1, part) for part in content.bounds.get((dim, tag), ())]
    for block in content.elements:
        shape = TYPES[block.kind][0]
        if block.entity == (dim, tag):
            found.append(block.nodes.ravel())
        elif block.entities is not None and (shape.dim if shape else 0) == dim:
            found.append(block.nodes[block.entities == tag].ravel())
    return np.unique(np.concatenate(found))
