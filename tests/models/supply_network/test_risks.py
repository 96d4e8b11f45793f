"""The generators draw what the table of risks says."""

from math import exp

import pandas as pd
import pytest

from provender.core.errors import StudyError
from provender.models.supply_network.scenarios.generators import GENERATORS
from tests.models.supply_network.small import shop

EVENTS, EPIDEMIC = GENERATORS
FARMS = {
    "sites": "site,role,region; A,farm,north; B,farm,north; Shop,shop,south",
    "supply": "site,capacity,unit_cost; farm,20,2",
    "lanes": "origin,destination,unit_cost,capacity; farm,Shop,1,50",
}


def study_with(risks, periods=12, tables=None):
    drawing = {"generator": "events", "count": 2}
    return shop(periods, FARMS | {"risks": risks} | (tables or {}), period_days=36.5, scenarios=drawing)


def drawn(risks, count=300, **more):
    return EVENTS.sample(study_with(risks, **more), 1, range(1, count + 1))


def cells(rows, **equal):
    for name, value in equal.items():
        rows = rows[rows[name] == value]
    return set(zip(rows["scenario"], rows["period"], strict=True))


def test_events_begin_at_their_rate_but_never_in_period_1():
    outages = drawn("event,site,rate,loss; fire,A,2,1", 2000)["outages"]
    assert set(outages["period"]) == set(range(2, 13))
    assert len(outages) / (2000 * 11) == pytest.approx(1 - exp(-0.2), abs=0.008)


def test_a_season_bounds_the_start_and_each_length_is_as_likely():
    risks = "event,site,rate,loss,min_periods,max_periods,first_period,last_period; frost,A,0.5,1,2,4,5,5"
    spells = drawn(risks, 6000)["outages"].groupby("scenario")["period"].agg(["min", "size"])
    assert set(spells["min"]) == {5}
    assert spells["size"].value_counts(normalize=True).to_dict() == pytest.approx(
        dict.fromkeys([2, 3, 4], 1 / 3), abs=0.08
    )


def test_rows_of_one_event_strike_together_and_a_group_whole():
    tables = drawn(
        "event,site,origin,rate,loss,demand_factor,max_periods;"
        "flu,north,,1,0.4,,3; flu,,A,,1,,; flu,Shop,,,,1.5,"
    )
    struck = cells(tables["outages"], site="A")
    assert struck == cells(tables["outages"], site="B") == cells(tables["lane_outages"])
    assert struck == cells(tables["scenario_demand"], quantity=15) != set()
    assert set(tables["lane_outages"]["origin"]) == {"A"}


def test_each_member_is_struck_by_its_own_chance():
    whole = cells(drawn("event,site,rate,loss; flu,farm,0.5,1", 2000)["outages"])
    outages = drawn("event,site,rate,loss,hit_probability; flu,farm,0.5,1,0.3", 2000)["outages"]
    first, second = cells(outages, site="A"), cells(outages, site="B")
    assert first | second <= whole
    assert len(first) / len(whole) == pytest.approx(0.3, abs=0.04)
    assert len(first & second) / len(whole) == pytest.approx(0.09, abs=0.03)


def test_overlaps_take_the_larger_loss_and_events_do_not_move_each_other():
    header, mild, harsh = "event,site,rate,loss", "mild,farm,5,0.3", "harsh,A,5,0.8"
    both = drawn(f"{header}; {mild}; {harsh}")["outages"]
    pd.testing.assert_frame_equal(both, drawn(f"{header}; {harsh}; {mild}")["outages"])
    assert cells(both, site="A", loss=0.8) == cells(drawn(f"{header}; {harsh}")["outages"])
    assert cells(both, site="A", loss=0.3) == cells(both, site="B") - cells(both, loss=0.8)
    assert not both.duplicated(["scenario", "site", "period"]).any()


def test_a_scenario_depends_on_its_number_alone():
    study = study_with("event,site,rate,loss,hit_probability; flu,farm,9,1,0.5")
    many, one = (EVENTS.sample(study, 1, numbers)["outages"] for numbers in (range(1, 9), range(5, 6)))
    pd.testing.assert_frame_equal(many[many["scenario"] == "s5"].reset_index(drop=True), one)
    assert len(one)


@pytest.mark.parametrize(
    ("risks", "words"),
    [
        ("event,site,rate,loss; flu,A,1,1; flu,B,2,1", "strike together, but another gives 1"),
        ("event,site,loss; flu,A,1", "flu has no rate"),
        ("event,site,rate; flu,A,1", "Give loss or demand_factor"),
        ("event,site,origin,rate,loss; flu,A,A,1,1", "a site or a lane, not both"),
        ("event,site,rate,loss; flu,nroth,1,1", "Did you mean 'north'"),
        ("event,site,rate,loss,min_periods,max_periods; flu,A,1,1,3,2", "below min_periods"),
        ("", "needs the table risks"),
    ],
)
def test_a_bad_risk_is_refused(risks, words):
    with pytest.raises(StudyError, match=words):
        study_with(risks)


def test_risks_that_can_do_nothing_are_warned_of():
    risks = (
        "event,site,origin,rate,loss,demand_factor,first_period; a,,Shop,1,1,,; b,A,,1,,2,; c,A,,1,1,,13;"
        "d,farm,,1,1,,; d,B,,1,0,,"
    )
    problems = " | ".join(issue.problem for issue in study_with(risks).issues)
    for words in ("no lane fits", "has no row for what this hits", "never begin", "the larger loss counts"):
        assert problems.count(words) == 1


def test_the_epidemic_spares_period_1_and_takes_its_rates_from_history():
    history = "region,date; north,2024-01-01; north,2024-01-20"
    record = {"outbreaks": {"start": "2024-01-01", "end": "2024-01-28"}}
    drawing = {"generator": "epidemic", "count": 40, "spread_probability": 0}
    study = shop(4, FARMS | {"outbreak_history": history}, period_days=7, scenarios=drawing, derive=record)
    assert study["regions"].set_index("region")["outbreak_rate"].to_dict() == {"north": 0.5, "south": 0}
    assert set(study["outages"]["site"]) == {"A", "B"}
    assert study["outages"]["period"].min() == 2
    assert study["scenario_demand"].empty
    varying = EPIDEMIC.sample(study.with_settings({"scenarios.demand": "stationary"}), 1, range(1, 3))
    assert set(varying["scenario_demand"]["period"]) == {2, 3, 4}


def test_the_report_gives_each_risks_chance_within_the_horizon():
    # Eleven periods of a tenth of a year: 1 - exp(-2 x 1.1).
    assert EVENTS.in_words(study_with("event,site,rate,loss; fire,A,2,1")).endswith(": fire (88.9%).")
