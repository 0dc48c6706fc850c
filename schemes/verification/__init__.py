"""Checking a scheme against the laws that the forest relies on."""
