"""A finished plan's first-stage decisions, in the numbers of a study that may differ from the plan's own."""

import numpy as np
import pandas as pd

from provender.core.errors import Issue, StudyError, suggest
from provender.core.groups import NO_NAME
from provender.models.base import Tables
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.structure import Network


class FixedDesign:
    """`tables` holds the plan's result tables. Raises StudyError where the study lacks what they name."""

    def __init__(self, network: Network, tables: Tables) -> None:
        self.network = network
        self.tables = tables
        sites = network.sites
        built = tables["design"].dropna(subset="option")
        option = np.full(len(sites), None, dtype=object)
        option[self.number(built, "site")] = built["option"].to_numpy()
        self.has_size = option[network.sizes.site] == network.sizes.option
        self.is_open = ~sites.sized & ~sites.closed
        self.is_open[network.sizes.site[self.has_size]] = True
        for site in np.flatnonzero(~self.is_open & sites.sized & pd.notna(option)):
            name = network.site_names.names[int(site)]
            problem = f"the design builds {name} at {option[site]}, which the study does not allow"
            raise StudyError(Issue(problem, "Check the site's option and capacities."))

    def number(self, rows: pd.DataFrame, column: str) -> Array:
        """A column of names as the network's numbers."""
        axis = self.network.axes[column]
        numbers = axis.numbered(rows[column])
        for word in rows[column][numbers == NO_NAME].to_numpy(dtype=object, na_value=None):
            mend = suggest(str(word), [name for name in axis.names if name])
            raise StudyError(Issue(f"the study has no such {column} as the design", mend, value=word))
        return numbers

    def is_paid(self) -> Array:
        """By lane, whether its fixed cost is paid."""
        paid = self.tables["paid_lanes"]
        keys = self._pair_keys(paid) * len(self.network.mode_names.names) + self.number(paid, "mode")
        return np.isin(self.network.lanes.key, keys)

    def is_assigned(self, origin: Array, destination: Array) -> Array:
        """Whether each origin is one of the sources that were chosen for its destination."""
        keys = origin * len(self.network.sites) + destination
        return np.isin(keys, self._pair_keys(self.tables["assignments"]))

    def is_usable(self) -> Array:
        """By lane, whether the design lets it carry anything."""
        lanes = self.network.lanes
        any_source = np.isinf(self.network.sites.sources[lanes.destination])
        return np.asarray(
            self.is_open[lanes.origin]
            & self.is_open[lanes.destination]
            & (self.is_paid() | (lanes.fixed_cost == 0))
            & (self.is_assigned(lanes.origin, lanes.destination) | any_source)
        )

    def _pair_keys(self, rows: pd.DataFrame) -> Array:
        origin = self.number(rows, "origin")
        return np.asarray(origin * len(self.network.sites) + self.number(rows, "destination"))
