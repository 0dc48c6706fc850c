"""The trees: how they meet and where they lie."""

from forest.coarse.brick import brick
from forest.coarse.mesh import CoarseMesh
from forest.coarse.spheres import cubed_sphere, spherical_shell

__all__ = ["CoarseMesh", "brick", "cubed_sphere", "spherical_shell"]
