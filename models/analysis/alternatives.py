"""Other designs worth solving a study for: the points of a sweep, the risk designs, and today's network."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Any

import yaml

from provender.core.errors import Issue, StudyError, suggest
from provender.core.settings.merging import leaves, merged
from provender.core.settings.sweeps import DESIGN, Changes, Sweep, levels
from provender.core.study import Study
from provender.models.base import Model
from provender.models.registry import get_model

IGNORE_RISK = "ignore_risk"


@dataclass(frozen=True)
class Alternative:
    """A study with `changes` laid on, named by its `levels`. A `blind` one is planned without outages."""

    levels: dict[str, Any]
    changes: Changes = field(default_factory=dict)
    blind: bool = False

    def __str__(self) -> str:
        return ", ".join(f"{factor}={in_words(level)}" for factor, level in self.levels.items()) or "as given"


def in_words(level: Any) -> str:
    if isinstance(level, float):
        return f"{level:.12g}"
    return level if isinstance(level, str) else yaml.safe_dump([level], default_flow_style=True).strip()[1:-1]


def risk_designs(model: Model) -> dict[str, Alternative]:
    """Ignore risk, avoid it, and, where the model has them, add one resilience strategy at a time."""
    if not model.stochastic:
        problem = f"{model.name} is deterministic, so it has no designs that differ in how they meet risk"
        raise StudyError(Issue(problem, "Run the study's variants, and compare those runs."))
    designs: dict[str, Changes] = {IGNORE_RISK: {}, "avoid_risk": {}, **model.risk_designs}
    return {
        name: Alternative({DESIGN: name}, changes, name == IGNORE_RISK) for name, changes in designs.items()
    }


def unpriced_strategies(study: Study, designs: Iterable[Any]) -> list[Issue]:
    """An absent cost column is zero, and a strategy that is free would win any comparison."""
    return [
        Issue(
            f"the design {name} would cost nothing",
            "Add this column.",
            study.file_of("sites"),
            None,
            f"{name}_cost",
        )
        for name in designs
        if f"{name}_cost" in set(study.declarations["sites"].names) - study.given.get("sites", frozenset())
    ]


def today_and_optimised(study: Study) -> dict[str, Alternative]:
    """Today's network is the sites with status open. The optimised one may choose among them afresh."""
    sites = study["sites"][~study.is_customer | study["sites"]["site"].isin(study["capacities"]["site"])]
    pinned = sites[sites["role"].isin(sites.loc[sites["status"] == "open", "role"])]
    if pinned.empty:
        mend = (
            "Give today's sites the status open, and their size as option, here or in a variant named today."
        )
        raise StudyError(
            Issue("the study does not say what today's network is", mend, study.file_of("sites"))
        )
    if (today := get_model(study.settings.model).as_today(study)) is not None:
        return {
            name: Alternative({DESIGN: name}, each)
            for name, each in {"today": today, "optimised": {}}.items()
        }
    candidates = pinned[pinned["status"] == "candidate"]
    # Where there are candidates, a closed site is ruled out. Where all are pinned, it is merely not built.
    released = pinned[(pinned["status"] == "open") | ~pinned["role"].isin(candidates["role"])]

    def edit(name: str, rows: Any, values: dict[str, Any]) -> Alternative:
        edits = [{"table": "sites", "where": {"site": list(rows["site"])}, "set": values}]
        return Alternative({DESIGN: name}, {"edits": edits} if len(rows) else {})

    return {
        "today": edit("today", candidates, {"status": "closed"}),
        "optimised": edit("optimised", released, {"status": "candidate", "option": None}),
    }


def points(sweep: Sweep, model: Model, most: int) -> list[Alternative]:
    """A sweep's points in order. One at a time starts with the study as given."""
    factors = [_factor(name, given, model) for name, given in sweep.vary.items()]
    if sweep.mode == "grid":
        if (count := prod(map(len, factors))) > most:
            mend = f"Keep it to {most:,}, or vary the factors one at a time."
            raise StudyError(Issue(f"the grid has {count:,} points", mend))
        return [_together(sweep.set, combination) for combination in product(*factors)]
    return [
        _together(sweep.set, ()),
        *(_together(sweep.set, (level,)) for factor in factors for level in factor),
    ]


def _factor(name: str, given: Any, model: Model) -> list[Alternative]:
    if name != DESIGN or not isinstance(given, list):
        return [Alternative({name: level}, changes) for level, changes in levels(name, given)]
    designs = risk_designs(model)
    for level in map(str, given):
        if level not in designs:
            raise StudyError(Issue(f"{model.name} has no such design", suggest(level, designs), value=level))
    return [designs[level] for level in given]


def _together(common: Changes, parts: tuple[Alternative, ...]) -> Alternative:
    settings = [name for part in parts for name, _ in leaves(part.changes) if name != "edits"]
    for name in settings:
        if settings.count(name) > 1:
            raise StudyError(Issue(f"two factors of the sweep set {name}", "Vary it in one of them only."))
    return Alternative(
        {factor: level for part in parts for factor, level in part.levels.items()},
        merged(common, *(part.changes for part in parts)),
        any(part.blind for part in parts),
    )
