"""Carrying values from one forest to another."""
