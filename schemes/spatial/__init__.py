"""Measures of straight-sided cells in space, given their corners."""
