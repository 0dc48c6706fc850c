"""What is particular to Exodus, Nastran, MFEM, Medit, SU2, CGNS, XDMF and VTK."""

import h5py
import meshio
import numpy as np
import pytest
import pyvista
import pyvista.examples
from mesh_files import CUBES, NAME, TEXTS, write_exodus
from scipy.io import netcdf_file
from vtkmodules.vtkIOIOSS import vtkIOSSWriter

import forest
import schemes
from forest import ForestError, ForestWarning

CELL = pyvista.CellType


def read(tmp_path, name, text, level=0):
    (tmp_path / name).write_text(text)
    return forest.new(forest.read_mesh(tmp_path / name), level)


def centres(grid, tag):
    faces = forest.faces(grid)
    return faces.centers[faces.tagged(tag)]


# By Exodus's manual, the mean of the corners of each side of the reference cell.
EXODUS_SIDES = {
    "HEX": [(3, 0, 3), (6, 3, 3), (3, 6, 3), (0, 3, 3), (3, 3, 0), (3, 3, 6)],
    "TETRA": [(2, 0, 2), (2, 2, 2), (0, 2, 2), (2, 2, 0)],
    "WEDGE": [(3, 0, 3), (3, 3, 3), (0, 3, 3), (2, 2, 0), (2, 2, 6)],
    "PYRAMID": [(2, 0, 2), (4, 2, 2), (2, 4, 2), (0, 2, 2), (3, 3, 0)],
}


@pytest.mark.parametrize(("name", "shape"), list(zip(EXODUS_SIDES, [4, 3, 5, 6], strict=True)))
def test_the_sides_of_exodus_solids(tmp_path, name, shape):
    shape = schemes.SHAPES[shape]
    sets = [(side, "", [1], [side]) for side in range(1, len(shape.faces) + 1)]
    blocks = [(1, "", name, [np.add(shape.file_order, 1)])]
    write_exodus(tmp_path / "a.g", 6 * shape.coords, blocks, sets)
    grid = forest.new(forest.read_mesh(tmp_path / "a.g"))
    assert np.allclose([centres(grid, side)[0] for side, *_ in sets], EXODUS_SIDES[name])


@pytest.mark.parametrize(
    ("kind", "sides"), [("TRI3", [1, 3]), ("TRI3", [3, 5]), ("TRISHELL3", [3, 5])]
)
def test_triangles_in_space_number_their_edges_in_two_ways(tmp_path, kind, sides):
    points, blocks = [(0, 0, 0), (2, 0, 0), (0, 2, 0)], [(0, "", kind, [[1, 2, 3]])]
    write_exodus(tmp_path / "a.e", points, blocks, [(0, "", [1, 1], sides)])
    grid = forest.new(forest.read_mesh(tmp_path / "a.e"))
    assert sorted(centres(grid, "0").tolist()) == [[0, 1, 0], [1, 0, 0]]
    assert grid.in_region("0").all()


@pytest.mark.parametrize(
    "example",
    ["QuadraticHexahedron", "TriQuadraticHexahedron", "QuadraticTetrahedron", "QuadraticWedge"],
)
def test_second_order_cells_and_values_that_vtk_writes_to_exodus(tmp_path, example):
    cell = getattr(pyvista.examples.cells, example)()
    cell.points = cell.points + 0.05 * np.sin(3 * cell.points[:, ::-1])
    cell.clear_data()
    cell.cell_data["k"] = [2.5]
    writer = vtkIOSSWriter()
    writer.SetInputData(cell)
    writer.SetFileName(str(tmp_path / "a.ex2"))
    writer.Write()
    found, due = (forest.new(forest.read_mesh(own), 1) for own in (tmp_path / "a.ex2", cell))
    assert found.coarse.is_curved
    assert np.allclose(found.corners, due.corners)
    assert found.coarse.fields["k"].tolist() == [2.5]


def test_a_side_set_that_leads_nowhere_is_refused(tmp_path):
    blocks = [(1, "", "HEX", [[1, 5, 6, 2, 4, 8, 7, 3]])]
    for own, words in (
        ([[2], [1]], "member 2, which is out of range"),
        ([[1], [7]], "side 7 of a hex"),
    ):
        write_exodus(tmp_path / "a.exo", CUBES, blocks, [(1, "", *own)])
        with pytest.raises(ForestError, match=words):
            forest.read_mesh(tmp_path / "a.exo")


NASTRAN = """\
SOL 101
CEND
BEGIN BULK
$ System 5 is moved, and 6 is a cylinder whose axis is the x-axis of 5.
CORD2R,5,,0.,0.,2.,0.,0.,3.
,1.,0.,2.
CORD2C         6       5      0.      0.      0.      1.      0.      0.+A
+A            0.      1.      0.
CORD1S,7,1,4,2
GRID,1,,0.,0.,0.
GRID           2            1.+0      0.      0.
GRID*                  3               7           10.-1             90.
*                    90.
grid,4,6,1.D0,90.,0.
CTETRA,1,7,1,2,3,4
ENDDATA
"""


def test_nastran_fields_and_coordinate_systems(tmp_path):
    grid = read(tmp_path, "a.nas", NASTRAN)
    assert np.allclose(grid.coarse.points, [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 3]])
    assert grid.regions.tolist() == [7]
    with pytest.raises(ForestError, match="system 8 is not defined"):
        read(tmp_path, "a.nas", NASTRAN.replace("grid,4,6", "grid,4,8"))
    with pytest.warns(ForestWarning, match="left out: 1 CBUSH cards"):
        read(tmp_path, "a.nas", NASTRAN.replace("ENDDATA", "CBUSH,9,1,1,2\nENDDATA"))


def test_a_periodic_mesh_of_mfem(tmp_path):
    quads = [(x, (x + 1) % 3, (x + 1) % 3 + 3, x + 3) for x in range(3)]
    nodes = [f"{x + i} {j}" for x in range(3) for j in (0, 1) for i in (0, 1)]
    lines = [
        "MFEM mesh v1.0",
        "dimension",
        2,
        "elements",
        3,
        *(f"1 3 {a} {b} {c} {d}" for a, b, c, d in quads),
    ]
    lines += ["boundary", 1, "4 1 2 0", "vertices", 6, "nodes", "FiniteElementSpace"]
    lines += ["FiniteElementCollection: L2_T1_2D_P1", "VDim: 2", "Ordering: 1", *nodes, ""]
    grid = read(tmp_path, "a.mesh", "\n".join(map(str, lines)))
    faces = forest.faces(grid)
    assert (grid.volumes.tolist(), faces.periodic.sum(), faces.boundary.sum()) == ([1] * 3, 1, 6)
    assert centres(grid, 4).tolist() == [[2.5, 0, 0]]


def test_a_curved_mesh_of_mfem_is_read_by_its_corners(tmp_path):
    head = TEXTS["nodes.mesh"].partition("FiniteElementCollection")[0]
    points = "0 0\n1 0\n2 0\n0 1\n1 1\n2 1\n" + "0.5 0.5\n" * 9
    text = head + "FiniteElementCollection: H1_2D_P2\nVDim: 2\nOrdering: 1\n" + points
    with pytest.warns(ForestWarning, match="order 2 are read by their corners"):
        assert read(tmp_path, "a.mesh", text).volumes.tolist() == [1, 1]


def test_cgns_zones_are_joined_and_conditions_become_tags(tmp_path):
    def node(parent, name, label, values=None):
        group = parent.create_group(name)
        group.attrs["label"] = np.bytes_(label)
        if values is not None:
            group[" data"] = (
                np.frombuffer(values.encode(), "i1") if isinstance(values, str) else values
            )
        return group

    with h5py.File(tmp_path / "a.cgns", "w") as file:
        base = node(file, "Base", "CGNSBase_t", [3, 3])
        for number, name in enumerate("AB"):
            zone = node(base, name, "Zone_t", [8, 1, 0])
            node(zone, "ZoneType", "ZoneType_t", "Unstructured")
            coords = node(zone, "GridCoordinates", "GridCoordinates_t")
            for axis, values in zip("XYZ", CUBES[4 * number :][:8].T, strict=True):
                node(coords, f"Coordinate{axis}", "DataArray_t", values)
            section = node(zone, "Mixed", "Elements_t", [20, 0])
            node(section, "ElementRange", "IndexRange_t", [1, 2])
            node(
                section,
                "ElementConnectivity",
                "DataArray_t",
                [17, 1, 5, 6, 2, 4, 8, 7, 3, 7, 5, 6, 7, 8],
            )
        conditions = node(zone, "ZoneBC", "ZoneBC_t")
        outlet, wall = (node(conditions, name, "BC_t", "BCGeneral") for name in ("bc 1", "wall"))
        node(outlet, "GridLocation", "GridLocation_t", "FaceCenter")
        node(outlet, "PointRange", "IndexRange_t", [2, 2])
        node(outlet, "FamilyName", "FamilyName_t", "outlet")
        node(wall, "PointList", "IndexArray_t", [1, 2, 5, 6])
        link = node(
            node(zone, "Links", "ZoneGridConnectivity_t"), "to A", "GridConnectivity_t", "A"
        )
        node(link, "PointList", "IndexArray_t", [1, 2, 3, 4])
        node(link, "PointListDonor", "IndexArray_t", [5, 6, 7, 8])
    grid = forest.new(forest.read_mesh(tmp_path / "a.cgns"))
    assert forest.faces(grid).boundary.sum() == 10
    assert grid.in_region("B").tolist() == [False, True]
    assert centres(grid, "outlet").tolist() == [[2, 0.5, 0.5]]
    assert centres(grid, "wall").tolist() == [[1.5, 0.5, 0]]


def test_the_tags_of_dolfinx_on_cells_in_another_order_and_on_faces(tmp_path):
    arrays = {"x": [[0.0, 0], [1, 0], [0, 1], [1, 1]], "cells": [[0, 1, 2], [1, 3, 2]]}
    arrays |= {"tagged": [[2, 3, 1]], "regions": [[8]], "facets": [[0, 1]], "tags": [[5]]}
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(arrays)

    def item(name):
        rows, columns = np.shape(arrays[name])
        return f'<DataItem Dimensions="{rows} {columns}" Format="HDF">a.h5:/{name}</DataItem>'

    grids = [f'<Topology TopologyType="Triangle">{item("cells")}</Topology>']
    grids[0] += f'<Geometry GeometryType="XY">{item("x")}</Geometry>'
    grids += [
        f'<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
        f'<Topology TopologyType="{kind}">'
        f'{item(cells)}</Topology><Attribute Name="t" Center="Cell">{item(values)}</Attribute>'
        for kind, cells, values in [
            ("Triangle", "tagged", "regions"),
            ("PolyLine", "facets", "tags"),
        ]
    ]
    text = '<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain><Grid>'
    text += "</Grid><Grid>".join(grids) + "</Grid></Domain></Xdmf>"
    grid = read(tmp_path, "a.xdmf", text)
    assert (grid.regions.tolist(), centres(grid, 5).tolist()) == ([0, 8], [[0.5, 0, 0]])
    # A second grid of faces with the same number has a group of its own.
    second = f'<Grid Name="inner">{grids[2]}</Grid></Domain>'
    again = read(tmp_path, "a.xdmf", text.replace("</Domain>", second))
    assert [group.name for group in again.coarse.groups] == [None, None, "inner 5"]
    (tmp_path / "a.h5").unlink()
    with pytest.raises(ForestError, match=r"data file a\.h5 is missing"):
        forest.read_mesh(tmp_path / "a.xdmf")


def test_polygons_ghosts_and_the_arrays_of_deal_ii():
    points = np.array([(x, y, 0) for y in (0, 1) for x in range(4)], float)
    cells = [2, 4, 0, 4, 2, 3, 7, 6, 3, 1, 2, 5, 4, 0, 1, 5, 4]
    mesh = pyvista.UnstructuredGrid(cells, [CELL.LINE, *[CELL.POLYGON] * 3], points)
    mesh.cell_data["MaterialID"] = [0, 1, 2, 3]
    mesh.cell_data["Boundary ID"] = [9.0, 0, 0, 0]
    mesh.cell_data["vtkGhostType"] = np.array([0, 1, 0, 0], np.uint8)
    coarse = forest.read_mesh(mesh)
    assert (repr(coarse), coarse.source_cells.tolist()) == ("<CoarseMesh of 1 tri, 1 quad>", [2, 3])
    assert (coarse.regions.tolist(), list(coarse.fields)) == ([2, 3], ["MaterialID"])
    assert centres(forest.new(coarse), 9).tolist() == [[0, 0.5, 0]]
    with pytest.raises(ForestError, match="cell 0 is a polygon of 5 points"):
        forest.read_mesh(pyvista.PolyData(points, [5, 0, 1, 2, 6, 4]))
    mesh.point_data["u"] = points[:, 0]
    with pytest.warns(ForestWarning, match="left out: the point arrays 'u'"):
        forest.read_mesh(mesh)


def test_regions_that_are_stored_as_floats():
    mesh = pyvista.ImageData(dimensions=(3, 2, 1))
    for values, regions in ([2.0, 7.0], [2, 7]), ([2.5, 7.0], [0, 0]):
        mesh.cell_data["material"] = values
        assert forest.read_mesh(mesh).regions.tolist() == regions


def test_the_references_of_medits_vertices_are_node_sets(tmp_path):
    text = "Dimension 2\nVertices 3\n0 0 4\n1 0 4\n0 1 0\nTriangles 1\n1 2 3 1\nEnd\n"
    nodes = forest.nodes(read(tmp_path, "a.mesh", text, level=1))
    assert np.array_equal(nodes.tagged(4), nodes.points[:, 1] == 0)


def test_the_references_of_vertices_in_binary_medit(tmp_path):
    box = forest.brick((1, 1, 1), "tet")
    top = {"medit:ref": 3 * box.points[:, 2].astype(int)}
    meshio.write_points_cells(tmp_path / "a.meshb", box.points, {"tetra": box.cells["tet"]}, top)
    nodes = forest.nodes(forest.new(forest.read_mesh(tmp_path / "a.meshb"), 1))
    assert np.array_equal(nodes.tagged(3), nodes.points[:, 2] == 1)


def test_arrays_with_names_like_vtks_own_are_not_lost(tmp_path):
    mesh = pyvista.ImageData(dimensions=(3, 2, 1))
    mesh.cell_data["TextureIndex"], mesh.point_data["Texture depth"] = [1, 2], np.ones(6)
    with pytest.warns(ForestWarning, match="the point arrays 'Texture depth'"):
        assert forest.read_mesh(mesh).fields["TextureIndex"].tolist() == [1, 2]
    text = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 0\ng a\nf 1 2 3\ng b\nf 2 4 3\n"
    assert read(tmp_path, "a.obj", text).coarse.fields["GroupIds"].tolist() == [0, 1]


def test_a_missing_piece_is_named(tmp_path):
    forest.write(forest.new(forest.brick((2, 1))), tmp_path / "a.pvtu")
    (tmp_path / "a_0.vtu").unlink()
    with pytest.raises(ForestError, match=r"its piece a_0\.vtu: No such file"):
        forest.read_mesh(tmp_path / "a.pvtu")


def test_a_side_of_a_triangle_on_a_solid_is_its_face_and_attributes_are_kept(tmp_path):
    points = [(0, 0, 0), (3, 0, 0), (0, 3, 0), (0, 0, 3)]
    blocks = [(1, "", "TETRA", [[1, 2, 3, 4]]), (2, "", "TRI3", [[1, 3, 2]])]
    write_exodus(tmp_path / "a.e", points, blocks, [(7, "", [2], [1])])
    with netcdf_file(tmp_path / "a.e", "a") as file:
        file.createDimension("single", 1)
        file.createVariable("attrib1", "d", ("single", "single"))[:] = 2.5
    grid = forest.new(forest.read_mesh(tmp_path / "a.e"))
    assert centres(grid, 7).tolist() == [[1, 1, 0]]
    assert grid.coarse.fields["attribute_1"].tolist() == [2.5]


TETRAHEDRON = "GRID,1\nGRID,2,,1.\nGRID,3,,0.,1.\n{}\nCTETRA,1,7,1,2,3,4\nENDDATA\n"


@pytest.mark.parametrize(
    "cards",
    [
        "GRID*,4,,1.,2.,3.",
        "GRID*,4,,1.,2.,*A\n*A,3.",
        "CORD2R,5,,0.,0.,0.,0.,0.,1.,-1.,0.,0.\nGRID,4,5,-1.,-2.,3.",
        "CORD2R,5,,0.,0.,0.,0.,0.,1.,+1\n+1,0.,1.,0.\nGRID,4,5,2.,-1.,3.",
    ],
)
def test_free_nastran_lines_may_run_on(tmp_path, cards):
    assert np.allclose(
        read(tmp_path, "a.bdf", TETRAHEDRON.format(cards)).coarse.points[3], [1, 2, 3]
    )


@pytest.mark.parametrize(
    "comment",
    [
        '$HMNAME PROP                   7"Left wing" 5',
        "$ANSA_NAME_COMMENT;7;PSOLID;Left wing;;NO;",
        "$ Femap with NX Nastran Property 7 : Left wing",
        '$ Pset: "Left wing" will be imported as: "psolid.7"',
    ],
)
def test_the_names_of_nastran_properties(tmp_path, comment):
    grid = read(tmp_path, "a.bdf", TETRAHEDRON.format(f"GRID,4,,0.,0.,1.\n{comment}"))
    assert grid.coarse.region_names == {7: "Left wing"}


def test_nastran_sets_and_replicated_cards_are_not_dropped_in_silence(tmp_path):
    text = TETRAHEDRON.format("GRID,4,,0.,0.,1.")
    with pytest.warns(ForestWarning, match="left out: 1 SET3 cards"):
        read(tmp_path, "a.bdf", "SET3,1,ELEM,1\n" + text)
    with pytest.raises(ForestError, match="replicated"):
        read(tmp_path, "a.bdf", text.replace("ENDDATA", "=,*1,=,*1,*1,*1,*1\nENDDATA"))


def test_a_named_su2_marker_does_not_take_the_number_of_another(tmp_path):
    text = TEXTS["strip.su2"].replace("TAG= 5", "TAG= inlet").replace(f"TAG= {NAME}", "TAG= 1")
    grid = read(tmp_path, "a.su2", text)
    assert centres(grid, "inlet").tolist() == [[0, 0.5, 0]]
    assert centres(grid, 1).tolist() == [[2, 0.5, 0]]


MEDIT = """\
MeshVersionFormatted 2
Dimension 2
Vertices 6
0 0 0\n2 0 0\n0 2 0\n1 0 0\n1 1 0\n0 1 0
Edges
1
1 2 5
RequiredEdges
1
1
Triangles
1
1 2 3 8
End
"""


def test_medit_as_mmg_and_gmsh_write_it(tmp_path):
    grid = read(tmp_path, "a.mesh", MEDIT)
    assert (grid.regions.tolist(), centres(grid, 5).tolist()) == ([8], [[1, 0, 0]])
    curved = MEDIT.replace("Triangles\n1\n1 2 3", "TrianglesP2\n1\n1 2 3 4 5 6")
    with pytest.warns(ForestWarning, match="6 nodes are read by their corners"):
        assert read(tmp_path, "a.mesh", curved).volumes.tolist() == [2]
    with pytest.raises(ForestError, match="TrianglesP3 are not read"):
        read(tmp_path, "a.mesh", MEDIT.replace("Triangles", "TrianglesP3"))
    with pytest.raises(ForestError, match="Netgen's neutral format"):
        read(tmp_path, "a.mesh", "4\n0 0 0\n")


def test_xdmf_tags_that_refer_to_the_geometry_and_sets(tmp_path):
    text = """<Xdmf><Domain><Grid>
    <Topology TopologyType="Triangle"><DataItem Dimensions="1 3">0 1 2</DataItem></Topology>
    <Geometry GeometryType="XY"><DataItem Dimensions="3 2">0 0 2 0 0 2</DataItem></Geometry>
    <Set Name="pins" SetType="Node"><DataItem Dimensions="1">0</DataItem></Set>
    </Grid><Grid>
    <Topology TopologyType="PolyLine"><DataItem Dimensions="1 2">0 1</DataItem></Topology>
    <Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>
    <Attribute Center="Cell"><DataItem Dimensions="1 1">5</DataItem></Attribute>
    </Grid></Domain></Xdmf>"""
    with pytest.warns(ForestWarning, match="left out: the set 'pins'"):
        assert centres(read(tmp_path, "a.xdmf", text), 5).tolist() == [[1, 0, 0]]


@pytest.mark.parametrize(
    ("name", "real", "integer"),
    [
        *((f"a.{kind}.ugrid", float, int) for kind in ("b4", "b8", "b8l", "lb4", "lb8", "lb8l")),
        *((f"a.{kind}.ugrid", float, int) for kind in ("r4", "r8", "lr4", "lr8")),
        ("a.meshb", np.float32, np.int32),
        ("a.meshb", float, np.int32),
        ("a.meshb", float, np.int64),
    ],
)
def test_the_binary_kinds_of_ugrid_and_medit_as_meshio_writes_them(name, real, integer, tmp_path):
    points = [*forest.brick((1, 1, 1)).points, [0.5, 0.5, 2], [2, 0, 0], [2, 1, 0], [0.5, -1, 1]]
    cells = {
        "triangle": [[4, 5, 11]],
        "quad": [[0, 2, 3, 1]],
        "tetra": [[4, 5, 8, 11]],
        "pyramid": [[4, 5, 7, 6, 8]],
        "wedge": [[1, 5, 9, 3, 7, 10]],
        "hexahedron": [[0, 1, 3, 2, 4, 5, 7, 6]],
    }
    numbers = [np.array([number], integer) for number in (1, 1, 0, 0, 0, 0)]
    meshio.write_points_cells(
        tmp_path / name,
        np.array(points, real),
        {kind: np.array(rows, integer) for kind, rows in cells.items()},
        # meshio fails to write UGRID's numbers, and by default gives each face a 1.
        cell_data={"medit:ref": numbers} if name == "a.meshb" else {},
    )
    grid = forest.new(forest.read_mesh(tmp_path / name))
    volumes = {"tet": 1 / 6, "pyramid": 1 / 3, "prism": 1 / 2, "hex": 1}
    assert dict(zip(grid.shapes, grid.volumes, strict=True)) == pytest.approx(volumes)
    faces = forest.faces(grid)
    assert faces.areas[faces.tagged(1)].sum() == pytest.approx(1.5)
