"""The `forest` command, which parses arguments, calls the library and prints a summary."""

from forest.cli.main import main

__all__ = ["main"]
