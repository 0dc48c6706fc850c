"""Gmsh's .msh format: versions 1, 2, 4.0 and 4.1, in text and binary.

meshio is not used: it reads neither partitioned entities nor the other byte order, and it cannot
write one file from several ranks.
"""

from forest.formats.gmsh.reader import read_gmsh
from forest.formats.gmsh.writer import write_gmsh
from forest.io import Format, Option
from forest.io.specs import BINARY, EVERYTHING
from forest.support.arguments import one_of

_VERSIONS = ("2.2", "4.1")
_VERSION = Option(
    "version",
    lambda version: one_of(version, _VERSIONS, "version"),
    "--msh-version",
    {"choices": _VERSIONS, "help": "the version of a .msh file"},
)
GMSH = Format(
    "Gmsh",
    (".msh",),
    read_gmsh,
    write_gmsh,
    read_result=lambda path, _, step: read_gmsh(path, step),
    holds=EVERYTHING,
    most_order=8,
    options=(BINARY, _VERSION),
    collective=True,
)
#: The form that most solvers read.
OLD_GMSH = GMSH.with_defaults(binary=False, version="2.2")
FORMATS = [GMSH]
