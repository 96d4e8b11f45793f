"""A solution as result tables."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from provender.core import results
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.base import Tables
from provender.models.common import drivers
from provender.models.common.drivers import Drivers, price_rows, select_activity
from provender.models.common.loads import build_load_table, place_at_destination, place_at_origin
from provender.models.common.tabulating import cost_table, design_table, fill_rate, kpi_table, scenario_table
from provender.models.common.weighting import compute_expected
from provender.models.multimodal_hubs import declarations
from provender.models.multimodal_hubs.declarations import SHIP, TRUCK
from provender.models.multimodal_hubs.network import Design, Network, farm_output
from provender.models.solvers.program import Values
from provender.models.solvers.two_stage.problem import TwoStageSolution

Row = dict[str, Any]
LEG = ("origin", "destination", "mode", "period")
BY_SCENARIO = (results.FLOWS, results.SERVICE, *declarations.RESULTS)


def plan_of(study: Study, network: Network, solution: TwoStageSolution, method: str, gap: float) -> Plan:
    design = Design.of(solution.design)
    made = farm_output(study, network.farms)
    rows: dict[str, list[Row]] = defaultdict(list)
    for scenario, values in solution.recourse.items():
        for table, row in _scenario_rows(network, scenario, defaultdict(dict, values), made[scenario]):
            rows[table].append({"scenario": scenario, **row})
    tables = {table.name: table.frame(rows[table.name]) for table in BY_SCENARIO}
    lines = pd.DataFrame(rows["costs"]).drop(columns="scenario")
    tables["costs"] = cost_table(study, {"hubs": network.fixed_cost(design)}, lines)
    tables["design"] = design_table(study, _design_rows(network, design))
    links = pd.DataFrame(sorted(design.links), columns=["origin", "destination"])
    tables["assignments"] = results.ASSIGNMENTS.frame(links)
    tables["scenarios"] = scenario_table(study, tables["costs"], "min")
    tables["kpis"] = _kpis(study, network, tables)
    plan = Plan(method, "feasible", "min", solution.cost, None, tables, network.committed_cost)
    return plan.proven(solution.bound, gap)


def _design_rows(network: Network, design: Design) -> Iterator[Row]:
    for hub in sorted(design.hubs):
        options = sorted(option for option in design.sizes if option[0] == hub)
        for option in options:
            vehicles, cost = network.sizes[option]
            yield {
                "site": hub,
                "mode": option[1],
                "option": option[2],
                "capacity": vehicles,
                "fixed_cost": cost,
            }
        if not options:
            yield {"site": hub, "fixed_cost": 0.0}


def _scenario_rows(
    network: Network, scenario: str, values: Values, made: dict[tuple[str, int], float]
) -> Iterator[tuple[str, Row]]:
    unit = network.truckload
    flow = defaultdict(float, values["collected"] | values["direct"])
    for (farm, *leg), quantity in (values["carried"] | values["delivered"]).items():
        flow[tuple(leg)] += quantity
        if farm:
            yield "farm_flows", dict(zip(LEG, leg, strict=True), farm=farm, quantity=quantity * unit)

    costs = dict.fromkeys(("production", "holding", "shortage"), 0.0)
    shipped: dict[tuple[str, int], float] = defaultdict(float)
    arrived: dict[tuple[str, int], float] = defaultdict(float)
    for leg, vehicles in sorted((values["trucks"] | values["departures"]).items()):
        origin, destination, mode, period = leg
        cost = vehicles * network.trip_cost[origin, destination, mode]
        quantity = flow[leg] * unit
        costs[f"transport_{mode}"] = costs.get(f"transport_{mode}", 0.0) + cost
        shipped[origin, period] += quantity
        arrived[destination, period] += quantity
        yield "flows", dict(zip(LEG, leg, strict=True), quantity=quantity, vehicles=vehicles, cost=cost)

    for (farm, period), capacity in made.items():
        quantity = capacity if network.options.production == "committed" else shipped[farm, period]
        costs["production"] += quantity * network.production_cost[farm, period] / unit
        unshipped = quantity - shipped[farm, period]
        yield "operations", {"site": farm, "period": period, "activity": "made", "quantity": quantity}
        if unshipped > 1e-7 * unit:
            yield (
                "operations",
                {"site": farm, "period": period, "activity": "unshipped", "quantity": unshipped},
            )
    for (farm, hub, customer, period), quantity in values["received"].items():
        place = {"farm": farm or None, "site": hub, "customer": customer, "period": period}
        yield "operations", place | {"activity": "received", "quantity": quantity * unit}
        if (lost := 1 - network.access[customer, period]) > 0:
            yield "operations", place | {"activity": "lost", "quantity": lost * quantity * unit}
    for (farm, hub, customer, period), quantity in values["stock"].items():
        costs["holding"] += quantity * network.holding_cost[hub]
        place = {"farm": farm or None, "site": hub, "customer": customer, "period": period}
        yield "inventory", place | {"quantity": quantity * unit}
    for (customer, period), need in network.scenarios[scenario].need.items():
        shortage = values["shortage"].get((customer, period), 0.0)
        costs["shortage"] += shortage * network.lost_sale_cost[customer]
        served = {"demand": need * unit, "delivered": arrived[customer, period], "shortage": shortage * unit}
        yield "service", {"site": customer, "period": period, **served}
    yield "costs", costs


def _kpis(study: Study, network: Network, tables: Tables) -> pd.DataFrame:
    mean = partial(compute_expected, study)

    def part(some: float, full_amount: float) -> float | None:
        return some / full_amount if full_amount else None

    flows, service, inventory, operations = (
        tables[n] for n in ("flows", "service", "inventory", "operations")
    )
    between_hubs = flows[flows["mode"] != TRUCK]
    direct = flows[flows["origin"].isin(network.farms) & flows["destination"].isin(network.customers)]
    total = mean(tables["scenarios"], "objective")
    peak = inventory.groupby(["scenario", "period"])["quantity"].sum().groupby("scenario").max()
    return kpi_table(
        study,
        {
            "expected_cost": (total, "{currency}"),
            "controllable_cost": (total - network.committed_cost, "{currency}"),
            "hubs_open": (tables["design"]["site"].nunique(), "hubs"),
            "fill_rate": (fill_rate(study, service), "share"),
            "expected_shortage": (mean(service, "shortage"), "{quantity}"),
            "peak_stock": (mean(peak.reset_index()), "{quantity}"),
            "lost_at_hubs": (mean(operations[operations["activity"] == "lost"]), "{quantity}"),
            "direct_share": (part(mean(direct), mean(service, "delivered")), "share"),
            "ship_share": (part(mean(flows[flows["mode"] == SHIP]), mean(between_hubs)), "share"),
        },
    )


def cost_drivers(study: Study, plan: Plan) -> Drivers:
    flows = plan["flows"]
    left = select_activity(plan, "unshipped")
    # What is paid for and never shipped served nobody, so all customers bear it.
    output = pd.concat([flows.assign(site=flows["origin"]), left], ignore_index=True)
    paid = price_rows("quantity made", study, output, "supply", "unit_cost")
    return Drivers(
        {
            "hubs": drivers.sites_built(plan),
            "production": replace(paid, rows=output.assign(site=output["origin"])),
            "holding": price_rows("stock held", study, plan["inventory"], "sites", "holding_cost"),
            "shortage": drivers.price_shortage(study, plan, "sites"),
            **{f"transport_{mode}": drivers.lanes(rows) for mode, rows in flows.groupby("mode")},
        }
    )


COST_GROUPS: dict[results.CostGroup, tuple[str, ...]] = {
    "fixed": ("hubs",),
    "production": ("production",),
    "transport": ("transport_truck", "transport_rail", "transport_ship"),
    "holding": ("holding",),
    "shortage": ("shortage",),
}


def site_loads(study: Study, plan: Plan) -> pd.DataFrame:
    """A size is in vehicles, each way. It counts as what they could carry."""
    design = plan["design"]
    carried = design["mode"].map(study["modes"].set_index("mode")["vehicle_capacity"]).astype(float)
    sizes = design.assign(capacity=design["capacity"] * carried)
    return pd.concat(
        [
            build_load_table(study, sizes, place_at_origin(plan)),
            build_load_table(study, sizes, place_at_destination(plan), "received"),
        ],
        ignore_index=True,
    )
