"""The report on a range of products, and on any one of them."""

from dataclasses import replace

import numpy as np
import pytest

import provender
from provender.models.registry import get_model
from provender.models.supply_network.results import marginal
from provender.models.supply_network.sections.next_period import describe_actions
from provender.models.supply_network.sections.one_product import describe_one_product
from provender.tasks.report import write_page
from tests.models.supply_network.dated import weekly
from tests.models.supply_network.drawn import as_written, drawn, prepare
from tests.models.supply_network.drawn_trade import pick_rules

# Milk gives cream and skim together, and they take a week to the shop. No one buys the skim.
DAIRY = {
    "products": "product,shelf_life; milk,; cream,; skim,1",
    "supply": "site,product,capacity,unit_cost; Farm,milk,100,1",
    "recipes": "recipe,product,input,output; split,milk,10,; split,cream,,1; split,skim,,9",
    "production": "site,recipe; Farm,split",
    "lanes": "origin,destination,product,lead_time,unit_cost; Farm,Shop,cream,1,2",
    "storage": "",
    "opening_stock": "site,product,quantity; Shop,cream,3",
    "demand": "site,product,quantity,price; Shop,cream,4,50",
}


def test_a_product_has_its_figures_by_period_and_its_actions():
    study = weekly(2, DAIRY)
    figures, actions = (section.table for section in describe_one_product(study, provender.solve(study)))
    found = figures.drop(columns=["period", "unit"]).groupby("product").agg(list)
    assert {product: {n: v for n, v in row.items() if any(v)} for product, row in found.iterrows()} == {
        "cream": {
            "demand": [4, 4],
            "sold": [3, 4],
            "short": [1, 0],
            "opening_stock": [3, 0],
            "made": [4, 0],
            "in_transit": [4, 0],
        },
        "milk": {"bought": [40, 0], "used": [40, 0]},
        "skim": {"made": [36, 0], "waste": [36, 0]},
    }
    assert actions[["product", "Action", "Quantity"]].to_numpy().tolist() == [
        ["cream", "make", 4],
        ["cream", "ship", 4],
        ["milk", "buy", 40],
        ["skim", "make", 4],
        ["skim", "dispose", 36],
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_what_comes_in_goes_out_or_stays(seed, monkeypatch):
    monkeypatch.setattr(marginal, "MAX_CONFIRMED", 0)
    tables, settings = drawn(seed, choices=False, hard=False, trade=pick_rules(seed))
    study = prepare(as_written(tables, **settings))
    rows = describe_one_product(study, provender.solve(study))[0].table
    rows = rows.assign(**{name: 0.0 for name in ("released", "used", "in_transit") if name not in rows})
    arrives = rows.groupby("product")["in_transit"].shift(fill_value=0.0)
    comes = rows[["opening_stock", "made", "bought", "released"]].sum(axis=1) + arrives
    goes = rows[["sold", "used", "waste", "closing_stock", "in_transit"]].sum(axis=1)
    assert comes.sum() > 0
    assert np.allclose(comes, goes, atol=1e-4)


def test_a_shortage_of_many_products_is_explained_by_its_kind():
    tables = {
        "products": "product,shelf_life; a,9; b,9; c,9; d,9",
        "supply": "",
        "lanes": "",
        "storage": "",
        "opening_stock": "site,product,quantity; Shop,a,1; Shop,b,2; Shop,c,2",
        "demand": "site,product,quantity,price,max_age;"
        "Shop,a,4,1,3; Shop,b,4,1,3; Shop,c,4,1,3; Shop,d,1,1,3",
    }
    study = weekly(1, tables)
    assert get_model("supply_network").brief(study, provender.solve(study)).shortfall == (
        "The reasons differ. For 87.5% of the whole shortage, at Shop (a), Shop (b) and Shop (c),"
        " the reason is one of 3 like this: The opening stock of a at Shop is too little,"
        " and nothing new can be here in time."
    )


def test_the_main_reason_names_its_own_places_and_not_those_that_lack_most():
    tables = {
        "products": "product,shelf_life; a,9; b,9; c,9",
        "supply": "site,product,unit_cost; Farm,b,1; Farm,c,1",
        "lanes": "origin,destination,lead_time,unit_cost; Farm,Shop,1,1",
        "opening_stock": "site,product,quantity; Shop,a,1",
        "demand": "site,product,period,quantity,price,max_age;Shop,a,1,5,9,3; Shop,b,1,3,9,3; Shop,c,1,3,9,3",
    }
    study = weekly(2, tables)
    assert get_model("supply_network").brief(study, provender.solve(study)).shortfall == (
        "The reasons differ. The main one, for 60% of the whole shortage, applies at Shop (b) and Shop (c):"
        " The goods cannot be here before period 2 (from 2027-01-11)."
    )


def test_only_a_plan_with_no_gap_says_that_what_it_throws_away_cannot_be_sold():
    study = weekly(2, DAIRY | {"products": "product,shelf_life; milk,; cream,; skim,5"})
    plan = provender.solve(study)
    assert "at a gain" in describe_actions(study, plan).text
    for status in ("optimal", "feasible"):
        text = describe_actions(study, replace(plan, status=status, bound=plan.objective + 1)).text
        assert "at a gain" not in text and "a better plan may sell them" in text


def test_both_tables_of_actions_read_well(tmp_path):
    tables = {
        "products": "product,description; veg,Veg; B2,Pesto",
        "supply": "site,product,unit_cost; Farm,veg,0.5; Farm,B2,21.56",
        "demand": "site,product,quantity,price; Shop,veg,4,50; Farm,veg,1,50; Shop,B2,4,50",
    }
    study = weekly(1, tables)
    plan = provender.solve(study)
    whole = describe_actions(study, plan)
    assert set(whole.table["What"]) == {"veg", "B2 (Pesto)"}
    for section in (whole, describe_one_product(study, plan)[1]):
        assert "A purchase has no To or Due unless" in section.text
    write_page(study.settings, "Actions", [whole], tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert ">21.56<" in page and ">0.50<" in page
    own = describe_one_product(study, plan)[1]
    own = replace(own, table=own.table.sort_values("product"))
    write_page(study.settings, "Actions", [own], tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert ">21.56<" in page and '"0.50"' in page
