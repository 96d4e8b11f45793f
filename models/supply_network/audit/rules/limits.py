"""The business rules of the limits table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from provender.core.declarations import SOURCE_ROW
from provender.models.common.auditing import check_rows_equal
from provender.models.supply_network.audit.inputs import Array, Rows, read_floats
from provender.models.supply_network.audit.keys import (
    TIME,
)
from provender.models.supply_network.audit.ledger import (
    EXACTLY,
    Ledger,
    find_violations,
)

Limit = dict[Any, Any]  # a row of the table
Amounts = tuple[Rows, Array]  # rows of the plan, and what each adds to a measure

DESIGN_MEASURES = ("open", "fixed_cost")
FILTERS = ("site", "destination", "mode", "product")
USE_KEY = ["limit_row", "measure", "scenario", "period", "minimum", "maximum"]


def check_limits(ledger: Ledger) -> Iterator[str]:
    """minimum <= measure <= maximum in every scenario, or each unit beyond pays the penalty."""
    uses = []
    for limit in ledger.study["limits"].to_dict("records"):
        use = _measure(ledger, limit).assign(
            measure=limit["measure"],
            limit_row=limit[SOURCE_ROW],
            minimum=limit["minimum"],
            maximum=limit["maximum"],
        )
        value = use["value"].to_numpy()
        allowed = np.fmin(np.fmax(value, limit["minimum"]), limit["maximum"])
        scale = use.pop("scale").to_numpy()
        if pd.isna(limit["penalty"]) and ledger.floors_are_hard:
            for at in np.flatnonzero(find_violations(value * scale, EXACTLY, allowed * scale)):
                place = ", ".join(f"{name} {cell}" for name, cell in use[TIME].iloc[at].dropna().items())
                yield f"a limit on {limit['measure']} ({place}) is {allowed[at]:,.4f}, not {value[at]:,.4f}"
        use["beyond"] = np.abs(value - allowed) * scale
        use["cost"] = use["beyond"] * np.nan_to_num(limit["penalty"])
        if limit["measure"] in DESIGN_MEASURES:
            ledger.charge_once("design_penalty", use["cost"])
        else:
            ledger.charge(
                "limit_penalty", ledger.encode_columns(use[["scenario"]], ["scenario"]), use["cost"]
            )
        uses.append(use)
    yield from _compare_limit_use(ledger.plan["limit_use"], uses)


def _compare_limit_use(stated: Rows, uses: list[Rows]) -> Iterator[str]:
    if len(stated) != sum(map(len, uses)):
        yield "limit_use does not have one row for each limit, scenario and period"
    elif uses:
        wanted = pd.concat(uses, ignore_index=True)[stated.columns].astype(stated.dtypes.to_dict())
        wanted = wanted.sort_values([*USE_KEY, "value"], ignore_index=True)
        stated = stated.sort_values([*USE_KEY, "value"], ignore_index=True)
        if not stated[USE_KEY].equals(wanted[USE_KEY]):
            yield "limit_use does not list the study's limits"
        for column in ("value", "beyond", "cost"):
            yield from check_rows_equal(f"a limit's {column}", stated[column].fillna(0), wanted[column])


def _measure(ledger: Ledger, limit: Limit) -> Rows:
    """What the plan comes to: once for the design, or else by scenario and, if so asked, by period.

    A miss times `scale` is what the penalty is paid on. For a share, that is the quantity that it is of.
    """
    if limit["measure"] in DESIGN_MEASURES:
        value = _measure_design(ledger, limit)
        return pd.DataFrame({"scenario": [None], "period": None, "value": value, "scale": 1.0})
    if limit["measure"] != "fill":
        return _sum_amounts(ledger, limit, _list_amounts(ledger, limit)).assign(scale=1.0)
    demand = ledger.demand
    has_unit = ledger.products["unit"].notna().to_numpy()
    weight = np.where(has_unit, ledger.weight, 1)[demand["product"]] * ~demand["is_optional"].to_numpy()
    due = _sum_amounts(ledger, limit, [(demand, weight * demand["quantity"].to_numpy())])["value"]
    sold = _sum_amounts(ledger, limit, [(demand, weight * ledger.sold)])
    return sold.assign(value=(sold["value"] / due).where(due > 0, 1.0), scale=due)


def _sum_amounts(ledger: Ledger, limit: Limit, parts: list[Amounts]) -> Rows:
    """The `value` of what fits the limit's filters, by scenario and, if so asked, by period."""
    values = np.zeros((len(ledger.scenarios), ledger.last_period + 1))
    for rows, amounts in parts:
        cells = (rows["scenario"].to_numpy(int), rows["period"].to_numpy(int))
        np.add.at(values, cells, amounts * _match_filters(ledger, rows, limit))
    scenarios = ledger.names["scenario"]
    periods = ledger.find_members("period", limit["period"])
    values = values[:, periods]
    if limit["over"] != "period":
        return pd.DataFrame({"scenario": scenarios, "period": None, "value": values.sum(axis=1)})
    return pd.DataFrame(
        {
            "scenario": scenarios.repeat(len(periods)),
            "period": np.tile(periods, len(scenarios)),
            "value": values.ravel(),
        }
    )


def _measure_design(ledger: Ledger, limit: Limit) -> float:
    design = ledger["design"]
    is_counted = ledger.has_sizes[design["site"]] & design["site"].isin(
        ledger.find_members("site", limit["site"])
    )
    return float(is_counted.sum() if limit["measure"] == "open" else design["fixed_cost"][is_counted].sum())


def _list_amounts(ledger: Ledger, limit: Limit) -> list[Amounts]:
    if limit["measure"] == "spend":
        return _list_spending(ledger)
    column = "co2_kg" if limit["measure"] == "co2" else "quantity"
    return [(rows, read_floats(rows[column], 0)) for rows in _list_measured_rows(ledger, limit)]


def _list_spending(ledger: Ledger) -> list[Amounts]:
    """What is paid to buy, make and ship. Other checks hold these stated costs against the study."""
    supplied = ledger.select_operations("supplied")
    runs = ledger["production"]
    flows = ledger.flows
    handling = flows["weight"].to_numpy() * ledger.read_sites("handling_cost", 0)[flows["site"]]
    return [
        (supplied, read_floats(supplied["cost"], 0) + read_floats(supplied["order_cost"], 0)),
        (runs, read_floats(runs["cost"], 0) + read_floats(runs["setup_cost"], 0)),
        (flows, read_floats(flows["cost"], 0) + handling),
    ]


def _list_measured_rows(ledger: Ledger, limit: Limit) -> list[Rows]:
    """A lane filter leaves out the CO2 of supply and production; a product filter, that of production."""
    supplied = ledger.select_operations("supplied")
    if limit["measure"] == "supplied":
        return [supplied]
    if limit["measure"] == "shipped" or pd.notna(limit["destination"]) or pd.notna(limit["mode"]):
        return [ledger.flows]
    if pd.notna(limit["product"]):
        return [ledger.flows, supplied]
    return [ledger.flows, supplied, ledger["production"]]


def _match_filters(ledger: Ledger, rows: Rows, limit: Limit) -> Array:
    fits = np.ones(len(rows), dtype=bool)
    for column in ("site",) if limit["measure"] == "spend" else FILTERS:
        leaves_out_resources = column == "product" and limit["measure"] != "co2"
        if column in rows and (pd.notna(limit[column]) or leaves_out_resources):
            fits &= rows[column].isin(ledger.find_members(column, limit[column])).to_numpy()
    return fits


RULES = (check_limits,)
