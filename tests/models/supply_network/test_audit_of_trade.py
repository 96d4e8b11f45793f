"""The audit sees each term of trade that a plan does not keep."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import provender
from provender.models.registry import get_model
from provender.models.supply_network.results import marginal
from tests.models.supply_network.drawn import as_written, prepare
from tests.models.supply_network.small import BAKERY, NO_STORE, SHOP, STRIKE, rows
from tests.tampering import unnoticed

MODEL = get_model("supply_network")
WEEKS = {"start": "2027-01-04", "period_days": 7, "solver": {"gap": 0, "workers": 1}}

MILK = {"products": "product,shelf_life; milk,3"}
OLD_MILK = MILK | {"opening_stock": "site,quantity,age; Shop,10,1"}
SCARCE = {"supply": "site,capacity,unit_cost; Farm,6,2"}
FROM_WEEK_3 = {"supply": "site,period,unit_cost; Farm,3,2"}
BAKING = BAKERY | {"production": "site,recipe,unit_cost; Farm,bake,2"}
# Whey must be taken, and a set-up is the cheapest way to be rid of it.
WHEY = NO_STORE | {
    "products": "product,shelf_life,disposal_cost; bread,,; whey,1,9",
    "supply": "site,product,minimum,capacity; Farm,whey,4,4",
    "recipes": "recipe,product,output,setup; bake,bread,1,; bake,whey,,4",
    "production": "site,recipe,unit_cost,setup_cost; Farm,bake,50,1",
    "demand": "site,product,quantity,price; Shop,bread,10,10",
}
FLOCKS = BAKERY | {"production": "site,recipe,capacity,unit_cost,lead_time,final_value; Farm,bake,9,2,1,5"}
CASES_OR_LOOSE = {
    "products": "product,unit,weight; ham,case,5; salt,,5",
    "supply": "site,product,unit_cost; Farm,salt,2",
    "limits": "measure,minimum,penalty; fill,0.5,1",
}


def write_orders(terms, first, second):
    """Two lines of 5 in the first week, on these terms, and no forecast."""
    return {
        "demand": f"site,order,date,quantity,{terms};"
        f"Shop,A,2027-01-05,5,{first}; Shop,B,2027-01-06,5,{second}"
    }


def write_demand(terms, figures):
    return {"demand": f"site,quantity,price,{terms}; Shop,10,10,{figures}"}


def write_supply(terms, figures):
    return {"supply": f"site,capacity,unit_cost,{terms}; Farm,20,2,{figures}"}


def write_production(terms, figures):
    return {"production": f"site,recipe,unit_cost,{terms}; Farm,bake,{figures}"}


# The tables that the plan is made for, those that differ in the study that it is audited against, a finding.
BROKEN = {
    "a unit's weight in a fill limit": (
        CASES_OR_LOOSE | {"products": "product,weight; ham,5; salt,5"},
        CASES_OR_LOOSE,
        "a limit's value",
    ),
    "a line's price": (
        write_orders("price", 9, 20),
        write_orders("price", 20, 9) | SCARCE,
        "^revenue .*line",
    ),
    "a line's min_fill": (
        SCARCE | write_orders("price,min_fill", "9,", "20,"),
        write_orders("price,min_fill", "9,1", "20,"),
        "^sales .*line 1.* at least 5",
    ),
    "a line's max_age": (
        OLD_MILK | write_orders("price,max_age", "9,", "20,"),
        write_orders("price,max_age", "9,", "20,0"),
        "above max_age .*line 2",
    ),
    "a line's lost_sale_cost": (
        SCARCE | write_orders("lost_sale_cost", 9, 20),
        write_orders("lost_sale_cost", 10, 20),
        r"cost line \(lost_sales",
    ),
    "a sale to a line that is not there": (
        write_orders("price", 9, 20),
        write_orders("price", 9, 9),
        "no demand for this sale",
    ),
    "an overdue line uses up no forecast": (
        {"demand": "site,date,quantity,price; Shop,,10,10; Shop,2027-01-04,4,"},
        {"demand": "site,date,quantity,price; Shop,,10,10; Shop,2027-01-03,4,"},
        "^demand .* exactly 14",
    ),
    "no late sale without a backlog_cost": (
        FROM_WEEK_3 | write_demand("backlog_cost", 0),
        write_demand("backlog_cost", ""),
        "a sale's delay .* at most 0",
    ),
    "max_late": (
        FROM_WEEK_3 | write_demand("backlog_cost", 1),
        write_demand("backlog_cost,max_late", "1,1"),
        "a sale's delay .*due_period 1.* at most 1",
    ),
    "backlog_cost": (
        FROM_WEEK_3 | write_demand("backlog_cost", 1),
        write_demand("backlog_cost", 2),
        r"cost line \(backlog",
    ),
    "when a lost sale is paid for": (
        SCARCE | write_demand("lost_sale_cost,backlog_cost,max_late", "1,1,0"),
        write_demand("lost_sale_cost,backlog_cost,max_late", "1,1,1"),
        "a term of lost_sales",
    ),
    "min_lot": ({}, write_supply("min_lot", 11), "the least purchase"),
    "a purchase's multiple": ({}, write_supply("multiple", 4), "a purchase, in whole multiples"),
    "order_cost": ({}, write_supply("order_cost", 1), "an order's cost"),
    "a multiple of runs": (BAKING, write_production("multiple", "2,4"), "runs, in whole multiples"),
    "a lane's multiple": (
        {},
        {"lanes": "origin,destination,unit_cost,multiple; Farm,Shop,1,4"},
        "a shipment, in whole multiples",
    ),
    "a discount that is not reached": (
        {"discounts": "from_quantity,unit_cost; 10,1"},
        {"discounts": "from_quantity,unit_cost; 10.1,1"},
        "the cost of supply .* exactly 20",
    ),
    "a discount that is not taken": (
        {"discounts": "from_quantity,unit_cost; 5,1.5"},
        {"discounts": "from_quantity,unit_cost; 5,1.5; 10,1"},
        "the cost of supply .* exactly 10",
    ),
    "a discount that a more specific row overrules": (
        {"discounts": "site,from_quantity,unit_cost; farm,10,1"},
        {"discounts": "site,from_quantity,unit_cost; farm,10,1; Farm,10,1.5"},
        "the cost of supply .* exactly 15",
    ),
    "a changeover": (BAKING, {"recipes": "recipe,output,setup; bake,1,2"}, "inputs used .* exactly 2"),
    "a set-up alone, with a min_lot": (
        WHEY,
        write_production("setup_cost,min_lot", "50,1,2"),
        "the least lot",
    ),
    "a set-up alone, with no capacity": (
        WHEY,
        write_production("setup_cost,capacity", "50,1,0"),
        "sets up where no run could start",
    ),
    "a set-up alone, too late for a run": (
        WHEY,
        write_production("setup_cost,lead_time", "50,1,1"),
        "runs end after the horizon .*period 3",
    ),
    "min_age in a sale": (
        OLD_MILK,
        {"products": "product,shelf_life,min_age; milk,3,2"},
        "sold under min_age",
    ),
    "min_age in a recipe": (
        WHEY,
        {"products": "product,shelf_life,disposal_cost,min_age; bread,,,; whey,2,9,1"},
        "used under min_age",
    ),
    "min_life": (OLD_MILK | write_demand("min_life", 7), write_demand("min_life", 8), "above max_age"),
    "a run beyond the horizon": (
        FLOCKS,
        write_production("capacity,lead_time", "2,9,1"),
        "runs end after the horizon",
    ),
    "its final_value": (
        FLOCKS,
        write_production("capacity,lead_time,final_value", "2,9,1,4"),
        r"cost line \(final_value.* exactly -36",
    ),
    "storage by period": (
        {"supply": "site,period,unit_cost; Farm,1,2"},
        {"storage": "site,period,holding_cost; Shop,1,0.5"},
        "closing stock .*period 2.* at most 0",
    ),
    "a floor by period": (
        {},
        {"storage": "site,period,holding_cost,minimum; Shop,,0.5,; Shop,2,0.5,3"},
        "closing stock .*period 2.* at least 3",
    ),
    "optional demand": ({}, write_demand("optional", True), "^optional demand"),
    "a fill limit": (
        SCARCE | {"limits": "measure,minimum; fill,0.6"},
        {"limits": "measure,minimum; fill,0.61"},
        "a limit on fill",
    ),
    "a fill limit's penalty": (
        SCARCE | {"limits": "measure,minimum,penalty; fill,0.7,1"},
        {"limits": "measure,minimum,penalty; fill,0.8,1"},
        "a limit's beyond .* exactly 6",
    ),
    "a spend limit": (
        write_supply("order_cost", 1) | {"limits": "measure,over,maximum; spend,period,31"},
        {"limits": "measure,over,maximum; spend,period,30.5"},
        "a limit on spend",
    ),
}
EVERY_TERM = STRIKE | {
    "products": "product,unit,weight,shelf_life,min_age,disposal_cost; milk,,,1,,1; cheese,wheel,4,4,1,1",
    "supply": "site,product,capacity,unit_cost,min_lot,multiple,order_cost; Farm,milk,40,2,10,5,3",
    "discounts": "from_quantity,unit_cost; 20,1.5",
    "recipes": "recipe,product,input,output,setup; press,milk,2,,3; press,cheese,,1,",
    "production": "site,recipe,unit_cost,lead_time,multiple,final_value; Farm,press,1,1,2,9",
    "lanes": "origin,destination,product,unit_cost,lead_time,multiple; Farm,Shop,cheese,1,1,3",
    "opening_stock": "site,product,quantity,age; Shop,cheese,7,1",
    "demand": "site,product,date,quantity,price,lost_sale_cost,backlog_cost,optional;"
    "Shop,cheese,,10,30,2,1,; Shop,cheese,2027-01-05,4,50,,,; Shop,cheese,2027-01-06,2,60,,,True",
    "limits": "measure,minimum,maximum,penalty; fill,0.95,,0.1; spend,,100,0.1",
}


@pytest.fixture(autouse=True)
def _none_confirmed(monkeypatch):
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 0)


def make_weekly_study(tables, **options):
    tables = {name: rows(text) for name, text in (SHOP | tables).items() if text}
    return prepare(as_written(tables, periods=3, options=options, **WEEKS))


def assert_found(words, study, plan):
    findings = list(MODEL.audit(study, plan))
    assert any(re.search(words, finding) for finding in findings), findings


def with_table(plan, **tables):
    return replace(plan, tables={**plan.tables, **tables})


@pytest.mark.parametrize("rule", BROKEN)
@pytest.mark.slow
def test_a_term_that_the_plan_did_not_keep_is_seen(rule):
    tables, changes, words = BROKEN[rule]
    plan = provender.solve(make_weekly_study(tables))  # which audits it
    assert_found(words, make_weekly_study(tables | changes), plan)


@pytest.mark.slow
def test_no_figure_of_trade_can_be_changed_unseen():
    study = make_weekly_study(EVERY_TERM, fairness=0.1)
    plan = provender.solve(study)
    assert {"order", "backlog", "unfairness", "final_value"} <= set(
        plan["costs"].query("amount != 0")["category"]
    )
    copied_from_study = ("orders", "periods", "products")
    own = {name: table for name, table in plan.tables.items() if name not in copied_from_study}
    assert unnoticed(study, replace(plan, tables=own)) == {
        "marginal_values.value",
        "marginal_values.confirmed",
    }


def test_fair_shares_are_charged_by_the_tenth():
    # Four tenths are short in each of three weeks.
    tables = SCARCE | write_demand("lost_sale_cost", 5)
    plan = provender.solve(make_weekly_study(tables))
    unfairness = 3 * 5 * 0.5 * (0 + 1 + 2 + 3)
    assert_found(
        rf"cost line \(unfairness.* exactly {unfairness}", make_weekly_study(tables, fairness=0.5), plan
    )


def test_a_sale_before_its_demand_is_due_is_seen():
    study = make_weekly_study(write_demand("backlog_cost", 0))
    plan = provender.solve(study)
    sales = plan["sales"].assign(due_period=4 - plan["sales"]["due_period"])
    assert_found("sold before they are due", study, with_table(plan, sales=sales))


def test_a_forecast_that_orders_cover_is_no_news():
    def write_forecast(quantity):
        return STRIKE | {
            "demand": "site,date,quantity,price; Shop,,10,10; Shop,2027-01-12,12,",
            "scenario_demand": f"scenario,site,period,quantity; strike,Shop,2,{quantity}",
        }

    # Told in week 2, the plan stocks up for the strike alone.
    plan = provender.solve(make_weekly_study(write_forecast(13)))
    assert_found("stock, against a scenario with the same past", make_weekly_study(write_forecast(11)), plan)


def test_foresight_in_which_line_is_served_is_seen():
    study = make_weekly_study(STRIKE | SCARCE | write_orders("price", 9, 20))
    plan = provender.solve(study)
    sales = plan["sales"]
    swapped = sales.assign(line=sales["line"].where(sales["scenario"] == "calm", 3 - sales["line"]))
    assert_found(
        "^sales, against a scenario with the same past .*line 1", study, with_table(plan, sales=swapped)
    )


def test_foresight_in_a_set_up_alone_is_seen():
    study = make_weekly_study(STRIKE | WHEY)
    plan = provender.solve(study)
    in_calm_alone = plan["production"].query("scenario == 'calm'")
    assert_found("^set-ups alone, against a scenario", study, with_table(plan, production=in_calm_alone))


def test_a_marginal_value_is_for_its_own_line():
    study = make_weekly_study(
        {"demand": "site,date,quantity,price; Shop,2027-01-05,4,9; Shop,2027-01-06,5,20"}
    )
    plan = provender.solve(study)
    values = plan["marginal_values"]
    swapped = values.assign(line=3 - values["line"])
    assert_found("the amount of demand .*line 1", study, with_table(plan, marginal_values=swapped))


def test_a_plan_that_an_older_release_stored_passes():
    study = make_weekly_study({"demand": "site,date,quantity,price; Shop,,10,10; Shop,2027-01-12,12,"})
    plan = provender.solve(study)
    lines = study.records["orders"].assign(line=pd.NA, has_undated_row=pd.NA)
    older = with_table(
        plan,
        sales=plan["sales"].assign(due_period=pd.NA),
        service=plan["service"].assign(late=None, optional_demand=None, optional_delivered=None),
        operations=plan["operations"].assign(order_cost=None),
    )
    assert not list(MODEL.audit(replace(study, records={"orders": lines}), older))
