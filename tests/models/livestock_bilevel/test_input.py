import pandas as pd
import pytest

import provender
from tests.models.livestock_bilevel.cases import changed, study, tables

FOLDER = provender.__path__[0] + "/data/iran-livestock"
WEEKLY = pd.read_csv(f"{FOLDER}/growth.csv")


def growing(rows, **changes):
    return tables(growth=rows.to_dict("records"), **{"growth_curve": [], **changes})


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (growing(WEEKLY[:6]), {}, "from 0 to 35 days, so 42 days is too far outside"),
        (growing(WEEKLY[7:]), {}, "so 40 days is too far outside"),
        (growing(WEEKLY[5:8]), {}, "4 or more ages"),
        (growing(WEEKLY.assign(weight_kg=WEEKLY["weight_kg"] * 1000)), {}, "not grams"),
        (None, {"max_days": 43}, "4 or more ages"),
        (None, {"standard_days": 50, "method": "sequential"}, "must lie between"),
        (None, {"min_days": 45}, "above max_days"),
        (None, {"standard_days": 41}, "integrated does not use this setting"),
        (None, {"capacity_tolerance": 0.1, "method": "sequential"}, "sequential does not use this setting"),
        (None, {"tolerance_weight": 0.1}, "no effect without"),
        (None, {"feed_price": None}, "options.feed_price: this setting is missing"),
        (None, {"settings": {"periods": 2}}, "one year"),
        (None, {"settings": {"period_days": 30}}, "one year"),
        (None, {"settings": {"units": {"quantity": "crates"}}}, "Use t, kg"),
        (changed("sites", {"site": "north farm"}, feed_price=1), {"feed_price": None}, "cell is blank"),
        (changed("sites", {"role": "farm"}, feed_price=1), {}, "every farm has its own"),
        (changed("sites", {"site": "north farm"}, region=None), {}, "this site has none"),
        (changed("sites", {"site": "hatchery"}, status="closed"), {}, "no lane from an open hatchery"),
        (changed("sites", {"site": "north farm"}, region="x", status="open"), {}, "cannot have both"),
        (
            changed("lanes", {"origin": "hatchery"}, unit_cost=0.01),
            {},
            "every lane from a hatchery has a cost",
        ),
        (changed("lanes", {"destination": "town"}, distance_km=None), {}, "slaughterhouse has no cost"),
        (
            changed("lanes", {"destination": "town"}, distance_km=None, unit_cost=1),
            {"compare": True},
            "length",
        ),
        (changed("demand", {}, quantity=0), {}, "no open market has any demand"),
        (
            changed("capacities", {}, changed("products", {}, surplus_discount=0), capacity=1e13),
            {},
            "million",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(rows, options, message):
    with pytest.raises(provender.StudyError, match=message):
        study(rows, **options)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (growing(WEEKLY[:7]), {"max_days": 45}, "45 days is extrapolated"),
        (growing(WEEKLY.replace(2.918, 2.198)), {}, "misses the data at 42 days"),
        (growing(WEEKLY.assign(feed_kg=WEEKLY["feed_kg"].diff() / 7)), {}, "cumulative feed"),
        (None, {"live_transport": None}, "transport from a farm has no cost"),
    ],
)
def test_doubtful_input_gets_a_warning(rows, options, message):
    assert any(message in str(issue) for issue in study(rows, **options).issues)


def test_a_given_bird_beats_the_curve_and_the_rest_say_how_they_were_made():
    case = study(growing(WEEKLY, growth_curve=[{"age_days": 41, "weight_kg": 2.5}]))
    assert list(case["growth_curve"]["weight_kg"]) == pytest.approx([2.723, 2.5, 2.918], abs=0.005)
    made = case.derivations[case.derivations["column_name"] == "weight_kg"]
    assert list(made["row_key"]) == ["40", "42"]
    assert made["method"].str.contains("Richards curve.*AICc.*11 rows").all()


def test_the_bundled_study_rests_on_the_census():
    case = provender.load_study("iran-livestock")
    assert not case.issues
    assert len(case.sites("customer")) == 31
    assert case["demand"]["quantity"].sum() == pytest.approx(79_926_270 * 25.008 / 1000)
