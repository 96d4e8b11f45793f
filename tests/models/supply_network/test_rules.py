"""A case in which each rule binds, worked out by hand. The plain shop earns 7 on 10 units a period."""

import pytest

from provender.models.supply_network.formulation.rules.registry import RULES
from tests.models.supply_network.small import BAKERY, NO_STORE, STRIKE, TWO_FARMS, planned

EARLY = {"supply": "site,period,unit_cost; Farm,1,2", "products": "product,shelf_life; milk,3"}
# A batch takes an hour of ten, and its changeover takes four.
CHANGEOVER = {
    "products": "product,resource; bread,; hours,True",
    "supply": "site,product,capacity; Farm,hours,10",
    "recipes": "recipe,product,input,output,setup; bake,hours,1,,4; bake,bread,,1,",
    "production": "site,recipe; Farm,bake",
}
# Five of scrap cost 3 each to throw away, but a set-up, at 1, uses them. There is no flour to bake.
SCRAP = {
    "products": "product,disposal_cost; bread,; flour,; scrap,3",
    "supply": "",
    "storage": "",
    "opening_stock": "site,product,quantity; Farm,scrap,5",
    "demand": "site,product,quantity,price; Shop,bread,10,10",
    "recipes": "recipe,product,input,output,setup; bake,flour,1,,; bake,scrap,,,5; bake,bread,,1,",
    "production": "site,recipe,setup_cost; Farm,bake,1",
}
SLOW_CHEESE = {
    "recipes": "recipe,output; age,1",
    "production": "site,recipe,capacity,unit_cost,lead_time,final_value; Farm,age,5,1,2,4",
}
TWO_SHOPS = {
    "sites": "site,role; Farm,farm; Shop,shop; Far,shop",
    "supply": "site,capacity,unit_cost; Farm,10,2",
    "lanes": "origin,destination,unit_cost; Farm,Shop,1; Farm,Far,1.5",
    "demand": "site,quantity,lost_sale_cost; shop,10,10",
}
WEEKS = {"period_days": 7}

# rule: what it shows, periods, tables, profit, and any settings
CASES = {
    "Sites": [
        ("one size", 1, {"capacities": "site,option,capacity,fixed_cost; Farm,a,4,1; Farm,b,6,2"}, 40),
        (
            "closed: floors lapse, stock is abandoned, demand stands",
            1,
            {
                "sites": "site,closing_cost; Farm,3; Shop,",
                "capacities": "site,fixed_cost; Farm,500",
                "supply": "site,minimum,unit_cost; Farm,5,2",
                "opening_stock": "site,quantity; Farm,9",
                "storage": "site,minimum; Farm,2",
                "demand": "site,quantity,price,lost_sale_cost; Shop,10,10,1",
            },
            -13,
        ),
        ("a closed shop sells nothing", 1, {"capacities": "site,fixed_cost; Shop,71"}, 0),
        (
            "status closed drops demand",
            1,
            {
                "sites": "site,status,closing_cost; Farm,,; Shop,closed,-4",
                "demand": "site,quantity,price,min_fill; Shop,10,10,1",
            },
            4,
        ),
    ],
    "PaidLanes": [
        ("paid once", 2, {"lanes": "origin,destination,unit_cost,fixed_cost; Farm,Shop,1,100"}, 40)
    ],
    "Sources": [
        ("one origin", 1, TWO_FARMS | {"sites": "site,role,sources; Farm,farm,; Far,farm,; Shop,shop,1"}, 42)
    ],
    "Reserves": [
        (
            "released only in trouble",
            3,
            STRIKE | NO_STORE | {"reserves": "site,capacity,unit_cost,release_cost; Shop,4,1,2"},
            175 - 4 + 0.5 * 4 * 8,
        )
    ],
    "Balance": [
        ("nothing is held to its shelf life", 4, EARLY, 70 + 65 + 60),
        (
            "goods age on a lane",
            4,
            EARLY | {"lanes": "origin,destination,unit_cost,lead_time; Farm,Shop,1,2"},
            70,
        ),
        (
            "nor in the last period",
            1,
            {"products": "product,shelf_life; milk,1", "storage": "site,final_value; Shop,5"},
            70,
        ),
        ("no foresight: stock up in all futures", 3, STRIKE, 210 - 5),
        ("foresight", 3, STRIKE, 210 - 2.5, {"options": {"foresight": True}}),
        (
            "the tail counts",
            3,
            STRIKE | NO_STORE,
            0.5 * 175 + 0.5 * 140,
            {"risk": {"weight": 0.5, "level": 0.5}},
        ),
    ],
    "Supply": [
        (
            "take or pay, less the loss",
            1,
            {
                "products": "product,disposal_cost; milk,1",
                "supply": "site,minimum,unit_cost; Farm,30,2",
                "outages": "site,product,loss; Farm,milk,0.5",
            }
            | NO_STORE,
            100 - 30 - 10 - 5,
        ),
        ("a name beats a group", 1, TWO_FARMS | {"outages": "site,loss; farm,1; Far,0"}, 30),
    ],
    "Production": [
        (
            "losses compound on runs under way",
            2,
            BAKERY
            | {
                "production": "site,recipe,capacity; Farm,bake,0",
                "under_way": "site,recipe,runs,period; Farm,bake,10,2",
                "outages": "site,recipe,period,loss; Farm,bake,1,0.2; Farm,bake,2,0.1",
            },
            7.2 * 9,
        ),
        (
            "a shut site destroys no runs",
            3,
            BAKERY
            | {
                "production": "site,recipe,capacity,lead_time; Farm,bake,4,2",
                "outages": "site,period,loss; Farm,2,1",
            },
            36,
        ),
    ],
    "Orders": [
        (
            "one order, then stock",
            2,
            {"supply": "site,capacity,unit_cost,order_cost; Farm,20,2,6"},
            140 - 6 - 5,
        ),
        (
            "the rest of a lot is thrown away",
            1,
            NO_STORE | {"supply": "site,unit_cost,min_lot; Farm,2,15"},
            60,
        ),
        (
            "the lot is whole whatever the loss",
            1,
            {"supply": "site,capacity,unit_cost,min_lot; Farm,20,2,15", "outages": "site,loss; Farm,0.5"},
            0,
        ),
    ],
    "Discounts": [
        ("it pays to buy more", 1, NO_STORE | {"discounts": "from_quantity,unit_cost; 12,1"}, 100 - 12 - 10),
        ("the cheapest reached", 1, {"discounts": "from_quantity,unit_cost; 5,1.5; 10,1; 30,0.1"}, 80),
        (
            "rows compete at one quantity",
            1,
            {"discounts": "site,from_quantity,unit_cost; ,10,0.5; Farm,10,1.5; ,5,1.8"},
            75,
        ),
        ("a lower supply price holds", 1, {"discounts": "from_quantity,unit_cost; 5,3"}, 70),
        (
            "a group's cheaper row holds",
            1,
            {"discounts": "site,from_quantity,unit_cost; ,5,1; Farm,10,1.5"},
            80,
        ),
        ("from nothing", 1, {"discounts": "from_quantity,unit_cost; 0,1"}, 80),
    ],
    "Multiples": [
        ("of supply", 1, NO_STORE | {"supply": "site,unit_cost,multiple; Farm,2,4"}, 100 - 24 - 10),
        (
            "of runs",
            1,
            BAKERY
            | {
                "recipes": "recipe,output; bake,3",
                "production": "site,recipe,unit_cost,setup_cost,multiple; Farm,bake,1,1,1",
            },
            85,
        ),
        ("on a lane", 1, NO_STORE | {"lanes": "origin,destination,unit_cost,multiple; Farm,Shop,1,6"}, 64),
        (
            "old goods fill a pallet",
            1,
            {
                "products": "product,shelf_life; milk,3",
                "opening_stock": "site,quantity,age; Farm,2,2",
                "demand": "site,quantity,price,max_age; Shop,10,10,0",
                "lanes": "origin,destination,unit_cost,multiple,fixed_cost; Farm,Shop,1,6,1",
            },
            100 - 20 - 12 - 1,
        ),
        (
            "goods that come back fill one too",
            1,
            {
                "supply": "site,capacity,unit_cost; Farm,10,2",
                "lanes": "origin,destination,unit_cost,multiple,fixed_cost; Farm,Shop,1,15,1; Shop,Farm,0,,",
            },
            100 - 20 - 15 - 1,
        ),
    ],
    "UnfinishedRuns": [
        ("they earn their final value", 2, SLOW_CHEESE, 140 + 2 * 5 * 3),
        (
            "as far as they survive",
            2,
            SLOW_CHEESE | {"outages": "recipe,period,loss; age,2,0.5"},
            140 + 5 * (2 - 1) + 2.5 * 3,
        ),
    ],
    "FairShares": [
        ("each gets half", 1, TWO_SHOPS, -100 - 2 * 50 - 20 - 12.5, {"options": {"fairness": 0.5}}),
        (
            "optional demand pays none",
            1,
            TWO_SHOPS | {"demand": "site,quantity,lost_sale_cost,optional; Shop,10,10,True; Far,10,10,"},
            # The far shop's first tenth costs no more than the near one's.
            -100 - 20 - 9 * 1.5 - 1,
            {"options": {"fairness": 0.5}},
        ),
    ],
    "SetUps": [
        ("a changeover takes hours", 1, CHANGEOVER, 6 * 9),
        ("a set-up alone uses up scrap", 1, SCRAP, -1),
        (
            "but not where no run could start",
            1,
            SCRAP | {"production": "site,recipe,setup_cost,capacity; Farm,bake,1,0"},
            -15,
        ),
        (
            "one set-up, then stock",
            2,
            BAKERY | {"production": "site,recipe,setup_cost; Farm,bake,20"},
            180 - 20 - 5,
        ),
        ("a least lot", 1, BAKERY | {"production": "site,recipe,unit_cost,min_lot; Farm,bake,2,25"}, 90 - 50),
    ],
    "Space": [
        (
            "runs under way come first, and may end beyond the horizon",
            3,
            BAKERY
            | {
                "sites": "site,space; Farm,14; Shop,",
                "production": "site,recipe,space,turnaround; Farm,bake,2,2",
                "under_way": "site,recipe,runs,period; Farm,bake,3,9",
            },
            8 * 9,
        )
    ],
    "Lanes": [
        (
            "by weight, less the loss",
            1,
            {
                "products": "product,weight; milk,2",
                "modes": "mode,cost_per_unit_km,co2_per_unit_km; van,0.1,0.5",
                "lanes": "origin,destination,mode,distance_km,capacity; Farm,Shop,van,10,16",
                "lane_outages": "origin,loss; Farm,0.5",
            },
            4 * (8 - 2 - 1),
            {"options": {"carbon_price": 0.1}},
        ),
        (
            "too long",
            1,
            TWO_FARMS
            | {
                "sites": "site,role,max_distance_km; Farm,farm,; Far,farm,; Shop,shop,50",
                "lanes": "origin,destination,unit_cost,distance_km; Farm,Shop,1,50; Far,Shop,1,51",
            },
            42,
        ),
        (
            "out of a group",
            1,
            TWO_FARMS | {"lanes": "origin,destination,unit_cost,capacity; farm,Shop,1,; Far,Shop,,0"},
            42,
        ),
        (
            "the nearest of a group",
            1,
            TWO_FARMS
            | {
                "sites": "site,role,latitude,longitude; Farm,farm,1,1; Far,farm,5,5; Shop,shop,0,0",
                "supply": "site,capacity,unit_cost; Farm,6,2; Far,20,0",
                "lanes": "origin,destination,unit_cost; farm,shop,1",
            },
            42,
            {"derive": {"nearest": 1}},
        ),
    ],
    "Vehicles": [
        (
            "whole",
            1,
            {"lanes": "origin,destination,unit_cost,vehicle_capacity,vehicle_cost; Farm,Shop,1,8,15"},
            56 - 15,
        )
    ],
    "SiteCapacity": [
        (
            "less the loss, and handled",
            1,
            {
                "sites": "site,handling_cost; Farm,1; Shop,",
                "capacities": "site,capacity; Farm,8",
                "outages": "site,loss; Farm,0.25",
            },
            36,
        )
    ],
    "SiteStorage": [
        (
            "by weight",
            2,
            EARLY | {"products": "product,weight; milk,2", "capacities": "site,storage; Shop,8"},
            70 + 4 * 6.5,
        )
    ],
    "Stock": [
        ("only in its period", 3, EARLY | {"storage": "site,period,holding_cost; Shop,1,0.5"}, 135),
        ("the last period's row wins whole", 2, {"storage": "site,period,final; Shop,,5; Shop,2,"}, 140),
        ("its capacity", 2, EARLY | {"storage": "site,capacity; Shop,3"}, 91),
        ("its final value", 1, {"storage": "site,final_value; Shop,4"}, 80),
    ],
    "Buffers": [
        (
            "what is left of the supply is bought and held, and what the buffer lacks costs nothing",
            1,
            {
                "supply": "site,capacity,unit_cost; Farm,12,2",
                "demand": "site,quantity,std_dev,price; Shop,10,2,10",
                "safety_stock": "site,service_level; Shop,0.95",
            },
            70 - 2 * 3.5,
        ),
    ],
    "Floors": [
        (
            "the highest floor",
            2,
            {"storage": "site,holding_cost,minimum,cover,final; Shop,1,2,0.3,4"},
            140 - 7 - 12,
        ),
        ("a soft floor", 1, {"storage": "site,minimum,shortfall_cost; Shop,5,2"}, 60),
    ],
    "Sales": [
        (
            "late, at a cost",
            2,
            {
                "supply": "site,period,unit_cost; Farm,2,2",
                "demand": "site,quantity,price,backlog_cost; Shop,10,10,1",
            },
            130,
        ),
        (
            "no later than max_late",
            3,
            {
                "supply": "site,period,unit_cost; Farm,3,2",
                "demand": "site,quantity,price,backlog_cost,max_late,lost_sale_cost; Shop,10,10,1,1,2",
            },
            130 - 20,
        ),
        ("not before min_age", 2, {"products": "product,shelf_life,min_age; brie,3,1"}, 65),
        ("a week left", 3, EARLY | {"demand": "site,quantity,price,min_life; Shop,10,10,7"}, 135, WEEKS),
        ("eight days left", 3, EARLY | {"demand": "site,quantity,price,min_life; Shop,10,10,8"}, 70, WEEKS),
        ("optional demand may go", 1, {"demand": "site,quantity,optional; Shop,10,True"}, 0),
        ("no older than max_age", 3, EARLY | {"demand": "site,quantity,price,max_age; Shop,10,10,1"}, 135),
        ("a price by age", 3, EARLY | {"prices": "age,price; 1,5"}, 70 + 15 + 60),
        ("min_fill", 1, {"demand": "site,quantity,price,min_fill; Shop,10,0,0.4"}, -12),
        ("no price means all, at least cost", 1, {"demand": "site,quantity; Shop,10"}, -30),
    ],
    "LotSizingCuts": [
        (
            "they shut out no plan: two orders, each for two periods",
            4,
            {"supply": "site,capacity,unit_cost,order_cost; Farm,500,2,12"},
            280 - 2 * 12 - 2 * 5,
            {"solver": {"method": "by_product"}},
        )
    ],
    "Limits": [
        (
            "on fill",
            1,
            {"demand": "site,quantity,price; Shop,10,0", "limits": "measure,minimum; fill,0.5"},
            -15,
        ),
        (
            "a fill is by weight, where products have units",
            1,
            {
                "products": "product,unit,weight; cream,case,4; salt,,9",
                "demand": "site,quantity,price; Shop,10,0",
                "limits": "measure,minimum; fill,0.9",
            },
            -3 * (10 + 5),
        ),
        (
            "a late sale counts for the period in which it was due",
            2,
            {
                "supply": "site,period,unit_cost; Farm,2,2",
                "demand": "site,quantity,price,backlog_cost; Shop,10,0,1",
                "limits": "measure,period,minimum,penalty; fill,1,0.5,9",
            },
            -5 * 4,
        ),
        (
            "spending has no product",
            1,
            {"products": "product; a; b", "limits": "measure,product,maximum; spend,b,45"},
            15 * 7,
        ),
        ("on spending", 1, {"limits": "measure,maximum; spend,15"}, 35),
        (
            "spending is as paid",
            1,
            {"discounts": "from_quantity,unit_cost; 10,0.5", "limits": "measure,maximum; spend,15"},
            85,
        ),
        ("over the horizon", 2, {"limits": "measure,maximum; supplied,12"}, 84),
        ("with a penalty", 2, {"limits": "measure,over,maximum,penalty; shipped,period,6,2"}, 140 - 16),
        (
            "met by throwing away",
            1,
            NO_STORE | {"limits": "measure,destination,minimum; shipped,Shop,15"},
            55,
        ),
        (
            "on open sites",
            1,
            TWO_FARMS | {"capacities": "site; farm", "limits": "measure,maximum; open,1"},
            42,
        ),
    ],
}


def test_every_rule_has_a_case():
    assert sorted(CASES) == sorted(rule.__name__ for rule in RULES)


@pytest.mark.parametrize(
    "case",
    [pytest.param(case[1:], id=f"{rule}: {case[0]}") for rule, cases in CASES.items() for case in cases],
)
@pytest.mark.parametrize("presolve", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_the_rule_binds(case, presolve):
    periods, tables, profit, *settings = case
    settings = dict(*settings)
    solver = {"gap": 0, "workers": 1, "presolve": presolve} | settings.pop("solver", {})
    plan = planned(periods, tables, solver=solver, **settings)
    assert (plan.status, plan.objective * (1 if plan.sense == "max" else -1)) == (
        "optimal",
        pytest.approx(profit),
    )
