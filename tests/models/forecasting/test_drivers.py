"""The table of drivers: how it is read, which row holds, and what is learnt from it."""

import numpy as np
import pandas as pd
import pytest

from provender.core.errors import StudyError
from provender.models.forecasting.drivers import read_drivers
from provender.models.forecasting.sales import read_sales
from provender.tasks.ingest import ingest
from tests.models.forecasting.studies import (
    DAYS,
    START,
    WEEKS,
    derive_files,
    figures,
    forecast_study,
    sold,
    write_files,
)

HISTORY = pd.concat([sold([5] * 3), sold([5] * 3, site="B")])  # from 14 December


def read(folder, drivers):
    """By name, each driver by series and period, from three before the start; and the warnings."""
    study = derive_files(folder, WEEKS | {"periods": 2}, history=HISTORY, drivers=drivers)
    found = read_drivers(study, read_sales(study, study.settings.calendar))
    values = {name: found.values[..., at].tolist() for at, name in enumerate(found.names)}
    return values, [each.problem for each in study.issues if each.file == "drivers.csv"]


def weeks(past, ahead=4):
    return START + pd.to_timedelta(7 * np.arange(-past, ahead), "D")


def test_one_row_states_a_holiday_everywhere_and_other_periods_have_none(tmp_path):
    assert read(tmp_path, "date,holiday\n2026-12-25,yes\n") == ({"holiday": [[0, 1, 0, 0, 0]] * 2}, [])


def test_drivers_hold_for_a_product_that_has_no_name(tmp_path):
    is_promoted = np.arange(34) % 5 == 1
    study = derive_files(
        tmp_path,
        history=sold(70 + 70 * is_promoted[:30]).drop(columns="product"),
        drivers=pd.DataFrame({"date": weeks(30)[is_promoted], "promotion": "yes"}),
    )
    assert figures(study) == pytest.approx([70, 140, 70, 70], rel=0.01)


def test_each_driver_comes_from_the_most_specific_row_that_fills_it_in(tmp_path):
    drivers = """site,product,date,price,promotion
,,,2,
,,2026-12-21,3,yes
North,,2026-12-22,4,
A,milk,2026-12-23,,no
A,,2026-12-28,5,TRUE
"""
    values, _ = read(tmp_path, drivers)
    assert values == {
        "price": [[2, 4, 5, 2, 2], [2, 3, 2, 2, 2]],
        "promotion": [[0, 0, 1, 0, 0], [0, 1, 0, 0, 0]],
    }


def test_rows_in_one_period_are_averaged(tmp_path):
    drivers = "date,price,promotion\n,1,\n2026-12-21,2,y\n2026-12-22,4,n\n2026-12-27,9,\n"
    values, _ = read(tmp_path, drivers)
    assert (values["price"][0][1], values["promotion"][0][1]) == (5, 0.5)


def test_a_driver_with_no_future_value_keeps_its_usual_one_with_a_warning(tmp_path):
    values, warnings = read(tmp_path, "date,price\n2026-12-14,3\n2026-12-21,3\n2026-12-28,1\n2027-01-04,2\n")
    assert values["price"][0] == [3, 3, 1, 2, 3]
    assert warnings == [
        "the driver price has no future value for 2027-01-11, so it keeps its usual value (2 forecasts)"
    ]


def test_a_promotion_calendar_that_stops_at_the_start_is_pointed_out(tmp_path):
    _, warnings = read(tmp_path, "date,deal\n2026-12-14,0\n2026-12-21,1\n2026-12-28,0\n")
    assert "so it is taken as no" in warnings[0]


def test_a_discount_that_is_listed_only_where_there_is_one_is_pointed_out(tmp_path):
    assert (
        "most periods with sales have no discount" in read(tmp_path, "date,discount\n2026-12-14,0.2\n")[1][0]
    )
    assert read(tmp_path, "date,discount\n2026-12-14,0.2\n,0\n") == (
        {"discount": [[0.2, 0, 0, 0, 0]] * 2},
        [],
    )


def test_a_driver_that_never_varied_is_pointed_out(tmp_path):
    values, warnings = read(tmp_path, "date,strike\n2027-01-05,yes\n")
    assert values == {}
    assert "never varied in the history" in warnings[0]


@pytest.mark.parametrize(
    "drivers",
    [
        "date,Price (€)\n2026-12-14,€2.5\n2026-12-21,€1.5\n",
        "date;Price (€);Remarks\n14.12.2026;2,5;list\n21.12.2026;1,5;offer\n",
        "date,Price (€)\n2026-12-14,250%\n2026-12-21,150%\n",
        "date,driver,value\n2026-12-14,Price (€),2.5\n2026-12-21,Price (€),1.5\n",
        "driver,2026-12-14,2026-12-21\nPrice (€),2.5,1.5\n",
    ],
)
def test_drivers_are_read_as_they_are_written(tmp_path, drivers):
    assert read(tmp_path, drivers)[0]["Price (€)"][0][:2] == [2.5, 1.5]


@pytest.mark.parametrize(
    ("drivers", "row", "column", "words"),
    [
        ("date,holiday\n2026-12-25,Christmas\n", 2, "holiday", "a number, or yes or no"),
        ("Store,date,price\n17,2026-12-25,2\n", 1, "Store", "looks like the column site"),
        ("site,week,price\nA,17,2\n", 1, "week", "looks like the column date"),
        ("date,price,Price\n2026-12-25,2,3\n", 1, "Price", "another column has this name"),
    ],
)
def test_what_is_no_driver_is_refused(tmp_path, drivers, row, column, words):
    study = ingest(write_files(tmp_path, history=HISTORY, drivers=drivers), None, {}, tmp_path)[0]
    (issue,) = study.issues
    assert (issue.severity, issue.row, issue.column) == ("error", row, column)
    assert words in issue.problem


def test_a_promotion_lifts_only_its_own_period():
    random = np.random.default_rng(0)
    promotion = np.append(random.random(60) < 0.2, [False, True, False, False])
    history = sold(random.poisson(100 + 150 * promotion[:60]))
    study = forecast_study(history, drivers=pd.DataFrame({"date": weeks(60), "promotion": promotion * 1.0}))
    assert figures(study) == pytest.approx([100, 250, 100, 100], rel=0.1)


def test_a_lower_price_sells_more_even_where_the_site_has_never_tried_it():
    random = np.random.default_rng(0)
    price = np.append(random.choice([2, 1.8, 1.5], 60), [2, 1.5, 2, 2])
    history = [sold(random.poisson(800 / price[:60] ** 2)), sold(random.poisson(200, 60), site="B")]
    drivers = pd.concat(
        pd.DataFrame({"site": site, "date": weeks(60), "price": own})
        for site, own in (("A", price), ("B", np.append([2] * 60, price[60:])))
    )
    study = forecast_study(*history, drivers=drivers)
    for site in "AB":
        assert figures(study, site=site) == pytest.approx([200, 356, 200, 200], rel=0.12)


def test_nothing_is_sold_on_a_day_that_is_shut():
    is_shut = np.isin(np.arange(147), [20, 45, 46, 100, 142])
    days = START + pd.to_timedelta(np.arange(-140, 7), "D")
    history = sold(np.random.default_rng(0).poisson(100 * ~is_shut[:140]), 1)
    study = forecast_study(history, drivers=pd.DataFrame({"date": days[is_shut], "shut": 1.0}), **DAYS)
    assert figures(study) == pytest.approx([100, 100, 0, 100, 100, 100, 100], abs=8)


def test_trees_learn_what_one_products_promotion_takes_from_another():
    random = np.random.default_rng(0)
    history = []
    drivers = []
    for site in map(str, range(20)):
        promotion = np.append(random.random(80) < 0.3, [False, True])
        history.append(sold(random.poisson(100 + 100 * promotion[:80]), site=site, product="cream"))
        history.append(sold(random.poisson(100 - 50 * promotion[:80]), site=site))
        drivers.append(
            pd.DataFrame({"site": site, "product": "cream", "date": weeks(80, 2), "deal": promotion * 1.0})
        )
    study = forecast_study(*history, drivers=pd.concat(drivers), periods=2)
    assert figures(study, site="0") == pytest.approx([100, 50], rel=0.12)
    assert "boosted trees" in set(study.records["forecasts"]["method"])


def test_an_edit_asks_what_a_price_cut_would_sell(tmp_path):
    price = np.append(np.tile([2, 1, 2, 2, 1], 8), [2] * 4)
    files = {"history": sold(200 / price[:40]), "drivers": pd.DataFrame({"date": weeks(40), "price": price})}
    edit = {"table": "drivers", "where": {"driver": "price", "date": "2027-01-11"}, "scale": {"value": 0.5}}
    study = derive_files(tmp_path, WEEKS | {"edits": [edit]}, **files)
    assert figures(study) == pytest.approx([100, 200, 100, 100], rel=0.02)


def test_drivers_need_a_start(tmp_path):
    with pytest.raises(StudyError, match="drivers has dates, but the study has no start"):
        derive_files(tmp_path, {"periods": 1}, drivers="date,price\n2026-12-14,3\n")
