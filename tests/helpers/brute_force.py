"""Slow references that go by coordinates alone: no neighbour function, no table, no id."""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

import forest
from forest.core.cells.cells import batch_of
from schemes.reference.shapes import shape_named

CLOSE = 1e-9


def entities(cells, across):
    """(cell, number, its corners) for the faces, edges or corners of all cells, by corner count."""
    found = {}
    for name in np.unique(cells.shapes).tolist():
        shape, rows = shape_named(name), np.flatnonzero(cells.shapes == name)
        vertices = [(vertex,) for vertex in range(len(shape.vertices))]
        listed = {"face": shape.faces, "edge": shape.edges or shape.faces, "corner": vertices}
        for number, entity in enumerate(listed[across]):
            corners = cells.corners[rows][:, list(entity)]
            found.setdefault(len(entity), []).append((rows, np.full(len(rows), number), corners))
    return [tuple(map(np.concatenate, zip(*parts, strict=True))) for parts in found.values()]


def _centres(cells, across):
    """Each entity's cell, and its centre with the level as a fourth coordinate."""
    parts = entities(cells, across)
    rows = np.concatenate([rows for rows, _, _ in parts])
    centres = np.concatenate([corners.mean(axis=1) for _, _, corners in parts])
    if cells.internal.layout.coarse.periodic:  # the unit box
        centres = (centres + CLOSE / 10) % 1
    return rows, np.column_stack([centres, cells.levels[rows]])


def balanced(grid, across="face"):
    """Refine, until none is left, each leaf with a child that touches a refined cell's entity."""
    layout = grid.internal.layout
    while True:
        inner, leaves = [], grid.internal.leaves.elements()
        ancestors = leaves
        while len(ancestors := ancestors[layout.elements.levels(ancestors) > 1]):
            ancestors = layout.elements.parents(ancestors).sorted_unique()
            inner.append(_centres(batch_of(layout, ancestors), across)[1])
        if not inner:
            return grid
        children, counts = layout.elements.children(leaves)
        rows, centres = _centres(batch_of(layout, children), across)
        distances, _ = KDTree(np.concatenate(inner)).query(centres, distance_upper_bound=CLOSE)
        marks = np.zeros(len(grid), bool)
        marks[np.repeat(np.arange(len(grid)), counts)[rows[distances < CLOSE]]] = True
        if not marks.any():
            return grid
        grid = forest.adapt(grid, marks)


def lies_on(points, faces):
    """Whether each point is inside its (n, corners, 3) face, which may be warped."""
    origin, arms = faces[:, 0], faces[:, 1:] - faces[:, :1]
    points = points - origin
    if faces.shape[1] == 1:
        return np.linalg.norm(points, axis=1) < CLOSE
    spans, twist = arms[:, :2], np.zeros_like(points)
    if faces.shape[1] == 4:
        twist = arms[:, 2] - arms[:, 0] - arms[:, 1]
    shares = np.full(spans.shape[:2], 0.5)
    # A trapezoid's map is singular some way outside it.
    damping = 1e-9 * np.eye(spans.shape[1]) * (spans**2).sum(axis=(1, 2), keepdims=True)
    for _ in range(7 if faces.shape[1] == 4 else 3):
        missed = points - (shares[:, None] @ spans)[:, 0] - shares.prod(axis=1)[:, None] * twist
        tangents = spans + shares[:, ::-1, None] * twist[:, None]
        steps = np.linalg.solve(tangents @ tangents.mT + damping, tangents @ missed[:, :, None])
        shares = (shares + steps[:, :, 0]).clip(-1, 2)
    most = shares.sum(axis=1) if faces.shape[1] == 3 else shares.max(axis=1)
    inside = (shares.min(axis=1) > CLOSE) & (most < 1 - CLOSE)
    return inside & (np.linalg.norm(missed, axis=1) < CLOSE)


def touching_faces(grid):
    """All (cell, face, neighbour, its face): a point inside one face lies on the other."""
    parts = entities(grid, "face")
    owners = np.concatenate([np.column_stack([rows, numbers]) for rows, numbers, _ in parts])
    probes = np.concatenate([corners.mean(axis=1) for _, _, corners in parts])
    images = [np.zeros(3)]
    if grid.coarse.periodic:
        images += [sign * step for step in np.eye(3)[: grid.coarse.dim] for sign in (-1, 1)]
    found = set()
    for image in images:
        tree = KDTree(probes + image)
        for rows, numbers, corners in parts:
            faces, others = _nearby(tree, corners)
            pairs = np.column_stack([rows[faces], numbers[faces], owners[others]])
            for a, f, b, g in pairs[lies_on(tree.data[others], corners[faces])].tolist():
                if (a, f) != (b, g):
                    found |= {(a, f, b, g), (b, g, a, f)}
    return found


def all_faces(grid):
    """The cell and number of every face."""
    parts = entities(grid, "face")
    return tuple(np.concatenate([part[column] for part in parts]) for column in (0, 1))


def reported_faces(grid):
    """What `face_neighbors` says, in the form of `touching_faces`."""
    cells, faces = all_faces(grid)
    found = forest.face_neighbors(grid, cells, faces)
    rows = cells[found.sources], faces[found.sources], found.cells, found.dual_faces
    pairs = set(map(tuple, np.column_stack(rows).tolist()))
    assert len(pairs) == len(found.cells)
    return pairs


def rounded(points):
    """Points as a set."""
    return set(map(tuple, (points + CLOSE / 3).round(8).tolist()))


def _images(grid):
    steps = product(*([-1, 0, 1] if axis < grid.coarse.dim else [0] for axis in range(3)))
    return np.array(list(steps) if grid.coarse.periodic else [[0, 0, 0]])


def hanging_points(grid):
    """The corners that lie inside an edge or a face of some cell."""
    points = np.unique(grid.corners[~np.isnan(grid.corners[:, :, 0])].round(13), axis=0)
    tree, found = KDTree((points + _images(grid)[:, None]).reshape(-1, 3)), set()
    for _, _, corners in entities(grid, "face") + entities(grid, "edge"):
        if corners.shape[1] > 1:
            faces, near = _nearby(tree, corners)
            found |= rounded(points[near[lies_on(tree.data[near], corners[faces])] % len(points)])
    return found


def _nearby(tree, corners):
    """Pairs of a face and a point of the tree that is close enough to lie on it."""
    centres = corners.mean(axis=1)
    reach = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1) + CLOSE
    near = tree.query_ball_point(centres, reach)
    return np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)


def faces_on_the_boundary(grid):
    """How many faces lie, in their tree's reference cell, on a face with no tree or a seam."""
    count, connection = 0, grid.coarse.internal.topology.connection
    is_open = (connection.trees < 0) | connection.periodic
    coords = grid.internal.listed().ask(lambda s: s.element_vertex_coords)
    for block in grid.coarse.internal.topology.blocks:
        mine = (grid.trees >= block.trees.start) & (grid.trees < block.trees.stop)
        for name in np.unique(grid.shapes[mine]).tolist():
            rows, planes = mine & (grid.shapes == name), block.shape.planes
            for face in shape_named(name).faces:
                heights = coords[rows][:, list(face)] @ planes[:, :3].T - planes[:, 3]
                on_face = abs(heights).max(axis=1) < CLOSE
                count += (on_face & is_open[grid.trees[rows], : len(planes)]).sum()
    return count


def mapped(grid, cells, reference):
    """(n, q, 3) reference points of these cells, in space."""
    result = np.empty_like(reference)
    for name in np.unique(grid.shapes).tolist():
        shape, at = shape_named(name), grid.shapes[cells] == name
        result[at] = shape.weights(reference[at]) @ grid.corners[cells[at], : len(shape.vertices)]
    return result


def touching_leaves(grid, across, among):
    """The leaves outside a mask that touch one in it: an entity of the finer lies in the other."""
    leaves = batch_of(grid.internal.layout.in_mode(None), grid.internal.leaves.elements())
    parts = entities(leaves, across)
    rows = np.concatenate([rows for rows, _, _ in parts])
    probes = np.concatenate([corners.mean(axis=1) for _, _, corners in parts])
    images = (probes + _images(grid)[:, None]).reshape(-1, 3)
    in_box = (abs(images - 0.5) < 0.5 + CLOSE).all(axis=1) | (not grid.coarse.periodic)
    rows, tree = np.resize(rows, len(images))[in_box], KDTree(images[in_box])
    found = [np.empty(0, int)]
    for name in np.unique(leaves.shapes).tolist():
        shape, cells = shape_named(name), np.flatnonzero(leaves.shapes == name)
        at, near = _nearby(tree, leaves.corners[cells, : len(shape.vertices)])
        differ = among[cells[at]] != among[rows[near]]
        differ &= leaves.levels[cells[at]] <= leaves.levels[rows[near]]
        holders, near = cells[at[differ]], near[differ]
        origins = leaves.corners[holders, :1]
        axes = leaves.corners[holders][:, [shape.box[2**axis] for axis in range(shape.dim)]]
        coords = ((tree.data[near, None] - origins) @ np.linalg.pinv(axes - origins))[:, 0]
        inside = (coords @ shape.planes[:, : shape.dim].T < shape.planes[:, 3] + CLOSE).all(axis=1)
        found.append(np.where(among[holders], rows[near], holders)[inside])
    return np.unique(np.concatenate(found))
