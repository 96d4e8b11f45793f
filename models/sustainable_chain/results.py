"""A solution as result tables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from provender.core import results
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common import drivers
from provender.models.common.drivers import Driver, Drivers, look_up_rates, price_rows, select_activity
from provender.models.common.loads import build_load_table, place_at_origin
from provender.models.common.tabulating import design_table, kpi_table, scenario_table
from provender.models.sustainable_chain.declarations import (
    BACKUP,
    DEPOT,
    FACILITY_ROLES,
    FARM,
    LIVE_BIRDS,
    PLANT,
    RAW_MEAT,
    SEGMENTS,
    SLAUGHTERHOUSE,
)
from provender.models.sustainable_chain.network import Network

Values = Mapping[str, Mapping[Any, float]]
Kpis = dict[str, tuple[float | None, str]]


def plan_tables(
    study: Study, network: Network, values: Values, lines: Mapping[str, float]
) -> dict[str, pd.DataFrame]:
    """Every table of a plan. `lines` are its cost lines."""
    scenario = study["scenarios"]["scenario"].iloc[0]
    values = defaultdict(dict, values)
    sizes = (network.sizes[site][option] for site, option in values["build"])
    costs = results.COSTS.frame(
        {"scenario": None if name == "fixed" else scenario, "category": name, "amount": amount}
        for name, amount in lines.items()
    )
    tables = {
        "design": design_table(
            study,
            (
                {key: getattr(size, key) for key in ("site", "option", "capacity", "fixed_cost")}
                for size in sizes
            ),
        ),
        "assignments": results.ASSIGNMENTS.frame(
            {"origin": origin, "destination": destination} for origin, destination in values["assign"]
        ),
        "scenarios": scenario_table(study, costs, "max"),
        "flows": results.FLOWS.frame({"scenario": scenario, **row} for row in _flows(network, values)),
        "inventory": results.INVENTORY.frame(),
        "operations": _operations(network, values, scenario),
        "service": _service(study, network, values, scenario),
        "costs": costs,
    }
    return {**tables, "kpis": kpi_table(study, _kpis(study, tables))}


def _flows(network: Network, values: Values) -> Iterator[dict[str, Any]]:
    """Each lane of a pool uses the pool's modes in the same proportions."""
    hauls: dict[int, dict[int, float]] = defaultdict(dict)
    for (pool, at), load in values["haul"].items():
        hauls[pool][at] = load
    for (origin, destination, good, period), amount in values["flow"].items():
        lane = network.lanes[origin, destination]
        loads = hauls[lane.pool] or {0: 1.0}  # a pool whose lanes have no length carries no load
        for at, load in loads.items():
            vehicle = network.pools[lane.pool][at]
            quantity = network.unit * amount * load / sum(loads.values())
            yield {
                "period": period,
                "origin": origin,
                "destination": destination,
                "mode": vehicle.mode,
                "product": good,
                "quantity": quantity,
                "cost": quantity * lane.load * vehicle.cost,
                "co2_kg": quantity * lane.load * vehicle.co2,
            }


def _operations(network: Network, values: Values, scenario: str) -> pd.DataFrame:
    amounts: dict[tuple[Any, ...], float] = defaultdict(float)
    for (farm, period), placed in values["placed"].items():
        amounts["placed", farm, LIVE_BIRDS, period] = placed
        amounts["died", farm, LIVE_BIRDS, period] = placed * network.loss[farm, period]
    for (site, period), intake in values["intake"].items():
        if network.role[site] == SLAUGHTERHOUSE:
            amounts["slaughtered", site, LIVE_BIRDS, period] = intake
        elif network.role[site] == PLANT:
            amounts["decayed", site, RAW_MEAT, period] = intake * network.loss[site, period]
    for name in ("made", "expired"):
        amounts.update({(name, *index): amount for index, amount in values[name].items()})
    for (origin, destination, good, period), amount in values["flow"].items():
        if network.role[origin] == DEPOT:
            amounts["disrupted", destination, good, period] += amount * network.disruption(
                destination, period
            )
        elif network.role[origin] == BACKUP:
            amounts["backup", origin, good, period] += amount
    return results.OPERATIONS.frame(
        {
            "scenario": scenario,
            "period": period,
            "site": site,
            "product": good,
            "activity": activity,
            "quantity": amount * network.unit,
        }
        for (activity, site, good, period), amount in amounts.items()
        if amount > 0
    )


def _service(study: Study, network: Network, values: Values, scenario: str) -> pd.DataFrame:
    rows = study.resolved("demand")[["period", "site", "product", "quantity"]]
    keys = zip(rows["site"], rows["product"], rows["period"], strict=True)
    short = pd.Series([values["shortage"].get(key, 0.0) for key in keys], index=rows.index, dtype=float)
    shortage = (short * network.unit).clip(lower=0, upper=rows["quantity"])
    rows = rows.assign(scenario=scenario, shortage=shortage, delivered=rows["quantity"] - shortage)
    return results.SERVICE.frame(rows.rename(columns={"quantity": "demand"}))


def fill_by(study: Study, service: pd.DataFrame, column: str) -> pd.Series:
    """Fill rates by `region` or `segment`. A customer without a region is one of its own."""
    group = service["site"].map(study["sites"].set_index("site")[column]).fillna(service["site"])
    sums = service.groupby(group)[["delivered", "demand"]].sum()
    sums = sums[sums["demand"] > 0]
    return sums["delivered"] / sums["demand"]


def _kpis(study: Study, tables: Mapping[str, pd.DataFrame]) -> Kpis:
    service = tables["service"]
    co2 = float(tables["flows"]["co2_kg"].sum())
    delivered = float(service["delivered"].sum())
    demand = float(service["demand"].sum())
    by_segment = fill_by(study, service, "segment")
    by_region = fill_by(study, service, "region")
    activity = tables["operations"].groupby("activity")["quantity"].sum()
    opened = tables["design"]["role"].value_counts()
    return {
        "profit": (-float(tables["costs"]["amount"].sum()), "{currency}"),
        "co2_kg": (co2, "kg"),
        "fill_rate": (delivered / demand if demand else 1.0, "share"),
        "worst_region_fill_rate": (by_region.min() if len(by_region) else None, "share"),
        **{f"{segment}_fill_rate": (by_segment.get(segment), "share") for segment in SEGMENTS},
        "co2_per_unit_delivered": (co2 / delivered if delivered else None, "kg per {quantity}"),
        "live_birds": (activity.get("slaughtered", 0.0), "{quantity}"),
        "lost_to_disruption": (activity.get("disrupted", 0.0), "{quantity}"),
        "backup_deliveries": (activity.get("backup", 0.0), "{quantity}"),
        "expired": (activity.get("expired", 0.0), "{quantity}"),
        **{f"{role}s_open": (opened.get(role, 0), "sites") for role in FACILITY_ROLES},
        **{f"fill_rate: {region}": (rate, "share") for region, rate in by_region.items()},
    }


def cost_drivers(study: Study, plan: Plan) -> Drivers:
    flows = plan["flows"]
    made = select_activity(plan, "made")
    expired = select_activity(plan, "expired")
    birds = flows.assign(site=flows["origin"])[flows["product"] == LIVE_BIRDS]
    died = select_activity(plan, "died")
    worked = select_activity(plan, "made", "slaughtered")

    def at_own_rate(words: str, rows: pd.DataFrame, of_site: str, of_product: str) -> Driver:
        """Birds and raw meat have their site's rate, and products their own."""
        rate = look_up_rates(study, rows, "sites", of_site).where(
            rows["product"].isin([LIVE_BIRDS, RAW_MEAT]), look_up_rates(study, rows, "products", of_product)
        )
        return Driver(words, rows, rows["quantity"] * rate)

    meat = made["quantity"] * look_up_rates(study, made, "products", "meat_share")
    return Drivers(
        {
            "fixed": drivers.sites_built(plan),
            "birds": price_rows("quantity that farms send", study, birds, "sites", "bird_price"),
            "quality": Driver("quantity died", died, died["quantity"]),
            "transport": drivers.lanes(flows),
            "production": at_own_rate(
                "quantity made or slaughtered", worked, "slaughter_cost", "production_cost"
            ),
            "expiry": at_own_rate("quantity expired", expired, "expiry_cost", "expiry_cost"),
            "shortage": drivers.price_shortage(study, plan, "products"),
        },
        made.assign(into=made["product"], product=RAW_MEAT, quantity=meat),
    )


COST_GROUPS: dict[results.CostGroup, tuple[str, ...]] = {
    "revenue": ("export_income", "domestic_income"),
    "fixed": ("fixed",),
    "supply": ("birds",),
    "production": ("production",),
    "transport": ("transport",),
    "waste": ("expiry", "quality"),
    "shortage": ("shortage",),
}


def site_loads(study: Study, plan: Plan) -> pd.DataFrame:
    design = plan["design"]
    farms = design["role"] == FARM
    placed = build_load_table(study, design[farms], select_activity(plan, "placed"), "placed")
    return pd.concat(
        [placed, build_load_table(study, design[~farms], place_at_origin(plan))], ignore_index=True
    )
