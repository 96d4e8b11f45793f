"""A warning is given only where it is true and of use, and its advice can be followed."""

from pathlib import Path

import pytest

import provender
from tests.models.supply_network.small import STRIKE, shop

FAULTS = Path(__file__).parents[2] / "faults-2"
THREE_SITES = "site,role; Farm,farm; Far,farm; Shop,shop"
DAIRY = {
    "products": "product; milk; yoghurt; culture",
    "supply": "site,product,unit_cost; Farm,milk,1",
    "production": "site,recipe; Farm,ferment",
    "recipes": "recipe,product,input,output; ferment,milk,9,; ferment,yoghurt,1,10",
    "demand": "site,product,quantity,price; Shop,yoghurt,10,10",
}
TWO_STEPS = "recipe,product,input,output; ferment,milk,9,; ferment,culture,1,; ferment,yoghurt,,10"
TWO_STEPS += "; keep,yoghurt,1,; keep,culture,,1"
HALF = STRIKE | {"outages": "scenario,site,period,loss; strike,Farm,3,0.5"}
RESERVE = "site,unit_cost,release_cost; Shop,0.1,{}"


def warnings_of(study):
    return [str(issue) for issue in (*study.issues, *provender.solve(study).issues)]


@pytest.mark.parametrize(
    ("name", "objective", "warnings"),
    [
        ("recipe-uses-own-output", 90, []),
        ("idle-row-cost-warning", 25_000, []),
        ("limit-said-to-be-ignored", 1000, ["holds for the whole horizon"]),
        (
            "trouble-pays",
            1_186_350,
            ["costs 250, but the goods cost at least 300", "blip has trouble, yet is"],
        ),
    ],
)
def test_a_fault_study_has_its_objective_and_its_warnings(name, objective, warnings):
    study = provender.load_study(FAULTS / name)
    assert provender.solve(study).objective == pytest.approx(objective)
    assert all(words in said for words, said in zip(warnings, warnings_of(study), strict=True))


SOUND = {
    "a starter made by a second recipe": DAIRY
    | {"recipes": TWO_STEPS, "production": "site,recipe; Farm,ferment; Farm,keep"},
    "a starter made at a second site": DAIRY
    | {
        "recipes": TWO_STEPS,
        "production": "site,recipe; Farm,ferment; Shop,keep",
        "lanes": "origin,destination,unit_cost; Farm,Shop,1; Shop,Farm,1",
    },
    "a culture that comes back whole": DAIRY
    | {"recipes": "recipe,product,input,output; ferment,milk,9,; ferment,culture,1,1; ferment,yoghurt,,9"},
    "stock only downstream of the recipe": DAIRY | {"products": "product,shelf_life; milk,; yoghurt,3"},
    "a recipe that nobody runs": DAIRY | {"recipes": DAIRY["recipes"] + "; grow,milk,,5"},
    "a reserve that is sure to be released": {
        "supply": "",
        "outages": "site,period,loss; Farm,1,1",
        "reserves": RESERVE.format(3),
    },
    "no cost on idle production": DAIRY
    | {"production": "site,recipe,period,capacity,setup_cost; Farm,ferment,,,1; Farm,ferment,2,0,"},
    "no cost on a lane that is taken out": {
        "sites": THREE_SITES,
        "lanes": "origin,destination,unit_cost,capacity; farm,Shop,1,; Far,Shop,,0",
    },
    "no cost by unit on a lane that is paid by the vehicle": {
        "sites": THREE_SITES,
        "lanes": "origin,destination,unit_cost,vehicle_capacity,vehicle_cost; Farm,Shop,1,,; Far,Shop,,5,9",
    },
    "no cost at a closed site": {
        "sites": "site,status; Farm,; Far,closed; Shop,",
        "supply": "site,unit_cost; Farm,2; Far,",
    },
    "no cost on a row that never wins": {"supply": "site,unit_cost; farm,; Farm,2"},
    "no cost on storage of nothing": {"storage": "site,capacity,holding_cost; Shop,,0.5; Farm,0,"},
    "no handling cost where nothing leaves": {"sites": "site,handling_cost; Farm,1; Shop,"},
    "no closing cost where nothing can close": {
        "sites": "site,closing_cost; Farm,1; Shop,",
        "capacities": "site,fixed_cost; Farm,1",
    },
    "no price on no demand": {"demand": "site,period,quantity,price; Shop,,10,10; Shop,2,0,"},
    "no penalty on what must be sold": {
        "demand": "site,period,quantity,lost_sale_cost,min_fill; Shop,,10,10,; Shop,2,10,,1"
    },
    "a slow lane that is taken out": {
        "lanes": "origin,destination,mode,unit_cost,lead_time,capacity; Farm,Shop,,1,0,; Farm,Shop,sea,1,9,0"
    },
    "a slow lane from where there is nothing": {
        "sites": THREE_SITES,
        "lanes": "origin,destination,unit_cost,lead_time; Farm,Shop,1,0; Far,Shop,1,9",
    },
    "a slow lane to where nothing is wanted": {
        "sites": THREE_SITES,
        "lanes": "origin,destination,unit_cost,lead_time; Farm,Shop,1,0; Farm,Far,1,9",
    },
    "a perishable reserve of nothing": {
        "products": "product,shelf_life; milk,2",
        "reserves": "site,capacity; Shop,0",
    },
    "a partial loss of a size": HALF
    | {"supply": "site,unit_cost; Farm,2", "capacities": "site,capacity; Farm,12"},
    "a partial loss while there is a capacity": HALF
    | {"supply": "site,period,capacity,unit_cost; Farm,,,2; Farm,3,12,2"},
    "a partial loss of a plant's capacity": DAIRY
    | HALF
    | {
        "production": "site,recipe,capacity; Farm,ferment,2",
        "lanes": "origin,destination,product,unit_cost; Farm,Shop,yoghurt,1",
    },
    "a partial loss of runs under way": DAIRY
    | STRIKE
    | {
        "production": "site,recipe,lead_time; Farm,ferment,1",
        "recipes": "recipe,product,input,output; ferment,milk,1,; ferment,yoghurt,,1",
        "opening_stock": "site,product,quantity; Shop,yoghurt,10",
        "outages": "scenario,site,recipe,period,loss; strike,Farm,ferment,3,0.01",
    },
    "a release at what the goods cost": STRIKE | {"reserves": RESERVE.format(3)},
    "an outage that lifts a dear contract": STRIKE
    | {
        "supply": "site,capacity,minimum,unit_cost; Farm,10,10,9; Shop,2,,1",
        "reserves": RESERVE.format(9.5),
    },
    "a rush that earns more": {
        "scenarios": STRIKE["scenarios"],
        "scenario_demand": "scenario,site,period,quantity; strike,Shop,2,60",
        "reserves": RESERVE.format(3),
    },
}


@pytest.mark.parametrize("name", SOUND)
@pytest.mark.slow
def test_a_sound_study_has_no_warning(name):
    assert warnings_of(shop(4, SOUND[name])) == []


DOUBTFUL = {
    "a cycle that gains nothing": (
        DAIRY
        | {
            "recipes": "recipe,product,input,output; a,culture,1,; a,yoghurt,,1; b,yoghurt,1,; b,culture,,1",
            "production": "site,recipe; Farm,a; Farm,b",
        },
        "no supply, recipe and lanes can bring",
    ),
    "a starter that takes a period": (
        DAIRY | {"production": "site,recipe,lead_time; Farm,ferment,1"},
        "no supply, recipe and lanes can bring",
    ),
    "a starter with no milk yet": (
        DAIRY | {"supply": "site,product,period,unit_cost; Farm,milk,3,1"},
        "before period 3. Nothing is supplied or made sooner",
    ),
    "the only lane is taken out": ({"lanes": "origin,destination,capacity; Farm,Shop,0"}, "a capacity of 0"),
    "a blank price makes demand firm": (
        {"demand": "site,period,quantity,price; Shop,,10,10; Shop,2,10,"},
        "must be met in full at any cost",
    ),
    "a product on a count of sites": (
        {"products": "product; milk", "limits": "measure,product,maximum; open,milk,1"},
        "holds for all products together",
    ),
    "a destination on supply": (
        {"limits": "measure,destination,maximum; supplied,Shop,5"},
        "holds wherever the goods go",
    ),
    "a budget for each period": ({"limits": "measure,over,maximum; fixed_cost,period,5"}, "whole horizon"),
    "a release under supply and freight": ({"reserves": RESERVE.format(2.5)}, "cost at least 3 to bring"),
    "a release under the cost of making": (
        DAIRY | {"reserves": "site,product,release_cost; Shop,yoghurt,1.5"},
        "cost at least 2 to bring",
    ),
    "a release where no lane leads": (
        {"sites": THREE_SITES, "reserves": "site,release_cost; Far,1"},
        "cost at least 2 to bring",
    ),
    "a release under the dearer source": (
        {
            "sites": THREE_SITES,
            "supply": "site,capacity,unit_cost; Farm,1,2; Far,20,8",
            "lanes": "origin,destination,unit_cost; farm,Shop,1",
            "reserves": RESERVE.format(4),
            "scenarios": STRIKE["scenarios"],
            "scenario_demand": "scenario,site,period,quantity; strike,Shop,2,11",
        },
        "strike has trouble, yet is more profitable",
    ),
    "too much on hand": (
        {"opening_stock": "site,quantity; Shop,100"},
        "More is on hand than the plan can use",
    ),
    "a by-product": (
        DAIRY
        | {"recipes": "recipe,product,input,output; ferment,milk,2,; ferment,yoghurt,,1; ferment,culture,,1"},
        "It may be a by-product",
    ),
}


@pytest.mark.parametrize("name", DOUBTFUL)
@pytest.mark.slow
def test_a_doubtful_study_is_told_the_cause(name):
    tables, words = DOUBTFUL[name]
    assert any(words in said for said in warnings_of(shop(4, tables)))


def test_a_study_of_one_period_is_not_told_to_use_its_second():
    (issue,) = shop(1, STRIKE | {"outages": "scenario,site,loss; strike,Farm,1"}).issues
    assert "plan a known period before this one" in issue.mend
