"""Small mesh files in every readable format: from Gmsh, meshio and VTK, or written out here."""

import gzip
import warnings

import meshio
import numpy as np
import pyvista
from gmsh_api import run_gmsh
from scipy.io import netcdf_file

import forest

NAME = "Größe"

#: A quarter of a tube in hexahedra, prisms and tetrahedra, with groups of all dimensions. Gmsh can
#: write pyramids to only some formats.
_TUBE = f"""
geo, model, option = gmsh.model.geo, gmsh.model, gmsh.option.setNumber
def tube(order, complete, pyramids):
    gmsh.clear()
    ends = [geo.addPoint(x, 0, z, 1) for x, z in [(1, 0), (2, 0), (3, 0), (3, 1), (2, 1), (1, 1)]]
    lines = [geo.addLine(ends[a], ends[b]) for a, b in
             [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 0), (1, 4)]]
    a, b, c, d, e, f, g = lines
    sides = [geo.addPlaneSurface([geo.addCurveLoop(own)]) for own in ([a, g, e, f], [b, c, d, -g])]
    for line in lines: geo.mesh.setTransfiniteCurve(line, 2)
    geo.mesh.setTransfiniteSurface(sides[0]); geo.mesh.setRecombine(2, sides[0])
    turn = 0, 0, 0, 0, 0, 1, np.pi / 2
    swept = geo.revolve([(2, side) for side in sides], *turn, [2], recombine=True)
    block = geo.extrude([swept[0 if pyramids else 6]], -1, 0, 0)
    geo.synchronize()
    for dim, members, number, name in [
        (3, [swept[1][1]], 11, "{NAME}"), (3, [swept[7][1], block[1][1]], 12, "rest"),
        (2, sides, 21, "start"), (2, [swept[2][1]], 22, "floor"),
        (1, [f], 31, "wire"), (0, [ends[2]], 41, "pin"),
    ]: model.addPhysicalGroup(dim, members, number, name)
    option("Mesh.SecondOrderIncomplete", not complete)
    model.mesh.generate(3); model.mesh.setOrder(order)
def write(name, **options):
    usual = {{key: gmsh.option.getNumber("Mesh." + key) for key in options}}
    for key, value in options.items(): option("Mesh." + key, value)
    gmsh.write(name)
    for key, value in usual.items(): option("Mesh." + key, value)
tube(1, True, False)
for suffix in "msh", "inp", "unv", "med", "cgns", "vtk": write("tube." + suffix)
write("binary.msh", Binary=1)
for version in 1, 2.2: write(f"version{{int(version)}}.msh", MshFileVersion=version)
for form, name in enumerate(["free", "small", "large"]):
    write(name + ".bdf", BdfFieldFormat=form, SaveElementTagType=2)
tube(2, False, False)
for suffix in "msh", "unv", "med", "cgns", "bdf": write("serendipity." + suffix, BdfFieldFormat=2)
tube(2, True, True)
for suffix in "msh", "med", "cgns": write("complete." + suffix)
"""

#: Two squares side by side, of the materials 1 and 2. The side x = 0 has the label 5.
TEXTS = {
    "strip.su2": f"""% a comment
NDIME= 2
NELEM= 2
9 0 1 4 3 0
9 1 2 5 4 1
NPOIN= 6
0 0 0\n1 0 1\n2 0 2\n0 1 3\n1 1 4\n2 1 5
NMARK= 2
MARKER_TAG= 5
MARKER_ELEMS= 1
3 3 0
MARKER_TAG= {NAME}
MARKER_ELEMS= 1
3 2 5
""",
    "strip.vol": f"""# a comment
mesh3d\ndimension\n2\ngeomtype\n0
surfaceelements\n2\n2 1 0 0 4 1 2 5 4\n3 2 0 0 4 2 3 6 5
volumeelements\n0
edgesegmentsgi2\n1\n5 0 4 1 -1 -1 1 0 1 0 1 1
points\n6\n0 0 0\n1 0 0\n2 0 0\n0 1 0\n1 1 0\n2 1 0
materials\n2\n1 {NAME}\n2 air
endmesh
""",
    "today.vol": f"""mesh3d\ndimension\n2\ngeomtype\n12
facedescriptors\n2\n1 0 0 1 1\n2 0 0 2 2
surfaceelementsuv\n2\n2 1 0 0 4 1 2 5 4 0 0 1 0 1 1 0 1\n3 2 0 0 4 2 3 6 5 0 0 1 0 1 1 0 1
volumeelements\n0
edgesegmentsgi3\n1\n4 1 -1 -1 0 1 4
points\n6\n0 0 0\n1 0 0\n2 0 0\n0 1 0\n1 1 0\n2 1 0
pointelements\n2\n1 1\n3 2
bcnames\n5\n1 default\n2 default\n3 default\n4 default\n5 {NAME}
cd2names\n2\n1 pin\n2 default
endmesh
""",
    "strip.mesh": f"""MFEM mesh v1.3
# a comment
dimension\n2
elements\n2\n1 3 0 1 4 3\n2 3 1 2 5 4
attribute_sets\n1\n"{NAME}" 2 1 2
boundary\n1\n5 1 3 0
bdr_attribute_sets\n0
vertices\n6\n2\n0 0\n1 0\n2 0\n0 1\n1 1\n2 1
mfem_mesh_end
""",
    "nodes.mesh": """MFEM mesh v1.0
dimension\n2
elements\n2\n1 3 0 1 4 3\n2 3 1 2 5 4
boundary\n1\n5 1 3 0
vertices\n6
nodes\nFiniteElementSpace\nFiniteElementCollection: H1_2D_P1\nVDim: 2\nOrdering: 0
0\n1\n2\n0\n1\n2\n0\n0\n0\n1\n1\n1
""",
    "strip.inp": f"""# a comment
6 3 0 2 0
10 0 0 0\n11 1 0 0\n12 2 0 0\n13 0 1 0\n14 1 1 0\n15 2 1 0
1 1 quad 10 11 14 13
2 2  quad\t11 12 15 14
3 5 line 13 10
1 2
{NAME}, m/s
2 0.5 6\n1 1.5 7\n3 0 0
""",
}

CUBES = np.array([(x, y, z) for x in range(3) for y, z in [(0, 0), (1, 0), (1, 1), (0, 1)]], float)


def write_exodus(path, points, blocks, side_sets=(), node_sets=()):
    """Each block is (id, name, type, nodes), and each set (id, name, members, ...), all from 1."""
    with netcdf_file(path, "w", version=2) as file:

        def put(name, values, kind="i"):
            values = np.asarray(values)
            for axis, length in enumerate(values.shape):
                file.createDimension(f"{name}_{axis}", length)
            axes = [f"{name}_{axis}" for axis in range(values.ndim)]
            (variable := file.createVariable(name, kind, axes))[:] = values
            return variable

        put("coord", np.transpose(points), "d")
        kinds = ("eb", blocks), ("ss", side_sets), ("ns", node_sets)
        for kind, sets in ((kind, sets) for kind, sets in kinds if sets):
            put(f"{kind}_prop1", [own[0] for own in sets])
            names = np.array([own[1].encode("latin-1") for own in sets], "S33")
            put(f"{kind}_names", names.view("S1").reshape(len(sets), 33), "c")
        for place, (_, _, kind, nodes) in enumerate(blocks, 1):
            put(f"connect{place}", nodes).elem_type = kind
        for place, (_, _, elements, sides) in enumerate(side_sets, 1):
            put(f"elem_ss{place}", elements)
            put(f"side_ss{place}", sides)
        for place, (_, _, nodes) in enumerate(node_sets, 1):
            put(f"node_ns{place}", nodes)


def write_all(folder):
    """Fill the folder, and return the names of its meshes."""
    run_gmsh(_TUBE, folder)
    for name, text in TEXTS.items():
        (folder / name).write_text(text, "utf-8")
    (folder / "strip.vol.gz").write_bytes(gzip.compress(TEXTS["strip.vol"].encode()))
    (folder / "tet.ugrid").write_text(
        "4 1 0 1 0 0 0\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 2 3\n5\n1 2 3 4\n"
    )
    hexahedra = np.array([[1, 5, 6, 2, 4, 8, 7, 3]])
    blocks = [(10, NAME, "HEX8", hexahedra), (20, "", "hexahedron", hexahedra + 4)]
    write_exodus(folder / "bar.exo", CUBES, blocks, [(5, "end", [1], [4])], [(5, "", [9, 10])])

    grid = forest.new(forest.read_mesh(folder / "tube.msh"))
    for suffix in "vtu", "xdmf", "vtk":
        forest.write(grid, folder / f"ours.{suffix}")
    forest.write(grid, folder / "pieces.pvtu")
    solid = forest.to_pyvista(grid)
    for name, binary in ("text", False), ("binary", True):
        solid.save(folder / f"{name}.vtu", binary=binary)
        solid.save(folder / f"{name}.vtk", binary=binary)
        for suffix in "stl", "ply", "vtp":
            pyvista.Octahedron().save(folder / f"{name}.{suffix}", binary=binary)
        pyvista.Octahedron().save(folder / f"surface_{name}.vtk", binary=binary)
    pyvista.ImageData(dimensions=(3, 2, 2)).save(folder / "image.vti")
    ball, tets = pyvista.Octahedron(), forest.brick((1, 1, 1), "tet")
    with warnings.catch_warnings(action="ignore"):
        for suffix in "obj", "off":
            meshio.write_points_cells(
                folder / f"ball.{suffix}", ball.points, {"triangle": ball.regular_faces}
            )
        for suffix in "lb8.ugrid", "mesh", "meshb", "xmf":
            cells = {"tetra": tets.cells["tet"].astype(np.int32)}
            meshio.write_points_cells(folder / f"tets.{suffix}", tets.points, cells)
    return sorted(path.name for path in folder.iterdir() if path.suffix != ".h5")


def sizes(grid):
    """By kind and name, each group's volume, area, or number of nodes."""
    faces, nodes, found = forest.faces(grid), forest.nodes(grid), {}
    for kind, number, name, _ in grid.coarse.groups:
        if kind == "region":
            size = grid.volumes[grid.in_region(number)].sum()
        elif kind == "tag":
            size = faces.areas[faces.tagged(number)].sum()
        else:
            size = nodes.tagged(number, kind).sum()
        found[kind, name or number] = float(size)
    return found
