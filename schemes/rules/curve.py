"""A space-filling curve, as a table of states laid over a refinement rule."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from schemes.support import SchemeError


class Curve:
    """The order in which children follow each other. The root is in state 0.

    Parameters
    ----------
    order : (states, children) int array
        An element in state s visits the children at the positions `order[s][0]`, `order[s][1]`, and
        so on, of its rule.
    next_states : (states, children) int array
        The i-th child that it visits is in state `next_states[s][i]`.

    Attributes
    ----------
    order, next_states : (states, children) int array
        Copies of the two tables.

    Raises
    ------
    SchemeError
        If the tables differ in shape, a state does not visit every child once, or a state is named
        that has no row.

    Examples
    --------
    >>> back_and_forth = Curve(order=[[0, 1], [1, 0]], next_states=[[0, 1], [1, 0]])
    """

    def __init__(
        self, order: Sequence[Sequence[int]], next_states: Sequence[Sequence[int]]
    ) -> None:
        try:
            self.order, self.next_states = np.array(order), np.array(next_states)
        except ValueError:
            raise SchemeError(
                "every state of a curve must list the same number of children"
            ) from None
        for table in self.order, self.next_states:
            if table.ndim != 2 or table.dtype.kind not in "iu" or table.shape != self.order.shape:
                raise SchemeError(
                    "a curve's order and next_states must both be integer tables of one row "
                    "for each state and one column for each child"
                )
        states, children = self.order.shape
        if len(faulty := np.flatnonzero((np.sort(self.order) != np.arange(children)).any(axis=1))):
            raise SchemeError(f"state {faulty[0]} of the curve does not visit every child once")
        if len(named := self.next_states[(self.next_states < 0) | (self.next_states >= states)]):
            raise SchemeError(f"the curve names state {named[0]}, but has states 0 to {states - 1}")
