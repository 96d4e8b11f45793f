"""Ages for goods that have a shelf life, but whose age the plan does not count since it cannot bind.

Any age will do for them. So each site gives out its oldest first: to its own sales and batches, then to its
shipments, and then to disposal.
"""

import numpy as np
import pandas as pd

from provender.models.supply_network.network.arrays import ABSENT, Array, find_depths, find_keys
from provender.models.supply_network.network.structure import Network

NEW_GOODS = ("supplied", "released", "made")
DISPOSALS = ("expired", "dumped")
NOISE = 1e-9  # as a share of what a site gives out


def split_by_age(
    network: Network, flows: pd.DataFrame, operations: pd.DataFrame, sales: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The flows and the disposals, with a row for each age. Only their `quantity` is divided.

    The tables are those of one scenario, from period 1.
    """

    def is_pooled(rows: pd.DataFrame) -> Array:
        has_life = np.isfinite(network.products.shelf_life)[network.product_names.numbered(rows["product"])]
        return np.asarray(has_life & rows["age"].isna().to_numpy())

    disposals = operations[operations["activity"].isin(DISPOSALS)]
    if not is_pooled(flows).any() and not is_pooled(disposals).any():
        return flows, disposals
    dumped = disposals[is_pooled(disposals)]
    shipped = flows[is_pooled(flows)]
    taken = [sales[is_pooled(sales)], operations[operations["activity"] == "used"]]
    listed = pd.concat([shipped.assign(site=shipped["origin"]), dumped])
    outflows = pd.concat([*taken, listed], ignore_index=True)
    inflows = operations[operations["activity"].isin(NEW_GOODS)]
    row, age, quantity = _Stores(network, listed).give_out(outflows, inflows)

    def divide(table: pd.DataFrame, pooled: pd.DataFrame, first_row: int) -> pd.DataFrame:
        own = (row >= first_row) & (row < first_row + len(pooled))
        parts = pooled.iloc[row[own] - first_row]
        parts = parts.assign(age=pd.array(age[own], dtype="Int64"), quantity=quantity[own])
        return pd.concat([table[~is_pooled(table)], parts], ignore_index=True)

    return divide(flows, shipped, len(outflows) - len(listed)), divide(
        disposals, dumped, len(outflows) - len(dumped)
    )


class _Stores:
    """The products at sites that the listed rows name, and what is at hand there by age."""

    def __init__(self, network: Network, listed: pd.DataFrame) -> None:
        self.network = network
        self.cells = np.unique(self._number_cells(listed, "site"))
        self.periods = int(listed["period"].max())
        oldest = network.products.oldest[self.cells % len(network.products)].max()
        self.at_hand = np.zeros((len(self.cells), int(oldest) + 1))

    def _number_cells(self, rows: pd.DataFrame, place: str) -> Array:
        site = self.network.site_names.numbered(rows[place])
        return self.network.cell(site, self.network.product_names.numbered(rows["product"]))

    def _locate(self, rows: pd.DataFrame, place: str) -> Array:
        return np.where(rows[place].isna(), ABSENT, find_keys(self._number_cells(rows, place), self.cells))

    def give_out(self, outflows: pd.DataFrame, inflows: pd.DataFrame) -> tuple[Array, Array, Array]:
        """The position in `outflows`, the age and the quantity of each part of them."""
        opening = self.network.opening
        ages = self.at_hand.shape[1]
        # By period, what comes: its store, age and quantity.
        arrivals: list[list[tuple[Array, Array, Array]]] = [[] for _ in range(self.periods)]

        def expect(store: Array, period: Array, age: Array, quantity: Array) -> None:
            counts = (store != ABSENT) & (period < self.periods)
            for when in np.unique(period[counts]):
                then = counts & (period == when)
                arrivals[when].append((store[then], np.minimum(age[then], ages - 1), quantity[then]))

        opening_store = find_keys(self.network.cell(opening.site, opening.product), self.cells)
        expect(opening_store, opening.period, opening.age, opening.quantity)
        new = inflows["quantity"].to_numpy()
        expect(
            self._locate(inflows, "site"), inflows["period"].to_numpy(int) - 1, np.zeros(len(new), int), new
        )

        tail = self._locate(outflows, "site")
        head = self._locate(outflows, "destination")
        start = outflows["period"].to_numpy(int) - 1
        end = outflows["arrival_period"].fillna(outflows["period"]).to_numpy(int) - 1
        wanted = outflows["quantity"].to_numpy()
        parts = []
        for period in range(self.periods):
            now = np.flatnonzero((start == period) & (tail != ABSENT))
            instant = now[(end[now] == period) & (head[now] != ABSENT)]
            depth = find_depths(tail[instant], head[instant], len(self.cells))[tail[now]]
            for level in np.unique(depth):
                self._receive(arrivals[period])
                rows = now[depth == level]
                taken = self._take_oldest(tail[rows], wanted[rows])
                position, age = np.nonzero(taken)
                row = rows[position]
                parts.append((row, age, taken[position, age]))
                expect(head[row], end[row], age + end[row] - period, taken[position, age])
            self._receive(arrivals[period])
            self.at_hand = np.pad(self.at_hand[:, :-1], ((0, 0), (1, 0)))
        row, age, quantity = map(np.concatenate, zip(*parts, strict=True))
        return row, age, quantity

    def _receive(self, arrivals: list[tuple[Array, Array, Array]]) -> None:
        while arrivals:
            store, age, quantity = arrivals.pop()
            np.add.at(self.at_hand, (store, age), quantity)

    def _take_oldest(self, store: Array, wanted: Array) -> Array:
        """By row and age. What a store lacks, through rounding or a loop of lanes, counts as new."""
        up_to = pd.Series(wanted).groupby(store).cumsum().to_numpy()[:, None]
        as_old = np.cumsum(self.at_hand[store, ::-1], axis=1)
        as_old[:, -1] = np.inf
        reached = np.clip(as_old - (up_to - wanted[:, None]), 0, wanted[:, None])
        reached = np.where(reached < NOISE * up_to, 0.0, reached)
        reached = np.where(reached > wanted[:, None] - NOISE * up_to, wanted[:, None], reached)
        taken = np.diff(reached, axis=1, prepend=0.0)[:, ::-1]
        np.subtract.at(self.at_hand, store, taken)
        np.maximum(self.at_hand, 0.0, out=self.at_hand)
        return np.asarray(taken)
