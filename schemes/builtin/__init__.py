"""The built-in schemes. They reach the registry through the same hook as any plugin's."""

from schemes.builtin import hex, line, prism, pyramid, quad, tet, tri
from schemes.hookspecs import AnyScheme, hookimpl


@hookimpl
def forest_schemes() -> list[AnyScheme]:
    """Return the schemes of all shapes."""
    shapes = line, tri, quad, tet, hex, prism, pyramid
    return [scheme for shape in shapes for scheme in shape.SCHEMES]
