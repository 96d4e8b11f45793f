"""Among plans that are equally good, the one that is nearest to the last."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from provender.core.errors import NoPlanError, StudyError
from provender.core.plan import Plan
from provender.core.results import SAFETY_STOCK
from provender.core.study import Study
from provender.models.common.previous import Earlier, list_choices
from provender.models.solvers.control import Control
from provender.models.solvers.program import Program
from provender.models.supply_network.buffers.keeping import hold_buffers
from provender.models.supply_network.buffers.sizing import read_buffers
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm, Problem
from provender.models.supply_network.formulation.fixed_design import FixedDesign
from provender.models.supply_network.formulation.formulating import state_problem
from provender.models.supply_network.formulation.presolve.strata import stratify_demand
from provender.models.supply_network.formulation.rules.buffers import Buffers
from provender.models.supply_network.formulation.solution import ON
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.scenarios import FIRST_STAGE
from provender.models.supply_network.operate.decisions import read_decisions
from provender.models.supply_network.planning.buffered import with_buffers
from provender.models.supply_network.planning.optimal_face import find_held_bounds
from provender.models.supply_network.planning.tie_breaks import break_ties
from provender.models.supply_network.results.likeliest import find_likeliest_scenario
from provender.models.supply_network.results.marginal import find_marginal_values
from provender.models.supply_network.results.tables import tabulate_plan
from provender.models.supply_network.search.linear import InfeasibleError, solve_linear
from provender.models.supply_network.search.solving import Priced, solve_problem

SAME_QUANTITY = 1e-6
SAME_COST = 1e-9  # relative
FIRST_PERIOD_WEIGHT = 10.0  # a change to what is about to be done counts this many times


def like_previous(study: Study, plan: Plan, previous: Earlier, control: Control) -> Plan | None:
    problem = state_problem(study)
    if len(plan[SAFETY_STOCK.name]):
        try:
            problem = _restate_with_buffers(study, problem, plan, control)
        except (InfeasibleError, NoPlanError):
            return None
    formulation = problem.formulation
    scenarios = problem.scenarios
    if problem.has_idle_scenarios:
        return None  # scenarios with no weight would be changed at any cost
    wanted = _read_previous_decisions(study, problem, previous)
    periods = np.array(study.periods)
    found = np.array([read_decisions(formulation, plan.tables, name, periods) for name in scenarios.names])
    if (
        list_choices(plan) == list_choices(previous.plan)
        and not (np.abs(wanted - found) > SAME_QUANTITY).any()
    ):
        return None

    cost = plan.objective if plan.sense == "min" else -plan.objective
    for candidate in _list_candidates(problem, plan, previous.plan, found, wanted):
        form = ExtensiveForm(problem.with_integers_of(candidate))
        with suppress(InfeasibleError):
            solved = solve_linear(form.program, control, stratify_demand(form))
            if solved is None:
                return None
            if solved.cost * form.money > cost + SAME_COST * (1 + abs(cost)):
                continue
            priced = Priced(form, solved)
            targets = np.where(formulation.stage == FIRST_STAGE, candidate, wanted)
            nearest = solve_linear(_build_distance_program(priced, targets), control)
            if nearest is None:
                return None
            values = break_ties(study, priced, form.to_values(nearest.solution), control)
            kept = tabulate_plan(study, formulation, scenarios, values, plan.method)
            return replace(kept, tables={**kept.tables, "marginal_values": find_marginal_values(priced)})
    return None


def _restate_with_buffers(study: Study, problem: Problem, plan: Plan, control: Control) -> Problem:
    """The problem that the plan solved last. Its own actions, solved again, give the ceilings."""
    stated = plan[SAFETY_STOCK.name]
    problem = with_buffers(study, problem, read_buffers(problem.formulation.network, stated), plan.tables)
    formulation = problem.formulation
    names = problem.scenarios.names
    actions = np.array(
        [read_decisions(formulation, plan.tables, name, np.array(study.periods)) for name in names]
    )
    short = np.array([stated.loc[stated["scenario"] == name, "short"] for name in names])
    ceiling = np.full(actions.shape, np.inf)
    ceiling[:, formulation[Buffers].missing.column] = formulation[Buffers].split_shortfall(short)
    repeated = replace(problem, pinned=np.where(np.isnan(actions), problem.pinned, actions), ceiling=ceiling)
    return hold_buffers(problem, solve_problem(repeated, control).values)


def _read_previous_decisions(study: Study, problem: Problem, previous: Earlier) -> Array:
    """By scenario and column: the same scenario's if the horizon has not moved, else the likeliest's."""
    periods = previous.periods_for(study.settings)
    same_horizon = np.array_equal(periods, study.periods)
    known = set(previous.plan["scenarios"]["scenario"]) if same_horizon else set()

    def read(scenario: str) -> Array:
        return read_decisions(problem.formulation, previous.plan.tables, scenario, periods)

    likeliest = read(find_likeliest_scenario(previous.study))
    return np.array([read(name) if name in known else likeliest for name in problem.scenarios.names])


def _list_candidates(
    problem: Problem, plan: Plan, last: Plan, found: Array, wanted: Array
) -> Iterator[Array]:
    """Values whose integers are worth a try, from the most like the last plan's to the new plan's own."""
    formulation = problem.formulation
    operations = [
        formulation.with_dependent_values(np.nan_to_num(decisions), problem.scenarios)
        for decisions in (np.where(np.isnan(wanted), found, wanted), found)
    ]
    tried = set()
    for source in (last, plan):
        try:
            design = formulation.pin_from_design(FixedDesign(formulation.network, source.tables))
        except StudyError:  # it has a site or a size that the study no longer offers
            continue
        if (np.abs(design - problem.pinned) > ON)[formulation.integer].any():
            continue  # the study pins it otherwise
        for values in operations:
            candidate = np.where(np.isnan(design), values, design)
            integers = candidate[:, formulation.integer].tobytes()
            if integers not in tried:
                tried.add(integers)
                yield candidate


def _build_distance_program(priced: Priced, targets: Array) -> Program:
    """The least weighted L1 distance to the targets, over the optimal face."""
    form = priced.form
    program = form.program
    solution = priced.solved.solution
    is_held, is_tight = find_held_bounds(priced)
    level = program.matrix @ solution
    target = form.to_solution(targets)
    is_imminent = form.column_stage <= FIRST_STAGE + 1
    weight = form.probability * np.where(is_imminent, FIRST_PERIOD_WEIGHT, 1.0)
    weight[np.isnan(target)] = 0.0
    optimal_face = replace(
        program.relaxed().fixed(is_held, solution[is_held]),
        cost=np.pad(weight, (0, len(program.cost) - len(weight))),
        row_lower=np.where(is_tight, level, program.row_lower),
        row_upper=np.where(is_tight, level, program.row_upper),
    )

    # |value - target| = value + 2 x lacks - target, where lacks >= target - value.
    aimed = np.flatnonzero((target > 0) & ~is_held[: len(target)])
    shape = (len(aimed), len(program.cost))
    value_terms = sparse.csr_array((np.ones(len(aimed)), (np.arange(len(aimed)), aimed)), shape=shape)
    terms = sparse.hstack([value_terms, sparse.eye_array(len(aimed))])
    return optimal_face.with_columns("lacks", 2 * weight[aimed]).with_rows(
        "target", terms, lower=target[aimed]
    )
