"""The trees: how they meet and where they lie."""

from forest.coarse.brick import brick
from forest.coarse.mesh import CoarseMesh

__all__ = ["CoarseMesh", "brick"]
