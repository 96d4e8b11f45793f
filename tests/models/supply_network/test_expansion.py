"""The audit refuses a plan that was made for wrongly expanded groups, and no other."""

from dataclasses import replace

import pytest

import provender
from provender.core import groups
from provender.core.home import Home
from provender.models.common.previous import Earlier
from provender.models.supply_network.audit.expansion import check_expansion
from provender.models.supply_network.derive import expand_groups, lanes
from provender.tasks.derive import derive
from provender.tasks.runs import steps
from tests.models.supply_network.small import rows, shop
from tests.support import write_study

PLAIN = {
    "sites": "site,role,latitude,longitude; Farm,farm,50,0; Far,farm,53,0; Shop,shop,51,0; Stall,shop,51.2,0",
    "supply": "site,capacity,unit_cost; Farm,20,2; Far,20,2",
    "lanes": "origin,destination,unit_cost; Farm,Shop,1; Farm,Stall,1",
    "demand": "site,quantity,price; Shop,10,10; Stall,10,10",
    "scenarios": "scenario,probability; calm,0.5; strike,0.5",
    "storage": "",
}
# Each has a row for a group, and a more specific one for its first member.
GROUPED = {
    "lanes": "origin,destination,unit_cost; farm,shop,1; Far,Shop,3",
    "demand": "site,quantity,price; shop,10,10; Shop,4,10",
    "scenario_demand": "scenario,site,period,quantity; strike,shop,2,12; strike,Shop,2,3",
    "outages": "scenario,site,period,loss; strike,farm,2,0.8; strike,Far,2,0",
}


def let_the_less_specific_row_win(patch):
    keep = groups.keep_most_specific
    patch.setattr(groups, "keep_most_specific", lambda cells: keep(replace(cells, rank=-cells.rank)))


def drop_a_member(patch):
    find = groups.find_groups
    patch.setattr(groups, "find_groups", lambda *given: {word: at[:-1] for word, at in find(*given).items()})


def lose_an_expanded_row(patch):
    expand = expand_groups.cells_to_rows
    for module in (expand_groups, lanes):
        patch.setattr(module, "cells_to_rows", lambda *given: expand(*given).iloc[:-1])


FAULTS = {
    let_the_less_specific_row_win: "does not follow the most specific row",
    drop_a_member: "lacks a row that was given",
    lose_an_expanded_row: "lacks a row that was given",
}


@pytest.mark.parametrize("table", GROUPED)
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.slow
def test_a_plan_for_wrongly_expanded_rows_is_refused(monkeypatch, table, fault):
    tables = PLAIN | {table: GROUPED[table]}
    fault(monkeypatch)
    with pytest.raises(provender.AuditError, match=f"{table}, as expanded, {FAULTS[fault]}"):
        provender.solve(shop(2, tables))


def test_a_member_too_many_is_seen(monkeypatch):
    find = groups.find_groups
    monkeypatch.setattr(groups, "find_groups", lambda *given: find(*given) | {"shop": [1, 2, 3]})
    study = shop(2, PLAIN | {"demand": GROUPED["demand"]})
    assert "demand, as expanded, has a row that was not given (period 1, site Farm)" in check_expansion(study)


def edit(**terms):
    return {"edits": [{"table": "lanes", **terms}]}


BY_RATE = {
    "lanes": "origin,destination,mode,unit_cost; farm,shop,van,; Farm,Shop,van,3",
    "modes": "mode,cost_per_unit_km,circuity; van,0.01,2",
}
WITHIN_REACH = (
    "site,role,latitude,longitude,max_distance_km;"
    "Farm,farm,50,0,; Far,farm,53,0,; Shop,shop,51,0,400; Stall,shop,51.2,0,"
)
# Tables, settings, and how many of the four lanes are left.
LATER_CHANGES = {
    "derived costs": (BY_RATE, {}, 4),
    "too long by its mode's circuity": (BY_RATE | {"sites": WITHIN_REACH}, {}, 3),
    "nearest": (BY_RATE, {"derive": {"nearest": 1}}, 3),
    "dropped": (BY_RATE, edit(where={"origin": "Far", "destination": "shop"}, drop=True), 2),
    "scaled": (BY_RATE, edit(where={"origin": ["Farm"]}, scale={"unit_cost": 2}), 4),
    "made too long": (
        BY_RATE | {"sites": WITHIN_REACH},
        edit(where={"origin": "Farm"}, set={"distance_km": 500}),
        2,
    ),
}


@pytest.mark.parametrize("change", LATER_CHANGES)
def test_what_rightly_becomes_of_a_lane_is_no_fault_and_hides_none(monkeypatch, change):
    tables, settings, left = LATER_CHANGES[change]
    study = shop(2, PLAIN | tables, **settings)
    assert len(study["lanes"]) == left
    assert not list(check_expansion(study))
    lose_an_expanded_row(monkeypatch)  # from Farm to Stall
    (finding,) = check_expansion(shop(2, PLAIN | tables, **settings))
    assert "lacks a row that was given (origin Farm, destination Stall, mode van)" in finding


def test_a_design_from_another_run_excuses_only_the_sources_that_it_did_not_choose(monkeypatch):
    tables = PLAIN | {
        "sites": "site,role,sources; Farm,farm,; Far,farm,; Shop,shop,1; Stall,shop,",
        "lanes": "origin,destination,unit_cost,fixed_cost; farm,shop,1,2; Far,Shop,3,2",
    }
    earlier = shop(2, tables)
    design = Earlier("earlier", earlier, provender.solve(earlier))
    study = derive(earlier.original.study, design)
    assert len(study["lanes"]) == 3
    assert not list(check_expansion(study))
    lose_an_expanded_row(monkeypatch)
    (finding,) = check_expansion(derive(earlier.original.study, design))
    assert "lacks a row that was given (origin Farm, destination Stall)" in finding


def test_demand_that_is_derived_from_people_is_traced_to_its_row(monkeypatch):
    tables = PLAIN | {"demand": "site,population,per_capita,price; shop,900,50,10; Shop,400,50,10"}
    settings = {"period_days": 7, "units": {"quantity": "t"}}
    assert not list(check_expansion(shop(2, tables, **settings)))
    let_the_less_specific_row_win(monkeypatch)
    assert "population is 900, and should be 400" in next(check_expansion(shop(2, tables, **settings)))


def test_a_table_that_is_changed_after_derivation_counts_as_given():
    study = shop(2, PLAIN | GROUPED)
    before = provender.solve(study).objective
    study["demand"]["price"] *= 2
    study = study.with_tables(lanes=study["lanes"].iloc[1:])
    assert provender.solve(study).objective > before


def test_a_stored_run_is_audited_against_its_clean_layer(monkeypatch, tmp_path):
    tables = {name: rows(text) for name, text in (PLAIN | GROUPED).items() if text}
    folder = write_study(tmp_path / "study", "supply_network", tables, periods=2)
    with steps.start_run(Home.at(tmp_path / "home"), "study", None) as run:
        steps.ingest_step(run, folder, None, {})
        let_the_less_specific_row_win(monkeypatch)
        steps.derive_step(run)
        steps.scenarios_step(run)
        steps.solve_step(run, lambda progress: None)
        with pytest.raises(provender.AuditError, match="its row in its file is 2, and should be 3"):
            steps.audit_step(run)
