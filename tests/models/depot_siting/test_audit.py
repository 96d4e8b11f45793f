"""The audit sees any changed figure, and any plan that breaks a rule."""

from dataclasses import replace

import pytest

import provender
from provender.models.depot_siting.audit.rules import audit
from tests.models.depot_siting.cases import Case, flat, study_of
from tests.tampering import unnoticed


@pytest.mark.slow
def test_no_figure_can_change_unnoticed():
    options = {"depots": [2, 3], "depot_cost": 400, "capacity": 0.7, "within_km": 60, "share_within": 0.8}
    study = Case(1, 5, existing=1, suppliers=2, where="sites", **options).study()
    plan = provender.solve(study)
    own = {name: rows for name, rows in plan.tables.items() if name not in ("cost_to_serve", "loads")}
    assert unnoticed(study, replace(plan, tables=own)) == set()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"capacity": 2}, "more than its capacity"),
        ({"within_km": 2}, "further than 2 km"),
        ({"within_km": 2, "share_within": 0.8}, "further than 2 km"),
        ({"depots": 2}, "numbers of depots"),
        ({"where": "sites"}, "not a listed site"),
    ],
)
def test_a_plan_fails_under_rules_that_it_was_not_made_for(options, words):
    study = study_of(flat((0, 0), (1, 0), (5, 0)), {"depots": 1})
    assert words in "".join(audit(study.with_settings({"options": options}), provender.solve(study)))


def test_a_depot_must_be_on_land_and_named_after_the_nearest_place():
    study = study_of([{"site": "Hull", "latitude": 53.7, "longitude": -0.3}], {"depots": 1})
    plan = provender.solve(study)
    found = "".join(
        audit(study, replace(plan, tables={**plan.tables, "design": plan["design"].assign(longitude=2.0)}))
    )
    assert "is in the sea" in found
    assert "Hull is not the nearest place" in found
