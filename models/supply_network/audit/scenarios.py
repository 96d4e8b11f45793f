"""What happens in each scenario, as the audit reads it: losses, and demand."""

from functools import cached_property

import numpy as np
import pandas as pd

from provender.models.supply_network.audit.demands import ROUNDING, list_demands
from provender.models.supply_network.audit.inputs import Array, Inputs, Rows, read_floats
from provender.models.supply_network.audit.keys import (
    AT_SITE,
    DEMAND_NUMBER,
    GOODS,
    NONE,
    ON_LANE,
    ROUTE,
    RUNS,
    SITE_PRODUCT,
    SITE_PRODUCT_PERIOD,
    TIME,
)

OUTAGE_KEYS = {"site": AT_SITE, "product": GOODS, "recipe": RUNS, "lane": ON_LANE}  # by kind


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
    def _demands_and_lines(self) -> tuple[Rows, pd.Series]:
        return list_demands(self)

    @property
    def demand_of_line(self) -> pd.Series:
        """By the number of each order line that is planned, that of its demand."""
        return self._demands_and_lines[1]

    @property
    def demands(self) -> Rows:
        """Each demand once, in the order of their numbers. `period` is that in which it falls due."""
        return self._demands_and_lines[0]

    @cached_property
    def demand(self) -> Rows:
        """`demands` in each scenario in turn, with `changed` where the rest of the forecast differs."""
        rows = self.repeat_over(self.demands, "scenario")
        forecasts = self.sum_by(self.resolve("scenario_demand", *GOODS), GOODS)
        used = rows["forecast_used"].to_numpy()
        left = np.maximum(self.look_up(forecasts, rows, GOODS, np.nan) - used, 0)
        usually_left = rows["forecast_left"].to_numpy()
        changed = rows["has_forecast"] & (np.abs(left - usually_left) > ROUNDING * used)
        ordered = rows["quantity"] - usually_left
        return rows.assign(quantity=np.where(changed, ordered + left, rows["quantity"]), changed=changed)

    def number_demands(self, rows: Rows) -> Array:
        """The number of the demand that each row names by its period, site, product and line, or NONE."""
        by = [*SITE_PRODUCT_PERIOD, "line"]
        known = pd.Index(self.make_key(self.demands, by))
        return np.asarray(known.get_indexer(pd.Index(self.make_key(rows, by))))

    def count_members(self, column: str) -> int:
        return len(self.demands) if column == DEMAND_NUMBER else super().count_members(column)

    def describe_cell(self, cell: dict[str, int]) -> str:
        cell = dict(cell)
        number = cell.pop(DEMAND_NUMBER, NONE)
        if number != NONE:
            demand = self.demands.rename(columns={"period": "due_period"})
            cell |= demand.loc[number, [*SITE_PRODUCT, "due_period", "line"]].astype(int).to_dict()
        if cell.get("due_period") == cell.get("period"):
            cell.pop("due_period", None)
        return super().describe_cell(cell)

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
