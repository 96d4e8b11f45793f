"""The methods against reference answers, a second formulation and each other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

from provender.core.errors import NoPlanError
from provender.models.multimodal_hubs import MODEL
from provender.models.multimodal_hubs.network import read_network
from provender.models.multimodal_hubs.search.neighbourhoods import search_hub_sets
from provender.models.multimodal_hubs.search.stock_program import StockProgram
from provender.models.solvers.control import Control
from provender.tasks.audit import audit
from provender.tasks.solve import solve
from tests.models.multimodal_hubs.plain import plain_optimum
from tests.models.multimodal_hubs.studies import audited, cuts, hub_study, random_tables, tiny_tables
from tests.support import REFERENCE, assert_meets, expected_rows


def reference(name, method="bbdp", gap=0.005):
    folder = REFERENCE / name
    settings = yaml.safe_load((folder / "study.yaml").read_text())
    del settings["model"]
    return hub_study({path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}, method, gap, **settings)


@pytest.mark.parametrize(("folder", "settings", "low", "high"), expected_rows("hubs"))
def test_bbdp_meets_the_reference(folder, settings, low, high):
    gap = 0.0005 if folder.name == "hubs-five-barges" else 0.005
    plan = audited(reference(folder.name, gap=gap).with_settings(settings))
    assert_meets(plan, low, high, gap)
    if folder.name == "hubs-five-barges" and not settings:
        havana = plan["service"].query("site == 'Havana'").sort_values("period")
        assert list(havana["shortage"]) == pytest.approx([0, 621.3, 4330.6], abs=35)


@pytest.mark.parametrize(("folder", "settings", "low", "high"), expected_rows("hubs-2"))
def test_relaxation_meets_the_reference(folder, settings, low, high):
    assert_meets(audited(reference(folder.name, "relaxation").with_settings(settings)), low, high, 0.005)


@pytest.mark.parametrize("seed", [0, 1])
def test_every_method_finds_the_optimum_of_a_plain_formulation(seed):
    tables, settings = random_tables(seed)
    low, high = plain_optimum(tables, **settings)
    assert low == pytest.approx(high)
    study = hub_study(tables, **settings)
    for method in ("extensive", "relaxation", "bbdp"):
        plan = solve(study.with_settings({"solver.method": method}))
        assert (plan.objective, plan.bound) == pytest.approx((high, high), rel=1e-6)
    audit(study, plan)


def test_units_row_order_and_limits_that_do_not_bind_change_nothing():
    def variant(per_tonne, roomy, order):
        tables, settings = random_tables(1)
        tables.pop("scenario_demand", None)
        frames = {name: pd.DataFrame(rows)[::order] for name, rows in tables.items()}
        frames["supply"]["capacity"] = roomy
        frames["capacities"]["capacity"] = frames["modes"].loc[0, "fleet"] = roomy
        for table, column in [("demand", "quantity"), ("demand", "std_dev"), ("modes", "vehicle_capacity")]:
            frames[table][column] = frames[table][column] * per_tonne
        for table, column in [
            ("sites", "holding_cost"),
            ("sites", "lost_sale_cost"),
            ("supply", "unit_cost"),
            ("modes", "cost_per_unit_km"),
        ]:
            frames[table][column] = frames[table][column] / per_tonne
        settings["options"]["production"] = "flexible"
        return audited(hub_study(frames, **settings)).objective

    assert variant(1000, 1e12, -1) == pytest.approx(variant(1, 5000, 1))


def test_a_stop_returns_the_plan_so_far_with_its_true_gap():
    study = reference("hubs-1", gap=0)

    def stop_at_first_plan(progress):
        if progress.objective is not None:
            control.stop.set()

    control = Control.start(study.settings.solver, stop_at_first_plan)
    plan = MODEL.solve(study, control)
    audit(study, plan)
    assert plan.status == "feasible"
    assert plan.bound <= 169_703_901.05 and plan.objective >= 169_699_573.35


@pytest.mark.parametrize("method", MODEL.methods)
def test_no_time_gives_no_plan(method):
    study = hub_study(tiny_tables(), method)
    with pytest.raises(NoPlanError) as raised:
        MODEL.solve(study, replace(Control.start(study.settings.solver), deadline=0))
    assert raised.value.status == "no_solution"


def test_a_design_is_operated_even_when_time_is_up():
    tables, settings = random_tables(1)
    study = hub_study(tables, **settings)
    best = solve(study)
    plan = MODEL.operate(study, best.tables, replace(Control.start(study.settings.solver), deadline=0))
    audit(study, plan)
    assert plan.bound <= best.objective <= plan.objective + 1e-6


def test_the_dynamic_program_stocks_ahead_of_a_closure():
    tables = tiny_tables() | {"availability": cuts(("segment", "home", 2, 0))}
    tables["capacities"] = [row | {"fixed_cost": 0} for row in tables["capacities"]]
    network = read_network(hub_study(tables, periods=2, options={"pandemic": "flu"}))
    program = StockProgram(network, network.scenarios["base"].need, {("Farm", 1): 0, ("Farm", 2): 0}, {})
    both, east_alone = program.plan([0, 1]), program.plan([network.hubs.index("East")])
    # A unit costs 1.2 to move, and 1 to hold for a period.
    assert (both.stranded, both.cost) == (0, pytest.approx(40 * 1.2 + 40 * 2.2))
    assert east_alone.stranded == 1


def test_neighbourhood_search_leaves_a_local_optimum():
    def score(hubs):
        return 0, {frozenset({0, 1}): 1.0, frozenset({2, 3}): 0.0}.get(hubs, 2.0)

    assert search_hub_sets(score, frozenset({0, 1}), frozenset(range(4)), False, Control(0, np.inf)) == {2, 3}
