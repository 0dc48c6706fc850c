"""The errors and warnings of both packages. They are in the lowest layer, so all can raise them."""

from __future__ import annotations

import sys
import warnings
from importlib.util import find_spec


class ForestError(Exception):
    """The base of the errors that bad input raises."""


class SchemeError(ForestError):
    """A scheme or rule is unknown, inconsistent, or was given elements that it does not have."""


class IncompleteSchemeError(SchemeError, TypeError):
    """A scheme lacks a function. Python raises a TypeError for that, so this is one too."""


class ForestWarning(UserWarning):
    """The call went through, but its result may not be what was meant."""


def warn_if_forest_is_shadowed() -> None:
    """Warn if `import forest` finds a single file of the user's, in place of the package.

    Nothing of that package runs then, so this is the only place from which the user can be told.
    """
    loaded = sys.modules.get("forest")
    found = getattr(loaded, "__spec__", None) if loaded else find_spec("forest")
    if found and found.submodule_search_locations is None:
        warnings.warn(
            f"{found.origin} shadows the package `forest`, which is a part of amr-forest: "
            "give yours another name",
            ForestWarning,
            stacklevel=3,
        )
