"""Where no plan keeps every hard rule: the plan that misses them least, by an elastic program."""

from dataclasses import replace

import numpy as np

from provender.core.settings import Risk
from provender.models.solvers.control import Control
from provender.models.solvers.highs import InfeasibleError
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm, Problem
from provender.models.supply_network.network.scenarios import FIRST_STAGE
from provender.models.supply_network.search.found import Found
from provender.models.supply_network.search.solving import solve_problem
from provender.models.supply_network.search.unbounded import guess_big_ms

YIELDING_DESIGN = 1e-5  # the share of its usual weight that a rule on the design has when it is to give way
NEAREST_GAP = 1e-6
# How much more than the least violation is allowed, for the solver's rounding: at first, and if that fails.
TIGHT_MARGIN = 1e-9
WIDE_MARGIN = 1e-6


def minimise_violations(problem: Problem, control: Control, design_gives_way: bool = False) -> Found:
    """Violations are counted in units of goods, and every scenario counts alike."""
    formulation = problem.formulation
    scenarios = problem.scenarios
    # To miss a rule on the design by one is as bad as meeting no demand at all.
    design_weight = (1 + scenarios.demand.sum(axis=1).max()) * (YIELDING_DESIGN if design_gives_way else 1)
    on_design = formulation.stage[formulation.violations] == FIRST_STAGE
    cost = np.zeros(formulation.width)
    cost[formulation.violations] = formulation.violation_weights * np.where(on_design, design_weight, 1.0)
    even = replace(scenarios, probability=np.full(len(scenarios), 1 / len(scenarios)))
    elastic = replace(problem, scenarios=even, risk=Risk(), allowed=np.inf, cost=cost)
    if formulation.scope.is_by_product:  # it guesses its own big-Ms
        return solve_problem(elastic, control)
    form = ExtensiveForm(elastic)
    return solve_problem(guess_big_ms(form) if form.builder.unbounded.any() else elastic, control)


def solve_or_come_nearest(problem: Problem, control: Control) -> Found:
    """The best plan, or the best of those that miss the hard rules least. A miss costs nothing extra."""
    try:
        return solve_problem(problem, control)
    except InfeasibleError:
        nearest = minimise_violations(problem, control.within(gap=NEAREST_GAP))
    missed = nearest.values[:, problem.formulation.violations]
    try:
        return solve_problem(replace(problem, allowed=missed * (1 + TIGHT_MARGIN)), control)
    except InfeasibleError:
        allowed = missed * (1 + WIDE_MARGIN) + WIDE_MARGIN * (missed > 0)
        return solve_problem(replace(problem, allowed=allowed), control)
