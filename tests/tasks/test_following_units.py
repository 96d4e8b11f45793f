"""A run that follows another whose units differ."""

from pathlib import Path

import pytest

import provender
from provender.core.errors import StudyError
from provender.models.common.previous import Earlier, format_design_figures
from provender.models.registry import get_model
from provender.tasks.runs.differences import differences
from tests.models.supply_network.small import STRIKE, shop
from tests.tiny import published, store_run

FAULTS = Path(__file__).parents[1] / "faults-2"
MODEL = get_model("supply_network")
TONNES = {"quantity": "t", "currency": "GBP"}
DESIGN = STRIKE | {
    "capacities": "site,capacity,storage,fixed_cost; Farm,20,30,1",
    "reserves": "site,unit_cost,release_cost; Shop,0.1,3",
    "storage": "",
}


def earlier(tables, **settings):
    study = shop(4, tables, **{"units": TONNES} | settings)
    return Earlier("earlier", study, provender.solve(study))


@pytest.fixture(scope="module")
def design():
    return earlier(DESIGN)


def governed(design, tables=None, **units):
    return MODEL.governed(shop(4, tables, units=units, design_from="design"), design)


@pytest.mark.slow
def test_a_design_in_tonnes_a_month_governs_a_plan_in_kilograms_a_week(home):
    store_run(home, FAULTS / "design-from-other-unit" / "design")
    run = store_run(home, FAULTS / "design-from-other-unit" / "weekly")
    query = "SELECT capacity, objective FROM design JOIN runs USING (run_id) WHERE run_id = ? AND site = 'D'"
    assert published(home, query, run.run_id) == [pytest.approx((84_000, 1852))]


@pytest.mark.parametrize(
    ("quantity", "currency", "per_tonne", "per_pound"),
    [("kg", "£", 1000, 1), ("Tonnes", "GBP", 1, 1), ("1000 t", "kGBP", 0.001, 0.001)],
)
def test_sizes_reserves_and_release_costs_are_converted(design, quantity, currency, per_tonne, per_pound):
    study = governed(design, quantity=quantity, currency=currency)
    figures = [*study["capacities"].loc[0, ["capacity", "storage"]], study["reserves"].loc[0, "size"]]
    assert figures == pytest.approx([20 * per_tonne, 30 * per_tonne, 10 * per_tonne])
    assert study["reserves"].loc[0, "release_cost"] == pytest.approx(3 * per_pound / per_tonne)
    assert study.issues == ()


def test_a_reserve_of_cases_keeps_its_number():
    cases = earlier(DESIGN | {"products": "product,weight; milk,0.01"})
    study = governed(cases, {"products": "product,weight; milk,10"}, quantity="kg", currency="GBP")
    assert study["reserves"].loc[0, ["size", "release_cost"]].tolist() == pytest.approx([10, 3])


@pytest.mark.parametrize("units", [{"quantity": "pallets"}, {"currency": "EUR"}])
def test_a_figure_that_cannot_be_converted_is_refused(design, units):
    with pytest.raises(StudyError, match="the units differ"):
        governed(design, **TONNES | units)


def test_another_currency_does_no_harm_where_no_money_crosses(design):
    study = governed(design, {"reserves": "site,release_cost; Shop,4"}, quantity="t", currency="EUR")
    assert study["reserves"].loc[0, ["size", "release_cost"]].tolist() == pytest.approx([10, 4])


def test_a_unit_that_only_one_study_names_is_warned_of(design):
    (issue,) = governed(design).issues
    assert "only one of the two studies gives units.quantity" in issue.problem


def test_a_design_with_the_same_choices_in_another_unit_is_a_new_input(design):
    assert format_design_figures(design) != format_design_figures(
        earlier(DESIGN, units=TONNES | {"quantity": "kg"})
    )


@pytest.mark.parametrize(("quantity", "kinds"), [("tonnes", {"input", "action", "kpi"}), ("kg", set())])
def test_figures_in_different_units_are_not_listed_as_changes(quantity, kinds):
    before = earlier({})
    after = earlier({"demand": "site,quantity,price; Shop,12,10"}, units=TONNES | {"quantity": quantity})
    assert set(differences(after.study, after.plan, before, (before.study, after.study), {})["kind"]) == kinds


def test_the_plan_to_stay_close_to_is_counted_in_the_new_unit(design):
    study = design.study.with_settings({"units.quantity": "kg"})
    assert design.with_quantities_in(study).plan["reserves"]["quantity"].tolist() == pytest.approx([10_000])


def test_periods_of_another_length_are_not_matched():
    weekly = earlier({}, period_days=7)
    assert weekly.periods_for(weekly.study.settings).tolist() == [1, 2, 3, 4]
    assert not weekly.periods_for(weekly.study.settings.overridden({"period_days": 1})).any()
