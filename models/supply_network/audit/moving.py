"""Where goods go: along lanes, into stock, to customers or to waste."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from provender.models.supply_network.audit.inputs import NONE, Array, Rows, figures, remaining
from provender.models.supply_network.audit.ledger import AGED, AT_SITE, GOODS, ON_LANE, Ledger

FRESH = ("supplied", "released", "made")
DISPOSED = ("expired", "dumped")


def lanes(ledger: Ledger) -> Iterator[str]:
    """Goods go on listed lanes, within their capacity and in whole vehicles, and arrive in time."""
    flows = ledger.flows
    yield from ledger.never("no such lane for this product", flows, ~flows["listed"])
    arrival = flows["period"] + flows["lead_time"]
    yield from ledger.each("the period of arrival", flows, "arrival_period", arrival)
    yield from ledger.never("goods arrive after the horizon", flows, arrival > ledger.last)

    terms = ledger.joined(
        flows[["lane"]], ledger.lanes, ["lane"], capacity=np.inf, vehicle_capacity=np.nan, vehicle_cost=0
    )
    load = ledger.at(ledger.total(flows, ON_LANE, "weight"), flows, ON_LANE)
    most = remaining(terms["capacity"], ledger.loss(flows, "lane"))
    yield from ledger.each("weight on a lane", flows, load, most, "at most")

    counted, vehicles = terms["vehicle_capacity"].notna().to_numpy(), figures(flows["vehicles"], 0)
    fleet = ledger.at(ledger.total(flows, ON_LANE, vehicles), flows, ON_LANE)
    share = np.divide(flows["weight"].to_numpy(), load, out=np.zeros(len(load)), where=load > 0)
    yield from ledger.each("whole vehicles, by weight", flows, vehicles, counted * fleet.round() * share)
    room = np.where(counted, fleet * terms["vehicle_capacity"], np.inf)
    yield from ledger.each("weight in vehicles", flows, load, room, "at most")
    hire = vehicles * terms["vehicle_cost"]
    yield from ledger.priced(
        "transport",
        flows,
        flows["quantity"] * flows["unit_cost"] + hire,
        flows["quantity"] * flows["unit_co2"],
    )
    ledger.charge("transport", flows, -hire)
    ledger.charge("vehicles", flows, hire)

    sent = ledger.at(ledger.total(flows, AT_SITE, "weight"), flows, AT_SITE)
    most = remaining(ledger.of_size("capacity")[flows["site"]], ledger.loss(flows, "site"))
    yield from ledger.each("weight shipped from a site", flows, sent, most, "at most")
    ledger.charge("handling", flows, flows["weight"] * ledger.of_sites("handling_cost", 0)[flows["site"]])


def balance(ledger: Ledger) -> Iterator[str]:
    """All that a site has of a product at an age goes somewhere. A resource may be left unused."""
    flows, stock = ledger.flows, ledger["inventory"]
    arrivals = _later(ledger, flows.assign(site=flows["destination"]), flows["lead_time"])
    sources = [ledger.done("opening", *FRESH), arrivals, _later(ledger, stock, 1)]
    uses = [flows, ledger.done("used", *DISPOSED), ledger["sales"], stock]
    came, went = (pd.concat([rows[[*AGED, "quantity"]] for rows in side]) for side in (sources, uses))
    for resource, how in ((False, "exactly"), (True, "at most")):
        found, had = (
            ledger.total(rows[ledger.resource[rows["product"]] == resource], AGED) for rows in (went, came)
        )
        yield from ledger.compare("what goes out, against what came in", AGED, found, had, how)
    new = ledger.done(*FRESH, "destroyed")
    yield from ledger.never("new goods are not of age 0", new, new["age"] > 0)

    disposed = ledger.done(*DISPOSED)
    cost = disposed["quantity"] * figures(ledger.products["disposal_cost"], 0)[disposed["product"]]
    yield from ledger.priced("disposal", disposed, cost)
    free = ledger.done("opening", "made", "destroyed", "used")
    yield from ledger.never(
        "this has no cost or CO2 of its own", free, free[["cost", "co2_kg"]].fillna(0).any(axis=1)
    )
    rows = ledger["operations"]
    stray = (rows["recipe"] != NONE) & ~rows["activity"].isin(["made", "destroyed"])
    yield from ledger.never("only outputs name a recipe", rows, stray)


def _later(ledger: Ledger, rows: Rows, periods: int | pd.Series) -> Rows:
    age = np.where(rows["age"] == NONE, NONE, np.minimum(rows["age"] + periods, ledger.names["age"][-1]))
    rows = rows.assign(period=rows["period"] + periods, age=age)
    return rows[rows["period"] <= ledger.last]


def oldest(ledger: Ledger, rows: Rows) -> Array:
    """Each row's age or, where the plan gives none, the most that it could be by then."""
    start = np.zeros(len(ledger.products))  # how old the oldest goods were, or would have been, in period 1
    opening = ledger.opening[ledger.opening["quantity"] > 0]
    np.maximum.at(start, opening["product"].to_numpy(int), figures(opening["age"] - opening["period"] + 1))
    most = start[rows["product"].to_numpy(int)] + rows["period"].to_numpy(int) - 1
    return np.asarray(np.where(rows["age"] == NONE, most, rows["age"]))


def ages(ledger: Ledger) -> Iterator[str]:
    """Nothing is held or shipped to reach its shelf life, and only goods at their last age expire."""
    for words, rows, wait in (
        ("held", ledger["inventory"], 1),
        ("shipped", ledger.flows, ledger.flows["lead_time"]),
    ):
        late = oldest(ledger, rows) + wait >= ledger.shelf_life[rows["product"]]
        yield from ledger.never(f"goods are {words} beyond their shelf life", rows, late)
    rows = ledger.done(*DISPOSED)
    last = oldest(ledger, rows) + 1 >= ledger.shelf_life[rows["product"]]
    yield from ledger.never(
        "only disposal at the last age is expiry", rows, last != (rows["activity"] == "expired")
    )


def stock(ledger: Ledger) -> Iterator[str]:
    """Stock is held where it may be, within its capacity and above its floor."""
    held, pair = ledger["inventory"], GOODS[2:]
    table = ledger.at_open_sites(ledger.spelled("storage", *pair))
    terms = ledger.joined(held, table, pair, capacity=np.inf, holding_cost=0, final_value=0)
    closing = ledger.total(held, GOODS)
    most = np.where(terms["listed"] & ~ledger.resource[held["product"]], terms["capacity"], 0)
    yield from ledger.each("closing stock", held, ledger.at(closing, held, GOODS), most, "at most")
    ledger.charge("holding", held, held["quantity"] * terms["holding_cost"])
    ledger.charge(
        "final_value", held, -held["quantity"] * terms["final_value"] * (held["period"] == ledger.last)
    )

    floored = table[
        (table[["minimum", "cover", "final"]] > 0).any(axis=1) & ~ledger.resource[table["product"]]
    ]
    rows = ledger.everywhere(floored, "scenario", "period")
    gone = sum(
        ledger.at(ledger.total(each, GOODS), rows, GOODS)
        for each in (ledger.flows, ledger.done("used"), ledger["sales"])
    )
    floor = np.maximum.reduce(
        [
            figures(rows["minimum"], 0),
            figures(rows["cover"], 0) * gone,
            figures(rows["final"], 0) * (rows["period"] == ledger.last).to_numpy(),
        ]
    )
    found, soft = ledger.at(closing, rows, GOODS), rows["shortfall_cost"].notna().to_numpy()
    stated = ledger.done("under_floor")
    under = ledger.at(ledger.total(stated, GOODS), rows, GOODS)
    yield from ledger.each("closing stock", rows, found, np.where(soft, 0, floor * ledger.strict), "at least")
    yield from ledger.each(
        "stock and what it is under its floor", rows, found + under, np.maximum(found, floor)
    )
    terms = ledger.joined(stated, floored, pair, shortfall_cost=0)
    yield from ledger.never(
        "this stock has no floor to be under", stated, ~terms["listed"] | (stated["age"] != NONE)
    )
    yield from ledger.priced("stock_shortfall", stated, stated["quantity"] * terms["shortfall_cost"])


def sales(ledger: Ledger) -> Iterator[str]:
    """Sales are at most demand, at least min_fill of it and young enough, and earn the price of their age."""
    sold, service, demand = ledger["sales"], ledger["service"], ledger.demand
    delivered = ledger.at(ledger.total(sold, GOODS), demand, GOODS)
    stated = ledger.joined(demand[GOODS], service, GOODS, demand=np.nan, delivered=np.nan, shortage=np.nan)
    if len(service) > len(demand):
        yield "service has a row that demand does not"
    yield from ledger.each("demand", stated, "demand", demand["quantity"])
    yield from ledger.each("what is delivered", stated, "delivered", delivered)
    yield from ledger.each(
        "demand, less the shortage", stated, stated["demand"] - stated["shortage"], delivered
    )
    yield from ledger.each("sales", demand, delivered, demand["quantity"], "at most")
    ledger.charge("lost_sales", stated, figures(stated["shortage"], 0) * figures(demand["lost_sale_cost"], 0))

    prices = ledger.spread(ledger.study["prices"], "site", "product")
    optional = demand[["price", "lost_sale_cost"]].notna().any(axis=1).to_numpy() | np.isin(
        ledger.key(demand, GOODS[2:]), ledger.key(prices, GOODS[2:])
    )
    least = demand["quantity"] * np.where(demand["min_fill"].isna(), ~optional, demand["min_fill"])
    yield from ledger.each("sales", demand, delivered, least * ledger.strict, "at least")

    terms, age = ledger.joined(sold, demand, GOODS, price=0, max_age=np.inf), oldest(ledger, sold)
    yield from ledger.never("there is no demand for this sale", sold, ~terms["listed"])
    yield from ledger.never("goods are sold above max_age", sold, age > terms["max_age"])
    price, ageless = figures(terms["price"]), (sold["age"] == NONE).to_numpy()
    age = np.where(np.isinf(ledger.shelf_life[sold["product"]]), 0, age)
    earned = np.full(len(sold), np.nan)
    for now in range(int(age.max(initial=0)) + 1):
        rows = prices[(prices["age"].fillna(now) == now).to_numpy(dtype=bool)]
        rows = ledger.winning(rows.assign(rank=rows["rank"] + rows["age"].notna()), GOODS[2:])
        could = np.flatnonzero(np.where(ageless, now <= age, now == age))
        listed = ledger.joined(sold.iloc[could], rows, GOODS[2:], price=np.nan)["price"].to_numpy()
        then = np.where(np.isnan(listed), price[could], listed)
        differs = ~np.isnan(earned[could]) & (earned[could] != then)
        yield from ledger.never("the price depends on an age that is not given", sold.iloc[could], differs)
        earned[could] = then
    yield from ledger.each("revenue", sold, figures(sold["revenue"], 0), sold["quantity"] * earned)
    ledger.charge("revenue", sold, -sold["quantity"] * earned)
