"""Reading and writing files, and the names from which plugins for formats and solvers are made."""

from forest.io.checkpoint import load, save
from forest.io.raw import RawMesh
from forest.io.read import read_mesh
from forest.io.registry import formats, register
from forest.io.results import read_fields
from forest.io.specs import Format, Needs, Option, Solver, hookimpl
from forest.io.write import write
from forest.io.written import WrittenMesh

__all__ = [
    "Format", "Needs", "Option", "RawMesh", "Solver", "WrittenMesh", "formats", "hookimpl", "load",
    "read_fields", "read_mesh", "register", "save", "write",
]  # fmt: skip
