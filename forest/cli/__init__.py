"""The `forest` command: arguments in, library calls, a summary out."""

from forest.cli.main import main

__all__ = ["main"]
