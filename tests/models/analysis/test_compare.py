import pytest
from scipy import stats

from provender.core.errors import StudyError
from provender.models.analysis.compare import compare, scenario_source
from provender.models.analysis.evaluate import EvaluationOptions, evaluate
from provender.models.analysis.scenario_sets import choose_scenarios
from provender.tasks.report.analyses import analysis_sections
from tests.models.analysis.cases import coastal_outbreaks, solved, solved_once, two_depots


def without(depot, tables):
    return tables | {
        "sites": [{**row, "status": "closed" if row["site"] == depot else None} for row in tables["sites"]]
    }


def test_a_design_made_without_outages_faces_the_first_runs_outages():
    runs = {"careful": solved_once(), "carefree": solved(two_depots(0))}
    tables = compare(runs, choose_scenarios(scenario_source(runs)))
    rows = tables["comparisons"].query("design == 'carefree'").set_index("name")
    assert rows.loc[["objective", "fixed", "revenue", "fill_rate"], "difference"].tolist() == pytest.approx(
        [-100, -200, 300, -0.3]
    )
    changes = tables["comparison_sites"].query("design == 'carefree'").set_index("site")["change"]
    assert changes.to_dict() == {"Cheap": "opened", "Plant": "same", "Safe": "closed"}
    text = analysis_sections("compare", runs["careful"][0], tables)[0].text
    assert "carefree has 100 money less profit than careful" in text


def test_intervals_are_paired():
    scenarios = coastal_outbreaks(0.1, demand="stationary", demand_range=0.9)
    runs = {
        name: solved(without(other, two_depots(0)), scenarios=scenarios)
        for name, other in (("cheap", "Safe"), ("safe", "Cheap"))
    }
    scenario_set = choose_scenarios(scenario_source(runs), 40)
    rows = compare(runs, scenario_set)["comparisons"].set_index(["design", "name"])
    cheap, safe = (
        evaluate(*run, scenario_set, EvaluationOptions(0))["evaluation_scenarios"]["objective"]
        for run in runs.values()
    )
    wanted = stats.ttest_rel(safe, cheap).confidence_interval()
    assert list(rows.loc[("safe", "objective"), ["low", "high"]]) == pytest.approx(list(wanted))


def test_runs_over_different_horizons_are_refused():
    with pytest.raises(StudyError, match="differ in periods"):
        scenario_source({"one": solved_once(), "two": solved(two_depots(), periods=2)})
