"""Recheck a plan from the inputs and the result tables alone, replaying each published (s, S) rule."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from provender.core.plan import Plan
from provender.core.results import RISK_PREMIUM
from provender.core.study import Study
from provender.models.common.auditing import (
    ABSOLUTE_TOLERANCE,
    BLANK,
    MONEY,
    QUANTITY,
    RELATIVE_TOLERANCE,
    Figures,
    check_allowed_values,
    check_at_most,
    check_built_sizes,
    check_rows_equal,
    collect_keys,
    compute_mean,
    compute_mean_ratio,
    compute_ratio,
    equal,
    fill_rate,
    kpis,
    sum_by,
)
from provender.models.multilevel_processing.declarations import MultilevelOptions

STORE = ["site", "product"]
MOMENT = ["scenario", "period", *STORE]
PLANT = ["scenario", "period", "origin", "product"]
COHORT = [*MOMENT, "age"]
BOUGHT = ("ordered", "outsourced")
WASTED = ("decayed", "expired", "discarded")


def audit(study: Study, plan: Plan) -> Iterator[str]:
    # The other rules look up lanes, products and sizes, so they mean nothing while those are wrong.
    findings = [*check_built_sizes(study, plan["design"], "depot"), *_known_places(study, plan)]
    yield from findings
    if not findings:
        books = _Books(study, plan)
        for rules in (_orders, _stock, _capacity, _service, _policies, _costs, _kpis):
            yield from rules(books)


def _known_places(study: Study, plan: Plan) -> Iterator[str]:
    flows = plan["flows"]
    lane = ["origin", "destination", "product"]
    sites = study["sites"]
    for each in collect_keys(flows, *lane) - collect_keys(study.resolved("lanes"), *lane):
        yield f"goods move where there is no lane: {each}"
    for site in set(sites.loc[sites["status"] == "closed", "site"]) & {
        *flows["origin"],
        *flows["destination"],
    }:
        yield f"{site} is closed, but sends or receives goods"
    is_sale = flows["origin"].isin(study.sites("depot"))
    at_depot = flows.assign(site=flows["origin"].where(is_sale, flows["destination"]))
    for name, rows in {
        "flows": at_depot,
        "inventory": plan["inventory"],
        "operations": plan["operations"],
    }.items():
        for site, product in collect_keys(rows, *STORE) - collect_keys(plan["design"], *STORE):
            yield f"{name} has {product} at {site}, which has no space for it"
    yield from check_allowed_values(
        plan,
        design={"mode": BLANK},
        assignments={"origin": ()},
        flows=dict.fromkeys(("mode", "vehicles", "co2_kg"), BLANK),
        operations={"activity": (*BOUGHT, *WASTED)},
        service={"site": study.customers, "product": BLANK},
    )
    operations = plan["operations"]
    if (operations["activity"].isin(WASTED) != operations["age"].notna()).any():
        yield "an operation lacks its age, or has one that it should not"
    if flows["age"][~is_sale].notna().any() or flows["arrival_period"][is_sale].notna().any():
        yield "an order has an age, or a sale a period of arrival"
    shelf_life = study["products"].set_index("product")["shelf_life"]
    for name, rows in {"a sale": flows[is_sale], "stock": plan["inventory"]}.items():
        if not rows["age"].astype(float).between(0, rows["product"].map(shelf_life).astype(float) - 1).all():
            yield f"{name} has no age within its shelf life"


class _Books:
    """The result tables, each row beside the inputs that bear on it."""

    def __init__(self, study: Study, plan: Plan) -> None:
        self.study = study
        self.plan = plan
        self.options = MultilevelOptions.of(study)
        self.outages = study.resolved("outages")[["scenario", "site", "period", "loss", "extra_lead_time"]]
        self.products = study["products"].drop(columns=["source_file", "source_row"])
        lane = ["origin", "destination", "product"]
        self.lanes = study.resolved("lanes")[[*lane, "unit_cost"]].rename(columns={"unit_cost": "lane_cost"})
        self.flows = flows = plan["flows"].merge(self.lanes, on=lane).merge(self.products, on="product")
        self.operations = plan["operations"].merge(self.products, on="product")
        self.scenarios = study["scenarios"][["scenario"]]

        # A plant with no row for a period makes nothing in it.
        key = ["site", "product", "period"]
        sites = study["sites"]
        plants = sites["site"][(sites["role"] == "plant") & (sites["status"] != "closed")]
        every = pd.MultiIndex.from_product([plants, self.products["product"], study.periods], names=key)
        supply = study.resolved("supply").set_index(key)[["capacity", "unit_cost", "lead_time"]]
        supply = supply.reindex(every, fill_value=0).reset_index()
        supply = self.after_outages(self.scenarios.merge(supply, how="cross"))
        self.supply = supply.rename(columns={"site": "origin"})

        is_sale = flows["origin"].isin(study.sites("depot"))
        self.sales = flows[is_sale].rename(columns={"origin": "site"})
        orders = flows[~is_sale].rename(columns={"destination": "site"})
        orders = orders.merge(self.supply, on=PLANT, how="left")
        self.orders = orders.assign(
            due=orders["period"] + (orders["lead_time"] + orders["extra_lead_time"]).fillna(0)
        )
        self.by_plant = sum_by(self.orders, PLANT)
        self.by_store = sum_by(self.orders, MOMENT)
        stock = plan["inventory"].merge(self.products, on="product")
        self.stock = stock.assign(share_lost=pd.Series(map(_share_lost, stock.itertuples()), dtype=float))
        self.stock["lost"] = self.stock["quantity"] * self.stock["share_lost"]
        self.surviving = stock.assign(
            period=stock["period"] + 1, age=stock["age"] + 1, quantity=stock["quantity"] - self.stock["lost"]
        )

    def after_outages(self, rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.merge(self.outages, on=["scenario", "site", "period"], how="left")
        rows = rows.fillna({"loss": 0.0, "extra_lead_time": 0})
        return rows.assign(capacity=rows["capacity"] * (1 - rows["loss"]))

    def activity(self, *names: str) -> pd.DataFrame:
        return self.operations[self.operations["activity"].isin(names)]


def _share_lost(row: Any) -> float:
    if row.age == row.shelf_life - 1:
        return 1.0
    if not row.decay_rate or pd.isna(row.decay_scale):
        return float(min(row.decay_rate, 1.0))
    try:
        growth = math.exp(row.age / row.decay_scale) * math.expm1(1 / row.decay_scale)
    except OverflowError:
        return 1.0
    return float(min(row.decay_rate * row.decay_scale * growth, 1.0))


def _orders(books: _Books) -> Iterator[str]:
    yield from check_at_most("plant capacity", books.by_plant, sum_by(books.supply, PLANT, "capacity"))
    yield from equal("ordered", sum_by(books.activity("ordered"), MOMENT), books.by_store)
    if (books.orders["arrival_period"] != books.orders["due"]).fillna(True).any():
        yield "an order does not arrive after its plant's lead time"


def _stock(books: _Books) -> Iterator[str]:
    arriving = books.orders.assign(period=books.orders["due"], age=0)
    gained = pd.concat([arriving, books.activity("outsourced").assign(age=0), books.surviving])
    gained = gained[gained["period"] <= books.study.settings.periods]
    used = pd.concat([books.sales, books.stock, books.activity("discarded")])
    yield from equal("stock balance", sum_by(used, COHORT), sum_by(gained, COHORT))
    gone = books.stock["share_lost"] == 1
    for activity, stock in {"decayed": books.stock[~gone], "expired": books.stock[gone]}.items():
        waste = sum_by(books.activity(activity), COHORT)
        yield from equal("decay and expiry", waste, sum_by(stock, COHORT, "lost"))


def _capacity(books: _Books) -> Iterator[str]:
    moments = books.scenarios.merge(pd.DataFrame({"period": books.study.periods}), how="cross")
    space = moments.merge(books.plan["design"][[*STORE, "capacity"]], how="cross")
    held = sum_by(books.stock, MOMENT)
    room = sum_by(space, MOMENT, "capacity")
    yield from check_at_most("storage", held, room)
    yield from check_at_most(
        "throughput", sum_by(books.sales, MOMENT), sum_by(books.after_outages(space), MOMENT, "capacity")
    )
    discarded = sum_by(books.activity("discarded"), MOMENT)
    if books.options.policy != "shared":
        yield from check_at_most("discarded stock", discarded, discarded * 0)
    elif not discarded.empty:
        yield from check_at_most(
            "stock is discarded only from a full store", room.reindex(discarded.index), held
        )


def _service(books: _Books) -> Iterator[str]:
    study = books.study
    service = books.plan["service"]
    key = ["scenario", "period", "site"]
    base = books.scenarios.merge(study.resolved("demand"), how="cross")
    demand = sum_by(pd.concat([study.resolved("scenario_demand"), base]).drop_duplicates(key), key)
    yield from equal("demand", sum_by(service, key, "demand"), demand)
    accounted = service.assign(quantity=service["delivered"] + service["shortage"])
    yield from equal("each period's demand is delivered or short", sum_by(accounted, key), demand)
    carried = service.assign(period=service["period"] + 1, quantity=service["backlog"])
    owed = pd.concat([service.assign(quantity=service["delivered"]), carried])
    got = pd.concat(
        [books.sales.assign(site=books.sales["destination"]), service.assign(quantity=service["backlog"])]
    )
    yield from equal("what is delivered is sent, by the last period", sum_by(got, key), sum_by(owed, key))
    most = ABSOLUTE_TOLERANCE if books.options.backlog_cost is None else math.inf
    if not service["backlog"].between(-ABSOLUTE_TOLERANCE, most).all():
        yield "backlog is negative, or the study allows none"


def _policies(books: _Books) -> Iterator[str]:
    policies = books.plan["policies"]
    stores = books.scenarios.merge(books.plan["design"], how="cross")
    wanted = set() if books.options.policy == "free" else collect_keys(stores, "scenario", *STORE)
    if collect_keys(policies, "scenario", *STORE) != wanted or len(policies) != len(wanted):
        yield "policies does not have one rule for each scenario and store that follows one"
        return
    shared = books.options.policy == "shared"
    if shared and len(collect_keys(policies, *STORE, "reorder_point", "order_up_to")) != len(
        books.plan["design"]
    ):
        yield "a shared rule differs between scenarios"

    positions = dict(sum_by(books.surviving, MOMENT).items())
    for order in books.orders.itertuples():
        for period in range(order.period + 1, min(order.due, books.study.settings.periods) + 1):
            key = (order.scenario, period, order.site, order.product)
            positions[key] = positions.get(key, 0.0) + order.quantity
    ordered = dict(books.by_store.items())
    unused = _unused_supply(books)

    for rule in policies.itertuples():
        point = rule.reorder_point
        level = rule.order_up_to
        slack = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * abs(level)
        if not (point >= -1 - slack and level >= point + 1 - slack):
            yield f"a rule needs s >= -1 and S >= s + 1 ({rule.scenario}, {rule.site}, {rule.product})"
        for period in books.study.periods:
            key = (rule.scenario, period, rule.site, rule.product)
            position = positions.get(key, 0.0)
            amount = ordered.get(key, 0.0)
            used_up = unused.get(key, 0.0) <= slack
            is_cut = used_up and amount < level - position
            tops_up = position <= point + slack and (abs(level - position - amount) <= slack or is_cut)
            waits = amount == 0 and (used_up or position >= point + (0 if shared else 1) - slack)
            if not (tops_up or waits):
                yield (
                    f"(s, S) rule ({', '.join(map(str, key))}): an order of {amount:,.4f} at a position of "
                    f"{position:,.4f} does not follow from ({point:,.4f}, {level:,.4f})"
                )


def _unused_supply(books: _Books) -> dict[Any, float]:
    """What the plants that reach a depot have left after all orders; without limit where none may be cut."""
    supply = books.supply.merge(books.by_plant.reset_index(), on=PLANT, how="left")
    supply = supply.assign(quantity=supply["capacity"] - supply["quantity"].fillna(0.0))
    reach = supply.merge(books.lanes.rename(columns={"destination": "site"}), on=["origin", "product"])
    sums = reach.groupby(MOMENT)[["quantity", "capacity", "loss"]].sum()
    may_cut = sums["capacity"].groupby(["scenario", *STORE]).cumsum() == 0
    if books.options.cut_orders:
        may_cut |= sums["loss"] > 0
    return dict(sums["quantity"].where(may_cut | (books.options.policy == "shared"), math.inf).items())


def _costs(books: _Books) -> Iterator[str]:
    orders = books.orders
    sales = books.sales
    stock = books.stock
    flows = books.flows
    placed = orders[orders["quantity"] > 0].drop_duplicates(MOMENT)
    outsourced = books.activity("outsourced")
    discarded = books.activity("discarded")
    service = books.plan["service"]
    design = books.plan["design"].assign(scenario="")
    lines = [
        ("depots", design, design["fixed_cost"]),
        ("revenue", sales, -sales["quantity"] * sales["price"] * (1 - sales["age"] / sales["shelf_life"])),
        ("purchase", orders, orders["quantity"] * (orders["purchase_cost"] + orders["unit_cost"])),
        ("ordering", placed, placed["order_cost"]),
        ("outsourcing", outsourced, outsourced["quantity"] * outsourced["outsourcing_cost"]),
        ("transport", flows, flows["quantity"] * flows["lane_cost"]),
        ("holding", stock, stock["quantity"] * stock["holding_cost"]),
        ("spoilage", stock, stock["lost"] * stock["spoilage_cost"]),
        ("spoilage", discarded, discarded["quantity"] * discarded["spoilage_cost"]),
        ("backlog", service, service["backlog"] * float(books.options.backlog_cost or 0)),
    ]
    due = pd.concat(
        rows[["scenario"]].assign(category=name, amount=amounts.astype(float))
        for name, rows, amounts in lines
    )
    costs = books.plan["costs"].fillna({"scenario": ""})
    key = ["scenario", "category"]
    published = sum_by(costs[costs["category"] != RISK_PREMIUM], key, "amount")
    yield from equal("cost line", published, sum_by(due, key, "amount"))
    yield from check_rows_equal("a flow's cost", flows["cost"], flows["quantity"] * flows["lane_cost"])


def _kpis(books: _Books) -> Iterator[str]:
    study = books.study
    plan = books.plan
    sales = books.sales
    sold = books.sales["quantity"]
    waste = compute_mean(study, books.activity(*WASTED))
    shares = {
        f"sales_share_{name}": compute_mean_ratio(study, sales, sold * (sales["product"] == name), sold)
        for name in study["products"]["product"]
    }
    wanted: Figures = {
        MONEY: {"expected_profit": compute_mean(study, plan["scenarios"], "objective")},
        "share": {
            "fill_rate": fill_rate(study, plan["service"]),
            "waste_rate": compute_ratio(waste, compute_mean(study, books.activity(*BOUGHT))),
            **shares,
        },
        QUANTITY: {"waste": waste, "outsourced": compute_mean(study, books.activity("outsourced"))},
        "periods": {
            "mean_age_sold": compute_ratio(
                compute_mean(study, sales, sold * sales["age"]), compute_mean(study, sales)
            )
        },
        "depots": {"depots_open": plan["design"]["site"].nunique()},
    }
    yield from kpis(study, plan, wanted)
