from dataclasses import replace

import pandas as pd
import pytest

from provender.models.analysis.cost_to_serve import cost_to_serve
from provender.tasks.report.analyses import cost_to_serve_sections
from tests.models.analysis.cases import solved, two_depots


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
    assert "costs most at Village, 9.77" in cost_to_serve_sections(study, table)[0].text


def test_output_that_is_never_shipped_is_shared_by_all():
    study, plan = two_towns()
    made = plan["operations"].query("activity == 'made'").assign(site="Safe")
    operations = pd.concat([made, made.assign(activity="unshipped", quantity=made["quantity"] / 2)])
    table = cost_to_serve(study, replace(plan, tables={**plan.tables, "operations": operations}))
    shares = table.query("category == 'production'").set_index("site")["amount"]
    assert shares.to_dict() == pytest.approx({"Town": 67.5 + 50, "Village": 17.5})


def test_they_add_up_to_total_cost_without_revenue_or_risk_premium():
    study, plan = two_towns(risk={"weight": 0.05})
    assert cost_to_serve(study, plan)["amount"].sum() == pytest.approx(1350 - plan.kpis["expected_profit"])
