"""Close the gap that the mean scenario leaves, with programs that state more and more of the model."""

from collections.abc import Iterator

import numpy as np

from provender.core.plan import relative_gap
from provender.models.multimodal_hubs.bounds import blended_scenarios
from provender.models.multimodal_hubs.formulation import Detail, HubProblem
from provender.models.multimodal_hubs.network import Design, Network
from provender.models.multimodal_hubs.pricing import LEAN
from provender.models.multimodal_hubs.search import Search
from provender.models.solvers.extensive import extensive_form, split
from provender.models.solvers.highs import solve_program
from provender.models.solvers.program import Program
from provender.models.solvers.two_stage import compile_stages

# Sizes carry the fixed costs, so few choices of them come near the best, and each is quick to examine alone.
# Where more than this many do, examining them one by one would not end.
MOST_EXAMINED = 4
RELAXED_SEARCH = LEAN | {"mip_max_nodes": 2000}


def tighten(search: Search, sizes_of: Design | None, bound: float, elsewhere: float) -> float:
    """A better bound on the plans with a design's sizes, or on all plans. Better plans are kept on the way.

    `bound` holds for these plans already, and `elsewhere` for all others.
    """
    network = search.network if sizes_of is None else _with_sizes(search.network, sizes_of)

    def fixed(program: Program) -> Program:
        return program if sizes_of is None else program.fixed(program.mask("at_least"), 1.0)

    def enough(cost: float | None, limit: float | None) -> bool:
        if limit is not None:
            search.prove("whole vehicles", min(limit, elsewhere))
        gap = relative_gap(cost, limit, search.control.constant)
        # A relaxation that has a point below the cutoff can never reach it, so is worth only a rough solve.
        hopeless = gap is not None and gap <= search.control.gap / 2 and not search.settles(cost)
        return search.settles(limit) or hopeless

    for program in _relaxations(search, network):
        if search.settles(bound) or search.control.expired():
            return bound
        outcome = solve_program(
            fixed(program), search.control.within(gap=0), None, RELAXED_SEARCH, enough=enough
        )
        bound = max(bound, -np.inf if outcome.bound is None else outcome.bound)
        if outcome.solution is not None and not search.settles(bound):
            search.price(Design.of(program.values(outcome.solution)))
        search.prove("whole vehicles", min(bound, elsewhere))
        if search.settles(bound) or search.control.expired():
            return bound
    search.finish(search.control.gap / 4, RELAXED_SEARCH)
    if search.settles(bound) or search.control.expired():
        return bound
    return max(bound, solve_whole(search, network, sizes_of is not None, elsewhere))


def solve_whole(
    search: Search, network: Network, all_sizes: bool = False, elsewhere: float = np.inf
) -> float:
    """Solve the extensive form, from the best plan if it fits. Return the bound, and keep a better plan."""
    stages = compile_stages(HubProblem(network, network.scenarios, network.probabilities), search.risk)
    program, best, start = extensive_form(stages), search.best, None
    if all_sizes:
        program = program.fixed(program.mask("at_least"), 1.0)
    if best is not None and (not all_sizes or best.design.sizes == set(network.sizes)):
        pairs = zip(stages.recourse, best.scenarios.values(), strict=True)
        own = [recourse.vector(priced.values)[stages.width :] for recourse, priced in pairs]
        start = np.concatenate([stages.first.vector(network.first_stage(best.design)), *own])

    def enough(_: float | None, limit: float | None) -> bool:
        if best is not None and limit is not None:
            search.prove("extensive form", min(limit, elsewhere))
        return search.settles(limit)

    # Without a plan of its own to report, the search lets HiGHS report.
    control = search.control if best is None else search.control.within()
    outcome = solve_program(program, control, start, enough=enough)
    if outcome.solution is not None:
        found = stages.solution(*split(stages, outcome.solution), outcome.bound)
        search.price(Design.of(found.design), found.recourse)
    if outcome.status == "infeasible":
        return np.inf
    return -np.inf if outcome.bound is None else outcome.bound


def _relaxations(search: Search, network: Network) -> Iterator[Program]:
    """Whole trains and ships; then whole trucks too; then with product traced to its farm."""
    pooled = blended_scenarios(network, search.weights(), search.estimates(), Detail.VEHICLES)
    yield pooled.relaxed("trucks")
    yield pooled
    if network.direct:
        yield blended_scenarios(network, search.weights(), search.estimates(), Detail.EXACT)


def _with_sizes(network: Network, design: Design) -> Network:
    links = [lane[:2] for lane in network.collection + network.delivery]
    # A hub that is pinned to a size cannot open without it.
    barred = network.pinned - {hub for hub, _, _ in design.sizes}
    return network.narrowed(set(network.hubs) - barred, links, design.sizes)
