"""Forests as pyvista datasets."""

from forest.view.dataset import to_pyvista

__all__ = ["to_pyvista"]
