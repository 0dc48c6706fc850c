"""Meshing a CAD file with Gmsh. This file runs as a program of its own, and imports no other.

On a bad part Gmsh may crash or never end, and it keeps global state. None of that reaches the
caller this way. The arguments are an `Attempt` as JSON, and the .npz file to write.
"""

from __future__ import annotations

import json
import re
import sys
from typing import Any, NamedTuple

import numpy as np

#: Gmsh's types of a line, a triangle and a tetrahedron.
_SIMPLICES = {1: 1, 2: 2, 3: 4}
#: By default, the longest edges are about this share of the part's diagonal.
_SIZE = 0.1
#: Curvature shrinks edges to this share of that at most, or a tiny fillet would cost thousands.
_FINEST = 0.1


class Attempt(NamedTuple):
    """One way to mesh the file `path`, which the kernel knows as this `kind`."""

    path: str
    kind: str
    size: float | None
    #: Gmsh's options, without "Mesh." before them.
    options: dict[str, float]
    heals: bool = False
    #: A factor on the `size`.
    scale: float = 1.0


def prepare(model: Any, attempt: Attempt) -> None:
    """Make the imported shapes of a Gmsh `model` fit to be meshed. That is the same every time.

    The kernel may drop what it cannot mend or join, so this checks that nothing is lost.
    """
    occ, dim, heals = model.occ, max(dim for dim, _ in model.getEntities()), attempt.heals
    # The faces of an IGES file seldom meet exactly enough to be joined as solids are.
    sews = dim == 2 and (heals or attempt.kind == "iges")
    if heals or sews:
        before = sum(abs(occ.getMass(*each)) for each in occ.getEntities(dim))
        box = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
        tolerance = 1e-6 * float(np.linalg.norm(box[1] - box[0]))
        occ.healShapes([], tolerance, heals, heals, heals, sewFaces=sews, makeSolids=dim == 3)
        after = sum(abs(occ.getMass(*each)) for each in occ.getEntities(dim))
        if abs(after - before) > 1e-4 * before:
            raise RuntimeError("healing would change the part")
    if not sews and len(parts := occ.getEntities(dim)) > 1:
        pieces = occ.fragment(parts[:1], parts[1:])[1]
        known = set(occ.getEntities(dim))
        for (_, tag), own in zip(parts, pieces, strict=True):
            if not known.intersection(own):
                raise RuntimeError(f"{'solid' if dim == 3 else 'surface'} {tag} cannot be joined")
    occ.synchronize()


def mesh(gmsh: Any, attempt: Attempt) -> dict[str, Any]:
    """Return the points, and for each dimension the simplices with their entities' numbers."""
    model = gmsh.model
    model.occ.importShapes(attempt.path, False, attempt.kind)
    model.occ.synchronize()
    prepare(model, attempt)
    dim = max(dim for dim, _ in model.getEntities())
    # Loose faces and edges beside a solid are mostly aids to its construction.
    loose = [
        (2, tag) for _, tag in model.getEntities(2) if not len(model.getAdjacencies(2, tag)[0])
    ]
    loose *= dim == 3
    model.removeEntities(loose)
    for lower in range(min(dim, 2))[::-1]:
        free = [
            each for each in model.getEntities(lower) if not len(model.getAdjacencies(*each)[0])
        ]
        model.removeEntities(free)
    corners = np.reshape([model.getBoundingBox(*each) for each in model.getEntities(dim)], (-1, 3))
    size = attempt.scale * (attempt.size or _SIZE * float(np.linalg.norm(np.ptp(corners, axis=0))))
    for name, value in (
        attempt.options | {"MeshSizeMax": size, "MeshSizeMin": _FINEST * size}
    ).items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    model.mesh.generate(dim)
    for entity in model.getEntities(dim) + model.getEntities(2):
        if not len(model.mesh.getElementsByType(_SIMPLICES[entity[0]], entity[1])[0]):
            raise RuntimeError(
                f"no cells in {'surface' if entity[0] == 2 else 'volume'} {entity[1]}"
            )

    tags, coords, _ = model.mesh.getNodes()
    index = np.zeros(int(tags.max()) + 1, np.int64)
    index[tags] = range(len(tags))
    found: dict[str, Any] = {"points": np.reshape(coords, (-1, 3)), "loose": len(loose)}
    kinds = {tag: model.getType(2, tag).lower() for _, tag in model.getEntities(2)}
    found["kinds"] = [kinds.get(tag, "") for tag in range(1 + max(kinds, default=0))]
    for each in range(1, dim + 1):
        parts = []
        for _, tag in model.getEntities(each):
            nodes = index[model.mesh.getElementsByType(_SIMPLICES[each], tag)[1]].reshape(
                -1, each + 1
            )
            parts.append(np.column_stack([nodes, np.full(len(nodes), tag)]))
        found[f"simplices_{each}"] = np.vstack(parts)
    return found


def place_of_failure(gmsh: Any, message: str) -> tuple[list[int], list[float]]:
    """Return the faces at which meshing has failed, and a point there; as far as Gmsh says."""
    model = gmsh.model
    known = [tag for _, tag in model.getEntities(2)]
    faces = [int(tag) for tag in re.findall(r"(?i)surface (\d+)", message)]
    faces += [tag for dim, tag in model.mesh.getLastEntityError() if dim == 2]
    point = [model.mesh.getNode(tag)[0] for tag in model.mesh.getLastNodeError()[:1]]
    if not faces:
        faces, point = _crossing(model) or (faces, point)
    if not (faces := [tag for tag in dict.fromkeys(faces) if tag in known]) and point:
        faces = [min(known, key=lambda tag: _distance(model, tag, point[0]))]
    if faces and not point:
        point = [np.reshape(model.getBoundingBox(2, faces[0]), (2, 3)).mean(axis=0)]
    return faces[:2], point[0].tolist() if point else []


def _crossing(model: Any) -> tuple[list[int], list[Any]] | None:
    """Return two faces whose triangles pierce each other, and the point, if there are such."""
    from scipy.spatial import KDTree

    tags, coords, _ = model.mesh.getNodes()
    points = np.zeros((int(tags.max(initial=0)) + 1, 3))
    points[tags] = np.reshape(coords, (-1, 3))
    listed = {tag: model.mesh.getElementsByType(2, tag)[1] for _, tag in model.getEntities(2)}
    faces = np.repeat(list(listed), [len(nodes) // 3 for nodes in listed.values()])
    if len(faces) < 2:
        return None
    corners = points[np.concatenate(list(listed.values())).astype(int).reshape(-1, 3)]
    centres = corners.mean(axis=1)
    for others in KDTree(centres).query(centres, range(2, min(len(faces), 40) + 1))[1].T:
        for edge in range(3):
            start, end = corners[others, edge - 1], corners[others, edge]
            a, b, c = np.moveaxis(corners - start[:, None], 1, 0)
            # The edge's line passes through the triangle, and its ends lie on either side.
            turns = [
                (np.cross(p, q) * (end - start)).sum(axis=1) for p, q in ((a, b), (b, c), (c, a))
            ]
            normals = np.cross(b - a, c - a)
            with np.errstate(all="ignore"):
                shares = np.array(turns) / sum(turns)
                along = (a * normals).sum(axis=1) / sum(turns)
            is_steep = abs(sum(turns)) > 1e-6 * np.linalg.norm(normals, axis=1) ** 1.5
            pierces = is_steep & (shares.min(axis=0) > 1e-6) & (abs(along - 0.5) < 0.5 - 1e-6)
            if pierces.any():
                at = pierces.argmax()
                point = start[at] + along[at] * (end[at] - start[at])
                return faces[[at, others[at]]].tolist(), [point]
    return None


def _distance(model: Any, face: int, point: Any) -> float:
    """Return how far a `point` is from the nodes of a `face`."""
    nodes = np.reshape(model.mesh.getNodes(2, face, includeBoundary=True)[1], (-1, 3))
    return float(np.linalg.norm(nodes - point, axis=1).min(initial=np.inf))


def main() -> None:
    """Write the mesh, or else the reason and the place of the failure."""
    import gmsh

    gmsh.initialize([], readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        found = mesh(gmsh, Attempt(*json.loads(sys.argv[1])))
    except Exception as error:
        faces, point = place_of_failure(gmsh, str(error))
        found = {"failure": str(error), "faces": faces, "point": point}
    np.savez(sys.argv[2], **found)


if __name__ == "__main__":
    main()
