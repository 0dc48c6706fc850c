"""A solver's results, matched to the cells and nodes of the forest that it was given."""

from forest.io.results.fields import read_fields, read_fields_apart
from forest.mesh.nodes.point_fields import PointField

__all__ = ["PointField", "read_fields", "read_fields_apart"]
