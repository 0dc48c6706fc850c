"""The Jacobians and the quality of cells that are given by their Lagrange nodes."""

from __future__ import annotations

from functools import cache

import numpy as np

from schemes.reference.lagrange import MOST_DEGREE, lagrange
from schemes.reference.shapes import HEX, PYRAMID, Shape
from schemes.spatial.quality import cell_quality
from schemes.support import Array

#: The corners of so many points' copies are held at a time.
_CHUNK = 1 << 16


def jacobians_of(nodes: Array, gradients: Array) -> Array:
    """Return the (n, q, 3, dim) Jacobians of cells, given (q, nodes, dim) basis `gradients`."""
    arms = nodes - nodes[:, :1]  # so that small cells far from the origin keep their digits
    return np.tensordot(arms, gradients, (1, 1)).swapaxes(1, 2)


def face_elements(shape: Shape, face: int, jacobians: Array) -> tuple[Array, Array]:
    """Return the area elements and outward unit normals of a `face`, from its cell's `jacobians`.

    An area element is the area that the whole face would have if it were everywhere as it is there.
    """
    vertices = list(shape.faces[face])
    arms = (shape.coords[vertices[1:3]] - shape.coords[vertices[0]])[:, : shape.dim]
    tangents = np.moveaxis(jacobians @ arms.T, -1, 0)
    outward = jacobians @ shape.planes[face, : shape.dim]
    if shape.dim == 1:
        sizes, normals = np.ones(outward.shape[:-1]), outward
    elif shape.dim == 2:
        sizes = np.linalg.norm(tangents[0], axis=-1)
        normals = np.cross(tangents[0], np.cross(outward, tangents[0]))
    else:
        normals = np.cross(*tangents)
        sizes = np.linalg.norm(normals, axis=-1) * (len(vertices) - 2) / 2
        normals *= np.sign((normals * outward).sum(axis=(-2, -1), keepdims=True))
    lengths = np.linalg.norm(normals, axis=-1, keepdims=True)
    return sizes, normals / np.where(lengths > 0, lengths, 1)


@cache
def sampled_gradients(shape: Shape, order: int) -> Array:
    """Return the (q, nodes, dim) gradients of the basis at the points where a cell is judged."""
    degree = min(2 * order, MOST_DEGREE)
    points = lagrange(shape, degree).points
    if shape is PYRAMID:  # whose Jacobian at the apex depends on the way there
        cube = lagrange(HEX, degree).points * [1, 1, 1 - 1e-6]
        points = HEX.weights(cube) @ shape.coords[list(shape.box)]
    return lagrange(shape, order).gradients(points)


def evenness(shape: Shape, order: int, nodes: Array) -> Array:
    """Return the least Jacobian in each cell as a share of its greatest, whichever its hand."""
    first, second, *third = np.moveaxis(jacobians_of(nodes, sampled_gradients(shape, order)), 3, 0)
    normals = np.cross(first, second)
    values = (normals * (third[0] if third else normals.mean(axis=1, keepdims=True))).sum(axis=2)
    values *= np.sign(values.sum(axis=1, keepdims=True))
    return values.min(axis=1) / np.maximum(values.max(axis=1), np.finfo(float).tiny)


def curved_quality(shape: Shape, order: int, nodes: Array, metric: str, ups: Array) -> Array:
    """Do as `cell_quality`, for cells of one `shape` with (n, nodes, 3) `nodes` of this `order`.

    A cell that is not straight has the least Jacobian found inside it. At each of some points, that
    is the one of the straight cell which has the same tangents. Edges are measured by their chords.
    """
    cell, count = lagrange(shape, order), len(shape.vertices)
    result = cell_quality(nodes[:, :count], shape.code, metric, ups)
    if "jacobian" not in metric or shape.dim == 1:
        return result
    arms = nodes - nodes[:, :1]
    bulges = abs(arms - shape.weights(cell.points) @ arms[:, :count]).max(axis=(1, 2))
    curved = np.flatnonzero(
        bulges > 1e-11 * abs(arms).max(axis=(1, 2)) + 1e-15 * abs(nodes[:, 0]).max(axis=1)
    )
    gradients = sampled_gradients(shape, order)
    for start in range(0, len(curved), step := _CHUNK // len(gradients)):
        at = curved[start : start + step]
        axes = jacobians_of(nodes[at], gradients).reshape(-1, 3, shape.dim).swapaxes(1, 2)
        copies = shape.coords[:, : shape.dim] @ axes
        by_copy = cell_quality(copies, shape.code, metric, ups[at].repeat(len(gradients), axis=0))
        result[at] = by_copy.reshape(len(at), -1).min(axis=1)
    return result
