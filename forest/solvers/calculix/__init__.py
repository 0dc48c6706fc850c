"""CalculiX, which reads .inp files and writes .frd files."""

from dataclasses import replace

from forest.formats.abaqus import DECK_NEEDS, deck_in
from forest.formats.abaqus.kinds import Dialect
from forest.io import Format, Solver
from forest.solvers.calculix.frd import read_frd
from forest.solvers.calculix.jacobians import are_refused

# It would take quotes for a part of a name.
_DIALECT = Dialect(
    "S6", has_pyramids=False, takes_quotes=False, counts_faces_first=True, has_all_dofs=True,
    refuses=are_refused,
)  # fmt: skip
_NEEDS = replace(DECK_NEEDS, forbidden=r'[^!-~]|[",*=]', start=r"\d*[^\d.+-]", longest=79)
_FRD = Format("CalculiX", (".frd",), read_result=lambda path, _, step: read_frd(path, step))
SOLVERS = [Solver("calculix", "CalculiX", (deck_in(_DIALECT),), _NEEDS, _FRD)]
