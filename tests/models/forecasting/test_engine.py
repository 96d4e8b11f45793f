"""Forecasts of drawn sales, whose true mean and spread are known."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from provender.core.calendar import Calendar
from provender.models.forecasting.engine import forecast_history
from tests.models.forecasting.studies import DAYS, MONTHS, START, WEEKS, figures, forecast_study, sold

TIME = np.arange(160)
SEASON = 1 + 0.4 * np.sin(2 * np.pi * TIME / 52)
WEEKDAYS = np.array([60, 70, 80, 100, 150, 240, 0])


def draw(mean, variation=0.08, seed=0):
    return mean * np.random.default_rng(seed).normal(1, variation, np.shape(mean))


def accuracy(study, site="A"):
    return study.records["forecast_accuracy"].set_index("site").loc[site]


@pytest.mark.parametrize(
    ("mean", "method"),
    [
        (np.full(160, 100.0), "level"),
        (100 + 2.0 * TIME, "trend"),
        (400 - 2.0 * TIME, "trend"),
        (100 * SEASON, "level, season"),
        ((100 + TIME) * SEASON, "season"),
        (np.where(TIME % 52 == 1, 300.0, 100), "yearly peak"),
        (np.where(TIME < 136, 100.0, 40), "level"),
    ],
    ids=["flat", "rising", "falling", "season", "trend and season", "one peak a year", "step"],
)
def test_weekly_patterns_are_carried_on(mean, method):
    study = forecast_study(sold(draw(mean[:156])))
    assert figures(study) == pytest.approx(mean[156:], rel=0.12)
    assert accuracy(study)["method"].endswith(method)


@pytest.mark.parametrize(
    ("mean", "past"),
    [
        ((100 + TIME) * SEASON, 60),
        ((100 + TIME) * SEASON, 104),
        (TIME + 100 * SEASON, 78),
        (TIME + 100 * SEASON, 104),
        (100 * 1.01**TIME * SEASON, 156),
    ],
)
def test_a_trend_and_a_season_with_no_noise_are_forecast_nearly_exactly(mean, past):
    assert figures(forecast_study(sold(mean[:past]))) == pytest.approx(mean[past : past + 4], rel=0.015)


@pytest.mark.parametrize("combine", [np.add, lambda trend, season: trend * season / 100])
def test_two_years_of_months_show_a_trend_and_a_season_of_any_shape(combine):
    mean = combine(
        200 + 5.0 * np.arange(27), np.resize([80, 70, 100, 130, 90, 95, 120, 85, 99, 90, 110, 160], 27)
    )
    history = sold(mean[:24]).assign(date=pd.date_range("2025-01-01", periods=24, freq="MS"))
    assert figures(forecast_study(history, **MONTHS)) == pytest.approx(mean[24:], rel=0.04)


@pytest.mark.parametrize(("years", "expected"), [((2025, 2026), 300), ((2026,), 100)])
def test_a_day_that_stood_out_in_every_year_does_so_again(years, expected):
    history = sold(draw(np.full(740, 100.0), 0.05), 1)
    history.loc[history["date"].isin([pd.Timestamp(year, 1, 6) for year in years]), "quantity"] *= 3
    found = figures(forecast_study(history, **DAYS))
    assert found == pytest.approx([100, 100, expected, 100, 100, 100, 100], rel=0.1)


def test_each_weekday_has_its_own_level():
    study = forecast_study(sold(draw(np.tile(WEEKDAYS, 12)), 1), **DAYS)
    assert figures(study) == pytest.approx(WEEKDAYS, rel=0.08, abs=1)
    assert accuracy(study)["error"] < accuracy(study)["naive_error"]


def test_months_have_a_season():
    mean = 1000 * (1 + 0.5 * np.cos(2 * np.pi * np.arange(39) / 12))
    history = sold(draw(mean[:36], 0.05)).assign(date=pd.date_range("2024-01-01", periods=36, freq="MS"))
    assert figures(forecast_study(history, **MONTHS)) == pytest.approx(mean[36:], rel=0.1)


def test_a_slow_mover_gets_its_rate_and_not_its_last_zeros():
    sales = np.append(np.random.default_rng(0).poisson(0.3, 100), [0] * 4)
    study = forecast_study(sold(sales))
    assert figures(study) == pytest.approx([sales.mean()] * 4, rel=0.3)


def test_stock_outs_do_not_lower_the_forecast():
    in_stock = np.arange(40) < 34
    study = forecast_study(sold(np.where(in_stock, draw(np.full(40, 100.0)), 5), in_stock=in_stock))
    assert figures(study) == pytest.approx([100] * 4, rel=0.08)
    assert accuracy(study)["doubt"] == "it was mostly out of stock of late"


@pytest.mark.parametrize("zeros", [0, 50])
def test_a_new_product_is_forecast_from_its_launch(zeros):
    study = forecast_study(sold([*[0] * zeros, 48, 52, 50]), sold(draw(np.full(80, 200.0)), site="B"))
    assert figures(study) == pytest.approx([50] * 4, rel=0.1)
    assert (figures(study, "std_dev") > 1).all()
    assert accuracy(study)["doubt"] == "it has little history"


def test_a_new_site_takes_its_season_from_the_others():
    mean = np.where(TIME % 52 == 1, 300.0, 100)
    others = [sold(draw(mean[:156], seed=seed), site=str(seed)) for seed in range(5)]
    assert figures(forecast_study(sold(draw(mean[146:156])), *others)) == pytest.approx(mean[156:], rel=0.2)


@pytest.mark.parametrize("others", [[], [sold([9] * 80, site="B")]], ids=["alone", "among others"])
def test_an_ended_product_is_not_planned(others):
    study = forecast_study(sold(draw(np.full(60, 100.0)), end=START - pd.Timedelta(weeks=12)), *others)
    assert figures(study).tolist() == figures(study, "std_dev").tolist() == [0] * 4
    assert accuracy(study)["method"] == "ended"


def test_one_other_product_says_nothing_of_a_new_ones_season():
    study = forecast_study(sold([50] * 4), sold(draw(100 * SEASON[:156]), product="cream"))
    assert figures(study) == pytest.approx([50] * 4, rel=0.02)


def test_a_closure_that_the_drivers_explain_is_no_end():
    history = sold(np.append(draw(np.full(30, 100.0)), [0] * 6))
    study = forecast_study(history, drivers=history[["date"]].tail(6).assign(shut=1.0))
    assert figures(study) == pytest.approx([100] * 4, rel=0.15)


def test_a_short_stop_is_doubted_but_still_planned():
    study = forecast_study(sold([*draw(np.full(60, 100.0)), 0, 0]))
    assert accuracy(study)["doubt"] == "it has sold nothing of late"
    assert (figures(study) > 20).all()


def test_a_product_that_is_out_of_season_comes_back():
    mean = np.where((TIME - 2) % 52 < 12, 100.0, 0)
    assert figures(forecast_study(sold(draw(mean[:156])))) == pytest.approx(mean[156:], abs=25)


def test_the_naive_rule_is_the_week_before_or_the_mean_of_four():
    naive = {"forecasting": {"method": "naive"}}
    history = sold([50, 1, 2, 3, 99, 6], in_stock=[True] * 4 + [False, True])
    assert figures(forecast_study(history, **naive)).tolist() == [3] * 4
    days = forecast_study(sold(np.arange(17), 1), **DAYS | {"periods": 9}, **naive)
    assert figures(days).tolist() == [10, 11, 12, 13, 14, 15, 16, 10, 11]


def test_the_naive_rule_is_a_candidate_and_wins_where_it_is_best():
    weeks = np.random.default_rng(0).normal(0, 10, (40, 7)).cumsum(axis=0) + 500  # each weekday wanders alone
    assert accuracy(forecast_study(sold(weeks.ravel(), 1), **DAYS))["method"] == "naive"


def test_accuracy_is_as_worked_by_hand():
    """Periods 4 to 6 are tried. The naive rule says 10, 15 and 20, and the sales are 30, 30 and 10."""
    study = forecast_study(sold([10, 10, 10, 30, 30, 10]), periods=1, forecasting={"method": "naive"})
    found = accuracy(study)[["periods_tried", "mean_sold", "naive_error", "naive_bias"]].tolist()
    assert found == pytest.approx([3, 70 / 3, 45 / 70, -25 / 70])


def test_the_spread_is_that_of_the_error_and_the_interval_holds_nine_in_ten():
    random = np.random.default_rng(0)
    mean = random.uniform(50, 500, (150, 1)) * np.ones(108)
    sales = draw(mean, 0.2)
    study = forecast_study(*(sold(row[:104], site=f"{at:03}") for at, row in enumerate(sales)))
    rows = study.records["forecasts"]
    assert (rows["std_dev"] / mean[:, 104:].ravel()).mean() == pytest.approx(0.2, rel=0.08)
    assert pd.Series(sales[:, 104:].ravel()).between(rows["low"], rows["high"]).mean() == pytest.approx(
        0.9, abs=0.035
    )
    assert study["forecast"][["period_correlation", "site_correlation"]].max().max() < 0.1
    assert study.records["forecast_accuracy"]["doubt"].count() <= 3


def test_errors_that_sites_share_are_known_to():
    shared = draw(np.full(104, 100.0), 0.2)
    study = forecast_study(*(sold(draw(shared, 0.2, seed), site=str(seed)) for seed in range(1, 9)))
    assert study["forecast"]["site_correlation"].mean() == pytest.approx(0.5, abs=0.12)


def test_the_error_of_a_wandering_level_grows_and_persists():
    walks = 1000 + np.random.default_rng(0).normal(0, 20, (30, 104)).cumsum(axis=1)
    study = forecast_study(*(sold(row, site=str(at)) for at, row in enumerate(walks)), periods=8)
    spread = figures(study, "std_dev", site="0")
    assert spread[-1] > 1.4 * spread[0]
    assert study["forecast"]["period_correlation"].min() > 0.5


def test_a_sudden_change_is_doubted():
    study = forecast_study(sold([*draw(np.full(60, 100.0)), 190]))
    assert accuracy(study)["doubt"] == "the last period was far from its forecast"


@pytest.mark.parametrize(("calendar", "step", "count"), [(WEEKS, 7, 20), (WEEKS, 1, 2), (DAYS, 1, 2)])
def test_later_sales_change_no_earlier_forecast(calendar, step, count):
    """With enough weekly series for the trees to be grown."""
    random = np.random.default_rng(0)
    end = START + pd.Timedelta(days=10 * step)
    history = pd.concat(sold(random.poisson(30, 130), step, str(site), end=end) for site in range(count))
    drivers = history.drop(columns="quantity").assign(price=random.uniform(1, 2, len(history)))
    cut = START - pd.Timedelta(weeks=2)
    is_later = history["date"] >= cut
    changed = history.assign(quantity=history["quantity"].mask(is_later, 9999), in_stock=~is_later)
    new = sold([5], site="0", product="cream", end=end)
    earlier = Calendar(cut.date(), 3, calendar["period_days"])
    cheap = {"forecasting": {"method": "naive"}}
    first, *others = (
        forecast_history(forecast_study(*rows, drivers=drivers, **calendar, **cheap), earlier, "auto").table
        for rows in ([history], [changed, new], [history[~is_later]])
    )
    for other in others:
        pd.testing.assert_frame_equal(first, other, check_exact=True)


def test_the_order_of_rows_and_the_unit_make_no_difference():
    history = pd.concat(
        sold(draw(100 * SEASON[:120], seed=seed), site=site) for seed, site in enumerate("AB")
    )
    other = history.sample(frac=1, random_state=0).assign(quantity=lambda rows: rows["quantity"] * 1000)
    for column in ("quantity", "std_dev"):
        assert figures(forecast_study(other), column) == pytest.approx(
            1000 * figures(forecast_study(history), column)
        )


LINES = st.tuples(
    st.sampled_from("AB"), st.integers(-1, 60), st.sampled_from([0, 0, 1, 5, -3, 1e7, 1e-4]), st.booleans()
)


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(LINES, min_size=1, max_size=40),
    st.sampled_from([1, 7, 30]),
    st.sampled_from([DAYS, WEEKS, MONTHS]),
)
def test_any_history_gives_figures(lines, step, calendar):
    rows = pd.DataFrame(lines, columns=["site", "ago", "quantity", "in_stock"])
    history = rows.assign(product="milk", date=START - pd.to_timedelta(step * rows.pop("ago"), "D"))
    drivers = history[["date"]].assign(price=np.arange(len(history)) % 3)
    with warnings.catch_warnings(action="error"):
        found = forecast_study(history, drivers=drivers, **calendar)["forecast"][["quantity", "std_dev"]]
    assert (np.isfinite(found) & (found >= 0)).all(axis=None)


@pytest.mark.slow
def test_a_study_with_no_drivers_does_not_import_the_trees():
    code = "import sys, provender; provender.load_study('creamery'); sys.exit('lightgbm' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
