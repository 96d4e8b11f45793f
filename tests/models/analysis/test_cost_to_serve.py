from dataclasses import replace

import pandas as pd
import pytest

import provender
from provender.models.analysis.cost_to_serve import cost_to_serve
from provender.models.common.drivers import Driver, Drivers
from provender.models.perishable_network import MODEL
from provender.tasks.report.analyses import cost_to_serve_sections
from tests.models.analysis.cases import solved, two_depots
from tests.models.livestock_bilevel import cases as livestock
from tests.models.multimodal_hubs import studies as hubs
from tests.models.perishable_network import cases as perishable
from tests.models.sustainable_chain import cases as chain
from tests.support import make_study


def two_towns(**settings):
    """Town buys 100 through Safe, and Village 50 through Cheap, which is 30% shut. Idle serves nobody."""
    tables = two_depots()
    tables["sites"] += [
        {"site": "Village", "role": "customer", "lost_sale_cost": 4},
        {"site": "Idle", "role": "depot", "status": "open"},
    ]
    tables["sites"][3]["lost_sale_cost"] = 0
    tables["capacities"][0]["fixed_cost"] = 270
    tables["capacities"].append({"site": "Idle", "option": "one", "capacity": 1, "fixed_cost": 27})
    tables["supply"][0]["unit_cost"] = 1
    tables["demand"].append({"site": "Village", "quantity": 50})
    lanes = (("Plant", "Safe", 0.5), ("Safe", "Town", 0.25), ("Plant", "Cheap", 1), ("Cheap", "Village", 1))
    tables["lanes"] = [dict(zip(("origin", "destination", "unit_cost"), lane, strict=True)) for lane in lanes]
    return solved(tables, **settings)


def test_costs_follow_the_flows_to_each_customer():
    study, plan = two_towns()
    table = cost_to_serve(study, plan)
    assert table.set_index(["site", "category"])["amount"].to_dict() == pytest.approx(
        {
            ("Town", "fixed"): 300 + 200 + 20,  # its depot, then 100/135 of the plant and of the idle depot
            ("Town", "production"): 100,
            ("Town", "transport"): 75,
            ("Village", "fixed"): 100 + 70 + 7,
            ("Village", "production"): 35,
            ("Village", "transport"): 70,
            ("Village", "lost_sales"): 60,
        }
    )
    assert "costs most at Village, 8.06" in cost_to_serve_sections(study, table)[0].text


def by_customer(study, category=None):
    table = provender.solve(study)["cost_to_serve"]
    return (
        table[table["category"] == (category or table["category"])].groupby("site")["amount"].sum().to_dict()
    )


def two_chains(lanes):
    """C1 buys 10 of plain meat and C2 10 of cuts. Birds cost 100 at F1 and 900 at F2, and slaughter 50."""
    tables = chain.line("F2", "S2", "P2", "D2", "C2")
    for row in tables["sites"]:
        row.update(bird_price=100 if row["site"] == "F1" else 900, meat_yield=1, slaughter_cost=50)
    return chain.change(tables, "capacities", {}, fixed_cost=0) | {
        "products": [
            {"product": "plain", "meat_share": 1, "production_cost": 0},
            {"product": "cuts", "meat_share": 1, "production_cost": 20},
        ],
        "prices": [{"price": 5000}],
        "demand": [
            {"site": c, "product": name, "quantity": 10} for c, name in (("C1", "plain"), ("C2", "cuts"))
        ],
        "lanes": [{"origin": lane[:2], "destination": lane[2:], "distance_km": 0} for lane in lanes.split()],
    }


def test_separate_chains_each_bear_their_own_costs():
    tables = two_chains("F1S1 S1P1 P1D1 D1C1 F2S2 S2P2 P2D2 D2C2")
    assert by_customer(chain.study_of(tables)) == pytest.approx({"C1": 1500, "C2": 9700})


def test_products_that_share_a_chain_each_bear_their_own_meat_and_making():
    tables = chain.change(
        two_chains("F1S1 S1P1 P1D1 D1C1 D1C2"), "products", {"product": "cuts"}, meat_share=2
    )
    assert by_customer(chain.study_of(tables)) == pytest.approx({"C1": 1500, "C2": 20 * 150 + 200})


def test_a_cost_follows_stock_to_the_period_in_which_it_is_sold():
    study = make_study(
        "perishable_network",
        {
            "sites": [{"site": "P", "role": "plant"}, {"site": "D", "role": "depot"}]
            + [{"site": site, "role": "customer"} for site in "AB"],
            "capacities": perishable.sizes(P=100, D=100),
            "supply": [
                {"site": "P", "period": period, "capacity": most, "unit_cost": cost}
                for period, most, cost in ((1, 10, 1), (2, 0, 0), (3, 10, 7))
            ],
            "lanes": [{"origin": a, "destination": b, "unit_cost": 0} for a, b in ("PD", "DA", "DB")],
            "demand": [
                {"site": "A", "period": 2, "quantity": 10},
                {"site": "B", "period": 3, "quantity": 10},
            ],
            "products": [{"product": "meat", "shelf_life": 2}],
            "prices": [{"age": 0, "price": 20}, {"age": 1, "price": 20}],
        },
        periods=3,
    )
    assert by_customer(study, "production") == pytest.approx({"A": 10, "B": 70})


def test_output_that_is_never_shipped_is_shared_by_all():
    tables = hubs.tiny_tables()
    tables["sites"] += [
        {"site": "Barn", "role": "farm"},
        {"site": "City", "role": "customer", "lost_sale_cost": 100},
    ]
    tables["supply"].append({"site": "Barn", "capacity": 10, "unit_cost": 5})
    tables["demand"].append({"site": "City", "quantity": 10})
    tables["lanes"] += hubs.lanes(
        ("Barn", "City", "truck", 1), ("Barn", "East", "truck", 99), ("East", "City", "truck", 99)
    )
    assert by_customer(hubs.hub_study(tables), "production") == pytest.approx(
        {"Town": 40 + 48, "City": 50 + 12}
    )


def test_each_farm_s_own_prices_reach_its_own_market():
    tables = livestock.changed("sites", {"site": "north farm"}, feed_price=0.0)
    tables["lanes"] = [row for row in tables["lanes"] if row["distance_km"] < 300]
    assert set(by_customer(livestock.study(tables, min_region_fill=0.5), "feed")) == {"city"}


def test_joint_products_bear_their_declared_shares(monkeypatch):
    study, plan = two_towns()
    flows = plan["flows"].assign(
        product=plan["flows"]["destination"].isin(["Safe", "Town"]).map({True: "breast", False: "wings"})
    )
    service = plan["service"].assign(
        product=plan["service"]["site"].map({"Town": "breast", "Village": "wings"})
    )
    birds = plan["operations"].query("activity == 'made'").assign(product="birds")
    cuts = pd.concat([birds.assign(into="breast", quantity=9.0), birds.assign(into="wings", quantity=1.0)])
    declared = Drivers({"production": Driver("birds", birds, birds["quantity"])}, cuts, by_product=True)
    monkeypatch.setattr(MODEL, "cost_drivers", lambda *_: declared)
    table = cost_to_serve(study, replace(plan, tables={**plan.tables, "flows": flows, "service": service}))
    shares = table.query("category == 'production'").set_index(["site", "product"])["amount"]
    assert shares.to_dict() == pytest.approx({("Town", "breast"): 0.9 * 135, ("Village", "wings"): 0.1 * 135})
    assert "Town, breast" in cost_to_serve_sections(study, table)[0].text


def test_they_add_up_to_total_cost_without_revenue_or_risk_premium():
    study, plan = two_towns(risk={"weight": 0.05})
    assert cost_to_serve(study, plan)["amount"].sum() == pytest.approx(1350 - plan.kpis["expected_profit"])
