"""The top of the search: for each number of depots that is asked for, or for the best or the fewest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from provender.core.limits import check_model_size
from provender.core.wording import counted
from provender.models.depot_siting.network.reading import Network
from provender.models.depot_siting.search.allocation import Siting
from provender.models.depot_siting.search.continuous import search_continuous
from provender.models.depot_siting.search.cost_matrix import CostMatrix
from provender.models.depot_siting.search.covering import Cover, cover
from provender.models.depot_siting.search.discrete import DiscreteSearch
from provender.models.depot_siting.search.iterated_local_search import Incumbent, Span
from provender.models.depot_siting.search.shortlist import search_shortlists
from provender.models.solvers.control import Control

# Beyond these, listed places go through a shortlist.
MAX_LINKS = 4_000_000
MAX_PLACES = 2_000
STEP_GROWTH = 1.5  # of the rise in the number of depots, while no plan is found
FEW_PLACES_PER_DEPOT = 4  # with no more places than this, a shortlist would save nothing


@dataclass(frozen=True)
class CountResult:
    """The outcome for one number of depots. `bound` is infinite if it is proven that there is no plan."""

    count: int
    siting: Siting | None
    bound: float | None


@dataclass(frozen=True)
class Answer:
    """`fewest` is a proven bound on the number of depots, where the fewest were sought."""

    curve: list[CountResult]
    fewest: float | None = None

    @property
    def best(self) -> CountResult | None:
        best = None
        for found in self.curve:
            if found.siting and (best is None or found.siting.beats(best.siting)):
                best = found
        return best

    @property
    def bound(self) -> float | None:
        bounds = [found.bound for found in self.curve if found.bound is not None]
        return min(bounds) if len(bounds) == len(self.curve) else None


class CountSearch:
    def __init__(self, network: Network, control: Control, keep: Callable[[Answer], None]) -> None:
        """`keep` is handed each better answer."""
        self.network = network
        self.control = control
        self.keep = keep
        self.anywhere = network.options.where == "anywhere"
        self.curve = {count: CountResult(count, None, None) for count in network.options.counts}
        rules = network.rules
        self.most = len(rules.weight) + rules.existing if self.anywhere else len(network.places)
        self.cover = Cover(None, 1, network.locate(np.arange(0)) if self.anywhere else np.arange(0))
        if network.options.within_km is not None:
            control.report("covering")
            self.cover = cover(network, control.within(control.remaining() / 2))
        self.fewest = max(rules.fewest, self.cover.fewest)

    @cached_property
    def matrix(self) -> CostMatrix:
        return CostMatrix.among(self.network, np.arange(len(self.network.places)))

    def run(self) -> Answer:
        options = self.network.options
        control = self.control
        if not options.counts and self.fewest > self.most:
            return Answer([CountResult(self.most, None, np.inf)])
        if options.seeks_fewest:
            return self._fewest()
        if not options.counts:
            return Answer([self._solve((int(self.fewest), self.most), None, control)])
        last = None
        for done, count in enumerate(options.counts):
            share = control.within(control.remaining() / (len(options.counts) - done))
            self.curve[count] = self._solve((count, count), last, share)
            last = self.curve[count].siting or last
        return Answer(list(self.curve.values()))

    def _fewest(self) -> Answer:
        """From the likeliest number, go up until there is a plan, and then down while there still is."""
        control = self.control
        covered = self.cover.places
        count = int(max(self.fewest, 0 if covered is None else len(covered)))
        step = 1.0
        failed = 0
        best = None
        while failed < count <= self.most and count >= self.fewest and not (best and control.expired()):
            # Where only reach binds, the cover is a plan, and no time need be kept for a second try.
            sure = covered is not None and len(covered) == self.fewest and self.network.rules.capacity is None
            share = control.within(control.remaining() / (1 if sure else 2))
            found = self._solve((count, count), best.siting if best else None, share)
            if found.siting:
                best = found
                count = count - 1
                continue
            if found.bound == np.inf:
                self.fewest = count + 1  # one more depot does no harm, so fewer have no plan either
            if best is not None:
                break
            failed = count
            count = max(count + 1, min(self.most, count + int(step)))
            step *= STEP_GROWTH
        if best is None:
            return Answer([CountResult(self.most, None, np.inf if self.fewest > self.most else None)])
        return Answer([best], self.fewest)

    def _solve(self, span: Span, last: Siting | None, control: Control) -> CountResult:
        if span[1] < self.fewest:
            return CountResult(span[0], None, np.inf)
        network = self.network
        bound = None
        check_model_size(span[0] * len(network.weight), "depots x customers", "Group them with derive.zones.")
        stage = counted(span[0], "depot") if span[0] == span[1] else "depots"

        def tell(_: Any = None) -> None:
            siting = incumbent.best if incumbent.best and incumbent.best.feasible else None
            found = CountResult(
                span[0], siting, None if bound is None or not siting else min(bound, siting.cost)
            )
            curve = {**self.curve, span[0]: found} if self.curve else {span[0]: found}
            answer = Answer(list(curve.values()), self.fewest if network.options.seeks_fewest else None)
            if (best := answer.best) and best.siting:
                self.control.report(stage, best.siting.cost, answer.bound)
                self.keep(answer)

        def on_bound(proven: float) -> None:
            nonlocal bound
            bound = proven
            tell()

        incumbent = Incumbent(tell)
        starts = [each for each in (last.places if last else None, self.cover.places) if each is not None]
        links = len(network.places) * len(network.weight)
        if self.anywhere:
            search_continuous(network, span, starts, self.cover.useful, control, incumbent)
        elif (
            network.outbound_km is None
            and (links > MAX_LINKS or len(network.places) > MAX_PLACES)
            and len(network.places) > FEW_PLACES_PER_DEPOT * span[0]
        ):
            bound = search_shortlists(network, span, starts, self.cover.useful, control, incumbent, on_bound)
        else:
            search = DiscreteSearch(self.matrix, span, control, incumbent, on_bound)
            search.find(starts)
            search.improve()
            search.prove()
            bound = search.bound
        if not incumbent.siting.feasible:
            return CountResult(span[0], None, bound)
        cost = incumbent.siting.cost
        if self.anywhere and network.rules.simple and (span[1] == network.existing or cost == 0):
            bound = cost  # nothing was left to choose
        return CountResult(
            len(incumbent.siting.places), incumbent.siting, None if bound is None else min(bound, cost)
        )
