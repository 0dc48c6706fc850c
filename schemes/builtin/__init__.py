"""The built-in schemes. They reach the registry through the same hook as any plugin's."""

from schemes.builtin import hex, quad
from schemes.hookspecs import AnyScheme, hookimpl


@hookimpl
def forest_schemes() -> list[AnyScheme]:
    return [quad.SCHEME, hex.SCHEME, hex.TRANSITION]
