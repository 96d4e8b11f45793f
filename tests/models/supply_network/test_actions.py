"""The list of actions, and that the plan gives out its oldest goods first."""

import random
from dataclasses import replace

import pandas as pd
import pytest

import provender
from provender.core.errors import StudyError
from provender.models.common.previous import Earlier
from provender.models.registry import get_model
from provender.models.solvers.control import Control
from provender.models.supply_network.planning import oldest_first, tie_breaks
from provender.models.supply_network.results.presentation import remove_noise
from provender.tasks.audit import findings
from provender.tasks.runs.differences import compare_orders, differences
from provender.tasks.solve import solve
from tests.models.supply_network.dated import cells, weekly
from tests.models.supply_network.small import STRIKE, shop

MODEL = get_model("supply_network")
DAIRY = {
    "products": "product,unit,description,weight,resource; milk,litre,Raw milk,1,; curd,tub,Curd cheese,2,;"
    "whey,,,1,; hours,,,1,True",
    "sites": "site,role; Farm,farm; Dairy,plant; Shop,shop",
    "supply": "site,product,capacity,unit_cost,multiple,order_cost; Farm,milk,,0.5,40,7; Dairy,hours,9,,,",
    "discounts": "site,product,from_quantity,unit_cost; Farm,milk,100,0.4",
    "recipes": "recipe,product,input,output; set,milk,24,; set,hours,1,; set,curd,,6; set,whey,,10",
    "production": "site,recipe,unit_cost,setup_cost; Dairy,set,3,11",
    "lanes": "origin,destination,product,unit_cost,lead_time; Farm,Dairy,milk,0.1,1; Dairy,Shop,curd,0.25,0",
    "demand": "site,product,period,quantity; Shop,curd,2,30",
}


def test_each_action_has_its_unit_cost_and_dates():
    study = weekly(3, DAIRY, options={"action_days": 8}, units={"quantity": "kg", "currency": "EUR"})
    actions = provender.solve(study)["actions"]
    assert cells(
        actions, "action", "site", "quantity", "unit", "unit_cost", "amount", "date", "due_date", "firm"
    ) == [
        ("buy", "Farm", 120, "litre", 0.4, 48, "01-04", "01-11", True),
        ("ship", "Farm", 120, "litre", 0.1, 12, "01-04", "01-11", True),
        ("make", "Dairy", 5, "batch", 3, 15, "01-11", "01-11", False),
        ("ship", "Dairy", 30, "tub", 0.25, 7.5, "01-11", "01-11", False),
        ("dispose", "Dairy", 50, "kg", 0, 0, "01-11", "01-11", False),
    ]
    assert cells(actions[:1], "description", "order_cost", "currency", "deliver_to", "due_date") == [
        ("Raw milk", 7, "EUR", "Dairy", "01-11")
    ]
    assert cells(actions[2:3], "setup_cost", "output", "output_quantity", "output_unit") == [
        (11, "curd", 30, "tub")
    ]


@pytest.mark.parametrize(
    ("settings", "days", "periods"),
    [({}, 7, 1), ({}, 1e9, 3), ({"period": "month", "period_days": None, "start": "2027-01-25"}, 8, 2)],
)
@pytest.mark.slow
def test_action_days_take_the_periods_that_begin_within_them(settings, days, periods):
    actions = provender.solve(weekly(3, {}, options={"action_days": days}, **settings))["actions"]
    assert actions["period"].max() == periods


def test_action_days_need_the_length_of_a_period():
    with pytest.raises(StudyError, match=r"action_days.*Give period_days"):
        shop(options={"action_days": 14})


@pytest.mark.slow
def test_later_actions_are_those_of_the_likeliest_branch():
    tables = STRIKE | {"scenarios": "scenario,probability; calm,0.4; strike,0.6"}
    actions = provender.solve(weekly(4, tables, options={"action_days": 28}))["actions"]
    assert cells(actions[actions["action"] == "buy"], "period", "firm") == [(1, True), (2, False), (4, False)]


def test_next_weeks_run_gives_the_same_order_the_same_id():
    first = provender.solve(weekly(3, {}, options={"action_days": 21}))["actions"]
    more = {"demand": "site,quantity,price; Shop,12,10"}
    second = provender.solve(weekly(3, more, start="2027-01-11"))["actions"]
    assert first["id"].is_unique and first["id"].str.len().max() <= 35
    assert list(second["id"]) == list(first.loc[first["period"] == 2, "id"])
    assert set(second["quantity"]) == {12}


def test_a_lane_says_once_how_many_whole_vehicles_to_book():
    tables = {
        "products": "product; a; b",
        "supply": "site,unit_cost; Farm,10",
        "lanes": "origin,destination,unit_cost,vehicle_capacity,vehicle_cost; Farm,Shop,0,22,650",
        "demand": "site,product,quantity; Shop,a,14; Shop,b,26",
    }
    plan = provender.solve(weekly(1, tables))
    shipments = plan["actions"].query("action == 'ship'")
    assert cells(shipments, "product", "vehicles", "vehicle_cost") == [("a", 2, 1300), ("b", None, None)]
    assert plan["actions"][["amount", "vehicle_cost"]].sum().sum() == plan.objective


def test_noise_is_removed_and_figures_are_not():
    given = [239.99999999, 0.30000000000000004, -1e-12, 12_345_678.5, 0.000125, 4e12 + 0.0005]
    assert list(map(repr, remove_noise(given).tolist())) == [
        "240.0",
        "0.3",
        "0.0",
        "12345678.5",
        "0.000125",
        "4000000000000.0",
    ]


def stocked(shelf_life, demand="site,quantity,price; Shop,10,10", **more):
    """A depot holds ten of each age from 0 to 2, for nothing."""
    return {
        "products": f"product,shelf_life; milk,{shelf_life}",
        "supply": "",
        "storage": "site,holding_cost; Farm,0",
        "opening_stock": "site,quantity,age; Farm,10,0; Farm,10,1; Farm,10,2",
        "demand": demand,
    } | more


@pytest.mark.parametrize("shelf_life", [3, 4, 50])  # the last cannot bind, so the plan counts no ages
@pytest.mark.parametrize("presolve", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_shipment_takes_the_oldest(shelf_life, presolve):
    tables = stocked(shelf_life, "site,quantity,price; Shop,12,10")
    study = weekly(2, tables, options={"action_days": 14}, solver={"gap": 0, "presolve": presolve})
    shipments = provender.solve(study)["actions"].query("action == 'ship'")
    assert cells(shipments, "period", "age", "quantity") == [(1, 2, 10), (1, 1, 2), (2, 2, 8), (2, 1, 4)]


def test_a_shipment_takes_the_oldest_that_will_do():
    plan = provender.solve(weekly(1, stocked(5, "site,quantity,price,max_age; Shop,10,10,1")))
    assert cells(plan["flows"], "age", "quantity") == [(1, 10)]


@pytest.mark.slow
def test_younger_goods_go_first_where_that_earns_more():
    plan = provender.solve(weekly(1, stocked(5, prices="age,price; 0,10.001")))
    assert cells(plan["flows"], "age", "quantity") == [(0, 10)]


def test_a_previous_plan_that_sent_young_goods_is_not_copied():
    study = weekly(1, stocked(3))
    fussy = weekly(1, stocked(3, "site,quantity,price,max_age; Shop,10,10,0"))
    previous = Earlier("last", fussy, solve(fussy))
    kept = MODEL.like_previous(study, solve(study), previous, Control.start(study.settings.solver))
    assert cells(kept["flows"], "age", "quantity") == [(2, 10)]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))])
def test_no_site_keeps_older_goods_than_it_gives_out_and_the_objective_stays(seed, monkeypatch):
    """Nothing expires within the horizon but at its very end, so any age will do for anyone."""
    draw = random.Random(seed)
    lots = [f"{site},{draw.randint(5, 25)},{age}" for site in ("Farm", "Depot") for age in range(4)]
    tables = STRIKE | {
        "sites": "site,role; Farm,farm; Depot,depot; Shop,shop; Stall,shop",
        "products": "product,shelf_life,disposal_cost; milk,8,9",
        "prices": "site,age,price; Stall,7,0",  # which makes the plan count ages
        "supply": f"site,capacity,minimum,unit_cost; Farm,20,{draw.randint(0, 5)},2",
        "lanes": f"origin,destination,unit_cost,lead_time; Farm,Depot,1,{draw.randint(0, 1)}; Depot,Shop,1,0",
        "storage": f"site,holding_cost; Farm,{draw.choice([0, 0.1])}; Depot,0.1",
        "opening_stock": "site,quantity,age;" + ";".join([*lots, "Stall,1,4"]),
        "demand": f"site,quantity,price; Shop,{draw.randint(15, 40)},10",
    }
    study = shop(4, tables)
    plan = provender.solve(study)
    cell = ["scenario", "period", "site"]
    youngest_sent = plan["flows"].rename(columns={"origin": "site"}).groupby(cell)["age"].min()
    oldest_kept = plan["inventory"].groupby(cell)["age"].max()
    differences = (youngest_sent - oldest_kept).dropna()
    assert len(differences) and (differences >= 0).all()
    monkeypatch.setattr(tie_breaks, "give_out_oldest_first", lambda study, priced, values, control: values)
    assert plan.objective == pytest.approx(solve(study).objective, rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"firm": True}, "only period 1 is firm"),
        ({"id": "same"}, "no id of its own"),
        ({"unit": "kg"}, "another unit"),
        ({"deliver_to": "Shop"}, "a purchase that is sent on"),
        ({"due_date": pd.Timestamp("2027-03-01")}, "due_date"),
        (
            {"due_period": lambda rows: rows["due_period"].mask(rows["action"] == "buy", 1)},
            "when a purchase is delivered",
        ),
        ({"sell_by": pd.Timestamp("2027-03-01")}, "sell_by"),
        ({"order_cost": 0.0}, "the order_cost to buy"),
    ],
)
@pytest.mark.slow
def test_the_audit_sees_a_changed_action(changes, words, dairy):
    study, plan = dairy
    changed = replace(plan, tables={**plan.tables, "actions": plan["actions"].assign(**changes)})
    assert any(words in finding for finding in findings(study, changed))


@pytest.fixture(scope="module")
def dairy():
    study = weekly(3, DAIRY, options={"action_days": 14})
    return study, provender.solve(study)


@pytest.mark.slow
def test_a_change_in_a_lines_own_terms_is_listed():
    def order(lines):
        header = "order,site,date,quantity,price,backlog_cost;"
        return weekly(2, {"demand": header + lines})

    before = order(
        "A,Shop,2027-01-05,5,9,; B,Shop,2027-01-05,1,4,; B,Shop,2027-01-12,1,6,; ,Shop,2027-01-06,2,7,"
    )
    after = order(
        "A,Shop,2027-01-06,5,8,1; B,Shop,2027-01-05,1,4,; B,Shop,2027-01-12,1,5,; ,Shop,2027-01-06,2,3,"
    )
    plans = [provender.solve(study) for study in (before, after)]
    changes = differences(after, plans[1], Earlier("last", before, plans[0]), (before, after), {})
    terms = changes.query("kind == 'order' and column_name != 'due'")
    assert set(cells(terms, "item", "date", "column_name", "before", "after")) == {
        ("A / Shop", "01-06", "price", 9, 8),
        ("A / Shop", "01-06", "backlog_cost", None, 1),
        ("B / Shop", "01-12", "price", 6, 5),
        ("Shop", "01-06", "price", 7, 3),
    }
    assert compare_orders(before, before).empty


@pytest.mark.slow
def test_the_periods_of_the_actions_are_put_in_order_whatever_the_effort(monkeypatch):
    monkeypatch.setattr(oldest_first, "MIN_EFFORT", 0)
    study = weekly(3, stocked(5, "site,quantity,price; Shop,8,10"), options={"action_days": 14})
    shipments = provender.solve(study)["actions"].query("action == 'ship'")
    assert cells(shipments, "period", "age", "quantity") == [(1, 2, 8), (2, 3, 2), (2, 2, 6)]


def test_the_cost_of_a_gram_keeps_its_digits():
    tables = {"supply": "site,unit_cost; Farm,3.33333e-7", "demand": "site,quantity; Shop,3e9"}
    actions = provender.solve(weekly(1, tables))["actions"]
    assert actions["unit_cost"][0] == pytest.approx(3.33333e-7, rel=1e-9)
