"""Cuts that stop the relaxation from serving a small market with a sliver of a large site.

Take a site, some of its lanes, and a zone of depots, plants and customers that those lanes lead into. What
the site sends along them is eaten in the zone, or leaks out of it again. So it is at most

    the lesser of (the built size's capacity) and (the zone's demand), plus the leak,

and the first term is zero for a closed site. These are dicut collection inequalities (Rardin and Wolsey,
1993), cut down by size and by the cap on a source's share. The most violated zone is a minimum cut.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from provender.models.solvers.program import Label, Vector
from provender.models.solvers.relaxation import Cuts
from provender.models.sustainable_chain.declarations import (
    BACKUP,
    CUSTOMER,
    DEPOT,
    FARM,
    LIVE_BIRDS,
    PLANT,
    RAW_MEAT,
    SLAUGHTERHOUSE,
)
from provender.models.sustainable_chain.network import Network

Positions = NDArray[np.intp]
SOURCE = 0
SINK = 1
WORTHWHILE = 0.01  # a cut must be broken by this share of what the site sends
PRECISION = 1e7  # SciPy's maximum flow takes 32-bit integers
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Measure:
    """What each arc may carry, in the goods that one tier sends out: `flow @ x - floor + demand x open`."""

    flow: sparse.csr_array
    demand: Vector
    floor: Vector


@dataclass(frozen=True)
class Sender:
    arcs: Positions
    builds: Positions  # from the smallest size up
    capacities: Vector
    share: float
    role: str


class DicutGraph:
    """The flows of some periods, summed, as a graph in which a zone is a set of nodes."""

    def __init__(self, network: Network, columns: Sequence[Label], periods: Sequence[int]) -> None:
        self.network = network
        self.periods = periods
        self.width = len(columns)
        self._nodes: dict[Any, int] = {SOURCE: SOURCE, SINK: SINK}
        self._arcs: dict[tuple[int, int], int] = {}
        self._entries: list[tuple[int, int, str]] = []  # arc, column, good
        self._lanes_of: dict[str, set[int]] = defaultdict(set)
        for column, (name, index) in enumerate(columns):
            if name in ("flow", "expired") and index[-1] in periods:
                self._place(column, name, index)
        self._wanted: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
        for (customer, product, t), demand in network.demand.items():
            if t in periods and customer in network.role:
                self._wanted[customer][product].append((demand, network.disruption(customer, t)))
                self._arc((customer, product), customer)
                self._arc(customer, SINK)
        self.tails, self.heads = np.array(list(self._arcs), dtype=np.int32).reshape(-1, 2).T
        self.sent = self._matrix(defaultdict(lambda: 1.0))
        self.measures = {role: self._measure(role) for role in (FARM, SLAUGHTERHOUSE, PLANT, DEPOT, BACKUP)}
        position = {label: at for at, label in enumerate(columns) if label[0] == "build"}
        self.senders = [self._sender(site, position) for site in network.facilities if self._lanes_of[site]]

    def _arc(self, tail: Any, head: Any) -> int:
        ends = (
            self._nodes.setdefault(tail, len(self._nodes)),
            self._nodes.setdefault(head, len(self._nodes)),
        )
        return self._arcs.setdefault(ends, len(self._arcs))

    def _node(self, site: str, good: str) -> Any:
        """Depots and customers keep products apart. A plant can turn its meat into any."""
        return (site, good) if self.network.role[site] in (DEPOT, BACKUP, CUSTOMER) else site

    def _place(self, column: int, name: str, index: tuple[Any, ...]) -> None:
        if name == "expired":
            site, good, _ = index
            self._entries.append((self._arc(self._node(site, good), SINK), column, good))
            return
        origin, destination, good, _ = index
        head = self._node(destination, good)
        if self.network.role[origin] == PLANT:
            # The cap on a plant's share is on all products together, so they pass one gate of the depot.
            self._entries.append((self._arc(destination, head), column, good))
            head = destination
        lane = self._arc(self._node(origin, good), head)
        self._entries.append((lane, column, good))
        self._lanes_of[origin].add(lane)
        if self.network.role[destination] == CUSTOMER:
            self._entries.append((self._arc(destination, SINK), column, good))

    def _matrix(self, weight: dict[str, float]) -> sparse.csr_array:
        values = [weight[good] for _, _, good in self._entries]
        at = np.array([entry[:2] for entry in self._entries], dtype=np.int32).reshape(-1, 2).T
        return sparse.csr_array((values, tuple(at)), shape=(len(self._arcs), self.width))

    def _weights(self, role: str) -> dict[str, float]:
        """The most of this tier's output that a unit of each good can have taken."""
        net = self.network
        if role not in (FARM, SLAUGHTERHOUSE):
            return defaultdict(lambda: 1.0)
        sound = 1 - net.worst_decay
        meat = {name: row.meat_share / sound for name, row in net.product.items()}
        meat |= {name: max(1.0, meat[name]) for name in net.whole_bird}
        # Meat that expires at a plant is counted after decay, so all raw meat gets that weight.
        meat[RAW_MEAT] = 1 / sound
        per_meat = 1 / net.least_yield if role == FARM else 1.0
        return {LIVE_BIRDS: 1.0, **{good: value * per_meat for good, value in meat.items()}}

    def _measure(self, role: str) -> Measure:
        net = self.network
        weight = self._weights(role)
        demand = np.zeros(len(self._arcs))
        floor = np.zeros(len(self._arcs))
        whole_horizon = len(self.periods) == len(net.periods)
        for customer, products in self._wanted.items():
            for product, rows in products.items():
                most = sum(each * rate if role == BACKUP else each / (1 - rate) for each, rate in rows)
                demand[self._arc((customer, product), customer)] = weight[product] * most
            # A customer's floor must be met even if the site is closed, so only the rest can leak.
            amounts = {product: sum(each for each, _ in rows) for product, rows in products.items()}
            owed = sum(amounts.values()) * net.options.min_region_fill * whole_horizon
            least_rate = min(rate for rows in products.values() for _, rate in rows)
            arc = self._arc(customer, SINK)
            for product in sorted(amounts, key=lambda name: weight[name]):
                taken = min(owed, amounts[product])
                floor[arc] += weight[product] * taken * (1 + least_rate)
                owed -= taken
            demand[arc] = floor[arc]
        return Measure(self._matrix(weight), demand, floor)

    def _sender(self, site: str, position: dict[Label, int]) -> Sender:
        net = self.network
        role = self.network.role[site]
        capacity = {
            size: sum(
                net.capacity(site, size, t) * (1 - net.loss[site, t] * (role == FARM)) for t in self.periods
            )
            for size in net.sizes[site]
        }
        sizes = sorted(capacity, key=capacity.__getitem__)
        served = {FARM: SLAUGHTERHOUSE, PLANT: DEPOT}.get(role)
        return Sender(
            np.array(sorted(self._lanes_of[site])),
            np.array([position["build", (site, size)] for size in sizes]),
            np.array([capacity[size] for size in sizes]),
            net.options.source_share(served) if served else 1.0,
            role,
        )

    def find_violated_cuts(self, solution: Vector) -> Iterator[tuple[Vector, float]]:
        """For each site, the row and the limit of the cut that the solution breaks most."""
        sent = self.sent @ solution
        carried = {role: each.flow @ solution - each.floor for role, each in self.measures.items()}
        for sender in self.senders:
            built = solution[sender.builds]
            output = sent[sender.arcs].sum()
            if output < TOLERANCE or built.max() > 1 - TOLERANCE:
                continue
            measure = self.measures[sender.role]
            best = None
            most = WORTHWHILE * output
            tails = self.tails.copy()
            tails[sender.arcs] = SOURCE
            # Sizes from `first` up are held to the zone's demand, and smaller ones to their capacity.
            for first in np.flatnonzero(built > TOLERANCE):
                room = carried[sender.role] + measure.demand * built[first:].sum()
                room[sender.arcs] = sent[sender.arcs] / sender.share
                inside = self._source_side(tails, room, output / sender.share)
                lanes = sender.arcs[inside[self.heads[sender.arcs]]]
                leaks = inside[tails] & ~inside[self.heads] & (tails != SOURCE)
                held = np.minimum(sender.capacities, sender.share * measure.demand[leaks].sum())
                violation = (
                    sent[lanes].sum() - held @ built - sender.share * carried[sender.role][leaks].sum()
                )
                if violation > most:
                    best = (lanes, leaks, held)
                    most = violation
            if best:
                lanes, leaks, held = best
                row = self.sent[lanes].sum(axis=0) - sender.share * (leaks @ measure.flow)
                row[sender.builds] -= held
                yield row, -sender.share * measure.floor[leaks].sum()

    def _source_side(self, tails: Any, room: Vector, most: float) -> Any:
        """The nodes on the source's side of a minimum cut."""
        size = len(self._nodes)
        integer_room = np.round(np.clip(room / most, 0, 2) * PRECISION).astype(np.int32)
        used = integer_room > 0
        graph = sparse.csr_array((integer_room[used], (tails[used], self.heads[used])), shape=(size, size))
        left = graph - maximum_flow(graph, SOURCE, SINK).flow
        left.eliminate_zeros()
        inside = np.zeros(size, dtype=bool)
        inside[breadth_first_order(left, SOURCE, return_predecessors=False)] = True
        return inside


def separate(graphs: Sequence[DicutGraph], solution: Vector) -> Cuts:
    found = [cut for graph in graphs for cut in graph.find_violated_cuts(solution)]
    rows = np.array([row for row, _ in found]).reshape(-1, len(solution))
    return Cuts(sparse.csr_array(rows), np.array([limit for _, limit in found]))
