"""One full farm that sells at a fixed price."""

from functools import cache, partial

import pandas as pd
import pytest

import provender
from provender.tasks.solve import solve
from tests.models.livestock_bilevel.cases import BIRDS
from tests.support import make_study, public_file

WEEKLY = pd.read_csv(provender.__path__[0] + "/data/iran-livestock/growth.csv").to_dict("records")


def farm_study(birds, survival=0.9, **options):
    site = {"region": "r", "status": "open"}
    tables = {
        "sites": [
            {"site": "farm", "role": "farm", "survival": survival, **site},
            {"site": "house", "role": "slaughterhouse", **site},
            {"site": "market", "role": "customer"},
        ],
        "capacities": [
            {"site": "farm", "option": "only", "capacity": 100_000},
            {"site": "house", "option": "only", "capacity": 1e12},
        ],
        "products": [{"product": "live", "price": 42_000, "meat_yield": 1, "surplus_discount": 0}],
        "demand": [{"site": "market", "quantity": 1e6}],
        "lanes": [
            {"origin": "farm", "destination": "house", "unit_cost": 0},
            {"origin": "house", "destination": "market", "unit_cost": 0},
        ],
        **birds,
    }
    options = {"chick_price": 12_000, "feed_price": 16_000, "daily_cost": 100, **options}
    settings = {"units": {"quantity": "kg"}, "solver": {"method": "integrated", "gap": 0}}
    return make_study("livestock_bilevel", tables, options=options, **settings)


def one_farm(birds, **changes):
    return solve(farm_study(birds, **changes))


def age(plan):
    return plan["flocks"]["slaughter_age"].item()


@pytest.fixture(scope="module")
def fitted():
    """`one_farm` on the fitted curves. Each case is solved once."""
    birds = farm_study({"growth": WEEKLY})["growth_curve"]
    curves = birds[["age_days", "weight_kg", "feed_kg"]].to_dict("records")
    return cache(partial(one_farm, {"growth_curve": curves}))


@pytest.fixture(scope="module")
def daily():
    table = pd.read_csv(public_file("growth/poultrybreedstd_ross308.csv"))
    columns = {"weight_kg": table["bodyweight_g"] / 1000, "feed_kg": table["cmlfeedintake_g"] / 1000}
    return {"growth_curve": pd.DataFrame({"age_days": table["dayonfeed"], **columns}).to_dict("records")}


BEST_AGES = [
    ({"chick_price": 7000}, 37),
    ({}, 39),
    ({"chick_price": 18_500}, 41),
    ({"feed_price": 13_000}, 46),
    ({"feed_price": 19_000}, 34),
    ({"survival": 0.8}, 35),
]


@pytest.mark.parametrize(("changes", "best"), BEST_AGES)
def test_best_ages_straight_from_the_breeders_table(daily, changes, best):
    assert age(one_farm(daily, **changes)) == best


@pytest.mark.parametrize(("changes", "best"), BEST_AGES)
def test_curves_fitted_to_weekly_rows_move_them_by_a_day_at_most(fitted, changes, best):
    assert abs(age(fitted(**changes)) - best) <= 1


@pytest.mark.parametrize(("days", "flocks"), [(43, 6.29), (44, 6.19), (45, 6.08), (47, 5.89), (48, 5.79)])
def test_flocks_a_year_are_those_of_the_paper(days, flocks):
    birds = {"growth_curve": [{"age_days": days, "weight_kg": BIRDS[-1][1], "feed_kg": BIRDS[-1][2]}]}
    plan = one_farm(birds, min_days=days, max_days=days)
    assert plan["flocks"]["flocks_per_year"].item() == pytest.approx(flocks, abs=0.005)


@pytest.mark.parametrize(
    ("price", "values", "direction"),
    [
        ("chick_price", (7000, 10_000, 14_000, 18_500), 1),
        ("feed_price", (13_000, 15_000, 17_000, 19_000), -1),
    ],
)
def test_age_follows_prices_and_a_free_age_never_earns_less(fitted, price, values, direction):
    free = [fitted(**{price: value}) for value in values]
    ages = [direction * age(plan) for plan in free]
    assert ages == sorted(ages) and ages[0] < ages[-1]
    for value, plan in zip(values, free, strict=True):
        assert plan.objective > fitted(min_days=43, max_days=43, **{price: value}).objective


def test_deaths_that_grow_with_age_shorten_rearing(fitted):
    rows = [row | {"survival": 1 - max(row["age_days"] - 28, 0) * 0.004} for row in WEEKLY]
    plan = one_farm({"growth": rows})
    assert age(plan) < age(fitted())
    assert plan["flocks"]["survival"].item() == pytest.approx(0.9 * (1 - (age(plan) - 28) * 0.004))
