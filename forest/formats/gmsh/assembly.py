"""Putting together what the sections of a .msh file hold."""

from __future__ import annotations

import re

import numpy as np

from forest.formats.gmsh.elements import SECOND_ORDER, TYPES, lattice_of
from forest.formats.gmsh.sections import Content, ElementBlock, Link, View
from forest.io.raw import Numbering, RawMesh, labelled
from forest.io.raw.node_orders import GMSH_MIDDLES
from forest.io.steps import Step, Wanted, chosen_step
from forest.support.warn import warn
from schemes.support import Array, ForestError, group_by, offsets_of, runs_from

#: The title of a view that holds a node set, with its number and any name.
_NODE_SET = re.compile(r"nodes (\d{1,9})(?::(.+))?")
_ENTITIES = ("points", "curves", "surfaces")
#: A node is another's image within this fraction of the mesh's size.
_TOLERANCE = 1e-6


def assemble(content: Content, wanted: Wanted = None) -> RawMesh:
    """Turn the file's numbers into indices, and its physical groups into labelled sets."""
    if not content.points or not any(len(block.nodes) for block in content.elements):
        raise ForestError(
            "it is truncated or has no cells: $Nodes or $Elements is missing or empty"
        )
    nodes = Numbering(np.concatenate(content.node_numbers), "node")
    mesh, indices = RawMesh(np.concatenate(content.points)), []
    for block in content.elements:
        places = mesh.reserve(len(block.nodes))
        places = places if block.places is None else block.places
        kept, rows = _without_repeats(block)
        shape = TYPES[block.kind][0]
        middles = GMSH_MIDDLES[TYPES[block.kind]] if block.kind in SECOND_ORDER else ""
        points = nodes.of_elements(block.nodes[kept], block.numbers[kept])
        indices.append(mesh.add(shape, points, middles, places[kept], lattice_of(block.kind))[rows])
        entities = block.entity[1] if block.entity else block.entities
        if shape and shape.dim < 3 and entities is not None:
            numbers = np.broadcast_to(entities, len(block.nodes))[kept].astype(np.int64)
            mesh.numbered.append(np.column_stack([points[:, : len(shape.vertices)], numbers]))
        for group, members in _groups(content, block):
            name = content.names.get((shape.dim if shape else 0, group))
            mesh.label(labelled(group, name), indices[-1][members])
    dim = mesh.dim
    if (highest := max((d for d, _ in content.groups), default=0)) > dim and mesh.element_sets:
        warn(
            f"only cells of dimension {dim} were saved: Gmsh leaves out what is in no physical "
            f"group, so for the rest add a physical group of dimension {highest}"
        )
    _add_images(mesh, content, nodes)
    content.views += _averaged_at_nodes(content)
    if wanted is not None:
        times = {view.step: view.time for view in content.views}
        steps = [Step(time, number) for number, time in sorted(times.items())]
        number = steps[chosen_step(steps, wanted)].number if steps else 0
        content.views = [view for view in content.views if view.step == number]
    _add_node_views(mesh, content, nodes)
    _add_element_views(mesh, content, indices)
    return mesh


def _averaged_at_nodes(content: Content) -> list[View]:
    """Turn the views that have each element's own values at its nodes into views on the nodes."""
    if not content.corner_views:
        return []
    blocks, found = content.elements, []
    numbers, firsts = np.unique(np.concatenate([b.numbers for b in blocks]), return_index=True)
    sizes = np.concatenate([np.full(len(b.nodes), b.nodes.shape[1]) for b in blocks])
    listed = np.concatenate([b.nodes.ravel() for b in blocks])
    elements = Numbering(numbers, "element")
    for view, counts in content.corner_views:
        at = elements.find(view.numbers)
        if (at < 0).any() or (sizes[firsts[at]] < counts).any():
            raise ForestError(f"the values {view.name!r} are for elements that the file lacks")
        corners = runs_from(offsets_of(sizes)[firsts[at]], counts)
        nodes, rows = np.unique(listed[corners], return_inverse=True)
        sums = np.column_stack([np.bincount(rows, column, len(nodes)) for column in view.values.T])
        found.append(view._replace(numbers=nodes, values=sums / np.bincount(rows)[:, None]))
    return found


def _add_node_views(mesh: RawMesh, content: Content, nodes: Numbering) -> None:
    """Take the views that hold node sets. All others on nodes are a solver's results."""
    for view in (view for view in content.views if view.is_on_nodes):
        if found := _NODE_SET.fullmatch(view.name):
            members = nodes.defined(view.numbers[view.values[:, 0] != 0])
            mesh.label_nodes(labelled(int(found[1]), found[2]), members)
        else:
            values = mesh.point_fields.get(view.name, np.empty((0, 0)))
            if values.shape != (size := (len(mesh.points), view.values.shape[1])):
                values = mesh.point_fields[view.name] = np.full(size, np.nan)
            at = nodes.find(view.numbers)
            values[at[at >= 0]] = view.values[at >= 0]
    for name in content.unread_views:
        mesh.unread_fields[name] = "it is in a binary $ElementNodeData"


def _add_element_views(mesh: RawMesh, content: Content, indices: list[Array]) -> None:
    """Make a field of each view on elements. `indices` has those of each block's elements."""
    views = [view for view in content.views if not view.is_on_nodes]
    if not views:
        return
    numbers = np.concatenate([block.numbers for block in content.elements])
    numbers, firsts = np.unique(numbers, return_index=True)
    elements, index_of = Numbering(numbers, "element"), np.concatenate(indices)[firsts]
    last_steps = {view.name: view.step for view in views}
    for _, name, step, _, numbers, values in views:
        name = name if step == last_steps[name] else f"{name} at step {step}"
        values = values[:, 0] if values.shape[1] == 1 else values
        shape = mesh.count, *values.shape[1:]
        if name not in mesh.fields or mesh.fields[name].shape != shape:
            mesh.fields[name] = np.full(shape, np.nan)
        found = elements.find(numbers)
        mesh.fields[name][index_of[found[found >= 0]]] = values[found >= 0]


def _groups(content: Content, block: ElementBlock) -> list[tuple[int, Array | slice]]:
    """Return each physical group that has elements in `block`, with the rows of those."""
    if block.groups is not None:
        return [(group, rows) for group, rows in group_by(block.groups) if group]
    return [(g, slice(None)) for g in content.groups.get(block.entity or (0, 0), ()) if g]


def _without_repeats(block: ElementBlock) -> tuple[Array | slice, Array]:
    """Return the rows of `block` to keep, and for every row its index among the kept ones.

    Versions 1 and 2 list an element once for each physical group that it is in.
    """
    rows = np.arange(len(block.nodes))
    if block.groups is None or (block.groups == block.groups[0]).all():
        return slice(None), rows
    order = np.lexsort(block.nodes.T)
    nodes, groups = block.nodes[order], block.groups[order]
    repeat = np.append(False, (nodes[1:] == nodes[:-1]).all(axis=1) & (groups[1:] != groups[:-1]))
    kept = np.sort(order[~repeat])
    rows[order] = np.searchsorted(kept, order[~repeat])[np.cumsum(~repeat) - 1]
    return kept, rows


def _add_images(mesh: RawMesh, content: Content, nodes: Numbering) -> None:
    """Add the pairs of nodes on faces that $Periodic lists, or that its transforms imply."""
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
