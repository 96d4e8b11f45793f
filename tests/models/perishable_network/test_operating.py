"""A fixed design: with foresight, without it, and with sites shut."""

from threading import Event

import pytest

from provender.core.errors import NoPlanError, StudyError
from provender.models.perishable_network import MODEL
from provender.tasks.audit import audit
from tests.models.perishable_network.cases import chain, outage, random_study, sizes, solve
from tests.models.solvers.newsvendor import control


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_operating_gives_the_objective_back_and_replay_never_beats_it(seed):
    study = random_study(seed)
    plan = solve(study, "benders")
    assert MODEL.operate(study, plan.tables, control()).objective == pytest.approx(plan.objective)
    replayed = MODEL.replay(study, plan.tables, control())
    audit(study, replayed)
    assert (replayed["scenarios"]["objective"] <= plan["scenarios"]["objective"] + 1e-6).all()


def test_replay_cannot_stock_up_for_an_outage():
    # With foresight, the depot stocks 100 for period 2. Without, that period's sales are lost.
    study = chain(
        3, prices=(10, 7), depot={"holding_cost": 1}, plant={"holding_cost": 1}, outages=outage("P", 2)
    )
    plan = solve(study)
    assert plan.objective == pytest.approx(1800 + 500)
    assert MODEL.replay(study, plan.tables, control()).objective == pytest.approx(1800)


def test_replay_lets_stock_expire_when_demand_does_not_come():
    # 50 are made early for period 2's base demand of 150, but only 100 are wanted.
    study = chain(
        2,
        prices=(10, 7),
        plant={"expiry_cost": 2},
        depot={"holding_cost": 5},
        supply=[{"site": "P", "capacity": 100, "unit_cost": 1}],
        demand=[{"site": "C", "period": 1, "quantity": 50}, {"site": "C", "period": 2, "quantity": 150}],
        scenario_demand=[{"scenario": "s", "site": "C", "period": 2, "quantity": 0}],
    )
    replayed = MODEL.replay(study, solve(study).tables, control())
    audit(study, replayed)
    assert replayed.objective == pytest.approx(500 - 100 - 50 * 2)
    assert replayed.kpis["waste"] == pytest.approx(50)


def test_a_hard_floor_that_needs_foresight_fails_in_replay():
    study = chain(2, prices=(10, 7), options={"min_fill": 1}, outages=outage("P", 2))
    plan = solve(study)
    with pytest.raises(NoPlanError, match="Without foresight"):
        MODEL.replay(study, plan.tables, control())
    assert MODEL.replay(MODEL.without_floors(study), plan.tables, control()).kpis[
        "fill_rate"
    ] == pytest.approx(0.5)


def test_operating_explains_a_floor_that_an_outage_breaks():
    design = solve(chain(options={"min_fill": 0.5})).tables
    with pytest.raises(NoPlanError, match=r"50 of the demand of 100 at C in period 1 must be met.*50 short"):
        MODEL.operate(chain(options={"min_fill": 0.5}, outages=outage("D", 1)), design, control())


def test_time_to_survive():
    # Making is cheap only in period 1, so the plan then makes for three periods, and the depot holds it.
    supply = [
        {"site": "P", "capacity": 1000, "unit_cost": 5},
        {"site": "P", "period": 1, "capacity": 1000, "unit_cost": 1},
    ]
    study = chain(
        5, prices=(10, 10, 10), plant={"holding_cost": 1}, depot={"holding_cost": 0.1}, supply=supply
    )
    design = solve(study).tables

    def survived(sites, start):
        return MODEL.time_to_survive(study, design, sites, start, control())

    assert [survived(["P"], start) for start in (1, 2, 3, 4)] == [0, 2, 1, 0]
    assert survived(["D"], 2) == 0
    assert survived([], 2) is None
    with pytest.raises(StudyError, match="no such site"):
        survived(["Q"], 2)


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_a_solve_stopped_at_once_gives_the_starting_design_and_no_bound(method):
    stop = Event()
    stop.set()
    study = chain(capacities=sizes(P=1000, D=60), settings={"solver": {"method": method}})
    plan = MODEL.solve(study, control(stop=stop))
    assert (plan.status, plan.bound, plan.objective) == ("feasible", None, pytest.approx(540))
