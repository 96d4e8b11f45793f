"""Branch and bound on linking constraints that have no big-M, as solvers do for indicator constraints.

Such a row is left out until its switches are branched off, and then it holds. That is exact, but the bounds
are weak. So it serves only where no big-M can be proven, as when goods are free to buy and to throw away.
"""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.program import Program
from provender.models.supply_network.formulation.extensive_form import ExtensiveForm
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.search.integers import STRICT_TOLERANCE
from provender.models.supply_network.search.relaxation import VIOLATED

MAX_NODES = 5_000
OFF = 0.5  # a switch below this is off


@dataclass(order=True)
class _Node:
    bound: float
    switches: dict[int, int] = field(compare=False)  # the value of each that has been branched on


def branch_on_indicators(form: ExtensiveForm, control: Control, known_cost: float | None) -> Outcome:
    """It has a solution only if that is better than the known cost, which is in the program's units."""
    best = Outcome("no_solution", known_cost)
    closed_bound = np.inf  # the least bound of the nodes that need no more branching
    open_nodes = [_Node(-np.inf, {})]
    for _ in range(MAX_NODES):
        if not open_nodes or control.closed(best.cost, min(open_nodes[0].bound, best.cost or 0.0)):
            break
        node = open_nodes[0]
        outcome = solve_program(_restrict(form, node.switches), control.within(), options=STRICT_TOLERANCE)
        if outcome.status not in ("optimal", "infeasible"):
            break
        heapq.heappop(open_nodes)
        if outcome.solution is None or outcome.cost is None:
            continue
        switch = _find_leaking_switch(form, outcome.solution, node.switches)
        if switch is not None:
            for value in (0, 1):
                heapq.heappush(open_nodes, _Node(outcome.least_cost, node.switches | {switch: value}))
            continue
        closed_bound = min(closed_bound, outcome.least_cost)
        if best.cost is None or outcome.cost < best.cost:
            best = replace(outcome, status="feasible")

    if best.cost is None and not open_nodes:
        return Outcome("infeasible")
    known = np.inf if best.cost is None else best.cost
    bound = min([known, closed_bound, *(node.bound for node in open_nodes[:1])])
    return replace(best, bound=bound if np.isfinite(bound) else None)


def _restrict(form: ExtensiveForm, switches: dict[int, int]) -> Program:
    """The program with these switches fixed, and with the rows whose switches are now all off."""
    links = form.open_links
    program = form.program.fixed(list(switches), list(switches.values()))
    holds = ~np.isin(links.row, links.row[program.upper[links.switch] > 0])
    row_upper = program.row_upper.copy()
    row_upper[links.row[holds]] = links.upper[holds]
    return replace(program, row_upper=row_upper)


def _find_leaking_switch(form: ExtensiveForm, solution: Array, branched: dict[int, int]) -> int | None:
    """A switch of the row that is violated most, though all its switches are off."""
    links = form.open_links
    excess = (form.program.matrix @ solution)[links.row] - links.upper
    is_off = ~np.isin(links.row, links.row[solution[links.switch] > OFF])
    leaking = np.flatnonzero(is_off & (excess > VIOLATED) & ~np.isin(links.switch, list(branched)))
    return int(links.switch[leaking[np.argmax(excess[leaking])]]) if len(leaking) else None
