"""Writes ball.msh: the unit ball as 80 hexahedra, with three to five round an edge.

Each of an icosahedron's 20 faces is joined to the centre, each of those tetrahedra is cut into
four hexahedra, and the points are pushed out onto spheres.
"""

import sys
from itertools import combinations, product
from pathlib import Path

import numpy as np


def ball():
    """The points, and the hexahedra in Gmsh's corner order."""
    golden = (1 + 5**0.5) / 2
    tips = [np.roll([0, a, b * golden], k) for a, b in product((-1, 1), repeat=2) for k in range(3)]
    vertices = np.vstack([tips, [0, 0, 0]])
    faces = [
        face
        for face in combinations(range(12), 3)
        if all(np.isclose(np.linalg.norm(tips[a] - tips[b]), 2) for a, b in combinations(face, 2))
    ]
    centre, numbers, cells = 12, {}, []
    for tetrahedron in ((*face, centre) for face in faces):
        for corner in tetrahedron:
            a, b, c = (other for other in tetrahedron if other != corner)
            if np.linalg.det(vertices[[a, b, c]] - vertices[corner]) < 0:
                a, b = b, a
            means = (), (a,), (a, b), (b,), (c,), (a, c), (a, b, c), (b, c)
            cells.append([numbers.setdefault(frozenset((corner, *m)), len(numbers)) for m in means])

    points = np.zeros((len(numbers), 3))
    for mean, number in numbers.items():
        if outer := sorted(mean - {centre}):
            direction = vertices[outer].sum(axis=0)
            points[number] = direction / np.linalg.norm(direction) * len(outer) / len(mean)
    return points, np.array(cells)


def as_gmsh(points, cells):
    """The text of a Gmsh 4.1 file with one volume."""
    lines = ["$MeshFormat", "4.1 0 8", "$EndMeshFormat"]
    lines += ["$Entities", "0 0 0 1", "1 -1 -1 -1 1 1 1 0 0", "$EndEntities"]
    lines += ["$Nodes", f"1 {len(points)} 1 {len(points)}", f"3 1 0 {len(points)}"]
    lines += [str(number + 1) for number in range(len(points))]
    lines += [" ".join(f"{x:.12g}" for x in point.round(12) + 0.0) for point in points]
    lines += ["$EndNodes", "$Elements", f"1 {len(cells)} 1 {len(cells)}", f"3 1 5 {len(cells)}"]
    lines += [" ".join(map(str, [number, *cell + 1])) for number, cell in enumerate(cells, 1)]
    return "\n".join([*lines, "$EndElements", ""])


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("ball.msh")
    target.write_text(as_gmsh(*ball()))
