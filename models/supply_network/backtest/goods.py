"""Goods at hand or on their way, and batches under way, as the next plan is told of them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from provender.core.study import Study
from provender.models.supply_network.network.arrays import Array, Rows, group_by, sum_by_group
from provender.models.supply_network.network.structure import Network

TRACE = 1e-9  # a smaller quantity is the solver's noise
TURNAROUND = "{} (turnaround)"
PROCESS = ["site", "recipe"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Lots(Rows):
    site: Array
    product: Array
    age: Array  # in that period; 0 for goods that keep
    period: Array  # in which they are at hand, from 0 at the backtest's start
    quantity: Array

    def merge(self) -> "Lots":
        """Like ones as one, in the order of site, product and age within each period."""
        numbers = np.array([self.period, self.site, self.product, self.age])
        first, group = group_by(np.ravel_multi_index(tuple(numbers), numbers.max(axis=1, initial=0) + 1))
        merged = replace(self[first], quantity=sum_by_group(group, self.quantity, len(first)))
        return merged[merged.quantity > TRACE]


def tabulate_opening_stock(network: Network, lots: Lots, period: int) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "site": network.site_names.labels(lots.site),
            "product": network.product_names.labels(lots.product),
            "quantity": lots.quantity,
            "period": lots.period - period + 1,
            "age": lots.age,
        }
    )


def list_batches(network: Network) -> pd.DataFrame:
    """Those under way before the first plan. `period`, in which they end, counts from 0."""
    begun = network.under_way
    names = {
        "site": network.site_names.labels(begun.site),
        "recipe": network.recipe_names.labels(begun.recipe),
    }
    return pd.DataFrame({**names, "runs": begun.runs, "period": begun.period})


def with_batches(study: Study, network: Network, batches: pd.DataFrame, period: int) -> Study:
    """The study with these under way. `network` is that of the first plan, whose terms give their space.

    Space that is being cleaned is held by a batch of a stand-in recipe, which has no inputs and no outputs.
    """
    if batches.empty:
        return study.with_tables(under_way=study["under_way"].head(0))
    first = network.production[group_by(network.production.key // network.periods)[0]]
    terms = pd.DataFrame(
        {
            "site": network.site_names.labels(first.site),
            "recipe": network.recipe_names.labels(first.recipe),
            "space": first.space,
            "turnaround": first.turnaround,
        }
    )
    rows = batches.assign(period=batches["period"] - period + 1).merge(terms)
    running = rows[rows["period"] >= 1]
    ended = rows[(rows["period"] < 1) & (rows["period"] + rows["turnaround"] > 1) & (rows["space"] > 0)]
    cleaning = ended.assign(
        recipe=ended["recipe"].map(TURNAROUND.format).astype("str"),
        period=ended["period"] + ended["turnaround"],
        turnaround=0,
    )
    under_way = pd.concat([running, cleaning])
    # A batch under way takes its terms from a row for period 1, which a study of dated rows may lack by now.
    idle = under_way.drop_duplicates(PROCESS).drop(columns="runs").assign(period=1, capacity=0.0)
    is_needed = [not _can_run_at_once(study, site, recipe) for site, recipe in idle[PROCESS].to_numpy()]
    stand_ins = cleaning[["recipe"]].drop_duplicates().assign(product=network.product_names.names[0])
    return study.with_tables(
        under_way=under_way[[*PROCESS, "runs", "period"]],
        production=pd.concat([study["production"], idle[np.array(is_needed, dtype=bool)]]),
        recipes=pd.concat([study["recipes"], stand_ins]),
    )


def _can_run_at_once(study: Study, site: str, recipe: str) -> bool:
    """Whether a row of production stands for this site and recipe in period 1."""
    rows = study["production"]
    words = rows.loc[(rows["recipe"] == recipe) & (rows["period"].fillna(1) == 1), "site"]
    axis = study.read_axis("production", "site")
    return any(axis.mask(word)[axis.numbers[site]] for word in words.unique())
