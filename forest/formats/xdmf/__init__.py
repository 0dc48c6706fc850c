"""XDMF, as meshio and FEniCS write it."""

from forest.formats.xdmf.reader import read_xdmf
from forest.formats.xdmf.writer import write_xdmf
from forest.io import Format
from forest.io.specs import BINARY, EVERYTHING

XDMF = Format(
    "XDMF",
    (".xdmf", ".xmf"),
    read_xdmf,
    write_xdmf,
    read_result=lambda path, _, step: read_xdmf(path, step),
    holds=EVERYTHING,
    most_order=2,
    options=(BINARY,),
    collective=True,
)
FORMATS = [XDMF]
