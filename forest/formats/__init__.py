"""The built-in plugin for formats. Each module lists its own in FORMATS."""

from forest.io import Format, hookimpl
from forest.io.registry import offered_in


@hookimpl
def forest_formats() -> list[Format]:
    """Return the formats of all modules here."""
    return offered_in(__name__, "FORMATS")
