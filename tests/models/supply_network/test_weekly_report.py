"""What the report tells a buyer about the week."""

import pytest

import provender
from provender.models.registry import get_model
from provender.tasks.report.analyses import cost_to_serve_sections
from provender.tasks.report.first_screen import first_screen
from tests.models.supply_network.dated import cells, weekly

pytestmark = pytest.mark.slow
MODEL = get_model("supply_network")
POUNDS = {"units": {"quantity": "kg", "currency": "GBP"}}
CASES = "product,unit,weight,shelf_life; feta,case,2,{}"


def report(periods, tables):
    study = weekly(periods, tables, **POUNDS)
    plan = provender.solve(study)
    return study, plan, {each.title.split(" in ")[0]: each for each in MODEL.sections(study, plan)}


@pytest.mark.parametrize(
    ("tables", "sentence"),
    [
        (
            {"supply": "site,capacity,unit_cost; Farm,8,2", "limits": "measure,minimum,penalty; fill,0.97,2"},
            "The service level in row 2 of limits is missed: 80% against 97%. The penalty is 6.8 GBP.",
        ),
        (
            {"limits": "measure,over,maximum,penalty; spend,period,20,0.5"},
            "The budget in row 2 of limits is exceeded in 2 periods: at worst 30 GBP against 20 GBP."
            " The penalty is 10 GBP.",
        ),
    ],
)
def test_a_missed_limit_is_on_the_first_screen_and_is_no_bottleneck(tables, sentence):
    study, plan, sections = report(2, tables)
    screen = first_screen(study, plan, {}, MODEL.brief(study, plan), [])
    assert screen["Limits it breaks"] == [sentence]
    assert plan["marginal_values"]["kind"].str.startswith("limit_").any()
    assert "of limits" not in " ".join(screen["What it is worth"])
    assert "Bottlenecks" not in sections or "of limits" not in sections["Bottlenecks"].table.to_csv()


def test_a_soft_limit_that_is_kept_is_still_a_bottleneck():
    study, plan, _ = report(1, {"limits": "measure,maximum,penalty; spend,20,50"})
    brief = MODEL.brief(study, plan)
    assert not brief.misses
    assert brief.worth[0].startswith("The top bottleneck is the budget")


def test_purchases_have_a_price_a_total_and_a_hint_on_whole_cases():
    tables = {"products": CASES.format(""), "limits": "measure,over,maximum; spend,period,22.5"}
    section = report(2, tables)[2]["What to do"]
    assert cells(section.table, "Quantity", "Unit price (GBP)") == [(7.5, 2), (7.5, None)]
    assert section.text.startswith(
        "The actions of period 1 cost 22.5 GBP, of which 15 GBP is for purchases."
        " The budget in row 2 of limits is 22.5 GBP, of which period 1 uses 22.5 GBP."
    )
    assert "To buy feta in whole units, give multiple: 1" in section.text
    assert "multiple" not in report(1, {"products": CASES.format("")})[2]["What to do"].text


@pytest.mark.parametrize(("shelf_life", "sell_by"), [(5, "01-24"), (30, "07-18"), (10**6, None)])
def test_stock_that_is_shipped_dumped_and_still_on_its_way(shelf_life, sell_by):
    study, plan, sections = report(
        2,
        {
            "products": CASES.format(shelf_life),
            "supply": "",
            "storage": "site,holding_cost; Farm,1",
            "opening_stock": "site,quantity,age,period; Farm,50,2,1; Farm,10,0,2",
        },
    )
    assert cells(plan["actions"], "action", "quantity", "sell_by") == [
        ("ship", 10, sell_by),
        ("dispose", 40, sell_by),
    ]
    assert "no demand in the plan can take them" in sections["What to do"].text
    assert cells(sections["Products"].table, "At the start", "Already on its way") == [(50, 10)]
    assert "Opening stock counts as paid for" in cost_to_serve_sections(study, plan["cost_to_serve"])[0].text
