"""A plugin with a format, meshes as JSON, and with a solver that takes those of simplices."""

import json

import numpy as np

from forest.io import Format, Needs, Option, RawMesh, Solver, hookimpl

FACES = {1: "point", 2: "line", 3: "tri", 4: "quad"}


def read(path):
    content = json.loads(path.read_text())
    mesh = RawMesh(np.array(content["points"]))
    for shape, cells in content["cells"].items():
        mesh.add(shape, cells)
    for name, cells in content["regions"].items():
        mesh.label(name, cells)
    for name, blocks in content["tags"].items():
        for faces in blocks:
            mesh.label(name, mesh.add(FACES[len(faces[0])], faces))
    mesh.point_fields = content.get("solution", {})
    return mesh


def write(mesh, path, indent=None):
    content = {
        "points": mesh.points,
        "cells": mesh.cells,
        "regions": {name: cells for (_, name), cells in mesh.regions.items()},
        "tags": {name: blocks for (_, name), blocks in mesh.face_tags.items()},
    }
    path.write_text(json.dumps(content, indent=indent, default=np.ndarray.tolist))


INDENT = Option("indent", int, "--indent", {"help": "spaces for each level of a .json file"})
JSON = Format("JSON", (".json",), read, write, holds=("regions", "face_tags"), options=(INDENT,))
NEEDS = Needs(
    orders=(1, 1, 1),
    must_cut=lambda shapes, order, is_periodic: not shapes <= {"line", "tri", "tet"},
    forbidden=r"\W",
)


@hookimpl
def forest_formats():
    return [JSON]


@hookimpl
def forest_solvers():
    return [Solver("heat", "Heat", (JSON,), NEEDS, results=JSON)]
