"""The terms on which a finished design is tried in other scenarios."""

from dataclasses import dataclass, fields, replace
from typing import Any

from provender.core.declarations import Column, Table
from provender.core.study import Study

# In a plan whose floors gave way. It is not stored.
MISSES = Table(
    "misses",
    "A hard rule that is missed.",
    (
        Column("scenario", "text", "The scenario."),
        Column("miss", "text", "Which, where, when and by how much."),
    ),
)


@dataclass(frozen=True)
class Trial(Study):
    planned: Study | None = None  # the study with its own scenarios, which a re-plan may hedge against
    floors_give_way: bool = False  # hard floors still come before money, but may be missed
    keeps_first_period: bool = False  # period 1 is carried out as the plan says


def trial(study: Study, **terms: Any) -> Trial:
    """The study on these terms, and on those that it had already."""
    if isinstance(study, Trial):
        return replace(study, **terms)
    return Trial(**{each.name: getattr(study, each.name) for each in fields(study)}, **terms)
