"""What a planner is told about a study and its plan."""

import re

import pytest

import provender
from provender.models.registry import get_model
from tests.models.supply_network.small import STRIKE, shop

MODEL = get_model("supply_network")
MEAT = {
    "products": "product,shelf_life; bird,3; meat,2",
    "supply": "site,product,capacity,unit_cost; Farm,bird,20,2",
    "production": "site,recipe; Farm,cut",
    "recipes": "recipe,product,input,output; cut,bird,1,; cut,meat,,0.7",
    "demand": "site,product,quantity,price; Shop,meat,10,10",
    "storage": "site,product; Shop,meat",
}
SLOW = "origin,destination,unit_cost,lead_time; Farm,Shop,1,{}"
HALF = STRIKE | {"outages": "scenario,site,period,loss; strike,Farm,3,0.5"}


@pytest.mark.parametrize(
    "tables", [{}, MEAT, HALF, {"lanes": SLOW.format(1), "opening_stock": "site,quantity; Shop,10"}]
)
def test_a_plain_study_has_no_warning(tables):
    assert shop(4, tables).issues == ()


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"lanes": SLOW.format(2)}, "none of this can be at Shop before period 3. Lead times.*opening_stock"),
        ({"lanes": SLOW.format(4)}, "winds down from period 1"),
        (MEAT | {"production": "site,recipe,lead_time; Farm,cut,1"}, "before period 2"),
        (MEAT | {"production": "site,recipe,capacity; Farm,cut,0"}, "no supply, recipe and lanes can bring"),
        (
            MEAT | {"recipes": MEAT["recipes"].replace("0.7", "1.2")},
            r"more weight \(1.2\) than goes in \(1\)",
        ),
        (MEAT | {"storage": "site,product; Farm,bird"}, "bird of any age becomes meat of age 0"),
        (MEAT | {"reserves": "site,product,capacity; Shop,meat,5"}, "a reserve is taken to be rotated"),
        ({"supply": "site,capacity,unit_cost; Farm,20,2; Shop,1,"}, "unit_cost.*like rows have one"),
        (HALF | {"supply": "site,unit_cost; Farm,2"}, "a partial loss leaves it with no limit"),
        (HALF | {"lane_outages": "origin,period,loss; Farm,2,0.5"}, "lane_outages.*partial loss"),
        (STRIKE | {"outages": "scenario,site,loss; strike,Farm,1"}, "scenarios differ in period 1"),
    ],
)
def test_what_may_not_be_meant_is_warned_of(tables, words):
    assert [issue for issue in shop(4, tables).issues if re.search(words, str(issue))]


@pytest.mark.parametrize(("life", "word"), [(1, "expired"), (9, "dumped")])
def test_a_minimum_met_by_throwing_away_is_warned_of(life, word):
    tables = {"products": f"product,shelf_life; milk,{life}", "supply": "site,minimum,unit_cost; Farm,20,2"}
    study = shop(2, tables)
    (issue,) = MODEL.review(study, provender.solve(study))
    assert issue.problem.startswith(f"50% of milk is {word} (20 unit")


def test_the_report_names_the_bottleneck_and_the_periods_that_wind_down():
    tables = {"lanes": SLOW.format(2), "supply": "site,capacity,unit_cost; Farm,5,2"}
    study = shop(5, tables)
    plan = provender.solve(study)
    assert MODEL.brief(study, plan).caveats[0].startswith("Periods 4 and 5 wind down")
    (section,) = [each for each in MODEL.sections(study, plan) if each.title == "Bottlenecks"]
    # One more unit in each of three periods earns 10 - 2 - 1.
    assert section.table.to_numpy().tolist() == [
        ["The supply at Farm", pytest.approx(1.05), pytest.approx(21), "unit", 3]
    ]


def test_many_recipes_that_gain_weight_are_gathered_after_the_worst():
    lines = "".join(f"; r{n},bird,1,; r{n},meat,,{1 + n / 100}" for n in range(1, 23))
    production = "site,recipe" + "".join(f"; Farm,r{n}" for n in range(1, 23))
    study = shop(4, MEAT | {"recipes": "recipe,product,input,output" + lines, "production": production})
    problems = [issue.problem for issue in study.issues if "more weight" in issue.problem]
    assert {problem.split()[0] for problem in problems} == {"r22", "r21", "r20", "r19", "18"}
    assert any(problem.endswith("r18, r17, r16, r15, r14 and 13 more") for problem in problems)
