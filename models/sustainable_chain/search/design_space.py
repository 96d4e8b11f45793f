"""A design as the search sees it: each site at a level, with its columns and its neighbours."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.cluster.hierarchy import fcluster, ward
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import squareform

from provender.models.solvers.control import Control
from provender.models.solvers.lagrangian import SHARED
from provender.models.solvers.program import Label, Program, Values, Vector
from provender.models.solvers.relaxation import CutRelaxation
from provender.models.sustainable_chain.declarations import BACKUP
from provender.models.sustainable_chain.network import Network

Levels = Mapping[str, int]  # by site: 0 is closed, 1 its smallest size, and so on
Sources = Mapping[str, tuple[str, ...]]

SITES_IN_REGION = 22  # about as many as HiGHS can bound well in some seconds
SURE = 0.9  # a dive fixes a site at once if the relaxation takes this much of one level
SHARED_RULES = ("every_tier", "min_fill", "vehicles_carry_the_load", "objective_limit")
TO_THE_RECEIVER = ("assigned_sites_are_open", "flow_needs_assignment", "max_source_share")
MIN_REGIONS = 3
MIN_KM = 1e-6  # a sparse graph has no edge of length zero
SHARE_DECIMALS = 6  # shares that agree this far keep their order
DIVE_DIVISOR = 5  # each step of a dive also fixes one in this many of the unsure sites


def _regions(sites: list[str], apart: Vector, count: int) -> dict[str, int]:
    """Sites of all tiers, clustered by the method of Ward (1963). There are none if too few would be."""
    if count < MIN_REGIONS:
        return {}
    known = np.where(np.isfinite(apart), apart, 2 * apart[np.isfinite(apart)].max())
    return dict(zip(sites, fcluster(ward(squareform(known, checks=False)), count, "maxclust"), strict=True))


class DesignSpace:
    """The sites' sizes, columns and neighbours in a surrogate."""

    def __init__(self, network: Network, columns: Iterable[Label]) -> None:
        self.role = network.role
        self.sites = network.facilities
        self.count = {to: network.options.source_count(self.role[to]) for _, to in network.links}
        self.must_open = {site for site in self.sites if network.site[site].status == "open"}
        self.sizes = {
            site: sorted(network.sizes[site], key=lambda size: network.capacity(site, size))
            for site in self.sites
        }
        self.capacity = {
            site: np.array([0, *(network.capacity(site, size) for size in sizes)])
            for site, sizes in self.sizes.items()
        }
        position = {label: at for at, label in enumerate(columns)}
        self.choices = {
            site: np.array(
                [position["open", site], *(position["build", (site, size)] for size in sizes)], np.int32
            )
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
        graph = sparse.csr_array((km + MIN_KM, tuple(ends)), shape=(len(number), len(number)))
        apart = shortest_path(graph, directed=False)
        self.region = _regions(list(number), apart, len(self.sites) // SITES_IN_REGION)
        self.nearest = {
            site: sorted(self.sites, key=lambda other: apart[number[site], number[other]])
            for site in self.sites
        }
        # Backup depots are small, and have next to no bearing on the other sites.
        self.main_sites = [site for site in self.sites if self.role[site] != BACKUP]
        self.affected = {
            site: [other for other in others if (self.role[other] == BACKUP) == (self.role[site] == BACKUP)]
            for site, others in self.nearest.items()
        }
        self.rivals = {
            site: [other for other in others if other != site and self.role[other] == self.role[site]]
            for site, others in self.nearest.items()
        }

    def regions_of(self, program: Program) -> NDArray[np.intp]:
        """Each row's region: that of its site, or of where its lane leads. A cut's site is its sender."""
        senders = np.flatnonzero(program.mask("build"))
        built = abs(program.matrix[:, senders]).argmax(axis=1)

        def site(row: int, name: str, index: Any) -> Any:
            if name == "cut":
                return program.columns[senders[built[row]]][1][0]
            if name in SHARED_RULES or not isinstance(index, tuple):
                return None if name in SHARED_RULES else index
            return index[name in TO_THE_RECEIVER]

        return np.array([self.region.get(site(at, *label), SHARED) for at, label in enumerate(program.rows)])

    def values(self, site: str, level: int) -> Vector:
        """The site's `choices` at this level."""
        return np.array([level > 0, *(np.arange(1, len(self.choices[site])) == level)], dtype=float)

    def shares(self, site: str, solution: Vector) -> Vector:
        """How much of each level a relaxed solution takes."""
        values = solution[self.choices[site]]
        return np.asarray(np.r_[1 - values[0], values[1:]])

    def design_in(self, values: Values) -> tuple[Levels, Sources]:
        """The design of an integer solution of the full program."""
        built = {site: 1 + self.sizes[site].index(size) for site, size in values["build"]}
        sources: dict[str, tuple[str, ...]] = {}
        for origin, site in values["assign"]:
            sources[site] = (*sources.get(site, ()), origin)
        return {site: built.get(site, 0) for site in self.sites}, sources

    def level_for(self, site: str, capacity: float) -> int:
        """The level whose capacity is nearest."""
        least = int(site in self.must_open)
        return least + int(np.argmin(np.abs(self.capacity[site][least:] - capacity)))

    def dive(self, relaxation: CutRelaxation, control: Control) -> dict[str, int]:
        """Fractional diving: fix the sites that the relaxation is surest of, solve it again, and repeat."""
        levels: dict[str, int] = {}
        while undecided := [site for site in self.sites if site not in levels]:
            shares = {site: self.shares(site, relaxation.solution) for site in undecided}
            undecided.sort(key=lambda site: -round(shares[site].max(), SHARE_DECIMALS))
            sure = sum(shares[site].max() > SURE for site in undecided)
            for site in undecided[: sure + ceil((len(undecided) - sure) / DIVE_DIVISOR)]:
                levels[site] = int(np.argmax(shares[site]))
                relaxation.fix(self.choices[site], self.values(site, levels[site]))
            relaxation.solve(control)  # once time is up, the rest is rounded from the last solution
        return levels
