"""What becomes of each order line.

Lines that share a demand split its sales. Each gets its `min_fill` first, and then the earliest due are
served first, and sooner, and the forecast last. With `options.fairness`, all get the same share.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.supply_network.declarations.outputs import ORDER_SERVICE
from provender.models.supply_network.network.arrays import ABSENT, Array, sum_by_group
from provender.models.supply_network.network.demand_reading import list_order_lines
from provender.models.supply_network.network.loading import load_network
from provender.models.supply_network.network.scenario_reading import load_scenarios
from provender.models.supply_network.network.tables import OrderLines
from provender.models.supply_network.results.likeliest import find_likeliest_scenario, select_scenario
from provender.models.supply_network.results.presentation import (
    find_first_days,
    find_last_days,
    label_products,
    remove_noise,
)
from provender.models.supply_network.results.shortage_causes import ShortageCauses

NOISE = 1e-7  # as a share of a demand: a line that lacks less, or gets less, does so only by rounding
MOST_NOISE = 1e-5
CLOSED_SITE = "This site is closed."


class Outcomes:
    """What each entry of demand wants and gets, in the likeliest scenario."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self.study = study
        self.plan = plan
        self.network = network = load_network(study)
        self.name = find_likeliest_scenario(study)
        scenarios = load_scenarios(study, network)
        self.scenario = scenarios.take([list(scenarios.names).index(self.name)])
        self.wanted = self.scenario.demand[0]

        sales = select_scenario(plan["sales"], self.name)
        demand = network.demand
        due = sales["due_period"].fillna(sales["period"]).to_numpy(int) - 1  # an earlier release had none
        site, product = (network.axes[name].numbered(sales[name]) for name in ("site", "product"))
        keys = [network.cell(site, product, due), sales["line"].to_numpy(int, na_value=ABSENT)]
        known = pd.MultiIndex.from_arrays(
            [network.cell(demand.site, demand.product, demand.period), demand.line]
        )
        self.sale_entry = known.get_indexer(pd.MultiIndex.from_arrays(keys))
        self.sale_delay = sales["period"].to_numpy(int) - 1 - due
        # A sale to no demand is left for the audit to report.
        self.sale_quantity = np.where(self.sale_entry == ABSENT, 0.0, sales["quantity"])
        self.delivered = self.sum_sales(network.periods)

    def sum_sales(self, delay: int) -> Array:
        """By entry, what is sold with no more than this delay."""
        counts = (self.sale_delay <= delay) & (self.sale_entry != ABSENT)
        return sum_by_group(self.sale_entry[counts], self.sale_quantity[counts], len(self.wanted))

    @property
    def short(self) -> Array:
        lacking = self.wanted - self.delivered
        return np.where(lacking > np.minimum(NOISE * self.wanted, MOST_NOISE), lacking, 0.0)

    @cached_property
    def causes(self) -> ShortageCauses:
        return ShortageCauses(
            self.study, self.plan, self.network, self.scenario, self.delivered, self.sum_sales(0)
        )

    def explain(self, entry: Array, is_late: Array, is_short: Array) -> Array:
        """For rows that each belong to an entry: why it is late or short, or None."""
        kinds, which = np.unique(4 * entry + 2 * is_late + is_short, return_inverse=True)
        reasons = np.full((2, len(kinds)), None, dtype=object)
        for reason, is_wanted, is_about_delay in zip(
            reasons, (kinds & 2 > 0, kinds & 1 > 0), (True, False), strict=True
        ):
            if is_wanted.any():
                reason[is_wanted] = self.causes.explain(kinds[is_wanted] // 4, is_about_delay)
        joined = [
            f"Late: {late} Short: {short}" if late and short and late != short else late or short
            for late, short in reasons.T
        ]
        return np.asarray(np.array(joined, dtype=object)[which])


def tabulate_order_service(study: Study, plan: Plan) -> pd.DataFrame:
    orders = list_order_lines(study)
    number = orders["line"].fillna(pd.Series(np.arange(1, len(orders) + 1), orders.index))  # as in older runs
    orders = orders.assign(line=number)[orders["period"].notna()]
    if orders.empty:
        return ORDER_SERVICE.frame()
    outcomes = Outcomes(study, plan)
    network = outcomes.network
    row = pd.Index(orders["line"].to_numpy(int)).get_indexer(pd.Index(network.lines.line))
    order = np.lexsort((network.lines.line, orders["date"].to_numpy()[row], network.lines.entry))
    lines = network.lines[order]
    row = row[order]
    delivered, on_time, delay = _split_sales(outcomes, lines)

    def spread(figures: Array, blank: object) -> Array:
        """A line at a closed site belongs to no demand."""
        column = np.full(len(orders), blank, dtype=figures.dtype)
        column[row] = figures
        return column

    quantity = orders["quantity"].to_numpy()
    why = outcomes.explain(lines.entry, on_time < delivered, delivered < lines.quantity)
    delay = spread(delay, ABSENT)
    last_period = pd.arrays.IntegerArray(orders["period"].to_numpy(int) + delay, delay == ABSENT)
    rows = orders[["line", "order", "site", "date", "period", "quantity"]].assign(
        **label_products(study, network, network.product_names.numbered(orders["product"])),
        on_time=spread(on_time, 0.0),
        late=spread(remove_noise(delivered - on_time), 0.0),
        delivered=spread(delivered, 0.0),
        short=remove_noise(quantity - spread(delivered, 0.0)),
        last_period=last_period,
        delivered_by=find_last_days(study, last_period),
        overdue=orders["date"] < find_first_days(study, orders["period"]),
        why=spread(why, CLOSED_SITE),
        optional=spread(network.demand.is_optional[lines.entry], False),
        scenario=outcomes.name,
    )
    return ORDER_SERVICE.frame(rows.assign(why=rows["why"].where(quantity > 0)))


def tabulate_first_forecasts(study: Study, plan: Plan) -> pd.DataFrame:
    """In the same form, the demands of period 1 that are short, have no order line, and are not optional."""
    service = plan["service"]
    if not (service.loc[service["period"] == 1, "shortage"] > 0).any():
        return ORDER_SERVICE.frame()
    outcomes = Outcomes(study, plan)
    network = outcomes.network
    demand = network.demand
    short = outcomes.short
    demand = demand[(short > 0) & (demand.period == 0) & (demand.ordered == 0) & ~demand.is_optional]
    never = np.zeros(len(demand), dtype=bool)
    columns = {
        "site": network.site_names.labels(demand.site),
        **label_products(study, network, demand.product),
        "period": demand.period + 1,
        "quantity": outcomes.wanted[demand.entry],
        "short": short[demand.entry],
        "why": outcomes.explain(demand.entry, is_late=never, is_short=~never),
        "optional": never,
        "overdue": never,
    }
    return ORDER_SERVICE.frame(pd.DataFrame(columns).assign(scenario=outcomes.name))


def _split_sales(outcomes: Outcomes, lines: OrderLines) -> tuple[Array, Array, Array]:
    """What each line gets, how much of that is on time, and the delay of the last of it, or else ABSENT.

    The lines of each demand are in the order in which they are served.
    """
    wanted = outcomes.wanted[lines.entry]
    sold = outcomes.delivered[lines.entry]
    noise = np.minimum(NOISE * wanted, MOST_NOISE)
    is_fair = outcomes.network.fairness > 0

    def serve_in_turn(available: Array, claims: Array) -> Array:
        before = pd.Series(claims).groupby(lines.entry).cumsum().to_numpy() - claims
        return np.asarray(np.clip(available - before, 0, claims))

    def settle(part: Array, whole: Array) -> Array:
        """All, nothing, or a figure without noise."""
        return np.where(
            part >= whole - np.minimum(noise, whole / 2),
            whole,
            np.where(part <= noise, 0.0, remove_noise(part)),
        )

    fill = sold / np.where(wanted > 0, wanted, 1)
    assured = fill if is_fair else np.minimum(fill, outcomes.network.demand.min_fill[lines.entry])
    delivered = assured * lines.quantity + serve_in_turn(
        sold - assured * wanted, (1 - assured) * lines.quantity
    )
    delivered = settle(delivered, lines.quantity)

    on_time = so_far = np.zeros(len(lines))
    last_delay = np.full(len(lines), ABSENT)
    for delay in np.unique(outcomes.sale_delay):
        available = outcomes.sum_sales(delay)[lines.entry]
        got = (
            delivered * available / np.where(sold > 0, sold, 1)
            if is_fair
            else serve_in_turn(available, delivered)
        )
        got = settle(got, delivered)
        last_delay[got > so_far] = delay
        so_far = got
        on_time = got if delay == 0 else on_time
    return so_far, on_time, last_delay
