"""Local search over sizes and assignments. Each move is priced by re-solving the sketch's linear program."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from math import ceil
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status, load
from provender.models.solvers.program import Label, Program, Vector
from provender.models.solvers.relaxation import Relaxation
from provender.models.sustainable_chain.network import Network
from provender.models.sustainable_chain.sketch import softened, without_rules

Levels = Mapping[str, int]  # by site: 0 is closed, 1 its smallest size, and so on
Sources = Mapping[str, tuple[str, ...]]

SURE = 0.9  # a dive fixes a site at once if the relaxation takes this much of one level
NEIGHBOURS = 5  # capacity moves between a site and this many others of its role
REVISITED = 16  # after a gain, this many sites around it are looked at again


class Layout:
    """The sites' sizes, columns and neighbours in a sketch."""

    def __init__(self, network: Network, columns: Iterable[Label]) -> None:
        self.role, self.sites = network.role, network.facilities
        self.count = {to: network.options.source_count(self.role[to]) for _, to in network.links}
        self.must_open = {site for site in self.sites if network.site[site].status == "open"}
        self.sizes = {
            site: sorted(network.sizes[site], key=lambda size: network.capacity(site, size)) for site in self.sites
        }
        self.capacity = {
            site: np.array([0, *(network.capacity(site, size) for size in sizes)])
            for site, sizes in self.sizes.items()
        }
        position = {label: at for at, label in enumerate(columns)}
        self.choices = {
            site: np.array([position["open", site], *(position["build", (site, size)] for size in sizes)], np.int32)
            for site, sizes in self.sizes.items()
        }
        self.inflows: dict[str, dict[str, list[int]]] = defaultdict(dict)
        self.supplied: dict[str, list[str]] = defaultdict(list)
        for origin, site in network.links:
            goods = network.lanes[origin, site].goods
            self.inflows[site][origin] = [position["flow", (origin, site, good, 1)] for good in goods]
            self.supplied[origin].append(site)

        number = {site: at for at, site in enumerate(self.role)}
        pairs, km = network.distances()
        ends = np.array([[number[site] for site in pair] for pair in pairs]).reshape(-1, 2).T
        graph = sparse.csr_array((km + 1e-6, tuple(ends)), shape=(len(number), len(number)))
        apart = shortest_path(graph, directed=False)
        self.nearest = {
            site: sorted(self.sites, key=lambda other: apart[number[site], number[other]]) for site in self.sites
        }
        self.rivals = {
            site: [other for other in others if other != site and self.role[other] == self.role[site]]
            for site, others in self.nearest.items()
        }

    def values(self, site: str, level: int) -> Vector:
        """The site's `choices` at this level."""
        return np.r_[level > 0, np.arange(1, len(self.choices[site])) == level].astype(float)

    def shares(self, site: str, solution: Vector) -> Vector:
        """How much of each level a relaxed solution takes."""
        values = solution[self.choices[site]]
        return np.asarray(np.r_[1 - values[0], values[1:]])

    def level_for(self, site: str, capacity: float) -> int:
        """The level whose capacity is nearest."""
        least = int(site in self.must_open)
        return least + int(np.argmin(np.abs(self.capacity[site][least:] - capacity)))

    def dive(self, relaxation: Relaxation, control: Control) -> dict[str, int]:
        """Fix the sites that the relaxation is surest of, solve it again, and repeat."""
        levels: dict[str, int] = {}
        while undecided := [site for site in self.sites if site not in levels]:
            shares = {site: self.shares(site, relaxation.solution) for site in undecided}
            undecided.sort(key=lambda site: -round(shares[site].max(), 6))
            sure = sum(shares[site].max() > SURE for site in undecided)
            for site in undecided[: sure + ceil((len(undecided) - sure) / 5)]:
                levels[site] = int(np.argmax(shares[site]))
                relaxation.fix(self.choices[site], self.values(site, levels[site]))
            relaxation.solve(control)  # once time is up, the rest is rounded from the last solution
        return levels


@dataclass(frozen=True)
class State:
    """A solved design. `sources` holds only the sites that had to be restricted to their number."""

    levels: Levels
    sources: Sources
    cost: float
    solution: Vector
    reduced_costs: Vector
    basis: Any


class DesignSearch:
    def __init__(self, layout: Layout, sketch: Program, penalties: Vector, control: Control) -> None:
        self.layout, self.control, self.width = layout, control, len(sketch.cost)
        self.program, _ = softened(without_rules(sketch, "delivery_needs_depot", "one_size"))
        self.program.cost[self.width :] = penalties
        # Steepest-edge weights would be computed afresh at each return to a basis, which costs more than it saves.
        self.highs = load(self.program.relaxed(), {"simplex_dual_edge_weight_strategy": 1, "presolve": "off"})
        self._levels: dict[str, int] = {}
        self._sources: dict[str, tuple[str, ...]] = {}

    def solve(self, levels: Levels, sources: Sources, near: State | None, cutoff: float = np.inf) -> State | None:
        """The design's state, unless it costs `cutoff` or more. The solve starts from the basis of `near`."""
        if self.control.expired():
            return None
        highs, layout = self.highs, self.layout
        for site, level in levels.items():
            if self._levels.get(site) != level:
                values = layout.values(site, level)
                highs.changeColsBounds(len(values), layout.choices[site], values, values)
        for site in sorted(self._sources.keys() | sources.keys()):
            if self._sources.get(site) != sources.get(site):
                for origin, columns in layout.inflows[site].items():
                    upper = np.full(len(columns), np.inf if origin in sources.get(site, [origin]) else 0.0)
                    highs.changeColsBounds(len(columns), np.array(columns, np.int32), np.zeros(len(columns)), upper)
        self._levels, self._sources = dict(levels), dict(sources)
        if near:
            highs.setBasis(near.basis)
        highs.setOptionValue("objective_bound", cutoff)
        highs.setOptionValue("time_limit", highs.getRunTime() + self.control.remaining())
        highs.run()
        cost = highs.getObjectiveValue()
        if highs.getModelStatus() != Status.kOptimal or cost >= cutoff:
            return None
        found = highs.getSolution()
        return State(levels, sources, cost, np.array(found.col_value), np.array(found.col_dual), highs.getBasis())

    def restricted(self, state: State | None, cutoff: float = np.inf) -> State | None:
        """Hold each site that uses too many sources to its best few, the busiest site first."""
        while state and (crowded := self._most_crowded(state)):
            site, origins = crowded
            best = None
            for kept in list(combinations(origins, len(origins) - 1))[:3]:
                found = self.solve(state.levels, {**state.sources, site: kept}, state, best.cost if best else cutoff)
                best = found or best
            state = best
        return state

    def _used(self, state: State, site: str) -> dict[str, float]:
        """What each source sends, the largest first."""
        sent = {
            origin: sum(state.solution[column] for column in columns)
            for origin, columns in self.layout.inflows[site].items()
            if state.levels[origin]
        }
        return {origin: sent[origin] for origin in sorted(sent, key=lambda name: -sent[name]) if sent[origin] > 1e-7}

    def _most_crowded(self, state: State) -> tuple[str, list[str]] | None:
        count = self.layout.count
        used = {site: self._used(state, site) for site in count if state.levels[site] and site not in state.sources}
        crowded = [site for site, sent in used.items() if len(sent) > count[site]]
        if not crowded:
            return None
        site = max(crowded, key=lambda name: sum(used[name].values()))
        return site, list(used[site])[: count[site] + 1]

    def descend(self, state: State, sites: Iterable[str], assigning: bool) -> State:
        """Take each move that gains, until none around these sites does."""
        waiting = deque(sites)
        while waiting and not self.control.expired():
            site = waiting.popleft()
            for move in self._moves(state, site, assigning):
                if better := self._attempt(state, move, assigning):
                    state = better
                    around = dict.fromkeys([*move, *self.layout.nearest[site][:REVISITED]])
                    waiting.extend([other for other in around if other not in waiting])
                    break
        return state

    def _moves(self, state: State, site: str, assigning: bool) -> Iterator[Levels]:
        layout, level = self.layout, state.levels[site]
        capacity, least = layout.capacity[site], int(site in layout.must_open)
        if assigning and level and any(other in state.sources for other in [site, *layout.supplied[site]]):
            yield {site: level}  # only its assignments change
        lower = sorted({other for other in (0, level - 1) if least <= other < level})
        yield from ({site: other} for other in [*lower, level + 1] if other < len(capacity))
        for rival in layout.rivals[site][:NEIGHBOURS] if level else ():
            held = state.levels[rival]
            for other in lower:
                grown = layout.level_for(rival, layout.capacity[rival][held] + capacity[level] - capacity[other])
                if grown > held:
                    yield {site: other, rival: grown}
            if 0 < held < level - 1 and level < len(layout.capacity[rival]):
                yield {site: held, rival: level}

    def _attempt(self, state: State, move: Levels, assigning: bool) -> State | None:
        sources = self._untouched(state, move)
        cutoff = state.cost - 1e-6 * abs(state.cost)
        if len(sources) == len(state.sources) and state.cost + self._slope(state, move) >= cutoff:
            return None
        found = self.solve({**state.levels, **move}, sources, state, cutoff)
        return self.restricted(found, cutoff) if assigning else found

    def _untouched(self, state: State, changed: Iterable[str]) -> Sources:
        """The restrictions that stay. Changed sites, and those that they could supply, choose sources anew."""
        freed = {other for site in changed for other in [site, *self.layout.supplied[site]]}
        return {site: kept for site, kept in state.sources.items() if site not in freed}

    def _slope(self, state: State, move: Levels) -> float:
        """The cost is convex in the design, so a move changes it by no less than its reduced costs say."""

        def worth(site: str, level: int) -> float:
            return float(state.reduced_costs[self.layout.choices[site][[0, level]]].sum()) if level else 0.0

        return sum(worth(site, level) - worth(site, state.levels[site]) for site, level in move.items())

    def shaken(self, state: State, relaxed: Vector, random: np.random.Generator) -> State | None:
        """Draw the levels around one site afresh, with the relaxation's shares as odds, and descend."""
        layout = self.layout
        centre = layout.sites[random.integers(len(layout.sites))]
        # Tiers that share a place move together, which no single move can do.
        sites = layout.nearest[centre][:REVISITED] if random.random() < 0.5 else [centre, *layout.rivals[centre][:6]]
        drawn = {}
        for site in sites:
            odds = layout.shares(site, relaxed).clip(0) + 0.02
            odds[0] *= site not in layout.must_open
            drawn[site] = int(random.choice(len(odds), p=odds / odds.sum()))
        changed = [site for site in sites if drawn[site] != state.levels[site]]
        if not changed:
            return None
        found = self.solve({**state.levels, **drawn}, self._untouched(state, changed), state)
        found = found and self.descend(found, changed, assigning=False)
        return self.restricted(found, state.cost) if found and found.cost < state.cost else None

    def breach(self, state: State) -> float:
        """How far the state breaks the soft rules."""
        return float(state.solution[self.width :].sum())

    def raise_penalty(self, state: State) -> State | None:
        misses = np.arange(self.width, len(self.program.cost), dtype=np.int32)
        self.program.cost[misses] *= 3
        self.highs.changeColsCost(len(misses), misses, self.program.cost[misses])
        return self.solve(state.levels, state.sources, state)

    def choices(self, state: State) -> set[Label]:
        """The binaries that are 1. A site that uses too few sources is assigned its nearest open ones."""
        layout, chosen = self.layout, set[Label]()
        for site, level in state.levels.items():
            if level:
                chosen |= {("open", site), ("build", (site, layout.sizes[site][level - 1]))}
            if level and site in layout.count:
                spare = [each for each in layout.nearest[site] if each in layout.inflows[site] and state.levels[each]]
                origins = list(dict.fromkeys([*self._used(state, site), *spare]))
                chosen |= {("assign", (origin, site)) for origin in origins[: layout.count[site]]}
        return chosen
