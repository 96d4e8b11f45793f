"""From a study to its plan: one method, or all three and their comparison."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from threading import Event
from typing import Any

from provender.core.errors import NoPlanError
from provender.core.plan import Plan, largest_gap, within_gap
from provender.core.results import STEP_GAP
from provender.models.common.tabulating import kpi_table
from provender.models.livestock_bilevel.checks import chosen_method
from provender.models.livestock_bilevel.declarations import (
    FUZZY_GOAL,
    GOALS,
    INTEGRATED,
    METHOD_COMPARISON,
    METHOD_STEPS,
    SEQUENTIAL,
)
from provender.models.livestock_bilevel.formulation.problem import BilevelProblem
from provender.models.livestock_bilevel.results import figures, plan_tables
from provender.models.livestock_bilevel.search.follower import cost_of_floors
from provender.models.livestock_bilevel.search.methods import Result, run_method
from provender.models.solvers.control import Control

# With one worker, each method's claim on the time: the number of programs that it solves.
EFFORT = {FUZZY_GOAL: 4, SEQUENTIAL: 2, INTEGRATED: 1}
ROUNDING_TOLERANCE = 1e-9  # as a share of income
POLL_SECONDS = 0.05


def best_plan(problem: BilevelProblem, control: Control) -> Plan:
    study = problem.chain.study
    method = chosen_method(study)
    methods = [
        method,
        *(each for each in reversed(EFFORT) if each != method and problem.chain.options.compare),
    ]
    run_all = _run_in_parallel if len(methods) > 1 and control.concurrency > 1 else _run_in_turn
    ended = dict(zip(methods, run_all(problem, methods, control), strict=True))
    results = {name: each for name, each in ended.items() if isinstance(each, Result)}
    failures = {name: each.status for name, each in ended.items() if isinstance(each, NoPlanError)}

    tables = {name: plan_tables(study, [(problem, result.reply)]) for name, result in results.items()}
    kpis = {name: figures(study, each) for name, each in tables.items()}
    profit = {name: float(each["scenarios"]["objective"].iloc[0]) for name, each in tables.items()}
    chosen = results[method]
    owner = results.get(INTEGRATED)
    bound = None if owner is None else owner.bound
    income = kpis[method]["income"][0] or 0.0
    if bound is not None and abs(bound - profit[method]) <= ROUNDING_TOLERANCE * income:
        bound = profit[method]  # they differ by rounding alone
    extras = {
        "floor_cost": (cost_of_floors(problem, chosen.reply, control), "{currency}"),
        STEP_GAP: (largest_gap(step.gap for step in chosen.steps), "share"),
        "follower_gap": (chosen.reply.gap, "share"),
    }
    if chosen.compromise is not None:
        extras["satisfaction"] = (chosen.compromise.satisfaction, "share")
        extras["satisfaction_bound"] = (chosen.compromise.bound, "share")
    if owner is not None:
        extras["single_owner_profit"] = (owner.owner_profit, "{currency}")
        extras["single_owner_bound"] = (bound, "{currency}")

    rows = [
        {
            **{column: kpis[name][column][0] for column in METHOD_COMPARISON.names if column in kpis[name]},
            "method": name,
            "status": "optimal" if result.proven else "feasible",
            "gap": largest_gap(step.gap for step in result.steps),
        }
        for name, result in results.items()
    ] + [{"method": name, "status": status} for name, status in failures.items()]
    steps = [
        {"method": name, "step": step.name, "gap": step.gap}
        for name, result in results.items()
        for step in result.steps
    ]
    published = {
        **tables[method],
        "kpis": kpi_table(study, {**kpis[method], **extras}),
        METHOD_COMPARISON.name: METHOD_COMPARISON.frame(
            {**row, "chosen": row["method"] == method} for row in rows
        ),
        METHOD_STEPS.name: METHOD_STEPS.frame(steps),
        GOALS.name: GOALS.frame(row for result in results.values() for row in _goals(problem, result)),
    }
    # The other two methods do not seek the highest profit, so their distance from its bound is no gap.
    bound = bound if method == INTEGRATED else None
    closed = chosen.proven and (method != INTEGRATED or within_gap(profit[method], bound, control.gap))
    return Plan(method, "optimal" if closed else "feasible", "max", profit[method], bound, published)


def _run_in_turn(problem: BilevelProblem, methods: list[str], control: Control) -> list[Result | NoPlanError]:
    """The first method is the chosen one. Each has its share of the time that is left."""
    ended = []
    for at, method in enumerate(methods):
        share = EFFORT[method] / sum(EFFORT[each] for each in methods[at:])
        limits = replace(control.within(control.remaining() * share), listener=control.listener)
        ended.append(
            _run_for_comparison(problem, method, limits) if at else run_method(problem, method, limits)
        )
    return ended


def _run_in_parallel(
    problem: BilevelProblem, methods: list[str], control: Control
) -> list[Result | NoPlanError]:
    """Most of a method's work takes one core. The others end early on Ctrl-C, or if the chosen one fails."""
    others = replace(control.within(), stop=Event())
    with ThreadPoolExecutor(len(methods)) as pool:
        chosen = pool.submit(run_method, problem, methods[0], control)
        compared = [pool.submit(_run_for_comparison, problem, method, others) for method in methods[1:]]
        while wait(compared, timeout=POLL_SECONDS).not_done:
            if control.stop.is_set() or (chosen.done() and chosen.exception()):
                others.stop.set()
    return [chosen.result(), *(each.result() for each in compared)]


def _run_for_comparison(problem: BilevelProblem, method: str, control: Control) -> Result | NoPlanError:
    """Its plan is never the one to publish, and having none is a finding."""
    try:
        return run_method(problem, method, replace(control, keeper=None))
    except NoPlanError as error:
        return error


def _goals(problem: BilevelProblem, result: Result) -> Iterator[dict[str, Any]]:
    if result.compromise is None:
        return
    payoff = result.compromise.payoff
    money_unit = problem.chain.money_unit
    for at, goal in enumerate(payoff.objectives):
        unit = {"leader_cost": money_unit, "follower_profit": -money_unit}.get(goal.name, 1.0)
        yield {
            "method": result.method,
            "goal": goal.name,
            "best": unit * payoff.best[at],
            "worst": unit * payoff.worst[at],
            "value": unit * goal.value(result.compromise.solution),
            "membership": result.compromise.memberships[at],
        }
