"""A tampered plan, or a plan held against stricter rules, fails the audit."""

from dataclasses import replace
from functools import cache

import pytest

from provender.models.sustainable_chain import MODEL
from tests.models.sustainable_chain.cases import OPTIONS, random_chain, solved, study_of


@cache
def honest():
    options = {**OPTIONS, "sources": {"slaughterhouse": 2}, "disruption_rate": 0.3, "points": 3}
    tables = random_chain(1, "F2 S1 P1 D1 B1 C2 X1")
    next(row for row in tables["sites"] if row["site"] == "B1")["status"] = "open"
    study = study_of(tables, "epsilon_constraint", 2, **options)
    return study, solved(study)


def scaled(column, factor, **where):
    def tamper(rows):
        rows = rows.copy()
        hit = (rows[list(where)] == list(where.values())).all(axis=1)
        assert hit.any()
        rows.loc[hit, column] *= factor
        return rows

    return tamper


@pytest.mark.parametrize(
    ("table", "tamper", "findings"),
    [
        (
            "flows",
            scaled("quantity", 1.1, origin="F1"),
            ["birds that live", "ships its yield", "a cost line"],
        ),
        (
            "flows",
            scaled("quantity", 50, origin="B1"),
            ["replaces only losses", "capacity (B1", "has arrived"],
        ),
        ("flows", scaled("co2_kg", 0.2, origin="B1"), ["a flow's CO2"]),
        ("flows", lambda rows: rows.assign(mode="truck"), ["does not suit"]),
        ("operations", scaled("quantity", 1.2, activity="made"), ["used or expires", "sent on or expires"]),
        ("operations", scaled("quantity", 0, period=1), ["meat decays", "disruption's loss"]),
        ("design", lambda rows: rows[rows["site"] != "B1"], ["must be open", "a closed end"]),
        ("design", scaled("fixed_cost", 0.5, site="D1"), ["does not offer"]),
        (
            "assignments",
            lambda rows: rows[rows["destination"] != "P1"],
            ["number of sources", "without an assi"],
        ),
        ("costs", scaled("amount", 0.99, category="quality"), ["a cost line (quality)"]),
        ("frontier", lambda rows: rows.assign(profit=1e9), ["dominates", "beats its own bound"]),
    ],
)
def test_tampering_is_found(table, tamper, findings):
    study, plan = honest()
    found = "\n".join(MODEL.audit(study, replace(plan, tables={**plan.tables, table: tamper(plan[table])})))
    assert [finding for finding in findings if finding not in found] == []


def test_stricter_rules_are_found_broken():
    study, plan = honest()
    stricter = {"options.max_source_share": 0.5, "options.max_co2_kg": 1, "options.min_region_fill": 1}
    study = study.with_settings(stricter).with_tables(
        sites=study["sites"].assign(min_intake=1e4), demand=study["demand"].assign(quantity=70)
    )
    service = plan["service"].assign(demand=70.0)
    found = "\n".join(MODEL.audit(study, replace(plan, tables={**plan.tables, "service": service})))
    for finding in ("a source's share", "max_co2_kg", "floor on fill", "min_intake", "plus shortage"):
        assert finding in found
