"""What a reader finds in a file, and the coarse mesh that follows from it."""

from forest.io.raw.assembly import to_coarse
from forest.io.raw.mesh import RawMesh, by_kind
from forest.io.raw.numbering import Numbering

__all__ = ["Numbering", "RawMesh", "by_kind", "to_coarse"]
