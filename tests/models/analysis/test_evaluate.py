from dataclasses import replace
from math import exp

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from provender.core.errors import StudyError
from provender.models.analysis.evaluate import EvaluationOptions, evaluate
from provender.models.analysis.information import mean_scenario
from provender.models.analysis.scenario_sets import choose_scenarios, with_scenarios
from provender.tasks.report.analyses import analysis_sections
from tests.models.analysis.cases import coastal_outbreaks, solved, solved_once, stocked_chain, two_depots
from tests.support import REFERENCE


def figures(study, plan, count=None, **extras):
    tables = evaluate(study, plan, choose_scenarios(study, count), EvaluationOptions(**extras))
    assert all(section.text for section in analysis_sections("evaluate", study, tables))
    return tables["evaluations"].set_index("name"), tables["evaluation_scenarios"]


def reference(name):
    return {file.stem: pd.read_csv(file) for file in (REFERENCE / name).glob("*.csv")}


def test_values_of_information_match_the_case_worked_by_hand():
    rows, _ = figures(*solved_once(), information=True)
    wanted = {
        "mean_value_design": 0.7 * 1000 - 100,  # Cheap looks big enough when it is only 30% shut
        "stochastic_design": 1000 - 300,
        "perfect_information": 0.7 * 900 + 0.3 * 700,
        "value_of_stochastic_solution": 100,
        "value_of_perfect_information": 140,
    }
    for name, value in wanted.items():
        assert list(rows.loc[name, ["low", "value", "high"]]) == pytest.approx([value] * 3), name


def test_values_of_information_follow_risk_aversion():
    rows, _ = figures(*solved(two_depots(), risk={"weight": 0.5, "level": 0.8}), information=True)
    assert rows.loc["mean_value_design", "value"] == pytest.approx(0.5 * 600 + 0.5 * -100)
    assert rows.loc["perfect_information", "value"] == pytest.approx(0.5 * 840 + 0.5 * 700)


def test_an_inexact_plan_gives_a_range_that_holds_the_true_values():
    study, plan = solved_once()
    rows, _ = figures(study, replace(plan, bound=750.0), information=True)
    assert list(rows.loc["value_of_stochastic_solution", ["low", "high"]]) == pytest.approx([100, 150])
    assert list(rows.loc["value_of_perfect_information", ["low", "high"]]) == pytest.approx([90, 140])
    rows, _ = figures(study, replace(plan, bound=None), information=True)
    assert pd.isna(rows.loc["value_of_stochastic_solution", "high"])


def test_a_mean_value_design_that_breaks_a_hard_floor_is_reported_as_infeasible():
    rows, _ = figures(*solved(two_depots(), options={"min_fill": 1}), information=True)
    assert pd.isna(rows.loc["value_of_stochastic_solution", "value"])
    assert rows.loc["mean_value_design", "note"].startswith("infeasible")


@pytest.mark.slow
def test_in_sample_the_orderings_hold_on_a_reference_study():
    study, plan = solved(reference("perishable-1"), periods=5)
    rows, scenarios = figures(study, plan, information=True)
    value = rows["value"]
    assert value["mean_objective"] == pytest.approx(233704.55, abs=0.01)
    assert value["fill_rate"] == pytest.approx(plan.kpis["fill_rate"])
    assert value["freshness"] == pytest.approx(plan.kpis["mean_age_at_sale"], abs=1e-6)
    assert value["hits"] == pytest.approx(plan.kpis["hits_on_open_sites"])
    assert rows.loc["perfect_information", "high"] >= plan.objective >= value["mean_value_design"] - 1e-6
    assert (scenarios["replay_objective"] <= scenarios["objective"] + 1e-4).all()
    assert pd.isna(rows.loc["mean_objective", "low"])  # these scenarios are the distribution, not a sample


def test_replay_loses_the_stock_that_foresight_keeps_out_of_harm():
    tables = stocked_chain() | {
        "scenarios": [{"scenario": "fire", "probability": 1}],
        "outages": [{"scenario": "fire", "site": "Depot", "period": 2, "loss": 1}],
    }
    rows, _ = figures(*solved(tables, periods=6))
    assert rows.loc["value_of_foresight", "value"] == pytest.approx(357 - 135)
    assert rows.loc["replay_fill_rate", "value"] == pytest.approx(0.5)


def test_fresh_scenarios_estimate_the_true_mean_and_tail():
    study, plan = solved(two_depots(0), scenarios=coastal_outbreaks(0.05, count=2, seed=1))
    assert set(plan["design"]["site"]) == {"Plant", "Cheap"}
    rows, scenarios = figures(study, plan, count=400, replays=0)
    low, high = rows.loc["mean_objective", ["low", "high"]]
    assert low < 1000 * exp(-0.05) - 100 < high
    assert (low, high) == pytest.approx(stats.ttest_1samp(scenarios["objective"], 0).confidence_interval())
    assert rows.loc["cvar", "value"] == pytest.approx(np.sort(scenarios["objective"])[:40].mean())
    assert scenarios.groupby("hits")["objective"].mean().to_dict() == pytest.approx({0: 900, 1: -100})
    assert not set(scenarios["scenario"]) & set(study["scenarios"]["scenario"])


def test_scenarios_that_break_a_hard_floor_are_counted_and_not_dropped():
    study, plan = solved(two_depots(0), scenarios=coastal_outbreaks(0), options={"min_fill": 1})
    harsh = study.with_settings({"scenarios.by_region.Coast.outbreak_rate": 0.5})
    rows, scenarios = figures(harsh, plan, count=8, replays=0)
    assert list(scenarios["floors_met"]) == list(scenarios["hits"] == 0)
    assert 0 < rows.loc["floors_broken", "value"] == pytest.approx(1 - rows.loc["fill_rate", "value"])


def test_the_sampling_gap_exposes_a_design_from_a_lucky_sample():
    study, plan = solved(two_depots(0), scenarios=coastal_outbreaks(0, count=6))
    harsh = study.with_settings({"scenarios.by_region.Coast.outbreak_rate": 50})
    rows, _ = figures(harsh, plan, count=2, replays=0, replications=2)
    assert list(rows.loc["sampling_gap", ["value", "high"]]) == pytest.approx([700 - -100] * 2)
    rows, _ = figures(study, plan, count=2, replays=0, replications=2)
    assert rows.loc["sampling_gap", "high"] == pytest.approx(0, abs=1e-6)


def test_the_mean_scenario_counts_rows_that_a_scenario_leaves_out():
    tables = two_depots() | {
        "scenario_demand": [{"scenario": "shut", "site": "Town", "period": 2, "quantity": 200}]
    }
    study, _ = solved(tables, periods=2)
    mean = with_scenarios(study, mean_scenario(study))
    assert list(mean["scenario_demand"]["period"]) == [2]  # period 1 keeps its demand
    assert list(mean["scenario_demand"]["quantity"]) == pytest.approx([130])
    assert list(mean["outages"]["loss"]) == pytest.approx([0.3, 0.3])


@pytest.mark.parametrize(
    ("asked", "message"),
    [({"count": 50}, "no generator"), ({"replications": 3}, "no generator"), ({"count": 1}, "at least 2")],
)
def test_a_request_that_cannot_be_met_is_refused(asked, message):
    with pytest.raises(StudyError, match=message):
        figures(*solved_once(), **asked)
