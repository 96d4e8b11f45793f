"""A rolling horizon: carry a plan out period by period, knowing only what has happened, for any model."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Outlook = TypeVar("Outlook")
Decisions = TypeVar("Decisions")


def roll_horizon(
    periods: Iterable[int],
    outlook: Callable[[int], Outlook],
    replan: Callable[[int, Outlook, Decisions], Decisions | None],
    decisions: Decisions,
    unchanged: Callable[[Outlook, Outlook], bool] | None = None,
) -> Decisions | None:
    """What is done in the end; None if some period leaves no plan.

    `outlook(now)` is all that the planner knows and expects in that period, and must not depend on what
    comes later. `replan(now, outlook, decisions)` keeps what was decided before `now`, and plans the rest.
    Where `unchanged` finds no news between two outlooks, the plan in hand goes on.
    """
    expected = None
    for now in periods:
        known = outlook(now)
        if expected is None or unchanged is None or not unchanged(expected, known):
            if (found := replan(now, known, decisions)) is None:
                return None
            decisions = found
            expected = known
    return decisions
