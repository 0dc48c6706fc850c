"""The errors and warnings of both packages. They are in the lowest layer, so all can raise them."""

from __future__ import annotations


class ForestError(Exception):
    """The base of the errors that bad input raises."""


class SchemeError(ForestError):
    """A scheme or rule is unknown, inconsistent, or was given elements that it does not have."""


class IncompleteSchemeError(SchemeError, TypeError):
    """A scheme lacks a function. Python raises a TypeError for that, so this is one too."""


class ForestWarning(UserWarning):
    """The call went through, but its result may not be what was meant."""
