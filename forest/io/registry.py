"""The formats and solvers: built in, from installed plugins, and registered by the program."""

from __future__ import annotations

import pkgutil
import threading
from collections.abc import Iterator, Sequence
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import pluggy

from forest.io import specs
from forest.io.specs import EVERYTHING, Format, Needs, Option, Solver
from forest.support.arguments import one_of
from forest.support.warn import warn
from schemes.support import ForestError

#: The groups of entry points. The built-in plugins are the packages of the same names.
_GROUPS = ("forest.formats", "forest.solvers")
BUILT_IN = "built in"
#: The keywords that `write` does not pass on.
_OF_WRITE = ("grid", "path", "fields", "point_fields", "simplices", "order", "solver")


class Registry:
    """The `formats` and the `solvers` by name, and the `origins` of each."""

    def __init__(self) -> None:
        self.formats: dict[str, Format] = {}
        self.solvers: dict[str, Solver] = {}
        self.origins: dict[tuple[type, str], str] = {}
        self._plugins = pluggy.PluginManager(specs.PROJECT)
        self._plugins.add_hookspecs(specs)

    def add_plugin(self, plugin: object, origin: str) -> None:
        """Take all that a plugin offers, or nothing if a part is refused."""
        if self._plugins.is_registered(plugin):  # it is named in both groups
            return
        others = self._plugins.get_plugins()
        self._plugins.register(plugin)
        try:
            self._plugins.check_pending()
            hooks = (self._plugins.subset_hook_caller(g.replace(".", "_"), others) for g in _GROUPS)
            lists = [listed for hook in hooks for listed in hook()]
            if not lists or not all(isinstance(listed, list | tuple) for listed in lists):
                raise ForestError(
                    "it needs a @hookimpl forest_formats() or forest_solvers() that returns a list"
                )
            self.add([offer for listed in lists for offer in listed], origin)
        except BaseException:
            self._plugins.unregister(plugin)
            raise

    def add(self, offers: list[Any], origin: str) -> None:
        """Take all of these formats and solvers, or none if one is refused."""
        formats, solvers = dict(self.formats), dict(self.solvers)
        for offer in offers:
            _check(offer)
            known: dict[str, Any] = formats if isinstance(offer, Format) else solvers
            if known.setdefault(offer.name, offer) is not offer:
                raise ForestError(f"the name {offer.name!r} is already taken")
        _refuse_rivals(list(formats.values()))
        self.formats, self.solvers = formats, solvers
        self.origins = {(type(offer), offer.name): origin for offer in offers} | self.origins

    def solver(self, name: object) -> Solver:
        """Return the solver of this `name`, or raise."""
        return self.solvers[one_of(name, list(self.solvers), "solver")]

    def writers(self) -> list[Format]:
        """List the formats that are written without a solver."""
        return [kind for kind in self.formats.values() if kind.write]

    def results(self) -> list[Format]:
        """List the formats that `read_fields` takes."""
        found = [kind for kind in self.formats.values() if kind.read_result]
        return found + [solver.results for solver in self.solvers.values() if solver.results]

    def options(self) -> Iterator[tuple[Option, Format, Solver | None]]:
        """Yield every writer's options, each with its format, and with its solver if it has one."""
        for solver in None, *self.solvers.values():
            for kind in solver.formats if solver else self.writers():
                yield from ((option, kind, solver) for option in kind.options)


def _check(offer: object) -> None:
    """Raise unless `offer` is a sound format or solver."""
    if not isinstance(offer, Format | Solver) or not isinstance(offer.name, str):
        raise ForestError(f"expected a Format or a Solver with a name, not {offer!r}")
    if isinstance(offer, Solver):
        for kind in *offer.formats, *filter(None, [offer.results]):
            _check(kind)
        can_write = [isinstance(kind, Format) and kind.write for kind in offer.formats]
        if not (can_write and all(can_write) and isinstance(offer.needs, Needs)):
            raise ForestError(f"the solver {offer.name!r} must have Needs, and formats that write")
        return
    functions = [f for f in (offer.read, offer.write, offer.read_result) if f is not None]
    are_suffixes = all(s[:1] == "." and len(s) > 1 and s == s.lower() for s in offer.suffixes)
    for is_right, wanted in [
        (functions and all(map(callable, functions)), "a function that reads or writes"),
        (are_suffixes, 'a tuple of suffixes such as (".abc",), in lower case'),
        (".forest" not in offer.suffixes, "another suffix than that of checkpoints"),
        (set(offer.holds) <= set(EVERYTHING), f"in holds only {', '.join(EVERYTHING)}"),
        (
            all(isinstance(o, Option) and o.name not in _OF_WRITE for o in offer.options),
            f"an Option for each option, and none called {', '.join(_OF_WRITE)}",
        ),
    ]:
        if not is_right:
            raise ForestError(f"the format {offer.name!r} must have {wanted}")


def _refuse_rivals(formats: list[Format]) -> None:
    """Raise if nothing would decide between two of the `formats`."""
    owners: dict[tuple[str, str], str] = {}
    for kind in formats:
        jobs = {"read": kind.read and not kind.recognises, "written": kind.write}
        for suffix, job in ((s, job) for s in kind.suffixes for job in jobs if jobs[job]):
            if (owner := owners.setdefault((suffix, job), kind.name)) != kind.name:
                raise ForestError(f"{suffix} is already {job} as {owner}")


#: Held while the shared registry is made or changed. A loading plugin may take it again.
_lock = threading.RLock()
_shared: Registry | None = None


def registry() -> Registry:
    """Return the shared registry, and make it on first use. A broken plugin costs a warning."""
    global _shared
    with _lock:
        if _shared is None:
            made = Registry()
            for group in _GROUPS:
                made.add_plugin(import_module(group), BUILT_IN)
            _shared = made  # first, because a plugin may look up a built-in format while it loads
            entries = {entry.value: entry for g in _GROUPS for entry in entry_points(group=g)}
            for _, entry in sorted(entries.items()):
                try:
                    made.add_plugin(entry.load(), f"plugin {entry.name}")
                except (Exception, SystemExit) as error:
                    cause = f"{type(error).__name__}: {error}"
                    warn(f"the plugin {entry.name!r} ({entry.value}) is skipped: {cause}")
        return _shared


def offered_in(package: str, attribute: str) -> list[Any]:
    """Join the lists that the modules of a `package` have under the name `attribute`."""
    names = [module.name for module in pkgutil.iter_modules(import_module(package).__path__)]
    return [o for name in names for o in getattr(import_module(f"{package}.{name}"), attribute, ())]


def with_suffix(formats: Sequence[Format], path: Path) -> list[Format]:
    """Return those of the `formats` that have the suffix of `path`."""
    return [kind for kind in formats if path.name.lower().endswith(tuple(kind.suffixes))]


def suffixes_of(formats: Sequence[Format]) -> list[str]:
    """List the suffixes of all `formats`."""
    return list(dict.fromkeys(suffix for kind in formats for suffix in kind.suffixes))


def register(offer: Format | Solver) -> None:
    """Make a format or a solver known to this program, without a package.

    Parameters
    ----------
    offer : Format or Solver
        What `read_mesh`, `write` and `read_fields` then take too.

    Raises
    ------
    ForestError
        If it is incomplete, or its name or one of its suffixes is taken.

    Examples
    --------
    >>> register(Format("Dots", (".dots",), read=read_dots))  # doctest: +SKIP
    """
    with _lock:
        registry().add([offer], "registered by the program")


def formats() -> dict[str, Format]:
    """Give all formats: built in, installed and registered.

    Returns
    -------
    dict
        The formats by name, as `forest formats` lists them.

    Examples
    --------
    >>> formats()["Gmsh"].suffixes
    ('.msh',)
    """
    return dict(registry().formats)
