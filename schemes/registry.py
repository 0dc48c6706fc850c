"""Schemes by name: the built-in ones, those of installed plugins, and those registered by hand."""

from __future__ import annotations

import difflib
import threading
import warnings
from collections.abc import Mapping, Set
from importlib import import_module
from importlib.metadata import entry_points
from numbers import Integral, Number

import pluggy

from schemes import hookspecs
from schemes.hookspecs import AnyScheme
from schemes.reference.shapes import shape_named
from schemes.rules.rule import RefinementRule
from schemes.scheme import Scheme
from schemes.support import ForestWarning, SchemeError, pickle_by_name

#: The kernels keep an entry for each level.
_DEEPEST = 31


class Registry:
    """The schemes of the plugins that have been added."""

    def __init__(self) -> None:
        self.schemes: dict[str, AnyScheme] = {}
        #: Which plugin each scheme came from.
        self.origins: dict[str, str] = {}
        self._plugins = pluggy.PluginManager(hookspecs.PROJECT)
        self._plugins.add_hookspecs(hookspecs)

    def add_plugin(self, plugin: object, origin: str) -> None:
        """Take all of a plugin's schemes, or none if one is refused."""
        others = self._plugins.get_plugins()
        self._plugins.register(plugin)
        try:
            self._plugins.check_pending()
            results = self._plugins.subset_hook_caller("forest_schemes", others)()
            if len(results) != 1 or not isinstance(results[0], list | tuple):
                raise SchemeError("it needs a @hookimpl forest_schemes() that returns a list")
            self.add(results[0], origin)
        except BaseException:
            self._plugins.unregister(plugin)
            raise

    def add(self, schemes: list[AnyScheme] | tuple[AnyScheme, ...], origin: str) -> None:
        """Take all of these schemes, or none if one is refused."""
        taken = dict(self.schemes)
        for scheme in schemes:
            check_complete(scheme)
            if taken.setdefault(scheme.name, scheme) is not scheme:
                owner = self.origins.get(scheme.name, origin)
                raise SchemeError(
                    f"the scheme name {scheme.name!r} is already taken ({owner}): choose another, "
                    "or pass the scheme itself to new, which needs no registering"
                )
        self.origins = dict.fromkeys(taken, origin) | self.origins
        self.schemes = taken

    def add_installed(self) -> None:
        """Take the plugins that name an entry point; a broken one only costs a warning."""
        for entry in sorted(entry_points(group=hookspecs.ENTRY_POINT_GROUP), key=lambda e: e.name):
            try:
                self.add_plugin(entry.load(), f"plugin {entry.name}")
            except (Exception, SystemExit) as error:
                warnings.warn(
                    f"the scheme plugin {entry.name!r} ({entry.value}) is skipped: "
                    f"{type(error).__name__}: {error}",
                    ForestWarning,
                    stacklevel=2,
                )


def check_complete(scheme: object) -> None:
    """Raise unless this is a scheme with all its functions and attributes."""
    if isinstance(scheme, type):
        raise SchemeError(f"register an instance of {scheme.__name__}, not the class")
    if isinstance(scheme, RefinementRule):
        raise SchemeError("a rule is no scheme yet: make one with RuleScheme(name, rule)")
    if isinstance(scheme, Mapping | Set | Number | None):
        raise SchemeError(f"expected a scheme or its name, not {type(scheme).__name__}")
    label = getattr(scheme, "name", type(scheme).__name__)
    if not isinstance(scheme, AnyScheme):
        lacking = sorted(name for name in Scheme.__abstractmethods__ if not hasattr(scheme, name))
        reason = f"lacks {', '.join(lacking)} and " if lacking else ""
        raise SchemeError(f"scheme {label!r} {reason}must derive from schemes.Scheme")
    for attribute, kind in ("name", str), ("shape", str), ("max_level", Integral):
        if not isinstance(getattr(scheme, attribute, None), kind):
            raise SchemeError(f"scheme {label!r} lacks the attribute {attribute}")
    if not scheme.name.strip():
        raise SchemeError("a scheme's name must not be empty")
    if not 1 <= scheme.max_level <= _DEEPEST:
        raise SchemeError(f"scheme {label!r} must have a max_level from 1 to {_DEEPEST}")
    shape_named(scheme.shape)


#: Held while the shared registry is made or changed. A loading plugin may take it again.
_lock = threading.RLock()
_shared: Registry | None = None


def registry() -> Registry:
    """Return the registry that `get`, `names` and `register` share, and make it on first use."""
    global _shared
    with _lock:
        if _shared is None:
            made = Registry()
            # Imported on first use: deriving the rules is most of the cost of importing schemes.
            made.add_plugin(import_module("schemes.builtin"), "built in")
            for scheme in made.schemes.values():
                pickle_by_name(scheme, get)
            # Set first, because a plugin may look up a built-in scheme while it loads.
            _shared = made
            made.add_installed()
        return _shared


def register(scheme: AnyScheme) -> None:
    """Make a scheme available by its name.

    Parameters
    ----------
    scheme : Scheme or TransitionScheme
        The scheme. `new` also takes one that is not registered.

    Raises
    ------
    SchemeError
        If the scheme is incomplete, or its name is taken.

    Examples
    --------
    >>> register(RuleScheme("quad-nine", box_rule("quad", 3)))  # doctest: +SKIP
    """
    with _lock:
        registry().add([scheme], "registered by the program")


def get(name: str) -> AnyScheme:
    """Look a scheme up by its name.

    Parameters
    ----------
    name : str
        One of `names()`.

    Returns
    -------
    Scheme or TransitionScheme
        The scheme.

    Raises
    ------
    SchemeError
        If there is none of that name.

    Examples
    --------
    >>> get("hex").max_level
    19
    """
    known = registry().schemes
    if isinstance(name, str) and name in known:
        return known[name]
    close = difflib.get_close_matches(str(name), known, n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    raise SchemeError(f"unknown scheme {name!r}: {hint}the schemes are {', '.join(names())}")


def names() -> list[str]:
    """List the names of all schemes: built in, installed and registered.

    Returns
    -------
    list of str
        The names, sorted.

    Examples
    --------
    >>> "tet" in names()
    True
    """
    return sorted(registry().schemes)
