"""Abaqus."""

from __future__ import annotations

from dataclasses import replace

from forest.formats.abaqus import DECK_NEEDS, deck_in
from forest.formats.abaqus.kinds import Dialect
from forest.io import Solver

_NEEDS = replace(DECK_NEEDS, forbidden=r'[^ -~]|[".,$*=]', start="[A-Za-z_]", longest=80)
SOLVERS = [Solver("abaqus", "Abaqus", (deck_in(Dialect()),), _NEEDS)]
