"""A solve hands over each better plan, in case it overruns and has to be ended."""

from dataclasses import replace

import pytest

from provender.models.registry import get_model
from provender.models.solvers.control import Control
from provender.tasks.audit import audit
from tests.models.test_tampering import STUDIES


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("perishable", "benders"),
        ("perishable", "extensive"),
        ("multilevel", "integer_l_shaped"),
        ("multilevel", "extensive"),
        ("hubs", "bbdp"),
        ("chain", "profit"),
        ("chain", "co2"),
        ("livestock", "auto"),
    ],
)
def test_the_last_plan_kept_is_the_answer_and_passes_its_audit(name, method):
    study, kept = STUDIES[name]().with_settings({"solver.method": method}), []
    control = replace(Control.start(study.settings.solver), keeper=kept.append)
    plan = get_model(study.settings.model).solve(study, control)
    audit(study, kept[-1]())
    assert kept[-1]().objective == pytest.approx(plan.objective)
