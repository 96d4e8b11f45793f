"""Among plans that are equally good, the one that is nearest to the last."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from provender.core.errors import StudyError
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common.previous import Earlier, choices
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.layout import DESIGN
from provender.models.supply_network.formulation.problem import Formulated, Problem
from provender.models.supply_network.network.entries import Array
from provender.models.supply_network.operate.decisions import decided
from provender.models.supply_network.operate.operating import Design
from provender.models.supply_network.results.actions import likeliest
from provender.models.supply_network.results.marginal import marginal_values
from provender.models.supply_network.results.settling import settled
from provender.models.supply_network.results.tables import plan_of
from provender.models.supply_network.search.linear import InfeasibleError, Solved, solve_linear
from provender.models.supply_network.search.planning import problem_of
from provender.models.supply_network.search.sampling import strata_of

PRICED = 1e-7  # in the program's units: a lower dual price is the solver's noise
FIRST_PERIOD = 10.0  # a change to what is about to be done counts this many times


def like_previous(study: Study, plan: Plan, previous: Earlier, control: Control) -> Plan | None:
    problem = problem_of(study)
    layout, futures = problem.layout, problem.futures
    if len(futures) > 1 and (problem.risk.weight == 1 or not futures.probability.all()):
        return None  # scenarios with no weight would be changed at any cost
    periods, every = previous.periods_for(study.settings), np.arange(1, len(study.periods) + 1)
    alike = set(previous.plan["scenarios"]["scenario"]) if np.array_equal(periods, every) else set()
    usual = decided(
        layout, previous.plan.tables, likeliest(previous.study, len(previous.study.periods)), periods
    )
    wanted = np.array(
        [
            decided(layout, previous.plan.tables, name, periods) if name in alike else usual
            for name in futures.names
        ]
    )
    found = np.array([decided(layout, plan.tables, name, every) for name in futures.names])
    if choices(plan) == choices(previous.plan) and not (np.abs(wanted - found) > 1e-6).any():
        return None
    cost = plan.objective if plan.sense == "min" else -plan.objective
    for whole in _whole_choices(problem, plan, previous.plan, found, wanted):
        formulated = Formulated(problem.with_choices(whole))
        with suppress(InfeasibleError):
            if (solved := solve_linear(formulated.program, control, strata_of(formulated))) is None:
                return None
            if solved.cost * formulated.money > cost + 1e-9 * (1 + abs(cost)):
                continue
            targets = np.where(layout.period == DESIGN, whole, wanted)
            nearest = solve_linear(_nearest(formulated, solved, targets), control)
            if nearest is None:
                return None
            kept = plan_of(study, layout, futures, formulated.paths(nearest.solution), plan.method)
            values = marginal_values(study, formulated, solved)
            return replace(kept, tables={**kept.tables, "marginal_values": values})
    return None


def _whole_choices(problem: Problem, plan: Plan, last: Plan, found: Array, wanted: Array) -> Iterator[Array]:
    """Designs with set-ups and vehicles, from the most like the last plan's to the new plan's own."""
    layout, tried = problem.layout, set()
    operations = [
        settled(layout, problem.futures, np.nan_to_num(each))
        for each in (np.where(np.isnan(wanted), found, wanted), found)
    ]
    for design in (last, plan):
        try:
            chosen = Design(layout.network, design.tables)
            pinned, sites = chosen.pinned(layout), len(layout.network.sites)
            pinned[layout.source.column] = np.isin(
                layout.source.origin * sites + layout.source.destination, chosen.pairs("assignments")
            )
        except StudyError:  # it has a site or a size that the study no longer offers
            continue
        if (np.abs(pinned - problem.pinned) > 0.5)[layout.whole].any():
            continue
        for paths in operations:
            whole = np.where(np.isnan(pinned), paths, pinned)
            if (key := whole[:, layout.whole].tobytes()) not in tried:
                tried.add(key)
                yield whole


def _nearest(formulated: Formulated, solved: Solved, targets: Array) -> Program:
    """The least distance to the targets, over the best plans alone.

    Those are the plans that leave every column and row with a dual price where it is.
    """
    program, layout = formulated.program, formulated.problem.layout
    held = np.abs(program.cost - solved.prices @ program.matrix) > PRICED
    tight, level = np.abs(solved.prices) > PRICED, program.matrix @ solved.solution
    target = formulated.solution(targets)
    weight = formulated.chance * np.where(layout.period[formulated.column_of] <= 0, FIRST_PERIOD, 1.0)
    weight[np.isnan(target)] = 0.0
    cost = np.zeros(len(program.cost))
    cost[: len(weight)] = weight
    # The distance is the value itself, plus twice what it lacks of its target, less that target.
    short = np.flatnonzero((target > 0) & ~held[: len(target)])
    picked = sparse.csr_array(
        (np.ones(len(short)), (np.arange(len(short)), short)), shape=(len(short), len(cost))
    )
    best = replace(
        program.relaxed().fixed(held, solved.solution[held]),
        cost=cost,
        row_lower=np.where(tight, level, program.row_lower),
        row_upper=np.where(tight, level, program.row_upper),
    )
    lacking = sparse.hstack([picked, sparse.eye_array(len(short))])
    return best.with_columns("lacks", 2 * weight[short]).with_rows("target", lacking, lower=target[short])
