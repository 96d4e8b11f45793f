"""A schedule as result tables. Every cost line is worked out from quantities."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from provender.core import results
from provender.core.plan import Plan
from provender.core.study import Study
from provender.models.common import drivers, tabulating
from provender.models.common.drivers import Driver, Drivers, look_up_rates, price_rows, select_activity
from provender.models.common.inputs import read_demand
from provender.models.common.weighting import compute_expected, compute_expected_by, compute_expected_ratio
from provender.models.multilevel_processing.declarations import FLOWS, POLICIES, SERVICE
from provender.models.multilevel_processing.network import Array, Network
from provender.models.multilevel_processing.search.schedule import PlanSchedule
from provender.models.solvers.program import ZERO


def plan_of(
    study: Study, network: Network, schedule: PlanSchedule, least_cost: float | None, method: str, gap: float
) -> Plan:
    stores = network.stores
    design = tabulating.design_table(
        study,
        (
            {"site": stores[at].depot, "product": stores[at].product.name, **vars(stores[at].sizes[size])}
            for at, size in sorted(schedule.design.items())
        ),
    )
    flows = FLOWS.frame(pd.concat([_orders(study, network, schedule), _sales(network, schedule)]))
    costs = _costs(study, network, schedule, flows, design["fixed_cost"].sum())
    tables = {
        "design": design,
        "assignments": results.ASSIGNMENTS.frame(),
        "scenarios": tabulating.scenario_table(study, costs, "max"),
        "flows": flows,
        "inventory": results.INVENTORY.frame(_rows(network, schedule.stock, "age").drop(columns="store")),
        "operations": _operations(network, schedule),
        "service": _service(study, network, schedule),
        "costs": costs,
        "policies": _policies(network, schedule),
    }
    tables["kpis"] = _kpis(study, tables)
    plan = Plan(method, "feasible", "max", 0.0 - compute_expected(study, costs, "amount"), None, tables)
    return plan.proven(None if least_cost is None else 0.0 - least_cost, gap)


def _rows(network: Network, amounts: Array, *further: str) -> pd.DataFrame:
    """The amounts that are not zero, from an array by scenario, store, period and further axes."""
    scenario, store, period, *rest = places = np.nonzero(amounts > ZERO)
    return pd.DataFrame(
        {
            "scenario": _named(network.scenarios, scenario),
            "period": period + 1,
            "store": store,
            "site": _named([each.depot for each in network.stores], store),
            "product": _named([each.product.name for each in network.stores], store),
            **dict(zip(further, rest, strict=True)),
            "quantity": amounts[places],
        }
    )


def _named(names: Sequence[str], numbers: Any) -> Any:
    return pd.array(names, dtype="str")[np.asarray(numbers)]


def _by_age(network: Network, schedule: PlanSchedule, figure: str) -> Array:
    """A product's figure by store and age, in a shape that multiplies stock."""
    figures = np.zeros((len(network.stores), 1, schedule.stock.shape[-1]))
    for at, store in enumerate(network.stores):
        figures[at, 0, : len(store.product.prices)] = getattr(store.product, figure)
    return figures


def _orders(study: Study, network: Network, schedule: PlanSchedule) -> pd.DataFrame:
    rows = _rows(network, schedule.order, "plant").rename(columns={"site": "destination"})
    rows["origin"] = _named(network.plants, rows.pop("plant"))
    at_plant = partial(look_up_rates, study, rows.assign(site=rows["origin"]))
    lead_time = at_plant("supply", "lead_time") + at_plant("outages", "extra_lead_time")
    cost = rows["quantity"] * at_plant("lanes", "unit_cost")
    return rows.assign(cost=cost, arrival_period=rows["period"] + lead_time).drop(columns="store")


def _sales(network: Network, schedule: PlanSchedule) -> pd.DataFrame:
    """Which customer gets which age changes no cost, so the ages are dealt out in the customers' order."""
    ages = schedule.sold[..., :, None]
    customers = schedule.sent[..., None, :]
    age_ends = ages.cumsum(axis=-2)
    customer_ends = customers.cumsum(axis=-1)
    overlap = np.minimum(age_ends, customer_ends) - np.maximum(age_ends - ages, customer_ends - customers)
    rows = _rows(network, overlap * (ages > 0) * (customers > 0), "age", "customer")
    cost = rows["quantity"] * network.delivery_cost[rows.pop("store"), rows["customer"]]
    rows["destination"] = _named(network.customers, rows.pop("customer"))
    return rows.rename(columns={"site": "origin"}).assign(cost=cost)


def _operations(network: Network, schedule: PlanSchedule) -> pd.DataFrame:
    losses = _by_age(network, schedule, "losses")
    parts = {
        "ordered": _rows(network, schedule.order.sum(axis=-1)),
        "outsourced": _rows(network, schedule.outsourced),
        "decayed": _rows(network, schedule.stock * losses * (losses < 1), "age"),
        "expired": _rows(network, schedule.stock * (losses == 1), "age"),
        "discarded": _rows(network, schedule.discarded, "age"),
    }
    rows = pd.concat([part.assign(activity=name) for name, part in parts.items()], ignore_index=True)
    return results.OPERATIONS.frame(rows.drop(columns="store"))


def _service(study: Study, network: Network, schedule: PlanSchedule) -> pd.DataFrame:
    """A closed customer gets nothing, so all its demand is short."""
    customers = study.sites("customer")
    demand = read_demand(study, customers)
    served = np.isin(customers, network.customers)
    delivered, backlog = np.zeros((2, *demand.shape))
    backlog[:, served] = schedule.waiting
    delivered[:, served] = schedule.sent.sum(axis=1).transpose(0, 2, 1)
    delivered = np.clip(delivered + np.diff(backlog, prepend=0.0), 0, demand)
    columns = {"demand": demand, "delivered": delivered, "shortage": demand - delivered, "backlog": backlog}
    index = pd.MultiIndex.from_product(
        [network.scenarios, customers, study.periods], names=["scenario", "site", "period"]
    )
    return SERVICE.frame(
        pd.DataFrame({name: each.ravel() for name, each in columns.items()}, index).reset_index()
    )


def _policies(network: Network, schedule: PlanSchedule) -> pd.DataFrame:
    return POLICIES.frame(
        {
            "scenario": scenario,
            "site": network.stores[store].depot,
            "product": network.stores[store].product.name,
            "reorder_point": schedule.floor[at, store] - 1,
            "order_up_to": schedule.order_up_to[at, store],
        }
        for at, scenario in enumerate(network.scenarios)
        for store in sorted(schedule.design)
        if network.options.policy != "free"
    )


def _costs(
    study: Study, network: Network, schedule: PlanSchedule, flows: pd.DataFrame, fixed: float
) -> pd.DataFrame:
    def total(amounts: Array, rate: str | None = None) -> Array:
        by_store = amounts.sum(axis=tuple(range(2, amounts.ndim)))
        return np.asarray(
            by_store @ [getattr(each.product, rate) if rate else 1.0 for each in network.stores]
        )

    def transport(rows: pd.DataFrame) -> Array:
        return np.asarray(rows.groupby("scenario")["cost"].sum().reindex(network.scenarios, fill_value=0.0))

    landed = np.where(np.isfinite(network.landed_cost), network.landed_cost, 0.0).transpose(0, 2, 1)
    lost = schedule.stock * _by_age(network, schedule, "losses") + schedule.discarded
    lines = {
        "revenue": -total(schedule.sold * _by_age(network, schedule, "prices")),
        "purchase": total(schedule.order * landed) - transport(flows[flows["age"].isna()]),
        "ordering": total(1.0 * (schedule.order.max(axis=-1, initial=0) > ZERO), "order_cost"),
        "outsourcing": total(schedule.outsourced, "outsourcing_cost"),
        "transport": transport(flows),
        "holding": total(schedule.stock, "holding_cost"),
        "spoilage": total(lost, "spoilage_cost"),
    }
    if network.options.backlog_cost is not None:
        lines["backlog"] = network.options.backlog_cost * schedule.waiting.sum(axis=(1, 2))
    return tabulating.cost_table(study, {"depots": fixed}, pd.DataFrame(lines))


def _kpis(study: Study, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    sales = tables["flows"].dropna(subset="age")
    done = compute_expected_by(study, tables["operations"], "activity")
    waste, bought = (
        done.reindex(names).sum()
        for names in (["decayed", "expired", "discarded"], ["ordered", "outsourced"])
    )
    sold = compute_expected(study, sales)
    each = sales["quantity"]
    shares = {
        f"sales_share_{name}": (
            compute_expected_ratio(study, sales, each * (sales["product"] == name), each),
            "share",
        )
        for name in study["products"]["product"]
    }
    return tabulating.kpi_table(
        study,
        {
            "expected_profit": (compute_expected(study, tables["scenarios"], "objective"), "{currency}"),
            "fill_rate": (tabulating.fill_rate(study, tables["service"]), "share"),
            **shares,
            "waste": (waste, "{quantity}"),
            "waste_rate": (waste / bought if bought else None, "share"),
            "outsourced": (done.get("outsourced", 0.0), "{quantity}"),
            "mean_age_sold": (
                compute_expected(study, sales, each * sales["age"]) / sold if sold else None,
                "periods",
            ),
            "depots_open": (tables["design"]["site"].nunique(), "depots"),
        },
    )


def cost_drivers(study: Study, plan: Plan) -> Drivers:
    flows = plan["flows"]
    service = plan["service"]
    ordered = select_activity(plan, "ordered")
    orders = flows.assign(site=flows["origin"])[flows["age"].isna()]
    paid = look_up_rates(study, orders, "products", "purchase_cost") + look_up_rates(
        study, orders, "supply", "unit_cost"
    )
    wasted = select_activity(plan, "decayed", "expired", "discarded")
    outsourced = select_activity(plan, "outsourced")
    return Drivers(
        {
            "depots": drivers.sites_built(plan),
            "purchase": Driver(
                "quantity ordered", drivers.place_at_arrival(orders), orders["quantity"] * paid
            ),
            "ordering": Driver(
                "orders placed", ordered, look_up_rates(study, ordered, "products", "order_cost")
            ),
            "outsourcing": price_rows(
                "quantity outsourced", study, outsourced, "products", "outsourcing_cost"
            ),
            "transport": drivers.lanes(flows),
            "holding": price_rows("stock held", study, plan["inventory"], "products", "holding_cost"),
            "spoilage": price_rows("quantity wasted", study, wasted, "products", "spoilage_cost"),
            "backlog": drivers.at_customers("backlog", service, service["backlog"]),
        }
    )


COST_GROUPS: dict[results.CostGroup, tuple[str, ...]] = {
    "revenue": ("revenue",),
    "fixed": ("depots",),
    "supply": ("purchase", "ordering", "outsourcing"),
    "transport": ("transport",),
    "holding": ("holding",),
    "waste": ("spoilage",),
    "shortage": ("backlog",),
}
