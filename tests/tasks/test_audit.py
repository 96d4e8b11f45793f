from dataclasses import replace

import pytest

import provender
from provender.tasks.audit import audit
from provender.tasks.publish import publish_files
from provender.tasks.runs import steps
from provender.warehouse.connection import open_warehouse
from tests.tiny import PROFIT, published, solve_stored


def test_the_api_gives_the_plan_worked_out_by_hand(tiny):
    seen = []
    plan = provender.solve(provender.load_study(tiny), seen.append)
    assert (plan.status, plan.objective, plan.bound) == (
        "optimal",
        pytest.approx(PROFIT),
        pytest.approx(PROFIT),
    )
    assert set(plan["design"]["site"]) == {"P", "near"}
    assert seen[-1].objective == plan.objective


@pytest.mark.parametrize(
    ("tampered", "message"),
    [({"objective": PROFIT + 1}, "lines add up"), ({"bound": PROFIT - 1}, "its own bound")],
)
def test_the_audit_checks_the_headline_figures(tiny, tampered, message):
    study = provender.load_study(tiny)
    with pytest.raises(provender.AuditError, match=message):
        audit(study, replace(provender.solve(study), **tampered))


@pytest.mark.parametrize(
    "tampering",
    [
        "UPDATE results.flows SET quantity = quantity + 1 WHERE destination = 'A' AND scenario = 'calm'",
        "UPDATE results.costs SET amount = amount - 1 WHERE scenario IS NULL",
    ],
)
def test_a_tampered_plan_is_caught_and_never_published(home, tiny, tampering):
    with steps.start_run(home, "tiny", None) as run:
        solve_stored(run, tiny)
        with open_warehouse(home) as connection:
            connection.execute(tampering)
        with pytest.raises(provender.AuditError) as caught:
            steps.audit_step(run)
        steps.record_failure(run, caught.value)
    publish_files(home)
    assert published(home, "SELECT status, objective FROM runs") == [("failed", None)]
    assert published(home, "SELECT * FROM flows") == []
    assert {file.stem for file in (home.parquet / run.run_id).iterdir()} == {"runs", "data_issues"}
