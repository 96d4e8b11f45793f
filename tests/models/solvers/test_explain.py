from provender.core.wording import exact
from provender.models.solvers.explain import ElasticRule, explain_infeasibility
from provender.models.solvers.two_stage.extensive import build_extensive_form
from tests.models.solvers.newsvendor import Newsvendor, control

RULES = {
    "floor": ElasticRule(lambda s: f"{exact(s.reached)} of {exact(s.limit)} sold: {exact(s.amount)} short")
}
SHORT = build_extensive_form(Newsvendor({"low": 20, "mid": 60, "high": 1200.5}, floor=1).stages())


def test_the_least_shortfall_is_worded():
    error = explain_infeasibility(SHORT, RULES, control())
    assert error.status == "infeasible"
    assert error.reason.splitlines()[1:] == ["- 100 of 1,200.5 sold: 1,100.5 short"]


def test_a_fixed_designs_shortfalls_come_largest_first():
    error = explain_infeasibility(
        build_extensive_form(Newsvendor(floor=1).stages()).fixed(0, 2.0), RULES, control()
    )
    assert [line.split(": ")[-1] for line in error.reason.splitlines()[1:]] == ["50 short", "10 short"]


def test_no_cause_is_made_up_when_the_elastic_rules_are_not_to_blame():
    assert explain_infeasibility(SHORT, {}, control()).reason == "No plan meets every rule of the study."
