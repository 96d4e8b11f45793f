"""A plan that keeps its buffers, in lexicographic steps: real demand, then the buffers, then cost alone.

A price on a missing buffer cannot by itself put real demand first, since a unit that is withheld from a
customer earns that price in every later period. So the plan with no buffers sets a ceiling on every shortage.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from provender.core.errors import NoPlanError
from provender.models.solvers.control import Control
from provender.models.solvers.highs import InfeasibleError
from provender.models.supply_network.buffers.sourcing import MAX_TIERS
from provender.models.supply_network.formulation.base import Formulation
from provender.models.supply_network.formulation.extensive_form import Problem
from provender.models.supply_network.formulation.rules.buffers import SLICE_WEIGHTS, Buffers
from provender.models.supply_network.formulation.rules.floors import Floors
from provender.models.supply_network.formulation.rules.limits import Limits
from provender.models.supply_network.formulation.rules.sales import Sales
from provender.models.supply_network.network.arrays import Array, sum_by_group
from provender.models.supply_network.network.structure import Network
from provender.models.supply_network.search.found import FINISHING_SECONDS, Found
from provender.models.supply_network.search.solving import solve_problem

BUFFER_TIME_SHARE = 0.6  # of what is left, for the search that prices the buffers
GRACE_SHARE = 0.2  # of the time limit: the least that this search gets
MARGINS = (0.0, 1e-7)  # on a ceiling, for the solver's rounding: at first, and if that fails


def keep_buffers(
    problem: Problem, control: Control, source: Formulation, values: Array
) -> tuple[Problem, Found]:
    """The problem that holds what can be had of the buffers, and its best plan.

    `values` are those of the best plan that ignores them, in the formulation `source`.
    Raises NoPlanError if the time runs out.
    """
    priced = state_pursuit(problem, source, values)
    # A linear program gives nothing if it is cut short. A search would use up whatever grace it got.
    grace = min(FINISHING_SECONDS, GRACE_SHARE * (control.deadline - control.started))
    grace = grace if problem.has_integers else FINISHING_SECONDS
    seconds = max(BUFFER_TIME_SHARE * control.remaining(), grace * (not control.stop.is_set()))
    gap = control.gap * _find_share_at_stake(priced, values[0] @ source.build_cost_vector())
    pursuit = replace(control.finishing(seconds), stop=control.stop, gap=gap)
    pursued = _solve_under_ceiling(priced, pursuit)[1]
    settled = hold_buffers(problem, pursued.values)
    best = None
    with suppress(NoPlanError):
        settled, best = _solve_under_ceiling(settled, control)
    if not problem.has_integers and best:
        return settled, best
    # A search that is cut short, or stops within its gap, may end on a dearer plan than the one in hand.
    in_hand = replace(pursued, cost=np.inf, bound=None, priced=None)
    with suppress(NoPlanError):
        fixed = settled.with_integers_of(pursued.values)
        in_hand = _solve_under_ceiling(fixed, control.finishing(FINISHING_SECONDS))[1]
    if best and best.cost <= in_hand.cost:
        return settled, best
    bound = best.bound if best else None
    return settled, replace(in_hand, bound=None if bound is None else min(bound, in_hand.cost))


def state_pursuit(problem: Problem, source: Formulation, values: Array) -> Problem:
    """The problem of serving as well as this plan does, with a price on what the buffers lack."""
    return replace(_serve_as_well_as(problem, source, values), cost=_price_buffers(problem.formulation))


def hold_buffers(problem: Problem, values: Array) -> Problem:
    """The problem of serving as well as this plan does, with as much of each buffer."""
    formulation = problem.formulation
    limited = _serve_as_well_as(problem, formulation, values)
    assert limited.ceiling is not None
    missing = formulation[Buffers].missing.column
    limited.ceiling[:, missing] = formulation.with_dependent_values(values, problem.scenarios)[:, missing]
    return limited


def _serve_as_well_as(problem: Problem, source: Formulation, values: Array) -> Problem:
    """No demand may be shorter or later than in that plan, and no floor or limit be missed by more."""
    formulation = problem.formulation
    values = source.with_dependent_values(values, problem.scenarios)
    ceiling = np.full((len(values), formulation.width), np.inf)
    ceiling[:, _list_misses(formulation)] = values[:, _list_misses(source)]
    demand = formulation.network.demand
    late = source[Sales].sold_late
    delay = late.index.period - demand.period[late.index.entry]
    waiting = formulation[Buffers].waiting
    waited = sum_by_group(late.index.entry, values[:, late.column] * delay, len(demand))
    ceiling[:, waiting.column] = waited[:, waiting.index.entry]
    return replace(problem, ceiling=ceiling, allowed=values[:, source.violations])


def _list_misses(formulation: Formulation) -> Array:
    """Columns that every formulation of a network has, in the same order."""
    sales = formulation[Sales]
    variables = (sales.short, sales.unfilled, formulation[Floors].under, formulation[Limits].beyond)
    return np.concatenate([each.column for each in variables])


def _price_buffers(formulation: Formulation) -> Array:
    """The study's costs, and a price on what is missing. Where a service level is asked for, a shortage of
    real demand costs more than any buffer could gain from it.
    """
    network = formulation.network
    rule = formulation[Buffers]
    cost = formulation.build_cost_vector()
    slices = rule.missing.index
    cost[rule.missing.column] = network.buffers.worth[slices.buffer] * SLICE_WEIGHTS[slices.depth]
    worth = 2 * SLICE_WEIGHTS[-1] * _find_service_worth(network)
    sales = formulation[Sales]
    for unmet, periods in ((sales.short, network.periods), (rule.waiting, 1)):
        terms = unmet.index
        cost[unmet.column] += periods * worth[network.cell(terms.site, terms.product)] * ~terms.is_optional
    return cost


def _find_share_at_stake(priced: Problem, plain_cost: float) -> float:
    """The share of the priced objective that is not the price of shortages, which seldom can be mended.

    A gap on the whole would let a search stop before it had looked at the buffers.
    """
    assert priced.cost is not None and priced.ceiling is not None
    formulation = priced.formulation
    rule = formulation[Buffers]
    at_stake = abs(plain_cost) + priced.cost[rule.missing.column] @ rule.missing.index.size
    unmet = np.r_[formulation[Sales].short.column, rule.waiting.column]
    surcharge = priced.ceiling[0, unmet] @ (priced.cost - formulation.build_cost_vector())[unmet]
    return float(at_stake / (at_stake + surcharge)) if surcharge > 0 else 1.0


def _find_service_worth(network: Network) -> Array:
    """By site and product, the worth of the service level at it or at a site that can ship to it."""
    buffers = network.buffers[network.buffers.is_for_service & (network.buffers.target > 0)]
    worth = np.zeros(len(network.sites) * len(network.products))
    np.maximum.at(worth, network.cell(buffers.site, buffers.product), buffers.worth)
    cargo = network.cargo
    origin = network.cell(cargo.origin, cargo.product)
    destination = network.cell(cargo.destination, cargo.product)
    for _ in range(MAX_TIERS):
        if not (worth[origin] > worth[destination]).any():
            break
        np.maximum.at(worth, destination, worth[origin])
    return worth


def _solve_under_ceiling(problem: Problem, control: Control) -> tuple[Problem, Found]:
    """A plan is known to fit under it, so only rounding can leave none."""
    assert problem.ceiling is not None
    scale = 1 + problem.scenarios.demand.mean() if problem.scenarios.demand.size else 1.0
    for margin in MARGINS:
        eased = replace(problem, ceiling=problem.ceiling + margin * scale) if margin else problem
        with suppress(InfeasibleError):
            return eased, solve_problem(eased, control)
    raise NoPlanError("no_solution", "The solver could not plan the buffers.")
