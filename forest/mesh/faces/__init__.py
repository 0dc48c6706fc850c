"""The faces between cells."""
