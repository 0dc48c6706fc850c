"""Subelements: the cells into which a leaf is cut so that its hanging faces match."""
