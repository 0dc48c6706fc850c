"""Choosing one of the steps, modes or times that a result has."""

from __future__ import annotations

import re
from collections.abc import Sequence
from math import isclose
from numbers import Integral, Real
from typing import NamedTuple

from forest.support.warn import warn
from schemes.support import ForestError

#: What a user asks for: a step's number, a time, or a text such as "mode 2".
Wanted = int | float | str | None
_MODE = re.compile(r"mode\s*(\d{1,9})", re.IGNORECASE)


class Step(NamedTuple):
    """One state in a result."""

    time: float
    #: Its number, if the format counts steps. All increments and modes of a step have the same.
    number: int | None = None
    #: For a mode shape, its number from 1. The state round which those are found has 0.
    mode: int | None = None

    def __str__(self) -> str:
        if self.mode:
            return f"mode {self.mode}"
        time = f"time {float(f'{self.time:.12g}')}"
        return time if self.number is None else f"step {self.number} at {time}"


def checked_step(step: object) -> Wanted:
    """Return `step`, or raise unless it can stand for one."""
    if step is None or (isinstance(step, str) and _MODE.fullmatch(step)):
        return step
    if isinstance(step, Real) and not isinstance(step, bool) and abs(float(step)) < 1e300:
        return int(step) if isinstance(step, Integral) else float(step)
    raise ForestError(f'step must be a number, a time or a text such as "mode 2", not {step!r}')


def chosen_step(steps: Sequence[Step], wanted: Wanted) -> int:
    """Return the index of the step that is `wanted`. By default it is the last that is no mode."""
    if wanted is None:
        return _usual(steps)
    if isinstance(wanted, str):
        number = int(wanted[len("mode") :])
        found = [at for at, step in enumerate(steps) if number and step.mode == number]
    elif isinstance(wanted, int) and steps[-1].number is not None:
        found = _numbered(steps, wanted)
    else:
        # Files have times to six digits or more.
        found = [at for at, step in enumerate(steps) if isclose(step.time, wanted, rel_tol=1e-5)]
        found.sort(key=lambda at: -abs(steps[at].time - wanted))
    if found:
        return found[-1]
    if isinstance(wanted, int) and -len(steps) <= wanted < 0:
        return len(steps) + wanted
    names = [str(step) for step in steps]
    listed = names if len(names) <= 8 else [*names[:4], "...", *names[-3:]]
    raise ForestError(f"it has no step {wanted!r}, but {', '.join(listed)}")


def check_single(wanted: Wanted) -> None:
    """Raise if a step is `wanted` of a file that has one state and no time."""
    if wanted not in (None, -1):
        raise ForestError(f"it has no step {wanted!r}: it is a single state, and no series")


def _usual(steps: Sequence[Step]) -> int:
    for mode in None, 0:
        if found := [at for at, step in enumerate(steps) if step.mode == mode]:
            return found[-1]
    if len(steps) > 1:
        warn(
            f"the result has only mode shapes, and {steps[-1]} is read: "
            'for another, pass step="mode 1", or --step mode1 to the command'
        )
    return len(steps) - 1


def _numbered(steps: Sequence[Step], number: int) -> list[int]:
    """List the increments of a step, or its first mode. The last step's modes count on from it."""
    last = steps[-1].number or 0
    found = [at for at, step in enumerate(steps) if step.number == min(number, last)]
    if found and steps[found[0]].mode is not None:
        return found[max(number - last, 0) :][:1]
    return found if number <= last else []
