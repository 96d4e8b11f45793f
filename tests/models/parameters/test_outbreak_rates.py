import pandas as pd
import pytest

from provender.models.parameters.outbreak_rates import derive_outbreak_rates
from tests.tasks.sources.support import bare_study, said, settings_with

YEAR = {"start": "2023-01-01", "end": "2023-12-31"}
HISTORY = [
    {"region": region, "date": pd.Timestamp(date), "birds": birds}
    for region, date, birds in [
        ("North", "2022-12-30", 900),
        ("North", "2023-01-02", 900),
        ("north", "2023-06-01", 20),
        ("North", "2023-06-05", 900),
        ("South", "2023-12-31", 900),
    ]
]


def derived(outbreaks, history=HISTORY, regions=(), **settings):
    sites = [{"site": name, "region": name} for name in ("North", "South", "West")]
    settings = settings_with({}, derive={"outbreaks": outbreaks}, **settings)
    return derive_outbreak_rates(bare_study(settings, sites=sites, outbreak_history=history, regions=regions))


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({}, [3, 1, 0]),
        ({"min_birds": 100}, [2, 1, 0]),
        ({"merge_days": 7}, [1, 1, 0]),
        ({"prior": 0.5}, [3.5, 1.5, 0.5]),
    ],
)
def test_the_rate_is_the_count_over_the_periods_watched(options, counts):
    study = derived(YEAR | options)
    assert list(study["regions"]["outbreak_rate"]) == pytest.approx([count / 5 for count in counts])
    assert ("no outbreak is on record for West" in said(study, "warning")) == (counts[2] == 0)
    assert "365 days from 2023-01-01" in study.derivations["method"][0]


def test_outbreaks_outside_the_days_watched_are_counted_in_a_warning():
    warnings = said(derived(YEAR | {"end": "2023-06-01"}), "warning")
    assert (
        "2 of 5 outbreaks are after `end`" in warnings and "1 of 5 outbreaks are before `start`" in warnings
    )


def test_a_given_rate_wins():
    study = derived(YEAR, regions=[{"region": "North", "outbreak_rate": 9}, {"region": "South"}])
    assert list(study["regions"]["outbreak_rate"]) == pytest.approx([9, 0.2, 0])
    assert list(study.derivations["row_key"]) == ["South", "West"]


def test_a_span_taken_from_the_dates_is_said():
    study = derived({})
    assert study["regions"]["outbreak_rate"][0] == pytest.approx(4 * 73 / 367)
    assert "taken to run from 2022-12-30 to 2023-12-31" in said(study, "warning")


def test_what_gives_no_rate_is_refused():
    assert "no site lies in N" in said(derived(YEAR, [{**HISTORY[1], "region": "N"}]))
    assert "do not show how long the record is" in said(derived({}, HISTORY[:1]))
    assert "period_days" in said(derived(YEAR, period_days=None))
    assert "there is no outbreak_history" in said(derived(YEAR, []))
