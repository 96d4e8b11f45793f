"""A plan that has been tampered with must fail the audit, by the rule that it breaks."""

from dataclasses import replace

import pytest

from provender.models.multimodal_hubs import MODEL
from tests.models.multimodal_hubs.studies import audited, cuts, hub_study, lanes, rows, tiny_tables


@pytest.fixture(scope="module")
def solved():
    """Stock for the town, a segment cut, and a direct truck to the village."""
    tables = tiny_tables()
    tables["sites"].append({"site": "Village", "role": "customer", "lost_sale_cost": 100})
    tables["demand"] += rows("site quantity", ("Village", 10))
    tables["lanes"] += lanes(("Farm", "Village", "truck", 1), ("East", "Village", "truck", 50))
    tables["capacities"] = [row for row in tables["capacities"] if row["mode"] == "rail"]
    tables["availability"] = cuts(("segment", "home", 1, 0.9), ("segment", "home", 2, 0))
    study = hub_study(tables, periods=2, options={"pandemic": "flu"})
    return study, audited(study)


def changed(frame, where, values):
    frame = frame.copy()
    chosen = frame.query(where).index
    assert len(chosen)
    for column, value in values.items():
        frame.loc[chosen, column] = value
    return frame


@pytest.mark.parametrize(
    ("table", "where", "values", "finding"),
    [
        ("flows", "destination == 'West'", {"quantity": 80}, "out of a hub"),
        ("flows", "mode == 'rail'", {"quantity": 80}, "farms' parts of a flow"),
        ("flows", "mode == 'rail'", {"vehicles": 1}, "load"),
        ("flows", "mode == 'rail'", {"vehicles": 2.5}, "whole numbers"),
        ("flows", "mode == 'rail'", {"vehicles": 11}, "arrivals"),
        ("flows", "mode == 'rail'", {"cost": 1}, "a flow's cost"),
        ("flows", "mode == 'rail'", {"origin": "Farm"}, "lane that the study does not have"),
        ("costs", "category == 'holding'", {"amount": 0}, "cost (base, holding)"),
        ("design", "site == 'West'", {"fixed_cost": 0}, "does not offer"),
        ("assignments", "destination == 'Town'", {"origin": "West"}, "outside the assignments"),
        ("inventory", "period == 1", {"quantity": 1}, "delivered and held"),
        ("service", "site == 'Town'", {"demand": 30, "delivered": 30}, "need"),
        ("operations", "activity == 'lost'", {"quantity": 0}, "lost at a hub"),
        ("farm_flows", "destination == 'Town'", {"destination": "Village"}, "both directly and from the hub"),
    ],
)
def test_a_tampered_result_is_caught(solved, table, where, values, finding):
    study, plan = solved
    tampered = replace(plan, tables={**plan.tables, table: changed(plan[table], where, values)})
    assert any(finding in each for each in MODEL.audit(study, tampered))


@pytest.mark.parametrize(
    ("option", "value", "finding"),
    [
        ("hubs", 1, "2 hubs are open"),
        ("stock", False, "stock is held"),
        ("direct", False, "deliver directly"),
        ("min_ship_share", 0.1, "must go by ship"),
        ("production", "flexible", "made"),
    ],
)
def test_a_plan_for_other_options_is_caught(solved, option, value, finding):
    study, plan = solved
    assert any(
        finding in each for each in MODEL.audit(study.with_settings({f"options.{option}": value}), plan)
    )


@pytest.mark.parametrize(
    ("table", "where", "values", "finding"),
    [
        ("supply", "site == 'Farm'", {"capacity": 50}, "shipped by a farm"),
        ("modes", "mode == 'truck'", {"fleet": 5}, "truck trips"),
        ("sites", "site == 'West'", {"status": "closed"}, "is closed"),
        ("sites", "site == 'West'", {"option": "small"}, "pinned size"),
    ],
)
def test_a_plan_for_other_inputs_is_caught(solved, table, where, values, finding):
    study, plan = solved
    other = study.with_tables(**{table: changed(study[table], where, values)})
    assert any(finding in each for each in MODEL.audit(other, plan))


def test_a_plan_that_ignores_an_outage_at_a_hub_is_caught(solved):
    study, plan = solved
    struck = study.with_tables(
        outages=rows("scenario site loss", ("base", "West", 0.9), ("base", "East", 0.1))
    )
    findings = " ".join(MODEL.audit(struck, plan))
    assert all(
        rule in findings for rule in ("taken in by a stricken", "delivered by a stricken", "departures")
    )
