"""Where no plan keeps every hard rule: the plan that misses them least."""

from dataclasses import replace

import numpy as np

from provender.core.settings import Risk
from provender.models.solvers.control import Control
from provender.models.supply_network.formulation.layout import DESIGN
from provender.models.supply_network.formulation.problem import Formulated, Problem
from provender.models.supply_network.search.driver import Found, best
from provender.models.supply_network.search.linear import InfeasibleError
from provender.models.supply_network.search.unbounded import guessed


def least_missed(problem: Problem, control: Control, design_gives_way: bool = False) -> Found:
    """Misses are counted in units of goods, and every scenario counts alike."""
    layout, futures = problem.layout, problem.futures
    cost = np.zeros(layout.width)
    cost[layout.misses] = 1.0
    # A limit gives way only where nothing else can, since it is more telling to say what it holds back.
    all_demand = 1 + futures.demand.sum(axis=1).max()
    on_design = 1e-5 * all_demand if design_gives_way else all_demand
    for at in range(len(layout.network.limits)):
        weights, sides = layout.limit_terms(at).weight, layout.beyond[layout.beyond.limit == at]
        least = weights[weights > 0].min() if weights.any() else 1.0
        cost[sides.column] *= np.where(sides.period == DESIGN, on_design, 10.0) / least
    even = replace(futures, probability=np.full(len(futures), 1 / len(futures)))
    stretched = replace(problem, futures=even, risk=Risk(), allowed=np.inf, cost=cost)
    formulated = Formulated(stretched)
    return best(guessed(formulated) if formulated.model.unbounded.any() else stretched, control)


def best_or_nearest(problem: Problem, control: Control) -> Found:
    """The best plan, or the best of those that miss the hard rules least. A miss costs nothing extra."""
    try:
        return best(problem, control)
    except InfeasibleError:
        nearest = least_missed(problem, control.within(gap=1e-6))
    missed = nearest.paths[:, problem.layout.misses]
    try:
        return best(replace(problem, allowed=missed * (1 + 1e-9)), control)
    except InfeasibleError:  # by the solver's rounding
        return best(replace(problem, allowed=missed * (1 + 1e-6) + 1e-6 * (missed > 0)), control)
