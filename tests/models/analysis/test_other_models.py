"""The analyses know a model only by its common methods and tables."""

import pandas as pd
import pytest

import provender
from provender.core.errors import StudyError
from provender.models.analysis.cost_to_serve import cost_to_serve
from tests.models.analysis.cases import solved, two_depots
from tests.models.livestock_bilevel import cases as livestock
from tests.models.multilevel_processing.cases import one_depot
from tests.models.multimodal_hubs import studies as hubs
from tests.models.sustainable_chain.cases import change, line

ALONE = {"gap": 0, "workers": 1, "method": "profit"}


def chain(price=20):
    tables = change(line("D2"), "prices", {}, price=price)
    change(tables, "capacities", {"site": "D2"}, capacity=60)
    change(tables, "sites", {"site": "D2"}, status="open")
    return solved(tables, "sustainable_chain", periods=3, solver=ALONE)


def test_a_chain_without_stock_has_losses_and_a_time_to_survive():
    study, plan = chain()
    rows = provender.stress(study, plan, start=2, recovery=2)["stress_tests"].set_index("name")
    assert rows["demand_lost"].to_dict() == pytest.approx(
        {"F1": 200, "S1": 200, "P1": 200, "D1": 80, "D2": 0}, abs=1e-3
    )
    assert rows.loc["F1", "money_lost"] == pytest.approx(2 * (plan.objective + 50) / 3, rel=1e-5)
    assert rows["time_to_survive"].to_dict() == {"F1": 0, "S1": 0, "P1": 0, "D1": 0, "D2": 2}


def test_a_deterministic_plan_is_compared_and_costed_but_not_evaluated():
    study, plan = chain()
    assert cost_to_serve(study, plan)["amount"].sum() == pytest.approx(300 * 20 - plan.objective)

    row = (
        provender.compare({"cheap": (study, plan), "dear": chain(21)})["comparisons"]
        .query("name == 'objective'")
        .iloc[1]
    )
    assert (row["difference"], pd.isna(row["low"])) == (pytest.approx(300, rel=1e-4), True)
    with pytest.raises(StudyError, match="deterministic"):
        provender.evaluate(study, plan)


def test_a_study_of_one_year_has_losses_but_no_time_to_survive():
    study = livestock.study().with_settings({"solver.workers": 1})
    plan = provender.solve(study)
    rows = provender.stress(study, plan)["stress_tests"]
    assert rows["money_lost"].max() > 0
    assert rows["note"].str.contains("no meaning").all()
    amounts = plan["costs"]["amount"]
    assert cost_to_serve(study, plan)["amount"].sum() == pytest.approx(amounts[amounts > 0].sum())


def test_time_to_survive_is_withheld_where_the_model_would_stock_up_in_advance():
    study = one_depot([10, 10, 10], product={"shelf_life": 3, "order_cost": 15})
    plan = provender.solve(study)
    assert provender.evaluate(study, plan)["evaluations"].set_index("name").loc[
        "mean_objective", "value"
    ] == pytest.approx(plan.objective)
    rows = provender.stress(study, plan, start=2)["stress_tests"]
    assert rows["time_to_survive"].isna().all()
    assert rows["note"].str.contains("start at 1").all()
    assert (rows["money_lost_unwarned"] >= rows["money_lost"] - 1e-6).all()


def test_a_plan_that_builds_nothing_has_nothing_to_lose():
    study, plan = solved(two_depots() | {"prices": [{"age": 0, "price": 0}]}, options={"sources": "any"})
    assert plan["flows"].empty
    assert provender.stress(study, plan)["stress_tests"]["money_lost"].sum() == 0
    assert provender.evaluate(study, plan)["evaluation_scenarios"]["fill_rate"].tolist() == [0, 0]
    assert cost_to_serve(study, plan).empty


def stressed_store(plants, shelf_life, start, recovery):
    tables = {
        "sites": [{"site": site, "role": "plant"} for site in plants]
        + [{"site": "D", "role": "depot"}, {"site": "C", "role": "customer"}],
        "supply": [{"site": site, "capacity": most} for site, most in plants.items()],
        "lanes": [
            {"origin": a, "destination": b, "unit_cost": 0} for a, b in [*((p, "D") for p in plants), "DC"]
        ],
    }
    product = {"purchase_cost": 4, "outsourcing_cost": 11, "shelf_life": shelf_life}
    study = one_depot([100] * 12, product, tables=tables)
    rows = provender.stress(study, provender.solve(study), start=start, recovery=recovery)["stress_tests"]
    return rows.set_index("name")["money_lost"]


@pytest.mark.parametrize(("shelf_life", "start", "recovery"), [(2, 1, 1), (1, 1, 3), (1, 2, 1), (1, 5, 2)])
@pytest.mark.slow
def test_a_store_orders_again_once_its_plant_is_back(shelf_life, start, recovery):
    assert stressed_store({"P": 1000}, shelf_life, start, recovery)["P"] == pytest.approx(600 * recovery)


def test_a_first_order_that_is_cut_does_not_cap_the_later_ones():
    assert stressed_store({"P": 70, "Q": 30}, 1, 1, 1).to_dict() == pytest.approx(
        {"P": 420, "Q": 180, "D": 1000}
    )


def test_a_stopped_farm_is_no_saving():
    tables = hubs.tiny_tables()
    tables["sites"].append({"site": "Spare", "role": "farm"})
    tables["supply"].append({"site": "Spare", "capacity": 100, "unit_cost": 1})
    tables["lanes"] += hubs.lanes(("Spare", "West", "truck", 2))
    study = hubs.hub_study(tables)
    rows = provender.stress(study, provender.solve(study))["stress_tests"].set_index("name")
    assert rows.loc["Farm", "money_lost"] == pytest.approx(4)  # each of four trucks drives 1 km further
