"""Making a coarse mesh of what a reader has found."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from forest.coarse.blocks import make_blocks
from forest.coarse.connection import TreeFaces
from forest.coarse.mesh import CoarseMesh, mesh_of
from forest.coarse.records import Records
from forest.coarse.source import Source
from forest.coarse.topology import Topology
from forest.io.raw.collapse import simplest_blocks
from forest.io.raw.high_order import bends_of, order_of
from forest.io.raw.mesh import RawBlock, RawMesh
from forest.io.raw.sets import groups_of
from forest.io.text import printable
from forest.mesh.export import BUILT_IN_FIELDS, CELL
from forest.support.arguments import coordinates, finite
from forest.support.warn import warn
from schemes.reference.lagrange import MOST_DEGREE
from schemes.support import Array

#: How the warning on arrays at the nodes starts.
POINT_ARRAYS = "left out: the point arrays"
#: Point arrays that only serve to draw a surface.
_FOR_DRAWING = ("Normals", "TCoords", "Texture Coordinates", "TextureCoordinates")


def to_coarse(mesh: RawMesh) -> CoarseMesh:
    """Make a tree of each cell, with the shapes in the order of their first appearance."""
    dim, blocks = mesh.dim, list(simplest_blocks(mesh))
    by_shape: dict[str, list[RawBlock]] = {}
    for block in blocks:
        if block.shape and block.dim == dim:
            by_shape.setdefault(block.shape.name, []).append(block)
    points = finite(coordinates(mesh.points, "the coordinates"), "the points' coordinates")
    cells = {shape: np.concatenate([b.corners for b in alike]) for shape, alike in by_shape.items()}
    sources = np.concatenate([block.elements for alike in by_shape.values() for block in alike])
    faces = TreeFaces(make_blocks(points, cells))

    lower = [block for block in blocks if block.dim < dim]
    groups = groups_of(mesh, faces, sources, lower)
    numbered = [[rows for rows in mesh.numbered if rows.shape[1] == size] for size in (3, 4, 5)]
    topology = Topology.of(points, faces, _seams(mesh, faces))
    topology = replace(topology, numbered=tuple(np.vstack(parts) for parts in numbered if parts))
    midpoints, bends = _midpoints(mesh), bends_of(mesh, points, faces.blocks, sources)
    records = Records.of(topology, groups, midpoints, bends=bends)
    coarse = mesh_of(replace(records, source=_source(mesh, records.topology, sources, cells)))
    for name, reason in mesh.unread_fields.items():
        mesh.leave_out(f"the array {name!r}, since {reason}")
    if lost := [repr(name) for name in mesh.point_fields if name not in _FOR_DRAWING]:
        mesh.warnings.append(
            f"{POINT_ARRAYS} {', '.join(lost)}; to keep them, give the file to --from or "
            "`read_fields` too"
        )
    for message in dict.fromkeys(mesh.warnings):
        warn(message)
    return coarse


def _midpoints(mesh: RawMesh) -> list[Array]:
    """Return the cells' second-order nodes as `CoarseMesh` takes them, and note any others."""
    midpoints = []
    for block in (block for block in mesh.cell_blocks() if block.lattice is None):
        first, words = block.corners.shape[1], block.middles.split()
        for column, word in enumerate(words, first):
            rows = block.nodes[:, [*map(int, word), column]]
            midpoints.append(rows[rows[:, -1] >= 0])
        if block.nodes.shape[1] > first + len(words):
            read = "corners and edges" if words else "corners"
            mesh.warnings.append(f"cells of {block.nodes.shape[1]} nodes are read by their {read}")
    return midpoints


def _source(mesh: RawMesh, trees: Topology, sources: Array, cells: dict[str, Array]) -> Source:
    """Return what the trees have from their elements `sources`, which list these `cells`."""
    order = min(max(map(order_of, mesh.cell_blocks())), MOST_DEGREE)
    source = Source(sources, _tree_fields(mesh, sources), order)
    if not mesh.element_types:
        return source
    names = list(dict.fromkeys(name for name, _ in mesh.element_types))
    types = np.zeros(mesh.count, np.int16)
    for name, elements in mesh.element_types:
        types[elements] = names.index(name)
    turned = np.hstack([(rows != cells[shape]).any(axis=1) for shape, rows in trees.cells.items()])
    return replace(source, type_names=names, element_types=types[sources], turned=turned)


def _tree_fields(mesh: RawMesh, sources: Array) -> dict[str, Array]:
    """Return the file's cell arrays by tree, without those that describe a forest written here."""
    is_ours = all(name in mesh.fields for name in BUILT_IN_FIELDS)
    return {
        printable(name).strip() or "unnamed": values[sources]
        for name, values in mesh.fields.items()
        if name in mesh.given or not (is_ours and name in (*BUILT_IN_FIELDS, CELL))
    }


def _seams(mesh: RawMesh, faces: TreeFaces) -> list[Array]:
    """Return the periodic pairs of boundary faces, as (n, 2, corners) arrays of point indices."""
    if mesh.glued is not None:
        return [_glued_pairs(rows, mesh.glued) for rows in faces.boundary()]
    if not mesh.images:
        return []
    seams, paired, unmatched = [], np.zeros(len(faces.rows), bool), 0
    for rows in faces.boundary():
        for links in mesh.images:
            image_of = np.full(len(mesh.points), -1)
            image_of[links[:, 0]] = links[:, 1]
            linked = rows[(image_of[rows] >= 0).all(axis=1)]
            first = faces.find(linked, None)[0]
            second, other_side = faces.find(image_of[linked], None)
            # The image must be a face too, on the boundary, and another one.
            new = (second >= 0) & (second == other_side) & (first != second)
            unmatched += int((second < 0).sum())
            new &= ~paired[first] & ~paired[second]
            new &= (first < second) | ~np.isin(second, first[new])  # if it is given both ways
            paired[first[new]] = paired[second[new]] = True
            seams.append(np.stack([linked[new], image_of[linked[new]]], axis=1))
    if unmatched:
        mesh.leave_out(
            f"the periodic link of {unmatched:,} faces, whose nodes' images form no face"
        )
    return seams


def _glued_pairs(rows: Array, glued: Array) -> Array:
    """Pair those faces among `rows` whose points have the same numbers in `glued`."""
    rows = np.take_along_axis(rows, np.argsort(glued[rows]), axis=1)
    rows = rows[np.lexsort(glued[rows].T)]
    at = np.flatnonzero((glued[rows[1:]] == glued[rows[:-1]]).all(axis=1))
    return np.stack([rows[at], rows[at + 1]], axis=1)
