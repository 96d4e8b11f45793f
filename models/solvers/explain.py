"""Why there is no plan: let some rules stretch, stretch them as little as possible, and say by how much."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from provender.core.errors import NoPlanError
from provender.core.settings import Risk
from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.two_stage.problem import Stages

EXPLANATION_SECONDS = 30.0  # the time that an explanation may take, on top of the solve's
MOST_SHOWN = 10
NO_PLAN = "No plan meets every rule of the study."


@dataclass(frozen=True)
class Shortfall:
    """One row of a rule that is missed by `amount`, which is above zero.

    `limit` is the row's missed bound, with all constants moved to it; `reached` is the sum of its terms.
    """

    rule: str
    index: Any
    amount: float
    limit: float
    reached: float
    scenario: str | None = None


@dataclass(frozen=True)
class ElasticRule:
    """A rule that may stretch: how to word a shortfall, and what a unit of it counts against other rules."""

    words: Callable[[Shortfall], str]
    weight: float = 1.0


ElasticRules = Mapping[str, ElasticRule]  # by the name of the Pyomo constraint


def make_elastic(program: Program, weights: Mapping[str, float] | Vector) -> tuple[Program, Any]:
    """The program that minimises misses, weighted by rule or by row, and the row of each added column."""
    weight = (
        weights
        if isinstance(weights, np.ndarray)
        else np.array([weights.get(name, 0.0) for name, _ in program.rows])
    )
    under, over = (
        np.flatnonzero((weight > 0) & np.isfinite(side)) for side in (program.row_lower, program.row_upper)
    )
    rows = np.r_[under, over]
    count = len(rows)
    signs = np.r_[np.ones(len(under)), -np.ones(len(over))]
    misses = sparse.csr_array((signs, (rows, np.arange(count))), shape=(len(weight), count))
    free = replace(program, cost=np.zeros(len(program.cost)), offset=0.0)
    return free.with_columns("miss", weight[rows], matrix=misses), rows


def find_shortfalls(program: Program, rules: ElasticRules, control: Control) -> list[Shortfall]:
    """What the nearest plan misses."""
    elastic, rows = make_elastic(program, {name: rule.weight for name, rule in rules.items()})
    outcome = solve_program(elastic, control)
    if outcome.solution is None:
        return []
    reached = program.matrix @ outcome.solution[: len(program.cost)]
    limit = np.clip(reached, program.row_lower, program.row_upper)
    missed = np.abs(reached - limit)
    return [
        Shortfall(*program.rows[row], missed[row], limit[row], reached[row])
        for row in np.unique(rows)
        if missed[row] > 1e-6 * max(1.0, abs(limit[row]))
    ]


def describe_shortfalls(
    found: Sequence[Shortfall], rules: ElasticRules, heading: str = NO_PLAN
) -> NoPlanError:
    """The error to raise, with the largest shortfalls first."""
    if not found:
        return NoPlanError("infeasible", heading)
    ranked = sorted(found, key=lambda each: -float(f"{each.amount * rules[each.rule].weight:.9g}"))
    lines = [
        ("" if each.scenario is None else f"in scenario {each.scenario}, ") + rules[each.rule].words(each)
        for each in ranked[:MOST_SHOWN]
    ]
    if len(found) > MOST_SHOWN:
        lines.append(f"and {len(found) - MOST_SHOWN:,} more, none of them larger")
    return NoPlanError("infeasible", "\n- ".join([f"{heading} In the nearest plan found:", *lines]))


def time_to_explain(control: Control) -> Control:
    return replace(control.finishing(EXPLANATION_SECONDS), gap=1e-4, constant=0.0, stop=control.stop)


def explain(program: Program, rules: ElasticRules, control: Control) -> NoPlanError:
    """The error to raise for an infeasible program."""
    return describe_shortfalls(find_shortfalls(program, rules, time_to_explain(control)), rules)


def make_stages_elastic(stages: Stages, weights: Mapping[str, float]) -> Stages:
    """The problem of finding the design that misses these recourse rules least, over all scenarios alike."""
    return replace(
        stages,
        first=replace(stages.first, cost=np.zeros(stages.width), offset=0.0),
        recourse=[make_elastic(part, weights)[0] for part in stages.recourse],
        probabilities=np.full(len(stages.names), 1 / len(stages.names)),
        risk=Risk(),
    )
