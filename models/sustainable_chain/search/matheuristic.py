"""A matheuristic for one program of the chain, whatever its objective and limits.

A small one goes straight to branch and bound. For a large one, cuts and designs are found on the surrogate.
The full program then gives the bound, with those cuts, and the plan of each design. Branch and bound takes
over only when the search for designs stalls.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from threading import Event
from typing import Literal

import numpy as np
from scipy import sparse

from provender.models.common.scaling import find_typical_size
from provender.models.solvers.control import Control
from provender.models.solvers.highs import Outcome, solve_program
from provender.models.solvers.lagrangian import raise_bound_by_region
from provender.models.solvers.multi_objective.objectives import fix_integers
from provender.models.solvers.program import Program, Vector
from provender.models.solvers.relaxation import CutRelaxation, Cuts, solve_by_barrier
from provender.models.sustainable_chain.formulation import ASSIGNMENT_RULES
from provender.models.sustainable_chain.network import Network
from provender.models.sustainable_chain.search.design_search import DesignSearch, SolvedDesign
from provender.models.sustainable_chain.search.design_space import DesignSpace
from provender.models.sustainable_chain.search.dicuts import DicutGraph, separate
from provender.models.sustainable_chain.search.surrogate import Surrogate, soften_rules, without_assignments

OnSolution = Callable[[Vector], None]  # is told of each better plan
FEW_CHOICES = 100  # binaries; branch and bound alone is quickest below this
WORTHWHILE = 3e-4  # rounds of cuts go on while each lifts the bound by this share
WORTH_A_FULL_SOLVE = 5e-3  # the same, where a round solves the full program
GOOD_START = 0.15  # a start this near the relaxation saves the dive
RENT_PREMIUM = 3.0  # on capacity beyond a site's size, in the first descent
MAX_RENTED = 0.3  # of a site's capacity
LAST_SECONDS = 15.0  # to turn a design into a plan, even if time is up
TYPICAL_COST = 100  # of a column, once scaled
TYPICAL_QUANTILE = 0.9
ELASTIC_PENALTY = 100  # on missing a soft rule in the relaxation, in costs of the dearest column
DUAL_PENALTY = 2  # on missing one in the local search: this many times its dual, and one dearest column
LIMIT_PENALTY = 1e-4  # of a dearest column, for a limit on an objective
CUTTING_TIME_SHARE = 0.2  # of the time left, as are the next three
DIVE_TIME_SHARE = 0.2
FIRST_DESCENT_TIME_SHARE = 0.5
DESCENT_TIME_SHARE = 0.8
RESTART_IMPROVEMENT = 1e-3  # the search returns to the incumbent if that is cheaper by this share
MIN_IMPROVEMENT = 1e-5  # the share of the cost that a perturbation must save
LOW_PEAK_PREMIUM = 0.5  # on the room kept for the busiest period, where shortage is accepted anyway
ACCEPTED_SHORTAGE = 0.5  # of that room, from which it counts as accepted
HIGH_PEAK_PREMIUM = 3.0
MAX_DESCENTS = 6  # each stricter than the last, until a design is feasible
POLL_SECONDS = 0.05
TRIM_SECONDS = 1.0


class Matheuristic:
    """A `Solve` for `program`, and for what is made from it by changing the objective or adding rows."""

    def __init__(self, network: Network, program: Program) -> None:
        self.large = int(program.integer.sum()) > FEW_CHOICES
        if self.large:
            self.surrogate = Surrogate(network, program)
            self.space = DesignSpace(self.surrogate.network, self.surrogate.program.columns)
            self.horizon = DicutGraph(network, program.columns, network.periods)
            demand = dict.fromkeys(network.periods, 0.0)
            for (_, _, period), quantity in network.demand.items():
                demand[period] += quantity
            busiest = max(demand, key=demand.__getitem__)
            self.peak = [DicutGraph(network, program.columns, [busiest])] if len(demand) > 1 else []

    def __call__(
        self, program: Program, control: Control, start: Vector | None, found: OnSolution = lambda _: None
    ) -> Outcome:
        run = MatheuristicRun(self, program, control, start, found)
        if self.large:
            run.search()
        return run.finish()


class MatheuristicRun:
    """One solve. Costs are scaled to about 100 a column, so that tolerances mean the same in any currency."""

    def __init__(
        self,
        search: Matheuristic,
        program: Program,
        control: Control,
        start: Vector | None,
        found: OnSolution,
    ) -> None:
        self.scale = find_typical_size(program.cost, [TYPICAL_COST], quantile=TYPICAL_QUANTILE) / TYPICAL_COST
        self.program = replace(program, cost=program.cost / self.scale, offset=program.offset / self.scale)
        self.parts = search
        self.found = found
        self.control = control.within()
        self._report = replace(control, unit=self.scale).report
        self.cuts = Cuts.none(len(program.cost))
        self.incumbent: Vector | None = None
        self.cost: float | None = None
        self.bound: float | None = None
        self._offer(start, "start")

    def _offer(self, solution: Vector | None, stage: str) -> None:
        if solution is not None:
            cost = float(self.program.cost @ solution + self.program.offset)
            if self.cost is None or cost < self.cost:
                self.incumbent = solution
                self.cost = cost
                self.found(solution)
                self._report(stage, cost, self.bound)

    def _prove(self, bound: float | None, stage: str) -> None:
        if bound is not None and (self.bound is None or bound > self.bound):
            self.bound = bound
            self._report(stage, self.cost, bound)

    def _closed(self) -> bool:
        return self.control.closed(self.cost, self.bound)

    def search(self) -> None:
        done = Event()
        bounding = replace(self.control, stop=done)
        with ThreadPoolExecutor(1) as pool:
            try:
                if self.incumbent is None:  # some bound at once, since the cuts take a while
                    pool.submit(self._relax, without_assignments(self.program), bounding)
                work = self._search(
                    lambda expected: pool.submit(self._bound_full_program, expected, bounding)
                )
                while work and not (work.done() or self._closed() or self.control.expired()):
                    done.wait(POLL_SECONDS)
            finally:
                done.set()
            if work:
                work.result()

    def _relax(self, program: Program, control: Control) -> None:
        if found := solve_by_barrier(program, control):
            self._prove(found[0], "relaxation")

    def _search(self, start_bounding: Callable[[float], Future[None]]) -> Future[None] | None:
        """Cut the surrogate, set the work on the bound going, and look for designs meanwhile."""
        surrogate = self.parts.surrogate.of(self.program)
        elastic, rows = soften_rules(surrogate)
        dearest = max(float(np.abs(surrogate.cost).max()), 1.0)
        elastic.cost[len(surrogate.cost) :] = ELASTIC_PENALTY * dearest
        relaxation = CutRelaxation(elastic)
        if not relaxation.solve(self.control):
            return None
        self._cut_surrogate(relaxation, len(rows))
        expected = relaxation.cost

        # A miss costs more than it gains in the relaxation, but not so much that no move gets past it.
        is_limit = elastic.rows_of("objective_limit")[rows]
        duals = np.abs(np.array(relaxation.highs.getSolution().row_dual))[rows]
        penalties = DUAL_PENALTY * duals + dearest * np.where(is_limit, LIMIT_PENALTY, 1.0)
        misses = np.arange(len(surrogate.cost), len(elastic.cost), dtype=np.int32)
        relaxation.highs.changeColsCost(len(misses), misses, penalties)

        work = start_bounding(expected)
        self._find_designs(surrogate, relaxation, penalties)
        return work

    def _cut_surrogate(self, relaxation: CutRelaxation, misses: int) -> None:
        """Cuts are made for the full program, where they are valid, and carried over to the surrogate."""
        spread = self.parts.surrogate.spread
        spread = sparse.hstack([spread, sparse.csr_array((spread.shape[0], misses))], format="csr")

        def find_violated(solution: Vector) -> Cuts:
            found = separate([self.parts.horizon], spread @ solution)
            self.cuts += found
            return Cuts(sparse.csr_array(found.matrix @ spread), found.limits)

        self._report("cutting planes", self.cost, self.bound)
        relaxation.tighten(
            find_violated, self.control.within(CUTTING_TIME_SHARE * self.control.remaining()), WORTHWHILE
        )
        self.cuts = self.cuts.tight_at(spread @ relaxation.solution)

    def _bound_full_program(self, expected: float, control: Control) -> None:
        """The full relaxation with the cuts, and with more of them while it is short of the surrogate's."""
        # Assignments add little to the relaxation but time. They count again in each region.
        loose = self.program.rows_of(*(rule.__name__ for rule in ASSIGNMENT_RULES))
        lower = np.where(loose, -np.inf, self.program.row_lower)
        upper = np.where(loose, np.inf, self.program.row_upper)
        program = replace(self.program, row_lower=lower, row_upper=upper)
        before = -np.inf
        while found := solve_by_barrier(self.cuts.added_to(program), control):
            bound, solution, duals = found
            self._prove(bound, "relaxation")
            if self._closed():
                return
            if min(bound - before, expected - bound) <= WORTH_A_FULL_SOLVE * abs(bound):
                if self.parts.space.region:
                    full_program = self.cuts.added_to(self.program)
                    for bound in raise_bound_by_region(
                        full_program, duals, self.parts.space.regions_of(full_program), control
                    ):
                        self._prove(bound, "regions")
                return
            more = separate([self.parts.horizon, *self.parts.peak], solution)
            self.cuts = self.cuts.tight_at(solution) + more
            before = bound

    def _first_design(self, search: DesignSearch, relaxation: CutRelaxation) -> SolvedDesign | None:
        """The start if it is good, as a neighbour on a frontier is, or else a dive."""
        space = self.parts.space
        control = self.control
        known = self._best_known(search, None)
        if known and known.cost - relaxation.cost <= GOOD_START * abs(relaxation.cost):
            return known
        free = search.solve(
            space.dive(relaxation, control.within(DIVE_TIME_SHARE * control.remaining())), {}, None
        )
        dived = search.restrict_sources(free) if self.incumbent is None else None
        if dived and not search.breaks_soft_rule(dived):
            self._try_design(search, dived, "dive")
        if free and self.incumbent is None:
            # The roomiest design is the likeliest to keep every floor, so a short solve still has a plan.
            largest = {site: len(sizes) for site, sizes in space.sizes.items()}
            self._try_design(
                search, search.restrict_sources(search.solve(largest, {}, free)), "largest sizes"
            )
        return free

    def _best_known(self, search: DesignSearch, near: SolvedDesign | None) -> SolvedDesign | None:
        if self.incumbent is None:
            return None
        return search.solve(*self.parts.space.design_in(self.program.values(self.incumbent)), near)

    def _find_designs(self, surrogate: Program, relaxation: CutRelaxation, penalties: Vector) -> None:
        space = self.parts.space
        control = self.control
        relaxed = relaxation.solution
        search = DesignSearch(space, surrogate, penalties, control)
        first = self._first_design(search, relaxation)
        if first is None or self._closed():
            return
        state = search.restrict_sources(
            search.rent(RENT_PREMIUM, dict.fromkeys(space.sites, MAX_RENTED), first)
        )
        state = state and search.descend(
            state, space.main_sites, FIRST_DESCENT_TIME_SHARE * control.remaining()
        )
        if state and search.breaks_soft_rule(state):
            state = search.raise_penalty(state)
        state = search.restrict_sources(search.rent(*self._peak_room(relaxed), state))
        state = self._descend_and_try(search, state, space.sites)
        # Under a tight limit, the start may be the only design that keeps it.
        known = self._best_known(search, state)
        if known and (state is None or known.cost < state.cost - RESTART_IMPROVEMENT * abs(state.cost)):
            state = self._descend_and_try(search, known, space.sites)
        random = np.random.default_rng(0)
        failures = 0
        while state and failures < len(space.sites) and not (self._closed() or control.expired()):
            failures += 1
            perturbed = search.perturb(state, relaxed, random)
            if perturbed and perturbed.cost < state.cost - MIN_IMPROVEMENT * abs(state.cost):
                moved = [site for site in space.sites if perturbed.levels[site] != state.levels[site]]
                state = self._descend_and_try(search, perturbed, moved)
                failures = 0

    def _peak_room(self, relaxed: Vector) -> tuple[float, dict[str, float]]:
        """The premium on the surrogate's room for the busiest period, and each site's share of that room.

        Using it means a shortage at the peak. That costs little if the plan accepts as much shortage anyway.
        """
        surrogate = self.parts.surrogate
        room = {site: surrogate.network.outage[site, 1] for site in self.parts.space.sites}
        short = relaxed[np.flatnonzero(surrogate.program.mask("shortage"))].sum()
        accepted = ACCEPTED_SHORTAGE * max(room.values()) * sum(surrogate.network.demand.values())
        premium = LOW_PEAK_PREMIUM if short > accepted else HIGH_PEAK_PREMIUM
        return premium, room

    def _descend_and_try(
        self, search: DesignSearch, state: SolvedDesign | None, sites: Iterable[str]
    ) -> SolvedDesign | None:
        """Descend and try the design. While the full program finds it infeasible, be stricter."""
        for _ in range(MAX_DESCENTS):
            if state is None or self._closed():
                break
            state = search.descend(state, sites, DESCENT_TIME_SHARE * self.control.remaining())
            # Proving a design infeasible is slow, so one in breach is tried only while there is no plan.
            if (self.incumbent is None or not search.breaks_soft_rule(state)) and self._try_design(
                search, state, "local search"
            ):
                break
            state = (
                search.raise_penalty(state) if search.breaks_soft_rule(state) else search.rent(0, {}, state)
            )
            sites = self.parts.space.sites
        return state

    def _try_design(self, search: DesignSearch, state: SolvedDesign | None, stage: str) -> bool:
        """Offer the design's best plan, and say whether it has one."""
        if state is None:
            return False
        chosen = search.choices(state)
        plan = self._solve_flows(np.array([label in chosen for label in self.program.columns], dtype=float))
        self._offer(plan, stage)
        return plan is not None

    def _solve_flows(self, choices: Vector) -> Vector | None:
        limits = self.control.finishing(max(self.control.remaining(), LAST_SECONDS))
        return solve_program(fix_integers(self.program, choices), limits).solution

    def finish(self) -> Outcome:
        """Branch and bound for what is left of the gap and the time."""
        if self.parts.large and self.incumbent is not None and not self.control.stop.is_set():
            self._trim(self.incumbent)
        status: Literal["optimal", "feasible", "infeasible", "no_solution"]
        status = "optimal" if self._closed() else "feasible"
        if status != "optimal":
            outcome = solve_program(
                self.cuts.added_to(self.program),
                self.control,
                self.incumbent,
                None,
                lambda _, best: self.found(best),
                self._enough,
            )
            if outcome.solution is not None:
                # Solved again with its choices fixed, so that nothing seeps through a binary of 1e-6.
                exact = self._solve_flows(outcome.solution)
                self._offer(outcome.solution if exact is None else exact, "branch and bound")
            self._prove(outcome.bound, "branch and bound")
            if self.incumbent is None:
                status = outcome.status
            elif outcome.status == "optimal" or self._closed():
                status = "optimal"
        cost = None if self.cost is None else self.scale * self.cost
        bound = None if self.bound is None else min(self.scale * self.bound, np.inf if cost is None else cost)
        return Outcome(status, cost, bound, self.incumbent)

    def _trim(self, solution: Vector) -> None:
        """The cheapest sizes for the plan's flows. A start made for CO2 can be far too large."""
        flows = ~self.program.integer
        limits = replace(self.control.finishing(TRIM_SECONDS), gap=0.0)
        self._offer(solve_program(self.program.fixed(flows, solution[flows]), limits).solution, "trim")

    def _enough(self, cost: float | None, bound: float | None) -> bool:
        cost = min((value for value in (cost, self.cost) if value is not None), default=None)
        bound = max((value for value in (bound, self.bound) if value is not None), default=None)
        self._report("branch and bound", cost, bound)
        return self.control.closed(cost, bound)
