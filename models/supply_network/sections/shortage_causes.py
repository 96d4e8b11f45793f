"""Why an order will be short."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from provender.core.groups import NO_NAME
from provender.core.plan import Plan
from provender.core.study import Study
from provender.core.wording import capitalised, listed
from provender.models.supply_network.checks.horizon import find_earliest_periods, find_lead_times
from provender.models.supply_network.network.arrays import Array
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.scenario_reading import load_scenarios
from provender.models.supply_network.sections.bottlenecks import NAMES, name_bottleneck

MAX_NAMED = 2  # sites with an outage


def name_period(study: Study, period: int) -> str:
    calendar = study.settings.calendar
    return f"period {period}" + (f" (from {calendar.first_day(period)})" if calendar else "")


class ShortageCauses:
    """What stands in the way of goods in one scenario, with the sites that the plan opens."""

    def __init__(self, study: Study, plan: Plan, scenario: str) -> None:
        self.study = study
        network = load_network(study)
        scenarios = load_scenarios(study, network)
        self.site_loss = scenarios.site_loss[list(scenarios.names).index(scenario)]
        is_in_design = study["sites"]["site"].isin(plan["design"]["site"]).to_numpy()
        closed = network.sites.closed | (network.sites.sized & ~is_in_design)
        self.network = replace(network, sites=replace(network.sites, closed=closed))
        self.earliest = find_earliest_periods(self.network)
        from_nothing = replace(self.network, opening=network.opening[:0], under_way=network.under_way[:0])
        self.earliest_new = find_earliest_periods(from_nothing)
        self.lead_times: dict[tuple[int, int], Array] = {}

        rows = plan["marginal_values"]
        is_of_scenario = rows["scenario"].fillna(scenario) == scenario
        rows = rows[rows["kind"].isin(NAMES) & (rows["value"] > 0) & is_of_scenario]
        self.bottlenecks = rows.iloc[np.argsort(-(rows["value"] * rows["amount"]).to_numpy(), kind="stable")]
        places = self.bottlenecks["site"].mask(
            self.bottlenecks["kind"] == "lane", self.bottlenecks["destination"]
        )
        self.bottleneck_site = network.site_names.numbered(places)
        self.bottleneck_product = network.product_names.numbered(self.bottlenecks["product"])

    def explain(self, orders: pd.DataFrame) -> list[str]:
        sites = self.network.site_names.numbered(orders["site"])
        products = self.network.product_names.numbered(orders["product"])
        periods = orders["period"].to_numpy(int)
        return [self._explain_order(*order) for order in zip(sites, products, periods, strict=True)]

    def _explain_order(self, site: int, product: int, period: int) -> str:
        earliest = self.earliest[site, product] + 1
        if self.network.sites.closed[site]:
            return "The plan closes this site."
        if np.isinf(earliest):
            return "No open route can bring it here."
        if earliest > period:
            return f"None can be here before {name_period(self.study, int(earliest))}."
        causes = "; ".join(self._list_causes(site, product, period))
        return capitalised(causes or "serving it would cost more than it earns or saves") + "."

    def _list_causes(self, site: int, product: int, period: int) -> Iterator[str]:
        """Only what happens early enough to be felt here by then."""
        if (site, product) not in self.lead_times:
            self.lead_times[site, product] = find_lead_times(
                self.network, np.array([site]), np.array([product])
            )[0]
        lead_times = self.lead_times[site, product]
        from_site = lead_times.min(axis=1)

        is_in_time = np.arange(1, self.network.periods + 1) + from_site[:, None] <= period
        struck = np.flatnonzero(((self.site_loss > 0) & is_in_time).any(axis=1))
        if len(struck):
            yield f"there is an outage at {listed(self.network.site_names.labels(struck), MAX_NAMED)}"
        if self.earliest_new[site, product] + 1 > period:
            yield "only the stock on hand and the batches under way can be here in time"

        sites = self.bottleneck_site
        products = self.bottleneck_product
        wait = np.where(products == NO_NAME, from_site[sites], lead_times[sites, products])
        wait = np.where(sites == NO_NAME, 0, wait)
        felt = self.bottlenecks[self.bottlenecks["period"].to_numpy(float, na_value=1) + wait <= period]
        for row in felt.head(1).to_dict("records"):
            yield f"{name_bottleneck(self.study, row)} is at its limit"
