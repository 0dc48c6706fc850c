"""The built-in plugin for solvers. Each module lists its own in SOLVERS."""

from forest.io import Solver, hookimpl
from forest.io.registry import offered_in


@hookimpl
def forest_solvers() -> list[Solver]:
    """Return the solvers of all modules here."""
    return offered_in(__name__, "SOLVERS")
