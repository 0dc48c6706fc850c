"""Forests as pyvista datasets and pictures."""

from forest.view.dataset import to_pyvista
from forest.view.plot import plot

__all__ = ["plot", "to_pyvista"]
