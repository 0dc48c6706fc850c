"""Other libraries' refinement of simplices, each with `points`, `simplices` and `refine(mask)`.

dolfinx lives in the system's Python, so it runs this file there and answers through pipes.
"""

import logging
import pickle
import subprocess
import sys

import numpy as np

SYSTEM_PYTHON = "/usr/bin/python3"


class Skfem:
    """Red-green-blue closure of triangles, and single bisections of tetrahedra."""

    def __init__(self, points, simplices):
        import skfem

        logging.getLogger("skfem").setLevel(logging.ERROR)
        dim = simplices.shape[1] - 1
        kind = skfem.MeshTet if dim == 3 else skfem.MeshTri
        #: How many calls make one level.
        self.passes = 3 if dim == 3 else 1
        self._take(kind(points[:, :dim].T.copy(), simplices.T.copy()))

    def _take(self, mesh):
        self._mesh, self.simplices = mesh, mesh.t.T
        self.points = np.pad(mesh.p.T, [(0, 0), (0, 3 - len(mesh.p))])

    def refine(self, is_marked):
        self._take(self._mesh.refined(np.flatnonzero(is_marked)))


class Netgen:
    passes = 1

    def __init__(self, points, simplices):
        from netgen import meshing

        meshing.SetMessageImportance(0)
        self._mesh = meshing.Mesh(dim=3)
        self._mesh.AddPoints(np.array(points))
        self._mesh.AddElements(3, 1, simplices[:, [1, 0, 2, 3]].astype(np.int32, order="C"), base=0)
        self._read()

    def _read(self):
        self.points = np.array(self._mesh.Coordinates())
        self.simplices = self._mesh.Elements3D().NumPy()["nodes"][:, :4] - 1

    def refine(self, is_marked):
        self._mesh.Elements3D().NumPy()["refine"] = is_marked
        self._mesh.Refine(adaptive=True)
        self._read()


class Dolfinx:
    passes = 1

    def __init__(self, points, simplices):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([SYSTEM_PYTHON, __file__], **pipes)
        self._ask((points.tolist(), simplices.tolist()))

    def _ask(self, message):
        # Lists and bytes, since the two sides may have different versions of NumPy.
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()
        points, simplices = pickle.load(self._process.stdout)
        self.points = np.frombuffer(points).reshape(-1, 3)
        self.simplices = np.frombuffer(simplices, np.int32).reshape(-1, 4)

    def refine(self, is_marked):
        self._ask(np.flatnonzero(is_marked).tolist())

    def __del__(self):
        self._process.communicate()


def serve_dolfinx():
    import ufl
    from dolfinx import mesh
    from mpi4py import MPI

    points, simplices = map(np.array, pickle.load(sys.stdin.buffer))
    domain = ufl.Mesh(ufl.VectorElement("Lagrange", "tetrahedron", 1))
    current = mesh.create_mesh(MPI.COMM_SELF, simplices, points, domain)
    while True:
        geometry = current.geometry
        pickle.dump((geometry.x.tobytes(), geometry.dofmap.array.tobytes()), sys.stdout.buffer)
        sys.stdout.flush()
        if not sys.stdin.buffer.peek(1):
            return
        current.topology.create_entities(1)
        cells = np.array(pickle.load(sys.stdin.buffer), np.int32)
        edges = mesh.compute_incident_entities(current, cells, 3, 1)
        current = mesh.refine(current, edges, redistribute=False)


if __name__ == "__main__":
    serve_dolfinx()
