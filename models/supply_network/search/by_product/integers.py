"""A program with integers, by product: a first plan, and then better plans and better bounds in turn."""

from dataclasses import replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.decomposition.integer_bounds import BlockBounds
from provender.models.solvers.decomposition.integer_plans import PlanSearch
from provender.models.solvers.decomposition.integer_steps import IntegerSteps
from provender.models.solvers.decomposition.linear import Solved
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.by_product.cohorts import count_columns
from provender.models.supply_network.formulation.by_product.guidance import guide_rounding
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.search.by_product.refining import LongLives
from provender.models.supply_network.search.by_product.state import State

# A block that is rounded without its ages may gain only on paper. These have them from the start:
SHORT_LIFE = 3  # periods
FEW_COLUMNS = 1_000  # for all of a product's cohorts
ROOT_GAP = 1e-4  # within which a relaxation counts as solved
CUT_WIDTH = 0.3  # of the box, for the little that cuts change the prices
CUT_SHARE = 0.15  # of the time that is left, for finding those prices
TURN_SHARE = 0.5  # likewise, for one turn's plans, and then for its bounds
FIRST_NODES = 1
NODE_GROWTH = 30
MAX_NODES = 30_000
MIN_PROGRESS = 0.03  # the share of the gap that a turn must close, for the search to go on


def solve_integers_by_product(state: State, share: float) -> None:
    """Once it has a plan, it keeps to that share of the time. Raises InfeasibleError, and Stopped."""
    control = state.control
    own_control = control.within(share * control.remaining())
    guidance = guide_rounding(state.form, state.program)
    cuts = np.flatnonzero(guidance.is_cut)
    set_aside = np.r_[cuts, state.guessed_rows]
    refiner = state.make_refiner(LongLives.NOT_AT_ALL)
    has_ages = (state.goods.ages <= SHORT_LIFE) | (count_columns(state.goods) <= FEW_COLUMNS)
    program = refiner.follow(state.program, has_ages)[0]
    relaxed = state.decompose(program.without_limits(set_aside), refiner)

    def has_solution(solved: Solved) -> bool:
        state.raise_bound(solved.bound)
        return solved.cost - solved.bound <= ROOT_GAP * abs(solved.cost) < np.inf

    root = relaxed.solve(control, has_solution, refiner).solution
    if root is None:
        return
    strict = relaxed.branch_off()
    strict.program = _with_limits_of(program, strict.program, set_aside)
    plans = PlanSearch(IntegerSteps(strict, refiner.treating(LongLives.COARSELY), guidance), root, state.take)
    plans.find_first(control)
    if plans.plan is None or state.is_closed():
        return

    control = own_control

    def has_prices(solved: Solved) -> bool:
        state.raise_bound(solved.bound)
        return state.is_closed() or solved.is_near(ROOT_GAP)

    if len(cuts):
        relaxed.program = _with_limits_of(program, relaxed.program, cuts)
        relaxed.box = relaxed.box.resized(CUT_WIDTH)
        relaxed.solve(control.within(CUT_SHARE * control.remaining()), has_prices, refiner, wants_plan=False)
    _close_gap(state, plans, BlockBounds(relaxed, control), control)


def _close_gap(state: State, plans: PlanSearch, bounds: BlockBounds, control: Control) -> None:
    state.raise_bound(bounds.bound)
    nodes = FIRST_NODES
    while not state.is_closed() and not control.expired():
        assert plans.plan is not None
        gap = plans.plan.cost - state.bound
        plans.descend(TURN_SHARE * control.remaining(), control)
        plans.improve(state.bound, TURN_SHARE * control.remaining(), control)
        if not state.is_closed():
            assert plans.plan.solution is not None
            start = plans.plan.solution[: len(state.program.cost)]
            found = bounds.search(nodes, start, control.within(TURN_SHARE * control.remaining()))
            state.raise_bound(bounds.bound)
            if (
                not bounds.has_prices and not state.is_closed()
            ):  # nothing shared is scarce, so they may all fit
                plans.adopt(found[: len(start)], control)
        if nodes > FIRST_NODES and plans.plan.cost - state.bound > (1 - MIN_PROGRESS) * gap:
            return
        nodes = min(nodes * NODE_GROWTH, MAX_NODES)


def _with_limits_of(given: Program, program: Program, rows: Array) -> Program:
    """The program, with these rows as they are in the given one."""
    row_lower = program.row_lower.copy()
    row_upper = program.row_upper.copy()
    row_lower[rows] = given.row_lower[rows]
    row_upper[rows] = given.row_upper[rows]
    return replace(program, row_lower=row_lower, row_upper=row_upper)
