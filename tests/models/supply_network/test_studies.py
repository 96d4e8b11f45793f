"""The bundled studies."""

import pytest

import provender
from provender.models.registry import get_model


@pytest.fixture(scope="module")
def starter():
    study = provender.load_study("starter")
    return study, provender.solve(study)


def test_starter_costs_what_can_be_worked_out_by_hand(starter):
    study, plan = starter
    assert (plan.sense, study.issues) == ("min", ())
    assert plan.objective == pytest.approx(500 * (380 + 18 + 12) + 50 * (400 + 10 + 12) + 450 * (400 + 14))


def test_the_first_screen_says_what_to_do_though_the_study_has_no_dates(starter):
    brief = get_model("supply_network").brief(*starter)
    assert brief.actions == ["Below, for period 1, 7 actions: 2 to buy and 5 to ship."]


def test_wheat_reserve_holds_the_same_stock_until_trouble_and_within_its_silos():
    study = provender.load_study(
        "wheat-reserve", settings={"scenarios.count": 200, "scenarios.reduce_to": 10}
    )
    plan = provender.solve(study)
    assert study.issues == ()
    trouble = study["outages"].groupby("scenario")["period"].min().reindex(study["scenarios"]["scenario"])
    stock = plan["inventory"].pivot_table("quantity", ["period", "site"], "scenario", "sum", fill_value=0)
    assert trouble.nunique() > 2
    for period, held in stock.groupby("period"):
        calm = held.reindex(columns=trouble.index[~(trouble <= period)], fill_value=0)
        assert (calm.max(axis=1) - calm.min(axis=1)).fillna(0).max() < 1e-3
    reserves = plan["reserves"].set_index("site")["quantity"]
    fullest = stock.max(axis=1).groupby("site").max().add(reserves, fill_value=0)
    assert reserves.sum() > 0
    assert (fullest <= plan["design"].set_index("site")["storage"][fullest.index] + 1e-3).all()
