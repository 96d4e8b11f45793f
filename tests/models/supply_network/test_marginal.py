"""Marginal values against solving again with a little more."""

import pandas as pd
import pytest

from provender.tasks.solve import solve
from tests.models.supply_network.small import BAKERY, STRIKE, shop

EARLY = {"supply": "site,period,unit_cost; Farm,1,2"}
# Each has {} for the figure, which is the same in every period and scenario.
CASES = {
    "demand": (10, {"demand": "site,quantity,price,min_fill; Shop,{},2,0.5"}),
    "supply": (
        6,
        {"supply": "site,capacity,unit_cost; Farm,{},2", "outages": "site,period,loss; Farm,2,0.5"},
    ),
    "supply_minimum": (12, {"supply": "site,minimum,unit_cost; Farm,{},2"}),
    "production": (4, BAKERY | {"production": "site,recipe,capacity,setup_cost; Farm,bake,{},3"}),
    "space": (
        8,
        BAKERY | {"sites": "site,space; Farm,{}; Shop,", "production": "site,recipe,space; Farm,bake,2"},
    ),
    "lane": (6, {"lanes": "origin,destination,unit_cost,capacity,fixed_cost; Farm,Shop,1,{},9"}),
    "site_capacity": (6, {"capacities": "site,capacity,fixed_cost; Farm,{},9"}),
    "site_storage": (4, EARLY | {"capacities": "site,storage; Shop,{}"}),
    "storage": (4, STRIKE | {"storage": "site,capacity,holding_cost; Shop,{},0.5"}),
    "reserve": (4, STRIKE | {"storage": "", "reserves": "site,capacity,unit_cost,release_cost; Shop,{},1,2"}),
    "limit_maximum": (12, STRIKE | {"limits": "measure,maximum; supplied,{}"}),
    "limit_minimum": (12, {"limits": "measure,over,minimum; shipped,period,{}"}),
}


@pytest.mark.parametrize("kind", CASES)
def test_one_more_unit_is_worth_what_the_table_says(kind):
    figure, tables = CASES[kind]
    now, more = (
        solve(shop(3, {name: text.format(amount) for name, text in tables.items()}))
        for amount in (figure, figure + 1)
    )
    rows = now["marginal_values"].query("kind == @kind")
    chances = (
        rows["scenario"].map(now["scenarios"].set_index("scenario")["probability"]).astype(float).fillna(1)
    )
    assert more.objective != pytest.approx(now.objective)
    assert rows["value"] @ chances == pytest.approx(more.objective - now.objective)
    assert set(rows["amount"]) == {figure}


SCARCE = {"supply": "site,capacity,unit_cost; Farm,5.5,2", "storage": ""}
# Each has the kind, the figure, a small step, the tables, and any options.
ON_TERMS = {
    "late demand": (
        "demand",
        10,
        1,
        {
            "supply": "site,period,unit_cost; Farm,3,2",
            "demand": "site,quantity,price,backlog_cost; Shop,{},9,1",
        },
    ),
    "demand under a fill": (
        "demand",
        10,
        1,
        {"demand": "site,quantity,price; Shop,{},1", "limits": "measure,minimum; fill,0.5"},
    ),
    "demand that is shared": (
        "demand",
        10,
        0.1,
        SCARCE | {"demand": "site,quantity,lost_sale_cost; Shop,{},9"},
        {"fairness": 0.5},
    ),
    "a fill": (
        "limit_minimum",
        0.5,
        0.1,
        {"demand": "site,quantity,price; Shop,10,1", "limits": "measure,over,minimum; fill,period,{}"},
    ),
    "a budget": ("limit_maximum", 20, 1, {"limits": "measure,maximum; spend,{}"}),
    "supply at a discount": (
        "supply",
        6,
        1,
        {"supply": "site,capacity,unit_cost; Farm,{},2", "discounts": "from_quantity,unit_cost; 4,1"},
    ),
}


@pytest.mark.parametrize("name", ON_TERMS)
def test_so_it_is_on_the_terms_of_trade(name):
    kind, figure, step, tables, *options = ON_TERMS[name]
    now, more = (
        solve(shop(3, {name: text.format(amount) for name, text in tables.items()}, options=dict(*options)))
        for amount in (figure, figure + step)
    )
    rows = now["marginal_values"][now["marginal_values"]["kind"] == kind]
    gain = (more.objective - now.objective) * (1 if now.sense == "max" else -1)
    assert abs(gain) > 0.1
    assert rows["value"].sum() * step == pytest.approx(gain)


def test_a_value_is_for_its_own_scenario():
    tables = STRIKE | {"storage": "", "demand": "site,quantity,price,lost_sale_cost; Shop,10,10,4"}
    rows = solve(shop(3, tables))["marginal_values"].query("kind == 'demand' and period == 3")
    assert dict(zip(rows["scenario"], rows["value"], strict=True)) == pytest.approx({"calm": 7, "strike": -4})


def test_neither_of_two_equal_bottlenecks_is_worth_anything_alone():
    tables = {
        "supply": "site,capacity,unit_cost; Farm,6,2",
        "lanes": "origin,destination,unit_cost,capacity; Farm,Shop,1,6",
    }
    assert set(solve(shop(1, tables))["marginal_values"]["kind"]) == {"demand"}


def test_demand_that_no_plan_could_meet_has_no_value():
    rows = solve(shop(1, {"demand": "site,quantity; Shop,20"}))["marginal_values"].query("kind == 'demand'")
    assert pd.isna(rows["value"].item())
