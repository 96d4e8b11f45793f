"""The best choice among listed places, with a proof."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from provender.models.depot_siting.network.surface import Flags, Floats, Indices
from provender.models.depot_siting.search.allocation import Siting, priced
from provender.models.depot_siting.search.branch_and_bound import branch
from provender.models.depot_siting.search.cost_matrix import CostMatrix
from provender.models.depot_siting.search.interchange import exchanged, filled
from provender.models.depot_siting.search.iterated_local_search import Incumbent, Span, iterate, settle
from provender.models.depot_siting.search.lagrangian import Dual, LagrangianRelaxation, first_prices, margins
from provender.models.solvers.control import Control

MOST_LINKS = 250_000  # in an integer program
FEW_LINKS, FEW_DEPOTS = 2_000, 15  # with more links and fewer depots, branching beats an integer program
ROUNDS, MOST_CLIMBS = 40, 60
CORE = 300
WIDE_GAP = 0.03


class DiscreteSearch:
    """`bound` is proven over these choices, and is infinite once it is proven that there is no plan."""

    def __init__(
        self,
        choices: CostMatrix,
        span: Span,
        control: Control,
        record: Incumbent,
        on_bound: Callable[[float], None] = lambda _: None,
    ) -> None:
        self.choices, self.rules, self.control, self.record = choices, choices.rules, control, record
        self.span, self.on_bound = (span[0], min(span[1], choices.size)), on_bound
        self.bound, self.most_links, self.most_climbs = 0.0, MOST_LINKS, MOST_CLIMBS
        self.dual: Dual | None = None
        # What is left once all that cannot be in a better plan is ruled out.
        self.places = np.arange(choices.size)
        self.forced = self.places < self.rules.existing
        self.tried: set[bytes] = set()

    def find(self, starts: list[Indices]) -> None:
        """A good plan, and the Lagrangian bound."""
        for start in starts or [np.arange(0)]:
            self._construct(start)
        if not self.record.layout.feasible:
            self._shake(
                300, self.control.within(self.control.remaining() / 3), lambda layout: layout.feasible
            )
        if not self.record.layout.feasible:
            self._program(self.control.within(self.control.remaining() * 0.8, gap=1.0))
        if self.record.layout.feasible:
            self._relax()

    def improve(self, effort: float = 1.0) -> None:
        if self.record.layout.feasible and not self.rules.simple:
            patience = min(40 * len(self.rules.weight), 4e7 / self.choices.cost.size + 100)
            if len(self.rules.weight) <= 30:
                patience /= 10  # the integer program is quicker here
            control = self.control.within(self.control.remaining() * 0.8)
            self._shake(int(effort * patience), control, lambda _: self.closed())

    def prove(self) -> None:
        if self.dual is None or self.closed() or self.control.expired():
            return
        links = int(self._links().sum())
        few = len(self.record.layout.places) - self.forced.sum() <= FEW_DEPOTS
        # A wide gap comes from reach, which HiGHS's cuts handle better.
        narrow = self.bound > self.record.layout.cost * (1 - WIDE_GAP)
        if self.rules.simple and (links > MOST_LINKS or (few and narrow and links > FEW_LINKS)):
            root = (self.bound, self.places, self.forced, self.dual.prices)
            arguments = (self.span, root, self.scale, self.control, self._try, self._proven)
            self._proven(branch(self.choices, self.record, *arguments))
        else:
            self._program(self.control)

    def closed(self) -> bool:
        return self.record.layout.feasible and self.control.closed(self.record.layout.cost, self.bound)

    def _proven(self, bound: float) -> None:
        layout = self.record.layout
        bound = min(float(self.choices.rounded(bound)), layout.cost if layout.feasible else np.inf)
        if bound > self.bound:
            self.bound = bound
            self.on_bound(bound)

    def _shake(self, patience: int, control: Control, enough: Callable[[Siting], bool]) -> None:
        iterate(self.choices, self.record, self.span, control, patience, enough)

    def _construct(self, start: Indices) -> None:
        """Where some demand may be beyond reach, look for the least toll on it that keeps the rule."""
        choices, rules, control = self.choices, self.rules, self.control
        places = filled(choices.cost, rules, self.span, start)
        self._try(places)
        free = exchanged(choices.cost, rules, self.span, places, control)
        self._try(free)
        if choices.beyond is None:
            return
        usual = choices.cost[:, free].min(axis=1).sum() + rules.depot_cost * len(free)
        low, high = 0.01, 1000.0
        for _ in range(7):
            factor = np.sqrt(low * high)
            tolled = choices.cost + factor * (usual or 1.0) / rules.weight.sum() * choices.beyond
            places = exchanged(tolled, rules, self.span, places, control)
            self._try(places)
            kept = choices.beyond[:, places].min(axis=1).sum() <= (rules.allowance or 0)
            low, high = (low, factor) if kept else (factor, high)

    def _try(self, places: Indices) -> None:
        places = np.sort(places)  # which puts the existing depots first
        if places.tobytes() in self.tried:
            return
        self.tried.add(places.tobytes())
        if not self.rules.simple:
            self.record.offer(settle(self.choices, places, self.control))
            return
        cost = self.choices.cost[:, places]
        self.record.offer(priced(self.rules, places, cost, None, cost.argmin(axis=1)))

    def _relax(self) -> None:
        """Raise the bound until it stalls. The places that it favours are tried as plans on the way."""
        choices, record = self.choices, self.record
        prices, self.scale = first_prices(choices, len(record.layout.places))
        toll, pace, stalled, left = 0.0, 0.5, 0, choices
        control = self.control.within(self.control.remaining() / 2)

        def exact(bound: float) -> bool:
            return bool(choices.rounded(bound) >= record.layout.cost * (1 - 1e-9))

        for _ in range(self.most_climbs):
            before = -np.inf if self.dual is None else self.dual.bound
            relaxation = LagrangianRelaxation(left, self.forced, self.span, self.scale)
            self.dual, pace = relaxation.climb(prices, toll, record.layout.cost, ROUNDS, control, exact, pace)
            dual, prices, toll, pace = self.dual, self.dual.prices, self.dual.toll, max(pace, 0.02)
            if not exact(dual.bound):
                self._follow(dual, left)
            self._proven(dual.bound)
            stalled = stalled + 1 if dual.bound - before < 0.02 * (record.layout.cost - dual.bound) else 0
            if exact(dual.bound) or stalled >= (2 if self.closed() else 4) or control.expired():
                break
            left = choices.only(self.places) if self._rule_out() else left

    def _follow(self, dual: Dual, left: CostMatrix) -> None:
        """Try the places that the relaxation picks, and those that it uses most."""
        usage = np.where(self.forced, 2, dual.usage)
        count = int(np.clip(round(dual.usage.sum()), max(self.span[0], self.forced.sum()), self.span[1]))
        picks = np.sort(dual.picked), np.sort(np.argsort(-usage, kind="stable")[:count])
        # Exchanges look only among the places that price best.
        core = np.unique(np.r_[*picks, np.argsort(dual.net)[: max(CORE, 4 * count)]])
        for picked in picks:
            if self.rules.simple and self.places[picked].tobytes() not in self.tried:
                self._try(self.places[picked])
                cost = left.cost if len(core) == left.size else left.cost.take(core, axis=1)
                start = np.searchsorted(core, picked)
                picked = core[exchanged(cost, self.rules, self.span, start, self.control)]
            self._try(self.places[picked])

    def _rule_out(self) -> bool:
        """Drop the places that neither the best plan nor a better one has, and force those that all have."""
        assert self.dual is not None
        dual, cost = self.dual, self.record.layout.cost
        opened, closed = map(self.choices.rounded, dual.if_changed(self.forced, self.span))
        used = np.isin(self.places, self.record.layout.places)
        kept = (opened < cost) | used
        kept[dual.picked] = True
        self.places, self.forced = self.places[kept], (self.forced | (closed >= cost) & used)[kept]
        picked = (kept.cumsum() - 1)[dual.picked]
        self.dual = replace(
            dual, net=dual.net[kept], rent=dual.rent[kept], usage=dual.usage[kept], picked=picked
        )
        return not kept.all()

    def _links(self) -> Flags:
        """The links to the places left that a better plan may use."""
        if self.dual is None:
            return self.choices.cost < self.rules.barred
        self._rule_out()
        dual, left, best = self.dual, self.choices.only(self.places), self.record.layout
        margin = margins(left, dual.prices, dual.toll) + self.rules.weight[:, None] * dual.rent
        bound = np.maximum(margin, 0) + dual.if_changed(self.forced, self.span)[0]
        links = (self.choices.rounded(bound) < best.cost) & (left.cost < self.rules.barred)
        if self.rules.simple and self.forced.any():
            links &= left.cost <= left.cost[:, self.forced].min(axis=1)[:, None]
        return np.asarray(links | (self.places == best.places[best.served_by][:, None]))

    def _program(self, control: Control) -> None:
        """Hand what is left to HiGHS."""
        links, best = self._links(), self.record.layout
        if not links.any(axis=1).all():
            self._proven(np.inf)
            return
        if links.sum() > self.most_links:
            return
        from provender.models.depot_siting.formulation import siting
        from provender.models.solvers.highs import solve_program

        left, places, (customer, place) = self.choices.only(self.places), self.places, np.nonzero(links)
        far = None if left.far is None else left.far[links]
        program = siting(self.rules, (customer, place), left.cost[links], far, self.forced, self.span)
        # HiGHS's tolerances are absolute, so it sees costs of a usual size whatever the currency.
        typical = best.cost if best.feasible else program.cost.max()
        unit = 1.0 if 1e2 <= typical <= 1e7 or not typical else typical / 1e5

        def found(_: float, solution: Floats) -> None:
            is_open, used = solution[: len(places)] > 0.5, solution[len(places) :] > 0.5
            cost, far = self.choices.costs(places[is_open])
            served_by = cost.argmin(axis=1)
            if not self.rules.simple:
                served_by[customer[used]] = (is_open.cumsum() - 1)[place[used]]
            self.record.offer(priced(self.rules, places[is_open], cost, far, served_by))

        def enough(_: float | None, bound: float | None) -> bool:
            self._proven((bound or 0.0) * unit)
            return self.record.layout.feasible and control.closed(self.record.layout.cost, self.bound)

        start = np.r_[np.isin(places, best.places), places[place] == best.places[best.served_by][customer]]
        scaled = replace(program, cost=program.cost / unit)
        outcome = solve_program(
            scaled, control.within(), start.astype(float) if best.feasible else None, None, found, enough
        )
        if outcome.solution is not None:
            found(0.0, outcome.solution)
        self._proven(np.inf if outcome.status == "infeasible" else (outcome.bound or 0.0) * unit)
