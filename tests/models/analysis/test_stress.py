import pytest

from provender.core.errors import StudyError
from provender.models.analysis.stress import stress
from provender.tasks.report.analyses import analysis_sections
from tests.models.analysis.cases import solved, stocked_chain


@pytest.fixture(scope="module")
def chain():
    return solved(stocked_chain(), periods=6, options={"min_fill": 1})


def test_losses_and_time_to_survive_match_the_case_worked_by_hand(chain):
    tables = stress(*chain, start=2, recovery=1)
    rows = tables["stress_tests"].set_index("name")
    # After period 1 the depot holds 30, which feeds the town in periods 2, 3 and 4 without the plant.
    assert rows["time_to_survive"].to_dict() == {"Depot": 0, "North": 0, "Plant": 3}
    assert rows.loc["Plant", "money_lost_unwarned"] == pytest.approx(0, abs=1e-6)
    # Unwarned, all 30 are destroyed: 12 each in price and lost sale, less 3 of holding saved.
    assert list(rows.loc["Depot", ["money_lost_unwarned", "demand_lost_unwarned"]]) == pytest.approx(
        [357, 30]
    )
    # Warned, 20 wait at the plant, which costs 21 to hold instead of 6, and only period 2 goes short.
    assert list(rows.loc["Depot", ["money_lost", "demand_lost"]]) == pytest.approx([120 + 15, 10])
    assert rows["rank"].to_dict() == {"Depot": 1, "North": 1, "Plant": 3}
    assert "costliest site to lose is Depot: 357" in analysis_sections("stress", chain[0], tables)[0].text


def test_a_site_that_is_not_missed_survives_to_the_end():
    tables = stocked_chain()
    tables["supply"] = tables["supply"][:4]
    rows = stress(*solved(tables, periods=4), start=2)["stress_tests"].set_index("name")
    assert list(rows.loc["Plant", ["time_to_survive", "survives_horizon"]]) == [3, True]


@pytest.mark.parametrize("asked", [{"start": 7}, {"start": 5, "recovery": 3}, {"recovery": 0}])
def test_an_outage_outside_the_horizon_is_refused(chain, asked):
    with pytest.raises(StudyError, match="period"):
        stress(*chain, **asked)
