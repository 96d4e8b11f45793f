"""The audit sees a changed figure, and a plan that was made under looser rules."""

import re
from dataclasses import replace

import pandas as pd
import pytest

import provender
from provender.models.registry import get_model
from tests.models.supply_network.small import STRIKE, rows, shop
from tests.tampering import unnoticed

MODEL = get_model("supply_network")
WHOLE = STRIKE | {
    "sites": "site,role,region,space,sources,handling_cost; Farm,farm,north,60,,1; Shop,shop,north,,1,",
    "capacities": "site,option,capacity,storage,fixed_cost; farm,big,30,,5; shop,small,,12,5",
    "products": "product,group,shelf_life,weight,disposal_cost;"
    "feed,,,,; meat,fresh,2,1.5,1; offal,fresh,1,,1",
    "supply": "site,product,capacity,minimum,unit_cost,co2_kg; north,feed,30,1,1,2; Shop,feed,0,0,1,2",
    "recipes": "recipe,product,input,output; grow,feed,2,; grow,meat,,1; grow,offal,,0.1",
    "production": "site,recipe,unit_cost,lead_time,space,setup_cost,min_lot,co2_kg; farm,grow,1,1,1,2,3,1",
    "under_way": "site,recipe,runs; farm,grow,12",
    "outages": "scenario,site,recipe,period,loss; strike,north,grow,3,0.8",
    "lanes": "origin,destination,product,unit_cost,fixed_cost,vehicle_capacity,vehicle_cost,co2_kg;"
    "farm,shop,meat,1,3,10,1,1",
    "demand": "site,product,quantity,price,lost_sale_cost; shop,meat,10,20,2",
    "prices": "product,age,price; meat,1,15",
    "storage": "site,product,holding_cost,minimum,shortfall_cost; shop,meat,0.5,5,1",
    "opening_stock": "site,product,quantity,age; shop,meat,2,1",
    "reserves": "site,product,capacity,unit_cost,release_cost; shop,meat,3,1,5",
    "limits": "measure,over,maximum,penalty; shipped,period,11,0.1",
}


@pytest.fixture(scope="module")
def whole():
    study = shop(3, WHOLE, options={"carbon_price": 0.01})
    return study, provender.solve(study)


@pytest.mark.slow
def test_no_figure_can_be_changed_unseen(whole):
    # Only another solve could confirm a marginal value.
    assert unnoticed(*whole) == {"marginal_values.value", "marginal_values.confirmed"}


@pytest.mark.parametrize(
    ("table", "changes", "words"),
    [
        ("sites", {"space": 5}, "space for new runs"),
        ("sites", {"sources": 0}, "a site's sources"),
        ("supply", {"capacity": 1}, "^supply .* at most"),
        ("supply", {"minimum": 29}, "^supply .* at least"),
        ("production", {"capacity": 1}, "^runs .* at most"),
        ("production", {"min_lot": 29}, "the least lot"),
        ("outages", {"loss": 0.9}, "runs completed"),
        ("outages", {"loss": 0.0}, "released before any trouble"),
        ("outages", {"recipe": None, "loss": 1.0}, "weight shipped from a site"),
        ("lanes", {"capacity": 1}, "weight on a lane"),
        ("lanes", {"vehicle_capacity": 2}, "weight in vehicles"),
        ("products", {"shelf_life": 1}, "held beyond their shelf life"),
        ("demand", {"max_age": 0}, "above max_age"),
        ("demand", {"min_fill": 1}, "^sales .* at least"),
        ("storage", {"capacity": 0.1}, "closing stock .* at most"),
        ("storage", {"shortfall_cost": None}, "closing stock .* at least"),
        ("storage", {"cover": 2}, "under its floor"),
        ("reserves", {"capacity": 1}, "a reserve's size"),
        ("limits", {"penalty": None}, "a limit on shipped"),
    ],
)
def test_a_rule_that_the_plan_did_not_keep_is_seen(whole, table, changes, words):
    study, plan = whole
    stricter = study.with_tables(**{table: study[table].assign(**changes)})
    assert any(re.search(words, finding) for finding in MODEL.audit(stricter, plan))


def test_foresight_is_seen():
    plan = provender.solve(shop(4, STRIKE, options={"foresight": True}))
    assert any("with the same past" in finding for finding in MODEL.audit(shop(4, STRIKE), plan))


def test_a_shipment_on_no_lane_in_one_scenario_alone_is_seen():
    study = shop(4, STRIKE)
    plan = provender.solve(study)
    flows = plan["flows"].copy()
    flows.loc[0, "origin"] = "Shop"
    found = "".join(MODEL.audit(study, replace(plan, tables={**plan.tables, "flows": flows})))
    assert "no such lane for this product" in found
    assert "with the same past (scenario strike, period 1)" in found


def test_an_age_may_be_left_out_only_where_it_cannot_matter():
    tables = STRIKE | {"products": "product,shelf_life; milk,9"}
    study = shop(4, tables)
    plan = provender.solve(study)
    assert plan["sales"]["age"].isna().all()
    priced = study.with_tables(prices=pd.DataFrame(rows("age,price; 1,5")))
    assert any("an age that is not given" in finding for finding in MODEL.audit(priced, plan))


def test_the_audit_spells_out_groups_for_itself():
    tables = STRIKE | {"outages": "scenario,site,period,loss; strike,,3,1; strike,farm,3,0.75; ,Shop,2,0"}
    study = shop(4, tables | {"storage": ""})
    plan = provender.solve(study)
    written = pd.DataFrame(rows(tables["outages"]))
    assert not list(MODEL.audit(study.with_tables(outages=written), plan))
    assert list(MODEL.audit(study.with_tables(outages=written.drop(1)), plan))
