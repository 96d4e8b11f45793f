"""Three ways to settle the leader's decisions. Each ends with the follower's reply.

`integrated` maximises one owner's profit. `sequential` lets the leader decide alone, at an assumed age of
slaughter. `fuzzy_goal` seeks a compromise between the two levels, by fuzzy goal programming.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf

from provender.core.errors import NoPlanError
from provender.core.plan import relative_gap
from provender.models.livestock_bilevel.declarations import INTEGRATED, SEQUENTIAL
from provender.models.livestock_bilevel.formulation.problem import BilevelProblem
from provender.models.livestock_bilevel.operate import plan_follower_reply
from provender.models.livestock_bilevel.search.follower import FOLLOWER_GAP, Reply, reply
from provender.models.livestock_bilevel.search.leader import break_tie, solve_leader_program
from provender.models.solvers.control import Control, Progress, Threads
from provender.models.solvers.multi_objective.fuzzy_goal import (
    FuzzyCompromise,
    Level,
    Step,
    Tolerance,
    solve_fuzzy_goals,
)
from provender.models.solvers.multi_objective.objectives import set_objective
from provender.models.solvers.program import Vector
from provender.models.solvers.two_stage.extensive import make_no_plan_error

LEADER_SHARE = 0.9  # of a method's time
GAP_TOLERANCE = 1e-7
REPLY_SECONDS = 60  # to turn an incumbent into a plan, even if time is up


@dataclass(frozen=True)
class Result:
    """`bound` is on the profit of any plan at all, and `owner_profit` is before the follower's reply."""

    method: str
    reply: Reply
    steps: Sequence[Step]
    proven: bool  # whether every step is within its gap
    compromise: FuzzyCompromise | None = None
    bound: float | None = None
    owner_profit: float | None = None


def run_method(problem: BilevelProblem, method: str, control: Control) -> Result:
    """Raises NoPlanError."""
    leader = problem
    if method == SEQUENTIAL:
        leader = BilevelProblem.of(
            problem.chain.at_age(problem.chain.options.assumed_age),
            tight=bool(problem.program.mask("opened").any()),
        )
    program = leader.program
    scale = -problem.chain.money_unit
    limits = replace(
        control.within(control.remaining() * LEADER_SHARE), listener=_relay(control, method, scale)
    )
    compromise = bound = owner_profit = None

    cheapest = inf

    def keep(found: Vector) -> None:
        control.keep(
            lambda: plan_follower_reply(
                problem.chain.study, leader.design_of(found), control.finishing(REPLY_SECONDS)
            )
        )

    def keep_if_cheaper(found: Vector) -> None:
        """The steps differ in their goals, so until they end the leader's cost decides."""
        nonlocal cheapest
        if (cost := leader.leader_cost.value(own := found[: len(program.cost)])) < cheapest:
            cheapest = cost
            keep(own)

    here = control.keeper and isinstance(control.workers, Threads)  # a cluster cannot call back
    solve = partial(solve_leader_program, found=keep_if_cheaper) if here else partial(solve_leader_program)
    try:
        if method == INTEGRATED:
            limits.report("one owner")
            outcome = solve_leader_program(set_objective(program, problem.profit), limits, None, keep)
            if outcome.solution is None:
                raise make_no_plan_error(outcome, control)
            solution = outcome.solution
            steps = [Step("profit", relative_gap(outcome.cost, outcome.bound))]
            bound = None if outcome.bound is None else scale * outcome.bound
            owner_profit = scale * problem.profit.value(solution)
        else:
            compromise = solve_fuzzy_goals(program, _levels(leader, method), limits, solve, break_tie)
            solution = compromise.solution
            steps = compromise.steps
    except NoPlanError as error:
        if error.status != "infeasible":
            raise
        raise _explain_infeasibility(leader, method, control) from None

    keep(solution)
    control.report(f"{method}: the follower's reply")
    start = problem.program.vector(program.values(solution))
    answer = reply(problem, leader.design_of(solution), control, start)
    proven = all(step.gap is not None and step.gap <= control.gap + GAP_TOLERANCE for step in steps)
    proven = proven and answer.gap is not None and answer.gap <= FOLLOWER_GAP + GAP_TOLERANCE
    steps = [*steps, Step("the follower's reply", answer.gap)]
    return Result(method, answer, steps, proven, compromise, bound, owner_profit)


def _levels(problem: BilevelProblem, method: str) -> list[Level]:
    chain = problem.chain
    options = problem.chain.options
    leader = Level([problem.leader_cost], [1.0])
    if options.entry_weight:
        weights = [1 - options.entry_weight, options.entry_weight]
        leader = Level([problem.leader_cost, problem.entry_index], weights)
    if method == SEQUENTIAL:
        return [leader]
    if options.capacity_tolerance is not None and chain.sizes:
        # Birds and live weight cannot be added up, so each kind of site has its own total.
        groups = [
            list(map(problem.capacity, sites)) for sites in (chain.farms, chain.slaughterhouses) if sites
        ]
        leader = replace(
            leader, tolerance=Tolerance(groups, options.capacity_tolerance, options.tolerance_weight)
        )
    return [leader, Level([problem.follower_profit], [1.0])]


def _explain_infeasibility(problem: BilevelProblem, method: str, control: Control) -> NoPlanError:
    error = problem.why_infeasible(problem.program, control)
    if method != SEQUENTIAL:
        return error
    age = problem.chain.options.assumed_age
    return NoPlanError("infeasible", f"The leader assumes slaughter at {age} days (standard_days). {error}")


def _relay(control: Control, method: str, scale: float) -> Callable[[Progress], None] | None:
    """A listener that names the method in each stage, and gives profits in the study's currency."""
    listener = control.listener
    if listener is None:
        return None

    def relay(now: Progress) -> None:
        # Only the single owner's figures are profits.
        profit, bound = (
            None if value is None or method != INTEGRATED else scale * value
            for value in (now.objective, now.bound)
        )
        stage = "one owner" if method == INTEGRATED else now.stage
        if stage != "branch and bound":
            listener(Progress(now.seconds, f"{method}: {stage}", profit, bound, relative_gap(profit, bound)))

    return relay
