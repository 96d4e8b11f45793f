"""What becomes of each order line, and why."""

from dataclasses import replace

import pytest

import provender
from provender.models.registry import get_model
from provender.tasks.audit import findings
from tests.models.supply_network.dated import cells, weekly

MODEL = get_model("supply_network")
OUTCOME = ("order", "on_time", "late", "short", "delivered_by")
# Two lines of 10 and a forecast of 30 share one demand.
SHARED = (
    "order,site,date,quantity,price,{term}; ,Shop,,30,10,{value};"
    "B,Shop,2027-01-07,10,,; A,Shop,2027-01-05,10,,"
)


def outcomes(study):
    return sorted(cells(provender.solve(study)["order_service"], *OUTCOME))


def supply(capacity):
    return {"supply": f"site,capacity,unit_cost; Farm,{capacity},2"}


def test_the_earliest_due_is_served_first_and_the_forecast_last():
    tables = supply(15) | {"demand": SHARED.format(term="min_fill", value=0)}
    assert outcomes(weekly(1, tables)) == [("A", 10, 0, 0, "01-10"), ("B", 5, 0, 5, "01-10")]


def test_each_line_gets_its_min_fill_first():
    tables = supply(15) | {"demand": SHARED.format(term="min_fill", value=0.4)}
    assert outcomes(weekly(1, tables)) == [("A", 7, 0, 3, "01-10"), ("B", 4, 0, 6, "01-10")]


def test_with_fairness_all_get_the_same_share():
    tables = supply(15) | {"demand": SHARED.format(term="lost_sale_cost", value=1)}
    study = weekly(1, tables, options={"fairness": 0.1})
    assert outcomes(study) == [("A", 5, 0, 5, "01-10"), ("B", 5, 0, 5, "01-10")]


@pytest.fixture(scope="module")
def backlog():
    lines = "A,Shop,2026-12-30,10,10,1; B,Shop,2027-01-07,10,10,1;"
    lines += "C,Shop,2027-01-08,10,10,1; D,Shop,2027-05-01,9,10,1"
    study = weekly(3, supply(8) | {"demand": "order,site,date,quantity,price,backlog_cost;" + lines})
    return study, provender.solve(study)


def test_late_sales_go_to_the_lines_in_turn(backlog):
    assert sorted(cells(backlog[1]["order_service"], *OUTCOME)) == [
        ("A", 8, 2, 0, "01-17"),
        ("B", 0, 10, 0, "01-24"),
        ("C", 0, 4, 6, "01-24"),
    ]
    (section,) = [each for each in MODEL.sections(*backlog) if each.title.startswith("Orders")]
    assert section.text.startswith(
        "1 order line will be short, by 6 units in all: C. 3 order lines will be late, with 16 units in all:"
    )
    assert "leaves out 1 order line due after the horizon" in section.text


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"delivered": [10, 4, 10], "late": [2, 4, 10], "short": [0, 6, 0]}, "deliveries to a line"),
        ({"on_time": [4, 4, 0], "late": [6, 6, 4]}, "what is on time"),
        ({"last_period": 2}, "sales by a line's last period"),
        ({"last_period": 3}, "sales before a line's last period"),
        ({"short": 0.0}, "delivered + short"),
        ({"overdue": False}, "whether a line is overdue"),
        ({"delivered_by": None}, "the date of a line's last delivery"),
        ({"why": None}, "a reason"),
        ({"quantity": 11.0}, "does not list the order lines"),
    ],
)
@pytest.mark.slow
def test_the_audit_sees_another_split(backlog, changes, words):
    study, plan = backlog
    changed = replace(plan, tables={**plan.tables, "order_service": plan["order_service"].assign(**changes)})
    assert any(words in finding for finding in findings(study, changed))


def order(quantity=10, date="2027-01-05", **terms):
    terms = {"price": 10} | terms
    values = ",".join(map(str, terms.values()))
    return {"demand": f"order,site,date,quantity,{','.join(terms)}; SO1,Shop,{date},{quantity},{values}"}


def stock(*lots):
    return {"supply": "", "opening_stock": "site,quantity,age;" + ";".join(f"Farm,{lot}" for lot in lots)}


DEAR_TO_ORDER = {"supply": "site,unit_cost,multiple,order_cost; Farm,2,5,50"}
SLOW = {"lanes": "origin,destination,unit_cost,lead_time; Farm,Shop,1,2"}
MILK = {"products": "product,shelf_life; milk,4"}
GROWING = {
    "supply": "",
    "products": "product,shelf_life; meat,1",
    "recipes": "recipe,product,output; grow,meat,1",
    "production": "site,recipe,capacity,unit_cost,lead_time; Farm,grow,5,1,2",
    "under_way": "site,recipe,runs,period; Farm,grow,5,1",
}
TWO_FARMS = {
    "sites": "site,role; Farm,farm; Far,farm; Shop,shop",
    "lanes": "origin,destination,unit_cost; farm,Shop,1",
}
BAKING = {
    "products": "product,resource; bread,; hours,True",
    "supply": "site,product,capacity; Farm,hours,2",
    "recipes": "recipe,product,input,output,setup; bake,hours,0.1,,3; bake,bread,,1,",
    "production": "site,recipe,unit_cost; Farm,bake,1",
}
THIRD_WEEK = "2027-01-19"
NO_GAIN = "It does not pay: serving it would cost more than it earns or saves."
REASONS = {
    "supply": (order(30), "The supply at Farm is at its limit."),
    "lead time": (order() | SLOW, "The goods cannot be here before period 3 (from 2027-01-18)."),
    "max_late": (
        order(backlog_cost=1, max_late=1) | SLOW,
        "The goods cannot be here before period 3 (from 2027-01-18), and they may be only 1 period late.",
    ),
    "late, then short": (
        order(30, backlog_cost=1) | SLOW,
        "Late: The goods cannot be here before period 3 (from 2027-01-18)."
        " Short: The supply at Farm is at its limit.",
    ),
    # The capacity to grow binds too, for the forecast of week 3.
    "runs under way": (
        GROWING | {"demand": "order,site,date,quantity,price; ,Shop,,10,10; SO1,Shop,2027-01-05,10,"},
        "The batches under way at Farm are too few, and nothing new can be here in time.",
    ),
    "runs": (order(date=THIRD_WEEK) | GROWING, "The capacity to grow at Farm is at its limit."),
    "min_age": (
        order() | {"products": "product,shelf_life,min_age; cheese,9,2"},
        "All that can be here in time is younger than its min_age.",
    ),
    "min_life": (
        order(date=THIRD_WEEK, min_life=14) | MILK | SLOW,
        "All that can be here in time is older than its max_age or min_life allows.",
    ),
    "a limit too early to help": (
        {
            "supply": "site,period,capacity,unit_cost; Farm,1,5,2",
            "demand": f"order,site,date,quantity,price; ,Shop,,9,10; SO1,Shop,{THIRD_WEEK},10,",
        },
        "The goods cannot come then, and what could come sooner cannot be kept so long.",
    ),
    "a limit that the price would not use": (
        {"demand": "order,site,date,quantity,price; X,Shop,2027-01-05,30,10; SO1,Shop,2027-01-06,5,2.5"},
        NO_GAIN,
    ),
    "a dearer line": (
        {"demand": "order,site,date,quantity,price; X,Shop,2027-01-08,20,10; SO1,Shop,2027-01-06,5,9"},
        "The supply at Farm is at its limit. Demand that is worth more is served first.",
    ),
    "a dear second supplier": (
        order(30) | TWO_FARMS | {"supply": "site,capacity,unit_cost; Farm,20,2; Far,,12"},
        "The supply at Farm is at its limit, and any other way to serve it would cost more than it earns or"
        " saves.",
    ),
    "a full supplier beside one with room": (
        order(30)
        | {
            "sites": "site,role; Farm,farm; Far,farm; Depot,depot; Shop,shop",
            "supply": "site,capacity,unit_cost; Farm,5,2; Far,,3",
            "lanes": "origin,destination,unit_cost,capacity; farm,Depot,1,; Depot,Shop,1,20",
        },
        "The lane from Depot to Shop is at its limit.",
    ),
    "lots": (
        order() | {"supply": "site,unit_cost,multiple; Farm,2,9"},
        "Serving it would take another whole lot, set-up or vehicle, which does not pay or fit.",
    ),
    "budget": (
        order() | {"limits": "measure,maximum; spend,15"},
        "The budget in row 2 of limits leaves too little room for more.",
    ),
    "a spent budget, where more money would not help": (
        order(30) | {"limits": "measure,over,maximum; spend,period,60"},
        "The supply at Farm is at its limit.",
    ),
    # The budget has room for a lot of 5, but not for the 10 that are missing, with their carriage.
    "a budget too small for all that is missing": (
        order() | DEAR_TO_ORDER | {"limits": "measure,over,maximum; spend,period,72"},
        "Serving it would take another whole lot, set-up or vehicle. The budget in row 2 of limits has too"
        " little left for all that is missing, and a part does not pay or fit.",
    ),
    "a budget that is not the obstacle": (
        order(price=7) | DEAR_TO_ORDER | {"limits": "measure,over,maximum; spend,period,81"},
        "Serving it would take another whole lot, set-up or vehicle, which does not pay or fit.",
    ),
    "too little stock": (
        order(min_life=14) | MILK | stock("4,0"),
        "The opening stock of milk at Farm is too little, and nothing new can be here in time.",
    ),
    "too little fresh stock": (
        order(min_life=14) | MILK | stock("4,0", "50,2"),
        "Too little of the opening stock of milk at Farm is fresh enough for this max_age or min_life, and"
        " nothing new can be here in time.",
    ),
    "too little mature stock": (
        order() | {"products": "product,shelf_life,min_age; cheese,9,2"} | stock("50,0", "4,2"),
        "Too little of the opening stock of cheese at Farm is mature enough for its min_age, and nothing new"
        " can be here in time.",
    ),
    "hours for a changeover": (
        order() | BAKING,
        "The supply of hours at Farm has too little left for a changeover or a whole lot.",
    ),
    "outage": (order() | {"outages": "site,period,loss; Farm,1,0.8"}, "There is an outage at Farm."),
    "closed": (order() | {"sites": "site,role,status; Farm,farm,; Shop,shop,closed"}, "This site is closed."),
    "delay is cheaper": (
        order(backlog_cost=0.1) | {"supply": "site,period,unit_cost; Farm,1,5; Farm,2,2"},
        "Serving it on time would cost more than the delay.",
    ),
}


QUICK = ("runs under way", "a dearer line", "late, then short")


@pytest.mark.parametrize(
    "case", [case if case in QUICK else pytest.param(case, marks=pytest.mark.slow) for case in REASONS]
)
def test_why_a_line_is_short_or_late(case):
    tables, reason = REASONS[case]
    lines = provender.solve(weekly(3, tables))["order_service"]
    assert lines.set_index("order").loc["SO1", "why"] == reason


def test_the_first_screen_gives_the_main_reason():
    study = weekly(1, order() | {"limits": "measure,maximum; spend,15"})
    assert MODEL.brief(study, provender.solve(study)).shortfall == (
        "The main reason, for 100% of it: The budget in row 2 of limits leaves too little room for more."
    )


def describe_orders(study):
    plan = provender.solve(study)
    return plan, next(each for each in MODEL.sections(study, plan) if each.title.startswith("Orders"))


@pytest.mark.slow
def test_a_delivery_is_not_dated_before_its_goods_arrive():
    arriving = {"supply": "", "opening_stock": "site,quantity,period; Farm,10,1"}
    plan, section = describe_orders(weekly(1, order(date="2027-01-04") | arriving))
    assert cells(plan["order_service"], "on_time", "overdue", "delivered_by") == [(10, False, "01-10")]
    assert "On time means within the period in which a line is due" in section.text


@pytest.mark.slow
def test_an_overdue_line_is_not_called_on_time():
    plan, section = describe_orders(weekly(1, order(date="2026-12-01")))
    assert cells(plan["order_service"], "on_time", "overdue") == [(10, True)]
    assert section.text.startswith("1 order line is already overdue at the start: SO1.")
    assert "met on time" not in section.text
    assert cells(section.table, "Delivered by", "Why") == [("2027-01-10", "It was overdue at the start.")]


@pytest.mark.slow
def test_the_largest_shortage_is_named_first():
    lines = ";".join(f"SO{size},Shop,2027-01-0{size + 3},{size},1" for size in range(1, 6))
    _, section = describe_orders(weekly(1, {"demand": "order,site,date,quantity,price;" + lines}))
    assert "SO5, SO4, SO3, SO2 and 1 more." in section.text
