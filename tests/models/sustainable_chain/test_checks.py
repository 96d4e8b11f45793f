"""Bad input is named before any solve."""

import pytest

import provender
from provender.core.errors import StudyError
from tests.models.sustainable_chain.cases import change, line, study_of


def errors(tables, **settings):
    with pytest.raises(StudyError) as error:
        study_of(tables, **settings)
    return str(error.value)


def test_options_that_cannot_hold_or_would_be_ignored():
    tables = change(line("B1"), "sites", {"site": "B1"}, status="open")
    found = errors(
        tables,
        sources={"plant": 2},
        max_source_share=0.4,
        disruption_rate=[0, 0],
        points=5,
        backup_depots=False,
    )
    for words in (
        "at least 1/2",
        "2 rates for 1 periods",
        "options.points",
        "must be open",
        "needs 2 slaughter",
    ):
        assert words in found


def test_tables_that_do_not_fit_together():
    tables = change(line("X1", "D2"), "sites", {"site": "F1"}, status="closed")
    tables["capacities"].pop()
    tables["products"] += [
        {"product": name, "meat_share": 1, "whole_bird": True} for name in ("raw_meat", "bird")
    ]
    tables["prices"] = [{"segment": "domestic", "price": 20}]
    tables["losses"] = [{"site": "P1", "mortality": 0.1}, {"site": "F1", "decay": 0.1}]
    change(tables, "lanes", {"origin": "P1", "destination": "D1"}, mode="truck")
    change(tables, "lanes", {"origin": "S1", "destination": "P1"}, distance_km=None)
    tables["modes"] = tables["modes"][:2]
    found = errors(tables)
    for words in (
        "no farm can be opened",
        "no size to be built at",
        "Rename the product",
        "only one product can be the whole bird",
        "cuts has export demand but no price",
        "a plant has no mortality",
        "blank, but the row applies to a farm",
        "meat by refrigerated ones",
        "priced by distance, but has none",
        "no mode can carry meat",
    ):
        assert words in found


def test_the_bundled_study_derives_its_demand_and_lanes():
    study = provender.load_study("iran-chain")
    assert [(issue.column, issue.value) for issue in study.issues] == [("meat_share", "0.7")]
    demand = study.resolved("demand")
    at_home = demand[demand["population"].notna()]
    assert at_home["site"].nunique() == 31
    assert at_home["quantity"].sum() == pytest.approx(79_926_270 * 25.008 / 1000)
    assert study["lanes"]["distance_km"].between(25, 2000).all()


def test_a_product_that_outweighs_its_birds_gets_a_warning():
    def warned(share):
        study = study_of(change(line(), "products", {}, meat_share=share))
        return any("weigh more than the birds" in issue.problem for issue in study.issues)

    assert warned(0.1) and not warned(1)
