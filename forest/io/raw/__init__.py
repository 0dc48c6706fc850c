"""What a reader finds in a file, the coarse mesh that follows from it, and helpers for readers."""

from forest.coarse.connection import padded
from forest.coarse.entities import least_linked
from forest.coarse.face_table import FaceTable
from forest.coarse.given_groups import Label
from forest.io.raw.assembly import to_coarse
from forest.io.raw.mesh import RawBlock, RawMesh, RawSet, by_kind, labelled
from forest.io.raw.numbering import Numbering

__all__ = [
    "FaceTable", "Label", "Numbering", "RawBlock", "RawMesh", "RawSet", "by_kind", "labelled",
    "least_linked", "padded", "to_coarse",
]  # fmt: skip
