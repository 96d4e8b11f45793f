"""What happens in each scenario, as the audit reads it: losses, and demand."""

from functools import cached_property

import numpy as np
import pandas as pd

from provender.models.supply_network.audit.inputs import Array, Inputs, Rows, read_floats
from provender.models.supply_network.audit.keys import (
    AT_SITE,
    GOODS,
    ON_LANE,
    ROUTE,
    RUNS,
    SITE_PRODUCT,
    SITE_PRODUCT_PERIOD,
    TIME,
)

OUTAGE_KEYS = {"site": AT_SITE, "product": GOODS, "recipe": RUNS, "lane": ON_LANE}  # by kind
DEMAND_TERMS = ["quantity", "price", "lost_sale_cost", "min_fill", "max_age"]


class ScenarioInputs(Inputs):
    @cached_property
    def outages(self) -> dict[str, Rows]:
        """The losses above zero, by kind."""
        by_kind = {**self.resolve_outages(self.study["outages"]), "lane": self._resolve_lane_outages()}
        return {kind: losses[losses["loss"] > 0] for kind, losses in by_kind.items()}

    def resolve_outages(self, rows: Rows) -> dict[str, Rows]:
        """Rows compete only within a kind."""
        has_product = rows["product"].notna()
        has_recipe = rows["recipe"].notna()
        return {
            "site": self.resolve(rows[~has_product & ~has_recipe], *AT_SITE),
            "product": self.resolve(rows[has_product], *GOODS),
            "recipe": self.resolve(rows[has_recipe], *RUNS),
        }

    def _resolve_lane_outages(self) -> Rows:
        parts = []
        for words, rows in self.study["lane_outages"].groupby(ROUTE, dropna=False):
            cells = self.expand(rows[[*TIME, "loss"]], *TIME)
            fits = np.ones(len(self.lanes), dtype=bool)
            for column, word in zip(ROUTE, words, strict=True):
                fits &= self.lanes[column].isin(self.find_members(column, word)).to_numpy()
                cells["rank"] += self.rank_word(column, word)
            parts.append(cells.merge(pd.DataFrame({"lane": np.flatnonzero(fits)}), how="cross"))
        if not parts:
            return pd.DataFrame(0, index=range(0), columns=[*ON_LANE, "loss"])
        return self.keep_most_specific(pd.concat(parts, ignore_index=True), ON_LANE)

    def find_loss(self, rows: Rows, *kinds: str) -> Array:
        """For each row, the largest loss of these kinds of outage."""
        largest = np.zeros(len(rows))
        for kind in kinds:
            if len(self.outages[kind]):
                loss = self.sum_for(rows, self.outages[kind], OUTAGE_KEYS[kind], "loss")
                largest = np.maximum(largest, loss)
        return largest

    @cached_property
    def demand(self) -> Rows:
        """Each row of demand in each scenario, with `changed` where the scenario has its own quantity."""
        rows = self.resolve("demand", *SITE_PRODUCT, "period")
        rows = rows[~self.is_pinned_closed[rows["site"]] & ~self.is_resource[rows["product"]]]
        rows = self.repeat_over(rows[[*SITE_PRODUCT_PERIOD, *DEMAND_TERMS]], "scenario")
        replacements = self.sum_by(self.resolve("scenario_demand", *GOODS), GOODS)
        replacement = self.look_up(replacements, rows, GOODS, np.nan)
        changed = ~np.isnan(replacement) & (replacement != rows["quantity"])
        return rows.assign(quantity=np.where(changed, replacement, rows["quantity"]), changed=changed)

    @cached_property
    def events(self) -> Rows:
        """Every loss and change of demand. `kind` and `subject` say which, and `value` how much."""
        sources = [(self.outages[kind], key, "loss") for kind, key in OUTAGE_KEYS.items()]
        sources.append((self.demand[self.demand["changed"]], GOODS, "quantity"))
        parts = []
        for kind, (rows, key, column) in enumerate(sources):
            subject = self.make_key(rows, [name for name in key if name not in TIME])
            parts.append(rows[TIME].assign(kind=kind, subject=subject, value=read_floats(rows[column])))
        return pd.concat(parts)
