"""A reply as result tables, in the study's units."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from provender.core import results
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common import drivers
from provender.models.common.drivers import Driver, Drivers, look_up_rates, price_rows, select_activity
from provender.models.common.loads import build_load_table, place_at_destination
from provender.models.common.tabulating import design_table, fill_rate, scenario_table
from provender.models.common.weighting import compute_expected, compute_expected_by
from provender.models.livestock_bilevel.declarations import (
    FARM,
    FARM_PRICES,
    FLOCKS,
    LIVE_BIRDS,
    SLAUGHTERHOUSE,
    LivestockOptions,
)
from provender.models.livestock_bilevel.formulation.problem import LEADER_LINES, BilevelProblem
from provender.models.livestock_bilevel.search.follower import Reply

Row = dict[str, Any]
Figures = dict[str, tuple[float | None, str]]  # KPIs as name: (value, unit)

YEARS = 10  # of the cumulative profit
INCOME = ("sales", "surplus_sales")
OPERATING = (results.FLOWS, results.OPERATIONS, results.SERVICE, results.COSTS, FLOCKS)


def plan_tables(study: Study, replies: Sequence[tuple[BilevelProblem, Reply]]) -> dict[str, pd.DataFrame]:
    """Every table but the KPIs, from one reply for each scenario. They share their design."""
    rows: dict[str, list[Row]] = defaultdict(list)
    for problem, answer in replies:
        for table, row in _operations(problem, answer):
            period = {} if table in ("costs", "flocks") else {"period": 1}
            rows[table].append({"scenario": problem.chain.scenario, **period, **row})
    chain = replies[0][0].chain
    design = replies[0][1].design
    built = [chain.sizes[size] for size in sorted(design.options.items())]
    investment = chain.annuity * sum(size.fixed_cost for size in built)
    rows["costs"].insert(0, {"scenario": None, "category": "investment", "amount": investment})
    tables = {table.name: table.frame(rows[table.name]) for table in OPERATING}
    columns = ("site", "option", "capacity", "fixed_cost")
    return {
        **tables,
        "design": design_table(study, ({name: getattr(size, name) for name in columns} for size in built)),
        "assignments": results.ASSIGNMENTS.frame(
            {"origin": house, "destination": market} for house, market in sorted(design.markets)
        ),
        "scenarios": scenario_table(study, tables["costs"], "max"),
        "inventory": results.INVENTORY.frame(),
    }


def _operations(problem: BilevelProblem, answer: Reply) -> Iterator[tuple[str, Row]]:
    chain = problem.chain
    solution = np.where(answer.solution > 1e-9, answer.solution, 0.0)
    values = defaultdict(dict, problem.program.values(solution))
    # A farm that rears nothing is idle, whatever its binary says.
    for at, (name, key) in enumerate(problem.program.columns):
        if name == "run":
            solution[at] = round(solution[at]) * ((key[0], key[-1]) in values["reared"])

    def activity(site: str, product: str, name: str, quantity: float) -> tuple[str, Row]:
        return "operations", {"site": site, "product": product, "activity": name, "quantity": quantity}

    def flow(lane: Any, product: str, quantity: float) -> tuple[str, Row]:
        ends = {"origin": lane.origin, "destination": lane.destination}
        return "flows", {**ends, "product": product, "quantity": quantity, "cost": quantity * lane.unit_cost}

    for (farm, age), lots in values["reared"].items():
        bird = chain.rearing[farm, age]
        live_weight = lots * chain.lot
        placed = live_weight / bird.live_weight
        yield activity(farm, LIVE_BIRDS, "made", live_weight)
        yield (
            "flocks",
            {
                "site": farm,
                "slaughter_age": age,
                "birds_placed": placed / bird.flocks_per_year,
                "hatchery": chain.chick_lanes[farm].origin if farm in chain.chick_lanes else None,
                "chicks_bought": placed * bird.chicks,
                "live_weight": live_weight,
                **{
                    name: getattr(bird, name)
                    for name in ("flocks_per_year", "survival", "weight_kg", "feed_kg")
                },
            },
        )
    slaughtered: dict[str, float] = defaultdict(float)
    for (farm, house), lots in values["live"].items():
        slaughtered[house] += lots * chain.lot * chain.arriving[farm]
        yield flow(chain.live_lanes[farm, house], LIVE_BIRDS, lots * chain.lot)
    for house, quantity in slaughtered.items():
        yield activity(house, LIVE_BIRDS, "slaughtered", quantity)

    made: dict[tuple[str, str], float] = defaultdict(float)
    arrived: dict[tuple[str, str], float] = defaultdict(float)
    for key in sorted(values["sold"].keys() | values["surplus"].keys()):
        house, market, product = key
        arriving = (values["sold"].get(key, 0.0) + values["surplus"].get(key, 0.0)) * chain.lot
        sent = arriving / (1 - chain.products[product].shrinkage)
        made[house, product] += sent
        arrived[market, product] += arriving
        yield flow(chain.market_lanes[house, market], product, sent)
    for (house, product), quantity in made.items():
        yield activity(house, product, "made", quantity)

    income = dict.fromkeys(INCOME, 0.0)
    for market, product in sorted(arrived.keys() | chain.demand.keys()):
        demand = chain.demand.get((market, product), 0.0)
        received = arrived[market, product]
        # Demand that is met to the last digit has neither shortage nor surplus.
        received = demand if abs(received - demand) <= 1e-10 * demand else received
        delivered = min(received, demand)
        price = chain.price(market, product)
        income["sales"] += price * delivered
        income["surplus_sales"] += (
            price * (1 - chain.products[product].surplus_discount) * (received - delivered)
        )
        served = {"demand": demand, "delivered": delivered, "shortage": demand - delivered}
        yield "service", {"site": market, "product": product, **served}
        if received > demand:
            yield activity(market, product, "surplus", received - demand)
    for name, line in problem.lines.items():
        if name != "investment":
            amount = -income[name] if name in income else line.value(solution) * chain.money_unit
            yield "costs", {"category": name, "amount": amount + 0.0}


def figures(study: Study, tables: Mapping[str, pd.DataFrame]) -> Figures:
    """The KPIs that any plan has, as expected values where there are several scenarios."""
    costs, flocks, service, flows = (tables[name] for name in ("costs", "flocks", "service", "flows"))

    mean = partial(compute_expected, study)
    yearly = costs.dropna(subset="scenario")
    lines = compute_expected_by(study, yearly, "category", "amount").to_dict()
    annuity = float(costs.loc[costs["scenario"].isna(), "amount"].sum())
    income = 0.0 - sum(lines[name] for name in INCOME)
    yearly_cost = sum(lines.values()) + income
    transport = sum(lines.get(name, 0.0) for name in LEADER_LINES)
    investment = float(tables["design"]["fixed_cost"].sum())
    placed = flocks["birds_placed"] * flocks["flocks_per_year"]
    birds = mean(flocks, placed)
    sales = flows[flows["destination"].isin(service["site"])].merge(
        study["lanes"][["origin", "destination", "distance_km"]]
    )
    markets = service.groupby(["scenario", "site"])
    demand = markets["demand"].sum()
    shares = (
        sales["quantity"] / demand.loc[pd.MultiIndex.from_frame(sales[["scenario", "destination"]])].array
    )
    entry_index = None if sales["distance_km"].isna().any() else mean(sales, shares * sales["distance_km"])
    surplus = tables["operations"][tables["operations"]["activity"] == "surplus"]
    by_market = 1 - markets["shortage"].sum() / demand.where(demand > 0)
    margin = income - yearly_cost
    return {
        "profit": (margin - annuity, "{currency}"),
        "investment": (investment, "{currency}"),
        "yearly_cost": (yearly_cost, "{currency}"),
        "income": (income, "{currency}"),
        "ten_year_profit": (YEARS * margin - investment, "{currency}"),
        "payback_years": (investment / margin if margin > 0 else None, "years"),
        "follower_profit": (margin + transport, "{currency}"),
        "leader_cost": (annuity + transport, "{currency}"),
        "market_entry_index": (entry_index, "km"),
        "fill_rate": (fill_rate(study, service), "share"),
        "worst_market_fill": (float(by_market.min()), "share"),
        "surplus": (mean(surplus, surplus["quantity"]), "{quantity}"),
        "birds_per_year": (birds, "birds"),
        "mean_slaughter_age": (
            mean(flocks, placed * flocks["slaughter_age"]) / birds if birds else None,
            "days",
        ),
        "sites": (len(tables["design"]), "sites"),
    }


def cost_drivers(study: Study, plan: Plan) -> Drivers:
    flocks = plan["flocks"]
    flows = plan["flows"]
    options = LivestockOptions.of(study)
    placed = flocks["birds_placed"] * flocks["flocks_per_year"]
    live = flows["product"] == LIVE_BIRDS
    chick, feed, daily = (
        flocks["site"]
        .map(study["sites"].set_index("site")[name])
        .astype(float)
        .fillna(getattr(options, name) or 0.0)
        for name in FARM_PRICES
    )
    sized = flocks.assign(option=flocks["site"].map(plan["design"].set_index("site")["option"]))
    carried = flocks.assign(origin=flocks["hatchery"], destination=flocks["site"])
    on_farms = {
        "chicks": flocks["chicks_bought"] * chick,
        "feed": placed * flocks["feed_kg"] * feed,
        "daily": placed * flocks["slaughter_age"] * daily,
        "cleaning": flocks["flocks_per_year"] * look_up_rates(study, sized, "capacities", "cleaning_cost"),
        "chick_transport": flocks["chicks_bought"] * look_up_rates(study, carried, "lanes", "unit_cost"),
    }
    made = select_activity(plan, "made").query("product != @LIVE_BIRDS")
    weight = made["quantity"] / look_up_rates(study, made, "products", "meat_yield")
    return Drivers(
        {
            "investment": drivers.sites_built(plan),
            "processing": price_rows("quantity made", study, made, "products", "processing_cost"),
            "live_transport": drivers.lanes(flows[live]),
            "product_transport": drivers.lanes(flows[~live]),
            **{line: Driver("each farm's flocks", flocks, amounts) for line, amounts in on_farms.items()},
        },
        made.assign(into=made["product"], product=LIVE_BIRDS, quantity=weight),
    )


COST_GROUPS: dict[results.CostGroup, tuple[str, ...]] = {
    "revenue": INCOME,
    "fixed": ("investment",),
    "supply": ("chicks", "feed"),
    "production": ("daily", "cleaning", "processing"),
    "transport": ("chick_transport", "live_transport", "product_transport"),
}


def site_loads(study: Study, plan: Plan) -> pd.DataFrame:
    """A farm's size is in birds. It counts as the live weight that its flocks would give if full."""
    design = plan["design"]
    flocks = plan["flocks"].query("birds_placed > 0")
    farms = design[design["role"] == FARM]
    each_bird = (flocks["live_weight"] / flocks["birds_placed"]).groupby(flocks["site"]).mean()
    weight = farms["site"].map(each_bird).astype(float).fillna(each_bird.mean())
    raised = flocks.assign(period=1, quantity=flocks["live_weight"])
    return pd.concat(
        [
            build_load_table(study, farms.assign(capacity=farms["capacity"] * weight), raised, "placed"),
            build_load_table(
                study, design[design["role"] == SLAUGHTERHOUSE], place_at_destination(plan), "received"
            ),
        ],
        ignore_index=True,
    )
