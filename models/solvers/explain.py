"""Why there is no plan, by elastic programming (Chinneck and Dravnieks, 1991).

Some rules get slack columns, whose weighted sum is minimised. The slacks that remain are the explanation.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from provender.core.errors import NoPlanError
from provender.core.settings import Risk
from provender.models.solvers.control import Control
from provender.models.solvers.highs import solve_program
from provender.models.solvers.program import Positions, Program, Vector
from provender.models.solvers.two_stage.problem import Stages

EXPLANATION_SECONDS = 30.0  # the time that an explanation may take, on top of the solve's
EXPLANATION_GAP = 1e-4
VIOLATION_TOLERANCE = 1e-6  # relative to a limit above 1
RANKING_DIGITS = 9  # shortfalls that agree to this many keep the order of their rows
MAX_SHOWN = 10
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
    """A rule that may be violated: how to word a shortfall, and the weight of a unit of it."""

    words: Callable[[Shortfall], str]
    weight: float = 1.0


ElasticRules = Mapping[str, ElasticRule]  # by the name of the Pyomo constraint


def make_elastic(program: Program, weights: Mapping[str, float] | Vector) -> tuple[Program, Positions]:
    """The elastic program, and the row of each slack column. `weights` go by rule or by row.

    Minimise sum(weight x slack), with
    row_lower <= row + slack below - slack above <= row_upper, for each row whose weight is above zero.
    """
    if isinstance(weights, np.ndarray):
        weight = weights
    else:
        weight = np.array([weights.get(name, 0.0) for name, _ in program.rows])
    below = np.flatnonzero((weight > 0) & np.isfinite(program.row_lower))
    above = np.flatnonzero((weight > 0) & np.isfinite(program.row_upper))
    rows = np.r_[below, above]
    signs = np.r_[np.ones(len(below)), -np.ones(len(above))]
    slacks = sparse.csr_array((signs, (rows, np.arange(len(rows)))), shape=(len(weight), len(rows)))
    costless = replace(program, cost=np.zeros(len(program.cost)), offset=0.0)
    return costless.with_columns("miss", weight[rows], matrix=slacks), rows


def find_shortfalls(program: Program, rules: ElasticRules, control: Control) -> list[Shortfall]:
    """What the nearest plan misses."""
    elastic, rows = make_elastic(program, {name: rule.weight for name, rule in rules.items()})
    outcome = solve_program(elastic, control)
    if outcome.solution is None:
        return []
    reached = program.matrix @ outcome.solution[: len(program.cost)]
    limit = np.clip(reached, program.row_lower, program.row_upper)
    missed = np.abs(reached - limit)
    shortfalls = []
    for row in np.unique(rows).tolist():
        if missed[row] > VIOLATION_TOLERANCE * max(1.0, abs(limit[row])):
            rule, index = program.rows[row]
            shortfalls.append(Shortfall(rule, index, missed[row], limit[row], reached[row]))
    return shortfalls


def describe_shortfalls(
    found: Sequence[Shortfall], rules: ElasticRules, heading: str = NO_PLAN
) -> NoPlanError:
    """The error to raise, with the largest shortfalls first."""
    if not found:
        return NoPlanError("infeasible", heading)

    def weigh(shortfall: Shortfall) -> float:
        return float(f"{shortfall.amount * rules[shortfall.rule].weight:.{RANKING_DIGITS}g}")

    lines = []
    for shortfall in sorted(found, key=weigh, reverse=True)[:MAX_SHOWN]:
        where = "" if shortfall.scenario is None else f"in scenario {shortfall.scenario}, "
        lines.append(where + rules[shortfall.rule].words(shortfall))
    if len(found) > MAX_SHOWN:
        lines.append(f"and {len(found) - MAX_SHOWN:,} more, none of them larger")
    return NoPlanError("infeasible", "\n- ".join([f"{heading} In the nearest plan found:", *lines]))


def allow_time_to_explain(control: Control) -> Control:
    return replace(
        control.finishing(EXPLANATION_SECONDS), gap=EXPLANATION_GAP, constant=0.0, stop=control.stop
    )


def explain_infeasibility(program: Program, rules: ElasticRules, control: Control) -> NoPlanError:
    """The error to raise for an infeasible program."""
    return describe_shortfalls(find_shortfalls(program, rules, allow_time_to_explain(control)), rules)


def make_stages_elastic(stages: Stages, weights: Mapping[str, float]) -> Stages:
    """The problem of finding the design that misses these recourse rules least, over all scenarios alike."""
    return replace(
        stages,
        first=replace(stages.first, cost=np.zeros(stages.width), offset=0.0),
        recourse=[make_elastic(part, weights)[0] for part in stages.recourse],
        probabilities=np.full(len(stages.names), 1 / len(stages.names)),
        risk=Risk(),
    )
