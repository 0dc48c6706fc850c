"""Bending the trees of a mesh onto its true shape. See docs/how-to/true-shape.md."""

from forest.coarse.snapping.sides import Trees
from forest.coarse.snapping.snap import Snapped, snap

__all__ = ["Snapped", "Trees", "snap"]
