"""Iterated local search (Lourenco, Martin and Stuetzle, 2003) over sizes and assignments.

The descent takes the first move that improves. A move is screened by its reduced costs, and then evaluated by
solving the surrogate's linear program again from the last basis.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from provender.models.solvers.control import Control
from provender.models.solvers.highs import Status, load_highs
from provender.models.solvers.program import Label, Program, Vector
from provender.models.sustainable_chain.search.design_space import DesignSpace, Levels, Sources
from provender.models.sustainable_chain.search.surrogate import soften_rules

MAX_PERTURBED = 3  # the most sites that one perturbation changes
NEIGHBOURS = 5  # capacity moves between a site and this many others of its role
NEARBY = 16  # a perturbation draws among this many sites around one
REVISITED = 8  # after a gain, this many sites around it are looked at again
SOURCE_SETS_TRIED = 3  # for a site that uses too many sources
FLOW_TOLERANCE = 1e-7
MIN_IMPROVEMENT = 1e-5  # the share of the cost that a move must save
REDUCED_COST_TOLERANCE = 1e-6
ACROSS_TIERS_CHANCE = 0.5  # that a perturbation draws among sites of any role
NEARBY_RIVALS = 6  # otherwise it draws among this many of one role
BASE_ODDS = 0.02  # so that a level which the relaxation does not use can be drawn too
VIOLATION_TOLERANCE = 1e-6
PENALTY_GROWTH = 3


@dataclass(frozen=True)
class SolvedDesign:
    """A solved design. `sources` holds only the sites that had to be restricted to their number."""

    levels: Levels
    sources: Sources
    cost: float
    solution: Vector
    reduced_costs: Vector
    basis: Any


class DesignSearch:
    def __init__(self, space: DesignSpace, surrogate: Program, penalties: Vector, control: Control) -> None:
        self.space = space
        self.control = control
        self.width = len(surrogate.cost)
        self.program, _ = soften_rules(surrogate.without_rules("delivery_needs_depot", "one_size"))
        self.program.cost[self.width :] = penalties
        # Devex pricing: steepest-edge weights would be computed afresh at each return to a basis.
        self.highs = load_highs(
            self.program.relaxed(), {"simplex_dual_edge_weight_strategy": 1, "presolve": "off"}
        )
        self._levels: dict[str, int] = {}
        self._sources: dict[str, tuple[str, ...]] = {}
        row = {label: at for at, label in enumerate(self.program.rows)}
        self._overflow = {site: len(self.program.cost) + at for at, site in enumerate(space.sites)}
        self._stretch = dict.fromkeys(space.sites, 0.0)
        for site in space.sites:
            self.highs.addCol(
                0.0, 0.0, 0.0, 1, np.array([row["capacity", (site, 1)]], np.int32), np.array([-1.0])
            )

    def rent(
        self, premium: float, room: Mapping[str, float], state: SolvedDesign | None
    ) -> SolvedDesign | None:
        """Let open sites exceed their capacity by a share, at `premium` times its price when built large.

        With tight capacities, nearly every single move causes a shortage. Rented room smooths those cliffs.
        """
        for site, column in self._overflow.items():
            price = self.program.cost[self.space.choices[site][-1]]
            capacity = self.space.capacity[site][-1]
            allowed = price > 0 and capacity > 0
            self._stretch[site] = room.get(site, 0.0) * allowed
            self.highs.changeColCost(column, premium * price / capacity if allowed else 0.0)
        self._levels = {}
        return state and self.solve(state.levels, state.sources, state)

    def solve(
        self, levels: Levels, sources: Sources, near: SolvedDesign | None, cutoff: float = np.inf
    ) -> SolvedDesign | None:
        """The design's state, unless it costs `cutoff` or more. The solve starts from the basis of `near`."""
        if self.control.expired():
            return None
        highs = self.highs
        space = self.space
        for site, level in levels.items():
            if self._levels.get(site) != level:
                values = space.values(site, level)
                highs.changeColsBounds(len(values), space.choices[site], values, values)
                highs.changeColBounds(
                    self._overflow[site], 0.0, self._stretch[site] * space.capacity[site][level]
                )
        for site in sorted(self._sources.keys() | sources.keys()):
            if self._sources.get(site) != sources.get(site):
                for origin, columns in space.inflows[site].items():
                    upper = np.full(len(columns), np.inf if origin in sources.get(site, [origin]) else 0.0)
                    highs.changeColsBounds(
                        len(columns), np.array(columns, np.int32), np.zeros(len(columns)), upper
                    )
        self._levels = dict(levels)
        self._sources = dict(sources)
        if near:
            highs.setBasis(near.basis)
        highs.setOptionValue("objective_bound", cutoff)
        if highs.run(self.control) != Status.kOptimal or (cost := highs.getObjectiveValue()) >= cutoff:
            return None
        found = highs.getSolution()
        return SolvedDesign(
            levels, sources, cost, np.array(found.col_value), np.array(found.col_dual), highs.getBasis()
        )

    def restrict_sources(self, state: SolvedDesign | None, cutoff: float = np.inf) -> SolvedDesign | None:
        """Hold each site that uses too many sources to its best few, the worst offender first."""
        while state and (crowded := self._most_crowded(state)):
            site, origins = crowded
            best = None
            for kept in list(combinations(origins, len(origins) - 1))[:SOURCE_SETS_TRIED]:
                found = self.solve(
                    state.levels, {**state.sources, site: kept}, state, best.cost if best else cutoff
                )
                best = found or best
            state = best
        return state

    def _used(self, state: SolvedDesign, site: str) -> dict[str, float]:
        """What each source sends, the largest first."""
        sent = {
            origin: sum(state.solution[column] for column in columns)
            for origin, columns in self.space.inflows[site].items()
            if state.levels[origin]
        }
        return {
            origin: sent[origin]
            for origin in sorted(sent, key=lambda name: -sent[name])
            if sent[origin] > FLOW_TOLERANCE
        }

    def _most_crowded(self, state: SolvedDesign) -> tuple[str, list[str]] | None:
        count = self.space.count
        used = {
            site: self._used(state, site)
            for site in count
            if state.levels[site] and site not in state.sources
        }
        crowded = [site for site, sent in used.items() if len(sent) > count[site]]
        if not crowded:
            return None
        site = max(crowded, key=lambda name: sum(list(used[name].values())[count[name] :]))
        return site, list(used[site])[: count[site] + 1]

    def descend(self, state: SolvedDesign, sites: Iterable[str], seconds: float) -> SolvedDesign:
        """Take each move that gains, until none around these sites does."""
        waiting = deque(sites)
        control = self.control.within(seconds)
        while waiting and not control.expired():
            site = waiting.popleft()
            if better := self._find_improvement(state, site):
                moved = [other for other, level in better.levels.items() if level != state.levels[other]]
                around = dict.fromkeys([*moved, *self.space.affected[site][:REVISITED]])
                waiting.extend([other for other in around if other not in waiting])
                state = better
        return state

    def _find_improvement(self, state: SolvedDesign, site: str) -> SolvedDesign | None:
        """A better state: by new sources for this site, or for it and those it supplies, or by new sizes."""
        cutoff = state.cost - MIN_IMPROVEMENT * abs(state.cost)
        sharing = [other for other, kept in state.sources.items() if site in kept]
        sources: Sources
        for freed in ([site], sharing):
            if any(self._wants_other_source(state, other) for other in freed):
                sources = {other: kept for other, kept in state.sources.items() if other not in freed}
                if better := self.restrict_sources(self.solve(state.levels, sources, state, cutoff), cutoff):
                    return better
        for move in self._moves(state, site):
            sources = self._keep_restrictions(state, move)
            if (
                len(sources) < len(state.sources)
                or state.cost + self._bound_cost_change(state, move) < cutoff
            ):
                found = self.solve({**state.levels, **move}, sources, state, cutoff)
                if better := self.restrict_sources(found, cutoff):
                    return better
        return None

    def _wants_other_source(self, state: SolvedDesign, site: str) -> bool:
        """Whether a restricted site would gain from an open source that it may not use."""
        return site in state.sources and any(
            state.levels[origin] and state.reduced_costs[columns].min() < -REDUCED_COST_TOLERANCE
            for origin, columns in self.space.inflows[site].items()
            if origin not in state.sources[site]
        )

    def _moves(self, state: SolvedDesign, site: str) -> Iterator[Levels]:
        space = self.space
        level = state.levels[site]
        capacity = space.capacity[site]
        least = int(site in space.must_open)
        lower = sorted({other for other in (0, level - 1) if least <= other < level})
        yield from ({site: other} for other in [*lower, level + 1] if other < len(capacity))
        for rival in space.rivals[site][:NEIGHBOURS] if level else ():
            held = state.levels[rival]
            for other in lower:
                grown = space.level_for(
                    rival, space.capacity[rival][held] + capacity[level] - capacity[other]
                )
                if grown > held:
                    yield {site: other, rival: grown}
            if 0 < held < level - 1 and level < len(space.capacity[rival]):
                yield {site: held, rival: level}

    def _keep_restrictions(self, state: SolvedDesign, move: Levels) -> Sources:
        """The restrictions that stay. Sites choose anew if a source of theirs shrinks, or a new one opens."""
        freed: set[str] = set()
        for site, level in move.items():
            held = state.levels[site]
            if level < held:
                freed |= {other for other, kept in state.sources.items() if site in kept}
            elif level and not held:
                freed |= set(self.space.supplied[site])
            if level > held or not level:
                freed.add(site)
        return {site: kept for site, kept in state.sources.items() if site not in freed}

    def _bound_cost_change(self, state: SolvedDesign, move: Levels) -> float:
        """The cost is convex in the design, so a move changes it by no less than its reduced costs say."""

        def worth(site: str, level: int) -> float:
            room = self._stretch[site] * self.space.capacity[site][level]
            rented = min(0.0, state.reduced_costs[self._overflow[site]]) * room
            return (
                float(state.reduced_costs[self.space.choices[site][[0, level]]].sum() + rented)
                if level
                else 0.0
            )

        return sum(worth(site, level) - worth(site, state.levels[site]) for site, level in move.items())

    def perturb(
        self, state: SolvedDesign, relaxed: Vector, random: np.random.Generator
    ) -> SolvedDesign | None:
        """Draw a few levels around one site afresh, with the relaxation's shares as odds, and repair."""
        space = self.space
        centre = space.sites[random.integers(len(space.sites))]
        # Half the time, tiers that share a place move together, which no single move can do.
        sites = (
            space.affected[centre][:NEARBY]
            if random.random() < ACROSS_TIERS_CHANCE
            else [centre, *space.rivals[centre][:NEARBY_RIVALS]]
        )
        move: dict[str, int] = {}
        for site in sites:
            odds = space.shares(site, relaxed).clip(0) + BASE_ODDS
            odds[0] *= site not in space.must_open
            level = int(random.choice(len(odds), p=odds / odds.sum()))
            if level != state.levels[site] and len(move) < MAX_PERTURBED:
                move[site] = level
        if not move:
            return None
        found = self.restrict_sources(
            self.solve({**state.levels, **move}, self._keep_restrictions(state, move), state)
        )
        # The drawn sites come last, or the first repair would simply undo the draw.
        for site in [*(site for site in sites if site not in move), *move]:
            found = found and (self._find_improvement(found, site) or found)
        return found

    def breaks_soft_rule(self, state: SolvedDesign) -> bool:
        """Whether the state breaks a soft rule."""
        return bool(state.solution[self.width : len(self.program.cost)].sum() > VIOLATION_TOLERANCE)

    def raise_penalty(self, state: SolvedDesign) -> SolvedDesign | None:
        misses = np.arange(self.width, len(self.program.cost), dtype=np.int32)
        self.program.cost[misses] *= PENALTY_GROWTH
        self.highs.changeColsCost(len(misses), misses, self.program.cost[misses])
        return self.solve(state.levels, state.sources, state)

    def choices(self, state: SolvedDesign) -> set[Label]:
        """The binaries that are 1. A site that uses too few sources is assigned its nearest open ones."""
        space = self.space
        chosen = set[Label]()
        for site, level in state.levels.items():
            if level:
                chosen |= {("open", site), ("build", (site, space.sizes[site][level - 1]))}
            if level and site in space.count:
                unused = [
                    each for each in space.nearest[site] if each in space.inflows[site] and state.levels[each]
                ]
                origins = list(dict.fromkeys([*self._used(state, site), *unused]))
                chosen |= {("assign", (origin, site)) for origin in origins[: space.count[site]]}
        return chosen
