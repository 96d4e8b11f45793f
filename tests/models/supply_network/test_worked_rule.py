"""The rule that CONTRIBUTING.md works through, from its own code blocks."""

import re

import pytest

import provender
from provender.models.registry import get_model
from provender.models.supply_network.audit import plan_audit
from provender.models.supply_network.audit.rules import production as audit_file
from provender.models.supply_network.declarations import inputs
from provender.models.supply_network.formulation.rules import production as rule_file
from provender.models.supply_network.formulation.rules import registry
from provender.models.supply_network.network.structure import Network
from tests.manual import ROOT
from tests.models.supply_network.small import BAKERY, shop


def test_overtime_is_planned_audited_and_followed_to_the_customer(monkeypatch):
    text = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
    columns, rule, check = re.findall(r"(?ms)^```py\n(.*?)^```", text)
    model = get_model("supply_network")
    production = inputs.PRODUCTION.with_columns(*eval(columns, dict(vars(inputs))))
    tables = tuple(production if table.name == "production" else table for table in model.tables)
    monkeypatch.setattr(model, "tables", tables)
    rule_names = vars(rule_file) | {"Network": Network, "__name__": __name__}
    exec(rule, rule_names)
    monkeypatch.setattr(registry, "RULES", (*registry.RULES, rule_names["Overtime"]))

    # Two periods want 10 each, and only the first can make any. Ten more cost 2 + 4 + 1 + 0.5, and earn 10.
    making = "site,recipe,period,unit_cost,normal_runs,overtime_cost; Farm,bake,1,2,12,4"
    study = shop(2, BAKERY | {"production": making})
    with pytest.raises(provender.AuditError, match="overtime"):
        provender.solve(study)

    audit_names = dict(vars(audit_file))
    exec(check, audit_names)
    monkeypatch.setattr(plan_audit, "CHECKS", (audit_names["check_overtime"], *plan_audit.CHECKS))
    plan = provender.solve(study)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(140 - 5 - 8 * 4))
    served = plan["cost_to_serve"].query("category == 'overtime'")
    assert served[["site", "amount"]].values.tolist() == [["Shop", pytest.approx(32)]]
