"""A forest as the flat arrays that files and viewers take: all that a writer may use of it."""

from forest.coarse.groups import EDGE_GROUP, KINDS, NODE_SET, POINT_GROUP, REGION, TAG
from forest.mesh.export.cells import BUILT_IN_FIELDS, BYTES_PER_CELL, CELL, Export, is_affine
from forest.mesh.export.groups import (
    Entities,
    combinations,
    grouped_edges,
    hidden_regions,
    nodes_in_groups,
    tagged_faces,
)
from forest.mesh.export.seams import Link, SeamFaces, links, seam_faces
from forest.mesh.export.ties import Ties, ties

__all__ = [
    "BUILT_IN_FIELDS", "BYTES_PER_CELL", "CELL", "EDGE_GROUP", "KINDS", "NODE_SET", "POINT_GROUP",
    "REGION", "TAG", "Entities", "Export", "Link", "SeamFaces", "Ties", "combinations",
    "grouped_edges", "hidden_regions", "is_affine", "links", "nodes_in_groups", "seam_faces",
    "tagged_faces", "ties",
]  # fmt: skip
