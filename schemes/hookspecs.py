"""The plugin contract.

A package offers schemes by naming a module under the entry-point group `forest.schemes`:

    @schemes.hookimpl
    def forest_schemes():
        return [schemes.RuleScheme("my-scheme", my_rule)]
"""

from __future__ import annotations

import pluggy

from schemes.scheme import Scheme
from schemes.transition.scheme import TransitionScheme

PROJECT = "forest"
ENTRY_POINT_GROUP = "forest.schemes"

AnyScheme = Scheme | TransitionScheme

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def forest_schemes() -> list[AnyScheme]:  # type: ignore[empty-body]
    """Return the plugin's schemes. They are chosen by name, so their order does not matter."""
