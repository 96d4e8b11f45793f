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
from provender.models.solvers.highs import InfeasibleError
from provender.models.solvers.program import Program
from provender.models.supply_network.buffers.keeping import hold_buffers
from provender.models.supply_network.buffers.sizing import read_buffers
from provender.models.supply_network.formulation.by_product.choosing import state_for_method
from provender.models.supply_network.formulation.extensive_form import Problem
from provender.models.supply_network.formulation.fixed_design import FixedDesign
from provender.models.supply_network.formulation.rules.buffers import Buffers
from provender.models.supply_network.formulation.solution import ON
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.scenarios import FIRST_STAGE
from provender.models.supply_network.operate.decisions import read_decisions
from provender.models.supply_network.planning.best_plan import tabulate_found, with_marginal_values
from provender.models.supply_network.planning.buffered import with_buffers
from provender.models.supply_network.planning.optimal_face import find_free_columns, restrict_to_face
from provender.models.supply_network.results.likeliest import find_likeliest_scenario
from provender.models.supply_network.search.by_product.ages import TooOldError
from provender.models.supply_network.search.found import Found, Priced
from provender.models.supply_network.search.linear import solve_linear
from provender.models.supply_network.search.solving import solve_problem

SAME_QUANTITY = 1e-6
SAME_COST = 1e-9  # relative
FIRST_PERIOD_WEIGHT = 10.0  # a change to what is about to be done counts this many times


def like_previous(study: Study, plan: Plan, previous: Earlier, control: Control) -> Plan | None:
    problem = state_for_method(study)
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
        with suppress(InfeasibleError, NoPlanError):
            best = solve_problem(problem.with_integers_of(candidate), control)
            if best.priced is None:
                return None
            if best.cost > cost + SAME_COST * (1 + abs(cost)):
                continue
            targets = np.where(formulation.stage == FIRST_STAGE, candidate, wanted)
            values = _find_nearest(best, best.priced, targets, control)
            if values is None:
                return None
            kept = tabulate_found(study, problem, replace(best, values=values), control)
            return with_marginal_values(kept, best, control)
    return None


def _find_nearest(best: Found, priced: Priced, targets: Array, control: Control) -> Array | None:
    """A product whose nearest plan has no ages that work keeps the plan that it has."""
    form = priced.form
    program, free = _build_distance_program(priced, targets)
    while nearest := solve_linear(program, control):
        solution = priced.solved.solution.copy()
        solution[free] += nearest.solution[: len(free)]
        values = form.to_values(solution)
        if best.age_finder is None:
            return values
        try:
            best.age_finder.find_ages(values, control)
        except TooOldError as error:
            is_kept = np.isin(free, best.age_finder.list_columns(error.products))
            if (
                not program.upper[: len(free)][is_kept].any()
                and not program.lower[: len(free)][is_kept].any()
            ):
                return None
            program = program.fixed(np.flatnonzero(is_kept), 0.0)
        else:
            return values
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


def _build_distance_program(priced: Priced, targets: Array) -> tuple[Program, Array]:
    """The least weighted L1 distance to the targets, in changes to the free columns of the optimal face."""
    form = priced.form
    solution = priced.solved.solution
    free = np.flatnonzero(find_free_columns(priced))
    extra = (0, len(solution) - len(form.columns))
    target = np.pad(form.to_solution(targets), extra, constant_values=np.nan)[free]
    is_imminent = form.column_stage <= FIRST_STAGE + 1
    weight = np.pad(form.probability * np.where(is_imminent, FIRST_PERIOD_WEIGHT, 1.0), extra)[free]
    weight[np.isnan(target)] = 0.0
    changes = replace(restrict_to_face(priced, free, solution), cost=weight)

    # |value - target| = value + 2 x lacks - target, where lacks >= target - value.
    aimed = np.flatnonzero(target > 0)
    value_terms = sparse.csr_array(
        (np.ones(len(aimed)), (np.arange(len(aimed)), aimed)), (len(aimed), len(free))
    )
    terms = sparse.hstack([value_terms, sparse.eye_array(len(aimed))])
    program = changes.with_columns("lacks", 2 * weight[aimed])
    return program.with_rows("target", terms, lower=(target - solution[free])[aimed]), free
