"""The report on a range of products, and on any one of them."""

import numpy as np
import pytest

import provender
from provender.models.registry import get_model
from provender.models.supply_network.results import marginal
from provender.models.supply_network.sections.one_product import describe_one_product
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
        "For 87.5% of it, the reason is one of 3 like this: The opening stock of a at Shop is too little,"
        " and nothing new can be here in time."
    )
