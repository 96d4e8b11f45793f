"""Close the gap that the mean scenario leaves, with programs that state more and more of the model."""

from collections.abc import Iterator

import numpy as np

from provender.core.limits import check_model_size
from provender.core.plan import relative_gap
from provender.models.multimodal_hubs.formulation.rules import Detail, HubProblem, variable_count
from provender.models.multimodal_hubs.network import Design, Network
from provender.models.multimodal_hubs.search.bounds import blended_scenarios
from provender.models.multimodal_hubs.search.evaluation import LEAN
from provender.models.multimodal_hubs.search.incumbent import SearchState
from provender.models.solvers.highs import solve_program
from provender.models.solvers.program import Program
from provender.models.solvers.two_stage.extensive import build_extensive_form, split_by_stage
from provender.models.solvers.two_stage.problem import Stages, compile_first_stage, compile_recourse

# Sizes carry the fixed costs, so few choices of them come near the best, and each is quick to examine alone.
# Where more than this many do, examining them one by one would not end.
MAX_EXAMINED = 4
# HiGHS gets nowhere on a larger program, so the search ends with the gap that it has proven.
MAX_VARIABLES = 250_000
RELAXED_SEARCH = LEAN | {"mip_max_nodes": 2000}
FINISH_GAP_DIVISOR = 4  # the incumbent's operations are solved to a gap this many times narrower


class GapCloser:
    """Choices of sizes that a method has taken out of its own search, each with a bound on its plans."""

    def __init__(self, search: SearchState) -> None:
        self.search = search
        self.examined: dict[Design, float] = {}

    @property
    def bound(self) -> float:
        return min(self.examined.values(), default=np.inf)

    @property
    def full(self) -> bool:
        return len(self.examined) == MAX_EXAMINED

    def examine(self, design: Design, bound: float) -> None:
        """Take over the plans with this design's sizes. `bound` holds for all plans not yet taken over."""
        self.examined[design] = self._bound_with_integer_vehicles(design, bound, min(bound, self.bound))

    def conclude(self, others: float) -> None:
        """Close whatever gap is left. `others` is a bound on the plans that were never taken over."""
        search = self.search
        search.prove("whole vehicles", min(others, self.bound))
        if search.done() or search.bound == np.inf:
            return
        unsettled = [design for design, bound in self.examined.items() if not search.settles(bound)]
        only = unsettled[0] if len(unsettled) == 1 and search.settles(others) else None
        elsewhere = np.inf
        if only is None:
            search.prove(
                "whole vehicles", self._bound_with_integer_vehicles(None, min(others, self.bound), np.inf)
            )
        else:
            elsewhere = min([others, *(bound for design, bound in self.examined.items() if design != only)])
        if not search.done():
            search.finish(search.control.gap / FINISH_GAP_DIVISOR, RELAXED_SEARCH)
        size = len(search.network.scenarios) * variable_count(
            _narrow_to_sizes(search.network, only), Detail.EXACT
        )
        if not search.done() and size <= MAX_VARIABLES:
            search.prove("extensive form", min(solve_extensive_form(search, only, elsewhere), elsewhere))

    def _bound_with_integer_vehicles(self, sizes_of: Design | None, bound: float, elsewhere: float) -> float:
        """A better bound on the plans with a design's sizes, or on all. Better plans are kept on the way."""
        search = self.search

        def enough(cost: float | None, limit: float | None) -> bool:
            if limit is not None:
                search.prove("whole vehicles", min(limit, elsewhere))
            gap = relative_gap(cost, limit, search.control.constant)
            # With a point that settles nothing, its bound never will, so a rough solve is enough.
            hopeless = gap is not None and gap <= search.control.gap / 2 and not search.settles(cost)
            return search.settles(limit) or hopeless

        for program in _relaxations(search, _narrow_to_sizes(search.network, sizes_of)):
            limits = search.control.within(search.control.remaining() / 2, gap=0)
            outcome = solve_program(
                _fix_sizes(program, sizes_of), limits, None, RELAXED_SEARCH, enough=enough
            )
            bound = max(bound, -np.inf if outcome.bound is None else outcome.bound)
            if outcome.solution is not None and not search.settles(bound):
                search.evaluate(Design.of(program.values(outcome.solution)))
            search.prove("whole vehicles", min(bound, elsewhere))
            if search.settles(bound) or search.control.expired():
                break
        return bound


def solve_extensive_form(
    search: SearchState, sizes_of: Design | None = None, elsewhere: float = np.inf
) -> float:
    """Solve the extensive form, from the incumbent if it fits. Return the bound, and keep a better plan."""
    network = _narrow_to_sizes(search.network, sizes_of)
    size = len(network.scenarios) * variable_count(network, Detail.EXACT)
    check_model_size(size, "variables in the extensive form", "Use solver.method auto.")
    problem = HubProblem(network, network.scenarios, network.probabilities)
    copies = []
    for name in network.scenarios:
        if search.control.expired():  # a large scenario takes many seconds to build
            return -np.inf
        copies.append(compile_recourse(problem, name))
    stages = Stages(
        compile_first_stage(problem), copies, list(network.scenarios), search.probabilities, search.risk
    )
    program = _fix_sizes(build_extensive_form(stages), sizes_of)
    best = search.incumbent
    start = None
    if best is not None and (sizes_of is None or best.design.sizes == sizes_of.sizes):
        pairs = zip(stages.recourse, best.scenarios.values(), strict=True)
        own = [recourse.vector(evaluated.values)[stages.width :] for recourse, evaluated in pairs]
        start = np.concatenate([stages.first.vector(network.first_stage(best.design)), *own])

    def enough(_: float | None, limit: float | None) -> bool:
        if best is not None and limit is not None:
            search.prove("extensive form", min(limit, elsewhere))
        return search.settles(limit)

    # Without a plan of its own to report, the search lets HiGHS report.
    control = search.control if best is None else search.control.within()
    outcome = solve_program(program, control, start, enough=enough)
    if outcome.solution is not None:
        found = split_by_stage(stages, outcome.solution, outcome.bound)
        search.evaluate(Design.of(found.design), found.recourse)
    return outcome.least_cost


def _relaxations(search: SearchState, network: Network) -> Iterator[Program]:
    """Integer trains and ships; then integer trucks too; then with product traced to its farm."""
    copies = len(network.families())
    for detail in (Detail.VEHICLES, Detail.EXACT) if network.direct else (Detail.VEHICLES,):
        if copies * variable_count(network, detail) <= MAX_VARIABLES:
            program = blended_scenarios(network, search.weights(), search.estimates(), detail)
            if detail == Detail.VEHICLES:
                yield program.relaxed("trucks")
            yield program


def _fix_sizes(program: Program, design: Design | None) -> Program:
    """On a narrowed network, every size that is left is built."""
    return program if design is None else program.fixed(program.mask("at_least"), 1.0)


def _narrow_to_sizes(network: Network, design: Design | None) -> Network:
    """The network with no sizes but the design's."""
    if design is None:
        return network
    links = [lane[:2] for lane in network.collection + network.delivery]
    # A hub that is pinned to a size cannot open without it.
    barred = network.pinned - {hub for hub, _, _ in design.sizes}
    return network.narrowed(set(network.hubs) - barred, links, design.sizes)
