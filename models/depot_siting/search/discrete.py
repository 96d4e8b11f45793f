"""The best choice among listed places, with a proof: a p-median or facility location problem.

Greedy addition and interchange give an incumbent. A Lagrangian relaxation bounds it, and its reduced costs
fix places and links. What is left goes to branch and bound, or to HiGHS as an integer program.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from provender.models.depot_siting.network.surface import Flags, Floats, Indices
from provender.models.depot_siting.search.allocation import Siting, evaluate_siting
from provender.models.depot_siting.search.branch_and_bound import branch
from provender.models.depot_siting.search.cost_matrix import CostMatrix
from provender.models.depot_siting.search.interchange import add_depots_greedily, exchange_depots
from provender.models.depot_siting.search.iterated_local_search import (
    Incumbent,
    Span,
    locate_and_allocate,
    search_iteratively,
)
from provender.models.depot_siting.search.lagrangian import (
    LagrangianDual,
    LagrangianRelaxation,
    compute_reduced_costs,
    guess_multipliers,
)
from provender.models.solvers.control import Control

MAX_LINKS = 250_000  # in an integer program
# With more links and fewer depots than these, branching beats an integer program.
FEW_LINKS = 2_000
FEW_DEPOTS = 15
ROUNDS = 40  # of the volume algorithm, in one ascent
MAX_ASCENTS = 60
CORE = 300  # the places with the least net cost, among which interchange looks
WIDE_GAP = 0.03
TIME_SHARE = 0.8  # of the time left, for a step that another follows
FEASIBILITY_PATIENCE = 300  # failed iterations, in the search for a first feasible plan
PATIENCE_PER_CUSTOMER = 40  # failed iterations, in the search for a better plan
MAX_WORK = 4e7  # links x failed iterations
BASE_PATIENCE = 100
FEW_CUSTOMERS = 30  # up to this many, patience is cut
FEW_CUSTOMERS_PATIENCE_CUT = 10
MIN_REACH_PENALTY = 0.01  # on demand beyond reach, in usual costs of a unit
MAX_REACH_PENALTY = 1000.0
PENALTY_BISECTIONS = 7
FIRST_STEP_SIZE = 0.5
MIN_STEP_SIZE = 0.02  # at the start of an ascent
OPTIMALITY_TOLERANCE = 1e-9
STALLS_WITHIN_GAP = 2  # in a row, after which the ascents end
MAX_STALLS = 4
CORE_PER_DEPOT = 4
MIN_UNSCALED_COST = 1e2  # outside this range, HiGHS sees a plan's cost as SCALED_COST
MAX_UNSCALED_COST = 1e7
SCALED_COST = 1e5
STALL_SHARE = 0.02  # an ascent that closes less of the gap has stalled


class DiscreteSearch:
    """`bound` is proven over the matrix's places, and is infinite once there is proven to be no plan."""

    def __init__(
        self,
        matrix: CostMatrix,
        span: Span,
        control: Control,
        incumbent: Incumbent,
        on_bound: Callable[[float], None] = lambda _: None,
    ) -> None:
        self.matrix = matrix
        self.rules = matrix.rules
        self.control = control
        self.incumbent = incumbent
        self.span = (span[0], min(span[1], matrix.size))
        self.on_bound = on_bound
        self.bound = 0.0
        self.most_links = MAX_LINKS
        self.most_ascents = MAX_ASCENTS
        self.dual: LagrangianDual | None = None
        # What is left once all that cannot be in a better plan is ruled out.
        self.places = np.arange(matrix.size)
        self.forced = self.places < self.rules.existing
        self.tried: set[bytes] = set()

    def find(self, starts: list[Indices]) -> None:
        """A good plan, and the Lagrangian bound."""
        for start in starts or [np.arange(0)]:
            self._construct(start)
        if not self.incumbent.siting.feasible:
            self._search_iteratively(
                FEASIBILITY_PATIENCE,
                self.control.within(self.control.remaining() / 3),
                lambda siting: siting.feasible,
            )
        if not self.incumbent.siting.feasible:
            self._solve_integer_program(self.control.within(self.control.remaining() * TIME_SHARE, gap=1.0))
        if self.incumbent.siting.feasible:
            self._solve_lagrangian()

    def improve(self, effort: float = 1.0) -> None:
        if self.incumbent.siting.feasible and not self.rules.simple:
            patience = min(
                PATIENCE_PER_CUSTOMER * len(self.rules.weight),
                MAX_WORK / self.matrix.cost.size + BASE_PATIENCE,
            )
            if len(self.rules.weight) <= FEW_CUSTOMERS:
                patience /= FEW_CUSTOMERS_PATIENCE_CUT  # the integer program is quicker here
            control = self.control.within(self.control.remaining() * TIME_SHARE)
            self._search_iteratively(int(effort * patience), control, lambda _: self.closed())

    def prove(self) -> None:
        if self.dual is None or self.closed() or self.control.expired():
            return
        links = int(self._find_useful_links().sum())
        few = len(self.incumbent.siting.places) - self.forced.sum() <= FEW_DEPOTS
        # A wide gap comes from reach, which HiGHS's cuts handle better.
        narrow = self.bound > self.incumbent.siting.cost * (1 - WIDE_GAP)
        if self.rules.simple and (links > MAX_LINKS or (few and narrow and links > FEW_LINKS)):
            root = (self.bound, self.places, self.forced, self.dual.multipliers)
            arguments = (self.span, root, self.scale, self.control, self._try_places, self._raise_bound)
            self._raise_bound(branch(self.matrix, self.incumbent, *arguments))
        else:
            self._solve_integer_program(self.control)

    def closed(self) -> bool:
        return self.incumbent.siting.feasible and self.control.closed(self.incumbent.siting.cost, self.bound)

    def _raise_bound(self, bound: float) -> None:
        siting = self.incumbent.siting
        bound = min(float(self.matrix.rounded(bound)), siting.cost if siting.feasible else np.inf)
        if bound > self.bound:
            self.bound = bound
            self.on_bound(bound)

    def _search_iteratively(self, patience: int, control: Control, enough: Callable[[Siting], bool]) -> None:
        search_iteratively(self.matrix, self.incumbent, self.span, control, patience, enough)

    def _construct(self, start: Indices) -> None:
        """Where some demand may be beyond reach, look for the least penalty on it that keeps the rule."""
        matrix = self.matrix
        rules = self.rules
        control = self.control
        places = add_depots_greedily(matrix.cost, rules, self.span, start)
        self._try_places(places)
        free = exchange_depots(matrix.cost, rules, self.span, places, control)
        self._try_places(free)
        if matrix.beyond is None:
            return
        usual = matrix.cost[:, free].min(axis=1).sum() + rules.depot_cost * len(free)
        low = MIN_REACH_PENALTY
        high = MAX_REACH_PENALTY
        for _ in range(PENALTY_BISECTIONS):
            factor = np.sqrt(low * high)
            penalised = matrix.cost + factor * (usual or 1.0) / rules.weight.sum() * matrix.beyond
            places = exchange_depots(penalised, rules, self.span, places, control)
            self._try_places(places)
            kept = matrix.beyond[:, places].min(axis=1).sum() <= (rules.allowance or 0)
            low, high = (low, factor) if kept else (factor, high)

    def _try_places(self, places: Indices) -> None:
        places = np.sort(places)  # which puts the existing depots first
        if places.tobytes() in self.tried:
            return
        self.tried.add(places.tobytes())
        if not self.rules.simple:
            self.incumbent.offer(locate_and_allocate(self.matrix, places, self.control))
            return
        cost = self.matrix.cost[:, places]
        self.incumbent.offer(evaluate_siting(self.rules, places, cost, None, cost.argmin(axis=1)))

    def _solve_lagrangian(self) -> None:
        """Raise the bound until it stalls. The places that it favours are tried as plans on the way."""
        matrix = self.matrix
        incumbent = self.incumbent
        multipliers, self.scale = guess_multipliers(matrix, len(incumbent.siting.places))
        reach_dual = 0.0
        step_size = FIRST_STEP_SIZE
        stalled = 0
        left = matrix
        control = self.control.within(self.control.remaining() / 2)

        def exact(bound: float) -> bool:
            return bool(matrix.rounded(bound) >= incumbent.siting.cost * (1 - OPTIMALITY_TOLERANCE))

        for _ in range(self.most_ascents):
            before = -np.inf if self.dual is None else self.dual.bound
            relaxation = LagrangianRelaxation(left, self.forced, self.span, self.scale)
            self.dual, step_size = relaxation.ascend(
                multipliers, reach_dual, incumbent.siting.cost, ROUNDS, control, exact, step_size
            )
            dual = self.dual
            multipliers = dual.multipliers
            reach_dual = dual.reach_dual
            step_size = max(step_size, MIN_STEP_SIZE)
            if not exact(dual.bound):
                self._try_dual_picks(dual, left)
            self._raise_bound(dual.bound)
            stalled = (
                stalled + 1 if dual.bound - before < STALL_SHARE * (incumbent.siting.cost - dual.bound) else 0
            )
            if (
                exact(dual.bound)
                or stalled >= (STALLS_WITHIN_GAP if self.closed() else MAX_STALLS)
                or control.expired()
            ):
                break
            left = matrix.only(self.places) if self._fix_places() else left

    def _try_dual_picks(self, dual: LagrangianDual, left: CostMatrix) -> None:
        """Try the places that the relaxation picks, and those that it uses most."""
        usage = np.where(self.forced, 2, dual.usage)
        count = int(np.clip(round(dual.usage.sum()), max(self.span[0], self.forced.sum()), self.span[1]))
        picks = np.sort(dual.picked), np.sort(np.argsort(-usage, kind="stable")[:count])
        # Exchanges look only among the places that price best.
        core = np.unique(np.r_[*picks, np.argsort(dual.net)[: max(CORE, CORE_PER_DEPOT * count)]])
        for picked in picks:
            if self.rules.simple and self.places[picked].tobytes() not in self.tried:
                self._try_places(self.places[picked])
                cost = left.cost if len(core) == left.size else left.cost.take(core, axis=1)
                start = np.searchsorted(core, picked)
                picked = core[exchange_depots(cost, self.rules, self.span, start, self.control)]
            self._try_places(self.places[picked])

    def _fix_places(self) -> bool:
        """Drop the places that neither the incumbent nor a better plan has, and force those that all have."""
        assert self.dual is not None
        dual = self.dual
        cost = self.incumbent.siting.cost
        opened, closed = map(self.matrix.rounded, dual.bounds_if_fixed(self.forced, self.span))
        used = np.isin(self.places, self.incumbent.siting.places)
        kept = (opened < cost) | used
        kept[dual.picked] = True
        self.places = self.places[kept]
        self.forced = (self.forced | (closed >= cost) & used)[kept]
        picked = (kept.cumsum() - 1)[dual.picked]
        self.dual = replace(
            dual,
            net=dual.net[kept],
            capacity_duals=dual.capacity_duals[kept],
            usage=dual.usage[kept],
            picked=picked,
        )
        return not kept.all()

    def _find_useful_links(self) -> Flags:
        """The links to the places left that a better plan may use."""
        if self.dual is None:
            return self.matrix.cost < self.rules.barred
        self._fix_places()
        dual = self.dual
        left = self.matrix.only(self.places)
        best = self.incumbent.siting
        reduced_cost = (
            compute_reduced_costs(left, dual.multipliers, dual.reach_dual)
            + self.rules.weight[:, None] * dual.capacity_duals
        )
        bound = np.maximum(reduced_cost, 0) + dual.bounds_if_fixed(self.forced, self.span)[0]
        links = (self.matrix.rounded(bound) < best.cost) & (left.cost < self.rules.barred)
        if self.rules.simple and self.forced.any():
            links &= left.cost <= left.cost[:, self.forced].min(axis=1)[:, None]
        return np.asarray(links | (self.places == best.places[best.served_by][:, None]))

    def _solve_integer_program(self, control: Control) -> None:
        """Hand what is left to HiGHS."""
        links = self._find_useful_links()
        best = self.incumbent.siting
        if not links.any(axis=1).all():
            self._raise_bound(np.inf)
            return
        if links.sum() > self.most_links:
            return
        from provender.models.depot_siting.formulation import build_siting_program
        from provender.models.solvers.highs import solve_program

        left = self.matrix.only(self.places)
        places = self.places
        customer, place = np.nonzero(links)
        far = None if left.far is None else left.far[links]
        program = build_siting_program(
            self.rules, (customer, place), left.cost[links], far, self.forced, self.span
        )
        # HiGHS's tolerances are absolute, so it sees costs of a usual size whatever the currency.
        typical = best.cost if best.feasible else program.cost.max()
        unit = (
            1.0 if MIN_UNSCALED_COST <= typical <= MAX_UNSCALED_COST or not typical else typical / SCALED_COST
        )

        def found(_: float, solution: Floats) -> None:
            is_open = solution[: len(places)] > 0.5
            used = solution[len(places) :] > 0.5
            cost, far = self.matrix.costs(places[is_open])
            served_by = cost.argmin(axis=1)
            if not self.rules.simple:
                served_by[customer[used]] = (is_open.cumsum() - 1)[place[used]]
            self.incumbent.offer(evaluate_siting(self.rules, places[is_open], cost, far, served_by))

        def enough(_: float | None, bound: float | None) -> bool:
            self._raise_bound((bound or 0.0) * unit)
            return self.incumbent.siting.feasible and control.closed(self.incumbent.siting.cost, self.bound)

        start = np.r_[np.isin(places, best.places), places[place] == best.places[best.served_by][customer]]
        scaled = replace(program, cost=program.cost / unit)
        outcome = solve_program(
            scaled, control.within(), start.astype(float) if best.feasible else None, None, found, enough
        )
        if outcome.solution is not None:
            found(0.0, outcome.solution)
        self._raise_bound(np.inf if outcome.status == "infeasible" else (outcome.bound or 0.0) * unit)
